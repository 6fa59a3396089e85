import { RocketMQClusterProps } from '../../../lib';
import { releaseKilled } from '../../../lib/engine/act/release-killed';
import { reconcilerPods } from '../../../lib/engine/converge';
import { RunHistory } from '../../../lib/engine/run-history';
import { KubeError } from '../../../lib/kubernetes/http';
import { Annotation, Label } from '../../../lib/model/names';
import { HOUR, MINUTE, SECOND } from '../../simulation/time';
import {
  dropOwnersAsVelero,
  ownerReferencesPermissionEnforcement,
  reconcilerMay,
  uniqueServiceSelectors,
} from '../../simulation/world/platforms/admission';
import { leaveFailedPod, NodeShutdown } from '../../simulation/world/platforms/node-shutdown';
import { Reloader } from '../../simulation/world/platforms/reloader';
import { SimulatedCluster } from '../support/cluster';
import { Story } from './in-world';

const SMALL = { nameService: { size: 1 }, brokers: { size: 1, replicaPerGroup: 0 }, reconciler: {} };
const SECURED = { ...SMALL, auth: {} };

async function running(props: RocketMQClusterProps) {
  const cluster = new SimulatedCluster();
  cluster.stepMs = 5 * SECOND;
  await cluster.deploy(props);
  return cluster;
}

describe('under Reloader', () => {
  const stopsOf = ({ writes }: Story, pod: string) => writes.filter((what) => what === `delete Pod/${pod}`).length;

  function askForRestart({ world: { api } }: Story, pod: string) {
    return api.patch('Pod', pod, { metadata: { annotations: { [Annotation.restart]: 'now' } } });
  }

  test('neither a restart, nor a live setting, nor a renewed certificate edits a StatefulSet', async () => {
    const cluster = await running(SECURED);
    const reloader = new Reloader(cluster.world);
    cluster.world.platforms.push(reloader);
    cluster.setSecret('mq-inner', 'another');
    await cluster.deploy({ ...SECURED, brokers: { ...SMALL.brokers, config: { fileReservedTime: 100 } } });
    cluster.pass(200 * 24 * HOUR);
    await cluster.converge();
    cluster.pass();
    expect(cluster.writes).toEqual(expect.arrayContaining(['delete Pod/mq-0-master-0', 'save Secret/mq-authority']));
    expect(reloader.edited).toEqual([]);
  });

  test('or a tool like it that edits after every restart, the roll ends, is named, and leaves the groups open', async () => {
    const story = await Story.running();
    story.world.platforms.push(new Reloader(story.world, false));
    await askForRestart(story, 'mq-0-replica-1-0');
    const run = () => story.run({ history, timeoutMs: 3 * HOUR });
    const history = new RunHistory(true);
    await expect(run()).rejects.toThrow(/StatefulSet mq-0-replica-1 has been edited again after each of 3 restarts/);
    expect(story.openGroups).toEqual(['mq-0', 'mq-1']);
    const stops = story.pods.map((pod) => stopsOf(story, pod));
    expect(Math.max(...stops)).toBeLessThanOrEqual(4);

    for (let i = 0; i < 6; i++) {
      story.pass(10 * MINUTE);
      await expect(run()).rejects.toThrow('has been edited again');
    }
    expect(story.pods.map((pod) => stopsOf(story, pod))).toEqual(stops);

    story.world.platforms.pop();
    for (const { pod } of [...story.world.groups.values()].flatMap(({ members }) => members))
      await askForRestart(story, pod);
    await run();
  });

  test('edits by hand, some time apart, are all carried out', async () => {
    const story = await Story.running();
    const { api } = story.world;
    const history = new RunHistory(true);
    for (let i = 0; i < 5; i++) {
      api.put({ ...api.peek('StatefulSet', 'mq-0-replica-1'), status: { updateRevision: `edit ${i}` } });
      await story.run({ history });
      story.pass(20 * MINUTE);
    }
    expect(stopsOf(story, 'mq-0-replica-1-0')).toBe(5);
  });
});

describe("a node's shutdown", () => {
  const POD = 'mq-0-master-0';

  async function settled() {
    const story = await Story.running();
    story.pass(MINUTE);
    return story;
  }

  test.each([
    [true, 13 * SECOND],
    [false, 2 * SECOND],
  ])('with a reconciler that looks (%s) leaves a broker %i ms of 15 s to stop in', async (looks, leftMs) => {
    const story = await settled();
    const shutdown = new NodeShutdown(story.world, POD);
    story.world.platforms.push(shutdown);
    while (shutdown.timeToStopMs === undefined) {
      story.pass(2 * SECOND);
      if (looks) expect(await releaseKilled(story.client, 'mq')).toEqual([POD]);
      story.world.react();
    }
    expect(shutdown.timeToStopMs).toBe(leftMs);
  });

  test('is not mistaken for an eviction, the end of a sidecar, or that of an earlier container', async () => {
    const story = await settled();
    const { api, pods } = story.world;
    const report = (container: string) =>
      story.world.report(api.peek('Pod', POD), 'Killing', '', `spec.containers{${container}}`);
    report('istio-proxy');
    expect(await releaseKilled(story.client, 'mq')).toEqual([]);

    report('broker');
    pods.sicken(POD, 'crash loop');
    pods.heal(POD);
    story.pass(10 * SECOND);
    expect(pods.servers.get(POD)!.state).toBe('running');
    expect(await releaseKilled(story.client, 'mq')).toEqual([]);

    story.pass(10 * SECOND);
    pods.terminate(pods.servers.get(POD)!);
    report('broker');
    expect(pods.areHeld).toBe(true);
    expect(await releaseKilled(story.client, 'mq')).toEqual([]);
  });

  test('leaves Failed pods behind, which neither hold up a stop nor count as a reconciler', async () => {
    const cluster = await running(SMALL);
    const stopped = cluster.declare({ ...SMALL, proxy: {}, stopped: true });
    cluster.pass(MINUTE);
    cluster.apply(stopped);
    leaveFailedPod(cluster.world, 'mq-proxy');
    leaveFailedPod(cluster.world, 'mq-reconciler');
    await cluster.converge();
    expect([...cluster.pods.servers.keys()]).toEqual([]);
    expect(await reconcilerPods(cluster.client.api, 'mq')).toEqual([]);
  });
});

test('on AKS Automatic every Service has a selector of its own, and selects only its own pods', () => {
  const cluster = new SimulatedCluster();
  cluster.world.platforms.push(uniqueServiceSelectors(cluster.world));
  const brokers = { 'mq-0-master': { host: '192.0.2.1' } };
  const objects = cluster.declare({
    ...SMALL,
    proxy: {},
    networkPolicies: false,
    externalAccess: { type: 'LoadBalancer', sourceRanges: ['192.0.2.0/24'], brokers, proxy: { host: '192.0.2.2' } },
  });
  cluster.apply(objects);
  const workloadsOf = ({ selector }) =>
    objects
      .filter(({ spec }) =>
        Object.entries(selector).every(([key, value]) => spec?.template?.metadata.labels[key] === value),
      )
      .map(({ metadata }) => metadata.name);
  expect(
    Object.fromEntries(cluster.api.all('Service').map(({ metadata, spec }) => [metadata.name, workloadsOf(spec)])),
  ).toEqual({
    'mq-namesrv': ['mq-namesrv'],
    'mq-namesrv-client': ['mq-namesrv'],
    'mq-namesrv-outside': ['mq-namesrv'],
    'mq-0': ['mq-0-master'],
    'mq-0-master-outside': ['mq-0-master'],
    'mq-proxy': ['mq-proxy'],
    'mq-proxy-outside': ['mq-proxy'],
  });
});

test('on OpenShift, after a restore by Velero, the reconciler gives its objects their owners back', async () => {
  const cluster = await running({ ...SMALL, deletionProtection: false });
  const owned = () =>
    [...cluster.api.objects].filter(([, { metadata }]) => metadata.ownerReferences?.length).map(([key]) => key);
  const before = owned();
  dropOwnersAsVelero(cluster.world);
  cluster.world.platforms.push(ownerReferencesPermissionEnforcement(cluster.world));
  await cluster.converge();
  expect(owned()).toEqual(before);
  expect(before).toContain('Lease/mq-engine');
});

describe("the engine's own objects", () => {
  const OWN = [
    'ConfigMap/mq-engine',
    'ConfigMap/mq-records-0',
    'Lease/mq-engine',
    'Secret/mq-authority',
    'Secret/mq-engine',
    'Secret/mq-inner',
    'Secret/mq-user-admin',
  ];
  const lacking = ({ api }: SimulatedCluster, key: string) =>
    [...api.objects]
      .filter(([, { kind, metadata }]) => !/Pod$|Event/.test(kind) && !metadata.labels?.[key])
      .map(([name]) => name);

  test("are made with the chart's labels, and Argo CD does not prune them for those", async () => {
    const cluster = await running({ ...SECURED, labels: { backup: 'daily', 'app.kubernetes.io/instance': 'mq' } });
    expect(lacking(cluster, 'backup')).toEqual([]);
    expect(cluster.log.filter((line) => line.startsWith('done: label'))).toEqual([]);
    for (const key of OWN)
      expect(cluster.api.objects.get(key).metadata.annotations['argocd.argoproj.io/sync-options']).toContain(
        'Prune=false',
      );
  });

  test("follow the chart's labels with the reconciler's rights, and keep those of others", async () => {
    const cluster = await running({ ...SECURED, labels: { old: 'yes' } });
    await cluster.api.patch('Secret', 'mq-inner', { metadata: { labels: { theirs: 'yes' } } });
    cluster.onWrite = (what) => {
      const [, key] = what.split('patch ');
      if (key) expect([key, reconcilerMay(cluster.world, 'patch', cluster.api.objects.get(key))]).toEqual([key, true]);
    };
    await cluster.deploy({ ...SECURED, labels: { backup: 'daily' } });
    expect(lacking(cluster, 'backup')).toEqual([]);
    expect(lacking(cluster, 'old')).toEqual(expect.arrayContaining(OWN));
    expect(cluster.api.peek('Secret', 'mq-inner').metadata.labels).toMatchObject({
      theirs: 'yes',
      [Label.role]: 'password',
    });
    expect(cluster.writes).toContain('patch Secret/mq-user-admin');
  });

  test('do not include a Secret that the user has made', async () => {
    const cluster = new SimulatedCluster();
    cluster.setSecret('mq-user-admin', 'their own');
    await cluster.deploy({ ...SECURED, labels: { backup: 'daily' } });
    expect(lacking(cluster, 'backup')).toEqual(['Secret/mq-user-admin']);
  });
});

test.each([
  ['that is busy', 429, true],
  ['that cannot be reached', undefined, false],
])('a first look at an API server %s (%s) is tried again: %s', async (_, status, isTriedAgain) => {
  const cluster = await running(SMALL);
  jest.spyOn(cluster.api, 'get').mockRejectedValueOnce(new KubeError('no', status));
  expect(await cluster.converge().then(Boolean, () => false)).toBe(isTriedAgain);
});
