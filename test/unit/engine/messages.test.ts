/** No message is lost or repeated, and nothing is deleted on a guess. */
import { Duration } from 'cdk8s';
import { RocketMQCluster, TopicTransfer } from '../../../lib';
import { ConnectionError } from '../../../lib/remoting/errors';
import { MessageStore, topicConfig } from '../../simulation/world/store';
import { SimulatedCluster } from '../support/cluster';
import { killWhen, LONE, messages, orders, running, STATIC, takeDown } from './support';

const DELAYS = 'SCHEDULE_TOPIC_XXXX';
const storesOf = ({ stores }: SimulatedCluster) => [0, 1].map((i) => stores.get(`mq-${i}-master-0`)!);
const on =
  (group: string, more = {}) =>
  (mq: RocketMQCluster) =>
    mq.addTopic('orders', { queues: 1, brokerGroups: [group], ...more });
const moved =
  (more = {}) =>
  (mq: RocketMQCluster) => [
    on('mq-1', more)(mq),
    new TopicTransfer(mq, 'orders-move', {
      topic: 'orders',
      source: mq.brokerGroups[0],
      target: mq.brokerGroups[1],
      timeout: Duration.hours(48),
    }),
  ];

function delay(store: MessageStore, queue: number, count: bigint) {
  store.putTopics([topicConfig(DELAYS, { readQueueNums: 18, writeQueueNums: 18 })]);
  store.queues.set(`${DELAYS}@${queue}`, messages(count));
}

describe('a transfer', () => {
  test('waits for the delayed messages from before it, however long their level is, and for no later ones', async () => {
    const props = { delayLevels: [Duration.seconds(1), Duration.hours(24)], brokers: LONE };
    const cluster = await running(props, on('mq-0'));
    const [source] = storesOf(cluster);
    delay(source, 1, 40n);
    cluster.stepMs = 600_000;
    cluster.apply(cluster.declare(props, moved()));
    await expect(cluster.converge({ timeoutMs: 20 * 3_600_000 })).rejects.toThrow('40 delayed messages');
    expect(source.topics.has('orders')).toBe(true);
    delay(source, 1, 70n);
    source.delivered.set(1, 40n);
    await cluster.converge({ timeoutMs: 3_600_000 });
    expect(source.topics.has('orders')).toBe(false);
  });

  test("rewinds no offset when the target's cannot be read", async () => {
    const cluster = await running({ brokers: LONE });
    storesOf(cluster).forEach((store, i) => {
      store.putGroups([{ groupName: 'billing' }]);
      store.queues.set('orders@0', messages([10n, 900_000n][i]));
      store.offsets.set('orders@billing@0', [10n, 900_000n][i]);
    });
    jest
      .spyOn(cluster.connectionTo('mq-1-master-0'), 'offsets')
      .mockRejectedValueOnce(new ConnectionError('timed out'));
    await cluster.deploy({ brokers: LONE }, moved());
    expect(storesOf(cluster)[1].offsets.get('orders@billing@0')).toBe(900_000n);
  });

  test.each([
    ['NORMAL', 6],
    ['FIFO', 4],
  ])('of a %s topic whose target dies leaves the source with permission %i', async (type, perm) => {
    const cluster = await running({ brokers: LONE }, on('mq-0', { type }));
    const [source] = storesOf(cluster);
    cluster.apply(cluster.declare({ brokers: LONE }, moved({ type })));
    await killWhen(cluster, () => source.topics.get('orders').perm === 4);
    takeDown(cluster, 'mq-1-master-0');
    await expect(cluster.converge()).rejects.toThrow('group mq-1 is down');
    expect(source.topics.get('orders').perm).toBe(perm);
  });

  test('waits for pop records from when the last message was read, however long the backlog took', async () => {
    const cluster = await running({ brokers: LONE }, on('mq-0'));
    const [source] = storesOf(cluster);
    const popLog = 'rmq_sys_REVIVE_LOG_mq';
    source.putTopics([topicConfig(popLog)]);
    source.queues.set(`${popLog}@0`, messages(2n)).set('orders@0', messages(9n));
    source.offsets.set('orders@billing@0', 0n);
    const readAt = cluster.api.time + 900_000;
    cluster.onPass = () => void (cluster.api.time >= readAt && source.offsets.set('orders@billing@0', 9n));
    cluster.apply(cluster.declare({ brokers: LONE }, moved()));
    await cluster.converge({ timeoutMs: 3_600_000 });
    expect(cluster.api.time - readAt).toBeGreaterThanOrEqual(600_000);
  });

  test.each([false, true])(
    'of a FIFO topic that has reached its target is not undone (ConfigMap lost: %s)',
    async (isLost) => {
      const cluster = await running({ brokers: LONE }, on('mq-0', { type: 'FIFO' }));
      const [source, target] = storesOf(cluster);
      cluster.apply(cluster.declare({ brokers: LONE }, moved({ type: 'FIFO' })));
      await killWhen(cluster, () => target.topics.has('orders'));
      if (isLost) cluster.api.drop('ConfigMap', 'mq-engine');
      await expect(cluster.deploy({ brokers: LONE }, () => undefined)).rejects.toThrow('put the TopicTransfer back');
      expect(source.topics.get('orders').perm).toBe(4);
    },
  );
});

describe('a topic that leaves a group', () => {
  test('stays readable there while the broker holds delayed messages', async () => {
    const cluster = await running({ brokers: LONE });
    const [, left] = storesOf(cluster);
    delay(left, 17, 40n);
    const { plan } = await cluster.deploy({ brokers: LONE }, on('mq-0'));
    expect([left.topics.get('orders').perm, plan.notes]).toEqual([4, [expect.stringContaining('40 delayed messages')]]);
    left.delivered.set(17, 40n);
    await cluster.converge();
    expect(left.topics.get('orders').perm).toBe(0);
  });

  test('waits a minute for cached routes though it is quiet, and is shown again if a message arrives later still', async () => {
    const cluster = await running({ brokers: LONE });
    const [[, left], started] = [storesOf(cluster), cluster.api.time];
    await cluster.deploy({ brokers: LONE }, on('mq-0'));
    expect([left.topics.get('orders').perm, cluster.api.time - started >= 60_000]).toEqual([0, true]);
    left.queues.set('orders@0', messages(3n));
    left.offsets.set('orders@billing@0', 0n);
    await expect(cluster.converge()).rejects.toThrow('unread: 3 for billing');
    expect(left.topics.get('orders').perm).toBe(4);
  });

  test('keeps its writes there while no other group takes them', async () => {
    const cluster = await running({ brokers: LONE });
    takeDown(cluster, 'mq-0-master-0');
    await expect(cluster.deploy({ brokers: LONE }, on('mq-0'))).rejects.toThrow('it stays on mq-1 for now');
    expect(storesOf(cluster)[1].topics.get('orders').perm).toBe(6);
  });
});

test.each([1, 2, 3])(
  'a topic that reaches another group is never writable there without offsets, with write %i failing',
  async (fatal) => {
    const declare = (topic) => (mq: RocketMQCluster) => [mq.addConsumerGroup('billing'), topic(mq)];
    const cluster = await running({ brokers: LONE }, declare(on('mq-0')));
    const [first, second] = storesOf(cluster);
    first.offsets.set('orders@billing@0', 7n);
    let writes = 0;
    cluster.onWrite = () => {
      if (++writes === fatal) throw new Error('killed');
    };
    cluster.apply(cluster.declare({ brokers: LONE }, declare(orders)));
    const state = () => [second.topics.get('orders')?.perm, second.offsets.get('orders@billing@0')];
    await cluster.converge({ onRound: () => expect(state()).not.toEqual([6, undefined]) });
    expect(state()).toEqual([6, 0n]);
  },
);

describe('a drain', () => {
  test('sees a delay level past 18', async () => {
    const delayLevels = Array(20).fill(Duration.hours(1));
    const cluster = await running({ delayLevels, brokers: LONE });
    delay(storesOf(cluster)[1], 19, 5n);
    await expect(cluster.deploy({ delayLevels, brokers: { ...LONE, size: 1 } }, orders)).rejects.toThrow(
      '5 delayed messages',
    );
  });

  const attribute = (attributes: object) => (store: MessageStore) => {
    store.putTopics([{ ...store.topics.get('orders'), attributes }]);
    store.queues.set('orders@0', messages(9n, 9n));
  };

  test.each<[string, object, ((store: MessageStore) => unknown) | undefined]>([
    ['pop messages in RocksDB', { popConsumerKVServiceInit: true }, undefined],
    ['timed messages in RocksDB', { timerRocksDBEnable: true }, undefined],
    ['open transactions in RocksDB', { transRocksDBEnable: true }, undefined],
    ['LMQ and Lite queues', { enableLmq: true }, undefined],
    ['a recall can cancel', { recallMessageEnable: true }, undefined],
    ['orders is compacted', {}, attribute({ 'cleanup.policy': 'COMPACTION' })],
    ['orders is a Lite topic', {}, attribute({ 'message.type': 'LITE' })],
  ])('that cannot count (%s) stops writes, says so, and waits for consent', async (reason, config, fill) => {
    const brokers = { ...LONE, config };
    const cluster = await running({ brokers });
    fill?.(storesOf(cluster)[1]);
    await expect(cluster.deploy({ brokers: { ...brokers, size: 1 } }, () => undefined)).rejects.toThrow(
      new RegExp(`^blocked: group mq-1 takes no writes.*${reason}.*add 'mq-1' to discardOnDrain.brokerGroups`),
    );
    expect(cluster.brokers.get('mq-1-master-0')!.writable).toBe(false);
    await cluster.deploy(
      { brokers: { ...brokers, size: 1 }, discardOnDrain: { brokerGroups: ['mq-1'] } },
      () => undefined,
    );
    expect([...cluster.brokers.keys()]).toEqual(['mq-0-master-0']);
  });

  test("asks only about RocketMQ's own topics, and those that have had a message", async () => {
    const many = (mq: RocketMQCluster) => [orders(mq), Array.from({ length: 50 }, (_, i) => mq.addTopic(`t${i}`))];
    const cluster = await running({ brokers: LONE }, many);
    storesOf(cluster)[1].queues.set('orders@0', messages(1n));
    const asked = jest.spyOn(cluster.connectionTo('mq-1-master-0'), 'queues');
    cluster.apply(cluster.declare({ brokers: { ...LONE, size: 1 } }, many));
    await cluster.plan();
    expect(asked.mock.calls).toEqual([[DELAYS], ['rmq_sys_REVIVE_LOG_mq'], ['orders']]);
  });

  test('deletes nothing if a message arrives after its last look', async () => {
    const cluster = await running({ brokers: LONE });
    const [, store] = storesOf(cluster);
    cluster.apply(cluster.declare({ brokers: { ...LONE, size: 1 } }, orders));
    const onRound = ({ plan }) => {
      if (!plan.tasks.some(({ what }) => what.includes('drain and remove'))) return;
      store.commitLog++;
      store.queues.set('orders@0', messages(1n));
    };
    await expect(cluster.converge({ onRound })).rejects.toThrow('1 in orders');
    expect(cluster.brokers.has('mq-1-master-0')).toBe(true);
  });
});

test('a drain whose last look failed does not take a silent master for a deleted one', async () => {
  const cluster = await running({ brokers: LONE });
  cluster.apply(cluster.declare({ brokers: { ...LONE, size: 1 } }, orders));
  const onRound = ({ plan }) =>
    void (
      plan.tasks.some(({ what }) => what.includes('drain and remove')) &&
      cluster.pods.sicken('mq-1-master-0', 'unreachable')
    );
  await expect(cluster.converge({ onRound })).rejects.toThrow('group mq-1 is down');
  expect(cluster.brokers.has('mq-1-master-0')).toBe(true);
});

test('a topic that reaches a group while another is silent is readable for a minute before it takes writes', async () => {
  const cluster = await running({ brokers: LONE }, on('mq-0'));
  takeDown(cluster, 'mq-0-master-0');
  const since = new Map<number, number>();
  cluster.onPass = () => {
    const perm = storesOf(cluster)[1].topics.get('orders')?.perm;
    if (!since.has(perm)) since.set(perm, cluster.api.time);
  };
  await expect(cluster.deploy({ brokers: LONE }, orders)).rejects.toThrow('group mq-0 is down');
  expect(since.get(6)! - since.get(4)!).toBeGreaterThanOrEqual(60_000);
});

test('a FIFO topic that stays where it is can be changed while another group is silent', async () => {
  const cluster = await running({ brokers: LONE }, on('mq-0', { type: 'FIFO' }));
  takeDown(cluster, 'mq-1-master-0');
  await expect(cluster.deploy({ brokers: LONE }, on('mq-0', { type: 'FIFO', permission: 'READ' }))).rejects.toThrow(
    'mq-1 is down',
  );
  expect(storesOf(cluster)[0].topics.get('orders').perm).toBe(4);
});

test('a static replica that has only the last segment is named', async () => {
  const cluster = await running({ brokers: { ...STATIC, size: 1 } });
  cluster.stores.get('mq-0-replica-1-0')!.commitLogMin = 2n ** 31n;
  expect(await cluster.plan()).toEqual([expect.stringContaining('mq-0-replica-1-0 lacks the oldest 2048 MiB')]);
});
