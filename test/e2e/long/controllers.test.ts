import { consumerOffsets, createTopic, messagesByGroup, underLedger } from '../harness/checks';
import { eventually } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack } from '../harness/stack';

const NAME = 'my-mq-prod';

test(
  'controller mode replaces a killed master, and keeps messages, offsets and ids through new pods and through destroy',
  () =>
    withSite('team-a', async (site) => {
      await site.create();
      const stack = await Stack.of(site);
      site.synth((chart) => small(chart, NAME, { brokers: { clusterMode: 'CONTROLLER', replicaPerGroup: 1 } }));
      await stack.up();
      site.note('up');
      const nameServer = site.nameServer(NAME);
      const controller = `${NAME}-controller-0.${NAME}-controller.${site.namespace}.svc.cluster.local:9878`;
      const master = async () =>
        (await site.tools.clusterList(nameServer)).find(({ id }) => id === 0)?.address.split('.')[0];
      const members = async () => {
        const output = await site.tools.mqadmin('getSyncStateSet', '-a', controller, '-b', `${NAME}-0`);
        return [...output.matchAll(/(\w+):\s*ReplicaIdentity\{.*?brokerId=(\d+), brokerAddress='([^']+)'/g)]
          .map((row) => row.slice(1).join(' '))
          .sort();
      };

      const metadata = await site.tools.mqadmin('getControllerMetaData', '-a', controller);
      const leader = /ControllerLeaderAddress\s+(\S+):9878/.exec(metadata)![1];
      expect(await site.kubectl('exec', 'tools', '--', 'getent', 'hosts', leader)).toContain(`${NAME}-controller`);
      const ids = await members();
      expect(ids).toHaveLength(2);

      await createTopic(site, NAME, 'ledger');
      await underLedger(site, nameServer, 'master killed, one group', async () => {
        const victim = (await master())!;
        await site.crash(victim);
        await eventually('another master', 90, async () => expect([victim, undefined]).not.toContain(await master()));
        site.note('master replaced');
        await site.healthy();
        const before = (await messagesByGroup(site, NAME, 'ledger'))[`${NAME}-0`];
        await eventually('sends to resume', 90, async () =>
          expect((await messagesByGroup(site, NAME, 'ledger'))[`${NAME}-0`]).toBeGreaterThan(before),
        );
      });

      const stored = async () => ({
        messages: await messagesByGroup(site, NAME, 'ledger'),
        offsets: await consumerOffsets(site, NAME, 'ledger', 'ledger'),
        ids: await members(),
      });
      const before = await stored();
      expect(before.ids).toEqual(ids);
      expect(Object.values(before.offsets).filter((offset) => offset > 0)).toHaveLength(4);

      await site.kubectl('delete', 'pods', '-l', 'cdk8s-rocketmq/role');
      await site.healthy();
      site.note('every pod replaced');
      expect(await stored()).toEqual(before);

      await stack.destroy();
      expect((await site.get('statefulsets')).items).toEqual([]);
      expect((await site.get('pvc')).items).toHaveLength(5);
      await stack.up();
      site.note('destroyed and up again');
      expect(await stored()).toEqual(before);
    }),
  30 * MINUTES,
);
