import { statusOf } from '../../../lib/engine/status';
import { renderMetrics } from '../../../lib/reconciler/metrics';
import { chartOf } from '../../simulation/versions';
import { killedWhen, OFFSET, Story } from './in-world';

const STOPPED = { stopped: true };
const MODES = ['STATIC', 'CONTROLLER'] as const;

beforeAll(() => jest.spyOn(console, 'warn').mockImplementation());

const deletions = ({ writes }: Story) => writes.flatMap((what) => /^delete StatefulSet\/(.*)/.exec(what)?.[1] ?? []);

test.each(MODES)('%s: a cluster stops in order, and starts with its masters, messages and offsets', async (mode) => {
  const story = await Story.running({ mode, auth: true });
  const { world } = story;
  story.fill('mq-0', 7, 5);
  const [pods, masters] = [story.pods, ['mq-0', 'mq-1'].map((group) => story.masterOf(group).pod)];
  const began = world.now;
  const seen: object[] = [];
  story.onWrite = (what) => {
    const [, set] = /^delete StatefulSet\/(.*)/.exec(what) ?? [];
    if (!set) return;
    const brokers = world.pods.withRole('broker').map(({ name }) => name);
    const ofGroup = brokers.filter((pod) => pod.startsWith(set.slice(0, 5)));
    const kind = masters.includes(`${set}-0`) ? 'master' : ofGroup.length > 0 ? 'replica' : 'server';
    seen.push({ kind, open: story.openGroups, left: (kind === 'server' ? brokers : ofGroup).length });
    expect(world.now - began).toBeGreaterThan(35_000);
  };
  await story.ship(STOPPED);
  const twice = (kind: string, left: number) => Array(2).fill({ kind, open: [], left });
  expect(seen).toEqual([
    ...twice('replica', 2),
    ...twice('master', 1),
    ...twice('server', 0).slice(mode === 'STATIC' ? 1 : 0),
  ]);
  expect(story.pods).toEqual([]);
  expect(world.api.all('PersistentVolumeClaim')).toHaveLength(4);

  story.pass(864e5);
  await story.ship({});
  expect(story.pods).toEqual(pods);
  expect(story.openGroups).toEqual(['mq-0', 'mq-1']);
  expect(['mq-0', 'mq-1'].map((group) => story.masterOf(group).pod)).toEqual(masters);
  expect(story.masterOf('mq-0').store.endOf('orders')).toBe(7n);
  expect(story.masterOf('mq-0').store.offsets.get(OFFSET)).toBe(5n);
  expect(JSON.stringify(story.memory)).not.toMatch(/stopped|fence/);
});

test.each([
  ['a FIFO topic on both groups keeps one closed until the other has started', [0, 1], []],
  ['with the FIFO topic on one group, each opens when it has started', [0], ['mq-0']],
])('%s', async (_, ledger, openFirst) => {
  const story = await Story.running({ mode: 'CONTROLLER', topics: { orders: 'all', ledger } });
  const { world } = story;
  await story.ship(STOPPED);
  const began = world.now;
  const slow = ['mq-1-0-0', 'mq-1-1-0'];
  for (const pod of slow) world.pods.sicken(pod, 'unreachable');
  await expect(
    story.ship(
      {},
      killedWhen(() => world.now > began + 100_000),
    ),
  ).rejects.toThrow('killed');
  expect(story.openGroups).toEqual(openFirst);
  for (const pod of slow) world.pods.heal(pod);
  await story.run();
  expect(story.openGroups).toEqual(['mq-0', 'mq-1']);
});

test('a roll that arrives while groups with a FIFO topic start is not held up', async () => {
  const story = await Story.running({ mode: 'CONTROLLER', topics: { ledger: [0, 1] } });
  const { world } = story;
  await story.ship(STOPPED);
  const began = world.now;
  await expect(
    story.ship(
      {},
      killedWhen(() => world.now > began + 40_000),
    ),
  ).rejects.toThrow('killed');
  await story.ship({ brokerTemplate: 1 });
  expect(story.writes.filter((what) => what.startsWith('delete Pod/'))).toHaveLength(4);
  expect(story.openGroups).toEqual(['mq-0', 'mq-1']);
});

test('a replica gets the newest offsets before it stops', async () => {
  const story = await Story.running();
  // As on RocketMQ 5.5.0.
  const replica = Object.assign(story.world.stores.get('mq-0-replica-1-0')!, { copyOffsets() {} });
  story.fill('mq-0', 7, 6);
  await story.ship(STOPPED);
  expect(replica.offsets.get(OFFSET)).toBe(6n);
});

describe.each(MODES)('%s: a stop that is killed', (mode) => {
  test.each([0, 2, 4])('after %i deletions goes on in the next run, or is taken back', async (count) => {
    for (const next of [STOPPED, {}]) {
      const story = await Story.running({ mode });
      const pods = story.pods;
      story.fill('mq-1', 3, 2);
      const isDue = () => story.openGroups.length === 0 && deletions(story).length >= count;
      await expect(story.ship(STOPPED, killedWhen(isDue))).rejects.toThrow('killed');
      await story.ship(next);
      expect(story.pods).toEqual(next === STOPPED ? [] : pods);
      await story.ship({});
      expect(story.openGroups).toEqual(['mq-0', 'mq-1']);
      expect(story.masterOf('mq-1').store.endOf('orders')).toBe(3n);
    }
  });
});

test.each([
  ['STATIC', 'mq-0-master-0', 'crash loop'],
  ['STATIC', 'mq-0-master-0', 'unreachable'],
  ['CONTROLLER', 'mq-0-1-0', 'crash loop'],
  ['CONTROLLER', 'mq-namesrv-0', 'crash loop'],
] as const)('%s: a cluster stops though %s has the fault "%s"', async (mode, pod, sickness) => {
  const story = await Story.running({ mode });
  story.world.pods.sicken(pod, sickness);
  await story.ship(STOPPED);
  expect(story.pods).toEqual([]);
});

test('a cluster stops with no controllers and no name servers, as when a GitOps tool has pruned them', async () => {
  const story = await Story.running({ mode: 'CONTROLLER' });
  for (const set of ['mq-controller', 'mq-namesrv']) story.world.api.drop('StatefulSet', set);
  await story.ship(STOPPED);
  expect(story.pods).toEqual([]);
  await story.ship({});
  expect(story.openGroups).toEqual(['mq-0', 'mq-1']);
});

test('a pod on a dead node is named, and holds up no other', async () => {
  const story = await Story.running();
  story.world.pods.sicken('mq-0-replica-1-0', 'dead node');
  await expect(story.ship(STOPPED)).rejects.toThrow(/mq-0-replica-1-0.*its node node-1 does not answer/);
  expect(story.pods).toEqual(['mq-0-replica-1-0']);
});

test.each([
  ['a group is still to be drained', { groups: 1 }, /mq-1-master, mq-1-replica-1 is still to be removed/],
  ['a claim is being deleted', {}, /broker-storage-mq-0-master-0 has been deleted/],
])('a stop is refused while %s, and the cluster goes on serving', async (what, more, text) => {
  const story = await Story.running();
  if (what.includes('claim')) story.world.volumes.deleteClaim('mq-0-master-0');
  const pods = story.pods;
  await expect(story.ship({ ...STOPPED, ...more })).rejects.toThrow(text);
  expect(story.pods).toEqual(pods);
  expect(story.openGroups).toEqual(['mq-0', 'mq-1']);
});

test('a stop is refused in the middle of a transfer, whose FIFO topic stays closed', async () => {
  const story = await Story.running({ topics: { orders: 'all', ledger: [0] } });
  const moving = { topics: { orders: 'all', ledger: [1] }, transfers: ['ledger'] } as const;
  const perm = () => story.masterOf('mq-0').store.topics.get('ledger').perm;
  await expect(
    story.ship(
      moving,
      killedWhen(() => perm() === 4),
    ),
  ).rejects.toThrow('killed');
  await expect(story.ship({ ...moving, ...STOPPED })).rejects.toThrow('ledger is being moved');
  expect(perm()).toBe(4);
});

test.each([true, false])('a stopped group cannot be taken out of the chart (still stopped: %s)', async (stopped) => {
  const story = await Story.running();
  story.fill('mq-1', 3, 0);
  await story.ship(STOPPED);
  await expect(story.ship({ stopped, groups: 1 })).rejects.toThrow('mq-1-replica-1 was stopped with its messages');
  await story.ship({});
  expect(story.masterOf('mq-1').store.endOf('orders')).toBe(3n);
});

test('the StatefulSets of a start that is half applied are not deleted again', async () => {
  const story = await Story.running();
  const sets = story.declare({}).filter(({ kind }) => kind === 'StatefulSet');
  await story.ship(STOPPED);
  story.pass(60_000);
  story.world.apply(sets);
  story.writes.length = 0;
  await expect(story.run()).rejects.toThrow('only half applied');
  expect(deletions(story)).toEqual([]);
});

test("a cluster starts with its messages though the engine's ConfigMap was lost while it was stopped", async () => {
  const story = await Story.running({ mode: 'CONTROLLER' });
  story.fill('mq-0', 4, 1);
  await story.ship(STOPPED);
  story.world.api.drop('ConfigMap', 'mq-engine');
  await story.run();
  await story.ship({});
  expect(story.openGroups).toEqual(['mq-0', 'mq-1']);
  expect(story.masterOf('mq-0').store.offsets.get(OFFSET)).toBe(1n);
});

test('plans, the status, the metrics and applications are told of a stop', async () => {
  const story = await Story.running({ groups: 1 });
  story.declare(STOPPED);
  expect((await story.plan()).slice(1)).toEqual([
    '~ stop group mq-0 (replicas first; its volumes stay)',
    '~ stop mq-namesrv (after the brokers)',
  ]);
  story.world.apply(chartOf('shop', 'baskets', false).map((one) => ({ ...(one as object) })));
  await story.ship(STOPPED);
  const latest = await story.look();
  expect(statusOf(latest.desired, latest)).toMatchObject({
    stopped: true,
    converged: true,
    steps: [],
    brokers: [{ problem: null }, { problem: null }],
  });
  const metrics = renderMetrics({ cluster: 'mq', converged: true, latest });
  expect(metrics).toContain('rocketmq_reconciler_stopped{cluster="mq"} 1');
  expect(metrics).toContain('fenced_groups{cluster="mq"} 0');
  expect(metrics).not.toContain('group_has_master{');
  expect(latest.observed.publications[0].status).toMatchObject({
    state: 'applying',
    messages: ['cluster mq is stopped; this is applied once it starts'],
  });
  story.declare({});
  expect(await story.plan()).toContain('~ start group mq-0 (on the volumes that it was stopped with)');
});
