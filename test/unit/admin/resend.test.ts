import fc from 'fast-check';
import { Duplex } from 'node:stream';
import { prepareDeadLetters } from '../../../lib/cli/commands/dead-letters';
import { ProtocolError } from '../../../lib/remoting/errors';
import { lockQueue } from '../../../lib/remoting/queue-locks';
import { FrameDecoder } from '../../../lib/remoting/frame';
import { frameOf } from '../support/frames';
import { damaged, damages, FUZZ } from '../wrong-replies/damage';
import { connect, Master } from './support';

const [PULL, SET_OFFSET, SEND_BACK, LOCK] = [11, 15, 36, 41];
const [DLQ, RETRY] = ['%DLQ%billing', '%RETRY%billing'];

/** A broker whose threads handle the requests that come together in the reverse order. */
class ThreadedMaster extends Master {
  mostAtOnce = 0;

  override dial() {
    const [inner, decoder] = [super.dial(), new FrameDecoder()];
    const outer = new Duplex({
      read: () => undefined,
      writev: (writes, done) => {
        const codes = writes.flatMap(({ chunk }) => decoder.push(chunk).map(({ code }) => code));
        this.mostAtOnce = Math.max(this.mostAtOnce, codes.filter((code) => code === SEND_BACK).length);
        for (const { chunk } of writes.reverse()) if (!inner.destroyed) inner.write(chunk);
        done();
      },
    });
    inner.on('data', (chunk) => outer.push(chunk)).on('close', () => outer.destroy());
    return outer;
  }
}

let a: ThreadedMaster;
let b: ThreadedMaster;

beforeEach(() => {
  [a, b] = [new ThreadedMaster('mq-0'), new ThreadedMaster('mq-1')];
  for (const master of [a, b]) {
    master.addGroup('billing');
    for (const topic of ['paid', RETRY, DLQ]) master.addTopic(topic, 1);
    master.offsets.set(`${RETRY}@billing@0`, 0n);
  }
});
afterEach(() => jest.restoreAllMocks());

const upTo = (count: number) => Array.from({ length: count }, (_, i) => i);
const sorted = (numbers: number[]) => numbers.toSorted((x, y) => x - y);
const arrived = (master: Master, topic = RETRY) => master.bodies(topic).map(Number);
const markOf = (master: Master) => Number(master.offsets.get(`${DLQ}@TOOLS_CONSUMER@0`) ?? 0);
const dead = async (options = {}) =>
  (await prepareDeadLetters('billing', { count: 1, ...options })(await connect([a, b]))).json as Record<string, number>;
const resend = (options = {}) => dead({ resend: true, yes: true, ...options });

function kill(master: Master, count: number, propertiesOf: (i: number) => object = () => ({})) {
  for (const i of upTo(count)) master.put(DLQ, 0, `${i}`, { properties: { RETRY_TOPIC: 'paid', ...propertiesOf(i) } });
}

/** Does something once, as a broker gets its nth request of a kind. */
function atRequest(master: Master, wanted: number, nth: number, happen: () => number | 'cut' | void) {
  let seen = 0;
  master.mishap = (code) => (code === wanted && ++seen === nth ? (happen() ?? undefined) : undefined);
}

const lockOfAnother = (master: Master) =>
  master.locks.held.set(`TOOLS_CONSUMER,${DLQ},${master.broker.group.name},0`, {
    clientId: 'another',
    renewedAt: Date.now(),
  });

function skipTime(ms: number) {
  const now = Date.now.bind(Date);
  jest.spyOn(Date, 'now').mockImplementation(() => now() + ms);
}

test('letters go 64 at a time, and progress is noted for each 256', async () => {
  kill(a, 600);
  expect(await resend()).toMatchObject({ sent: 600 });
  expect(sorted(arrived(a))).toEqual(upTo(600));
  expect([a.mostAtOnce, a.writes.filter((code) => code === SET_OFFSET).length, markOf(a)]).toEqual([64, 3, 600]);
  expect(a.locks.held.size).toBe(0);
});

test('large letters make short batches', async () => {
  for (let i = 0; i < 4; i++) a.put(DLQ, 0, Buffer.alloc(2 << 20), { properties: { RETRY_TOPIC: 'paid' } });
  await resend();
  expect([a.mostAtOnce, markOf(a)]).toEqual([2, 4]);
});

test.each(['retry', 'topic'])('to the %s, a message group and an ordered consumer keep their order', async (to) => {
  b.addTopic('paid', 1, { perm: 4 });
  const kinds = [{ __SHARDINGKEY: 'x' }, { __SHARDINGKEY: 'y' }, { MAX_RECONSUME_TIMES: '3' }, {}];
  const kindOf = (i: number) => (i * i + (i >> 2)) % 4;
  kill(a, 90, (i) => kinds[kindOf(i)]);
  await resend({ to });
  const numbers = arrived(a, to === 'retry' ? RETRY : 'paid');
  for (const kind of [0, 1, 2])
    expect(numbers.filter((i) => kindOf(i) === kind)).toEqual(upTo(90).filter((i) => kindOf(i) === kind));
  expect(numbers).not.toEqual(upTo(90));
  expect(sorted(numbers)).toEqual(upTo(90));
});

test.each<[string, number, number | 'cut']>([
  ['a letter is refused', SEND_BACK, 1],
  ['the connection ends', SEND_BACK, 'cut'],
  ['a page that was read ahead fails', PULL, 1],
])('when %s, the mark passes no letter that was not sent', async (_, code, mishap) => {
  kill(a, 400);
  atRequest(a, code, code === PULL ? 240 : 300, () => mishap);
  await expect(resend()).rejects.toThrow(/^sent \d+ of 400 .*run it again/);
  expect(markOf(a)).toBeGreaterThanOrEqual(256);
  expect(arrived(a)).toEqual(expect.arrayContaining(upTo(markOf(a))));
  await resend();
  expect(sorted([...new Set(arrived(a))])).toEqual(upTo(400));
  expect(arrived(a).length).toBeLessThanOrEqual(400 + 64);
});

test('two at once send each letter once', async () => {
  kill(a, 300);
  kill(b, 70);
  const runs = await Promise.all([resend(), resend()]);
  expect(sorted(runs.map(({ sent }) => sent))).toEqual([0, 370]);
  expect([sorted(arrived(a)), sorted(arrived(b))]).toEqual([upTo(300), upTo(70)]);
});

test('a run that has waited sends nothing again, although the other has gone past its end', async () => {
  kill(a, 3);
  lockOfAnother(a);
  atRequest(a, LOCK, 2, () => {
    kill(a, 3);
    a.offsets.set(`${DLQ}@TOOLS_CONSUMER@0`, 5n);
    a.locks.held.clear();
  });
  expect([(await resend()).sent, markOf(a)]).toEqual([0, 5]);
});

test('a run that was killed holds the next back until its lock expires, and costs one batch', async () => {
  kill(a, 600);
  let retries = 0;
  a.mishap = (code) => ((retries += Number(code === SEND_BACK)) >= 500 ? 1 : undefined);
  await expect(resend()).rejects.toThrow();
  expect([a.locks.held.size, markOf(a)]).toEqual([1, 256]);
  atRequest(a, LOCK, 2, () => a.locks.age(61_000));
  expect(await resend()).toMatchObject({ sent: 600 - 256 });
  expect(sorted([...new Set(arrived(a))])).toEqual(upTo(600));
});

test.each([{ resend: true, all: true }, { resend: true, id: 'x' }, { resend: true }, { dismiss: true }])(
  '%j changes nothing beside a run that does not end, and keeps no lock',
  async (options) => {
    kill(a, 1);
    kill(b, 1);
    lockOfAnother(b);
    const waits = !('all' in options || 'id' in options);
    if (waits) atRequest(b, LOCK, 2, () => (skipTime(76_000), void lockOfAnother(b)));
    const run = dead({ ...options, yes: true });
    await expect(run).rejects.toThrow(waits ? /another run/ : /another run is at work .* on mq-1/);
    expect([...a.writes, ...b.writes, a.locks.held.size, b.locks.held.size]).toEqual([0, 1]);
  },
);

test('listing and previews need no lock', async () => {
  kill(a, 2);
  lockOfAnother(a);
  expect([await dead(), await dead({ resend: true }), await dead({ dismiss: true })]).toMatchObject([
    { waiting: 2 },
    { total: 2 },
    { total: 2 },
  ]);
});

test.each<[string, () => unknown, number]>([
  ['the broker has given it to another', () => lockOfAnother(a), 256],
  ['it has slept, even if the lock is free again', () => skipTime(61_000), 64],
])('a run stops and notes nothing when it has lost its lock: %s', async (_, lose, most) => {
  kill(a, 600);
  atRequest(a, SEND_BACK, 10, () => void lose());
  await expect(resend()).rejects.toThrow(`sent ${most} of 600 dead letters, and then: it has lost its lock`);
  expect([arrived(a).length, markOf(a)]).toEqual([most, 0]);
});

test('an interrupted run notes all that it has sent, and gives its lock back', async () => {
  kill(a, 200);
  const others = process.listeners('SIGINT');
  const interrupt = () => process.listeners('SIGINT').find((listener) => !others.includes(listener))!('SIGINT');
  atRequest(a, SEND_BACK, 70, interrupt);
  await expect(resend()).rejects.toThrow('sent 128 of 200 dead letters, and then: it was interrupted');
  expect([a.locks.held.size, process.listeners('SIGINT')]).toEqual([0, others]);
  await resend();
  expect(sorted(arrived(a))).toEqual(upTo(200));
});

describe("a lock's reply", () => {
  const GRANTED = Buffer.from('{"lockOKMQSet":[{"brokerName":"b","queueId":0,"topic":"t"}]}');
  const lock = (body: Buffer | string) => {
    const [frame] = new FrameDecoder().push(frameOf({ opaque: 1, code: 0 }, body));
    const wanted = { consumerGroup: 'g', clientId: 'c', brokerName: 'b', topic: 't', queue: 0 };
    return lockQueue({ call: async () => ({ ...frame, server: 'peer' }) }, wanted);
  };

  test.each(['', '{}', '{"lockOKMQSet":null}', '{"lockOKMQSet":[{"queueId":1,"topic":"t"}]}'])(
    '%j is an error',
    (body) => expect(lock(body)).rejects.toThrow(/^peer did not answer with the lock of queue 0 of t/),
  );

  test('that is damaged is an error, or still names the queue', async () => {
    expect([await lock(GRANTED), await lock('{"lockOKMQSet":[]}')]).toEqual([true, false]);
    const property = fc.asyncProperty(damages, async (edits) => {
      const body = damaged(GRANTED, edits);
      const result = await lock(body).catch((error) => expect(error).toBeInstanceOf(ProtocolError));
      if (result) expect(body.toString()).toMatch(/"topic"\s*:\s*"t"/);
    });
    await fc.assert(property, FUZZ);
  });
});

test('--id sends a message that has died twice once, and each other message that has its id', async () => {
  const die = (master: Master, body: string, at: number, RETRY_TOPIC = 'paid') =>
    master.put(DLQ, 0, body, { at, properties: { UNIQ_KEY: 'A1', RETRY_TOPIC } });
  die(a, '1', 1000);
  die(a, '2', 1000);
  die(a, '1', 1000, 'refunded');
  die(b, '1', 2000);
  die(b, '1', 3000);
  expect(await resend({ id: 'A1' })).toMatchObject({ total: 3, sent: 3 });
  expect([sorted(arrived(a)), arrived(b)]).toEqual([[1, 2], [1]]);
});

test('skipped messages keep their order', async () => {
  for (const i of upTo(5)) a.put(DLQ, 0, `${i}`, { retries: 1, properties: { RETRY_TOPIC: 'paid' } });
  await resend();
  expect(arrived(a)).toEqual(upTo(5));
});
