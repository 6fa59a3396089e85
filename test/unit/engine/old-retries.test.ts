/** Two groups share no retry topic, and retries under the older names are still delivered. */
import { RocketMQCluster } from '../../../lib';
import { topicConfig } from '../../simulation/world/store';
import { synth } from '../support/charts';
import { SimulatedCluster } from '../support/cluster';
import { LONE, running } from './support';

const READS = 'retrieveMessageFromPopRetryTopicV1';
const OLD = '%RETRY%billing_orders';
const PROPS = { brokers: LONE };
const declare = (mq: RocketMQCluster) => [mq.addTopic('orders'), mq.addConsumerGroup('billing')];
const reads = ({ brokers }: SimulatedCluster) =>
  [0, 1].map((i) => brokers.get(`mq-${i}-master-0`)!.settings.get(READS));

function holdRetries(cluster: SimulatedCluster, lastUpdateTimestamp: number, offsets: Record<string, bigint>) {
  const store = cluster.stores.get('mq-0-master-0')!;
  store.putTopics([topicConfig(OLD, { readQueueNums: 1, writeQueueNums: 1 })]);
  store.queues.set(`${OLD}@0`, { minOffset: 0n, maxOffset: 3n, lastUpdateTimestamp });
  for (const [group, offset] of Object.entries(offsets)) store.offsets.set(`${OLD}@${group}@0`, offset);
}

test('a new cluster writes and reads only the names that no two groups share', async () => {
  const cluster = await running(PROPS, declare);
  expect([cluster.brokers.get('mq-0-master-0')!.settings.get('enableRetryTopicV2'), ...reads(cluster)]).toEqual([
    'true',
    'false',
    'false',
  ]);
});

test('a broker group reads its old retries, also after a restart, until they are read and a day has passed', async () => {
  const cluster = await running(PROPS, declare);
  holdRetries(cluster, 0, { billing: 1n });
  await cluster.converge();
  expect(reads(cluster)).toEqual(['true', 'false']);
  cluster.pods.kill('mq-0-master-0');
  await cluster.converge();
  expect(reads(cluster)).toEqual(['true', 'false']);
  holdRetries(cluster, cluster.api.time, { billing: 3n });
  await cluster.converge();
  expect(reads(cluster)).toEqual(['true', 'false']);
  cluster.pass(25 * 3_600_000);
  await cluster.converge();
  expect(reads(cluster)).toEqual(['false', 'false']);
});

test('old retries count even when their offsets are lost', async () => {
  const cluster = await running(PROPS, declare);
  holdRetries(cluster, 0, {});
  await cluster.converge();
  expect(reads(cluster)).toEqual(['true', 'false']);
});

test("another group's own retries are not taken for old ones, and a topic that both use is named", async () => {
  const cluster = await running(PROPS, (mq) => [declare(mq), mq.addConsumerGroup('billing_orders')]);
  holdRetries(cluster, cluster.api.time, { billing_orders: 0n });
  await cluster.converge();
  expect(reads(cluster)).toEqual(['false', 'false']);
  holdRetries(cluster, cluster.api.time, { billing: 0n });
  await cluster.converge();
  expect(reads(cluster)).toEqual(['true', 'false']);
  expect((await cluster.plan()).join()).toContain(`${OLD} has the retries of both billing_orders and billing`);
});

test("a destroyed group takes its pop retry topics, and leaves another group's", async () => {
  const others = (mq: RocketMQCluster) => [mq.addTopic('orders'), mq.addTopic('eu'), mq.addConsumerGroup('billing_eu')];
  const cluster = await running(PROPS, (mq) => [
    others(mq),
    mq.addConsumerGroup('billing', { removalPolicy: 'DESTROY' }),
  ]);
  const store = cluster.stores.get('mq-0-master-0')!;
  for (const name of ['%RETRY%billing+orders', OLD, '%RETRY%billing_eu+orders']) store.putTopics([topicConfig(name)]);
  await cluster.deploy(PROPS, others);
  expect([...store.topics.keys()].filter((name) => name.startsWith('%RETRY%')).sort()).toEqual([
    '%RETRY%billing_eu',
    '%RETRY%billing_eu+orders',
  ]);
});

test.each([{ enableRetryTopicV2: false }, { [READS]: true }])('config refuses %j', (config) => {
  expect(() => synth({ brokers: { config } })).toThrow(/retry topic/);
});
