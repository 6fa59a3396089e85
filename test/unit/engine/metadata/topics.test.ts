import { Duration } from 'cdk8s';
import { RocketMQCluster, RocketMQClusterProps, TopicOptions } from '../../../../lib';
import { inspect } from '../../../../lib/engine/converge';
import { consumerGroupsOf } from '../../../../lib/engine/lag';
import { withAnswers } from '../../../../lib/engine/observe/observe';
import { topicConfig } from '../../../simulation/world/store';
import { addedTopics, SimulatedCluster } from '../../support/cluster';

const STATIC: RocketMQClusterProps = { brokers: { clusterMode: 'STATIC' } };
const orders = (options?: TopicOptions) => (mq: RocketMQCluster) => mq.addTopic('orders', options);
const copies = (cluster: SimulatedCluster, topic = 'orders') =>
  [...cluster.stores.values()].map(({ topics }) => topics.get(topic));
const holders = (cluster: SimulatedCluster, topic: string) =>
  [...cluster.stores].filter(([, { topics }]) => topics.has(topic)).map(([pod]) => pod);

async function running(more?: (mq: RocketMQCluster) => unknown, props = STATIC) {
  const cluster = new SimulatedCluster();
  await cluster.deploy(props, more);
  cluster.writes.length = 0;
  return cluster;
}

async function planOf(cluster: SimulatedCluster, more?: (mq: RocketMQCluster) => unknown, props = STATIC) {
  cluster.apply(cluster.declare(props, more));
  return cluster.plan();
}

/** Puts 10 messages in queue 7 of `orders` on the first group, and says how many `billing` has read. */
function fill(cluster: SimulatedCluster, read: bigint, ageMs = 3_600_000) {
  for (const { store } of cluster.brokers.values()) store.putGroups([{ groupName: 'billing' }]);
  for (const { store } of cluster.membersOf('mq-0')) {
    store.queues.set('orders@7', { minOffset: 0n, maxOffset: 10n, lastUpdateTimestamp: cluster.api.time - ageMs });
    store.offsets.set('orders@billing@7', read);
  }
}

describe('a topic', () => {
  test('is previewed before there is a broker, lands on every member, and is then left alone', async () => {
    const cluster = new SimulatedCluster();
    cluster.declare(STATIC, orders({ type: 'DELAY' }));
    expect(await cluster.plan()).toContain('+ topic orders: DELAY, 8 queues on 4 brokers');
    await cluster.deploy(STATIC, orders({ type: 'DELAY' }));
    expect(copies(cluster)).toEqual(
      Array(4).fill(
        topicConfig('orders', { readQueueNums: 8, writeQueueNums: 8, attributes: { 'message.type': 'DELAY' } }),
      ),
    );
    expect(await cluster.plan()).toEqual([]);
  });

  test('grows, and its readers start the new queues at zero before anything can be sent there', async () => {
    const cluster = await running(orders());
    fill(cluster, 4n);
    expect(await planOf(cluster, orders({ queues: 16 }))).toEqual(['~ topic orders: queues 8 → 16 on 4 brokers']);
    await cluster.converge();
    expect(cluster.writes.filter((what) => what.endsWith('mq-1-master-0'))).toEqual([
      'set offsets on mq-1-master-0',
      'put orders (perm 6) on mq-1-master-0',
    ]);
    expect([...cluster.stores.get('mq-1-master-0')!.offsets.keys()]).toEqual(
      [8, 9, 10, 11, 12, 13, 14, 15].map((queue) => `orders@billing@${queue}`),
    );
  });

  test('is adopted with what was never declared, and loses only an attribute that was', async () => {
    const cluster = await running();
    const handMade = topicConfig('orders', {
      readQueueNums: 8,
      writeQueueNums: 8,
      perm: 7,
      futureField: 1,
      attributes: { theirs: 'x' },
    });
    for (const store of cluster.stores.values()) store.putTopics([handMade]);
    expect(await planOf(cluster, orders())).toEqual([]);
    await cluster.deploy(STATIC, orders({ attributes: { 'reserve.time': '5' } }));
    expect(copies(cluster)[3]).toEqual({ ...handMade, attributes: { theirs: 'x', 'reserve.time': '5' } });
    await cluster.deploy(STATIC, orders());
    expect(copies(cluster)).toEqual(Array(4).fill(handMade));
  });

  test('stays when it is removed, unless its policy was DESTROY', async () => {
    const cluster = await running((mq) => [mq.addTopic('kept'), mq.addTopic('doomed', { removalPolicy: 'DESTROY' })]);
    expect(await planOf(cluster)).toEqual(['- topic doomed: deleted with its messages on 4 brokers']);
    cluster.pods.sicken('mq-1-replica-1-0', 'unreachable');
    await expect(cluster.converge({ timeoutMs: 10_000 })).rejects.toThrow('cannot reach mq-1-replica-1-0');
    expect(cluster.writes.filter((what) => what.startsWith('unroute'))).toEqual([]);
    cluster.pods.heal('mq-1-replica-1-0');
    await cluster.converge();
    expect([holders(cluster, 'doomed').length, holders(cluster, 'kept').length]).toEqual([0, 4]);
    expect(cluster.writes.filter((what) => what.startsWith('unroute'))).toHaveLength(3);
  });

  test('many are summed up', async () => {
    const cluster = await running();
    const plan = await planOf(cluster, (mq) =>
      Array.from({ length: 500 }, (_, i) => mq.addTopic(`t${i}`, { queues: i < 100 ? 4 : 8 })),
    );
    expect(plan).toEqual([
      '+ 100 topics: 4 queues on 4 brokers (t0, t1, t10 and 97 more)',
      '+ 400 topics: 8 queues on 4 brokers (t100, t101, t102 and 397 more)',
    ]);
  });

  test('FIFO lives on one group, and stays there when the cluster grows', async () => {
    const fifo = (mq: RocketMQCluster) => [mq.addTopic('keyed', { type: 'FIFO' }), mq.addTopic('orders')];
    const cluster = await running(fifo);
    const before = holders(cluster, 'keyed');
    expect(before).toHaveLength(2);
    for (const size of [3, 4]) await cluster.deploy({ brokers: { ...STATIC.brokers, size } }, fifo);
    expect([holders(cluster, 'keyed'), holders(cluster, 'orders').length]).toEqual([before, 8]);
  });

  test('FIFO is not made again while its group is silent', async () => {
    const cluster = await running(orders({ type: 'FIFO' }));
    cluster.pods.sicken(holders(cluster, 'orders')[0], 'unreachable');
    await expect(cluster.converge({ timeoutMs: 10_000 })).rejects.toThrow('whose master does not answer');
    expect(cluster.writes).toEqual([]);
  });

  test('isolated tracing keeps business topics off its group, and trace topics on it', async () => {
    const cluster = await running((mq) => [mq.addTopic('orders'), mq.addTopic('traces', { trace: true })], {
      ...STATIC,
      tracing: { isolated: { replicaPerGroup: 0 } },
    });
    expect(holders(cluster, 'traces')).toEqual(['mq-trace-master-0']);
    expect(holders(cluster, 'orders')).not.toContain('mq-trace-master-0');
    expect(
      [...cluster.brokers.values()].filter(({ settings }) => settings.has('traceTopicEnable')).map(({ pod }) => pod),
    ).toEqual(['mq-trace-master-0']);
  });
});

describe('a change that would strand or reorder messages', () => {
  test.each<[TopicOptions, TopicOptions, string]>([
    [
      {},
      { queues: 4 },
      'has unread messages in the queues that would go from mq-0 (6 for billing); keep readQueues at 8 with writeQueues at 4 until',
    ],
    [{}, { type: 'TRANSACTION' }, 'is NORMAL, and as TRANSACTION'],
    [
      { type: 'FIFO', brokerGroups: ['mq-0'] },
      { type: 'FIFO', brokerGroups: ['mq-0'], queues: 16 },
      'is FIFO, and queues 8 → 16 would send keys to other queues',
    ],
    [
      { type: 'FIFO', brokerGroups: ['mq-0'] },
      { type: 'FIFO', brokerGroups: ['mq-0', 'mq-1'] },
      'is FIFO, and groups mq-0 → mq-0, mq-1',
    ],
  ])('%j → %j is refused unless the topic opts in', async (from, to, reason) => {
    const cluster = await running(orders(from));
    fill(cluster, 4n);
    await expect(cluster.deploy(STATIC, orders(to))).rejects.toThrow(`refused: topic orders ${reason}`);
    expect(cluster.writes).toEqual([]);
    await cluster.deploy(STATIC, orders({ ...to, allowUnsafeChanges: true }));
    expect(await planOf(cluster, orders(to))).toEqual([]);
  });

  test('timed messages count as unread', async () => {
    const cluster = await running(orders());
    cluster.stores.get('mq-1-master-0')!.timers.set('orders', 1);
    await expect(cluster.deploy(STATIC, orders({ queues: 4 }))).rejects.toThrow('1 timed message');
  });

  test('queues that are read lose their writes first, and go after a quiet minute', async () => {
    const cluster = await running(orders());
    fill(cluster, 10n, 0);
    const [start, shapes] = [cluster.api.time, new Map<string, number>()];
    cluster.apply(cluster.declare(STATIC, orders({ queues: 4 })));
    await cluster.converge({
      onRound: () =>
        shapes.set(
          `${copies(cluster)[0].readQueueNums}/${copies(cluster)[0].writeQueueNums}`,
          cluster.api.time - start,
        ),
    });
    expect([...shapes.keys()]).toEqual(['8/8', '8/4', '4/4']);
    expect(shapes.get('4/4')).toBeGreaterThanOrEqual(60_000);
  });

  test('a group that is left stops taking writes, and closes the topic only when it has been read', async () => {
    const cluster = await running(orders());
    fill(cluster, 4n);
    cluster.apply(cluster.declare(STATIC, orders({ brokerGroups: ['mq-1'] })));
    await expect(cluster.converge({ timeoutMs: 200_000 })).rejects.toThrow('unread: 6 for billing');
    expect(copies(cluster).map(({ perm }) => perm)).toEqual([4, 4, 6, 6]);
    fill(cluster, 10n);
    await cluster.converge();
    expect(copies(cluster).map(({ perm }) => perm)).toEqual([0, 0, 6, 6]);
  });
});

describe('a consumer group', () => {
  test('has its settings and its two topics everywhere, and keeps unknown fields', async () => {
    const cluster = await running((mq) =>
      mq.addConsumerGroup('billing', { retryPolicy: [Duration.seconds(1), Duration.minutes(1)] }),
    );
    expect([holders(cluster, '%RETRY%billing').length, holders(cluster, '%DLQ%billing').length]).toEqual([4, 4]);
    for (const store of cluster.stores.values()) store.putGroups([{ ...store.groups.get('billing'), futureField: 1 }]);
    expect(
      await planOf(cluster, (mq) => mq.addConsumerGroup('billing', { maxRetries: 8, retryPolicy: { multiplier: 3 } })),
    ).toEqual([
      '~ consumer group billing: maxRetries 16 → 8, retryPolicy 1000/60000 ms → 5000 ms times 3 up to 7200000 ms on 4 brokers',
    ]);
    await cluster.converge();
    expect(cluster.stores.get('mq-1-replica-1-0')!.groups.get('billing')).toMatchObject({
      futureField: 1,
      retryMaxTimes: 8,
      groupRetryPolicy: { type: 'EXPONENTIAL' },
    });
  });

  test('goes with its topics under DESTROY', async () => {
    const cluster = await running((mq) => mq.addConsumerGroup('billing', { removalPolicy: 'DESTROY' }));
    await cluster.deploy(STATIC);
    expect([...cluster.stores.values()].map((store) => store.groups.size + addedTopics(store).length)).toEqual([
      0, 0, 0, 0,
    ]);
  });

  test('shows its lag and dead letters, and no figure while a master is silent', async () => {
    const cluster = await running((mq) => [mq.addTopic('orders'), mq.addConsumerGroup('billing')]);
    fill(cluster, 4n);
    cluster.stores
      .get('mq-1-master-0')!
      .queues.set('%DLQ%billing@0', { minOffset: 1n, maxOffset: 3n, lastUpdateTimestamp: 0 });
    const status = async () => {
      const { observed } = await inspect(cluster.client, cluster.desired);
      return (await withAnswers(cluster.client, observed, (known) => consumerGroupsOf(cluster.desired, known)))[1]
        .groups;
    };
    expect(await status()).toEqual([{ name: 'billing', lag: 6, deadLetters: 2, deadLettersSentAgain: 0 }]);
    // It has stored no offset on this master.
    cluster.stores
      .get('mq-1-master-0')!
      .queues.set('orders@0', { minOffset: 0n, maxOffset: 3n, lastUpdateTimestamp: 0 });
    expect(await status()).toEqual([{ name: 'billing', lag: 9, deadLetters: 2, deadLettersSentAgain: 0 }]);
    cluster.pods.sicken('mq-0-master-0', 'unreachable');
    expect(await status()).toEqual([{ name: 'billing', lag: null, deadLetters: null, deadLettersSentAgain: null }]);
  });
});
