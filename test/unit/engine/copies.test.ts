/** Who has every acknowledged message, and what the gate does when nobody is known to. */
import { RunHistory } from '../../../lib/engine/run-history';
import { memoryData, readMemory } from '../../../lib/model/memory';
import { Label } from '../../../lib/model/names';
import { Story } from './in-world';

const [MASTER, REPLICA] = ['mq-0-master-0', 'mq-0-replica-1-0'];
const ASYNC_PAIR = { replication: 'ASYNC', groups: 1 } as const;

beforeAll(() => jest.spyOn(console, 'warn').mockImplementation());

const asReconciler = () => ({ history: new RunHistory(true) });
const groupOf = ({ world }: Story) => world.groups.get('mq-0')!;
const logOf = ({ world }: Story, pod: string) => Number(world.stores.get(pod)!.commitLog);
const errorOf = (run: Promise<unknown>) =>
  run.then(
    () => 'it converged',
    (error) => error.message,
  );

async function lossNamedBy(run: Promise<unknown>) {
  const message = await errorOf(run);
  expect(message).toMatch(/add 'mq-0:\w+' to acceptDataLoss/);
  return /add '(\S+)' to acceptDataLoss/.exec(message)![1];
}

function wait(story: Story, seconds: number) {
  for (let passed = 0; passed < seconds; passed += 5) story.pass(5000);
}

/** The master crashes until it has a new pod, and its claim is deleted. */
function failDisk(story: Story) {
  const { pods, volumes } = story.world;
  pods.sicken(MASTER, 'crash loop');
  volumes.deleteClaim(MASTER);
  story.onWrite = (what) => void (what === `delete Pod/${MASTER}` && pods.sick.delete(MASTER));
}

describe('an asynchronous replica that was down while no engine ran', () => {
  async function stale() {
    const story = await Story.running({ ...ASYNC_PAIR, reconciler: undefined });
    story.fill('mq-0', 20, 0);
    story.world.pods.sicken(REPLICA, 'crash loop');
    story.fill('mq-0', 500, 0);
    return story;
  }

  test('refills its master only with consent, and keeps its store', async () => {
    const story = await stale();
    story.world.volumes.lose(MASTER);
    story.world.pods.heal(REPLICA);
    const loss = await lossNamedBy(story.run());
    expect([logOf(story, MASTER), logOf(story, REPLICA)]).toEqual([0, 20]);
    await story.ship({ acceptDataLoss: [loss] });
    expect([logOf(story, MASTER), logOf(story, REPLICA), story.openGroups]).toEqual([20, 20, ['mq-0']]);
  });

  test('is no reason to delete the pod of a master whose claim is going, and one consent covers the refill', async () => {
    const story = await stale();
    failDisk(story);
    story.world.pods.heal(REPLICA);
    const loss = await lossNamedBy(story.run());
    expect(logOf(story, MASTER)).toBe(520);
    await story.ship({ acceptDataLoss: [loss] });
    expect([logOf(story, MASTER), story.openGroups]).toEqual([20, ['mq-0']]);
  });
});

test('a replica that RocketMQ counts as in sync, and that lags, is no full copy', async () => {
  const story = await Story.running(ASYNC_PAIR);
  const options = asReconciler();
  groupOf(story).lagging.add(REPLICA);
  story.fill('mq-0', 1000, 0);
  await story.run(options);
  failDisk(story);
  await lossNamedBy(story.run(options));
  expect(logOf(story, MASTER)).toBe(1000);
});

test("an asynchronous master's disk is replaced unasked, and that proof serves no later loss", async () => {
  const story = await Story.running(ASYNC_PAIR);
  story.fill('mq-0', 1000, 400);
  story.world.volumes.deleteClaim(MASTER);
  const isRefilling = () => story.writes.some((what) => what.includes('=refill'));
  await expect(story.run({ onRound: () => expect(isRefilling()).toBe(false) })).rejects.toThrow('toBe');
  wait(story, 60);
  expect(logOf(story, MASTER)).toBe(1000);

  groupOf(story).lagging.add(REPLICA);
  story.fill('mq-0', 5, 0);
  story.world.volumes.lose(MASTER);
  await lossNamedBy(story.run());
});

test('an evicted master whose claim is going is held until its replica has filled a new volume', async () => {
  const story = await Story.running();
  const { world } = story;
  story.fill('mq-0', 1000, 0);
  Object.assign(world, { pace: { ...world.pace, catchUpMs: 180_000 } });
  world.volumes.lose(REPLICA);
  wait(story, 20);
  world.volumes.deleteClaim(MASTER);
  world.pods.terminate(world.pods.servers.get(MASTER)!);
  await story.run(asReconciler());
  expect([logOf(story, MASTER), logOf(story, REPLICA), story.openGroups]).toEqual([1000, 1000, ['mq-0', 'mq-1']]);
});

test('a proof is withdrawn before a send may do with one copy, and comes back with the replica', async () => {
  const story = await Story.running({ groups: 1 });
  const proof = () => story.memory.members[REPLICA].notAwaited;
  const proofs: unknown[] = [proof()];
  story.onWrite = (what) => void (what === `set inSyncReplicas=1 on ${MASTER}` && proofs.push(proof()));
  story.world.pods.sicken(REPLICA, 'crash loop');
  await expect(story.run()).rejects.toThrow('cannot start');
  story.world.pods.heal(REPLICA);
  wait(story, 5);
  await story.run();
  expect([...proofs, proof()]).toEqual([0, undefined, 0]);
});

test('of three static members, it takes both replicas to prove that one has every message', async () => {
  const story = await Story.running({ groups: 1, replicas: 2 });
  groupOf(story).lagging.add(REPLICA);
  story.fill('mq-0', 100, 0);
  story.world.volumes.lose(MASTER);
  await errorOf(story.run({ onRound: () => groupOf(story).lagging.clear() }));
  expect([logOf(story, MASTER), story.openGroups]).toEqual([100, ['mq-0']]);

  for (const pod of [MASTER, REPLICA]) story.world.volumes.lose(pod);
  await lossNamedBy(story.run());
});

test.each([
  ['has outgrown it', 200n, false],
  ['has not, and the replica has a new pod', 0n, true],
])(
  'a group that is closed for a longer replica stays so without the ConfigMap, if its master %s',
  async (_, growth, isNew) => {
    const story = await Story.running();
    const { api, stores } = story.world;
    stores.get(REPLICA)!.commitLog += 100n;
    story.pass(1000);
    await expect(story.run()).rejects.toThrow('has messages that its master');
    expect(story.memory.groups.find(({ name }) => name === 'mq-0').fence).toMatchObject({ cause: 'loss' });

    stores.get(MASTER)!.commitLog += growth;
    if (isNew) await api.patch('Pod', REPLICA, { metadata: { labels: { [Label.longerLog]: null } } });
    api.drop('ConfigMap', 'mq-engine');
    await expect(story.run()).rejects.toThrow('has messages that its master');
    expect(story.writes.filter((what) => what.includes('brokerPermission=6'))).toEqual([]);
  },
);

test('it stays closed too when a run is interrupted, and only upkeep is done', async () => {
  const story = await Story.running();
  story.world.stores.get(REPLICA)!.commitLog += 100n;
  await expect(story.run()).rejects.toThrow('has messages that its master');
  await expect(story.run({ signal: AbortSignal.abort() })).rejects.toThrow();
  expect(story.openGroups).toEqual(['mq-1']);
});

test('an asynchronous failover is named as a possible loss for an hour, and a handover or a start is not', async () => {
  const story = await Story.running({ ...ASYNC_PAIR, mode: 'CONTROLLER' });
  const kinds = async () => (await story.look()).plan.accidents.map(({ kind }) => kind);
  await story.ship({ brokerTemplate: 1 });
  await story.ship({ brokerTemplate: 1, stopped: true });
  await story.ship({ brokerTemplate: 1 });
  expect(await kinds()).toEqual([]);

  story.world.pods.terminate(story.world.pods.servers.get(story.masterOf('mq-0').pod)!, false, true);
  story.pass(15_000);
  await story.run();
  expect(await kinds()).toEqual(['MessagesLost']);
  story.pass(3_600_000);
  expect(await kinds()).toEqual([]);
});

test("a fence's cause is stored so that release 0.2.0 can read it, and any release's fence can be read", () => {
  const read = (fence: object) => {
    const group = { name: 'mq-0', state: 'open', since: '', layout: '', fence: { scope: 'group', ...fence } };
    const data = { 'memory.json': JSON.stringify({ format: 1, nameServers: [], groups: [group] }) };
    return readMemory({ kind: 'ConfigMap', metadata: { name: 'mq-engine' }, data } as never);
  };
  const stored = [{ reason: 'roll' }, { reason: 'drain' }, { reason: 'roll', cause: 'of a later release' }];
  expect(stored.map((fence) => read(fence).groups[0].fence!.cause)).toEqual(['roll', 'drain', 'unknown']);
  const written = JSON.parse(memoryData(read({ reason: 'roll', cause: 'eviction' }))['memory.json']);
  expect(written.groups[0].fence).toEqual({ reason: 'roll', cause: 'eviction', scope: 'group' });
});
