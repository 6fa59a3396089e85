import { Duration } from 'cdk8s';
import fc from 'fast-check';
import { BrokerGroup, ClusterReference, Policy, RocketMQCluster, Topic } from '../../../lib';
import { clustersIn } from '../../../lib/model/read-desired';
import { subscriptionsOf } from '../../../lib/model/entries/subscriptions';
import { find, newChart, parseProperties, synth } from '../support/charts';

const entriesOf = (props, more) => clustersIn(synth(props, more))[0].entries;
const grantsOf = (policies: Policy[]) =>
  entriesOf({ auth: true, reconciler: false }, (mq) => mq.addUser('u', { policies })).users[1].grants;
const shardsOf = (objects) => objects.filter(({ metadata }) => metadata.name.includes('-entries-'));

test('grants give least rights, with the trace topic only where traces are kept', () => {
  const grants = (tracing: boolean) =>
    entriesOf({ auth: true, tracing }, (mq: RocketMQCluster) => {
      const [topic, user] = [mq.addTopic('orders'), mq.addUser('svc')];
      topic.grantPublish(user);
      topic.grantConsume(user, mq.addConsumerGroup('billing'));
    }).users[1].grants.map(({ resource, actions }) => `${resource} ${actions}`);
  expect(grants(false)).toEqual(['Group:billing Get,Sub', 'Group:billing+* Get,Sub', 'Topic:orders Get,Pub,Sub']);
  expect(grants(true)).toContain('Topic:RMQ_SYS_TRACE_TOPIC Pub');
});

test("a user's merged entries decide as its policies do: the most exact resource first, and Deny over Allow", () => {
  const RANKED = ['Topic:orders', 'Topic:ord*', 'Topic:*', '*'] as const;
  const decide = (policies, action: string) => {
    for (const resource of RANKED) {
      const matching = policies.filter(
        (policy) =>
          (policy.resources?.[0] ?? policy.resource) === resource &&
          policy.actions.some((one) => one === action || one === 'All'),
      );
      if (matching.length > 0) return matching.every(({ decision }) => decision === 'Allow');
    }
    return false;
  };
  const policy = fc.record({
    resources: fc.tuple(fc.constantFrom(...RANKED)),
    actions: fc.uniqueArray(fc.constantFrom('Pub', 'Sub', 'All'), { minLength: 1 }),
    decision: fc.constantFrom('Allow', 'Deny'),
  });
  let merged = 0;
  const property = fc.property(fc.array(policy, { maxLength: 4 }), (policies) => {
    let grants;
    try {
      grants = grantsOf(policies as Policy[]);
    } catch (error) {
      return void expect((error as Error).message).toContain('do not fit in the one entry');
    }
    merged++;
    for (const action of ['Pub', 'Sub', 'Get']) expect(decide(grants, action)).toBe(decide(policies, action));
  });
  fc.assert(property, { seed: 7, numRuns: 60 });
  expect(merged).toBeGreaterThan(40);
});

test('auth and delay levels reach every broker, with no password in any manifest', () => {
  const auth = {
    authorization: false,
    strategy: 'STATEFUL',
    authenticationWhitelist: [34, 105],
    userCache: { expireAfter: Duration.minutes(1) },
    migrateFromV1: { name: 'old-accounts' },
  } as const;
  const objects = synth({ auth, delayLevels: [Duration.seconds(1), Duration.hours(1)], reconciler: false });
  expect(parseProperties(find(objects, 'ConfigMap', 'mq-1').data['server.conf'])).toMatchObject({
    authenticationEnabled: 'true',
    authorizationEnabled: 'false',
    authenticationStrategy: expect.stringMatching(/StatefulAuthenticationStrategy$/),
    authenticationWhitelist: '34,105',
    userCacheExpiredSecond: '60',
    migrateAuthFromV1Enabled: 'true',
    messageDelayLevel: '1s 3600s',
  });
  expect(objects.filter(({ kind }) => kind === 'Secret')).toEqual([]);
});

test('entries can be declared on a stand-alone group, or as constructs of their own', () => {
  const chart = newChart();
  const group = new BrokerGroup(chart, 'b-0', { clusterName: 'b', nameServers: 'x:1', auth: {}, proxy: false });
  new Topic(chart, 'orders', { cluster: group, brokerGroups: [group] }).grantPublish(group.addUser('Svc@1'));
  const { topics, users } = clustersIn(chart.toJson())[0].entries;
  expect(topics).toMatchObject([{ name: 'orders', groups: ['b-0'] }]);
  expect(users[0].password.name).toMatch(/^b-user-svc-1-[0-9a-f]{8}$/);
});

test('5,000 topics fit client-side apply, and one more changes one line of one shard', () => {
  const many = (count: number) =>
    synth({}, (mq) => Array.from({ length: count }, (_, i) => mq.addTopic(`topic-${i}-${'x'.repeat(60)}`)));
  const [before, after] = [many(5000), many(5001)];
  for (const object of before) expect(JSON.stringify(object).length).toBeLessThan(256 * 1024);
  expect(clustersIn(before)[0].entries.topics).toHaveLength(5000);
  const lines = (objects) =>
    shardsOf(objects).flatMap(({ metadata, data }) =>
      data['shard.json'].split(/,?\n/).map((line) => metadata.name + line),
    );
  const old = new Set(lines(before));
  expect(lines(after).filter((line) => !old.has(line))).toHaveLength(1);
});

test.each<[object, (mq: RocketMQCluster) => unknown, RegExp]>([
  [{}, (mq) => mq.addTopic('a.b'), /^chart\/mq\/topic:a.b: topic 'a.b' is not a legal name; use at most 127/],
  [{}, (mq) => mq.addTopic('TBW102'), /is reserved/],
  [{}, (mq) => mq.addTopic('%DLQ%x'), /is reserved/],
  [{}, (mq) => mq.addTopic('mq-1'), /reserved, since brokers keep topics named after/],
  [{}, (mq) => [mq.addTopic('a'), mq.addTopic('a')], /added twice/],
  [{}, (mq) => [mq.addTopic('a'), mq.brokerGroups[0].addTopic('a')], /declared at chart\/mq\/topic:a too/],
  [{}, (mq) => mq.addTopic('a', { readQueues: 4, writeQueues: 8 }), /would never be read/],
  [{}, (mq) => mq.addTopic('a', { brokerGroups: ['x'] }), /choose from mq-0, mq-1/],
  [{}, (mq) => mq.addTopic('a', { trace: true }), /keeps no traces/],
  [{}, (mq) => mq.addTopic('a', { attributes: { 'cleanup.policy': 'compact' } }), /give 'DELETE' or 'COMPACTION'/],
  [{}, (mq) => mq.addConsumerGroup('TOOLS_CONSUMER'), /is reserved/],
  [{}, (mq) => mq.addConsumerGroup('g', { retryPolicy: [] }), /length of retryPolicy is 0/],
  [{}, (mq) => mq.addUser('u'), /has no auth/],
  [{ auth: true }, (mq) => mq.addUser('admin'), /declared at chart\/mq\/State\/Admin too/],
  [
    { auth: true },
    (mq) => mq.addUser('u', { passwordSecret: 'hunter2' as never }),
    /^(?!.*hunter2).*give the name of a Secret/,
  ],
  [
    { auth: true },
    (mq) => mq.addUser('u').grantPublish('t', { sourceIps: ['10.0.0.0/33'] }),
    /'10.0.0.0\/33'; give an address or a CIDR/,
  ],
  [{ auth: true }, (mq) => mq.addUser('u').addPolicy({ resources: ['Topic:a*b'], actions: ['Pub'] }), /write it like/],
  [
    { auth: true },
    (mq) => mq.addUser('u').addPolicy({ resources: ['*'], actions: ['Read' as never] }),
    /actions\[0\] is 'Read'; use one of/,
  ],
  [
    {},
    (mq) => new ClusterReference(mq, 'x', { owner: 'pay', auth: true }).addUser('u', { type: 'Super' }),
    /only the cluster's own chart/,
  ],
  [
    { delayLevels: [Duration.millis(1500)] },
    () => undefined,
    /delayLevels\[0\] is 1500 ms; give a whole number of seconds/,
  ],
  [{ brokers: { config: { authenticationEnabled: true } } }, () => undefined, /use auth/],
  [{}, (mq) => Array.from({ length: 50_001 }, (_, i) => mq.addTopic(`t${i}`)), /at most 50000 topics/],
  [
    {},
    (mq) => Array.from({ length: 40_000 }, (_, i) => mq.addTopic(String(i).padEnd(127, 'x'))),
    /bytes to register, and the limit is/,
  ],
])('a mistake stops synthesis (%#)', (props, more, message) => {
  expect(() => synth(props, more)).toThrow(message);
});

describe('subscriptions', () => {
  test("come from a group's topics and from grantConsume, each once, and never from a prefix", () => {
    const entries = entriesOf({ auth: true }, (mq: RocketMQCluster) => {
      const [orders, user] = [mq.addTopic('orders'), mq.addUser('svc')];
      orders.grantConsume(user, mq.addConsumerGroup('billing', { topics: [orders, 'refunds'] }));
      user.grantConsume('elsewhere', 'audit');
      user.grantConsume('logs-*', 'audit');
      user.grantConsume(orders, 'audit-*');
    });
    expect(subscriptionsOf(entries).map(({ group, topic }) => `${group} ${topic}`)).toEqual([
      'billing orders',
      'billing refunds',
      'audit elsewhere',
    ]);
  });

  test.each(['logs-*', '%RETRY%billing', 'a b', ''])('topics refuses %j', (name) => {
    expect(() => synth({}, (mq) => mq.addConsumerGroup('billing', { topics: [name] }))).toThrow(
      `topics has '${name}'; give each topic's whole name`,
    );
  });

  test.each<[string, (mq: RocketMQCluster, options: object) => unknown]>([
    ['topics', (mq, options) => mq.addConsumerGroup('billing', { topics: ['paid'], ...options })],
    ['a grant', (mq, options) => mq.addUser('svc').grantConsume('paid', mq.addConsumerGroup('billing', options))],
    [
      "an application's chart in the same App",
      (mq, options) =>
        new ClusterReference(mq.node.scope!, 'app', { name: 'mq', owner: 'pay' }).addConsumerGroup('billing', {
          topics: ['paid'],
          ...options,
        }),
    ],
  ])('a group that reads a FIFO topic by %s must say ordered', (_way, declare) => {
    const chart = (options: object) => () =>
      synth({ auth: true }, (mq) => [declare(mq, options), mq.addTopic('paid', { type: 'FIFO' })]);
    expect(chart({})).toThrow(
      "consumer group billing reads the FIFO topic paid, and does not say ordered; write addConsumerGroup('billing', { ordered: true })",
    );
    expect(chart({ ordered: true })).not.toThrow();
    expect(chart({ ordered: false })).not.toThrow();
  });

  test('a group that is only named must be declared to read a FIFO topic', () => {
    expect(() =>
      synth({ auth: true }, (mq) => mq.addTopic('paid', { type: 'FIFO' }).grantConsume(mq.addUser('svc'), 'billing')),
    ).toThrow("write addConsumerGroup('billing', { ordered: true })");
  });
});

test("an error spells out the control characters in a construct's path", () => {
  expect(() => synth({}, (mq) => mq.addTopic('a\x1b[31m\n'))).toThrow(/^chart\/mq\/topic:a\\u\{1b}\[31m[ -~]+$/);
});

test('the limit of users says that the admin counts', () => {
  const adding = (mq) => Array.from({ length: 1000 }, (_, i) => mq.addUser(`u${i}`));
  expect(() => synth({ auth: true }, adding)).toThrow(/user:u999: .*at most 1000 users, its admin/);
});
