import { Duration } from 'cdk8s';
import { forPulumi } from '../../../dynamic-providers/manifests';
import {
  BrokerGroup,
  MigrationOptions,
  NameServiceCluster,
  NetworkPolicies,
  RocketMQCluster,
  RocketMQClusterProps,
  TopicTransfer,
} from '../../../lib';
import { Synthesis } from '../../../lib/diff/reading/synthesis';
import { captureWarnings, find, newChart, synth } from '../support/charts';

const warnings = captureWarnings();

const JOIN: MigrationOptions = { nameServers: '10.1.0.1:9876;10.1.0.2:9876', stage: 'JOIN' };
const LOGIN = { auth: { secretName: 'old-admin' } };
const CA = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----';
const EXPOSED = { type: 'NodePort', brokers: 'hostNetwork', trustNodeNetwork: true } as const;

const migrating = (more: object = {}, props: RocketMQClusterProps = {}) =>
  synth({ ...props, migrateFrom: { ...JOIN, ...more } });
const desiredOf = (objects) => new Synthesis('chart', objects).clusters[0];
const migrationOf = (objects) => desiredOf(objects).migration!;

function composed(...groups: object[]) {
  const chart = newChart();
  const nameService = new NameServiceCluster(chart, 'ns', { name: 'mq' });
  groups.forEach((own, i) => {
    const first = i === 0 && { auth: false, networkPolicies: false, migrateFrom: JOIN };
    new BrokerGroup(chart, `g${i}`, { clusterName: 'mq', nameService, ...first, ...own });
  });
  return chart.toJson();
}

describe('what the engine is told', () => {
  test('has the defaults', () =>
    expect(migrationOf(migrating(LOGIN, { auth: {} }))).toEqual({
      stage: 'JOIN',
      nameServers: ['10.1.0.1:9876', '10.1.0.2:9876'],
      auth: { secretName: 'old-admin', usernameKey: 'username', passwordKey: 'password' },
      unorderedTopics: [],
      broadcastGroups: [],
      carryOver: [],
      copyUsers: true,
      dropWhitelists: false,
      isReachable: false,
      settings: {
        messageDelayLevel: '1s 5s 10s 30s 1m 2m 3m 4m 5m 6m 7m 8m 9m 10m 20m 30m 1h 2h',
        maxMessageSize: '4194304',
        enablePropertyFilter: 'false',
        autoCreateTopicEnable: 'false',
        autoCreateSubscriptionGroup: 'true',
        traceTopicEnable: 'false',
      },
    }));

  test('has the settings of the least capable group, but for one that holds only traces', () => {
    const able = { maxMessageSize: 8_000_000, enablePropertyFilter: true, autoCreateTopicEnable: true };
    const objects = composed(
      { config: able, delayLevels: [Duration.seconds(2), Duration.minutes(1)] },
      {
        config: {
          ...able,
          maxMessageSize: 6_000_000,
          autoCreateTopicEnable: false,
          autoCreateSubscriptionGroup: false,
        },
      },
      { tracing: 'dedicated' },
    );
    expect(migrationOf(objects).settings).toEqual({
      messageDelayLevel: '2s 60s',
      maxMessageSize: '6000000',
      enablePropertyFilter: 'true',
      autoCreateTopicEnable: 'false',
      autoCreateSubscriptionGroup: 'false',
      traceTopicEnable: 'true',
    });
  });

  test('says that clients reach the brokers only if they reach all of them', () => {
    const reached = [
      migrating({ clientsReachPods: true }),
      migrating({}, { externalAccess: EXPOSED, networkPolicies: false }),
      composed({ hostNetwork: true }, { hostNetwork: true }),
      composed({ hostNetwork: true }, {}),
    ];
    expect(reached.map((objects) => migrationOf(objects).isReachable)).toEqual([true, true, true, false]);
  });

  test('comes from the first of several groups, which the others must not contradict', () =>
    expect(() => composed({}, { migrateFrom: { ...JOIN, stage: 'DRAIN' } })).toThrow(/its migrateFrom differs/));
});

test('the prop changes only the desired state, and the hash that the reconciler waits for', () => {
  const props = {
    auth: {},
    proxy: {},
    dashboard: false,
    networkPolicies: { clients: 'ANYONE', egress: [{}] },
  } as const;
  const before = synth(props);
  for (const stage of ['JOIN', 'DRAIN', 'BACK']) {
    const after = migrating({ ...LOGIN, stage, carryOver: ['audit'] }, props);
    const changed = after.filter((object, i) => JSON.stringify(object) !== JSON.stringify(before[i]));
    expect(after).toHaveLength(before.length);
    expect(changed.map(({ kind, metadata }) => `${kind}/${metadata.name}`).sort()).toEqual([
      'ConfigMap/mq-desired',
      'ConfigMap/mq-topology',
      'Deployment/mq-reconciler',
    ]);
  }
  expect(JSON.stringify(before.filter(({ metadata }) => metadata.name === 'mq-topology'))).not.toContain('migration');
});

test("the reconciler may read the login's Secret, also once the prop is removed", () => {
  for (const objects of [migrating(LOGIN, { auth: {} }), synth({ auth: {} })])
    expect(find(objects, 'Role', 'mq-reconciler').rules).toContainEqual({
      apiGroups: [''],
      resources: ['secrets'],
      verbs: expect.arrayContaining(['get']),
    });
});

test('Pulumi keeps the reconciler of a cluster that migrates', () => {
  const keeps = (objects) =>
    forPulumi(objects, [desiredOf(objects)], false).some(({ metadata }) => metadata.name === 'mq-reconciler');
  expect([keeps(synth()), keeps(migrating())]).toEqual([false, true]);
});

const egress = (...rules: object[]) =>
  ({ networkPolicies: { clients: 'ANYONE', egress: rules } }) as RocketMQClusterProps;
const toRange = (cidr: string, ...ports: number[]) => ({
  to: [{ ipBlock: { cidr } }],
  ports: ports.map((port) => ({ port })),
});

test.each<[object, RocketMQClusterProps, RegExp]>([
  [{ nameServers: 'old' }, {}, /migrateFrom.nameServers has 'old'; write each entry as 'host:port'/],
  [{ nameServers: '' }, {}, /migrateFrom.nameServers is empty/],
  [{ nameServers: undefined }, {}, /nameServers/],
  [{ stage: 'join' }, {}, /stage.*'join'.*'JOIN'/],
  [{ clusterName: '' }, {}, /migrateFrom.clusterName is ''; give the old brokers' brokerClusterName/],
  [{ clusterName: 'mq' }, {}, /migrateFrom.clusterName is 'mq', which is this cluster's name too/],
  [{}, { nameServers: '10.1.0.2:9876' }, /has '10.1.0.2:9876', which is one of this cluster's own/],
  [{ carryOver: ['a*b'] }, {}, /migrateFrom.carryOver is \[ 'a\*b' \]; give a list of names/],
  [
    { auth: { secretName: 'Old Admin' } },
    { auth: {} },
    /migrateFrom.auth.secretName is 'Old Admin'; give the name of a Secret/,
  ],
  [{ auth: { secretName: 'a', passwordKey: 'a/b' } }, { auth: {} }, /migrateFrom.auth.passwordKey is 'a\/b'/],
  [{ auth: { secretName: 'a', usernameKey: 'password' } }, { auth: {} }, /both usernameKey and passwordKey/],
  [LOGIN, {}, /migrateFrom.auth names Secret 'old-admin', and auth is false.*write auth: \{\}/],
  [
    LOGIN,
    { auth: { enforcement: 'PROXY' }, proxy: {}, networkPolicies: { clients: [{ ipBlock: { cidr: '10.0.0.0/8' } }] } },
    /auth.enforcement is 'PROXY'.*use 'EVERYWHERE'/,
  ],
  [LOGIN, { auth: { authorization: false }, proxy: false }, /auth.authorization is false.*remove it/],
  [{}, { stopped: true }, /stopped is true and migrateFrom is set/],
  [{}, { auth: {}, proxy: {} }, /admit no client to brokers and name servers.*write networkPolicies: \{ clients/],
  [{}, { networkPolicies: { clients: [] } }, /admit no client/],
  [
    {},
    egress(),
    /egress keeps brokers and the reconciler from '10.1.0.1:9876'.*ports: \[\{ port: 9876 \}, \{ port: 10911 \}\]/,
  ],
  [{}, egress(toRange('10.1.0.1/32')), /from '10.1.0.2:9876'/],
  [{}, egress({ to: [{ ipBlock: { cidr: '10.0.0.0/8', except: ['10.1.0.0/16'] } }] }), /from '10.1.0.1:9876'/],
  [{}, egress({ ports: [{ port: 9876, protocol: 'UDP' }, { port: 10911 }] }), /from '10.1.0.1:9876'/],
  [{}, egress(toRange('10.1.0.0/16', 9876)), /keeps the reconciler from the brokers of migrateFrom/],
  [{}, { tls: {} }, /tls.mode is 'enforcing', and migrateFrom.tls is not set.*write tls: \{ mode: 'permissive' \}/],
  [{ tls: { ca: CA } }, { tls: {} }, /would not trust the old name servers' certificates/],
  [{ tls: { insecure: true } }, { tls: { secretName: 'own' } }, /migrateFrom.tls is insecure/],
  [{ tls: true }, {}, /migrateFrom.tls is set, and this cluster's brokers would dial without TLS/],
  [{ tls: { ca: 'ca.pem' } }, { auth: {} }, /migrateFrom.tls.ca is no certificate/],
])('migrateFrom with %j, in a cluster with %j, is refused', (more, props, message) =>
  expect(() => migrating(more, props)).toThrow(message),
);

test.each<[object, RocketMQClusterProps]>([
  [LOGIN, { auth: {} }],
  [LOGIN, { auth: {}, proxy: {}, networkPolicies: { clients: [{ ipBlock: { cidr: '10.0.0.0/8' } }] } }],
  [{}, egress(toRange('10.1.0.0/16', 9876, 10911))],
  [{}, egress({ ports: [{ port: 9000, endPort: 11_000 }] })],
  [{ nameServers: 'old.example.com:9876' }, egress(toRange('192.168.0.0/16'))],
  [{}, { tls: { mode: 'permissive' } }],
  [{ tls: true }, { auth: {} }],
  [{ tls: { ca: CA } }, { tls: { secretName: 'own' } }],
])('migrateFrom with %j, in a cluster with %j, is taken with no warning', (more, props) => {
  expect(migrationOf(migrating(more, props)).stage).toBe('JOIN');
  expect(warnings).toEqual([]);
});

test('policies that are added as a construct are checked too', () =>
  expect(() => synth({ migrateFrom: JOIN }, (cluster) => new NetworkPolicies(cluster, 'Own', { cluster }))).toThrow(
    /admit no client/,
  ));

test('a transfer from or to a cluster that migrates is refused', () => {
  const within = (mq: RocketMQCluster) => new TopicTransfer(mq, 'paid', { source: mq.brokerGroups[0], target: mq });
  expect(() => synth({ migrateFrom: JOIN }, within)).toThrow(/so is a TopicTransfer of 'paid'/);

  const chart = newChart();
  const shared = { auth: false, nameService: new NameServiceCluster(chart, 'ns', {}) };
  const source = new BrokerGroup(chart, 'a', { ...shared, clusterName: 'other' });
  const target = new BrokerGroup(chart, 'b', { ...shared, clusterName: 'mq', migrateFrom: JOIN });
  new TopicTransfer(chart, 'paid', { source, target });
  expect(() => chart.toJson()).toThrow(/so is a TopicTransfer of 'paid'/);
});

const balanced = (...sourceRanges: string[]): RocketMQClusterProps => ({
  networkPolicies: false,
  brokers: { size: 1, replicaPerGroup: 0 },
  externalAccess: { type: 'LoadBalancer', brokers: { 'mq-0-master': { host: 'mq.example.com' } }, sourceRanges },
});

test.each<[object, RocketMQClusterProps, string[]]>([
  [{}, balanced('10.2.0.0/16'), ["sourceRanges is [ '10.2.0.0/16' ], which leaves out '10.1.0.1'"]],
  [{}, balanced('10.2.0.0/16', '10.1.0.0/16'), []],
  [{ nameServers: 'localhost:9876' }, {}, ["'localhost:9876', which in a pod is that pod itself"]],
  [{}, { reconciler: false }, ['keep the reconciler while you migrate']],
])('migrateFrom with %j, in a cluster with %j, warns of %j', (more, props, texts) => {
  migrating(more, props);
  expect(warnings.filter((line) => line.includes('migrateFrom'))).toEqual(
    texts.map((text) => expect.stringContaining(text)),
  );
});
