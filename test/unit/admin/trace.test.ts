import { deflateSync } from 'node:zlib';
import { prepareTrace } from '../../../lib/cli/commands/trace';
import { render } from '../../../lib/cli/output/terminal';
import { connect, Master, T0 } from './support';

const TRACES = 'RMQ_SYS_TRACE_TOPIC';
const OWN = { UNIQ_KEY: 'A1', KEYS: 'order-42', TAGS: 'eu' };
const RETRIED = { ...OWN, RETRY_TOPIC: 'paid' };

let a: Master;
let b: Master;

beforeEach(() => {
  [a, b] = [new Master('mq-0'), new Master('mq-1', '4.9.7')];
  for (const master of [a, b]) {
    master.addTopic('paid');
    master.settings.set('messageDelayLevel', '1s 5s 10s');
  }
});

async function trace(options: object = { key: 'order-42' }, topic = 'paid', silent: string[] = []) {
  const result = await prepareTrace(topic, options)(await connect([a, b], silent));
  const json = JSON.parse(JSON.stringify(result.json));
  return { ...result, json, warnings: result.warnings ?? [], text: render(result.lines), story: json.messages.at(-1) };
}
const put = (master: Master, topic: string, ms: number, properties: object, more = {}) =>
  master.put(topic, 0, 'body', { at: T0 + ms, properties, ...more });
const kindsIn = ({ events }) => events.map(({ kind, group }) => [kind, group].filter(Boolean).join(' '));
const statesIn = ({ consumerGroups }) => Object.fromEntries(consumerGroups.map(({ group, state }) => [group, state]));

const bodyOf = (records: unknown[][]) => records.map((fields) => `${fields.join('\x01')}\x02`).join('');
const traced = (records: unknown[][], topic = TRACES) =>
  b.put(topic, 0, bodyOf(records), { properties: { KEYS: 'A1 B2 order-42' } });
const pub = (id: string, topic = 'paid') => {
  return ['Pub', T0 - 2, 'r', 'shop', topic, id, 'eu', 'order-42', 'h:1', 4, 3, 0, 'AB', true];
};
const before = (ms: number, call: string, id = 'A1') => ['SubBefore', T0 + ms, 'r', 'billing', call, id, 0, 'order-42'];

test('with no tracing, tells of retries on any broker and of death, and says that a missing trace proves nothing', async () => {
  put(a, 'paid', 0, OWN);
  put(a, 'SCHEDULE_TOPIC_XXXX', 10, { ...RETRIED, REAL_TOPIC: '%RETRY%billing', DELAY: '1' }, { retries: 1 });
  put(b, '%RETRY%billing', 1010, RETRIED, { retries: 1 });
  put(b, '%DLQ%billing', 1020, RETRIED, { retries: 2 });
  const { code, story, text } = await trace();
  expect(kindsIn(story)).toEqual(['sent', 'stored', 'sent-back billing', 'retry billing', 'dead billing']);
  expect(story).toMatchObject({ id: 'A1', tag: 'eu', consumerGroups: [{ group: 'billing', state: 'dead' }] });
  expect(story.events[0].client).toBe('1.1.1.1');
  expect(text).toMatch(/no trace in RMQ_SYS_TRACE_TOPIC, which proves nothing/);
  expect([code, ...a.writes, ...b.writes]).toEqual([0]);
});

test("gives each consumer group's standing by its offset in the queue of its last copy", async () => {
  for (const id of ['X', 'Y']) put(a, 'paid', 0, { UNIQ_KEY: id });
  put(a, 'paid', 0, OWN);
  for (const [group, offset] of Object.entries({ done: 3n, next: 2n, slow: 0n, later: 3n, popping: 3n }))
    a.offsets.set(`paid@${group}@0`, offset);
  b.offsets.set('paid@elsewhere@0', 9n);
  put(a, 'SCHEDULE_TOPIC_XXXX', 10, { ...RETRIED, REAL_TOPIC: '%RETRY%later', DELAY: '7' }, { retries: 1 });
  put(a, '%RETRY%popping+paid', 20, OWN, { retries: 1 });
  a.offsets.set('%RETRY%popping+paid@popping@0', 0n);
  expect((await trace({ id: 'A1' })).story.consumerGroups).toEqual([
    { group: 'done', state: 'passed', retries: 0 },
    { group: 'elsewhere', state: 'no-offset', retries: 0 },
    { group: 'later', state: 'retry-due', retries: 1, dueAt: '2020-06-01T12:00:10.010Z' },
    { group: 'next', state: 'waiting', retries: 0, behind: 0 },
    { group: 'popping', state: 'waiting', retries: 1, behind: 0 },
    { group: 'slow', state: 'waiting', retries: 0, behind: 2 },
  ]);
});

test("decodes traces, joins a result to its delivery, and leaves out other messages' records", async () => {
  put(a, 'paid', 0, OWN);
  const older = [before(5, 'c1'), ['SubAfter', 'c1', 'A1', 7, false, 'order-42', 2]];
  traced([pub('A1'), pub('B2', 'refunded'), before(1, 'c0', 'B2'), ...older]);
  const newer = [before(50, 'c2'), ['SubAfter', 'c2', 'A1', 1, true, 'order-42', 0, T0 + 51, 'billing']];
  b.put(TRACES, 0, deflateSync(bodyOf(newer)), { sysFlag: 1, properties: { KEYS: 'A1', __BORNHOST: '10.0.0.7' } });
  const { json, story, text } = await trace();
  expect([json.messages.length, story.consumerGroups[0].lastTraced]).toEqual([1, 'consumed']);
  expect(kindsIn(story).join()).toBe(
    'sent shop,stored,delivered billing,failed billing,delivered billing,consumed billing',
  );
  expect(text).toMatch(/00.012Z +failed +trace +by billing at 1.1.1.1, 7 ms, the listener threw an exception/);
  expect(text).toMatch(/delivered +trace +to billing at 10.0.0.7/);
});

test('reads a custom trace topic, tells of a message that is only traced, and refuses a misspelt topic', async () => {
  b.addTopic('own-traces');
  traced(
    [pub('A1'), ['EndTransaction', T0, 'r', 'shop', 'paid', 'A1', '', '', '', 1, 'T', 'ROLLBACK_MESSAGE', true]],
    'own-traces',
  );
  expect((await trace()).code).toBe(2);
  expect((await trace({ key: 'order-42', traceTopic: 'own-traces' })).text).toContain('ROLLBACK_MESSAGE at a check');
  await expect(trace({ id: 'A1', traceTopic: 'own-trace' })).rejects.toThrow('did you mean "own-traces"');
});

test.each([
  ['rmq_sys_wheel_timer', 'held'],
  ['RMQ_SYS_TRANS_HALF_TOPIC', 'half'],
  ['TRANS_CHECK_MAX_TIME_TOPIC', 'given-up'],
])("finds a message that is only in %s, and not another topic's with its key", async (topic, kind) => {
  a.offsets.set('paid@billing@0', 0n);
  put(a, topic, 0, { ...OWN, REAL_TOPIC: 'paid' });
  put(a, topic, 1, { ...OWN, UNIQ_KEY: 'B2', REAL_TOPIC: 'refunded' });
  put(a, '%DLQ%billing', 2, { ...OWN, UNIQ_KEY: 'C3', RETRY_TOPIC: 'refunded' });
  const { json, story } = await trace();
  expect([json.messages.length, kindsIn(story), statesIn(story)]).toEqual([1, ['sent', kind], {}]);
});

test('finds a dead letter whose original has expired', async () => {
  a.offsets.set('paid@billing@0', 9n);
  put(a, '%DLQ%billing', 0, RETRIED);
  expect(statesIn((await trace()).story)).toEqual({ billing: 'dead' });
});

test('takes an offset id, and an id in lower case', async () => {
  put(a, 'paid', 0, OWN);
  put(a, '%DLQ%billing', 1, RETRIED);
  a.offsets.set('paid@billing@0', 1n);
  for (const id of ['0101010101010101' + '0'.repeat(16), 'a1'])
    expect(kindsIn((await trace({ id })).story)).toEqual(['sent', 'stored', 'dead billing']);
});

test('takes the offset id of a timed message that is not due yet', async () => {
  put(a, 'rmq_sys_wheel_timer', 0, { ...OWN, REAL_TOPIC: 'paid', TIMER_OUT_MS: `${T0 + 60_000}` });
  const { story } = await trace({ id: '0101010101010101' + '0'.repeat(16) });
  expect([story.id, story.events[1]]).toMatchObject(['A1', { kind: 'held', dueAt: '2020-06-01T12:01:00.000Z' }]);
});

test('says that a page of hits is full, and how many messages it does not tell', async () => {
  for (let i = 0; i < 70; i++) put(a, 'paid', i, { ...OWN, UNIQ_KEY: `M${i}` });
  const { code, json, warnings } = await trace({ key: 'order-42', count: 2 });
  expect([code, ...json.messages.map(({ id }) => id)]).toEqual([2, 'M68', 'M69']);
  expect(warnings).toContainEqual(expect.stringMatching(/mq-0 gave a full page of 64 hits for order-42 in paid/));
  expect(warnings).toContainEqual(expect.stringMatching(/64 messages were found .* only the newest 2/));
});

test('tells what it can, and names each thing that it could not read', async () => {
  put(a, 'paid', 0, OWN);
  traced([['Pub', 'yesterday', 'A1']]);
  a.offsets.set('paid@billing@0', 1n);
  const lookUp = a.handlers[12];
  a.handlers[12] = (fields, body) => (fields.topic === '%DLQ%billing' ? { code: 1 } : lookUp(fields, body));
  a.mishap = (code) => (code === 14 ? 1 : undefined);
  const { code, story, warnings } = await trace({ id: 'A1' }, 'paid', ['mq-2']);
  expect([code, statesIn(story)]).toEqual([2, { billing: 'unknown' }]);
  expect(warnings.join('\n')).toMatch(
    /mq-2 has no.*\n%DLQ%billing on mq-0 could not.*\na trace in .*\nthe offset of billing/,
  );
});

test.each([
  [{}, 'paid', /with --key, or with --id/],
  [{ key: 'k', id: 'i' }, 'paid', /name the message once/],
  [{ key: 'a b' }, 'paid', /--key is "a b"/],
  [{ id: '' }, 'paid', /--id is ""/],
  [{ id: 'A1' }, 'pair', /did you mean "paid"/],
  [{ id: 'A1' }, '%DLQ%billing', /give the topic that the message was sent to/],
])('refuses %j in %s', (options, topic, error) => expect(trace(options, topic)).rejects.toThrow(error));

test("the command that shows a damaged trace holds none of its sender's text", async () => {
  put(a, 'paid', 0, OWN);
  b.put(TRACES, 0, bodyOf([['Pub', 'A1']]), { properties: { KEYS: 'A1', UNIQ_KEY: '$(date)' } });
  const { warnings } = await trace({ id: 'A1' });
  expect(warnings).toEqual([expect.stringMatching(/see it with peek RMQ_SYS_TRACE_TOPIC --id [\dA-F]{32}$/)]);
});

test('RocketMQ 4 gives 64 hits for an id, so 40 are no full page', async () => {
  for (let i = 0; i < 40; i++) put(b, 'paid', i, OWN);
  expect((await trace({ id: 'A1' })).warnings).toEqual([]);
});
