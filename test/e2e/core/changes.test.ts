import { expectReplaced, underLedgerWithRemoval } from '../harness/checks';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack } from '../harness/stack';

test(
  'under traffic, pulumi up rolls two groups and then drains and removes one',
  () =>
    withSite('changes', async (site) => {
      await site.create();
      const stack = await Stack.of(site);
      const declare = (size: number, config = {}) =>
        site.synth((chart) => small(chart, 'mq', { brokers: { size, config } }).addTopic('ledger', { queues: 2 }));
      declare(2);
      await stack.up();
      const before = await site.incarnations('broker');

      const result = await underLedgerWithRemoval(site, site.nameServer('mq'), 'roll and scale-in', async () => {
        declare(2, { maxMessageSize: 1024 });
        expect((await stack.up()).output).toContain('~ roll group mq-1: restart mq-1-master-0 (config changed)');
        site.note('rolled');
        expectReplaced(before, await site.incarnations('broker'));
        expect((await site.tools.brokerConfig(site.broker('mq-1-master-0'))).maxMessageSize).toBe('1024');

        declare(1, { maxMessageSize: 1024 });
        expect((await stack.up()).output).toContain('- group mq-1: drain and remove it');
        site.note('scaled in');
      });
      expect(result.failedSends).toBe(0);
      expect((await site.tools.clusterList(site.nameServer('mq'))).map(({ group }) => group)).toEqual(['mq-0']);
      const { items } = await site.get('all,configmaps,pvc', '-l', 'cdk8s-rocketmq/group=mq-1');
      expect(items.map(({ metadata }) => metadata.name)).toEqual(['broker-storage-mq-1-master-0']);
    }),
  20 * MINUTES,
);
