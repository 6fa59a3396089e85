/** Time is shortened by rewriting the times in the stores, so that the brokers and the engine run with their real settings. */
import { BrokerConfig } from 'cdk8s-rocketmq';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { live, liveJson } from '../harness/admin';
import { soft } from '../harness/checks';
import { eventually, labTest, ROOT, run } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

const MEMBERS = ['mq-0-master', 'mq-0-replica-1'];
const EVERY_HOUR = Array.from({ length: 24 }, (_, hour) => hour).join(';');

labTest(
  'unread messages outlast the retention while the disk has room, read ones expire, and a stop costs none',
  () =>
    withSite('retention', async (site) => {
      await site.create();
      const declare = (given: BrokerConfig, props = {}) =>
        site.applyObjects(
          site.synth((chart) => {
            const config = { mappedFileSizeCommitLog: 131_072, maxMessageSize: 4096, ...given };
            const mq = small(chart, 'mq', { brokers: { replicaPerGroup: 1, config }, ...props });
            mq.addConsumerGroup('billing', { topics: [mq.addTopic('orders', { queues: 1 })] });
            mq.addTopic('later', { queues: 1 });
          }),
        );
      const ship = async (given: BrokerConfig, props = {}) => {
        await declare(given, props);
        await site.rollout('mq');
      };
      const probe = (...args: string[]) => site.tools.probe([site.nameServer('mq'), ...args]);
      await Promise.all([ship({}), site.tools.start()]);
      const stores = await Promise.all(
        MEMBERS.map(async (member) => {
          const { volumeName } = (await site.get('pvc', `broker-storage-${member}-0`)).spec;
          return join((await site.get('pv', volumeName)).spec.local.path, 'store', member);
        }),
      );
      const onStores = (command: (store: string) => string[]) =>
        Promise.all(stores.map(async (store) => (await run(command(store), { from: 'node' })).stdout));
      const age = (...args: string[]) =>
        onStores((store) => ['node', join(ROOT, 'test/e2e/harness/age-store.js'), store, ...args]);
      const oldestSegments = async () =>
        (await onStores((store) => ['ls', join(store, 'commitlog')])).map((names) => parseInt(names, 10));
      const expires = async (what: string, cause: () => Promise<unknown>) => {
        const before = await oldestSegments();
        await cause();
        const began = Date.now();
        await eventually(what, 240, async () => {
          for (const [i, oldest] of (await oldestSegments()).entries()) expect(oldest).toBeGreaterThan(before[i]);
        });
        site.note(what, { seconds: Math.round((Date.now() - began) / 1000), oldest: await oldestSegments() });
      };
      const oldMessages = async () => (await liveJson(site, 'status')).clusters[0].oldMessages;
      const oldestOffset = async () =>
        Number(
          /^mq-0 +0 +(\d+)/m.exec(
            await site.tools.mqadmin('topicStatus', '-n', site.nameServer('mq'), '-t', 'orders'),
          )![1],
        );

      await probe('send', 'orders', '1600');
      await age('80');
      await sleep(100_000);
      const [kept] = await oldMessages();
      site.note('kept after 80 hours', kept);
      expect([await oldestSegments(), kept.kept > 800, kept.expiring]).toEqual([[0, 0], true, 0]);
      const { status } = (await site.get('pods', '-l', 'cdk8s-rocketmq/role=reconciler')).items[0];
      const scrape = `fetch('http://${status.podIP}:8080/metrics').then((reply) => reply.text()).then(console.log)`;
      await eventually('the metric', 120, async () =>
        expect((await run(['node', '-e', scrape], { from: 'node' })).stdout).toContain(
          `rocketmq_reconciler_kept_messages{cluster="mq",consumer_group="billing"} ${kept.kept}`,
        ),
      );
      await expires('read messages to expire', async () =>
        expect(await probe('read', 'orders', 'billing', '1600')).toEqual({ read: '1600' }),
      );

      const exact = { fileReservedTime: 72, deleteWhen: EVERY_HOUR };
      await Promise.all([ship(exact), probe('send', 'orders', '1600').then(() => probe('send', 'later', '2', '3600'))]);
      // The segment that was being written is 80 hours old only in part, so it has its time from the last send.
      await age('60');
      soft(site, (await live(site, ['status'])).output).toMatch(
        /about to expire: \d+ unread messages in orders for billing/,
      );
      const before = await oldestSegments();
      await ship(exact, { stopped: true });
      await age('240', 'stopped');
      await declare(exact);
      const refusal = await eventually('the refusal', 240, async () => {
        const output = await site.reconcilerLog('mq');
        return (
          /never deliver 2 of its timed.*add '(.+?)' to acceptDataLoss/.exec(output) ??
          Promise.reject(new Error(output))
        );
      });
      site.note('refused', refusal[0]);
      await ship(exact, { acceptDataLoss: [refusal[1]] });
      // A broker first cleans a minute after its start.
      await sleep(80_000);
      site.note('after ten days', { before, after: await oldestSegments(), oldestOffset: await oldestOffset() });
      expect(await oldestSegments()).toEqual(before);
      expect(await oldestOffset()).toBeLessThanOrEqual(1600);

      await expires('unread messages to expire by a given retention', () => age('13'));

      await Promise.all([ship({ diskMaxUsedSpaceRatio: 10 }), probe('send', 'orders', '1600')]);
      await age('60');
      soft(site, await oldMessages()).toEqual([expect.objectContaining({ kept: 0, expiring: expect.any(Number) })]);
      await expires('unread messages to expire from a disk with no room', () => age('13'));
    }),
  30 * MINUTES,
);
