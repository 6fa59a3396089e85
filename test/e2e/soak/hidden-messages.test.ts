import { Duration } from 'cdk8s';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

test(
  'a drain waits for a delay level past 18, and for consent where it cannot count; a bad attribute blocks only its topic',
  () =>
    withSite('hidden', async (site) => {
      await site.create();
      const delayLevels = [...Array(19).fill(Duration.seconds(1)), Duration.seconds(150)];
      const declare = (size: number, { config = {}, attributes = {}, ...props } = {}) =>
        site.applyObjects(
          site.synth((chart) => {
            const brokers = { size, config: { enableLmq: true, enableMultiDispatch: true, ...config } };
            const mq = small(chart, 'mq', { reconciler: false, delayLevels, brokers, ...props });
            mq.addTopic('later', { queues: 1 });
            mq.addTopic('odd', { queues: 1, attributes });
            if (Object.keys(attributes).length > 0) mq.addTopic('plain', { queues: 1 });
          }),
        );
      const nameServer = site.nameServer('mq');
      await declare(2);
      await Promise.all([site.cli('apply', [], {}), site.tools.start()]);
      const brokers = await site.incarnations('broker');

      await declare(2, { attributes: { 'retention.ms': '1000' }, config: { mappedFileSizeCommitLog: 2 ** 20 } });
      const refused = await site.cli('apply');
      expect(refused.output).toContain('refused: topic odd was turned away by a broker (unsupported key: retention.ms');
      expect(refused.output).toContain('has written its store with mappedFileSizeCommitLog 1073741824');
      expect(await site.tools.mqadmin('topicList', '-n', nameServer)).toMatch(/^plain$/m);
      expect(await site.incarnations('broker')).toEqual(brokers);

      await site.tools.probe([nameServer, 'send', 'later', '4', '-20']);
      const reading = site.tools.probe([nameServer, 'read', 'later', 'readers', '4']);
      await declare(1);
      const blocked = await site.cli('apply');
      expect(blocked.output).toContain('unread messages: 2 delayed messages');
      expect(blocked.output).toMatch(/blocked: group mq-1 takes no writes.*\(enableLmq\).*discardOnDrain.brokerGroups/);
      expect(await reading).toEqual({ read: '4' });
      expect(await site.incarnations('broker')).toEqual(brokers);

      await declare(1, { discardOnDrain: { brokerGroups: ['mq-1'] } });
      await site.cli('apply', [], {});
      expect((await site.tools.clusterList(nameServer)).map(({ group }) => group)).toEqual(['mq-0']);
    }),
  20 * MINUTES,
);
