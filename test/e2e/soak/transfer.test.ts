import { BrokerGroup, RocketMQCluster, TopicTransfer } from 'cdk8s-rocketmq';
import { Chart } from 'cdk8s';
import { messagesByGroup, metadataOf, underLedgerWithRemoval } from '../harness/checks';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

test(
  'topics with a backlog move to another group and to another cluster, through a killed engine',
  () =>
    withSite('transfer', async (site) => {
      await site.create();
      const declare = (more: (chart: Chart, groups: readonly BrokerGroup[], other: RocketMQCluster) => unknown) =>
        site.applyObjects(
          site.synth((chart) => {
            const mq = small(chart, 'mq', { reconciler: false, brokers: { size: 2 } });
            more(
              chart,
              mq.brokerGroups,
              small(chart, 'other', { reconciler: false, nameServers: mq.nameService!.addresses }),
            );
          }),
        );
      const nameServer = site.nameServer('mq');
      const probe = (...args: string[]) => site.tools.probe([nameServer, ...args]);
      await declare(() => undefined);
      await site.cli('apply', [], {});
      await Promise.all(
        ['ledger', 'orders', 'stays'].map((topic) =>
          site.tools.mqadmin(
            'updateTopic',
            '-n',
            nameServer,
            '-b',
            site.broker('mq-0-master-0'),
            '-t',
            topic,
            '-r',
            '2',
            '-w',
            '2',
          ),
        ),
      );
      await Promise.all([probe('send', 'orders', '50'), probe('send', 'stays', '1')]);
      await probe('read', 'stays', 'billing', '1');

      await underLedgerWithRemoval(site, nameServer, 'topic transfer', async () => {
        await declare((chart, [source, target], other) => [
          new TopicTransfer(chart, 'orders', { source, target }),
          new TopicTransfer(chart, 'ledger', { source, target: other }),
        ]);
        expect(await site.killApplyAt(/the source has unread messages: 50 in orders/)).toContain(
          '~ move topic ledger from mq-0 to other-0',
        );
        const reading = probe('read', 'orders', 'billing', '50');
        await site.cli('apply', [], {});
        site.note('moved');
        expect(await reading).toEqual({ read: '50' });
      });
      expect(Object.keys(await messagesByGroup(site, 'mq', 'orders'))).toEqual(['mq-1']);
      expect(Object.keys(await messagesByGroup(site, 'mq', 'ledger'))).toEqual(['other-0']);
      const { topics, groups } = await metadataOf(site, 'mq', 'mq-0-master-0');
      expect([topics.orders, topics.ledger, topics.stays.perm, groups.billing.groupName]).toEqual([
        undefined,
        undefined,
        6,
        'billing',
      ]);
    }),
  25 * MINUTES,
);
