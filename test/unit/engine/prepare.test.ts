/** What a Pulumi run does before it applies anything. */
import * as pulumi from '@pulumi/pulumi';
import { prepare } from '../../../dynamic-providers/prepare';
import { RocketMQCluster } from '../../../lib';
import { withClient } from '../../../lib/engine/cluster-client';
import { CHANGED, killWhen, orders, refusesSends, running, stoppedPods, writableGroups } from './support';

jest.mock('@pulumi/pulumi', () => ({
  log: { info: jest.fn(), warn: jest.fn() },
  runtime: { isDryRun: jest.fn() },
  ResourceError: Error,
}));
jest.mock('../../../lib/kubernetes/kubeconfig', () => ({ kubeconfigAccess: jest.fn() }));
jest.mock('../../../lib/engine/cluster-client', () => ({
  ...jest.requireActual('../../../lib/engine/cluster-client'),
  withClient: jest.fn(),
}));

const contentOf = ({ desired, objects }) => ({ clusters: [desired], published: [], objects });

const retyped = (mq: RocketMQCluster) => mq.addTopic('orders', { queues: 1, type: 'FIFO' });

async function refusedAfterKilledHandover(isPreview: boolean) {
  const cluster = await running({});
  cluster.apply(cluster.declare({ brokers: CHANGED }, orders));
  await killWhen(cluster, () => refusesSends(cluster));
  expect(writableGroups(cluster)).toEqual(['mq-1']);
  cluster.writes.length = 0;

  cluster.declare({ brokers: CHANGED }, retyped);
  jest.mocked(pulumi.runtime.isDryRun).mockReturnValue(isPreview);
  jest.mocked(withClient).mockImplementation((_access, _namespace, work) => work(cluster.client));
  await expect(prepare({} as pulumi.Resource, contentOf(cluster), {})).rejects.toThrow(/refused: .*orders/);
  return cluster;
}

test('an up that is refused first opens the group that a killed one left closed', async () => {
  const cluster = await refusedAfterKilledHandover(false);
  expect([writableGroups(cluster), stoppedPods(cluster)]).toEqual([['mq-0', 'mq-1'], []]);
});

test('a preview writes nothing', async () => {
  expect((await refusedAfterKilledHandover(true)).writes).toEqual([]);
});

test.each([
  ['an up makes a deleted claim again before Pulumi can try to update it', false],
  ['a preview leaves a deleted claim missing', true],
])('%s', async (_name, isPreview) => {
  const claim = 'broker-storage-mq-0-0-0';
  const cluster = await running({});
  cluster.api.drop('PersistentVolumeClaim', claim);
  jest.mocked(pulumi.runtime.isDryRun).mockReturnValue(isPreview);
  jest.mocked(withClient).mockImplementation((_access, _namespace, work) => work(cluster.client));

  await prepare({} as pulumi.Resource, contentOf(cluster), {});
  expect(cluster.api.peek('PersistentVolumeClaim', claim) === undefined).toBe(isPreview);
});

test('an up that cannot make a deleted claim again says why, and goes on', async () => {
  const cluster = await running({});
  cluster.api.drop('PersistentVolumeClaim', 'broker-storage-mq-0-0-0');
  const save = cluster.api.save.bind(cluster.api);
  cluster.api.save = (object) =>
    object.kind === 'PersistentVolumeClaim' ? Promise.reject(new Error('exceeded quota')) : save(object);
  jest.mocked(pulumi.runtime.isDryRun).mockReturnValue(false);
  jest.mocked(withClient).mockImplementation((_access, _namespace, work) => work(cluster.client));

  await prepare({} as pulumi.Resource, contentOf(cluster), {});
  expect(pulumi.log.warn).toHaveBeenCalledWith(expect.stringMatching(/mq-0-0-0.*exceeded quota/), {});
});
