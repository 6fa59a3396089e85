/** What `stopped` and `restoreFrom` do to manifests, to `diff` and to the CLI. The engine's part is in engine/. */
import { forPulumi } from '../../../dynamic-providers/manifests';
import { RocketMQCluster, RocketMQClusterProps } from '../../../lib';
import { exportCluster } from '../../../lib/admin/export';
import { planRestart } from '../../../lib/admin/restart';
import { NO_CHANGE, NOTHING } from '../../../lib/diff/findings/report';
import { headlineOf } from '../../../lib/diff/output/summary';
import { renderStep } from '../../../lib/engine/render';
import { clustersIn } from '../../../lib/model/read-desired';
import { clusterDiffOf, small } from '../diff/support';
import { captureWarnings, find, newChart, synth } from '../support/charts';

captureWarnings();

const ofKind = (objects, kind: string) => objects.filter((object) => object.kind === kind);
const namesOf = (objects, kind: string) => ofKind(objects, kind).map(({ metadata }) => metadata.name);
const withTopic = (props: RocketMQClusterProps = {}) => small(props, (mq) => mq.addTopic('orders'));

test('a stopped cluster has no StatefulSet, no proxy or dashboard pod, and the same claims', () => {
  const props = { proxy: { autoscaling: { maxSize: 4 } }, dashboard: true, auth: true };
  const [running, stopped] = [synth(props), synth({ ...props, stopped: true })];
  expect(ofKind(stopped, 'StatefulSet')).toEqual([]);
  expect(ofKind(stopped, 'PersistentVolumeClaim')).toEqual(ofKind(running, 'PersistentVolumeClaim'));
  const sizes = ['mq-proxy', 'mq-dashboard', 'mq-reconciler'].map(
    (name) => find(stopped, 'Deployment', name).spec.replicas,
  );
  expect(sizes).toEqual([0, 0, 1]);
  const proxy = find(forPulumi(stopped, clustersIn(stopped), false), 'Deployment', 'mq-proxy');
  expect(proxy.metadata.annotations['pulumi.com/patchForce']).toBe('true');
  expect(synth({ ...props, stopped: false })).toEqual(running);
});

test('shared name servers stop with the cluster that has them, and not under another that runs', () => {
  const both = (first: boolean, second: boolean) => {
    const chart = newChart();
    const brokers = { size: 1, replicaPerGroup: 0 };
    const { nameServerAddress } = new RocketMQCluster(chart, 'a', { auth: false, brokers, stopped: first });
    new RocketMQCluster(chart, 'b', { auth: false, brokers, stopped: second, nameServers: nameServerAddress });
    return namesOf(chart.toJson(), 'StatefulSet');
  };
  expect(both(false, true)).toEqual(['a-namesrv', 'a-0-master']);
  expect(both(true, true)).toEqual([]);
  expect(() => both(true, false)).toThrow('cluster ns/b runs on the same name servers or controllers; stop that');
});

test('restoreFrom leaves the claims of that group to the engine, and changes no StatefulSet', () => {
  const objects = synth({ restoreFrom: { 'mq-1': 'monday' } });
  expect(namesOf(objects, 'PersistentVolumeClaim')).toEqual(['broker-storage-mq-0-0-0', 'broker-storage-mq-0-1-0']);
  expect(ofKind(objects, 'StatefulSet')).toEqual(ofKind(synth(), 'StatefulSet'));
  expect(clustersIn(objects)[0].groups.map(({ restoreFrom }) => restoreFrom)).toEqual([
    undefined,
    { apiGroup: 'snapshot.storage.k8s.io', kind: 'VolumeSnapshot', name: 'monday' },
  ]);
});

test.each<[RocketMQClusterProps, string]>([
  [{ stopped: true, brokers: { storage: { mode: 'EmptyDir' } } }, "'EmptyDir' would lose every message"],
  [{ restoreFrom: { 'mq-2': 'monday' } }, "restoreFrom has 'mq-2'; name one of this cluster's groups: mq-0, mq-1"],
  [{ restoreFrom: { 'mq-0': 'other/monday' } }, "restoreFrom['mq-0'] names 'other/monday'"],
  [{ restoreFrom: { 'mq-0': { kind: 'VolumeSnapshot', name: 'monday' } } }, 'and no apiGroup'],
  [{ restoreFrom: { 'mq-0': 'monday' }, brokers: { storage: { mode: 'HostPath' } } }, 'restoreFrom needs claims'],
  [
    { restoreFrom: { 'mq-0': 'a' }, brokers: { storage: { claimSpec: { dataSource: { kind: 'X', name: 'b' } } } } },
    'both restoreFrom and storage.claimSpec',
  ],
])('%j is refused', (props, text) => expect(() => synth(props)).toThrow(text));

test('restart and export say that the cluster is stopped, and dial nothing', async () => {
  const [desired] = clustersIn(synth({ stopped: true }));
  const text = 'cluster ns/mq is stopped; take stopped: true out of its chart';
  await expect(planRestart(undefined as never, desired, [])).rejects.toThrow(text);
  await expect(exportCluster(undefined as never, desired, {} as never)).rejects.toThrow(text);
});

describe('diff', () => {
  const STOPPED = { stopped: true };

  test('a stop pauses every topic, and deletes and restarts nothing', async () => {
    const diff = await clusterDiffOf(withTopic(), withTopic({ ...STOPPED, brokers: { podLabels: { a: 'b' } } }));
    expect(headlineOf(diff)).toBe('can lose an endpoint, the cluster stops, 1 topic pauses');
    expect(diff).toMatchObject({ blocked: [], restarts: [], deleted: NOTHING, pauses: [{ topics: ['orders'] }] });
    expect(diff.steps.map(({ what }) => what)).toEqual([
      'stop group mq-0',
      'stop group mq-1',
      'stop mq-controller, mq-namesrv',
    ]);
  });

  test('a start creates nothing', async () => {
    const diff = await clusterDiffOf(withTopic({ ...STOPPED, auth: true }), withTopic({ auth: true }));
    expect(headlineOf(diff)).toBe('the cluster starts');
    expect(diff).toMatchObject({ blocked: [], restarts: [], created: NOTHING, deleted: NOTHING });
  });

  test('a start does not wait for a FIFO topic as if its group were in doubt', async () => {
    const withFifo = (props) => small(props, (mq) => mq.addTopic('ledger', { type: 'FIFO' }));
    const diff = await clusterDiffOf(withFifo(STOPPED), withFifo({}));
    expect(headlineOf(diff)).toBe('the cluster starts');
    expect(JSON.stringify(diff.steps)).not.toContain('does not answer');
  });

  test('a change to a stopped cluster waits for its start', async () => {
    expect(await clusterDiffOf(small(STOPPED), small(STOPPED))).toMatchObject(NO_CHANGE);
    expect(await clusterDiffOf(small(STOPPED), withTopic(STOPPED))).toMatchObject({
      steps: [],
      notes: ['the cluster is stopped, so the change takes effect when it starts'],
    });
  });

  test.each([
    [{ size: 1 }, 'was stopped with its messages'],
    [{ config: { mappedFileSizeCommitLog: 2 ** 29 } }, 'has written its store with mappedFileSizeCommitLog'],
  ])('a start with the brokers %j is refused', async (brokers, text) => {
    expect((await clusterDiffOf(small(STOPPED), small({ brokers }))).refusals[0]).toContain(text);
  });

  test('a restore is a step of a new cluster, is refused on one that runs, and ends with no step', async () => {
    const restored = small({ restoreFrom: { 'mq-0': 'monday' } });
    const { steps, blocked } = await clusterDiffOf([], restored);
    expect(steps.map(renderStep)).toContain(
      '+ group mq-0: restore it from VolumeSnapshot/monday (every member starts on that copy)',
    );
    expect(blocked).toEqual([]);
    expect((await clusterDiffOf(small(), restored)).refusals).toEqual([expect.stringContaining('overwrites nothing')]);
    expect(await clusterDiffOf(restored, small())).toMatchObject(NO_CHANGE);
  });
});
