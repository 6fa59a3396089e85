import { ClusterReference, RocketMQCluster } from '../../../../lib';
import { newChart } from '../../support/charts';
import { addedTopics, SimulatedCluster } from '../../support/cluster';

const PROPS = { auth: true, brokers: { size: 1, replicaPerGroup: 0 } };
const DESTROY = { removalPolicy: 'DESTROY' } as const;
let cluster: SimulatedCluster;
const store = () => cluster.stores.get('mq-0-master-0')!;
const statusOf = (owner: string) =>
  JSON.parse(cluster.api.peek('ConfigMap', `mq-from-${owner}`).metadata.annotations['cdk8s-rocketmq/status']);

function chartOf(owner: string, declare: (mq: ClusterReference) => unknown) {
  const chart = newChart('app');
  declare(new ClusterReference(chart, 'mq', { namespace: 'ns', owner, auth: true }));
  return chart.toJson();
}

function publish(owner: string, declare: (mq: ClusterReference) => unknown) {
  cluster.apply(chartOf(owner, declare));
  return cluster.converge();
}

beforeEach(async () => {
  cluster = new SimulatedCluster();
  await cluster.deploy(PROPS, (mq: RocketMQCluster) => mq.addTopic('platform'));
});

test("an application's entries are applied, and go with its chart as their policies say", async () => {
  await publish('pay', (mq) => [
    mq.addTopic('kept').grantPublish(mq.addUser('payer')),
    mq.addTopic('scratch', DESTROY),
  ]);
  expect(statusOf('pay')).toMatchObject({ state: 'applied', messages: [] });
  expect(store().accounts.get('payer').acl).toMatchObject([
    { resource: 'Topic:kept', actions: ['Pub'] },
    { resource: 'Topic:RMQ_SYS_TRANS_HALF_TOPIC' },
  ]);
  cluster.api.drop('ConfigMap', 'mq-from-pay');
  await cluster.converge();
  expect(addedTopics(store())).toEqual(['platform', 'kept']);
  expect(store().accounts.has('payer')).toBe(false);
});

test('the first owner keeps an entry; the second is told, and can neither change nor delete it', async () => {
  await publish('zeta', (mq) => [mq.addTopic('orders'), mq.addUser('shared')]);
  await publish('alpha', (mq) => [
    mq.addTopic('orders', { queues: 16, ...DESTROY }),
    mq.addTopic('platform', DESTROY),
    mq.addUser('shared'),
    mq.addTopic('mine'),
  ]);
  expect(statusOf('alpha').state).toBe('rejected');
  expect(statusOf('alpha').messages.sort()).toEqual([
    'topic orders belongs to zeta; remove it from one of the two charts',
    "topic platform belongs to the cluster's own chart; remove it from one of the two charts",
    'user shared belongs to zeta; remove it from one of the two charts',
  ]);
  await publish('alpha', () => undefined);
  expect(addedTopics(store()).map((name) => `${name} ${store().topics.get(name).readQueueNums}`)).toEqual([
    'platform 8',
    'orders 8',
    'mine 8',
  ]);
  expect(store().accounts.has('shared')).toBe(true);
});

test("the cluster's own chart is refused an entry that an application owns", async () => {
  await publish('pay', (mq) => mq.addTopic('orders'));
  await expect(cluster.deploy(PROPS, (mq) => mq.addTopic('orders'))).rejects.toThrow(
    'refused: topic orders belongs to pay',
  );
});

test('an entry passes to the next owner when the first lets go, and is not destroyed on the way', async () => {
  await publish('a', (mq) => mq.addTopic('orders', DESTROY));
  await publish('b', (mq) => mq.addTopic('orders', { queues: 16 }));
  await publish('a', () => undefined);
  expect(cluster.writes.filter((what) => what.startsWith('delete'))).toEqual([]);
  expect([store().topics.get('orders').readQueueNums, statusOf('b').state]).toEqual([16, 'applied']);
});

test('a half-applied or damaged publication removes nothing, and holds up nobody', async () => {
  await publish('pay', (mq) => [mq.addTopic('scratch', DESTROY), mq.addUser('payer')]);
  cluster.writes.length = 0;
  cluster.apply(chartOf('pay', (mq) => mq.addTopic('other')).filter(({ metadata }) => metadata.name === 'mq-from-pay'));
  await cluster.converge();
  expect(statusOf('pay')).toMatchObject({ state: 'applying', messages: [expect.stringContaining('does not match')] });
  cluster.api.put({ ...cluster.api.peek('ConfigMap', 'mq-from-pay'), data: { 'index.json': '{' } });
  await cluster.converge();
  expect(statusOf('pay').state).toBe('rejected');
  expect(cluster.writes.filter((what) => !what.startsWith('patch'))).toEqual([]);
});

test('what only the cluster can check is rejected by name', async () => {
  await publish('pay', (mq) => [
    mq.addTopic('mq-0'),
    mq.addTopic('t', { brokerGroups: ['mq-9'] }),
    mq.addUser('admin'),
    mq.addUser('late', { passwordSecret: { name: 'absent' } }),
  ]);
  expect(statusOf('pay').messages).toEqual([
    expect.stringContaining('topic mq-0 is reserved'),
    'topic t names the broker group mq-9; choose from mq-0',
    expect.stringContaining("user admin belongs to the cluster's own chart"),
    'user late: Secret absent does not exist',
  ]);
});
