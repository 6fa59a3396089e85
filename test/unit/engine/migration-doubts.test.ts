/** The cases in which a migration must not take the old brokers for drained, or must say what it cannot see. */
import { inspect } from '../../../lib/engine/converge';
import { statusOf } from '../../../lib/engine/status';
import { ConnectedConsumer, readClients } from '../../../lib/remoting/clients';
import { Caller } from '../../../lib/remoting/connection';
import { RemotingError } from '../../../lib/remoting/errors';
import { Move } from '../../simulation/migration/move';
import { OFFLINE } from '../../simulation/migration/traffic';
import { MINUTE } from '../../simulation/time';
import { OLD_NAME_SERVERS } from '../../simulation/world/old-cluster';
import { captureWarnings } from '../support/charts';
import { begin, oldPermissions } from './in-migration';

captureWarnings();

const STOPPABLE = 'can be stopped';

async function statusText(move: Move) {
  const { steps, migration } = statusOf(move.desired, await move.look());
  return [...steps, ...migration].join('\n');
}

const giveUp = (move: Move, discardOnDrain?: object) =>
  void (move.chart = { ...move.chart, props: { discardOnDrain } });
const pause = ({ world }: Move) => world.api.put({ kind: 'ConfigMap', metadata: { name: 'mq-pause' } });

function drainFor(move: Move, minutes: number) {
  move.apply('DRAIN');
  return move.run({ timeoutMs: minutes * MINUTE });
}

describe('a finished drain', () => {
  test.each([
    ['consumerGroups', { consumerGroups: ['retired'] }, /in orders for retired/],
    ['deadLetters', { deadLetters: ['billing'] }, /dead letters? in %DLQ%billing/],
  ])('begins again if its consent in %s is withdrawn', async (name, consent, text) => {
    const move = await begin();
    if (name === 'consumerGroups') move.old.machines[0].store.offsets.set('orders@retired@0', 0n);
    move.pass(5 * MINUTE);
    giveUp(move, consent);
    await move.ship('DRAIN');
    expect(await statusText(move)).toContain(STOPPABLE);
    giveUp(move, undefined);
    move.apply('DRAIN');
    expect(await statusText(move)).toMatch(text);
    expect(await statusText(move)).not.toContain(STOPPABLE);
  });

  test('does not let the old brokers be stopped while their queues cannot be read, and keeps its note', async () => {
    const move = await begin();
    await move.ship('DRAIN');
    const { broker } = move.client.oldServer(move.old.machines[0].address);
    const queues = jest.spyOn(broker, 'queues').mockRejectedValue(new RemotingError('busy'));
    expect(await statusText(move)).not.toContain(STOPPABLE);
    await expect(move.converge({ timeoutMs: MINUTE })).rejects.toThrow('once it can be read');
    queues.mockRestore();
    expect(await statusText(move)).toContain(STOPPABLE);
  });
});

describe('a pull consumer', () => {
  function connect(move: Move, topics: string[], nameServers: readonly string[] = OLD_NAME_SERVERS) {
    const { world } = move;
    const others = world.clientsOf!;
    const puller: ConnectedConsumer = { group: 'stream', clientId: 'flink', topics, isBroadcast: false, nameServers };
    move.old.putGroup('stream');
    world.clientsOf = (broker) => ({ ...others(broker), consumers: [...others(broker).consumers, puller] });
  }

  test.each([
    [{}, undefined],
    [{ PROP_CONSUMEORDERLY: 'false' }, false],
    [{ PROP_CONSUMEORDERLY: 'true' }, true],
  ])('is not taken to read in no order: %j gives %s', async (properties, isOrderly) => {
    const connectionSet = [{ clientAddr: 'h:1', clientId: 'a' }];
    const reply = { connectionSet, subscriptionTable: {}, data: {}, mqTable: {}, properties, subscriptionSet: [] };
    const caller = { call: async () => ({ server: 'b', body: Buffer.from(JSON.stringify(reply)) }) };
    const { consumers } = await readClients(caller as unknown as Caller, ['g'], 0);
    expect(consumers.map((one) => [one.offsets, one.isOrderly])).toEqual([[new Map(), isOrderly]]);
  });

  test.each([
    [['orders'], /\d+ in orders for stream/],
    [[], /all that stream has not read, since it names no topic and stores no offset/],
  ])('of %j that stores no offset holds the drain until it is given up', async (topics, text) => {
    const move = await begin();
    await move.ship('JOIN');
    connect(move, topics);
    await expect(drainFor(move, 6)).rejects.toThrow(text);
    giveUp(move, { consumerGroups: ['stream'] });
    await move.ship('DRAIN');
    expect(await statusText(move)).toContain(STOPPABLE);
  });

  test('that picks its queues is named, and its offsets are not called abandoned', async () => {
    const move = await begin();
    connect(move, []);
    move.old.machines[0].store.offsets.set('orders@stream@0', 0n);
    await move.ship('JOIN');
    expect(await statusText(move)).toContain('stream (flink) picks its own queues');
    expect(await statusText(move)).not.toContain('stream@orders');
  });

  test('that picks its queues through the new name servers holds the removal after BACK', async () => {
    const move = await begin();
    await move.ship('JOIN');
    await move.ship('BACK');
    connect(move, [], move.ownNameServers);
    await expect(move.ship(undefined)).rejects.toThrow('stream (flink) would no longer find its messages');
  });
});

describe('an old topic', () => {
  test('that allows no reading is copied so, and is named as what holds the drain', async () => {
    const move = await begin();
    move.old.putTopic('spool', { perm: 2 });
    move.old.machines[0].store.append({ topic: 'spool' } as never, move.world.now);
    await expect(drainFor(move, 6)).rejects.toThrow('spool allows no reading there');
    expect(move.masterOf('mq-0').store.topics.get('spool')!.perm).toBe(2);
  });

  test('that has become read-only holds BACK while it takes writes here', async () => {
    const move = await begin();
    move.old.putTopic('returns');
    await move.ship('JOIN');
    move.old.putTopic('returns', { perm: 4 });
    await expect(move.ship('BACK')).rejects.toThrow('returns takes writes here and none on the old brokers');
    expect(await statusText(move)).not.toContain('has all its messages back');
    move.old.putTopic('returns');
    await move.run();
    expect(await statusText(move)).toContain('has all its messages back');
  });
});

describe('a source of 5.x', () => {
  test.each(['+', '_'])(
    "keeps the messages of a group in carryOver that has a pop retry topic with '%s'",
    async (sign) => {
      const move = await begin({ old: { version: '5.3.3' }, habits: { hasOfflineGroup: true } });
      move.old.putTopic(`%RETRY%${OFFLINE}${sign}orders`);
      await expect(drainFor(move, 8)).rejects.toThrow(`in orders for ${OFFLINE} (if it is abandoned`);
      expect(move.old.machines[0].store.offsets.get(`orders@${OFFLINE}@0`)).toBe(0n);
    },
  );

  test.each([
    [false, "the old cluster's proxy hides its clients"],
    [true, "the old cluster's proxy has no login on the new brokers"],
  ])('with a proxy is told of, with auth %s', async (auth, text) => {
    const move = await begin({ chart: { auth }, old: { version: '5.3.3' } });
    move.old.putTopic('DefaultHeartBeatSyncerTopic');
    if (auth) move.old.putAccount('rocketmq-inner-1', 'of the proxy', { admin: true });
    move.apply('JOIN');
    expect(await statusText(move)).toContain(text);
  });
});

describe('a pause', () => {
  const ledgerPerms = (move: Move) =>
    [move.old.masters[0], move.masterOf('mq-0')].map(({ store }) => store.topics.get('ledger')!.perm);

  test('lets an ordered topic that takes no sends finish its move', async () => {
    const move = await begin({ habits: { ordered: true } });
    await move.ship('JOIN');
    move.afterWrite = () => void (ledgerPerms(move)[0] === 4 && pause(move));
    await expect(move.ship('DRAIN')).rejects.toThrow('paused');
    expect([ledgerPerms(move), move.breach]).toEqual([[4, 6], undefined]);
  });

  test('does not let a group pass for drained that has reopened and then stopped', async () => {
    const move = await begin();
    await move.ship('DRAIN');
    pause(move);
    const settle = () => move.run({ timeoutMs: MINUTE }).catch(() => undefined);
    await settle();
    expect(move.memory.drained['broker-a'].isDone).toBe(true);
    move.old.kill(move.old.machines[0]);
    move.old.start(move.old.machines[0], true);
    await settle();
    expect([oldPermissions(move), move.memory.drained]).toEqual([['6'], {}]);
    move.stopOldBrokers();
    move.pass(3 * MINUTE);
    expect(await statusText(move)).not.toContain(STOPPABLE);
  });
});

test("someone who reads no Secret is told that the old cluster is unknown, and of a stage that hasn't ended", async () => {
  const move = await begin({ chart: { auth: true } });
  const asReader = async () => {
    const { logins } = move.client;
    const client = Object.create(move.client, {
      ownLogin: { value: { username: 'oncall', password: 'secret' } },
      logins: { get: () => logins, set() {} },
    });
    const { steps, migration } = statusOf(move.desired, await inspect(client, move.desired));
    expect(migration).toEqual([expect.stringContaining('the old cluster is not read with a login of your own')]);
    return steps.filter((text) => text.includes('migrateFrom'));
  };
  await move.ship('JOIN');
  expect(await asReader()).toEqual([]);
  move.onRound = () => void (oldPermissions(move)[0] === '5' && move.kill());
  await expect(move.ship('DRAIN')).rejects.toThrow('killed');
  expect(await asReader()).toEqual([expect.stringContaining('the stage DRAIN of migrateFrom')]);
  move.onRound = () => undefined;
  await move.run();
  expect(await asReader()).toEqual([]);
  move.apply(undefined);
  expect(await asReader()).toEqual([expect.stringContaining('the removal of migrateFrom')]);
});
