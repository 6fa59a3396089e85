/** What `diff` says first: what a change can lose, and whom it lets in. */
import { Size } from 'cdk8s';
import { ClientSettings, ClusterReference, RocketMQCluster, RocketMQClusterProps } from '../../../lib';
import { verdictOf } from '../../../lib/diff/findings/report';
import { renderText } from '../../../lib/diff/output/text';
import { capacityLines, newsLines } from '../../../lib/review/lines';
import { captureWarnings, find, newChart } from '../support/charts';
import { clusterDiffOf, diffOfObjects, small } from './support';

captureWarnings();

type Declare = (mq: RocketMQCluster) => unknown;
const LONE = { size: 1, replicaPerGroup: 0 };
const lone = (props: RocketMQClusterProps = {}, more?: Declare) =>
  small({ controllers: undefined, ...props, brokers: { ...LONE, ...props.brokers } }, more);
const secured = (more?: Declare, props: RocketMQClusterProps = {}) => lone({ auth: true, proxy: {}, ...props }, more);
const newsOf = async (old: unknown[], current: unknown[]) => newsLines(await clusterDiffOf(old, current));

function patched(objects, kind: string, name: string, patch: (object) => unknown) {
  const copy = structuredClone(objects);
  patch(find(copy, kind, name));
  return copy;
}

function application(owner: string, declare: (mq: ClusterReference) => unknown, props = {}) {
  const chart = newChart();
  declare(new ClusterReference(chart, 'mq', { owner, auth: true, proxy: true, ...props }));
  return chart.toJson();
}

describe('users', () => {
  const bob = (options) => secured((mq) => [mq.addTopic('a'), mq.addTopic('b'), options && mq.addUser('bob', options)]);
  const may = (actions: string[], more = {}) => ({ policies: [{ resources: ['Topic:a'], actions, ...more }] });
  const from = (...sourceIps: string[]) => may(['Pub'], { sourceIps });

  test.each<[object | undefined, object | undefined, string[]]>([
    [undefined, { type: 'Super' }, ['lets in: user bob: a Super user, who may do anything; new']],
    [{}, { type: 'Super' }, ['lets in: user bob: a Super user, who may do anything']],
    [{ type: 'Super' }, {}, ['loses: user bob: no longer a Super user, so only its grants count']],
    [undefined, may(['Pub']), ['lets in: user bob: is granted Pub on Topic:a; new']],
    [may(['Pub']), may(['Pub', 'Delete']), ['lets in: user bob: is granted Delete on Topic:a']],
    [may(['Pub', 'Get']), may(['Pub']), ['loses: user bob: is no longer granted Get on Topic:a']],
    [may(['Pub']), may(['All']), ['lets in: user bob: is granted All on Topic:a']],
    [may(['Pub']), may(['Pub'], { resources: ['Topic:*'] }), ['lets in: user bob: is granted Pub on Topic:*']],
    [may(['All'], { resources: ['*'] }), may(['Pub']), ['loses: user bob: is no longer granted All on *']],
    [from('10.0.0.0/8'), from(), ['lets in: user bob: is granted Pub on Topic:a']],
    [from('10.0.0.0/8'), from('10.1.0.0/16'), ['loses: user bob: is no longer granted Pub from 10.0.0.0/8 on Topic:a']],
    [may(['Pub'], { decision: 'Deny' }), {}, ['lets in: user bob: is no longer denied Pub on Topic:a']],
    [{}, may(['Pub'], { decision: 'Deny' }), ['loses: user bob: is denied Pub on Topic:a']],
    [{}, { enabled: false }, ['loses: user bob: disabled, so its clients are locked out']],
    [
      { ...may(['Pub']), enabled: false },
      may(['Pub']),
      ['lets in: user bob: is granted Pub on Topic:a; enabled again'],
    ],
    [{}, undefined, ['loses: user bob: deleted, so its clients are locked out']],
    [
      { passwordSecret: { name: 's' } },
      {},
      ['loses: user bob: the password changes, so clients with the old one are locked out'],
    ],
    [
      {},
      { passwordSecret: { name: 's' } },
      [
        'loses: user bob: the password changes, so clients with the old one are locked out',
        'lets in: user bob: whoever can read the key password of Secret s can log in as this user',
      ],
    ],
  ])('%j → %j', async (old, current, lines) => {
    expect(await newsOf(bob(old), bob(current))).toEqual(lines.map((line) => `! ${line}`));
  });

  test("a team's user with a wildcard is in the JSON, with the bounds that allow it", async () => {
    const everything = { resources: ['*'], actions: ['All'] } as const;
    const team = application('ads', (mq) => mq.addUser('mkt', { policies: [everything] }));
    const allowing = secured(undefined, { applications: { ads: { grants: [everything] } } });
    const { grants, refusals } = await clusterDiffOf(secured(), [...allowing, ...team]);
    expect(refusals).toEqual([]);
    expect(grants).toMatchObject([
      { kind: 'user', name: 'mkt', owner: 'ads' },
      { kind: 'grant', name: 'mkt', owner: 'ads', on: '*', actions: ['All'], sourceIps: [] },
      { kind: 'chart', name: 'ads', what: 'may grant All on', on: '*' },
    ]);
    expect(await newsOf([], team)).toEqual(['! lets in: user mkt, from ads: is granted All on *; new']);
  });

  test('a password that is copied into another namespace lets that namespace in', async () => {
    const copying = (...namespaces: string[]) =>
      secured((mq) => {
        const user = mq.addUser('bob');
        for (const namespace of namespaces) new ClientSettings(mq, namespace, { cluster: mq, user, namespace });
      });
    expect(await newsOf(copying('shop'), copying('shop', 'ads'))).toEqual([
      '! lets in: namespace ads: gets the password of user bob',
    ]);
  });

  describe('whose Secret another object fills', () => {
    const cluster = secured((mq) => mq.addUser('bob', { passwordSecret: { name: 'bob' } }), {
      auth: { innerPasswordSecret: { name: 'inner' } },
    });
    const external = (name: string, version: string) => ({
      kind: 'ExternalSecret',
      metadata: { name: 'from-vault', namespace: 'ns' },
      spec: { target: { name }, data: [{ secretKey: 'password', remoteRef: { key: 'mq', version } }] },
    });
    const plain = (password: string) => ({ kind: 'Secret', metadata: { name: 'bob' }, stringData: { password } });

    test.each([
      [external('bob', '1'), external('bob', '2'), 'ExternalSecret/from-vault'],
      [plain('hunter1'), plain('hunter2'), 'Secret/bob'],
    ])('can be locked out, and no value is printed (%#)', async (old, current, filler) => {
      const result = await diffOfObjects([...cluster, old], [...cluster, current]);
      expect([verdictOf(result), newsLines(result.clusters[0])]).toEqual([
        'steps',
        [`! loses: user bob: the password may change with ${filler}, and clients with the old one are then locked out`],
      ]);
      expect(JSON.stringify(result)).not.toContain('hunter');
    });

    test('the inner password restarts brokers, and an unrelated Secret is no change', async () => {
      const rotating = (name: string) =>
        diffOfObjects([...cluster, external(name, '1')], [...cluster, external(name, '2')]);
      expect((await rotating('inner')).clusters[0].restarts).toMatchObject([{ reason: 'the inner password changed' }]);
      expect(verdictOf(await rotating('other'))).toBe('no step');
    });
  });
});

describe('messages', () => {
  const topic = (options, props = {}) => lone(props, (mq) => options && mq.addTopic('u', options));
  const [DESTROY, stopped] = [{ removalPolicy: 'DESTROY' }, { stopped: true }];

  test.each([
    ['while the cluster is stopped', stopped, stopped],
    ['as it stops', {}, stopped],
    ['as it starts', stopped, {}],
    ['while it runs', {}, {}],
  ])('a topic that is deleted %s is named once', async (_name, before, after) => {
    const result = await diffOfObjects(topic(DESTROY, before), topic(undefined, after));
    const [{ deleted, losses, pauses }] = result.clusters;
    expect([verdictOf(result), deleted.topics, pauses]).toEqual(['steps', ['u'], []]);
    const what = `deleted${after === stopped ? ' at the start' : ''} with all messages`;
    expect(losses.filter(({ name }) => name === 'u')).toEqual([
      { kind: 'messages', subject: 'topic', name: 'u', what, consent: 'removalPolicy' },
    ]);
  });

  test('topics that change alike while the cluster is stopped are not taken for deleted', async () => {
    const [old, current] = [8, 16].map((queues) =>
      lone(stopped, (mq) => ['a', 'b', 'c'].map((name) => mq.addTopic(name, { queues, removalPolicy: 'DESTROY' }))),
    );
    expect(await newsOf(old, current)).toEqual([]);
  });

  test('what the start would refuse is refused while the cluster is stopped', async () => {
    const refusalsOf = async (current) => (await clusterDiffOf(topic({}, stopped), current)).refusals;
    expect(await refusalsOf(topic({}, { ...stopped, version: '5.3.3' }))).toEqual([expect.stringContaining('5.3.3')]);
    expect(await refusalsOf(topic({ type: 'FIFO' }, stopped))).toEqual([
      expect.stringMatching(/^at the start: topic u/),
    ]);
  });

  const unsafe = { allowUnsafeChanges: true };
  const group = (options) => lone({}, (mq) => mq.addConsumerGroup('g', options));
  const config = (settings) => lone({ brokers: { config: settings } });
  const onEmptyDir = (brokers, props = {}) =>
    lone({ ...props, brokers: { storage: { mode: 'EmptyDir' }, ...brokers } });

  test.each<[string, () => unknown[][], RegExp[]]>([
    [
      'fewer queues with consent',
      () => [topic({ queues: 8 }), topic({ queues: 2, ...unsafe })],
      [/^! loses: topic u: unread .* \(8 → 2\) are stranded \[allowUnsafeChanges]$/, /^! consents: topic u/],
    ],
    [
      'other queues for a FIFO topic',
      () => [2, 4].map((queues) => topic({ type: 'FIFO', queues, ...unsafe })),
      [/^! loses: topic u: FIFO keys move to other queues, and can be reordered \[allowUnsafeChanges]$/],
    ],
    ['a topic that is closed', () => [topic({}), topic({ permission: 'READ' })], [/topic u: closed to producers$/]],
    ['a policy that deletes', () => [topic({}), topic(DESTROY)], [/^! consents: topic u: deleted .*\[removalPolicy]$/]],
    ['a consumer group that is disabled', () => [group({}), group({ enabled: false })], [/consumer group g: disabled/]],
    [
      'a consumer group that is renamed',
      () => ['a', 'b'].map((name) => lone({}, (mq) => mq.addConsumerGroup(name))),
      [/^! loses: consumer group a: no longer declared, so its offsets and dead letters stay behind/],
    ],
    [
      'an accepted loss',
      () => [lone(), lone({ acceptDataLoss: ['mq-0:5f1c09ab73de'] })],
      [/^! loses: broker group mq-0: .* mq-0:5f1c09ab73de \[acceptDataLoss]$/],
    ],
    [
      'a shorter retention',
      () => [168, 96].map((fileReservedTime) => config({ fileReservedTime })),
      [/^! loses: broker group mq-0: messages that are older .* \(fileReservedTime 168 → 96\)$/],
    ],
    ['a longer one', () => [96, 168].map((fileReservedTime) => config({ fileReservedTime })), []],
    ...[true, false].map((cleanFileForciblyEnable): [string, () => unknown[][], RegExp[]] => [
      `a lower ratio for forcible cleaning, which is ${cleanFileForciblyEnable ? 'on' : 'off'}`,
      () => [85, 80].map((ratio) => config({ cleanFileForciblyEnable, diskSpaceCleanForciblyRatio: ratio })),
      cleanFileForciblyEnable ? [/^! loses: broker group mq-0: .* \(diskSpaceCleanForciblyRatio 85 → 80\)$/] : [],
    ]),
    ['no flush', () => [lone(), config({ flushDiskType: 'ASYNC_FLUSH' })], [/a power cut can lose acknowledged/]],
    [
      'a replica that goes',
      () => [2, 1].map((replicaPerGroup) => small({ brokers: { size: 1, replicaPerGroup } })),
      [/fewer brokers have a copy of each message \(3 → 2\)/],
    ],
    [
      'a restart on an emptyDir',
      () => [onEmptyDir({}), onEmptyDir({ config: { enablePropertyFilter: true } })],
      [/^! loses: broker group mq-0: every message and offset goes .* \[acceptDataLoss]$/],
    ],
    [
      'the end of deletion protection',
      () => [lone(), lone({ deletionProtection: false })],
      [/^! consents: cluster mq: .*\[deletionProtection]$/],
    ],
  ])('%s', async (_name, sides, patterns) => {
    const [old, current] = sides();
    expect(await newsOf(old, current)).toEqual(patterns.map((pattern) => expect.stringMatching(pattern)));
  });

  test('a group on emptyDirs has no claims to keep', async () => {
    const unprotected = { deletionProtection: false };
    for (const current of [onEmptyDir({}, unprotected), []]) {
      const text = renderText(await diffOfObjects(onEmptyDir({ size: 2 }, unprotected), current));
      expect(text).toMatch(/! loses: .*its emptyDirs are deleted/);
      expect(text).not.toContain('claims');
    }
  });

  test('a drain that gives messages up says so, and promises no wait', async () => {
    const discardOnDrain = { topics: ['*'], consumerGroups: ['*'], deadLetters: ['*'] };
    const { losses, unknown } = await clusterDiffOf(lone({ brokers: { size: 2 } }), lone({ discardOnDrain }));
    expect(losses.map(({ name, consent, on }) => [name, consent, on])).toEqual([
      ['mq-1', undefined, undefined],
      ...Object.keys(discardOnDrain).map((list) => ['mq-1', `discardOnDrain.${list}`, '*']),
    ]);
    expect(unknown.join()).not.toMatch(/waits|refused/);
  });
});

describe('the network', () => {
  const namespace = (name: string) => ({ namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': name } } });
  const admitting = (...names: string[]) =>
    secured(undefined, { networkPolicies: { proxyClients: names.map(namespace) } });
  const base = admitting('shop', 'ads');
  const metadata = { name: 'extra', namespace: 'ns' };
  const selector = { 'cdk8s-rocketmq/role': 'broker' };
  const balanced = (spec, annotations = {}) =>
    patched(base, 'Service', 'mq-proxy', (service) => {
      Object.assign(service.spec, { type: 'LoadBalancer', ...spec });
      Object.assign(service.metadata.annotations, annotations);
    });
  const ranges = (...loadBalancerSourceRanges: string[]) => balanced({ loadBalancerSourceRanges });

  test.each<[string, unknown[], unknown[], string[]]>([
    [
      'a peer leaves',
      base,
      admitting('shop'),
      ['loses: any pod in namespace ads: may no longer connect to mq-proxy (grpc)'],
    ],
    ['a peer comes', admitting('shop'), base, ['lets in: any pod in namespace ads: may connect to mq-proxy (grpc)']],
    ['the list goes', base, secured(), ['lets in: anyone in the network: may connect to mq-proxy (grpc)']],
    [
      'a list comes',
      secured(),
      base,
      ['loses: anyone whom no network policy names: may no longer connect to mq-proxy (grpc)'],
    ],
    [
      'an overlay adds a policy',
      base,
      [
        ...base,
        {
          kind: 'NetworkPolicy',
          metadata,
          spec: {
            podSelector: { matchLabels: selector },
            ingress: [{ from: [namespace('x')], ports: [{ port: 10912 }] }],
          },
        },
      ],
      [
        'lets in: any pod in namespace x: may connect to the brokers (replication, which gives every message with no login)',
      ],
    ],
    [
      'an overlay makes a load balancer',
      base,
      balanced({}),
      ['lets in: anyone outside Kubernetes: may connect by a load balancer to mq-proxy (grpc)'],
    ],
    [
      'its range widens',
      ranges('10.1.0.0/16'),
      ranges('10.0.0.0/8'),
      ['lets in: addresses 10.0.0.0/8: may connect by a load balancer to mq-proxy (grpc)'],
    ],
    [
      'it is no longer internal',
      balanced({}, { 'networking.gke.io/load-balancer-type': 'Internal' }),
      balanced({}),
      [
        'loses: anyone outside Kubernetes: may no longer connect by an internal load balancer to mq-proxy (grpc)',
        'lets in: anyone outside Kubernetes: may connect by a load balancer to mq-proxy (grpc)',
      ],
    ],
    [
      'an overlay adds a node port',
      base,
      [...base, { kind: 'Service', metadata, spec: { type: 'NodePort', selector, ports: [{ port: 10911 }] } }],
      ['lets in: anyone who reaches the nodes: may connect by a port of the node to the brokers (remoting)'],
    ],
    [
      'an overlay adds a route',
      base,
      [
        ...base,
        {
          kind: 'GRPCRoute',
          metadata,
          spec: { hostnames: ['mq.example'], rules: [{ backendRefs: [{ name: 'mq-proxy' }] }] },
        },
      ],
      ['lets in: anyone who reaches mq.example: may connect by GRPCRoute extra to mq-proxy (grpc)'],
    ],
    [
      'an overlay binds a role',
      base,
      [
        ...base,
        {
          kind: 'RoleBinding',
          metadata,
          roleRef: { kind: 'ClusterRole', name: 'edit' },
          subjects: [{ kind: 'Group', name: 'all' }],
        },
      ],
      ['lets in: Group all: may act as ClusterRole edit in namespace ns'],
    ],
    [
      'an overlay scales the proxy to nothing',
      base,
      patched(base, 'Deployment', 'mq-proxy', ({ spec }) => (spec.replicas = 0)),
      ['loses: Service mq-proxy: its clients lose their endpoint, since it no longer leads to mq-proxy (grpc)'],
    ],
    [
      'an overlay turns a check off',
      base,
      patched(base, 'ConfigMap', 'mq-0', ({ data }) => (data['server.conf'] += 'authorizationEnabled = false\n')),
      ['lets in: anyone who reaches the cluster: needs no grant (authorizationEnabled is off) on mq-0'],
    ],
  ])('%s', async (_name, old, current, lines) => {
    const result = await diffOfObjects(old, current);
    expect(newsLines(result.clusters[0])).toEqual(lines.map((line) => `! ${line}`));
    expect(verdictOf(result)).not.toBe('no step');
  });

  test('a proxy that goes takes its endpoint with it', async () => {
    const result = await diffOfObjects(lone({ proxy: {} }), lone());
    expect([verdictOf(result), result.clusters[0].losses]).toMatchObject([
      'steps',
      ['grpc', 'remoting'].map(() => ({ kind: 'endpoint', name: 'mq-proxy' })),
    ]);
  });

  test('auth that is turned off, and a remoting port that opens, let anyone in', async () => {
    const openings = async (current) =>
      (await clusterDiffOf(secured(), current)).grants.filter(({ kind }) => kind === 'open');
    expect(await openings(lone({ proxy: {} }))).toMatchObject([{ what: expect.stringContaining('needs no login') }]);
    expect(await openings(secured(undefined, { proxy: { remoting: true } }))).toMatchObject([
      { what: expect.stringContaining('read every topic') },
    ]);
  });

  test('a stop and a start open nothing', async () => {
    const stopped = secured(undefined, { stopped: true });
    expect(await newsOf(secured(), stopped)).toEqual([expect.stringMatching(/^! loses: cluster mq: stopped/)]);
    expect(await newsOf(stopped, secured())).toEqual([]);
  });
});

describe('all charts together', () => {
  const applications = { billing: { grants: [{ resources: ['Topic:*'], actions: ['Get', 'Sub'] }] } } as const;
  const platform = (name: string, options = {}) => secured((mq) => mq.addTopic(name, options), { applications });
  const reading = (topic: string) =>
    application('billing', (mq) => mq.addUser('biller').grantConsume(topic, mq.addConsumerGroup('bills')));

  test("a renamed topic names another team's reader", async () => {
    expect(
      await newsOf([...platform('paid'), ...reading('paid')], [...platform('settled'), ...reading('paid')]),
    ).toEqual([
      expect.stringMatching(/^! loses: consumer group bills, from billing: gets nothing .* undeclared Topic:paid$/),
      expect.stringMatching(/^! warning: .* stay with their messages: paid$/),
      expect.stringMatching(
        /^! warning: no chart declares the topic paid, which is named by user biller \(from billing\)/,
      ),
    ]);
  });

  test('a grant on a misspelt topic is named by the change that makes it, and by no later one', async () => {
    const misspelt = [...platform('paid'), ...reading('payd')];
    expect((await clusterDiffOf(platform('paid'), misspelt)).warnings).toEqual([expect.stringContaining('topic payd')]);
    expect(verdictOf(await diffOfObjects(misspelt, misspelt))).toBe('no step');
    expect((await clusterDiffOf([], reading('payd'))).warnings).toEqual([]);
  });

  test('a reference that disagrees with its cluster is refused if its clients cannot connect', async () => {
    const cluster = secured(undefined, { tls: {} });
    const beside = (declare, props) => clusterDiffOf(cluster, [...cluster, ...application('shop', declare, props)]);
    const connects = (mq: ClusterReference) => mq.clientSettings().values;
    expect((await beside(connects, { proxy: false })).refusals).toEqual([
      expect.stringMatching(/^from shop: its ClusterReference has proxy: false.*write proxy: true there/),
      expect.stringMatching(/has no tlsSecretName.*write tlsSecretName: 'mq-authority' there/),
    ]);
    expect(await beside(() => undefined, { proxy: false })).toMatchObject({ refusals: [], warnings: { length: 2 } });
    expect(await beside(connects, { tlsSecretName: 'mq-authority' })).toMatchObject({ refusals: [], warnings: [] });
  });
});

test('a new group says what it adds, and shows nothing as new that the cluster has', async () => {
  const sized = (size: number) =>
    small({ auth: true, brokers: { size, replicaPerGroup: 2, storage: { size: Size.gibibytes(200) } } }, (mq) => {
      for (const name of ['a', 'b', 'c']) mq.addTopic(name);
      for (const name of ['fifo-a', 'fifo-b', 'fifo-c', 'fifo-d']) mq.addTopic(name, { type: 'FIFO' });
      mq.addUser('shop').grantConsume('a', mq.addConsumerGroup('readers'));
    });
  const result = await clusterDiffOf(sized(3), sized(4));
  expect([newsLines(result), capacityLines(result.added)]).toEqual([
    [],
    [expect.stringMatching(/^adds: 3 brokers, [\d.]+ CPU, 12 GiB of memory, 600 GiB of disk$/)],
  ]);
  expect(result.steps.map(({ what }) => what)).toEqual([
    'group mq-3: give it 3 topics, 1 consumer group, 2 users',
    'group mq-3: open for writes',
  ]);
  expect(result.notes).toEqual([expect.stringContaining('fifo-a, fifo-b, fifo-c, fifo-d')]);
});
