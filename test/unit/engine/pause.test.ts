import { pause, resume } from '../../../lib/admin/pause';
import { planRestart } from '../../../lib/admin/restart';
import { reportOn } from '../../../lib/admin/report';
import { renderStatus } from '../../../lib/cli/output/status-table';
import { ClusterReference } from '../../../lib';
import { act } from '../../../lib/engine/round';
import { RunHistory } from '../../../lib/engine/run-history';
import { renderMetrics } from '../../../lib/reconciler/metrics';
import { isSettled } from '../../../lib/reconciler/standing';
import { ChangeName } from '../../simulation/changes';
import { offersWrites } from '../../simulation/clients';
import { runningCluster } from '../../simulation/first-start';
import { Random } from '../../simulation/random';
import { Scenario } from '../../simulation/scenario';
import { Simulation } from '../../simulation/simulation';
import { MINUTE, SECOND } from '../../simulation/time';
import { Declaration, versionOf } from '../../simulation/versions';
import { newChart } from '../support/charts';
import { SimulatedCluster } from '../support/cluster';
import { killedWhen, PACE, Story, TWO_PAIRS } from './in-world';

const PAUSE_MS = 6 * MINUTE;
/** The writes of a change that cannot be taken back. */
const ADVANCES = /^(delete|elect) /;

/** A simulation, with all its promises, in which someone pauses the cluster after one round and resumes it later. */
class Pausing extends Simulation {
  pauseAt = Infinity;
  lasted?: { writes: string[]; closed: string[] };
  private writesInPause?: string[];

  override noteRound() {
    super.noteRound();
    if (this.rounds !== this.pauseAt) return;
    this.world.api.put({ kind: 'ConfigMap', metadata: { name: 'mq-pause' } });
    const writes = (this.writesInPause = []);
    const heal = () => {
      this.lasted = { writes: [...writes], closed: this.closed() };
      this.world.api.drop('ConfigMap', 'mq-pause');
    };
    this.begin({ kind: 'chart', story: 'the cluster is paused', names: [], heal }, PAUSE_MS);
  }

  override noteWrite(what: string) {
    super.noteWrite(what);
    this.writesInPause?.push(what);
  }

  /** Each topic that its group's master does not offer, though it is not the FIFO topic that has reached its target. */
  private closed() {
    const masters = [...this.world.groups.values()].flatMap(({ name, master }) =>
      this.world.podsOf(name).length > 0 ? [{ name, master }] : [],
    );
    const hasArrived = masters.every(({ master }) => master?.store.topics.has('ledger'));
    return masters.flatMap(({ name, master }) =>
      ['orders', 'audit', 'ledger']
        .filter((topic) => !master || (master.store.topics.has(topic) && !offersWrites(master, topic)))
        .filter((topic) => !(topic === 'ledger' && hasArrived && name === 'mq-0'))
        .map((topic) => `${topic} on ${name}`),
    );
  }
}

async function play(more: Partial<Declaration>, change: ChangeName, pauseAt: number) {
  const random = new Random(Number(process.env.PAUSE_SEED ?? 0) * 1000 + (pauseAt % 1000 || 0));
  const scenario: Scenario = {
    mode: 'liveness',
    first: { ...TWO_PAIRS, controllers: 1, ...more },
    pace: PACE,
    habits: { restMs: random.oneOf(5, 40) * SECOND, discoveryMs: 20 * SECOND, quiet: random.chance(30) },
    stepMs: 15 * SECOND,
    mayEvict: true,
    events: [{ change, pick: 0, afterWrites: Infinity, delayMs: 0, lastsMs: 0 }],
    losesNotices: random.chance(30),
  };
  const version = versionOf(scenario.first);
  const simulation = new Pausing(scenario, await runningCluster(version, PACE), version);
  simulation.pauseAt = pauseAt;
  await simulation.play();
  return simulation;
}

const PINNED = { topics: { orders: 'all', audit: [0], ledger: [0] } } as const;

test.each<[ChangeName, string, Partial<Declaration>]>([
  ['the brokers get a new template', 'static', PINNED],
  ['the brokers get a new template', 'controller', { mode: 'CONTROLLER', auth: true, ...PINNED }],
  ['the last group is removed', 'static', {}],
  ['the last group is removed', 'controller', { mode: 'CONTROLLER' }],
  ['audit is transferred from mq-0 to mq-1', 'static', PINNED],
  ['the FIFO topic ledger is transferred from mq-0 to mq-1', 'controller', { mode: 'CONTROLLER', ...PINNED }],
])(
  'when %s in %s mode, a pause at any round opens all, advances nothing, and loses nothing',
  async (change, _, more) => {
    const whole = await play(more, change, Infinity);
    expect(whole.breach).toBeUndefined();
    let pauses = 0;
    for (let round = 1; round < whole.rounds; round++) {
      const { breach, lasted, story } = await play(more, change, round);
      if (!lasted && !breach) continue;
      pauses++;
      const found = { breach, closed: lasted?.closed, advanced: lasted?.writes.filter((what) => ADVANCES.test(what)) };
      if (breach || found.closed?.length || found.advanced?.length)
        throw new Error([`round ${round}: ${JSON.stringify(found)}`, ...story.map(({ text }) => text)].join('\n'));
    }
    expect(pauses).toBeGreaterThan(5);
  },
  600_000,
);

const pauseIt = ({ client }: Story | SimulatedCluster) => pause(client.api, 'mq', 'ada', 'incident 7');
const asReconciler = () => ({ history: new RunHistory(true) });

test('a single run fails at once with what waits, and succeeds after resume', async () => {
  const story = await Story.running();
  await pauseIt(story);
  const began = story.world.now;
  await expect(story.ship({ reservedHours: 100, newEntries: true })).rejects.toThrow(
    /cluster ns\/mq is paused by ada since 2030\S+ for "incident 7", so no change is made; to go on, run cdk8s-rocketmq resume -n ns[^]*fileReservedTime[^]*create topic invoices/,
  );
  expect(story.world.now - began).toBeLessThan(15 * SECOND);
  expect(story.masterOf('mq-0').store.topics.has('invoices')).toBe(false);
  await expect(planRestart(story.client, story.desired, [])).rejects.toThrow('so nothing is restarted');

  expect(await resume(story.client.api, 'mq')).toMatchObject({ by: 'ada' });
  await story.run();
  expect(story.masterOf('mq-0').store.topics.has('invoices')).toBe(true);
  expect(await story.plan()).toEqual([]);
});

test("the first pause stands, outlasts the engine's ConfigMap, and shows in status and the metrics", async () => {
  const story = await Story.running();
  await pauseIt(story);
  expect(await pause(story.client.api, 'mq', 'bob', undefined)).toMatchObject({ isNew: false, pause: { by: 'ada' } });
  story.world.api.drop('ConfigMap', 'mq-engine');
  await story.run(asReconciler());
  expect(story.memory.groups).toHaveLength(2);

  const report = await reportOn(story.client, story.desired);
  expect(report).toMatchObject({ converged: false, paused: { by: 'ada', reason: 'incident 7', byChart: false } });
  expect(JSON.stringify(renderStatus(report).at(-1))).toContain('paused by ada since 2030');
  const latest = await story.look();
  expect(isSettled(latest.plan)).toBe(true);
  expect(renderMetrics({ cluster: 'mq', converged: true, latest })).toContain('reconciler_paused{cluster="mq"} 1');
  await story.ship({ reservedHours: 100 }, asReconciler());
  expect(isSettled((await story.look()).plan)).toBe(false);
});

test('a round that was planned before the pause writes nothing', async () => {
  const story = await Story.running();
  story.world.apply(story.declare({ reservedHours: 100 }));
  const snapshot = await story.look();
  expect(snapshot.plan.tasks).not.toEqual([]);
  await pauseIt(story);
  expect(await act(story.client, { cluster: 'mq', holder: 'test', version: story.desired.hash }, snapshot)).toEqual([]);
});

test("while paused, an evicted master hands over, and a replica on a new disk gets its master's users", async () => {
  const story = await Story.running({ mode: 'CONTROLLER', auth: true });
  const { world } = story;
  await pauseIt(story);
  await story.ship({ reservedHours: 100 }, asReconciler());
  const old = story.masterOf('mq-0').pod;
  world.pods.terminate(world.pods.servers.get(old)!, false);
  story.pass();
  await story.run(asReconciler());
  expect(story.writes).toContainEqual(expect.stringMatching(/^elect broker \d of mq-0/));
  expect(story.masterOf('mq-0').pod).not.toBe(old);

  const { accounts } = world.stores.get(old)!;
  accounts.delete('shop');
  await story.run(asReconciler());
  expect(world.stores.get(old)!.accounts.has('shop')).toBe(true);
  expect(story.openGroups).toEqual(['mq-0', 'mq-1']);
  expect(story.masterOf('mq-0').settings.get('fileReservedTime')).not.toBe('100');
});

test('a drain that may discard messages stays closed, and says why', async () => {
  const story = await Story.running();
  const change = { groups: 1, discard: { group: 'mq-1', byName: false } };
  await expect(
    story.ship(
      change,
      killedWhen(() => story.openGroups.length === 1),
    ),
  ).rejects.toThrow('killed');
  await pauseIt(story);
  await story.run(asReconciler());
  expect(story.openGroups).toEqual(['mq-0']);
  expect(await story.plan()).toContainEqual(
    expect.stringContaining('mq-1 stays closed for its drain, since discardOnDrain'),
  );
});

test('a pause hides no proxy that does not come up', async () => {
  const cluster = new SimulatedCluster();
  const props = { auth: false, brokers: { size: 1, replicaPerGroup: 0 }, proxy: {} };
  await expect(cluster.deploy(props)).rejects.toThrow('wait for proxy mq-proxy');
  await pauseIt(cluster);
  expect(await cluster.plan()).toContainEqual(expect.stringContaining('wait for proxy mq-proxy'));
});

test('a pause holds back a stop that has not begun', async () => {
  const story = await Story.running();
  const { pods } = story;
  await pauseIt(story);
  await expect(story.ship({ stopped: true })).rejects.toThrow(/is paused[^]*stop group mq-0/);
  expect([story.pods, story.openGroups]).toEqual([pods, ['mq-0', 'mq-1']]);
  await resume(story.client.api, 'mq');
  await story.run();
  expect(story.pods).toEqual([]);
});

test('the prop pauses with the version that brings it, restarts nothing, and applications are told', async () => {
  const cluster = new SimulatedCluster();
  const props = { auth: false, brokers: { size: 1, replicaPerGroup: 0 } };
  await cluster.deploy(props);
  await cluster.deploy({ ...props, paused: true });
  expect(await cluster.plan()).toEqual([expect.stringMatching(/paused by its chart.*take paused: true out/)]);
  const chart = newChart('app');
  new ClusterReference(chart, 'mq', { namespace: 'ns', owner: 'shop', auth: false }).addTopic('carts');
  cluster.apply(chart.toJson());
  await expect(cluster.deploy({ ...props, paused: true }, (mq) => mq.addTopic('late'))).rejects.toThrow('topic late');
  expect(JSON.stringify(cluster.api.peek('ConfigMap', 'mq-from-shop').metadata)).toContain('cluster mq is paused');

  await cluster.deploy(props, (mq) => mq.addTopic('late'));
  expect([...cluster.masterOf('mq-0').store.topics.keys()]).toEqual(expect.arrayContaining(['late', 'carts']));
  expect(cluster.writes.filter((what) => what.startsWith('delete Pod'))).toEqual([]);
});

test('a reconciler that is scaled to 0 or missing is a problem, unless all its objects were left out', async () => {
  const story = await Story.running();
  const { api } = story.world;
  expect(await story.plan()).toEqual([]);
  api.put({ ...api.peek('Deployment', 'mq-reconciler'), spec: { replicas: 0 } });
  expect(await story.plan()).toEqual([expect.stringMatching(/blocked: the reconciler is scaled to 0.*--replicas=1/)]);
  api.drop('Deployment', 'mq-reconciler');
  expect(await reportOn(story.client, story.desired)).toMatchObject({
    converged: false,
    steps: [expect.stringContaining('mq-reconciler is missing')],
  });
  api.drop('ConfigMap', 'mq-reconciler');
  expect(await story.plan()).toEqual([]);
});
