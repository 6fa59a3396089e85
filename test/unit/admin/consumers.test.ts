import { execFileSync } from 'node:child_process';
import { isCopy } from '../../../lib/admin/skip/apply';
import { prepareConsumers } from '../../../lib/cli/commands/consumers';
import { prepareSkip } from '../../../lib/cli/commands/skip';
import { nextCommand } from '../../../lib/cli/output/next-command';
import { render } from '../../../lib/cli/output/terminal';
import { MessageRecord } from '../../../lib/remoting/message-record';
import { Consumers } from '../../simulation/world/consumers';
import { connect, Master } from './support';

let master: Master;
let group: Consumers;

const put = (queue: number, body: string, TAGS = 'eu') => master.put('paid', queue, body, { properties: { TAGS } });
const start = (id: string, queues: number[], more = {}) =>
  group.start({ id, subscriptions: { paid: 'eu' }, queues: queues.map((queue) => `paid@${queue}`), ...more });

/** Queue 1 has a bad message at offset 2, behind one that the filter drops. */
function fresh(version?: string) {
  master = new Master('mq-0', version);
  master.addGroup('billing');
  master.addTopic('paid');
  for (const topic of ['%DLQ%billing', 'DefaultHeartBeatSyncerTopic']) master.addTopic(topic, 1);
  group = new Consumers(master, 'billing');
  put(0, 'a');
  for (const [body, tag] of [['b'], ['unwanted', 'us'], ['poison'], ['c']]) put(1, body, tag);
  master.mishap = () => void group.step();
}
beforeEach(() => fresh());

async function run(work) {
  const result = await work(await connect([master]));
  return { ...result, text: render(result.lines) };
}
const PLACE = { namespace: 'mq', stuckAfter: 0 };
const consumers = (options = {}) => run(prepareConsumers('billing', { ...PLACE, json: true, ...options }));
const kinds = async () => (await consumers()).json.findings.map(({ kind }) => kind);
const skip = async (options = {}) =>
  run(prepareSkip('billing', { ...PLACE, deadLetter: true, timeout: 0, ...options }));
const idOfPoison = async (options = {}) => (await skip(options)).json.message.offsetId;
const letters = () => master.bodies('%DLQ%billing');

describe('consumers', () => {
  test('gives each queue its owner, lag and oldest unread message, and writes nothing', async () => {
    start('x', [0]);
    start('y', [1]);
    const { code, json } = await consumers();
    expect(json.queues).toMatchObject([
      { queue: 0, owners: ['x'], lag: 0, oldestUnread: null, stuck: false },
      { queue: 1, owners: ['y'], storedOffset: 1, offset: 2, lag: 2, oldestUnread: { offset: 2 }, stuck: true },
    ]);
    const id = json.queues[1].oldestUnread.offsetId;
    const { text } = await consumers({ json: false });
    expect(text).toContain(`look at it: npx cdk8s-rocketmq peek paid --id ${id} -n mq\n`);
    expect(text).toContain(`skip billing --topic paid --broker-group mq-0 --queue 1 --id ${id} --tags eu -n mq\n`);
    expect([code, master.writes]).toEqual([2, []]);
  });

  test('takes neither a queue that moves nor a young message for stuck', async () => {
    start('x', [0, 1]);
    master.put('paid', 0, 'poison', { at: Date.now(), properties: { TAGS: 'eu' } });
    let looks = 0;
    master.mishap = (code) => {
      if (code === 307 && ++looks === 2) group.running[0].offsets.set('paid@1', 3);
      return undefined;
    };
    expect(await consumers()).toMatchObject({ code: 0, json: { findings: [] } });
  });

  test.each([
    ['no-owner', () => start('x', [0])],
    ['two-owners', () => (start('x', [0, 1]), start('y', [0]))],
    ['same-id', () => (start('x', [0]), start('x', [0]))],
    ['subscriptions-differ', () => (start('x', [0]), start('y', [1], { subscriptions: { paid: 'us' } }))],
    ['subscriptions-differ', () => (start('x', [0, 1]), start('y', [], { subscriptions: {} }))],
    ['no-instance', () => (start('x', [0, 1]), group.stopAll())],
    ['not-subscribed', () => (start('x', [1]), group.stopAll(), start('y', [], { subscriptions: {} }))],
    ['disabled', () => master.store.putGroups([{ groupName: 'billing', consumeEnable: false }])],
  ])('finds %s', async (kind, arrange) => {
    arrange();
    expect(await kinds()).toContain(kind);
  });

  test('waits for a long poll before it suspects a message that an SQL filter may drop', async () => {
    master.addTopic('sized', 2);
    for (const [queue, age] of [20_000, 70_000].entries()) master.put('sized', queue, 'x', { at: Date.now() - age });
    group.start({ id: 'x', subscriptions: { sized: 'size > 1' }, queues: ['sized@0', 'sized@1'] });
    expect((await consumers()).json.queues.map(({ stuck }) => stuck)).toEqual([false, true]);
  });

  test('takes tags in another order for the same subscription', async () => {
    start('x', [0], { subscriptions: { paid: 'eu||us' } });
    start('y', [1], { subscriptions: { paid: 'us || eu' } });
    expect(await kinds()).toEqual(['stuck']);
  });

  test('does not call a queue unowned while an instance is silent', async () => {
    start('x', [0]);
    start('y', [1], { isFrozen: true });
    const { json, warnings } = await consumers();
    expect(json.queues[1]).toMatchObject({ owners: null, oldestUnread: { offset: 2 }, stuck: true });
    expect([json.findings.length, warnings]).toEqual([1, [expect.stringContaining('of y are not known')]]);
  });

  test('lists the instances behind a proxy until they stop', async () => {
    start('x', [0, 1], { proxy: 'REMOTING' });
    expect((await consumers()).json).toMatchObject({
      instances: [{ id: 'x', behindProxy: true, subscriptions: [{ topic: 'paid', filter: 'eu' }] }],
      queues: [{ owners: null }, { owners: null, oldestUnread: { offset: 2 }, stuck: true }],
    });
    group.stopAll();
    expect(await kinds()).toEqual(['no-instance']);
  });

  test("does not say that no instance runs if the proxies' topic cannot be read", async () => {
    start('x', [0, 1], { proxy: 'REMOTING' });
    master.mishap = (code) => (code === 29 ? 1 : undefined);
    const { json, warnings } = await consumers();
    expect([json.findings, warnings]).toEqual([[], [expect.stringContaining('behind a proxy are left out')]]);
  });

  test('gives each broadcast consumer its own lag, and no way to skip', async () => {
    group.isBroadcast = true;
    start('x', [0, 1]);
    start('y', [0, 1]);
    const { json } = await consumers();
    expect(json.queues.map(({ owners, lag }) => `${owners} ${lag}`)).toEqual(['x 0', 'y 0', 'x 2', 'y 2']);
    expect(json.findings.map(({ commands }) => commands.skip)).toEqual([undefined, undefined]);
    await expect(skip()).rejects.toThrow('broadcast mode');
  });
});

describe('skip', () => {
  test.each([undefined, 'REMOTING'])('passes over just the previewed message (proxy: %s)', async (proxy) => {
    start('x', [0, 1], { proxy });
    const preview = await skip();
    expect([preview.code, preview.json.message.body, master.writes]).toEqual([2, 'poison', []]);
    const yes = { yes: true, id: preview.json.message.offsetId };
    expect(await skip(yes)).toMatchObject({ code: 0, json: { outcome: 'moved' } });
    put(1, 'poison again');
    await expect(skip(yes)).rejects.toThrow('is not the next message');
    expect([group.handled, letters()]).toEqual([['a', 'b', 'c'], ['poison']]);
  });

  test('needs an id for --yes, and a choice between two stuck queues', async () => {
    put(0, 'poison too');
    start('x', [0, 1]);
    await expect(skip({ yes: true })).rejects.toThrow('--yes needs --id');
    await expect(skip()).rejects.toThrow('2 queues stand still');
    await expect(skip({ queue: 7 })).rejects.toThrow('reads no such queue');
    await expect(skip({ brokerGroup: 'mq-7' })).rejects.toThrow('choose from mq-0');
    expect((await skip({ queue: 0 })).json.message.body).toBe('poison too');
  });

  test('says so if the next message fails too', async () => {
    group.fails = (body) => ['poison', 'c'].includes(body);
    start('x', [0, 1]);
    expect(await skip({ yes: true, id: await idOfPoison() })).toMatchObject({ code: 2, json: { outcome: 'held' } });
  });

  test.each([undefined, 'REMOTING'])('asks for a restart if the consumer pulls no more (proxy: %s)', async (proxy) => {
    for (let i = 0; i < 1000; i++) put(1, 'more');
    start('x', [0, 1], { proxy });
    expect((await skip()).text).toContain('restarted after the skip');
    expect(await skip({ yes: true, id: await idOfPoison() })).toMatchObject({ code: 2, json: { outcome: 'pending' } });
    // Behind a proxy the next message now seems to be the stuck one.
    const again = skip({ yes: true, id: await idOfPoison() });
    if (proxy) await expect(again).rejects.toThrow('has not reached its consumer');
    else expect((await again).json.outcome).toBe('pending');
    group.stopAll();
    start('y', [0, 1], { proxy });
    expect([group.handled.length, letters()]).toEqual([1003, ['poison']]);
  });

  test.each([
    ['4.9.7', undefined],
    ['5.5.0', 'false'],
  ])('on %s with useServerSideResetOffset=%s, it waits for the instances to stop', async (version, setting) => {
    fresh(version);
    if (setting) master.settings.set('useServerSideResetOffset', setting);
    start('x', [0, 1]);
    const yes = { yes: true, id: await idOfPoison(), tags: 'eu' };
    await expect(skip(yes)).rejects.toThrow('stop every instance');
    expect(master.writes).toEqual([]);
    group.stopAll();
    expect((await skip({ tags: 'eu' })).text).toContain('past 1 earlier message that --tags leaves out');
    expect((await skip(yes)).json.outcome).toBe('stored');
    start('x', [0, 1]);
    expect([group.handled, letters(), master.writes]).toEqual([['a', 'b', 'c'], ['poison'], [36, 15]]);
  });

  test.each([36, 222])('loses nothing and makes one dead letter if request %d fails', async (failing) => {
    start('x', [0, 1]);
    const yes = { yes: true, id: await idOfPoison() };
    master.mishap = (code) => (code !== failing ? undefined : code === 36 ? 'cut' : 1);
    await expect(skip(yes)).rejects.toThrow();
    expect(master.offsets.get('paid@billing@1')).toBe(1n);
    master.mishap = () => void group.step();
    await skip(yes);
    expect([group.handled, letters()]).toEqual([['a', 'b', 'c'], ['poison']]);
  });

  test('does not move a queue back that has gone on meanwhile', async () => {
    start('x', [0, 1]);
    const yes = { yes: true, id: await idOfPoison() };
    master.mishap = (code) => {
      if (code === 36) group.fails = () => false;
      return void group.step();
    };
    await expect(skip(yes)).rejects.toThrow('has moved meanwhile');
    expect(master.writes).not.toContain(222);
  });

  test('is refused where no dead letter can be kept, unless that is waived', async () => {
    master.addGroup('billing', 0);
    start('x', [0, 1]);
    await expect(skip()).rejects.toThrow('--no-dead-letter');
    await skip({ yes: true, deadLetter: false, id: await idOfPoison({ deadLetter: false }) });
    expect([group.handled, letters()]).toEqual([['a', 'b', 'c'], []]);
  });

  test('is for pop consumers only in a FIFO group', async () => {
    start('x', [0, 1], { proxy: 'GRPC_V2' });
    await expect(skip()).rejects.toThrow('unless their group is FIFO');
    master.store.putGroups([{ groupName: 'billing', retryQueueNums: 1, consumeMessageOrderly: true }]);
    expect((await skip()).text).toContain('a gRPC push consumer goes on retrying');
  });
});

test('a printed command gives a shell the words that were meant', () => {
  const command = nextCommand('skip', '-a|b', { '--tags': "it's $(x)||*", '--queue': 0 }, { nameServer: 'a:1;b:2' });
  const words = execFileSync('bash', ['-c', `printf '%s\\n' ${command}`], { encoding: 'utf8' }).split('\n');
  expect(words.slice(3, -1)).toEqual([
    '--tags',
    "it's $(x)||*",
    '--queue',
    '0',
    '--name-server',
    'a:1;b:2',
    '--',
    '-a|b',
  ]);
});

test('skip keeps a dead letter although one with the same id from another topic is waiting', async () => {
  start('x', [0, 1]);
  const { id, offsetId } = (await skip()).json.message;
  master.put('%DLQ%billing', 0, 'poison', { properties: { UNIQ_KEY: id, RETRY_TOPIC: 'refunded' } });
  const { json } = await skip({ id: offsetId, yes: true });
  expect([json.outcome, letters()]).toEqual(['moved', ['poison', 'poison']]);
});

test('a message with no id is told from its like by the origin that the broker notes', () => {
  const record = {
    topic: 'paid',
    offsetId: 'AB',
    bornAt: 1,
    body: Buffer.from('x'),
    properties: new Map(),
  } as MessageRecord;
  const letterOf = (origin: string) => ({ ...record, properties: new Map([['ORIGIN_MESSAGE_ID', origin]]) });
  expect(['AB', 'CD'].map((origin) => isCopy(letterOf(origin), record))).toEqual([true, false]);
});
