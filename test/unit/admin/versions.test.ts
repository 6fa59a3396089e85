import timers from 'node:timers/promises';
import { awaitReplicas } from '../../../lib/admin/replication';
import { preparePeek } from '../../../lib/cli/commands/peek';
import { prepareReset } from '../../../lib/cli/commands/reset';
import { prepareSend } from '../../../lib/cli/commands/send';
import { statusAt } from '../../../lib/cli/commands/status';
import { render } from '../../../lib/cli/output/terminal';
import { connect, connectionTo, Master, T0 } from './support';

afterEach(() => jest.restoreAllMocks());

/** Each of the two queues has three messages, a second apart, of which billing has read one. */
function filled(version: string, group = 'mq-0') {
  const master = new Master(group, version);
  master.addTopic('paid');
  master.addGroup('billing');
  for (const queue of [0, 1]) {
    for (let i = 0; i < 3; i++) master.put('paid', queue, `m${i}`, { at: T0 + 1000 * i });
    master.offsets.set(`paid@billing@${queue}`, 1n);
  }
  return master;
}

function replicaOf(master: Master) {
  const replica = new Master(master.broker.group.name, master.broker.version, 1);
  replica.settings.set('brokerId', '1');
  return replica;
}

const offsetsOf = (master: Master) => [...master.offsets.values()].map(Number);
const reset = async (master: Master, options) => prepareReset('billing', options)(await connect([master]));
const send = async (master: Master, options) => (await prepareSend('paid', 'x', options))(await connect([master]));

describe('reset where a broker cannot move a running consumer', () => {
  test.each([
    ['start', [0, 0]],
    ['end', [3, 3]],
    [new Date(T0 + 1100).toISOString(), [2, 2]],
  ])('to %s stores offsets while none runs', async (to, expected) => {
    const master = filled('4.9.7');
    expect(await reset(master, { to, yes: true })).toMatchObject({ code: 0, warnings: [] });
    expect([offsetsOf(master), master.writes]).toEqual([expected, [15, 15]]);
  });

  test.each([
    ['4.9.7', 'mq-0 runs a version of RocketMQ before 5.1, so the running consumers of billing would undo a reset'],
    [
      '5.1.4',
      'has useServerSideResetOffset off, so the running consumers of billing would undo a reset; stop them first, or',
    ],
  ])('is refused on %s while one runs, and the preview says so', async (version, message) => {
    const master = filled(version);
    master.connectedGroups.add('billing');
    expect((await reset(master, { to: 'start' })).warnings).toEqual([expect.stringContaining(message)]);
    await expect(reset(master, { to: 'start', yes: true })).rejects.toThrow(message);
    expect(master.writes).toEqual([]);
  });

  test('fails if a consumer starts meanwhile', async () => {
    const master = filled('4.9.7');
    master.mishap = (code) => void (code === 15 && master.connectedGroups.add('billing'));
    await expect(reset(master, { to: 'start', yes: true })).rejects.toThrow('ran during the reset');
  });

  test('fails if a consumer behind a proxy stores its own offset again', async () => {
    const master = filled('5.1.4');
    jest.spyOn(timers, 'setTimeout').mockImplementation(async () => master.offsets.set('paid@billing@1', 1n));
    await expect(reset(master, { to: 'start', yes: true })).rejects.toThrow('also behind a proxy');
  });
});

test('reset does not promise to skip what running consumers have fetched', async () => {
  const master = filled('5.5.0');
  master.connectedGroups.add('billing');
  const { lines, warnings } = await reset(master, { to: 'end', yes: true });
  expect(render(lines)).toContain('at most 4');
  expect(warnings).toEqual([
    expect.stringMatching(/^billing has running consumers, which still handle.*stop them first$/),
  ]);
  expect((await reset(master, { to: 'start' })).warnings).toEqual([]);
});

test.each<[string, object, Record<string, string>, string]>([
  ['4.9.7', { deliverAt: 'in 10m' }, {}, 'mq-0 runs RocketMQ 4, which has no timed messages; leave out --deliver-at'],
  ['4.9.7', { messageGroup: 'a' }, {}, 'mq-0 runs RocketMQ 4, which has no FIFO topics; leave out --message-group'],
  ['5.5.0', { deliverAt: 'in 4d' }, { timerMaxDelaySec: '259200' }, 'mq-0 delays a message by at most 259200 s, until'],
  ['5.5.0', { deliverAt: 'in 1m' }, { timerWheelEnable: 'false' }, 'turn its timerWheelEnable on'],
])('send on %s refuses %j with %j', async (version, options, settings, message) => {
  const master = filled(version);
  if (version === '5.5.0') master.addTopic('paid', 2, { attributes: { 'message.type': 'DELAY' } });
  for (const [key, value] of Object.entries(settings)) master.settings.set(key, value);
  await expect(send(master, options)).rejects.toThrow(message);
  expect(master.writes).toEqual([]);
});

test.each(['rmq_sys_wheel_timer', 'SCHEDULE_TOPIC_XXXX', 'RMQ_SYS_TRANS_HALF_TOPIC'])(
  'peek follows the offset id of a message that was held in %s',
  async (holder) => {
    const master = filled('5.5.0');
    const id = `0101010101010101${master.store.commitLog.toString(16).padStart(16, '0')}`;
    const peek = async () => preparePeek('paid', { count: 10, id })(await connect([master]));
    master.put(holder, 0, 'later', { properties: { UNIQ_KEY: 'HELD', REAL_TOPIC: 'paid' } });
    expect(await peek()).toMatchObject({ code: 2, warnings: [expect.stringContaining('once it is due or committed')] });
    master.put('paid', 1, 'later', { properties: { UNIQ_KEY: 'HELD', REAL_TOPIC: 'paid' } });
    expect(await peek()).toMatchObject({ code: 0, json: { messages: [{ id: 'HELD', topic: 'paid', queue: 1 }] } });
  },
);

test('the replicas of 4.9.7 are asked themselves whether they have a write', async () => {
  const master = filled('4.9.7');
  const replica = replicaOf(master);
  let looks = 0;
  replica.mishap = (code) => void (code === 28 && ++looks === 3 && (replica.store.commitLog = master.store.commitLog));
  await awaitReplicas((await connect([master, replica])).masters[0]);
  expect(looks).toBe(3);
});

describe('status at an address', () => {
  test('shows roles, versions and lag across versions', async () => {
    const [old, current] = [filled('4.9.7'), filled('5.5.0', 'mq-1')];
    current.offsets.clear();
    old.addTopic('%DLQ%billing', 1);
    for (const body of ['a', 'b']) old.put('%DLQ%billing', 0, body);
    old.offsets.set('%DLQ%billing@TOOLS_CONSUMER@0', 1n);
    const { code, lines, json } = await statusAt(connectionTo([old, replicaOf(old), current]));
    const consumerGroups = [{ name: 'billing', lag: 4 + 6, deadLetters: 2, deadLettersSentAgain: 1 }];
    expect([code, json]).toMatchObject([0, { clusters: [{ healthy: true, consumerGroups }] }]);
    expect(render(lines)).toMatchSnapshot();
  });

  test('gives no lag, and not too little, without a master', async () => {
    const [first, second] = [filled('4.9.7'), filled('4.9.7', 'mq-1')];
    const { code, json } = await statusAt(connectionTo([first, replicaOf(second)]));
    const report = { problems: ['mq-1 has no master that answers'], consumerGroups: [{ lag: null }] };
    expect([code, json]).toMatchObject([2, { clusters: [report] }]);
  });

  test('remembers in a watch a broker that the name servers have forgotten', async () => {
    const [first, second, seen] = [filled('4.9.7'), filled('4.9.7', 'mq-1'), new Map()];
    expect((await statusAt(connectionTo([first, second]), seen)).code).toBe(0);
    second.mishap = () => 'cut';
    const { code, lines } = await statusAt(connectionTo([first]), seen);
    expect([code, render(lines)]).toEqual([2, expect.stringContaining('! mq-1 has no master that answers')]);
  });

  test('follows a refused login with no advice about the network', async () => {
    const master = filled('4.9.7');
    master.store.accounts.get('inner')!.user = { username: 'inner', password: 'other' } as never;
    for (const attempt of [() => statusAt(connectionTo([master])), () => connect([master])])
      await expect(attempt()).rejects.toThrow(/^mq-0-0 refuses the login \([^()]*\); mend the login$/);
  });
});
