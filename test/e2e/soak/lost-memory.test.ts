import { expectReplaced, underLedger } from '../harness/checks';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

test(
  "the engine's ConfigMap is deleted before a roll and again in the middle of it, and no send fails",
  () =>
    withSite('lost-memory', async (site) => {
      await site.create();
      const declare = (generation: string) =>
        site.applyObjects(
          site.synth((chart) =>
            small(chart, 'mq', {
              reconciler: false,
              auth: true,
              controllers: { size: 1 },
              brokers: { size: 2, replicaPerGroup: 1, clusterMode: 'CONTROLLER', podAnnotations: { generation } },
            }).addTopic('ledger', { queues: 4 }),
          ),
        );
      const forget = () => site.kubectl('delete', 'configmap', 'mq-engine');
      await declare('1');
      await site.cli('apply', [], {});
      const before = await site.incarnations('broker');
      const password = await site.password('mq-user-admin');

      const roll = async () => {
        await declare('2');
        await forget();
        // The group is read-only by now, and one of its members is away.
        const output = await site.applyAndAt(/done: restart mq-0/, forget);
        expect(output.match(/done: rebuild the engine's ConfigMap/g)).toHaveLength(2);
        expect(output.match(/done: (restart|group \S+ hand over)/g)).toHaveLength(6);
      };
      const login = { LEDGER_USER: 'admin', LEDGER_PASSWORD: password };
      const result = await underLedger(
        site,
        site.nameServer('mq'),
        'a roll with the ConfigMap lost twice',
        roll,
        login,
      );
      expectReplaced(before, await site.incarnations('broker'));
      await site.tools.login('admin', password);
      for (const pod of Object.keys(before))
        expect(await site.tools.brokerConfig(site.broker(pod))).toMatchObject({
          brokerPermission: '6',
          minInSyncReplicas: '2',
        });
      expect(result.failedSends).toBe(0);
    }),
  30 * MINUTES,
);
