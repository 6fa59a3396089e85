import { ClusterReference, RocketMQCluster, RocketMQClusterProps } from '../../../lib';
import { inspect } from '../../../lib/engine/converge';
import { accessAs, apiFor } from '../../../lib/engine/reader';
import { renderPlan } from '../../../lib/engine/render';
import { RunHistory } from '../../../lib/engine/run-history';
import { KubeApi } from '../../../lib/kubernetes/api';
import { KubeError } from '../../../lib/kubernetes/http';
import { newChart, synth } from '../support/charts';
import { SimulatedCluster } from '../support/cluster';

const PROPS: RocketMQClusterProps = { auth: {}, proxy: false, brokers: { size: 1, replicaPerGroup: 0 } };
const LOGIN = { username: 'oncall', password: 'secret' };
const UNKNOWN = expect.stringMatching(/note: unknown.*users, grants, passwords, the servers' certificate$/);

const declare = (mq: RocketMQCluster) => {
  mq.addReader('oncall', { subjects: [{ kind: 'Group', name: 'sre' }] });
  mq.addTopic('orders').grantConsume(
    mq.addUser('shop', { passwordSecret: { name: 'shop' } }),
    mq.addConsumerGroup('g'),
  );
};

function applicationChart() {
  const chart = newChart('app');
  new ClusterReference(chart, 'mq', { namespace: 'ns', owner: 'team', auth: true }).addUser('courier');
  return chart.toJson();
}

/** The real reader's API on the simulated world, which refuses it every Secret. */
function readersApi({ api }: SimulatedCluster) {
  const guarded = (kind: string) => {
    if (kind === 'Secret') throw new KubeError('forbidden', 403);
    return api;
  };
  jest.spyOn(KubeApi.prototype, 'get').mockImplementation(async (kind, name) => guarded(kind).get(kind, name));
  for (const method of ['list', 'listMetadata'] as const)
    jest.spyOn(KubeApi.prototype, method).mockImplementation(async (kind, which) => guarded(kind).list(kind, which));
  jest.spyOn(KubeApi.prototype, 'now').mockImplementation(() => api.time);
  return apiFor(accessAs({} as never, LOGIN), 'ns');
}

afterEach(() => jest.restoreAllMocks());

test('a plan without Secrets shows them as unknown and not as drift, and still finds a missing topic', async () => {
  const cluster = new SimulatedCluster();
  cluster.setSecret('shop', 'its password');
  cluster.apply(applicationChart());
  await cluster.deploy(PROPS, declare);
  // The world's brokers take only the engine's logins.
  const { logins } = cluster.client;
  const client = Object.create(cluster.client, {
    api: { value: readersApi(cluster) },
    ownLogin: { value: LOGIN },
    logins: { get: () => logins, set() {} },
  });
  const { plan, observed } = await inspect(client, cluster.desired);
  expect(renderPlan(plan)).toEqual([UNKNOWN]);
  expect(plan.laterRisks.flatMap(({ grants = [], losses = [] }) => [...grants, ...losses])).toEqual([]);
  expect(observed.authorities.get('mq-authority')).toBe(cluster.secret('mq-authority', 'ca.crt').trim());
  expect(JSON.stringify(cluster.api.peek('ConfigMap', 'mq-engine'))).not.toContain('PRIVATE KEY');

  cluster.declare(PROPS, (mq) => (declare(mq), mq.addTopic('late')));
  expect(renderPlan((await inspect(client, cluster.desired)).plan)).toContainEqual(
    expect.stringContaining('+ topic late'),
  );
});

test('without a reader in the chart, the error for the authority names addReader', async () => {
  const cluster = new SimulatedCluster();
  await cluster.deploy(PROPS);
  await expect(readersApi(cluster).get('Secret', 'mq-authority')).rejects.toThrow('call addReader');
});

const rulesIn = (objects, role: string) =>
  objects.find((one) => one.kind === 'Role' && one.metadata.name === role).rules;

test("the readers' Role has no Secret and writes nothing but a port-forward, and all readers share its binding", () => {
  const objects = synth(PROPS, (mq) => {
    declare(mq);
    mq.addReader('audit', { subjects: [{ kind: 'ServiceAccount', name: 'audit' }] });
  });
  const rules = rulesIn(objects, 'mq-reader');
  expect(rules.flatMap(({ resources }) => resources)).not.toContain('secrets');
  const writing = rules.filter(({ verbs }) => verbs.some((verb) => !['get', 'list'].includes(verb)));
  expect(writing.flatMap(({ resources }) => resources)).toEqual(['pods/portforward']);
  expect(objects.find((one) => one.kind === 'RoleBinding' && one.metadata.name === 'mq-reader').subjects).toEqual([
    { apiGroup: 'rbac.authorization.k8s.io', kind: 'Group', name: 'sre' },
    { kind: 'ServiceAccount', name: 'audit', namespace: 'ns' },
  ]);
});

test("the reconciler patches only its own chart's generated Secrets, and leaves an application's to apply", async () => {
  const patching = rulesIn(synth(PROPS, declare), 'mq-reconciler').filter(
    ({ resources, verbs }) => resources.includes('secrets') && verbs.includes('patch'),
  );
  expect(new Set(patching.flatMap(({ resourceNames = ['*'] }) => resourceNames))).toEqual(
    new Set(['mq-engine', 'mq-inner', 'mq-user-admin', 'mq-user-oncall', 'mq-authority']),
  );
  const cluster = new SimulatedCluster();
  cluster.apply(applicationChart());
  await cluster.deploy(PROPS);
  cluster.apply(cluster.declare({ ...PROPS, labels: { backup: 'daily' } }));
  const labels = () =>
    ['admin', 'courier'].map((user) => cluster.api.peek('Secret', `mq-user-${user}`).metadata.labels.backup);
  const { plan } = await cluster.converge({ history: new RunHistory(true) });
  expect(labels()).toEqual(['daily', undefined]);
  expect(plan.notes).toContainEqual(expect.stringMatching(/mq-user-courier has older labels.*run apply/));
  await cluster.converge();
  expect(labels()).toEqual(['daily', 'daily']);
});
