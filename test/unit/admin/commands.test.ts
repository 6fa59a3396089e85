import fc from 'fast-check';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deflateSync } from 'node:zlib';
import { bucketOf } from '../../../lib/admin/route';
import { prepareDeadLetters } from '../../../lib/cli/commands/dead-letters';
import { preparePeek } from '../../../lib/cli/commands/peek';
import { prepareReset } from '../../../lib/cli/commands/reset';
import { prepareSend } from '../../../lib/cli/commands/send';
import { render } from '../../../lib/cli/output/terminal';
import { connect, Master, T0 } from './support';

let a: Master;
let b: Master;
let silent: string[];

function fresh(version?: string) {
  [a, b, silent] = [new Master('mq-0'), new Master('mq-1', version), []];
  for (const master of [a, b]) {
    master.addTopic('paid');
    master.addGroup('billing');
    master.addTopic('%RETRY%billing', 1);
    master.addTopic('%DLQ%billing', 1);
    master.offsets.set('%RETRY%billing@billing@0', 0n);
  }
}
beforeEach(() => fresh());

async function run(prepare) {
  const result = await (await prepare())(await connect([a, b], silent));
  return { ...result, text: render(result.lines) };
}
const send = (topic, body, options = {}) => run(() => prepareSend(topic, body, options));
const peek = (options = {}, topic = 'paid') => run(() => preparePeek(topic, { count: 10, ...options }));
const reset = (options, group = 'billing') => run(() => prepareReset(group, options));
const dead = (options = {}) => run(() => prepareDeadLetters('billing', { count: 10, ...options }));
const bodiesIn = ({ json }) => json.messages.map(({ body }) => body);
const at = (seconds: number) => new Date(T0 + 1000 * seconds).toISOString();

async function isRefused(command: Promise<unknown>, message: string | RegExp) {
  await expect(command).rejects.toThrow(message);
  expect([...a.writes, ...b.writes]).toEqual([]);
}

/** Message i is stored at second i, on the four queues in turn. */
function fill(count: number) {
  for (let i = 0; i < count; i++) [a, b][i % 2].put('paid', (i >> 1) % 2, `m${i}`, { at: T0 + 1000 * i });
}

describe('send', () => {
  test('stores any bytes, signed, with its tag, keys and properties', async () => {
    const dir = mkdtempSync(join(tmpdir(), 'send-'));
    const bytes = Buffer.from(Array.from({ length: 256 }, (_, i) => i));
    writeFileSync(join(dir, 'body'), bytes);
    const options = { file: join(dir, 'body'), tag: 'eu', key: ['k1', '订单'], property: ['__proto__=a=b'] };
    const { json } = await send('paid', undefined, options).finally(() => rmSync(dir, { recursive: true }));
    const [message] = (await peek({ key: '订单' })).json.messages;
    expect(message).toMatchObject({ id: json.id, tag: 'eu', keys: ['k1', '订单'], bodyEncoding: 'base64' });
    expect([message.body, Object.entries(message.properties)]).toEqual([
      bytes.toString('base64'),
      [['__proto__', 'a=b']],
    ]);
    expect((await peek({ id: json.id.toLowerCase(), raw: true })).raw).toEqual(bytes);
  });

  test.each([
    ['a fence', () => a.settings.set('brokerPermission', '4')],
    ['stopped sends', () => a.settings.set('minInSyncReplicas', '999')],
    ['a closed topic', () => a.addTopic('paid', 2, { perm: 4 })],
  ])('goes round %s, which a broker would not enforce', async (_, close) => {
    close();
    for (let i = 0; i < 12; i++) await send('paid', 'x');
    expect([a.contents().length, b.contents().length]).toEqual([0, 12]);
    b.addTopic('paid', 2, { perm: 4 });
    await expect(send('paid', 'x')).rejects.toThrow('paid takes no message now');
  });

  test('keeps a message group on one queue, and rather fails than move it', async () => {
    for (const master of [a, b]) master.addTopic('paid', 4, { attributes: { 'message.type': 'FIFO' } });
    const places = new Set();
    for (let i = 0; i < 5; i++) {
      const { json } = await send('paid', 'x', { messageGroup: 'order-1' });
      places.add(`${json.brokerGroup} ${json.queue}`);
    }
    expect(places.size).toBe(1);
    b.settings.set('brokerPermission', '4');
    await expect(send('paid', 'x', { messageGroup: 'order-1' })).rejects.toThrow('mq-1 is closed to writes');
    silent = ['mq-2'];
    await expect(send('paid', 'x', { messageGroup: 'order-1' })).rejects.toThrow('needs every master');
  });

  test("hashes as Guava's published values have it", () => {
    expect([0, 1, 2, 3, 4].map((hash) => bucketOf(hash, 100))).toEqual([0, 55, 62, 8, 45]);
    expect(bucketOf(2201, 100001)).toBe(22152);
  });

  test.each<[string, string | undefined, object, string]>([
    ['piad', 'x', {}, 'cluster mq has no topic "piad"; did you mean "paid"?'],
    ['a b', 'x', {}, 'cannot be a topic'],
    ['%DLQ%billing', 'x', {}, "one of RocketMQ's own topics"],
    ['paid', '', {}, 'the body is empty'],
    ['paid', undefined, {}, 'give the body once'],
    ['paid', 'x'.repeat(11), {}, 'takes 10; raise its maxMessageSize'],
    ['paid', 'x', { key: ['a b'] }, 'has a space'],
    ['paid', 'x', { property: ['a=b\x02DELAY\x013'] }, 'has the byte 1 or 2'],
    ['paid', 'x', { property: ['TRAN_MSG=true'] }, "is RocketMQ's own"],
    ['paid', 'x', { property: ['a=1', 'a=2'] }, 'is given twice'],
    ['paid', 'x', { property: [`a=${'x'.repeat(40_000)}`] }, 'the limit is 32767'],
    ['paid', 'x', { deliverAt: '10m' }, '--deliver-at is for a DELAY topic'],
    ['FIFO', 'x', {}, 'give --message-group'],
    ['DELAY', 'x', {}, 'give --deliver-at'],
    ['TRANSACTION', 'x', {}, 'only a producer that answers checks'],
  ])('refuses bad input, and writes nothing (%#)', async (topic, body, options, message) => {
    for (const type of ['FIFO', 'DELAY', 'TRANSACTION']) a.addTopic(type, 1, { attributes: { 'message.type': type } });
    for (const { settings } of [a, b]) settings.set('maxMessageSize', '10');
    await isRefused(send(topic, body, options), message);
  });

  test('does not repeat a send whose reply is lost, and says how to look for it', async () => {
    a.mishap = b.mishap = (code) => (code === 10 ? 'cut' : undefined);
    await expect(send('paid', 'x')).rejects.toThrow(/may be stored.*peek paid --id [\dA-F]{32}/);
    expect(a.contents().length + b.contents().length).toBe(1);
  });
});

describe('peek', () => {
  test('gives the newest, or the first from a time on, however they lie in the queues', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.nat(3), { maxLength: 25 }),
        fc.integer({ min: 1, max: 8 }),
        fc.option(fc.nat(12), { nil: undefined }),
        fc.option(fc.integer({ min: 12, max: 25 }), { nil: undefined }),
        async (places, count, since, until) => {
          fresh();
          places.forEach((place, i) => [a, b][place % 2].put('paid', place >> 1, `${i}`, { at: T0 + 1000 * i }));
          const within = places.map((_, i) => i).filter((i) => i >= (since ?? 0) && i <= (until ?? Infinity));
          const [from, to] = [since, until].map((second) => (second === undefined ? undefined : at(second)));
          expect(bodiesIn(await peek({ count, since: from, until: to })).map(Number)).toEqual(
            since === undefined ? within.slice(-count) : within.slice(0, count),
          );
          expect([...a.writes, ...b.writes]).toEqual([]);
        },
      ),
      { seed: 1, numRuns: 40 },
    ));

  test("leaves out the index's false hits, and finds an offset id on whichever broker group has it", async () => {
    a.addTopic('other');
    a.put('other', 0, 'other topic', { properties: { KEYS: 'k' } });
    a.put('paid', 0, 'other key', { properties: { KEYS: 'kk' } });
    a.put('paid', 0, 'wanted', { properties: { KEYS: 'j k' } });
    const found = await peek({ key: 'k' });
    expect(bodiesIn(found)).toEqual(['wanted']);
    expect(bodiesIn(await peek({ id: found.json.messages[0].offsetId }))).toEqual(['wanted']);
    expect(await peek({ key: 'none' })).toMatchObject({ code: 2, text: 'no message found in paid\n' });
  });

  test('says what it could not see', async () => {
    fill(4);
    silent = ['mq-2'];
    b.addTopic('paid', 2, { perm: 2 });
    const result = await peek();
    expect([result.code, bodiesIn(result), result.warnings]).toEqual([
      2,
      ['m0', 'm2'],
      ['mq-2 has no master that answers', 'the permission of paid on mq-1 allows no reading'],
    ]);
  });

  test('passes over what expires while it reads', async () => {
    for (let i = 0; i < 6; i++) a.put('paid', 0, `m${i}`, { at: T0 + i });
    a.mishap = (code) => void (code === 11 && a.store.expireBefore(T0 + 4));
    expect(bodiesIn(await peek())).toEqual(['m4', 'm5']);
  });

  test('shows text as text, bytes as hex, and a compressed body unpacked', async () => {
    const properties = { TAGS: '\x1b[31m', KEYS: 'k', note: 'a\nb', WAIT: 'true' };
    a.put('paid', 0, 'line\r\n\x1b]0;title\x07\u202e\n订单', { properties });
    a.put('paid', 0, Buffer.from([0xff, 0x41, 0x1b]));
    a.put('paid', 0, deflateSync('z'.repeat(30)), { sysFlag: 0x301 } as object);
    a.put('paid', 0, 'no zlib', { sysFlag: 1 } as object);
    expect((await peek()).text).toMatchSnapshot();
  });
});

test.each([
  [31, []],
  [40, ['mq-0 gives only its newest 32 messages for one id; reach older ones with --until']],
])('peek warns when a broker may have more copies of an id than it gives (%i are stored)', async (copies, warnings) => {
  for (let i = 0; i < copies; i++) a.put('paid', 0, 'again', { properties: { UNIQ_KEY: 'same' } });
  expect((await peek({ id: 'same', count: 100 })).warnings).toEqual(warnings);
});

describe('reset', () => {
  const offsets = () =>
    [a, b].flatMap((master) => [0, 1].map((queue) => Number(master.offsets.get(`paid@billing@${queue}`))));
  beforeEach(() => {
    fill(12);
    a.offsets.set('paid@billing@0', 3n).set('paid@billing@1', 3n);
    b.offsets.set('paid@billing@0', 1n);
  });

  test('moves every topic that has offsets, but for one that has been deleted', async () => {
    a.addTopic('refunded', 1);
    a.put('refunded', 0, 'r');
    a.offsets.set('refunded@billing@0', 1n).set('deleted@billing@0', 1n);
    await reset({ to: 'start', yes: true });
    expect([a.offsets.get('refunded@billing@0'), offsets()]).toEqual([0n, [0, 0, 0, 0]]);
  });

  test('shows what it would do, and does nothing without --yes', async () => {
    const { code, text } = await reset({ to: at(7) });
    expect([code, a.writes, b.writes]).toEqual([2, [], []]);
    expect(text).toMatchSnapshot();
  });

  test.each([
    ['start', [0, 0, 0, 0]],
    ['End', [3, 3, 3, 3]],
    [at(7), [2, 2, 2, 1]],
    [at(99), [3, 3, 3, 3]],
  ])('to %s sets every queue as it showed, and leaves the retries', async (to, expected) => {
    const { code, json } = await reset({ to, yes: true });
    expect([code, offsets(), json.queues.map((queue) => queue.to)]).toEqual([0, expected, expected]);
    expect(json.topics.map(({ topic }) => topic)).toEqual(['paid']);
  });

  test('takes the start to be the oldest message that is left', async () => {
    a.store.expireBefore(T0 + 1);
    await reset({ to: 'start', yes: true });
    expect(offsets()).toEqual([1, 0, 0, 0]);
  });

  test.each<[string, () => unknown, object?, string?]>(
    [
      ['no consumer group "biling"; did you mean "billing"?', () => undefined, {}, 'biling'],
      ['has no topic "absent"', () => undefined, { topic: ['paid', 'absent'] }],
      ['a reset needs every master, and mq-2', () => (silent = ['mq-2'])],
      ['mq-1 has paid but not the consumer group', () => b.store.deleteGroup('billing')],
      [
        'useServerSideResetOffset off',
        () => (b.settings.set('useServerSideResetOffset', 'false'), a.connectedGroups.add('billing')),
      ],
      ['name one with --topic', () => a.addGroup('new'), {}, 'new'],
    ].map(([message, prepare, options = {}, group]) => [message, prepare, options, group] as never),
  )('changes nothing: %s', async (message, prepare, options, group) => {
    prepare();
    await isRefused(reset({ to: 'start', yes: true, ...options }, group), message);
  });

  test('says how far it came', async () => {
    b.mishap = (code) => (code === 222 ? 1 : undefined);
    await expect(reset({ to: 'end', yes: true })).rejects.toThrow(/only 2 of 4 queues were reset.*run it again/);
  });
});

describe('dead-letters', () => {
  const kill = (master: Master, body, properties = {}, more = {}) =>
    master.put('%DLQ%billing', 0, body, {
      properties: { RETRY_TOPIC: 'paid', ...properties },
      retries: 17,
      ...more,
    } as object);
  const everywhere = (topic: string) => [...a.bodies(topic), ...b.bodies(topic)];

  test('are listed, shown, sent again once, and then no longer waiting', async () => {
    kill(a, 'one');
    kill(b, 'two');
    expect((await dead()).json).toMatchObject({ waiting: 2, messages: [{ body: 'one', originalTopic: 'paid' }, {}] });
    expect(await dead({ resend: true })).toMatchObject({ code: 2, json: { total: 2, sent: 0 } });
    expect([...a.writes, ...b.writes]).toEqual([]);

    await dead({ resend: true, yes: true });
    kill(a, 'three');
    expect((await dead()).json).toMatchObject({ waiting: 1, sentAgain: 2, messages: [{ body: 'three' }] });
    await dead({ resend: true, yes: true });
    expect(everywhere('%RETRY%billing')).toEqual(['one', 'three', 'two']);
    expect((await dead({ resend: true, yes: true })).text).toBe('billing has no dead letter waiting\n');
    expect((await dead({ resend: true, yes: true, all: true })).json.sent).toBe(3);
  });

  test('count as sent to the retry topic only once the replicas have them', async () => {
    kill(a, 'one');
    const clock = jest.spyOn(performance, 'now');
    let looks = 0;
    // The replica is paused, and each look at it takes three seconds.
    const { pod, group } = a.addReplica();
    group.lagging.add(pod);
    a.mishap = (code) => void (code === 907 && clock.mockReturnValue(1e9 + 3000 * ++looks));
    await expect(dead({ resend: true, yes: true })).rejects.toThrow('only 0 of 1 replicas have copied from mq-0-0');
    clock.mockRestore();
    expect((await dead()).json.waiting).toBe(1);

    looks = 0;
    group.lagging.clear();
    a.mishap = (code) => void (code === 907 && ++looks === 3 && group.replicate());
    await dead({ resend: true, yes: true });
    expect([looks, (await dead()).json.waiting]).toEqual([3, 0]);
  });

  test('one that is picked by its id leaves the others waiting', async () => {
    for (const body of ['one', 'two', 'three']) kill(a, body, { UNIQ_KEY: body });
    await dead({ resend: true, yes: true, id: 'two' });
    expect([a.bodies('%RETRY%billing'), (await dead()).json.waiting]).toEqual([['two'], 3]);
  });

  test.each(['retry', 'topic'])('to the %s, none is skipped wherever a run is cut off', (to) =>
    fc.assert(
      fc.asyncProperty(fc.nat(45), fc.constantFrom('cut', 1, 'dies'), async (step, mishap) => {
        fresh();
        const bodies = Array.from({ length: 11 }, (_, i) => `m${i}`);
        bodies.forEach((body, i) => kill(i < 8 ? a : b, body));
        let requests = 0;
        // A process that dies makes no further request, not even to note how far it came.
        a.mishap = b.mishap = () =>
          ++requests === step || (mishap === 'dies' && requests > step)
            ? mishap === 1
              ? 1
              : mishap === 'cut' || requests === step
                ? 'cut'
                : 1
            : undefined;
        await dead({ resend: true, yes: true, to }).catch(() => undefined);
        a.mishap = b.mishap = () => undefined;
        for (const { locks } of [a, b]) locks.age(61_000);
        await dead({ resend: true, yes: true, to });
        const arrived = everywhere(to === 'retry' ? '%RETRY%billing' : 'paid');
        expect([...new Set(arrived)].sort()).toEqual(bodies.sort());
        // At most a batch for each broker group is repeated.
        expect(arrived.length).toBeLessThanOrEqual(2 * 11);
      }),
      { seed: 2, numRuns: 50 },
    ),
  );

  test('those that are dismissed wait no longer, and are sent nowhere', async () => {
    kill(a, 'one');
    kill(b, 'two');
    expect(await dead({ dismiss: true })).toMatchObject({ code: 2, json: { total: 2 } });
    expect((await dead()).json.waiting).toBe(2);
    await dead({ dismiss: true, yes: true });
    expect([(await dead()).json.waiting, everywhere('%RETRY%billing')]).toEqual([0, []]);
  });

  test('an offset from before a loss of messages skips none', async () => {
    kill(a, 'one');
    a.offsets.set('%DLQ%billing@TOOLS_CONSUMER@0', 9n);
    expect((await dead({ resend: true, yes: true })).json.sent).toBe(1);
  });

  test('to the topic, a copy keeps its id and content, loses its delay, and other readers are named', async () => {
    const packed = deflateSync('body');
    const delivery = { RETRY_TOPIC: '%RETRY%billing_paid', DELAY: '3', TIMER_DELIVER_MS: '1', TRAN_MSG: 'true' };
    kill(a, packed, { ...delivery, UNIQ_KEY: 'AB', TAGS: 'eu', mine: 'x' }, { sysFlag: 0x301 | 8 });
    b.offsets.set('paid@audit@0', 0n).set('paid@billing@0', 0n);
    expect((await dead({ resend: true, yes: true, to: 'topic' })).text).toContain('get them too: audit\n');
    const [copy] = [...a.contents('paid'), ...b.contents('paid')];
    expect([copy.body, copy.sysFlag, copy.properties]).toEqual([
      packed,
      0x301,
      { UNIQ_KEY: 'AB', TAGS: 'eu', mine: 'x' },
    ]);
  });

  test.each<[string, () => unknown, object]>([
    ['died in a gRPC or pop consumer', () => kill(b, 'x', { RETRY_TOPIC: '%RETRY%billing+paid' }), {}],
    ['no consumer has an offset in %RETRY%billing', () => [a, b].map(({ offsets }) => offsets.clear()), {}],
    ['billing has no retry queue on mq-0', () => a.addGroup('billing', 0), {}],
    ['mq-0 is closed to writes', () => a.settings.set('brokerPermission', '4'), {}],
    ['has no topic "gone"', () => kill(b, 'x', { RETRY_TOPIC: 'gone' }), { to: 'topic' }],
    ['no dead letter with the id AB', () => undefined, { id: 'AB' }],
    ['add --resend', () => undefined, { resend: false }],
  ])('none is sent if one would reach nobody: %s', async (message, prepare, options) => {
    kill(a, 'one');
    prepare();
    await isRefused(dead({ resend: true, yes: true, ...options }), message);
  });
});

describe('transactions', () => {
  const [GIVEN_UP, HALF] = ['TRANS_CHECK_MAX_TIME_TOPIC', 'RMQ_SYS_TRANS_HALF_TOPIC'];
  const givenUp = (options = {}) =>
    run(() => prepareDeadLetters(undefined, { count: 10, transactions: true, ...options }));
  const giveUp = (body: string, properties = {}, more = {}) => {
    b.addTopic(GIVEN_UP, 1);
    b.settings.set('fileReservedTime', '72');
    const all = { REAL_TOPIC: 'paid', REAL_QID: '1', TRAN_MSG: 'true', PGROUP: 'shop', ...properties };
    b.put(GIVEN_UP, 0, body, { at: Date.now(), properties: all, ...more });
  };

  test('a cluster that has given none up says so', async () => {
    expect((await givenUp()).text).toContain('the cluster has 0 given-up transactions waiting');
    expect(() => prepareDeadLetters(undefined, { count: 1 })).toThrow('name a consumer group, or give --transactions');
  });

  test('given-up ones are listed, and go back to their producers once', async () => {
    giveUp('one');
    giveUp('two');
    expect((await givenUp()).json).toMatchObject({ waiting: 2, messages: [{ originalTopic: 'paid' }, {}] });
    await givenUp({ resend: true, yes: true });
    await givenUp({ resend: true, yes: true });
    expect([b.bodies(HALF), b.bodies('paid'), (await givenUp()).json.waiting]).toEqual([['one', 'two'], [], 0]);
  });

  test('to the topic, one arrives as a plain message, with a warning', async () => {
    giveUp('one', { UNIQ_KEY: 'AB' });
    expect((await givenUp({ resend: true, yes: true, to: 'topic' })).text).toContain('this commits them');
    const copies = [...a.contents('paid'), ...b.contents('paid')];
    expect(copies.map(({ properties }) => properties)).toEqual([{ UNIQ_KEY: 'AB' }]);
  });

  test.each<[string, () => unknown]>([
    ['a queue of moved that is no longer read on mq-1', () => giveUp('x', { REAL_TOPIC: 'moved' })],
    ['a queue of paid that is no longer read', () => giveUp('x', { REAL_QID: '2' })],
    ['is older than fileReservedTime (72 hours)', () => giveUp('x', {}, { at: T0 })],
    ['RocketMQ 5.3.3 would garble it', () => (fresh('5.3.3'), giveUp('one'), giveUp('x', {}, { sysFlag: 1 }))],
  ])('none goes back if one would reach nobody: %s', async (message, prepare) => {
    giveUp('one');
    prepare();
    await isRefused(givenUp({ resend: true, yes: true }), message);
  });

  test("an open one is found by its topic, unless the broker's checks have passed it", async () => {
    for (const topic of ['settled', 'other', 'other', 'other', 'paid'])
      a.put(HALF, 0, 'x', { properties: { REAL_TOPIC: topic } });
    a.offsets.set(`${HALF}@CID_RMQ_SYS_TRANS@0`, 1n);
    const [{ broker }] = (await connect([a])).masters;
    expect([await broker.hasOpenTransaction('paid'), await broker.hasOpenTransaction('settled')]).toEqual([
      true,
      false,
    ]);
  });
});
