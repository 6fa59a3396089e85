/** Evaluates the policies by Kubernetes' rules. test/e2e/long/strangers.test.ts has them enforced. */
import { Yaml } from 'cdk8s';
import { BlockList } from 'node:net';
import { join } from 'node:path';
import {
  BrokerGroup,
  ControllerQuorum,
  NameServiceCluster,
  NetworkPolicies,
  RocketMQCluster,
  RocketMQClusterProps,
} from '../../../lib';
import { captureWarnings, newChart, OPEN, synth } from '../support/charts';

const warnings = captureWarnings();

const ofNamespace = (name: string) => ({ namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': name } } });
const STRANGERS = {
  stranger: { namespace: 'ns', labels: { app: 'stranger' } },
  impostor: { namespace: 'other', labels: { 'cdk8s-rocketmq/cluster': 'mq', 'cdk8s-rocketmq/role': 'broker' } },
  tool: { namespace: 'ops', labels: { app: 'tool' } },
  prometheus: { namespace: 'monitoring', labels: {} },
  node: { ip: '10.1.0.5' },
  internet: { ip: '203.0.113.9' },
};

function selects({ matchLabels = {}, matchExpressions = [] }, labels) {
  return (
    Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
    matchExpressions.every(({ key, operator, values }) => operator === 'In' && values.includes(labels[key]))
  );
}

function admits({ ipBlock, podSelector = {}, namespaceSelector }, source) {
  if (ipBlock) {
    const [address, bits] = ipBlock.cidr.split('/');
    const block = new BlockList();
    block.addSubnet(address, Number(bits));
    return source.ip !== undefined && block.check(source.ip);
  }
  if (!source.labels) return false;
  const inNamespace = namespaceSelector
    ? selects(namespaceSelector, { 'kubernetes.io/metadata.name': source.namespace })
    : source.namespace === 'ns';
  return inNamespace && selects(podSelector, source.labels);
}

const network = (props: RocketMQClusterProps, more?: (mq: RocketMQCluster) => unknown) =>
  networkOf(synth({ auth: true, proxy: { remoting: true }, ...props, brokers: { size: 1, ...props.brokers } }, more));

/** Who can reach each port of a workload. */
function networkOf(objects) {
  const pods = Object.fromEntries(
    objects
      .filter(({ spec }) => spec?.template)
      .map(({ metadata, spec: { template } }) => [
        metadata.name,
        { namespace: 'ns', labels: template.metadata.labels, ports: template.spec.containers[0].ports },
      ]),
  );
  const sources = Object.entries({ ...pods, ...STRANGERS });
  return (target: string, port: number) => {
    const { labels, ports } = pods[target];
    const { name } = ports.find(({ containerPort }) => containerPort === port) ?? {};
    const covers = (one) => one.port === name || (one.port <= port && port <= (one.endPort ?? one.port));
    // kube-router drops the names that no pod has, and takes a rule with no port left for one about all ports.
    const isKnown = (one) => typeof one.port === 'number' || ports.some((own) => own.name === one.port);
    const opens = (rule) => !rule.ports?.some(isKnown) || rule.ports.some(covers);
    const policies = objects.filter(({ kind, spec }) => kind === 'NetworkPolicy' && selects(spec.podSelector, labels));
    const rules = policies.flatMap(({ spec }) => spec.ingress).filter(opens);
    const reach = sources.filter(
      ([, source]) =>
        policies.length === 0 ||
        rules.some(({ from = [] }) => from.length === 0 || from.some((peer) => admits(peer, source))),
    );
    return reach.length === sources.length ? 'anyone' : reach.map(([source]) => source).sort();
  };
}

const BROKERS = ['mq-0-0', 'mq-0-1'];

test("with auth and a proxy, only the cluster's own pods and the named clients reach what asks for no login", () => {
  const reach = network({
    dashboard: true,
    metrics: true,
    networkPolicies: {
      clients: [{ ...ofNamespace('ops'), podSelector: { matchLabels: { app: 'tool' } } }],
      scrapers: [ofNamespace('monitoring')],
    },
  });
  const callers = ['mq-dashboard', 'mq-proxy', 'mq-reconciler', 'tool'];
  expect(reach('mq-namesrv', 9876)).toEqual([...BROKERS, ...callers]);
  expect(reach('mq-controller', 9878)).toEqual([...BROKERS, 'mq-controller', 'mq-reconciler']);
  for (const port of [10911, 10909]) expect(reach('mq-0-1', port)).toEqual([...BROKERS, 'mq-controller', ...callers]);
  expect(reach('mq-0-0', 10912)).toEqual(BROKERS);
  for (const target of ['mq-0-0', 'mq-controller', 'mq-proxy']) expect(reach(target, 5557)).toEqual(['prometheus']);
  expect([reach('mq-proxy', 8080), reach('mq-proxy', 8081), reach('mq-reconciler', 8080)]).toEqual([
    'anyone',
    'anyone',
    'anyone',
  ]);
});

const DASHBOARD = { logins: [{ name: 'a', passwordSecret: { name: 'a' }, admin: true }] };
const SIDECAR_PORTS = [1, 9877, 9879, 10908, 10910, 10913, 65535];

test('with auth and a proxy, a chart that says no more leaves strangers only the proxy', () => {
  const reach = network({});
  expect(reach('mq-namesrv', 9876)).toEqual([...BROKERS, 'mq-proxy', 'mq-reconciler']);
  expect(reach('mq-0-0', 10911)).toEqual([...BROKERS, 'mq-controller', 'mq-proxy', 'mq-reconciler']);
});

test.each<RocketMQClusterProps>([
  {},
  OPEN,
  { auth: false },
  { proxy: false },
  { networkPolicies: { clients: 'ANYONE' } },
])('with %j no stranger reaches replication, the refill port, a controller or the dashboard', (props) => {
  const reach = network({ ...props, dashboard: DASHBOARD });
  expect(reach('mq-0-0', 10912)).toEqual(BROKERS);
  const refillers = reach('mq-0-0', 10909);
  expect(refillers).toEqual(expect.arrayContaining(BROKERS));
  expect([...refillers].filter((source) => source in STRANGERS)).toEqual([]);
  expect(reach('mq-controller', 9878)).toEqual([...BROKERS, 'mq-controller', 'mq-reconciler']);
  expect(reach('mq-dashboard', 8082)).toEqual([]);
});

test.each<RocketMQClusterProps>([OPEN, { auth: false }, { proxy: false }])(
  "with %j clients' ports, metrics and a sidecar's ports stay open",
  (props) => {
    const reach = network({ ...props, metrics: true });
    const reached = [
      reach('mq-namesrv', 9876),
      ...[10911, 5557, ...SIDECAR_PORTS].map((port) => reach('mq-0-0', port)),
      ...[5557, ...SIDECAR_PORTS].map((port) => reach('mq-controller', port)),
    ];
    expect(new Set(reached)).toEqual(new Set(['anyone']));
    expect(warnings).toEqual([]);
  },
);

test('false makes no policy', () => {
  const kinds = synth({ auth: true, proxy: true, dashboard: true, networkPolicies: false }).map(({ kind }) => kind);
  expect(kinds).not.toContain('NetworkPolicy');
});

test('the dashboard admits those that it names', () => {
  const dashboard = { ingress: { host: 'a', tlsSecretName: 'a' }, clients: [ofNamespace('ops')] };
  expect(network({ dashboard })('mq-dashboard', 8082)).toEqual(['tool']);
});

test('a cluster of separate constructs has them too, and NetworkPolicies takes their place', () => {
  const assemble = (more?: (group: BrokerGroup) => unknown) => {
    const chart = newChart();
    const links = { nameService: new NameServiceCluster(chart, 'n'), controllers: new ControllerQuorum(chart, 'c') };
    const group = new BrokerGroup(chart, 'mq-0', { ...links, auth: false, clusterName: 'mq' });
    more?.(group);
    return networkOf(chart.toJson());
  };
  const byDefault = assemble();
  expect([byDefault('mq-0-0', 10912), byDefault('mq-0-0', 10911)]).toEqual([BROKERS, 'anyone']);
  expect(byDefault('c-controller', 9878)).toEqual(['c-controller', ...BROKERS, 'mq-reconciler']);
  const given = assemble((cluster) => new NetworkPolicies(cluster, 'p', { cluster, clients: [ofNamespace('ops')] }));
  expect(given('mq-0-0', 10911)).toEqual(['c-controller', ...BROKERS, 'mq-reconciler', 'tool']);
});

test.each<RocketMQClusterProps>([
  { brokers: { hostNetwork: true } },
  { controllers: { hostNetwork: true } },
  { externalAccess: { type: 'NodePort', trustNodeNetwork: true, brokers: 'hostNetwork' } },
])('with %j the chart must choose, and each line that it is shown will do', (props) => {
  expect(() => synth(props)).toThrow(/nodeCidrs: \['10.0.0.0\/16'\], clients: 'ANYONE'[^]*networkPolicies: false,/);
  const offered = { nodeCidrs: ['10.0.0.0/16'], clients: 'ANYONE', scrapers: 'ANYONE' } as const;
  for (const networkPolicies of [offered, false]) synth({ ...props, networkPolicies });
});

test("pods of an older release go on reaching each other under today's policies", () => {
  const old = Yaml.load(join(__dirname, '../../fixtures/synthesized-by-0.1.0.yaml'));
  const { name } = old.find(
    ({ kind, metadata }) => kind === 'Deployment' && /-reconciler$/.test(metadata.name),
  ).metadata;
  const chart = newChart();
  new RocketMQCluster(chart, name.replace(/-reconciler$/, ''), { auth: true, proxy: true });
  const reach = networkOf([...old, ...chart.toJson().filter(({ kind }) => kind === 'NetworkPolicy')]);
  const ofRole = (role: string) =>
    old
      .filter(({ spec }) => spec?.template?.metadata.labels['cdk8s-rocketmq/role'] === role)
      .map(({ metadata }) => metadata.name);
  const brokers = ofRole('broker').sort();
  expect(reach(brokers[0], 10912)).toEqual(brokers);
  for (const [target, port] of [
    [brokers[0], 10909],
    [brokers[0], 10911],
    [ofRole('name-server')[0], 9876],
  ])
    expect(reach(target, port)).toEqual(expect.arrayContaining([...brokers, name]));
});

test('an empty list admits nobody', () => {
  const reach = network({ metrics: true, networkPolicies: { proxyClients: [], scrapers: [] } });
  expect([reach('mq-proxy', 8081), reach('mq-0-0', 5557)]).toEqual([[], []]);
});

test('exposed brokers admit outside clients at their own ports, and never to replication or the controllers', () => {
  const brokers = { 'mq-0-0': { host: 'a', port: 30911 }, 'mq-0-1': { host: 'a', port: 30915 } };
  const reach = network({
    externalAccess: { type: 'NodePort', trustNodeNetwork: true, brokers },
    networkPolicies: { nodeCidrs: ['10.1.0.0/16'], clients: [{ ipBlock: { cidr: '203.0.113.0/24' } }] },
  });
  for (const port of [30915, 30913])
    expect(reach('mq-0-1', port)).toEqual(expect.arrayContaining(['internet', 'node']));
  expect([...reach('mq-0-1', 10912), ...reach('mq-controller', 9878)]).not.toContain('internet');
});

test('another cluster on the same name servers is not cut off', () => {
  const reach = network(
    {},
    (mq) =>
      new RocketMQCluster(mq.node.scope!, 'b', {
        auth: false,
        nameServers: mq.nameService!.addresses,
        brokers: { size: 1, replicaPerGroup: 0 },
      }),
  );
  expect(reach('mq-namesrv', 9876)).toEqual(expect.arrayContaining(['b-0-master', 'b-reconciler']));
  expect(reach('mq-0-0', 10912)).toEqual(BROKERS);
});
