import { join } from 'node:path';
import { soft } from '../harness/checks';
import { eventually, labTest, ROOT, run } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

const [RETRIES, GRPC_RETRIES] = ['%RETRY%workers+jobs', '%RETRY%pollers+jobs'];

labTest(
  'a new master repeats no retry and no timer, and has no offset for a broadcast consumer',
  () =>
    withSite('repeats', async (site) => {
      await site.create();
      const nameServer = site.nameServer('mq');
      const declare = (generation: string) =>
        site.applyObjects(
          site.synth((chart) => {
            const mq = small(chart, 'mq', {
              reconciler: false,
              proxy: {},
              controllers: { size: 1 },
              brokers: {
                replicaPerGroup: 1,
                clusterMode: 'CONTROLLER',
                podAnnotations: { generation },
                config: { unheardOf: 'before' },
              },
            });
            mq.addTopic('jobs', { queues: 1 });
            mq.addTopic('later', { queues: 1, type: 'DELAY' });
            for (const name of ['workers', 'pollers', 'watchers']) mq.addConsumerGroup(name);
          }),
        );
      const probe = (...args: string[]) => site.tools.probe([nameServer, ...args]);
      const grpc = async (...args: string[]) => {
        const endpoint = `${(await site.get('service', 'mq-proxy')).spec.clusterIP}:8081`;
        const command = ['node', join(ROOT, 'test/lab/grpc/probe.js'), endpoint, ...args];
        return JSON.parse((await run(command, { from: 'node' })).stdout);
      };
      const mqadmin = (command: string, ...args: string[]) => site.tools.mqadmin(command, '-n', nameServer, ...args);
      const storedIn = async (topic: string) =>
        Number(/^mq-0 +0 +\d+ +(\d+)/m.exec(await mqadmin('topicStatus', '-t', topic))?.[1]);
      const master = async () => (await site.tools.clusterList(nameServer)).find(({ id }) => id === 0)!.address;

      await declare('1');
      await Promise.all([site.cli('apply', [], {}), site.tools.start()]);
      await probe('send', 'jobs', '5');
      // Its pulls also end the copying of offsets by a replica of 5.5.0.
      expect(await probe('broadcast', 'jobs', 'watchers')).toEqual({ read: '5' });
      expect(await probe('abandon', 'jobs', 'workers', '5')).toEqual({ popped: '5' });
      expect(await grpc('retry', 'jobs', 'pollers', '5')).toEqual(['0', '1', '2', '3', '4']);
      await probe('send', 'later', '5', '1');
      await eventually('the retries', 90, async () => expect(await storedIn(RETRIES)).toBe(5));

      const before = await master();
      await declare('2');
      await site.cli('apply', [], {});
      const after = await master();
      expect(after).not.toBe(before);
      soft(site, await grpc('listen', 'jobs', 'pollers', '30')).toEqual([]);
      const stored = {
        retries: await storedIn(RETRIES),
        grpcRetries: await storedIn(GRPC_RETRIES),
        timers: await storedIn('later'),
      };
      site.note('stored after a handover, of 5 each', stored);
      soft(site, stored).toEqual({ retries: 5, grpcRetries: 5, timers: 5 });
      soft(site, await mqadmin('consumerProgress', '-g', 'pollers')).toMatch(/Diff Total: 0\b/);
      const stores = await site.kubectl(
        'exec',
        after.split('.')[0],
        '--',
        'bash',
        '-c',
        'cat "$STORE"/config/consumerOffset.json',
      );
      const [offsets] = stores.split('"pullOffsetTable"');
      soft(site, offsets).toContain('jobs@pollers');
      soft(site, offsets).not.toMatch(/"(jobs@watchers|DefaultHeartBeatSyncerTopic@[^@"]*)"/);

      // The engine's notices rely on this, since RocketMQ has deprecated their keys.
      await mqadmin('updateBrokerConfig', '-b', after, '-k', 'unheardOf', '-v', 'after');
      soft(site, (await site.tools.brokerConfig(after)).unheardOf).toBe('after');
    }),
  20 * MINUTES,
);
