import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { offsetsToCopy } from '../../../lib/engine/state/offsets';
import { AccountAdmin } from '../../../lib/remoting/account-admin';
import { BrokerAdmin } from '../../../lib/remoting/broker-admin';
import { ProtocolError } from '../../../lib/remoting/errors';
import { encodeRequest, FrameDecoder } from '../../../lib/remoting/frame';
import { compareOffsets, consumersByTopic } from '../../../lib/remoting/offsets';
import { forEachRow } from '../../../lib/remoting/rows';
import { MapPool } from '../../../lib/remoting/sharing';
import { Turns } from '../../../lib/remoting/turns';

fc.configureGlobal({ seed: 20_911, numRuns: 200 });

const frame = (body: string, fields = {}) => ({
  server: 'broker-a',
  code: 0,
  opaque: 1,
  isReply: true,
  remark: '',
  fields,
  body: Buffer.from(body),
});
const saying = (body: string) => new BrokerAdmin({ call: async () => frame(body) });
const names = (count: number, prefix = 't') => Array.from({ length: count }, (_, i) => `${prefix}${i}`);
const topic = (topicName: string, perm = 6) => ({ topicName, readQueueNums: 8, writeQueueNums: 8, perm, order: false });

async function isCollected(ref: WeakRef<object>) {
  setFlagsFromString('--expose-gc');
  await nextTurn();
  runInNewContext('gc')();
  return ref.deref() === undefined;
}

function broker(topicNames: string[], { pages = true } = {}) {
  const state = { topics: topicNames.map((name) => topic(name)), counter: 1, sizes: [] as unknown[], onCall() {} };
  const admin = new BrokerAdmin({
    call: async ({ fields }) => {
      state.sizes.push(fields?.maxTopicNum);
      state.onCall();
      const sent = pages && fields ? state.topics.slice(0, Number(fields.maxTopicNum)) : state.topics;
      const topicConfigTable = Object.fromEntries(sent.map((entry) => [entry.topicName, entry]));
      const body = JSON.stringify({ dataVersion: { counter: state.counter }, topicConfigTable });
      return frame(body, pages ? { totalTopicNum: String(state.topics.length) } : {});
    },
  });
  return Object.assign(state, { admin });
}

describe("a broker's topics", () => {
  test('are read in one, and only one of them while the version stays', async () => {
    const { admin, sizes } = broker(['a', 'b', '__proto__']);
    const first = await admin.topics();
    expect([...first.topics.keys()]).toEqual(['a', 'b', '__proto__']);
    expect(await admin.topics()).toBe(first);
    expect(sizes).toEqual(['1', undefined, '1']);
  });

  test.each([true, false])('are a new object only when they differ (paging: %s)', async (pages) => {
    const one = broker(names(100), { pages });
    const first = await one.admin.topics();
    one.counter++;
    expect(await one.admin.topics()).toBe(first);

    one.topics = [...one.topics.slice(0, 98), topic('t98', 4), topic('new')];
    one.counter++;
    const { topics } = await one.admin.topics();
    expect([topics.get('t98')?.perm, topics.has('t99'), topics.has('new')]).toEqual([4, false, true]);
    expect([...first.topics.values()]).toEqual(expect.arrayContaining(names(100).map((name) => topic(name))));
    expect(first.topics.has('new')).toBe(false);
  });

  test('that changed between the first page and the rest are not taken for the first version', async () => {
    const one = broker(['a', 'b']);
    one.onCall = () => {
      const changed = one.sizes.length === 2;
      Object.assign(one, { counter: changed ? 2 : 1, topics: [topic('a'), topic('b', changed ? 4 : 6)] });
    };
    expect((await one.admin.topics()).topics.get('b')?.perm).toBe(4);
    expect((await one.admin.topics()).topics.get('b')?.perm).toBe(6);
  });

  test('share equal entries with other brokers, until none has them', async () => {
    const brokers = [broker(['rare', ...names(100, 'x')]), broker(['rare', 'other'])];
    const entries = () => Promise.all(brokers.map(async ({ admin }) => (await admin.topics()).topics.get('rare')));
    const ref = await entries().then(([a, b]) => (expect(a).toBe(b), new WeakRef(a!)));
    expect(await isCollected(ref)).toBe(false);
    for (const one of brokers) Object.assign(one, { counter: 2, topics: [topic('other')] });
    await entries();
    expect(await isCollected(ref)).toBe(true);
  });

  test('may refer to each other, and name the static ones', async () => {
    const a = JSON.stringify({ ...topic('a'), attributes: { k: 'v' } });
    const b = JSON.stringify({ ...topic('b'), attributes: { $ref: '$.topicConfigTable.a.attributes' } });
    const body = `{"dataVersion":{},"topicConfigTable":{"a":${a},"b":${b}},"topicQueueMappingDetailMap":{"b":{"hostedQueues":{0:[]}}}}`;
    const { topics, mapped } = await saying(body).topics();
    expect([topics.get('b')?.attributes, [...mapped]]).toEqual([{ k: 'v' }, ['b']]);
  });

  test.each([
    ['{"dataVersion":{}}', 'no topicConfigTable'],
    ['{"topicConfigTable":{"a":{"topicName":"a"}}}', 'the row of a'],
    ['{"topicConfigTable":{"a":null}}', 'the row of a'],
    ['{"topicConfigTable":{,}}', 'an empty row'],
    ['{"topicConfigTable":{"a":{', 'ends inside'],
    ['{"topicConfigTable":{"a":{"$ref":".."}}}', 'contains itself'],
  ])('%s is an error', async (body, message) => {
    const error = await saying(body)
      .topics()
      .catch((caught) => caught);
    expect(error).toBeInstanceOf(ProtocolError);
    expect(error.message).toContain(message);
  });
});

test('the rows of a table, and the rest, add up to the reply', () => {
  const table = fc.dictionary(fc.string({ unit: 'grapheme' }), fc.jsonValue());
  fc.assert(
    fc.property(table, table, fc.constantFrom('', '\t'), (rows, other, indent) => {
      const text = JSON.stringify({ before: { rows: other }, rows, after: other }, undefined, indent);
      const seen: string[] = [];
      const rest = forEachRow(Buffer.from(text), 'rows', (row) => seen.push(row));
      expect(JSON.parse(rest().toString()).rows).toEqual({});
      expect({ ...JSON.parse(rest().toString()), rows: JSON.parse(`{${seen}}`) }).toEqual(JSON.parse(text));
    }),
  );
});

describe('a pool of maps', () => {
  const common = names(200).map((name): [string, string] => [name, 'same']);

  test('gives back maps that behave as the ones it was given', () => {
    const edits = fc.array(
      fc.tuple(fc.constantFrom(...names(6), 'x', 'y'), fc.constantFrom('same', '', 'b', undefined)),
    );
    fc.assert(
      fc.property(fc.array(edits, { maxLength: 4 }), (all) => {
        const pool = new MapPool<string>();
        const maps = all.map((changes) => {
          const map = new Map(common);
          for (const [key, value] of changes) void (value === undefined ? map.delete(key) : map.set(key, value));
          return [map, pool.share(new Map(map))] as const;
        });
        for (const [map, shared] of maps) {
          const visited: unknown[] = [];
          shared.forEach((value, key) => visited.push([key, value]));
          expect([shared.size, `${[...shared].sort()}`]).toEqual([map.size, `${[...map].sort()}`]);
          expect(`${visited}`).toBe(`${[...shared.keys()].map((key, i) => [key, [...shared.values()][i]])}`);
          for (const key of [...names(6), 'x', 'y'])
            expect([shared.has(key), shared.get(key)]).toEqual([map.has(key), map.get(key)]);
        }
      }),
      { numRuns: 40 },
    );
  });

  test('keeps one whole map for those that are nearly equal, and none that nobody uses', async () => {
    const pool = new MapPool<string>();
    const kept: unknown[] = [];
    const refs = ['a', 'b'].map((own) => {
      const map = new Map([...common, [own, own]]);
      kept.push(pool.share(map));
      return new WeakRef(map);
    });
    expect([await isCollected(refs[0]), await isCollected(refs[1])]).toEqual([false, true]);
    kept.length = 0;
    expect(await isCollected(refs[0])).toBe(true);
  });
});

test('a decoder lets go of a large frame once it is whole', async () => {
  const decoder = new FrameDecoder();
  const bytes = encodeRequest({ code: 1, body: 'x'.repeat(100_000) }, 1);
  decoder.push(bytes.subarray(0, 100));
  const ref = new WeakRef(decoder.push(bytes.subarray(100))[0].body.buffer);
  expect(await isCollected(ref)).toBe(true);
  expect(decoder.isInsideFrame).toBe(false);
});

test('settings and accounts are parsed again only when their bytes change', async () => {
  let word = 'first';
  const users = () => JSON.stringify([{ username: 'app', password: word, userType: 'Normal' }]);
  const caller = { call: async ({ code }) => frame({ 26: `brokerId=0\nkey=${word}\n`, 3005: users() }[code] ?? '') };
  const admin = new BrokerAdmin(caller);
  const read = () => Promise.all([admin.config(), new AccountAdmin(caller).accounts()]);
  const [before, again] = [await read(), await read()];
  expect(again[0]).toBe(before[0]);
  expect(again[1]).toBe(before[1]);
  word = 'second';
  const [config, accounts] = await read();
  expect([config.get('key'), accounts.get('app')?.user.password]).toEqual(['second', 'second']);
});

describe('offsets', () => {
  const holding = (offsetTable: object) => saying(JSON.stringify({ offsetTable }).replace(/"(\d+)":/g, '$1:'));
  const everything = { has: () => true };
  const metadata = { topics: everything, groups: everything } as never;

  test('compared by rows give what comparing all of them gives', async () => {
    const queues = fc.dictionary(fc.constantFrom('0', '1'), fc.nat(1));
    const table = fc.dictionary(fc.constantFrom('a@g', 'a@h', 'b@g', 'c@g'), queues);
    await fc.assert(
      fc.asyncProperty(table, table, async (ahead, behind) => {
        const [master, replica] = [holding(ahead), holding(behind)];
        const batches = [...(await compareOffsets(master, replica))];
        expect(batches.flatMap((batch) => offsetsToCopy(...batch, metadata))).toEqual(
          offsetsToCopy(await master.offsets(), await replica.offsets(), metadata),
        );
      }),
    );
  });

  test('are parsed only where they differ, a batch at a time', async () => {
    const rows = names(1000).map((name) => [`${name}@g`, { 0: 5 }]);
    const master = holding(Object.fromEntries(rows));
    const replica = holding({ ...Object.fromEntries(rows.toReversed()), 't7@g': { 0: 4 } });
    const at = { topic: 't7', group: 'g', queue: 0 };
    expect([...(await compareOffsets(master, replica))]).toEqual([[[{ ...at, offset: 5n }], [{ ...at, offset: 4n }]]]);
    expect(Array.from(await compareOffsets(master, holding({})), ([ahead]) => ahead.length)).toEqual([
      250, 250, 250, 250,
    ]);
  });

  test("name each topic's consumer groups, once for brokers that have the same", async () => {
    const table = (offset: number) => ({ 'a@h': { 0: offset, 1: 1 }, 'a@g': { 0: 1 }, 'b@g': { 0: 1 }, 'c@g': {} });
    const consumers = await consumersByTopic(holding(table(1)));
    expect(Object.fromEntries(consumers)).toEqual({ a: ['g', 'h'], b: ['g'] });
    expect(await consumersByTopic(holding(table(2)))).toBe(consumers);
    expect(await consumersByTopic({ offsets: () => holding(table(3)).offsets() })).toBe(consumers);
  });

  test('are read with quoted queue ids too, and a garbled row is an error', async () => {
    expect(await saying('{"offsetTable":{"a@g":{"1":2}}}').offsets()).toEqual([
      { topic: 'a', group: 'g', queue: 1, offset: 2n },
    ]);
    await expect(saying('{"offsetTable":{"a@g":{1:"x"}}}').offsets()).rejects.toThrow(ProtocolError);
  });
});

test('two take turns at once, and neither a failure nor silence holds up the rest', async () => {
  jest.useFakeTimers({ doNotFake: ['nextTick'] });
  const turns = new Turns();
  const fail: ((error: Error) => void)[] = [];
  for (let i = 0; i < 7; i++) turns.take(() => new Promise((_, reject) => fail.push(reject))).catch(() => undefined);
  const startedAfter = async (ms: number) => (await jest.advanceTimersByTimeAsync(ms), fail.length);
  expect(await startedAfter(0)).toBe(2);
  fail[0](new Error('lost'));
  expect(await startedAfter(0)).toBe(3);
  expect(await startedAfter(3000)).toBe(5);
  fail[1](new Error('late'));
  expect(await startedAfter(0)).toBe(5);
  jest.useRealTimers();
});
