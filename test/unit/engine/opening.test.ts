import { RocketMQClusterProps } from '../../../lib';
import { topicConfig } from '../../simulation/world/store';
import { addedTopics, SimulatedCluster } from '../support/cluster';

const groups = (size: number, more = {}): RocketMQClusterProps => ({
  brokers: { size, clusterMode: 'STATIC', ...more },
});

async function withMetadata() {
  const cluster = new SimulatedCluster();
  await cluster.deploy(groups(2));
  for (const {
    store,
    group: { name: group },
  } of cluster.brokers.values()) {
    const topics = [
      topicConfig('orders'),
      topicConfig('later', { attributes: { 'message.type': 'DELAY' }, futureField: 1 }),
      topicConfig('keyed', { attributes: { 'message.type': 'FIFO' } }),
      topicConfig('sorted', { order: true }),
      ...[group, 'mq', 'mq_REPLY_TOPIC', '%RETRY%billing', 'rmq_sys_wheel_timer', `only-${group}`].map((name) =>
        topicConfig(name),
      ),
    ];
    store.putTopics(topics);
    for (const groupName of ['billing', 'TOOLS_CONSUMER']) store.putGroups([{ groupName, retryMaxTimes: 7 }]);
    store.offsets.set('orders@billing@0', 500n);
  }
  cluster.writes.length = 0;
  return cluster;
}

test('a new group is previewed with what it gets, and what it does not', async () => {
  const cluster = await withMetadata();
  cluster.declare(groups(3));
  expect((await cluster.plan()).slice(1)).toEqual([
    '+ group mq-2: copy 3 topics and 1 consumer group from mq-0 (a new group starts with none)',
    '+ group mq-2: open for writes (once the copy has been read back)',
    '  note: FIFO topics stay where they are, and mq-2 does not get them: keyed, sorted (more queues would move keys and break their order)',
  ]);
});

test('every member gets groups, topics and offsets of zero, and opens a minute later', async () => {
  const cluster = await withMetadata();
  const times = new Map<string, number>();
  cluster.onWrite = (what) => times.set(what, cluster.api.time);
  await cluster.deploy(groups(3, { copyFrom: 'mq-1' }));

  for (const { store } of cluster.membersOf('mq-2')) {
    expect(addedTopics(store)).toEqual(['orders', 'later', 'only-mq-1']);
    expect(store.topics.get('later')).toMatchObject({ attributes: { 'message.type': 'DELAY' }, futureField: 1 });
    expect([...store.groups.values()]).toEqual([{ groupName: 'billing', retryMaxTimes: 7, attributes: {} }]);
    expect(Object.fromEntries(store.offsets)).toEqual({ 'orders@billing@0': 0n, 'orders@billing@1': 0n });
  }
  expect(cluster.writes.filter((what) => what.endsWith('mq-2-master-0'))).toEqual([
    'put consumer groups on mq-2-master-0',
    'put orders (perm 6), later (perm 6), only-mq-1 (perm 6) on mq-2-master-0',
    'set offsets on mq-2-master-0',
    'set brokerPermission=6 on mq-2-master-0',
  ]);
  expect(
    times.get('set brokerPermission=6 on mq-2-master-0')! - times.get('set offsets on mq-2-replica-1-0')!,
  ).toBeGreaterThanOrEqual(60_000);
});

test.each(['mq-0-master-0', 'mq-1-master-0', 'mq-2-replica-1-0'])(
  'it stays closed while %s cannot be read, and may yet answer',
  async (pod) => {
    const cluster = await withMetadata();
    cluster.apply(cluster.declare(groups(3)));
    cluster.pass();
    cluster.pass();
    cluster.pods.sicken(pod, 'unreachable');
    await expect(cluster.converge({ timeoutMs: 170_000 })).rejects.toThrow(`cannot reach ${pod}`);
    expect(cluster.membersOf('mq-2').some(({ writable }) => writable)).toBe(false);
  },
);

test('a run that dies at any write ends the same when run again', async () => {
  for (let fatal = 1; fatal <= 10; fatal++) {
    const cluster = await withMetadata();
    const stop = new AbortController();
    cluster.onWrite = () => {
      if (cluster.writes.length + 1 < fatal) return;
      stop.abort();
      throw new Error('killed');
    };
    cluster.apply(cluster.declare(groups(3)));
    await expect(cluster.converge({ signal: stop.signal })).rejects.toThrow('aborted');
    cluster.onWrite = () => undefined;
    await cluster.converge();
    expect(
      cluster.membersOf('mq-2').map(({ store, writable }) => [addedTopics(store).length, store.offsets.size, writable]),
    ).toEqual([
      [3, 2, true],
      [3, 2, false],
    ]);
  }
});

test("losing the engine's memory closes nothing and copies nothing", async () => {
  const cluster = await withMetadata();
  cluster.api.drop('ConfigMap', 'mq-engine');
  await cluster.converge();
  expect(cluster.writes.filter((what) => !what.startsWith('save'))).toEqual([]);
  expect(cluster.api.peek('ConfigMap', 'mq-engine').data['mq-1.permission']).toBe('6');
});

test('on old claims, groups with topics open as they are, and a further group copies from them', async () => {
  const cluster = await withMetadata();
  for (const pod of [...cluster.pods.servers.keys()]) cluster.pods.kill(pod);
  for (const { kind, metadata } of [...cluster.api.objects.values()]) cluster.api.drop(kind, metadata.name);
  await cluster.deploy(groups(3));
  expect(cluster.writes.filter((what) => what.includes('(perm '))).toEqual([
    expect.stringMatching(/ on mq-2-master-0$/),
    expect.stringMatching(/ on mq-2-replica-1-0$/),
  ]);
  expect(cluster.stores.get('mq-0-master-0')!.offsets.get('orders@billing@0')).toBe(500n);
});
