import { percentilesOf } from '../../../lib/admin/bench/load';
import { loadOf, prepareBench } from '../../../lib/cli/commands/bench';
import { render } from '../../../lib/cli/output/terminal';
import { Port } from '../../simulation/world/port';
import { addUsageRequests } from '../../simulation/world/usage-port';
import { connect, Master } from './support';

const SEND = 10;
const NAMED_ALIKE = 'cdk8s-rocketmq-bench-0123456789ab';

let a: Master;
let b: Master;
let ports: Port[];
let said: string;

beforeEach(() => {
  ports = [a, b] = [new Master('mq-0'), new Master('mq-1', '4.9.7')];
  ports.forEach(addUsageRequests);
  said = '';
});

async function bench(options = {}) {
  const stream = { write: (text: string) => (said += text) } as never;
  const result = await prepareBench({ nameServer: 'host:9876', ...options }, stream)(await connect(ports));
  const json = JSON.parse(JSON.stringify(result.json));
  return { ...result, json, warnings: result.warnings ?? [], text: render(result.lines) };
}
const left = () => [a, b].flatMap(({ store }) => [...store.topics.keys()].filter((name) => name.includes('bench')));

/** Does something at a master's nth send. */
function atSend(master: Master, n: number, happen: () => unknown) {
  master.mishap = (code) => void (code === SEND && --n === 0 && happen());
}

test('spreads its count over the masters of both versions and their queues, and removes its topic', async () => {
  let stored;
  b.mishap = (code) => void (code === 215 && (stored = b.store.log()));
  const { code, json } = await bench({ count: 64, size: 10 });
  expect([code, a.writes.length >= 32, left()]).toEqual([0, true, []]);
  expect(json).toMatchObject({ acknowledged: 64, failed: 0, topicRemoved: true, stoppedBecause: null });
  expect(new Set(stored.map(({ queue, content }) => `${queue} ${content.body.length}`)).size).toBe(8);
  expect(new Set(stored.map(({ content }) => content.properties.UNIQ_KEY)).size).toBe(32);
  expect(said).toContain(`bench --remove ${json.topic}`);
});

test('counts a busy broker and an unconfirmed send as failures, and repeats neither', async () => {
  const codes = [2, 2, 12];
  a.mishap = (code) => (code === SEND ? codes.pop() : undefined);
  const { code, json } = await bench({ count: 20 });
  expect([code, json.acknowledged, json.failures.map(({ count }) => count), left()]).toEqual([2, 17, [1, 2], []]);
});

test('gives up when sends only fail', async () => {
  for (const master of [a, b]) master.mishap = (code) => (code === SEND ? 14 : undefined);
  const { code, json } = await bench({ concurrency: 1 });
  expect([code, json.failed, json.latencyMs, json.messagesPerSecond, left()]).toEqual([1, 1000, null, 0, []]);
});

test('ends at Ctrl-C, even a repeated one, with the figures so far and no topic left', async () => {
  const listeners = process.listeners('SIGINT');
  const interrupt = () => process.listeners('SIGINT').find((one) => !listeners.includes(one))!('SIGINT');
  atSend(a, 5, interrupt);
  b.mishap = (code) => void (code === 215 && interrupt());
  const { code, json } = await bench({ concurrency: 1 });
  expect([code, json.acknowledged, json.stoppedBecause, left()]).toEqual([2, 9, 'it was interrupted', []]);
  expect(process.listeners('SIGINT')).toEqual(listeners);
});

test('ends soon after a broker group is closed, though the broker goes on storing', async () => {
  const dial = a.dial.bind(a);
  // The world answers at once, which would leave no turn for timers.
  a.dial = () => {
    const stream = dial();
    const push = stream.push.bind(stream);
    stream.push = (chunk) => Boolean(setTimeout(() => push(chunk), 5));
    return stream;
  };
  atSend(a, 5, () => a.settings.set('brokerPermission', '4'));
  const { json } = await bench({ concurrency: 1 });
  expect([json.stoppedBecause, left()]).toEqual(['mq-0 was closed to writes', []]);
});

test('removes the topic from the others when one master refuses to create it', async () => {
  b.mishap = (code) => (code === 17 ? 1 : undefined);
  await expect(bench()).rejects.toThrow(/cannot create a topic for the load: mq-1-0/);
  expect(left()).toEqual([]);
});

test('says how to remove a topic that is left, the next run names it, and --remove takes only that one', async () => {
  b.mishap = (code) => (code === 215 ? 1 : undefined);
  const { code, json, warnings } = await bench({ count: 2 });
  expect([code, left(), warnings[0]]).toEqual([1, [json.topic], expect.stringContaining(`--remove ${json.topic}`)]);
  b.mishap = () => undefined;
  a.addTopic(NAMED_ALIKE);
  expect((await bench({ count: 2 })).warnings).toEqual([expect.stringContaining(`--remove ${json.topic}`)]);
  expect((await bench({ remove: json.topic })).json.removedFrom).toEqual(['mq-1']);
  await expect(bench({ remove: NAMED_ALIKE })).rejects.toThrow(/bench did not make .* on mq-0/);
  await expect(bench({ remove: 'paid' })).rejects.toThrow(/"paid", which bench did not make/);
  expect(left()).toEqual([NAMED_ALIKE]);
});

test('passes over a broker group that is closed, and says so', async () => {
  a.settings.set('brokerPermission', '4');
  const { json, warnings } = await bench({ count: 4 });
  expect([json.brokerGroups, a.writes, warnings]).toEqual([
    ['mq-1'],
    [],
    ['mq-0 is closed to writes, and got no load'],
  ]);
});

test('loads the group of isolated traces only if it is named', async () => {
  ports = [a, new Master('mq-trace')];
  addUsageRequests(ports[1]);
  expect((await bench({ count: 2 })).json.brokerGroups).toEqual(['mq-0']);
  expect((await bench({ count: 2, brokerGroup: 'mq-trace' })).json.brokerGroups).toEqual(['mq-trace']);
});

test('says when a port-forward is in the way', async () => {
  const { json, text } = await bench({ count: 4, nameServer: undefined });
  expect([json.limitedBy, text]).toEqual([
    expect.arrayContaining(['port-forward']),
    expect.stringContaining('in a pod'),
  ]);
});

test.each<[string, () => unknown, object, RegExp]>([
  [
    'a load beyond 70 % of a disk',
    () => (b.store.diskRatio = 0.695),
    { count: 1e6 },
    /mq-1-0.*70 %; give a --count of at most 810/,
  ],
  ['any load on a fuller disk', () => (b.store.diskRatio = 0.71), { count: 1 }, /is at 71 %.*make room first/],
  ['a load beyond a lower limit', () => a.settings.set('diskMaxUsedSpaceRatio', '15'), {}, /mq-0-0.*below 10 %/],
  [
    "a load beyond a replica's disk",
    () => {
      const replica = new Port(a.addReplica(), Date.now);
      replica.broker.store.accounts = a.store.accounts;
      replica.broker.store.diskRatio = 0.8;
      addUsageRequests(replica);
      ports = [...ports, replica];
    },
    {},
    /mq-0-1.*is at 80 %/,
  ],
  ['a disk that cannot be read', () => (a.mishap = (code) => (code === 28 ? 1 : undefined)), {}, /cannot be checked/],
  ['too large a body', () => a.settings.set('maxMessageSize', '512'), {}, /--size is 1024 bytes, and mq-0 takes 512/],
  ['an unknown broker group', () => undefined, { brokerGroup: 'mq-9' }, /"mq-9".*choose from mq-0, mq-1/],
  ['too many bytes', () => undefined, { count: 1e7, size: 4096 }, /limit is 16.0 GiB/],
  ['too many bytes at a time', () => undefined, { concurrency: 64, size: 2 ** 22 }, /give at most 32/],
])('refuses %s before it writes', async (_name, prepare, options, error) => {
  prepare();
  await expect(bench(options)).rejects.toThrow(error);
  expect([said, ...a.writes, ...b.writes, ...left()]).toEqual(['']);
});

test('a load that is given only one bound still has the other', () => {
  expect(loadOf({})).toEqual({ count: 10_000, seconds: 30, bodyBytes: 1024, concurrency: 16 });
  expect(loadOf({ duration: 60 })).toMatchObject({ count: 810_983, seconds: 60 });
  expect(loadOf({ count: 5 })).toMatchObject({ count: 5, seconds: 600 });
  expect(loadOf({ size: 2 ** 22 }).count).toBe(255);
});

test('percentiles are by rank, in numeric order', () => {
  const times = Float32Array.from({ length: 1000 }, (_, i) => 1000 - i);
  expect(percentilesOf(times)).toEqual({ p50: 500, p90: 900, p99: 990, p999: 999, max: 1000 });
});
