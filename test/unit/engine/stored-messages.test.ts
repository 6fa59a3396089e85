import { Duration } from 'cdk8s';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { RocketMQClusterProps } from '../../../lib';
import { strandingsOf } from '../../../lib/engine/state/strandings';
import { READER_SETTINGS, withDefaults } from '../../../lib/model/servers/store-settings';
import { clusterDiffOf } from '../diff/support';
import { synth } from '../support/charts';
import { SimulatedCluster } from '../support/cluster';
import { isReadOnly, LONE, memoryOf, orders, running, STATIC, stoppedPods } from './support';

const MINUTE = 60_000;
const NO_WHEEL = { timerWheelEnable: false };
const TWO_LEVELS = [Duration.seconds(1), Duration.seconds(30)];
const lone = (config = {}, more: RocketMQClusterProps = {}) => ({ ...more, brokers: { size: 1, ...LONE, config } });

/** Stores a timed message, or a delayed one if it has the queue of a level. */
function hold(cluster: SimulatedCluster, minutes: number, level?: number) {
  const { now } = cluster.world;
  const message = { topic: 'orders', group: 'mq-0' } as never;
  cluster.masterOf('mq-0').store.hold({ message, dueAt: now + minutes * MINUTE, level }, now);
  cluster.onPass = () => cluster.world.groups.get('mq-0')?.master?.store.deliverDue(cluster.world.now);
}

const arrived = (cluster: SimulatedCluster) => cluster.masterOf('mq-0').store.log('orders').length;
const settingOf = (cluster: SimulatedCluster, key: string) => cluster.masterOf('mq-0').settings.get(key);
const forAWhile = (cluster: SimulatedCluster) =>
  expect(cluster.converge({ timeoutMs: 3 * MINUTE })).rejects.toThrow('not done after');

describe.each([
  ['a lone broker', LONE],
  ['a static pair', STATIC],
  ['controller mode', {}],
])('in %s', (_name, shape) => {
  test('the timer wheel and a delay level go only once their messages have arrived', async () => {
    const cluster = await running({ brokers: { size: 1, ...shape } });
    hold(cluster, 10);
    hold(cluster, 6, 17);
    hold(cluster, 600, 1);
    const change = { brokers: { size: 1, ...shape, config: NO_WHEEL }, delayLevels: TWO_LEVELS };
    cluster.apply(cluster.declare(change, orders));
    await forAWhile(cluster);
    const plan = (await cluster.plan()).join('\n');
    expect(plan).toMatch(/timerWheelEnable true → false.*waits for 1 timed or unacknowledged message,/);
    expect(plan).toMatch(/messageDelayLevel 18 levels → 2 levels.*waits for 1 delayed message,/);
    expect([stoppedPods(cluster), isReadOnly(cluster, 'mq-0')]).toEqual([[], false]);

    await cluster.converge({ timeoutMs: 60 * MINUTE });
    expect([arrived(cluster), settingOf(cluster, 'timerWheelEnable')]).toEqual([2, 'false']);
    expect(memoryOf(cluster).groups[0].keptSettings).toBeUndefined();
  });
});

test('a broker that restarts by accident meanwhile keeps its wheel, and is restarted again later', async () => {
  const cluster = await running(lone());
  hold(cluster, 15);
  cluster.apply(cluster.declare(lone(NO_WHEEL), orders));
  await forAWhile(cluster);
  cluster.pods.kill('mq-0-master-0');
  await forAWhile(cluster);
  expect([settingOf(cluster, 'timerWheelEnable'), stoppedPods(cluster)]).toEqual(['true', []]);
  await cluster.converge({ timeoutMs: 60 * MINUTE });
  expect([arrived(cluster), settingOf(cluster, 'timerWheelEnable')]).toEqual([1, 'false']);
});

test('a static master takes no send while it is counted for the last time, and a late message stops the roll', async () => {
  const cluster = await running(lone());
  cluster.apply(cluster.declare(lone(NO_WHEEL), orders));
  let isSent = false;
  cluster.onPass = () => {
    if (isSent || !isReadOnly(cluster, 'mq-0')) return;
    isSent = true;
    hold(cluster, 10);
  };
  await forAWhile(cluster);
  expect([isSent, stoppedPods(cluster), isReadOnly(cluster, 'mq-0')]).toEqual([true, [], false]);
});

test('a shorter retention reaches no running broker whose timed messages would outlast it', async () => {
  const cluster = await running(lone());
  hold(cluster, 10);
  cluster.apply(cluster.declare(lone({ fileReservedTime: 4, timerRollWindowSlot: 3600, traceOn: false }), orders));
  await forAWhile(cluster);
  expect([settingOf(cluster, 'fileReservedTime'), settingOf(cluster, 'traceOn')]).toEqual(['72', 'false']);
  await cluster.converge({ timeoutMs: 60 * MINUTE });
  expect(settingOf(cluster, 'fileReservedTime')).toBe('4');
});

test('the name that the plan gives ends the wait, and the step then carries the loss', async () => {
  const cluster = await running(lone());
  hold(cluster, 600);
  cluster.apply(cluster.declare(lone(NO_WHEEL), orders));
  const [, loss] = /add '(.*?)' to acceptDataLoss/.exec((await cluster.plan()).join())!;
  cluster.apply(cluster.declare(lone(NO_WHEEL, { acceptDataLoss: [loss] }), orders));
  expect((await cluster.look()).plan.steps.flatMap(({ losses = [] }) => losses)).toContainEqual(
    expect.objectContaining({ kind: 'messages', name: 'mq-0', consent: 'acceptDataLoss' }),
  );
  await cluster.converge();
  expect(settingOf(cluster, 'timerWheelEnable')).toBe('false');
});

test('a cluster that stops, or is stopped, cannot count and so refuses', async () => {
  const stopped = { stopped: true };
  for (const before of [{}, stopped]) {
    const { refusals } = await clusterDiffOf(synth(lone({}, before)), synth(lone(NO_WHEEL, stopped)));
    expect(refusals).toEqual([expect.stringContaining('which only a running broker can count')]);
  }
  const older = await clusterDiffOf(synth(lone({}, stopped)), synth({ ...lone({}, stopped), version: '5.3.3' }));
  expect(older.refusals).toEqual([expect.stringContaining('5.3.3 may not read its store')]);
});

test('diff names the wait, and refuses what cannot be counted', async () => {
  const { steps, refusals } = await clusterDiffOf(synth(lone()), synth(lone(NO_WHEEL)));
  expect(refusals).toEqual([]);
  expect(steps.map(({ why }) => why)).toContain('it waits while there are timed and unacknowledged messages');
  const refused = await clusterDiffOf(synth(lone({ transRocksDBEnable: true })), synth(lone()));
  expect(refused.refusals).toEqual([expect.stringContaining('would strand the open transactions in RocksDB')]);
});

const DOUBLE = { rocksdbCQDoubleWriteEnable: true };
const IN_ROCKSDB = { ...DOUBLE, combineCQPreferCQType: 'defaultRocksDB', combineAssignOffsetCQType: 'defaultRocksDB' };
const TIER = {
  messageStorePlugIn: 'org.apache.rocketmq.tieredstore.TieredMessageStore',
  tieredBackendServiceProvider: 'org.apache.rocketmq.tieredstore.provider.PosixFileSegment',
  tieredStoreFilePath: '/cold',
};
const ROCKSDB = { storeType: 'defaultRocksDB' };

test.each<[object, object, unknown]>([
  [IN_ROCKSDB, {}, 'store'],
  [DOUBLE, IN_ROCKSDB, 'store'],
  [DOUBLE, { ...DOUBLE, combineCQUseRocksdbForLmq: true }, 'store'],
  [ROCKSDB, { ...ROCKSDB, useSeparateStorePathForRocksdbCQ: true }, 'store'],
  [{ ...ROCKSDB, useSingleRocksDBForAllConfigs: true }, ROCKSDB, 'store'],
  [{}, { forceVerifyPropCRC: true }, 'store'],
  [{ enableLmq: true }, {}, 'store'],
  [{ timerRocksDBEnable: true }, {}, 'uncountable'],
  [{ popConsumerKVServiceInit: true }, {}, 'uncountable'],
  [{}, { indexFileReadEnable: false, indexRocksDBEnable: true }, 'uncountable'],
  [TIER, {}, 'uncountable'],
  [TIER, { ...TIER, tieredStorageLevel: 0 }, 'uncountable'],
  [TIER, { ...TIER, tieredStoreFilePath: '/colder' }, 'uncountable'],
  [{}, { reviveQueueNum: 4 }, ['timed', 'popRecords']],
  [{}, { maxMessageSize: 1024 }, ['timed', 'delayed', 'halves']],
  [{}, { enableCompaction: false }, ['compacted']],
  [{}, { enableRegisterProducer: false, rejectTransactionMessage: true }, ['halves']],
  [{}, DOUBLE, undefined],
  [DOUBLE, {}, undefined],
  [{}, TIER, undefined],
  [{}, { enableLmq: true, timerRocksDBEnable: true, reviveQueueNum: 16, maxMessageSize: 2 ** 23 }, undefined],
  [NO_WHEEL, {}, undefined],
])('%j → %j waits for %j', (from, to, until) => {
  const settings = (given: object) => withDefaults((key) => given[key]?.toString());
  expect(strandingsOf(settings(from), settings(to)).map((one) => one.until)).toEqual(until ? [until] : []);
});

test('the defaults are those that a broker printed, which has no tier', () => {
  const replies = readFileSync(join(__dirname, '../../replies/5.5.0.json'), 'utf8');
  const printed = (key: string) => new RegExp(String.raw`\\n${key}=([\w ]*)`).exec(replies)?.[1];
  const ofBroker = [...READER_SETTINGS].filter(([key]) => !/^(tiered|objectStore)/.test(key));
  expect(ofBroker.map(([key]) => [key, printed(key)])).toEqual(ofBroker);
});
