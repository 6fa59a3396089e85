/** An application's chart gets what is its own, and what the cluster's chart allows it. */
import { ClusterReference, RocketMQCluster, RocketMQClusterProps } from '../../../../lib';
import { hashOf } from '../../../../lib/support/hash';
import { topicConfig } from '../../../simulation/world/store';
import { LONE, takeDown } from '../support';
import { find, newChart, synth } from '../../support/charts';
import { addedTopics, SimulatedCluster } from '../../support/cluster';

const DESTROY = { removalPolicy: 'DESTROY' } as const;
let cluster: SimulatedCluster;
const store = (group = 0) => cluster.stores.get(`mq-${group}-master-0`)!;
const statusOf = (owner = 'pay') =>
  JSON.parse(cluster.api.peek('ConfigMap', `mq-from-${owner}`).metadata.annotations['cdk8s-rocketmq/status']);
const grantsOf = (user: string) =>
  store()
    .accounts.get(user)
    .acl.map(({ resource }) => resource)
    .filter((resource) => resource !== 'Topic:RMQ_SYS_TRANS_HALF_TOPIC')
    .sort();
const account = (username: string, userType: string) => ({ user: { username, userType, password: 'theirs' }, acl: [] });

function allow(applications: RocketMQClusterProps['applications'], more?: (mq: RocketMQCluster) => unknown) {
  return cluster.deploy({ auth: true, brokers: LONE, applications }, (mq) => [mq.addTopic('platform'), more?.(mq)]);
}

function chartOf(declare: (mq: ClusterReference) => unknown, owner = 'pay') {
  const chart = newChart('app');
  declare(new ClusterReference(chart, 'mq', { namespace: 'ns', owner, auth: true, tracing: true }));
  return chart.toJson();
}

function publish(declare: (mq: ClusterReference) => unknown, owner = 'pay') {
  cluster.apply(chartOf(declare, owner));
  return cluster.converge();
}

beforeEach(async () => {
  cluster = new SimulatedCluster();
  await allow(undefined);
});

describe('grants', () => {
  const greedy = (mq: ClusterReference) => {
    const user = mq.addUser('payer', { policies: [{ resources: ['*'], actions: ['All'] }] });
    const group = mq.addConsumerGroup('billing');
    mq.addTopic('refunds').grantConsume(user, group);
    user.grantConsume('platform', group);
    user.grantPublish(group.deadLetterTopicName);
  };
  const OWN = ['Group:billing', 'Group:billing+*', 'Topic:%DLQ%billing', 'Topic:RMQ_SYS_TRACE_TOPIC', 'Topic:refunds'];

  test('beyond its own entries are rejected one by one, with the line that allows each', async () => {
    await publish(greedy);
    expect(statusOf()).toMatchObject({
      state: 'rejected',
      messages: [
        "user payer is granted All on *, which is not this chart's; remove the grant, or write applications: { pay: { grants: [{ resources: ['*'], actions: ['All'] }] } } in the cluster's chart",
        expect.stringContaining("grants: [{ resources: ['Topic:platform'], actions: ['Get', 'Sub'] }]"),
      ],
    });
    expect(grantsOf('payer')).toEqual(OWN);
    expect([store().offsets.has('refunds@billing@0'), store().offsets.has('platform@billing@0')]).toEqual([
      true,
      false,
    ]);
  });

  test("to read its own dead letters need the cluster's word, since that reads every topic", async () => {
    await publish((mq) => mq.addUser('payer').grantConsume('%DLQ%billing', mq.addConsumerGroup('billing')));
    expect(statusOf().messages).toEqual([expect.stringContaining("resources: ['Topic:%DLQ%billing']")]);
    expect(grantsOf('payer')).not.toContain('Topic:%DLQ%billing');
    await allow({ pay: { grants: [{ resources: ['Topic:%DLQ%billing'], actions: ['Sub', 'Get'] }] } });
    expect(grantsOf('payer')).toContain('Topic:%DLQ%billing');
  });

  test('are allowed by resource and action', async () => {
    await publish(greedy);
    await allow({ pay: { grants: [{ resources: ['Topic:plat*'], actions: ['Sub'] }] } });
    expect(grantsOf('payer')).toEqual(OWN);
    await allow({ pay: { grants: [{ resources: ['Topic:plat*'], actions: ['Sub', 'Get'] }] } });
    expect([grantsOf('payer'), statusOf().messages.length]).toEqual([[...OWN, 'Topic:platform'].sort(), 1]);
  });

  test('that brokers have stay in force, until the application drops them', async () => {
    await allow({ pay: { grants: [{ resources: ['*'], actions: ['All'] }] } });
    await publish(greedy);
    expect(statusOf().state).toBe('applied');
    await allow(undefined);
    expect(grantsOf('payer')).toContain('*');
    expect(statusOf().messages[0]).toContain('the grant that brokers have stays in force');
    expect((await cluster.plan()).join()).toContain('from pay: user payer is granted All on *');
    await publish((mq) => mq.addUser('payer'));
    expect([grantsOf('payer'), statusOf().state]).toEqual([[], 'applied']);
  });

  test("a group's topics are held to the same bounds", async () => {
    await publish((mq) => mq.addConsumerGroup('spy', { topics: ['platform'] }));
    expect(statusOf().messages).toEqual([expect.stringContaining("subscribes to platform, which is not this chart's")]);
    expect([store().groups.has('spy'), store().offsets.size]).toEqual([true, 0]);
  });
});

test("a Secret must be the owner's by its label, or allowed by name", async () => {
  const password = { password: Buffer.from('mine').toString('base64') };
  cluster.setSecret('theirs', 'secret');
  cluster.api.put({
    kind: 'Secret',
    metadata: { name: 'mine', labels: { 'cdk8s-rocketmq/owner': 'pay' } },
    data: password,
  });
  await publish((mq) =>
    ['theirs', 'mine', 'mq-user-admin'].map((name) => mq.addUser(`u-${name}`, { passwordSecret: { name } })),
  );
  const users = () => [...store().accounts.keys()].filter((name) => name.startsWith('u-'));
  expect(users()).toEqual(['u-mine']);
  expect(statusOf()).toMatchObject({
    state: 'rejected',
    messages: [expect.any(String), expect.stringContaining("secrets: ['theirs']")],
  });
  await allow({ pay: { secrets: ['theirs'] } });
  expect(users()).toEqual(['u-mine', 'u-theirs']);
});

describe('what was made by hand', () => {
  const taking = (mq: ClusterReference) => [
    mq.addTopic('legacy', DESTROY),
    mq.addConsumerGroup('manual', DESTROY),
    mq.addUser('clerk'),
    mq.addUser('ops'),
    mq.addTopic('fresh'),
  ];
  const makeByHand = () => {
    store(1).putTopics([topicConfig('legacy')]);
    store(1).putGroups([{ groupName: 'manual' }]);
    store(1).accounts.set('clerk', account('clerk', 'Normal')).set('ops', account('ops', 'Super'));
  };
  const expectUntouched = () => {
    const { topics, groups, accounts } = store(1);
    expect([topics.get('legacy'), groups.get('manual'), accounts.get('clerk'), accounts.get('ops')]).toEqual([
      topicConfig('legacy'),
      { groupName: 'manual' },
      account('clerk', 'Normal'),
      account('ops', 'Super'),
    ]);
  };

  test('is neither changed nor deleted, and the rest of the chart applies', async () => {
    makeByHand();
    await publish(taking);
    expect(statusOf().messages).toEqual([
      "topic legacy exists already, and is not this chart's; choose another name, or write applications: { pay: { adopt: { topics: ['legacy'] } } } in the cluster's chart",
      expect.stringContaining("adopt: { consumerGroups: ['manual'] }"),
      expect.stringContaining("adopt: { users: ['clerk'] }"),
      expect.stringContaining('user ops is a Super user'),
    ]);
    expect([store().topics.has('fresh'), store().topics.has('legacy')]).toEqual([true, false]);
    await publish(() => undefined);
    expectUntouched();
  });

  test('is safe on a broker group that was silent at the claim', async () => {
    makeByHand();
    const broker = cluster.brokers.get('mq-1-master-0')!;
    takeDown(cluster, broker.pod);
    await publish(taking).catch(() => undefined);
    expect(store().topics.has('fresh')).toBe(true);
    cluster.pods.failure = () => undefined;
    cluster.pods.kill(broker.pod);
    await cluster.converge();
    expect([statusOf().messages.length, store(1).topics.has('fresh')]).toEqual([4, true]);
    await publish(() => undefined);
    expectUntouched();
  });

  test('is adopted with consent, which is needed only once, but a Super user never is', async () => {
    makeByHand();
    await allow({ pay: { adopt: { topics: ['legacy'], consumerGroups: ['man*'], users: ['*'] } } });
    await publish(taking);
    await allow(undefined);
    expect(statusOf().messages).toEqual([expect.stringContaining('user ops is a Super user')]);
    expect([store(1).topics.get('legacy').readQueueNums, store(1).accounts.get('ops')]).toEqual([
      8,
      account('ops', 'Super'),
    ]);
  });
});

test("a topic that an application has let go of is its own to declare again, and no other's", async () => {
  await publish((mq) => mq.addTopic('refunds'));
  await publish(() => undefined);
  await publish((mq) => mq.addTopic('refunds'), 'ship');
  await publish((mq) => mq.addTopic('refunds'));
  expect([statusOf().state, statusOf('ship').state]).toEqual(['applied', 'rejected']);
});

test("a claim to the cluster's user does not keep it from being revoked", async () => {
  await allow(undefined, (mq) => mq.addUser('leaver').grantPublish('platform'));
  await publish((mq) => mq.addUser('leaver'));
  await allow(undefined);
  expect(cluster.writes).toContain('delete user leaver on mq-0-master-0');
  expect(grantsOf('leaver')).toEqual([]);
});

test("prefixes bind their owner's names, keep others out, and may be granted whole", async () => {
  await allow({ pay: { prefixes: ['pay-'] } });
  await publish((mq) => [mq.addTopic('refunds'), mq.addTopic('pay-in'), mq.addUser('pay-svc').grantPublish('pay-*')]);
  await publish((mq) => mq.addTopic('pay-out'), 'ship');
  expect([...statusOf().messages, ...statusOf('ship').messages]).toEqual([
    expect.stringContaining('topic refunds does not start with pay-'),
    'topic pay-out has a prefix that belongs to pay; choose another name',
  ]);
  expect([addedTopics(store()), grantsOf('pay-svc')]).toEqual([
    ['platform', 'pay-in'],
    ['Topic:RMQ_SYS_TRACE_TOPIC', 'Topic:pay-*'],
  ]);
});

test('maxQueues turns away what would be added, and not what is there', async () => {
  await allow({ pay: { maxQueues: 10 } });
  await publish((mq) => mq.addTopic('z'));
  await publish((mq) => [mq.addTopic('a', { queues: 4 }), mq.addTopic('b', { queues: 2 }), mq.addTopic('z')]);
  expect(addedTopics(store())).toEqual(['platform', 'z', 'b']);
  expect(statusOf().messages).toEqual([
    expect.stringMatching(/^topic a would take this chart past its limit of 10 .*maxQueues: 14/),
  ]);
});

describe('ConfigMaps that a team has edited', () => {
  test('name no other Secret as a generated one', async () => {
    const objects = chartOf((mq) => mq.addUser('payer'));
    const [shard, index] = ['mq-from-pay.0', 'mq-from-pay'].map((name) => find(objects, 'ConfigMap', name));
    shard.data['shard.json'] = shard.data['shard.json'].replace('mq-user-payer', 'mq-user-admin');
    const shards = { 'mq-from-pay.0': hashOf(JSON.parse(shard.data['shard.json'])) };
    index.data['index.json'] = JSON.stringify({ ...JSON.parse(index.data['index.json']), shards });
    cluster.apply(objects);
    await cluster.converge();
    expect([statusOf().messages, store().accounts.has('payer')]).toEqual([
      [expect.stringContaining('is not as synthesis writes it')],
      false,
    ]);
  });

  test("are not taken for the engine's records", async () => {
    const labels = { 'cdk8s-rocketmq/role': 'records', 'cdk8s-rocketmq/cluster': 'mq' };
    const records = { 'topics/legacy': { owner: 'pay', destroy: true, parts: [] } };
    store().putTopics([topicConfig('legacy')]);
    cluster.api.put({
      kind: 'ConfigMap',
      metadata: { name: 'mq-from-pay.1', labels },
      data: { 'records.json': JSON.stringify({ format: 1, records }) },
    });
    await cluster.converge();
    expect(store().topics.has('legacy')).toBe(true);
  });
});

test("a team's Role names its own ConfigMaps in every right, and is not protected from pruning", () => {
  const objects = synth({
    applications: { pay: { subjects: [{ kind: 'ServiceAccount', name: 'ci', namespace: 'pay' }] }, ship: {} },
  });
  const { rules, metadata } = find(objects, 'Role', 'mq-from-pay');
  expect(rules).toEqual([expect.objectContaining({ resources: ['configmaps'] })]);
  expect(rules[0].resourceNames).toEqual(expect.arrayContaining(chartOf(manyTopics).map((one) => one.metadata.name)));
  expect(rules[0].resourceNames.filter((name) => !/^mq-from-pay(\.\d+)?$/.test(name))).toEqual([]);
  expect(metadata.labels).not.toHaveProperty(['cdk8s-rocketmq/protected-by']);
  expect(find(objects, 'RoleBinding', 'mq-from-pay').subjects).toEqual([
    { kind: 'ServiceAccount', name: 'ci', namespace: 'pay' },
  ]);
  expect(objects.filter((one) => one.metadata.name === 'mq-from-ship')).toEqual([]);
});

function manyTopics(mq: ClusterReference) {
  for (let i = 0; i < 10_000; i++) mq.addTopic(`a-topic-of-usual-length-${i}`);
}

test.each<[RocketMQClusterProps['applications'], string]>([
  [{ Pay: {} }, "the owner 'Pay' is not a valid Kubernetes name"],
  [{ pay: { prefixes: ['pay-*'] } }, "prefixes has 'pay-*'; give the start of a name with no '*'"],
  [{ pay: { prefixes: [] } }, 'prefixes is empty'],
  [{ a: { prefixes: ['pay'] }, b: { prefixes: ['pay-eu'] } }, "the prefix 'pay-eu' of b lies within 'pay' of a"],
  [{ pay: { maxQueues: -1 } }, "applications['pay'].maxQueues is -1"],
  [{ pay: { adopt: { topics: ['a b'] } } }, "adopt.topics has 'a b'"],
  [{ pay: { grants: [{ resources: ['Topic:'], actions: ['Pub'] }] } }, "the resource 'Topic:'"],
  [{ pay: { subjects: [{ kind: 'Group', name: 'devs', namespace: 'x' }] } }, 'a namespace; remove it'],
])('applications refuses %j', (applications, message) => {
  expect(() => synth({ applications })).toThrow(message);
});
