import { RocketMQClusterProps } from 'cdk8s-rocketmq';
import { messagesByGroup, metadataOf, underLedgerWithRemoval } from '../harness/checks';
import { eventually } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { addGroup, small } from '../harness/small';
import { Stack } from '../harness/stack';

test(
  'while a group is down for good, a topic, a group and a password go live; with consent it is removed',
  () =>
    withSite('dead-group', async (site) => {
      await site.create();
      const stack = await Stack.of(site);
      const up = (groups: string[], topics: string[], props: RocketMQClusterProps = {}) => {
        site.synth((chart) => {
          const mq = small(chart, 'mq', { auth: true, ...props });
          for (const name of groups) addGroup(mq, name);
          const app = mq.addUser('app', { passwordSecret: { name: 'app' } });
          for (const name of topics) mq.addTopic(name, { queues: 2 }).grantPublish(app);
        });
        return stack.up({ mayFail: true });
      };
      await Promise.all([site.setSecret('app', 'leaked'), site.tools.start()]);
      expect((await up(['sick'], ['ledger'])).code).toBe(0);
      const password = await site.password('mq-user-admin');
      await site.tools.login('admin', password);

      // Its start script refuses a store that it cannot write to.
      await site.kubectl('exec', 'sick-master-0', '--', 'chmod', '500', '/data/store/sick-master');
      await site.crash('sick-master-0');
      await eventually('a crash loop', 180, async () =>
        expect((await site.get('pod', 'sick-master-0')).status.containerStatuses[0].restartCount).toBeGreaterThan(1),
      );

      const changes = async () => {
        await site.setSecret('app', 'rotated');
        const blocked = await up(['sick', 'third'], ['ledger', 'fresh']);
        site.note('the run ended');
        expect(blocked.code).not.toBe(0);
        expect(blocked.output).toMatch(/group sick is down.*add 'sick' to discardOnDrain.brokerGroups/);
        expect(blocked.output).toMatch(/sick-master-0 cannot start[^]*is not writable/);
        expect((await metadataOf(site, 'mq', 'third-master-0')).topics.fresh.perm).toBe(6);
        expect((await site.tools.brokerConfig(site.broker('third-master-0'))).brokerPermission).toBe('6');
        expect(await site.tools.probe([site.nameServer('mq'), 'try', 'app/rotated/fresh', 'app/leaked/fresh'])).toEqual(
          {
            'app/rotated/fresh': 'allowed',
            'app/leaked/fresh': expect.stringContaining('refused'),
          },
        );

        const unasked = await up(['third'], ['ledger', 'fresh']);
        expect(unasked.output).toContain('once its master answers, since it may hold messages');
        await site.get('statefulset', 'sick-master');

        const consented = await up(['third'], ['ledger', 'fresh'], { discardOnDrain: { brokerGroups: ['sick'] } });
        expect(consented.code).toBe(0);
      };
      const login = { LEDGER_USER: 'admin', LEDGER_PASSWORD: password };
      const result = await underLedgerWithRemoval(site, site.nameServer('mq'), 'beside a dead group', changes, login);
      const { items } = await site.get('all,configmaps,pvc', '-l', 'cdk8s-rocketmq/group=sick');
      expect(items.map(({ metadata }) => metadata.name)).toEqual(['broker-storage-sick-master-0']);
      expect((await messagesByGroup(site, 'mq', 'ledger')).third).toBeGreaterThan(0);
      expect(result.failedSends).toBe(0);
    }),
  30 * MINUTES,
);
