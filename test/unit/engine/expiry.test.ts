import fc from 'fast-check';
import { RocketMQCluster, RocketMQClusterProps } from '../../../lib';
import { reportOn } from '../../../lib/admin/report';
import { renderStatus } from '../../../lib/cli/output/status-table';
import { render } from '../../../lib/cli/output/terminal';
import { Expiry } from '../../../lib/engine/act/expire';
import { inspect } from '../../../lib/engine/converge';
import { HOUR } from '../../../lib/engine/state/time';
import { renderMetrics } from '../../../lib/reconciler/metrics';
import { ConnectionError } from '../../../lib/remoting/errors';
import { MessageStore, topicConfig } from '../../simulation/world/store';
import { captureWarnings } from '../support/charts';
import { SimulatedCluster } from '../support/cluster';

captureWarnings();
const SEGMENT = 2 ** 30;
const PER_SEGMENT = 4;
const MEMBERS = ['mq-0-master-0', 'mq-0-replica-1-0'];
const GIVEN_UP = 'TRANS_CHECK_MAX_TIME_TOPIC';

/** A pair whose commit log has four messages in a segment. It notes which members are asked to delete. */
async function pair(
  brokers: RocketMQClusterProps['brokers'] = {},
  more: (mq: RocketMQCluster) => unknown = () => undefined,
) {
  const cluster = new SimulatedCluster();
  await cluster.deploy({ nameService: { size: 1 }, brokers: { size: 1, clusterMode: 'STATIC', ...brokers } }, (mq) => [
    mq.addTopic('orders', { queues: 1 }),
    mq.addConsumerGroup('billing'),
    more(mq),
  ]);
  const [master, replica] = MEMBERS.map((pod) => cluster.brokers.get(pod)!);
  const { store } = master;
  store.putGroups([{ groupName: 'stray' }]);
  const connection = cluster.connectionTo(master.pod);
  const expiry = new Expiry(cluster.client);
  return {
    ...{ cluster, master, replica, store, connection },
    /** Each message is a topic and an age in hours, oldest first. */
    fill(list: readonly (readonly [string, number])[]) {
      store.copyLog(new MessageStore());
      for (const [topic, hours] of list) {
        if (!store.topics.has(topic)) store.putTopics([topicConfig(topic, { readQueueNums: 1 })]);
        store.append({ topic } as never, cluster.api.now() - hours * HOUR, { bytes: BigInt(SEGMENT / PER_SEGMENT) });
      }
      replica.store.copyLog(store);
    },
    async look(laterMs = 0) {
      cluster.writes.length = 0;
      const snapshot = await inspect(cluster.client, cluster.desired);
      const observed = { ...snapshot.observed, now: snapshot.observed.now + laterMs };
      const { surveys, problems } = await expiry.run(cluster.desired, observed);
      const latest = { ...snapshot, desired: cluster.desired };
      const metrics = renderMetrics({ cluster: 'mq', converged: true, latest, surveys });
      const asked = cluster.writes.map((what) => what.replace('expire old segments on ', ''));
      return { asked, fates: surveys[0].seen.value?.fates, problems, metrics };
    },
    status: async () => render(renderStatus(await reportOn(cluster.client, cluster.desired))),
  };
}

const many = (count: number, topic: string, hours: number) =>
  Array.from({ length: count }, () => [topic, hours] as const);
/** The first segment ended 90 hours ago, the second 60 hours ago, and the third is being written. */
const aged = (topic: string) => [...many(4, topic, 100), ...many(4, topic, 90), ...many(2, topic, 60)];

test('unread messages of a declared group are kept and shown, and expire on every member once they are read', async () => {
  const { fill, look, store, status } = await pair();
  fill([...many(4, 'orders', 100), ['orders', 90], ...many(3, 'orders', 65), ['orders', 60]]);
  store.offsets.set('orders@billing@0', 1n);
  const held = await look();
  expect(held).toMatchObject({ asked: [], fates: [{ reader: 'billing', topic: 'orders', kept: 4, expiring: 0 }] });
  expect(held.metrics).toContain('rocketmq_reconciler_kept_messages{cluster="mq",consumer_group="billing"} 4\n');
  expect(await status()).toContain('note: kept past the retention: 4 unread messages in orders for billing');
  store.offsets.set('orders@billing@0', 5n);
  expect(await look()).toMatchObject({ asked: MEMBERS, fates: [] });
});

test('the fullest member decides whether kept messages are about to expire', async () => {
  const { fill, look, store, replica, status } = await pair();
  fill(aged('orders'));
  store.offsets.set('orders@billing@0', 0n);
  replica.store.diskRatio = 0.66;
  const { asked, metrics } = await look();
  expect([asked, metrics]).toEqual([
    [],
    expect.stringContaining('expiring_messages{cluster="mq",consumer_group="billing"} 10'),
  ]);
  expect(await status()).toContain('! about to expire: 10 unread messages in orders for billing (docs/failures/');
});

test('a group that no chart declares keeps nothing, and is told', async () => {
  const { fill, look, store } = await pair();
  fill(aged('orders'));
  store.offsets.set('orders@stray@0', 0n);
  expect(await look()).toMatchObject({ asked: MEMBERS, fates: [{ reader: 'stray', kept: 0, expiring: 10 }] });
});

test('a given retention is left to the brokers, and what it is about to take is told', async () => {
  const { fill, look, store, master } = await pair({ config: { fileReservedTime: 96 } });
  fill([...many(4, 'orders', 80), ['orders', 73], ...many(4, 'orders', 71)]);
  store.offsets.set('orders@billing@0', 0n);
  expect(master.settings.get('deleteWhen')).toBe('04');
  expect(await look()).toMatchObject({ asked: [], fates: [{ kept: 0, expiring: 5 }] });
});

test.each([
  ['%DLQ%billing', '%DLQ%billing@TOOLS_CONSUMER@0'],
  ['%DLQ%billing', '%DLQ%billing@stray@0'],
  ['%RETRY%billing', '%RETRY%billing@billing@0'],
  [GIVEN_UP, `${GIVEN_UP}@TOOLS_CONSUMER@0`],
  ['RMQ_SYS_TRANS_HALF_TOPIC', 'RMQ_SYS_TRANS_HALF_TOPIC@CID_RMQ_SYS_TRANS@0'],
  ['SCHEDULE_TOPIC_XXXX', ''],
])('messages in %s are kept until %j has passed them', async (topic, reader) => {
  const { fill, look, store } = await pair();
  fill(aged(topic));
  expect((await look()).asked).toEqual([]);
  if (reader) store.offsets.set(reader, 10n);
  else store.delivered.set(0, 10n);
  expect((await look()).asked).toEqual(MEMBERS);
});

test('given-up transactions show until they are sent again', async () => {
  const { fill, look, store, status } = await pair();
  fill(many(3, GIVEN_UP, 1));
  store.offsets.set(`${GIVEN_UP}@TOOLS_CONSUMER@0`, 1n);
  expect((await look()).metrics).toContain('rocketmq_reconciler_given_up_transactions{cluster="mq",group="mq-0"} 2\n');
  expect(await status()).toContain('! given up: 2 transactions');
  store.offsets.set(`${GIVEN_UP}@TOOLS_CONSUMER@0`, 3n);
  expect(await status()).not.toContain('given up');
});

test('while messages wait in the timer wheel, expiry waits for an hour in which nothing is kept', async () => {
  const { fill, look, store } = await pair();
  fill(aged('orders'));
  store.timers.set('rmq_sys_REVIVE_LOG_mq', 1);
  expect([(await look()).asked, (await look(HOUR + 60_000)).asked]).toEqual([[], MEMBERS]);
});

test('a deleteWhen without a retention keeps the reconciler to those hours', async () => {
  const { fill, look, cluster } = await pair({ config: { deleteWhen: '04;16' } });
  fill(aged('orders'));
  const at = (hour: number) => look(((24 + hour - new Date(cluster.api.now()).getUTCHours()) % 24) * HOUR);
  expect([(await at(15)).asked, (await at(16)).asked]).toEqual([[], MEMBERS]);
});

test('nothing expires on what is unknown', async () => {
  const { fill, look, cluster, master, connection, status } = await pair();
  fill(aged('orders'));
  connection.delayOffsets = () => Promise.reject(new ConnectionError('no reply'));
  expect(await look()).toMatchObject({ asked: [], problems: ['no reply'] });
  expect(await status()).toContain('it is unknown what is about to expire on mq-0: no reply');
  cluster.pods.sicken(master.pod, 'unreachable');
  expect((await look()).asked).toEqual([]);
});

test('with no old segment, a look reads one message, however many topics have readers', async () => {
  const { fill, look, connection, store } = await pair();
  fill(many(400, 'orders', 10));
  store.offsets.set('orders@billing@0', 0n);
  const reads: string[] = [];
  for (const [owner, name] of [
    [connection.messages, 'atCommitLogOffset'],
    [connection, 'queues'],
    [connection, 'offsets'],
  ] as const) {
    const read = owner[name].bind(owner);
    owner[name] = (...args) => (reads.push(name), read(...args));
  }
  expect([(await look()).asked, reads]).toEqual([[], ['atCommitLogOffset']]);
});

test('brokers are asked just when all that they would delete is read', async () => {
  const { fill, look, store } = await pair();
  const message = fc.tuple(fc.constantFrom('orders', 'unread-by-anyone'), fc.integer({ min: 60, max: 85 }));
  await fc.assert(
    fc.asyncProperty(fc.array(message, { maxLength: 30 }), fc.nat(20), async (unsorted, offset) => {
      const list = unsorted
        .toSorted((a, b) => b[1] - a[1])
        .map(([topic, hours], i) => [topic, hours + 0.5 - i / 1000] as const);
      fill(list);
      store.offsets.set('orders@billing@0', BigInt(offset));
      const endedAgo = (i: number) => list[(Math.floor(i / PER_SEGMENT) + 1) * PER_SEGMENT]?.[1] ?? 0;
      const unread = list.flatMap(([topic], i) => (topic === 'orders' ? [i] : [])).slice(offset);
      const { asked } = await look();
      if (unread.some((i) => endedAgo(i) >= 71)) expect(asked).toEqual([]);
      // The first message of a segment dates the one before it, and counts with that.
      else if (endedAgo(0) >= 72 && unread.every((i) => i % PER_SEGMENT > 0)) expect(asked).toEqual(MEMBERS);
    }),
    { seed: 21, numRuns: 60 },
  );
});
