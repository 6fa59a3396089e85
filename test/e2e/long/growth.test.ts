import { setTimeout as sleep } from 'node:timers/promises';
import { createTopic, messagesByGroup, metadataOf, underLedger } from '../harness/checks';
import { eventually } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack } from '../harness/stack';

test(
  'a third group gets the metadata that mqadmin made, takes traffic, and keeps it all through restarts',
  () =>
    withSite('growth', async (site) => {
      await site.create();
      const stack = await Stack.of(site);
      const groups = (size: number) =>
        site.synth((chart) => small(chart, 'mq', { brokers: { size, replicaPerGroup: 1 } }));
      groups(2);
      await stack.up();
      const nameServer = site.nameServer('mq');
      await Promise.all([
        createTopic(site, 'mq', 'ledger'),
        ...['DELAY', 'TRANSACTION', 'FIFO'].map((type) =>
          createTopic(site, 'mq', type.toLowerCase(), '-a', `+message.type=${type}`),
        ),
        site.tools.mqadmin('updateSubGroup', '-n', nameServer, '-c', 'mq', '-g', 'billing', '-r', '7', '-o', 'true'),
      ]);
      const source = await metadataOf(site, 'mq', 'mq-0-master-0');
      const expectCopied = async () => {
        for (const pod of ['mq-2-master-0', 'mq-2-replica-1-0']) {
          const { topics, groups: consumers } = await metadataOf(site, 'mq', pod);
          for (const name of ['ledger', 'delay', 'transaction']) expect(topics[name]).toEqual(source.topics[name]);
          expect(topics.delay.attributes).toEqual({ 'message.type': 'DELAY' });
          expect(Object.keys(topics).filter((name) => ['fifo', 'mq-0', 'mq-1'].includes(name))).toEqual([]);
          expect(consumers.billing).toEqual({
            ...source.groups.billing,
            retryMaxTimes: 7,
            consumeMessageOrderly: true,
          });
        }
      };

      const old = await site.incarnations('broker');
      const grow = async () => {
        groups(3);
        const { output } = await stack.pulumi(['preview']);
        expect(output).toContain('+ group mq-2: copy 3 topics and 2 consumer groups from mq-0');
        expect(output).toContain('FIFO topics stay where they are, and mq-2 does not get them: fifo');
        await stack.up();
        site.note('grown');
        await expectCopied();
        await eventually('traffic on the new group', 90, async () =>
          expect((await messagesByGroup(site, 'mq', 'ledger'))['mq-2']).toBeGreaterThan(0),
        );
        await sleep(5000);
      };
      const result = await underLedger(site, nameServer, 'groups 2 to 3', grow, { LEDGER_FROM_LAST: '1' });
      expect(result.failedSends).toBe(0);
      expect(await site.incarnations('broker')).toMatchObject(old);

      for (let round = 0; round < 2; round++) {
        await site.kubectl('delete', 'pods', '-l', 'cdk8s-rocketmq/group=mq-2');
        await site.healthy();
      }
      await expectCopied();
    }),
  25 * MINUTES,
);
