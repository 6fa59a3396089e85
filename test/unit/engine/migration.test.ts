import { statusOf } from '../../../lib/engine/status';
import { asWithheld } from '../../../lib/engine/state/withheld';
import { Move } from '../../simulation/migration/move';
import { MINUTE } from '../../simulation/time';
import { OLD_NAME_SERVERS, OldCluster } from '../../simulation/world/old-cluster';
import { captureWarnings } from '../support/charts';
import { begin, brokerWrites, Choices, oldPermissions } from './in-migration';
import { Story } from './in-world';

captureWarnings();

const BUSY = {
  old: { groups: ['broker-a', 'broker-b'], replicas: 1 },
  habits: { ordered: true, delays: true, transacts: true, broadcasts: true, hasOfflineGroup: true },
};
const podIds = ({ world }: Move) => [...world.pods.servers.values()].map(({ uid }) => uid);
const ledgerPerms = (move: Move) =>
  [move.old.masters[0], move.masterOf('mq-0')].map(({ store }) => store.topics.get('ledger')!.perm);
const statusLines = async (move: Move) => statusOf(move.desired, await move.look()).migration;

describe.each<[string, Choices]>([
  ['a new static cluster', { ...BUSY, isRunning: false }],
  [
    'a running cluster in controller mode, with auth',
    { ...BUSY, chart: { mode: 'CONTROLLER', replicas: 1, auth: true } },
  ],
])('into %s', (_name, choices) => {
  test('JOIN and DRAIN leave every message on the new brokers, and restart no pod', async () => {
    const move = await begin(choices);
    await move.ship('JOIN');
    const pods = podIds(move);
    expect([oldPermissions(move), ledgerPerms(move)]).toEqual([
      ['6', '6', '6', '6'],
      [6, 4],
    ]);
    await move.ship('DRAIN');
    expect([oldPermissions(move), ledgerPerms(move)]).toEqual([
      ['5', '5', '5', '5'],
      [4, 6],
    ]);
    move.stopOldBrokers();
    move.traffic.repoint(move.ownNameServers);
    move.stopOldNameServers();
    await move.ship(undefined);
    expect(move.finish('own')).toBeUndefined();
    expect(move.traffic.deadLetters.size).toBeGreaterThan(0);
    expect(move.judge.longestPauseMs).toBeLessThan(2 * MINUTE);
    expect([move.memory, podIds(move)]).toEqual([undefined, pods]);
    expect(move.masterOf('mq-0').settings.get('namesrvAddr')).toBe(move.ownNameServers.join(';'));
  });

  test('BACK after a DRAIN with no JOIN leaves the old cluster as it began', async () => {
    const move = await begin(choices);
    for (const stage of ['DRAIN', 'BACK', undefined] as const) await move.ship(stage);
    expect(move.finish('old')).toBeUndefined();
    expect(move.old.machines.map(({ settings }) => settings)).toEqual(move.old.machines.map(({ written }) => written));
  });
});

test('JOIN after DRAIN reopens the old brokers, and leaves an ordered topic where it is', async () => {
  const move = await begin({ habits: { ordered: true } });
  await move.ship('DRAIN');
  await move.ship('JOIN');
  expect([oldPermissions(move), ledgerPerms(move), move.breach]).toEqual([['6'], [4, 6], undefined]);
});

test('an ordered topic whose move is called off reopens without waiting for what is unread where it was', async () => {
  const move = await begin({ habits: { ordered: true, hasOfflineGroup: true } });
  await move.ship('JOIN');
  move.onRound = () => void (ledgerPerms(move)[0] === 4 && move.kill());
  await expect(move.ship('DRAIN')).rejects.toThrow('killed');
  move.onRound = () => undefined;
  await move.ship('BACK');
  expect([ledgerPerms(move), move.finish('old')]).toEqual([[6, 4], undefined]);
});

test('a topic opens only once a broker that was away has been back for long enough to be found', async () => {
  const move = await begin({ chart: { groups: 2 }, habits: { broadcasts: true } });
  const { world } = move;
  let [downAt, backAt, openAt] = [Infinity, Infinity, Infinity];
  move.stepMs = 5000;
  move.onPass = () => {
    const perm = world.groups.get('mq-1')!.master?.store.topics.get('orders')?.perm;
    if (perm === 4 && downAt === Infinity) [downAt] = [world.now, world.pods.sicken('mq-1-master-0', 'crash loop')];
    if (world.now === downAt + 40_000) [backAt] = [world.now, world.pods.heal('mq-1-master-0')];
    if (perm === 6) openAt = Math.min(openAt, world.now);
  };
  await move.ship('JOIN');
  await move.ship('DRAIN');
  expect(move.finish('own')).toBeUndefined();
  expect(openAt - backAt).toBeGreaterThanOrEqual(MINUTE);
});

test('while an old master is silent, no other is closed under an ordered topic', async () => {
  const move = await begin({ ...BUSY, habits: { ordered: true } });
  await move.ship('JOIN');
  // It was down while an earlier DRAIN was taken back.
  move.old.machines[1].settings.set('brokerPermission', '5');
  move.world.pods.sicken(move.old.machines[0].name, 'unreachable');
  await expect(move.ship('DRAIN')).rejects.toThrow('the old broker group broker-a cannot be read');
  expect(oldPermissions(move)).toEqual(['6', '5', '6', '6']);
});

test('DRAIN closes an old broker again that has restarted with its first config file', async () => {
  const move = await begin();
  await move.ship('DRAIN');
  move.old.kill(move.old.machines[0]);
  move.old.start(move.old.machines[0], true);
  move.pass(MINUTE);
  expect((await statusLines(move)).join()).not.toContain('can be stopped');
  await move.run();
  expect(oldPermissions(move)).toEqual(['5']);
});

test("DRAIN waits for a deleted consumer group's offsets until they are given up", async () => {
  const move = await begin();
  move.old.machines[0].store.offsets.set('orders@retired@0', 0n);
  move.apply('DRAIN');
  await expect(move.run({ timeoutMs: 6 * MINUTE })).rejects.toThrow(
    /in orders for retired, which has no consumer: start one, or add it to discardOnDrain.consumerGroups/,
  );
  move.chart = { ...move.chart, props: { discardOnDrain: { consumerGroups: ['retired'] } } };
  await move.ship('DRAIN');
  expect(move.masterOf('mq-0').store.groups.has('retired')).toBe(false);
});

describe('the removal of migrateFrom', () => {
  test('is refused at JOIN, and the engine goes on copying', async () => {
    const move = await begin();
    await move.ship('JOIN');
    move.old.putTopic('returns');
    await expect(move.ship(undefined)).rejects.toThrow(
      "refused: migrateFrom cannot be removed: both clusters take the old one's messages; put it back with the stage 'DRAIN' or 'BACK'",
    );
    expect(move.masterOf('mq-0').store.topics.has('returns')).toBe(true);
    expect(move.masterOf('mq-0').settings.get('namesrvAddr')).toContain(OLD_NAME_SERVERS[0]);
  });

  test('is refused while DRAIN has not finished, and then while consumers use the old name servers', async () => {
    const move = await begin();
    move.onRound = () => void (oldPermissions(move)[0] === '5' && move.kill());
    await expect(move.ship('DRAIN')).rejects.toThrow('killed');
    move.onRound = () => undefined;
    move.apply(undefined);
    expect((await move.plan())[0]).toMatch(/cannot be removed: DRAIN has not finished: old group broker-a: drain it/);
    await expect(move.run()).rejects.toThrow(/billing \(172.16.2.1@billing\) would no longer find its messages/);
    move.traffic.repoint(move.ownNameServers);
    await move.run();
    expect([move.memory, move.finish('own')]).toEqual([undefined, undefined]);
  });

  test('is refused after BACK while consumers use the new name servers', async () => {
    const move = await begin();
    await move.ship('DRAIN');
    move.traffic.repoint(move.ownNameServers);
    await move.ship('BACK');
    await expect(move.ship(undefined)).rejects.toThrow('give each the name servers of the cluster that has its topics');
  });

  test.each(['brokers', 'servers'])(
    'is the cure if the ConfigMap is lost after the old %s have stopped',
    async (what) => {
      const move = await begin();
      await move.ship('DRAIN');
      move.stopOldBrokers();
      move.traffic.repoint(move.ownNameServers);
      if (what === 'servers') move.stopOldNameServers();
      move.world.api.drop('ConfigMap', 'mq-engine');
      await expect(move.run()).rejects.toThrow('if the old cluster has been drained and stopped, remove migrateFrom');
      await move.ship(undefined);
      expect([move.memory, move.finish('own')]).toEqual([undefined, undefined]);
    },
  );

  test('after BACK opens no topic to the old clients, even if the ConfigMap is lost on the way', async () => {
    const move = await begin();
    for (const stage of ['JOIN', 'BACK'] as const) await move.ship(stage);
    move.afterWrite = () => {
      if (!move.writes.at(-1)!.startsWith('set namesrvAddr') || !move.writes.at(-1)!.includes(' on mq-')) return;
      move.afterWrite = () => undefined;
      move.world.api.drop('ConfigMap', 'mq-engine');
    };
    await move.ship(undefined);
    expect([move.masterOf('mq-0').store.topics.get('orders')!.perm, move.finish('old')]).toEqual([6, undefined]);
  });

  test('needs nothing if the migration was refused', async () => {
    const move = await begin();
    await expect(move.ship('JOIN', { clientsReachPods: false })).rejects.toThrow('refused');
    await move.ship(undefined);
    expect([move.memory, brokerWrites(move)]).toEqual([undefined, []]);
  });
});

test('status says what was found, who uses the old name servers, and when the old brokers can be stopped', async () => {
  const move = await begin({ chart: { auth: true }, old: { groups: ['broker-a', 'broker-b'] } });
  const found = 'the old cluster old runs RocketMQ 4.9.7 with ACL 1.0, and has 2 broker groups (broker-a, broker-b)';
  const users = expect.stringContaining('still use the old name servers: billing (172.16.2.1@billing)');
  await move.ship('JOIN');
  const atJoin = await statusLines(move);
  expect(atJoin[0]).toBe(`migrateFrom is at JOIN; ${found}, 1 topic, 1 consumer group, 2 users`);
  expect(atJoin).toContainEqual(users);
  expect(atJoin.join()).not.toContain('can be stopped');
  await move.ship('DRAIN');
  expect(await statusLines(move)).toEqual(expect.arrayContaining([expect.stringContaining('can be stopped'), users]));
  move.stopOldBrokers();
  move.traffic.repoint(move.ownNameServers);
  move.pass(MINUTE);
  expect(await statusLines(move)).toEqual([
    'migrateFrom is at DRAIN, and no old broker answers',
    expect.stringContaining(move.ownNameServers.join(';')),
  ]);
});

test('a paused cluster writes nothing to either side, and still tells of the migration', async () => {
  const move = await begin();
  await move.ship('JOIN');
  const before = brokerWrites(move);
  move.world.api.put({ kind: 'ConfigMap', metadata: { name: 'mq-pause' } });
  await expect(move.ship('DRAIN')).rejects.toThrow(/paused[^]*old group broker-a: stop writes/);
  expect(brokerWrites(move)).toEqual(before);
  expect((await statusLines(move))[0]).toContain('migrateFrom is at DRAIN');
  move.world.api.drop('ConfigMap', 'mq-pause');
  await move.run();
  expect(oldPermissions(move)).toEqual(['5']);
});

test("as the old cluster of another's migration, a cluster keeps what that has set", async () => {
  const story = await Story.running();
  const { world, desired } = story;
  const settings = { brokerClusterName: 'next', namesrvAddr: desired.nameService.addresses.join(';') };
  new OldCluster(world, { version: '5.5.0', groups: ['next-0'], replicas: 0, auth: false, settings });
  const brokers = [...world.groups.values()].flatMap(({ members }) => members);
  for (const { settings, store } of brokers) {
    settings.set('brokerPermission', '5');
    settings.set('namesrvAddr', `${settings.get('namesrvAddr')};next-namesrv-0.next-namesrv.other.svc:9876`);
    store.putTopics([asWithheld(store.topics.get('orders')!, 'old')]);
  }
  story.pass(MINUTE);
  const { plan } = await story.run();
  expect(story.writes.filter((what) => what.includes(' on mq-'))).toEqual([]);
  expect(plan.notes).toContain("group mq-0 takes no writes, since another cluster's migrateFrom is draining it");
});
