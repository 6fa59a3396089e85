import { withManifests } from '../../../lib/model/desired-state';
import { clusterDiffOf, small, SMALL } from '../diff/support';
import { find } from '../support/charts';
import { orders, running, stoppedPods } from './support';

const PROPS = { ...SMALL, controllers: { size: 3 }, brokers: { size: 1 } };
const CLAIM = 'broker-storage-mq-0-0-0';
const setOf = (objects, name = 'mq-0-0') => find(objects, 'StatefulSet', name).spec;
const podOf = (objects, name?: string) => setOf(objects, name).template.spec;
const serverOf = (objects, name?: string) => podOf(objects, name).containers[0];
const claimOf = (objects) => find(objects, 'PersistentVolumeClaim', CLAIM).spec;
const setImages = (image: string) => (objects) =>
  ['mq-0-0', 'mq-0-1'].forEach((name) => (serverOf(objects, name).image = image));

type Edit = (objects) => unknown;

function edited(objects: object[], edit: Edit) {
  const copy = JSON.parse(JSON.stringify(objects));
  edit(copy);
  return copy;
}

const mountScratch = (mountPath: string, name?: string) => (objects) => {
  podOf(objects, name).volumes.push({ name: 'scratch', emptyDir: {} });
  serverOf(objects, name).volumeMounts.push({ name: 'scratch', mountPath });
};

/** The API server takes these, so the engine meets them too. */
const TAKEN: [string, Edit, RegExp][] = [
  ['an older image', setImages('apache/rocketmq:5.3.1'), /runs RocketMQ 5.5.0, and 5.3.1 may not read its store/],
  ['RocketMQ 4', (all) => (serverOf(all, 'mq-namesrv').image = 'apache/rocketmq:4.9.7'), /4.9.7 is too old/],
  ['one controller of three', (all) => (setOf(all, 'mq-controller').replicas = 1), /size of a quorum/],
  ['more name servers', (all) => (setOf(all, 'mq-namesrv').replicas = 3), /set nameService.size/],
  ['two pods of a broker', (all) => (setOf(all).replicas = 2), /has replicas: 2, where the chart declares 1/],
  ['a mount over the store', mountScratch('/data/store'), /on an emptyDir at \/data\/store, and its data is at/],
  ['a mount in the store', mountScratch('/data/store/mq-0-master/commitlog'), /would have its store at/],
  ["a mount over a controller's store", mountScratch('data/store/', 'mq-controller'), /would have its store at/],
  ['another claim', (all) => (podOf(all).volumes[0].persistentVolumeClaim.claimName = 'other'), /on claim other/],
  ['a subPath', (all) => (serverOf(all).volumeMounts[0].subPath = 'mq'), /would have its store at/],
  ['rolling updates', (all) => (setOf(all).updateStrategy.type = 'RollingUpdate'), /with no check/],
  ['less memory', (all) => (serverOf(all).resources.limits.memory = '2Gi'), /its JVM is sized for 3264 MiB/],
  [
    'a setting',
    (all) => (find(all, 'ConfigMap', 'mq-0').data['server.conf'] += 'timerWheelEnable=false\n'),
    /ConfigMap mq-0 was edited after synthesis/,
  ],
];

const FORESEEN: [string, Edit, RegExp][] = [
  ['no pod of a broker', (all) => (setOf(all).replicas = 0), /has replicas: 0/],
  ['a smaller claim', (all) => (claimOf(all).resources.requests.storage = '1Gi'), /cannot shrink to 1Gi/],
  ['another class', (all) => (claimOf(all).storageClassName = 'fast'), /cannot change to fast/],
  ['another access mode', (all) => (claimOf(all).accessModes = ['ReadWriteOncePod']), /accessModes/],
  ['a label in a selector', (all) => (setOf(all).selector.matchLabels.team = 'a'), /another selector/],
  [
    "the controllers' claims",
    (all) => (setOf(all, 'mq-controller').volumeClaimTemplates[0].spec.resources.requests.storage = '1Ti'),
    /another volumeClaimTemplates/,
  ],
];

const base = small(PROPS);

test.each([...TAKEN, ...FORESEEN])('diff and plan refuse an overlay with %s', async (_name, edit, refusal) => {
  expect((await clusterDiffOf(base, edited(base, edit))).refusals).toEqual([expect.stringMatching(refusal)]);
  const cluster = await running(PROPS);
  cluster.desired = withManifests(cluster.desired, edited(cluster.declare(PROPS, orders), edit));
  expect((await cluster.look()).plan.refusals).toEqual([expect.stringMatching(refusal)]);
});

test.each(TAKEN)(
  'the engine refuses %s once it is applied, and a preview of the revert does not',
  async (_n, edit, refusal) => {
    const cluster = await running(PROPS);
    const objects = cluster.declare(PROPS, orders);
    cluster.apply(edited(objects, edit));
    await expect(cluster.converge()).rejects.toThrow(refusal);
    expect(stoppedPods(cluster)).toEqual([]);
    cluster.desired = withManifests(cluster.desired, objects);
    expect((await cluster.look()).plan.refusals).toEqual([]);
  },
);

test.each<[string, Edit]>([
  ['a mirror', setImages('mirror.example.com/rocketmq:5.5.0')],
  ["a tag of the image's own", setImages('example.com/our-broker:1.2.3')],
  ['a mount elsewhere', mountScratch('/data/dumps')],
  ['more memory', (all) => (serverOf(all).resources.limits.memory = '8Gi')],
  ['a larger claim', (all) => (claimOf(all).resources.requests.storage = '1Ti')],
])('an overlay with %s is an ordinary change, and then no change', async (_name, edit) => {
  const { refusals, blocked, steps } = await clusterDiffOf(base, edited(base, edit));
  expect([refusals, blocked, steps.length > 0]).toEqual([[], [], true]);
  expect(await clusterDiffOf(edited(base, edit), edited(base, edit))).toMatchObject({ refusals: [], steps: [] });
});

test("diff and plan refuse an edit of the proxy's file", async () => {
  const props = { ...PROPS, proxy: {} };
  const edit: Edit = (all) => (find(all, 'ConfigMap', 'mq-proxy').data['proxy.json'] = '{"authorizationStrategy":"x"}');
  const refusal = /ConfigMap mq-proxy was edited after synthesis/;
  expect((await clusterDiffOf(small(props), edited(small(props), edit))).refusals).toEqual([
    expect.stringMatching(refusal),
  ]);
  const cluster = await running(PROPS);
  const objects = cluster.declare(props, orders);
  cluster.desired = withManifests(cluster.desired, edited(objects, edit));
  expect((await cluster.look()).plan.refusals).toEqual([expect.stringMatching(refusal)]);
  cluster.desired = withManifests(cluster.desired, objects);
  expect((await cluster.look()).plan.refusals).toEqual([]);
});

test('an upgrade by overlay is planned, and taking the overlay away is a downgrade', async () => {
  const upgraded = edited(base, setImages('apache/rocketmq:5.5.1'));
  expect((await clusterDiffOf(upgraded, base)).refusals).toEqual([expect.stringContaining('runs RocketMQ 5.5.1')]);
  const cluster = await running(PROPS);
  cluster.desired = withManifests(
    cluster.desired,
    edited(cluster.declare(PROPS, orders), setImages('apache/rocketmq:5.5.1')),
  );
  expect(await cluster.plan()).toContainEqual(expect.stringMatching(/roll group mq-0.*5.5.0 → apache\/rocketmq:5.5.1/));
});

test('an overlay that renames or moves the objects is told so', async () => {
  const renamed = edited(base, (all) => all.forEach(({ metadata }) => (metadata.name = `dev-${metadata.name}`)));
  await expect(async () => clusterDiffOf(base, renamed)).rejects.toThrow(/was synthesized as mq-desired.*namePrefix/);
  const moved = edited(base, (all) => all.forEach(({ metadata }) => (metadata.namespace = 'dev')));
  expect((await clusterDiffOf([], moved)).refusals).toEqual([
    expect.stringContaining('set the namespace in the chart'),
  ]);
});

test.each(['mq-controller', 'mq-0-1'])(
  '%s can go back after it has restarted with a mount over its store',
  async (set) => {
    const cluster = await running(PROPS);
    const objects = cluster.declare(PROPS, orders);
    cluster.apply(edited(objects, mountScratch('/data/store', set)));
    cluster.pods.kill(`${set}-0`);
    for (let i = 0; i < 6; i++) cluster.pass(10_000);
    expect(JSON.stringify(cluster.api.peek('Pod', `${set}-0`).spec)).toContain('scratch');
    cluster.apply(objects);
    expect((await cluster.look()).plan.refusals).toEqual([]);
  },
);
