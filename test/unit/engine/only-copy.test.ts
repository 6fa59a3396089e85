/** A restart that would drop the only copy of a group's messages waits for consent to that one restart. */
import { RocketMQClusterProps } from '../../../lib';
import { Annotation } from '../../../lib/model/names';
import { clusterDiffOf, small } from '../diff/support';
import { SimulatedCluster } from '../support/cluster';
import { CHANGED, CRASH, killWhen, LONE, orders, running, STATIC, stoppedPods, writableGroups } from './support';

const MASTER = 'mq-0-master-0';
const REPLICA = 'mq-0-replica-1-0';

beforeEach(() => jest.spyOn(console, 'warn').mockImplementation());
afterEach(() => jest.restoreAllMocks());

const onEmptyDir = (brokers: RocketMQClusterProps['brokers'], acceptDataLoss?: string[]): RocketMQClusterProps => ({
  brokers: { size: 1, storage: { mode: 'EmptyDir' }, ...brokers },
  acceptDataLoss,
});

async function lossNamedBy(run: Promise<unknown>) {
  const message = await run.then(
    () => 'it went ahead',
    (error) => error.message,
  );
  expect(message).toMatch(/add 'mq-0:[0-9a-f]{12}' to acceptDataLoss/);
  return /'(mq-0:\w+)'/.exec(message)![1];
}

function amend({ api }: SimulatedCluster, name: string, change: (pod) => unknown) {
  const pod = structuredClone(api.peek('Pod', name));
  change(pod);
  api.put(pod);
}

test('a lone broker keeps its pod and serves until the user consents, and the next restart asks again', async () => {
  const cluster = await running(onEmptyDir(LONE));
  const loss = await lossNamedBy(cluster.deploy(onEmptyDir({ ...LONE, ...CHANGED }), orders));
  expect([stoppedPods(cluster), writableGroups(cluster)]).toEqual([[], ['mq-0']]);

  await cluster.deploy(onEmptyDir({ ...LONE, ...CHANGED }, [loss]), orders);
  expect(stoppedPods(cluster)).toEqual([MASTER]);
  expect(await lossNamedBy(cluster.deploy(onEmptyDir(LONE, [loss]), orders))).not.toBe(loss);
  expect(stoppedPods(cluster)).toEqual([MASTER]);
});

test.each([
  ['was asked for', (pod) => (pod.metadata.annotations[Annotation.restart] = 'now')],
  ['follows an edit of the StatefulSet', (pod) => (pod.metadata.labels['controller-revision-hash'] = 'older')],
  [
    'replaces a pod that crashes',
    (pod) => {
      pod.metadata.annotations[Annotation.template] = 'older';
      pod.status = { phase: 'Running', ...CRASH };
    },
  ],
])('so does a restart that %s', async (_cause, change) => {
  const cluster = await running(onEmptyDir(LONE));
  amend(cluster, MASTER, change);
  const loss = await lossNamedBy(cluster.converge());
  expect(stoppedPods(cluster)).toEqual([]);
  await cluster.deploy(onEmptyDir(LONE, [loss]), orders);
  expect(stoppedPods(cluster)).toEqual([MASTER]);
});

test('allowRestart: false holds it with no problem', async () => {
  const cluster = await running(onEmptyDir(LONE));
  const { plan } = await cluster.deploy(onEmptyDir({ ...LONE, ...CHANGED, allowRestart: false }), orders);
  expect([plan.pending.length, stoppedPods(cluster)]).toEqual([1, []]);
});

test("one consent covers a static master and its replica's old store, also if the run is killed between them", async () => {
  const changed = { ...STATIC, ...CHANGED };
  const cluster = await running(onEmptyDir(STATIC));
  const loss = await lossNamedBy(cluster.deploy(onEmptyDir(changed), orders));
  expect(stoppedPods(cluster)).toEqual([REPLICA]);

  cluster.apply(cluster.declare(onEmptyDir(changed, [loss]), orders));
  await killWhen(cluster, () => stoppedPods(cluster).includes(MASTER));
  await cluster.deploy(onEmptyDir(changed), orders);
  expect([stoppedPods(cluster), writableGroups(cluster)]).toEqual([[REPLICA, MASTER, REPLICA], ['mq-0']]);
});

test('a replica that has what its master lost by accident is kept, and the group closed, until the user consents', async () => {
  const cluster = await running(onEmptyDir(STATIC));
  cluster.stores.get(REPLICA)!.commitLog += 100n;
  const loss = await lossNamedBy(cluster.converge());
  expect([stoppedPods(cluster), writableGroups(cluster)]).toEqual([[], []]);

  await cluster.deploy(onEmptyDir(STATIC, [loss]), orders);
  expect([stoppedPods(cluster), writableGroups(cluster)]).toEqual([[REPLICA], ['mq-0']]);
});

test('in controller mode each member is refilled by a master, so a roll needs no consent', async () => {
  const cluster = await running(onEmptyDir({}));
  await cluster.deploy(onEmptyDir(CHANGED), orders);
  expect(stoppedPods(cluster).sort()).toEqual(['mq-0-0-0', 'mq-0-1-0']);
});

test('diff says that the messages go, and gives no name of its own for the loss', async () => {
  const chart = (more: object) => small({ controllers: undefined, ...onEmptyDir({ ...LONE, ...more }) }, orders);
  const diff = await clusterDiffOf(chart({}), chart(CHANGED));
  expect(diff).toMatchObject({
    restarts: [{ name: MASTER }],
    unknown: [expect.stringMatching(/acceptDataLoss allows the restart of mq-0-master-0: every message there goes/)],
  });
  expect(JSON.stringify(diff)).not.toMatch(/mq-0:[0-9a-f]{12}/);
});
