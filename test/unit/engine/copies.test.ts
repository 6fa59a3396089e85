/** Who has every acknowledged message, and what the gate does when nobody is known to. */
import { RunHistory } from '../../../lib/engine/run-history';
import { Blockers } from '../../../lib/engine/safety/blockers';
import { Gate } from '../../../lib/engine/safety/gate';
import { clusterViewOf } from '../../../lib/engine/state/cluster-view';
import { bestLogOf } from '../../../lib/engine/state/controller-records';
import { Observed } from '../../../lib/engine/state/observed';
import { withUndeclared } from '../../../lib/engine/state/undeclared';
import { memoryData, readMemory } from '../../../lib/model/memory';
import { Label } from '../../../lib/model/names';
import { killedWhen, OFFSET, Story } from './in-world';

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

test.each([
  [false, ['MessagesLost']],
  [true, []],
])('a failover from a master that was alone, where a run saw its replica rejoin (%s), gives %j', async (saw, told) => {
  const story = await Story.running({ groups: 1, mode: 'CONTROLLER' });
  const { pods } = story.world;
  const master = story.masterOf('mq-0').pod;
  const replica = story.world.podsOf('mq-0').find((pod) => pod !== master)!;
  pods.sicken(replica, 'crash loop');
  await expect(story.run()).rejects.toThrow(replica);
  pods.heal(replica);
  for (let i = 0; i < 3; i++) story.pass(10_000);
  if (saw) await story.run();
  pods.terminate(pods.servers.get(master)!, false, true);
  story.pass(15_000);
  await story.run();
  expect(story.masterOf('mq-0').pod).toBe(replica);
  expect((await story.look()).plan.accidents.map(({ kind }) => kind)).toEqual(told);
});

test('a consumer that has no offset on the new master until after a failover is moved back then', async () => {
  const story = await Story.running({ groups: 1, mode: 'CONTROLLER' });
  const { pods } = story.world;
  story.fill('mq-0', 5, 5);
  story.pass(10_000);
  pods.terminate(pods.servers.get(story.masterOf('mq-0').pod)!, false, true);
  story.pass(15_000);
  story.masterOf('mq-0').store.offsets.delete(OFFSET);
  await story.run();
  // It has read one message that only the old master had, and so skips the first of these.
  story.fill('mq-0', 3, 8);
  story.pass(75_000);
  await story.run();
  expect(story.masterOf('mq-0').store.offsets.get(OFFSET)).toBe(5n);
  expect(story.memory.groups[0].secondRewind).toBeUndefined();
});

/** The gate of a round that sees the cluster as it is now, but for some edits. Every log is of the first election. */
async function gateOf(story: Story, edit: (observed: Observed) => Partial<Observed> = () => ({})) {
  const { desired, observed: seen } = await story.look();
  const observed: Observed = { ...seen, answerTo: () => ({ value: 1 }), ...edit(seen) };
  const view = clusterViewOf(withUndeclared(desired, observed), observed);
  return { view, gate: new Gate(view, new Blockers([])), group: view.groups[0] };
}

describe('an election', () => {
  test('goes to no replica that lacks a message, or whose store is about to go', async () => {
    const story = await Story.running({ mode: 'CONTROLLER' });
    const master = story.masterOf('mq-0');
    const refuses = () => master.settings.get('minInSyncReplicas') === '999';
    story.world.pods.terminate(story.world.pods.servers.get(master.pod)!);
    await expect(story.run(killedWhen(refuses))).rejects.toThrow('killed');

    const verdictOn = async (lacking: bigint, isGoing: boolean) => {
      const replica = groupOf(story).members.find((member) => member !== master)!.pod;
      if (isGoing) story.world.volumes.deleteClaim(replica);
      const { gate, group } = await gateOf(story, ({ brokers, evicted }) => {
        const value = brokers.get(replica)!.value!;
        return {
          brokers: new Map(brokers).set(replica, {
            value: { ...value, commitLogMaxOffset: value.commitLogMaxOffset - lacking },
          }),
          evicted: isGoing ? new Map(evicted).set(replica, { endsAt: Infinity }) : evicted,
        };
      });
      gate.fenceForEviction(group, group.fence!.scope, []);
      gate.stopSends(group);
      return gate.elect(group, group.members[1], 2);
    };
    expect(await verdictOn(0n, false)).toMatchObject({ granted: true });
    expect(await verdictOn(1n, false)).toMatchObject({ reason: "it lacks its master's newest messages" });
    expect(await verdictOn(0n, true)).toMatchObject({ reason: 'it must be in sync, and keep its store' });
  });

  test('that restores a record goes to the best log, whichever member is named', async () => {
    const { gate, group, view } = await gateOf(await Story.running({ mode: 'CONTROLLER', groups: 1 }));
    expect(gate.restoreRecord(group, bestLogOf(group, view)!).granted).toBe(true);
    expect(gate.restoreRecord(group, { member: group.members[1], epoch: 1 })).toMatchObject({
      reason: 'another member has a better log',
    });
  });

  test.each([
    [1, true],
    [2, false],
  ])(
    'goes to a master that still serves, if a silent member last won election %i: %s',
    async (masterEpoch, granted) => {
      const story = await Story.running({ mode: 'CONTROLLER', groups: 1 });
      const silent = groupOf(story).members.find(({ isMaster }) => !isMaster)!.pod;
      story.world.pods.sicken(silent, 'crash loop');
      const { gate, group, view } = await gateOf(story, ({ memory }) => ({
        memory: { ...memory, groups: [{ ...memory.groups[0], master: silent, masterEpoch }] },
      }));
      expect(gate.restoreRecord(group, bestLogOf(group, view)!).granted).toBe(granted);
    },
  );

  test.each([
    [0n, true],
    [1n, false],
  ])('goes to a replica that lacks %i of what a damaged master had: %s', async (lacking, granted) => {
    const story = await Story.running({ mode: 'CONTROLLER', groups: 1 });
    story.fill('mq-0', 10, 0);
    const { pod, store } = story.masterOf('mq-0');
    const had = { epoch: 1, offset: store.commitLog + lacking };
    const shortLog = { end: { epoch: 1, offset: 0n }, had, missing: '10 messages' };
    const { gate, group, view } = await gateOf(story, ({ brokers }) => ({
      brokers: new Map(brokers).set(pod, { problem: 'it does not answer' }),
      waitingForData: new Map([[pod, { loss: 'abc', copiedKiB: 0, shortLog }]]),
    }));
    expect(gate.restoreRecord(group, bestLogOf(group, view)!)).toMatchObject(
      granted ? { granted } : { reason: expect.stringContaining("add 'mq-0:abc' to acceptDataLoss") },
    );
  });
});

describe('a deletion', () => {
  async function withLongerReplica(group: string) {
    const story = await Story.running();
    story.world.stores.get(`${group}-replica-1-0`)!.commitLog += 100n;
    await expect(story.run()).rejects.toThrow('has messages that its master');
    return story;
  }

  test('takes a replica with a longer log than its master only with consent', async () => {
    const story = await withLongerReplica('mq-0');
    const loss = await lossNamedBy(story.ship({ replicas: 0 }));
    expect(story.pods).toContain(REPLICA);
    await story.ship({ replicas: 0, acceptDataLoss: [loss] });
    expect([story.pods.includes(REPLICA), story.openGroups]).toEqual([false, ['mq-0', 'mq-1']]);
  });

  test('ends the drain of a group with such a replica only once the group is given up', async () => {
    const story = await withLongerReplica('mq-1');
    await expect(story.ship({ groups: 1 })).rejects.toThrow("add 'mq-1' to discardOnDrain.brokerGroups");
    expect(story.pods).toContain('mq-1-replica-1-0');
    await story.ship({ groups: 1, discard: { group: 'mq-1', byName: true } });
    expect(story.pods).not.toContain('mq-1-replica-1-0');
  });

  test('takes no group with a damaged log for one that has never run, though the ConfigMap is lost', async () => {
    const story = await Story.running({ replicas: 0 });
    for (let i = 0; i < 3; i++) story.fill('mq-1', 10, 0);
    story.world.volumes.damage('mq-1-master-0', 1, true);
    wait(story, 30);
    story.world.api.drop('ConfigMap', 'mq-engine');
    await expect(story.ship({ replicas: 0, groups: 1 })).rejects.toThrow("add 'mq-1' to discardOnDrain.brokerGroups");
    expect(story.pods).toContain('mq-1-master-0');
  });

  test.each(['never opened', 'partly deleted', 'given up'] as const)(
    'is refused on the ground "%s" if that is untrue',
    async (ground) => {
      const { gate, group } = await gateOf(await Story.running());
      expect(gate.deleteUndrainedGroup(group, ground).granted).toBe(false);
    },
  );

  test('does not stop a cluster whose last copy a patch has put on an emptyDir', async () => {
    const story = await Story.running({ groups: 1, replicas: 0 });
    const pod = story.world.api.peek('Pod', MASTER);
    story.world.api.put({ ...pod, spec: { ...pod.spec, volumes: [{ name: 'data', emptyDir: {} }] } });
    await lossNamedBy(story.ship({ stopped: true }));
    expect(story.world.api.peek('StatefulSet', 'mq-0-master')).toBeDefined();
  });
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
