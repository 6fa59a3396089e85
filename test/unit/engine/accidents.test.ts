/** What the user is told of each accident, and the cases that the simulation's promises do not single out. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ClusterClient } from '../../../lib/engine/cluster-client';
import { converge, inspect } from '../../../lib/engine/converge';
import { isConverged } from '../../../lib/engine/plan/plan';
import { renderPlan } from '../../../lib/engine/render';
import { RunHistory } from '../../../lib/engine/run-history';
import { statusOf } from '../../../lib/engine/status';
import { Label } from '../../../lib/model/names';
import { renderMetrics } from '../../../lib/reconciler/metrics';
import { PLAIN_WIRE, runningCluster } from '../../simulation/first-start';
import { Declaration, versionOf } from '../../simulation/versions';
import { Client } from '../../simulation/world/client';
import { find, synth } from '../support/charts';

const STATIC: Declaration = {
  mode: 'STATIC',
  replication: 'SYNC',
  groups: 2,
  replicas: 1,
  controllers: 1,
  auth: false,
  longDelays: false,
  topics: { orders: 'all' },
  reconciler: true,
};
const CONTROLLER: Declaration = { ...STATIC, mode: 'CONTROLLER' };

beforeAll(() => jest.spyOn(console, 'warn').mockImplementation());

async function running(declaration: Declaration) {
  let version = versionOf(declaration);
  const world = await runningCluster(version, { startMs: 5000, stopMs: 2000, catchUpMs: 30_000 });
  const client = new Client(world, PLAIN_WIRE) as unknown as ClusterClient;
  const pass = (ms: number) => {
    world.react();
    world.api.time += ms;
    world.react();
    for (const group of world.groups.values()) group.replicate();
  };
  const clock = { now: () => world.now, sleep: async () => pass(10_000) };
  return {
    world,
    pass,
    run: (more = {}) => converge(client, version.desired, { holder: 'test', timeoutMs: 3e6, log() {}, clock, ...more }),
    look: async () => ({ ...(await inspect(client, version.desired)), desired: version.desired }),
    ship: (more: Partial<Declaration>) => world.apply((version = versionOf({ ...declaration, ...more })).objects),
    events: () => world.api.all('Event').map(({ reason }) => reason),
    uids: () => world.pods.withRole('broker').map(({ uid }) => uid),
  };
}

test('a dead node shows in status, as an Event and as a metric, and none of its pods is forced', async () => {
  const { world, run, look, events, uids } = await running(STATIC);
  const before = uids();
  world.pods.sicken('mq-0-master-0', 'dead node');
  await expect(run()).rejects.toThrow(
    /node node-0 does not answer.*kubectl taint node node-0[^]*failures\/dead-node.md/,
  );
  const latest = await look();
  expect(statusOf(latest.desired, latest).accidents).toContainEqual(
    expect.objectContaining({ kind: 'NodeUnreachable', subject: 'node-0', runbook: 'docs/failures/dead-node.md' }),
  );
  expect(events().filter((reason) => reason === 'NodeUnreachable')).toHaveLength(1);
  expect(renderMetrics({ cluster: 'mq', converged: false, latest })).toContain(
    'kind="NodeUnreachable",subject="node-0"} 1',
  );
  expect(uids()).toEqual(before);
});

test.each([
  ['a reconciler', true, false],
  ['a single run, which could leave a label behind', false, true],
])('while a ready replica catches up under %s (%s), its master may be evicted: %s', async (_, watches, mayGo) => {
  const { world, run } = await running(STATIC);
  const verdicts = new Set<boolean>();
  const onRound = () => {
    const replica = world.pods.servers.get('mq-0-replica-1-0');
    if (replica?.ready && !replica.broker!.caughtUp)
      verdicts.add(world.api.budgetsAllow(world.api.peek('Pod', 'mq-0-master-0')));
  };
  world.volumes.lose('mq-0-replica-1-0');
  await run({ onRound, history: new RunHistory(watches) });
  expect([...verdicts]).toEqual([mayGo]);
  expect(world.api.peek('Pod', 'mq-0-replica-1-0').metadata.labels).not.toHaveProperty([Label.outOfSync]);
});

test('a static master is refilled from a replica that was behind only with consent, for that one loss', async () => {
  const { world, run, ship, events } = await running(STATIC);
  const loseWhileAlone = async () => {
    world.pods.sicken('mq-0-replica-1-0', 'crash loop');
    await expect(run()).rejects.toThrow('cannot start');
    world.volumes.lose('mq-0-master-0');
    world.pods.heal('mq-0-replica-1-0');
    const { message } = await run().catch((error) => error);
    return /has lost the messages that mq-0-replica-1-0 lacks.*add '(\S+)' to acceptDataLoss/.exec(message)![1];
  };
  const loss = await loseWhileAlone();
  expect(world.groups.get('mq-0')!.master).toBeUndefined();
  expect(events()).toEqual(expect.arrayContaining(['VolumeLost', 'MessagesLost']));
  ship({ acceptDataLoss: [loss] });
  await run();
  expect(world.groups.get('mq-0')!.master!.store.topics.has('orders')).toBe(true);
  expect(await loseWhileAlone()).not.toBe(loss);
});

test('lost records are restored with no restart of a broker, and a failover works afterwards', async () => {
  const { world, run, pass, uids } = await running({ ...CONTROLLER, groups: 1 });
  const [group, before] = [world.groups.get('mq-0')!, uids()];
  const master = group.master!;
  group.loseRecord();
  await run();
  expect([uids(), group.master]).toEqual([before, master]);
  world.pods.sicken(master.pod, 'crash loop');
  pass(20_000);
  expect(group.master?.pod).toBe('mq-0-1-0');
});

test('masters that share a node are spread, unless a topic would pause for it', async () => {
  const mastersAfter = async (topics: Declaration['topics']) => {
    const { world, run } = await running({ ...CONTROLLER, topics });
    await run();
    return [...world.groups.values()].map(({ master }) => world.pods.servers.get(master!.pod)!.node);
  };
  expect(await mastersAfter({ orders: 'all' })).toEqual(['node-1', 'node-0']);
  expect(await mastersAfter({ orders: 'all', ledger: [0, 1] })).toEqual(['node-0', 'node-0']);
});

test('a full disk closes shared topics at 85 %, never a FIFO topic or the last group, and opens below 80 %', async () => {
  const { world, run } = await running({ ...STATIC, topics: { orders: 'all', ledger: [0] } });
  const [first, second] = world.groups.values();
  const permissionsAt = async (own: number, other = 0.25) => {
    [first.diskRatio, second.diskRatio] = [own, other];
    await run();
    return ['orders', 'ledger'].map((topic) => first.master!.store.topics.get(topic).perm);
  };
  expect(await permissionsAt(0.84)).toEqual([6, 6]);
  expect(await permissionsAt(0.86)).toEqual([4, 6]);
  expect(await permissionsAt(0.86, 0.86)).toEqual([6, 6]);
  expect(await permissionsAt(0.81)).toEqual([4, 6]);
  expect(await permissionsAt(0.79)).toEqual([6, 6]);
});

test('an image that Kustomize sets is rolled out, also to a pod that an earlier release started', async () => {
  const { world, look } = await running(STATIC);
  const pod = structuredClone(world.api.peek('Pod', 'mq-0-master-0'));
  pod.metadata.annotations['cdk8s-rocketmq/additions'] = 'of 0.2.0';
  world.api.put(pod);
  const set = structuredClone(world.api.peek('StatefulSet', 'mq-0-master'));
  set.spec.template.spec.containers[0].image = 'mirror.example.com/rocketmq:5.5.0';
  world.api.put({ ...set, status: { updateRevision: 'edited' } });
  const { plan } = await look();
  expect(renderPlan(plan)).toContainEqual(expect.stringMatching(/^~ roll group mq-0.*its StatefulSet was edited/));
  expect([isConverged(plan), plan.pending]).toEqual([false, []]);
});

test('every alert names a runbook that exists, wherever those are served', () => {
  const urls = (alerts) =>
    find(synth({ metrics: { alerts } }), 'PrometheusRule', 'mq').spec.groups[0].rules.map(
      ({ annotations }) => annotations.runbook_url,
    );
  const pages = urls(true).map((url) => url.replace('node_modules/cdk8s-rocketmq/', ''));
  expect(pages.filter((page) => !existsSync(join(__dirname, '../../..', page)))).toEqual([]);
  expect(urls({ runbooksUrl: 'https://wiki.example.com/mq/' })).toContain('https://wiki.example.com/mq/dead-node.md');
  expect(() => urls({ runbooksUrl: 'wiki' })).toThrow('alerts.runbooksUrl');
});

test('consent is for one loss, and never a pattern', () => {
  expect(() => synth({ acceptDataLoss: ['*'] })).toThrow(
    /acceptDataLoss is .*give a list of the names that status prints/,
  );
});

test('a static replica that is still filling a new volume is no full copy, though nothing saw it wait', async () => {
  const { world, run, pass } = await running(STATIC);
  world.volumes.lose('mq-0-replica-1-0');
  for (let i = 0; i < 3; i++) pass(5000);
  expect(world.pods.servers.get('mq-0-replica-1-0')).toMatchObject({ ready: true, broker: { caughtUp: false } });
  world.volumes.lose('mq-0-master-0');
  await expect(run()).rejects.toThrow('has lost the messages that mq-0-replica-1-0 lacks');
});

test('consent to go on with a shorter log is no consent to go on with none', async () => {
  const { world, run, ship } = await running(STATIC);
  const lossIn = async () => /add '(\S+)' to acceptDataLoss/.exec((await run().catch((error) => error)).message)![1];
  world.stores.get('mq-0-replica-1-0')!.commitLogMin = 1n << 30n;
  await run();
  world.volumes.lose('mq-0-master-0');
  const loss = await lossIn();
  world.pods.sicken('mq-0-replica-1-0', 'crash loop');
  ship({ acceptDataLoss: [loss] });
  expect(await lossIn()).toBe(`${loss}.without1:all`);
});

test('a static group is closed while its replica has a longer log than its master', async () => {
  const { world, run } = await running(STATIC);
  world.stores.get('mq-0-replica-1-0')!.commitLog += 100n;
  const group = Object.assign(world.groups.get('mq-0')!, { replicate() {} });
  await expect(run()).rejects.toThrow('mq-0-replica-1-0 has messages that its master mq-0-master-0 has lost');
  expect(group.master!.settings.get('brokerPermission')).toBe('4');

  // Timed messages can take the master's log past the replica's.
  world.stores.get('mq-0-master-0')!.commitLog += 200n;
  const permissions = new Set();
  const onRound = () => permissions.add(group.master!.settings.get('brokerPermission'));
  await expect(run({ onRound })).rejects.toThrow('has messages that its master');
  expect([...permissions]).toEqual(['4']);

  delete group.replicate;
  world.volumes.lose('mq-0-replica-1-0');
  await run();
  expect(group.master!.settings.get('brokerPermission')).toBe('6');
});

test('it stays closed while one of two such replicas gets a new disk, and neither refills the master unasked', async () => {
  const { world, run, look, pass } = await running({ ...STATIC, replicas: 2 });
  for (const pod of ['mq-0-replica-1-0', 'mq-0-replica-2-0']) world.stores.get(pod)!.commitLog += 100n;
  Object.assign(world.groups.get('mq-0')!, { replicate() {} });
  await expect(run()).rejects.toThrow('has messages that its master');

  // The new pod finds no master at its first try.
  const group = world.groups.get('mq-0')!;
  Object.defineProperty(group, 'isLedByAnother', { value: false, configurable: true });
  world.volumes.lose('mq-0-replica-1-0');
  for (let i = 0; i < 3; i++) pass(5000);
  expect([...(await look()).observed.waitingForData.keys()]).toEqual(['mq-0-replica-1-0']);
  await expect(run()).rejects.toThrow('has messages that its master');
  expect(group.master!.settings.get('brokerPermission')).toBe('4');

  world.volumes.lose('mq-0-master-0');
  await expect(run()).rejects.toThrow('has lost the messages that mq-0-replica-2-0 lacks');
});

test('a static master is not refilled without consent from a replica that the engine knows nothing of', async () => {
  const { world, run } = await running(STATIC);
  world.pods.sicken('mq-0-replica-1-0', 'crash loop');
  world.api.drop('ConfigMap', 'mq-engine');
  await expect(run()).rejects.toThrow('cannot start');
  world.volumes.lose('mq-0-master-0');
  world.pods.heal('mq-0-replica-1-0');
  await expect(run()).rejects.toThrow('to acceptDataLoss');
});

test.each([
  ['has noted', false],
  ['has no note of', true],
])('a restored record keeps the id of a member that is away, which the engine %s', async (_, forgets) => {
  const { world, run, ship, pass } = await running({ ...CONTROLLER, groups: 1 });
  world.pods.sicken('mq-0-1-0', 'crash loop');
  world.groups.get('mq-0')!.loseRecord();
  const stored = world.api.peek('ConfigMap', 'mq-engine');
  const memory = JSON.parse(stored.data['memory.json']);
  expect(memory.members['mq-0-1-0'].id).toBe(2);
  if (forgets) delete memory.members['mq-0-1-0'].id;
  world.api.put({ ...stored, data: { ...stored.data, 'memory.json': JSON.stringify(memory) } });
  await expect(run({ history: new RunHistory(true) })).rejects.toThrow('mq-0-1-0 cannot start');
  ship({ replicas: 2 });
  await expect(run()).rejects.toThrow('mq-0-1-0 cannot start');
  world.pods.heal('mq-0-1-0');
  pass(60_000);
  await run();
  const { members, addresses } = world.groups.get('mq-0')!;
  expect(new Set(members.map(({ store }) => store.brokerId)).size).toBe(3);
  expect(addresses.size).toBe(3);
});

test('a run ends for a replica that gets no further, while another keeps up with new messages', async () => {
  const { world, run, pass } = await running({ ...CONTROLLER, groups: 1, replicas: 2 });
  const group = world.groups.get('mq-0')!;
  Object.assign(group.replicasOf(group.master!)[0], { caughtUp: false, catchesUpAt: Infinity });
  const sleep = async () => (group.master!.store.commitLog++, pass(10_000));
  await expect(run({ clock: { now: () => world.now, sleep } })).rejects.toThrow(
    /^blocked: group mq-0: 2 of 3 members are in sync/,
  );
});

describe.each([
  [STATIC, 'mq-0-master-0', 'mq-0-replica-1-0'],
  [CONTROLLER, 'mq-0-0-0', 'mq-0-1-0'],
])('a member that is given up while it is down, in $mode mode', (declaration, first, other) => {
  test.each([
    ['is replaced before it can start on its store', false],
    ['counts for nothing if it starts on its store all the same', true],
  ])('%s', async (_, startsFirst) => {
    const { world, run, ship, pass, look } = await running({ ...declaration, groups: 1 });
    const oldStore = Object.assign(world.stores.get(other)!, { commitLog: 50n });
    world.pods.sicken(other, 'crash loop');
    pass(60_000);
    world.volumes.lose(first);
    const { message } = await run().catch((error) => error);
    ship({ acceptDataLoss: [/add '(\S+)' to acceptDataLoss/.exec(message)![1]] });

    const killOnceNoted = () => {
      if (world.api.peek('ConfigMap', 'mq-engine').data[`${other}.start`].startsWith('given up')) throw new Error('no');
    };
    const deletions: string[] = [];
    world.api.onDelete = (kind, name) => {
      if (kind !== 'Pod') return;
      if (deletions.push(name) === 1 && startsFirst) throw new Error('the API server is away');
      world.pods.terminate(world.pods.servers.get(name)!, true, true);
    };
    await expect(run({ onRound: killOnceNoted })).rejects.toThrow();
    world.pods.heal(other);
    pass(10_000);
    expect(world.pods.servers.get(other)?.broker?.store === oldStore).toBe(startsFirst);
    if (startsFirst) expect((await look()).observed.brokers.get(other)?.problem).toMatch(/store that was given up/);

    await run({ history: new RunHistory() });
    expect(new Set(deletions)).toEqual(new Set([other]));
    expect(world.groups.get('mq-0')!.members.map(({ store }) => store.commitLog)).toEqual([0n, 0n]);
  });
});

test('a single look names a replica that lacks messages, and what keeps a record from being restored', async () => {
  const { world, look, pass } = await running({ ...CONTROLLER, groups: 1 });
  const group = world.groups.get('mq-0')!;
  Object.assign(group.replicasOf(group.master!)[0], { caughtUp: false, catchesUpAt: Infinity });
  expect(renderPlan((await look()).plan).join()).toMatch(/EvictionBlocked.*a replica lacks messages/);

  world.pods.sicken('mq-0-0-0', 'crash loop');
  group.loseRecord();
  pass(60_000);
  expect(renderPlan((await look()).plan).join()).toContain('mq-0-0-0 may have messages that the others lack');
});
