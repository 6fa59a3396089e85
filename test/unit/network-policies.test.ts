/** The lab enforces no policy, so this evaluates them by Kubernetes' rules. */
import { BlockList } from 'node:net';
import { RocketMQCluster, RocketMQClusterProps } from '../../lib';
import { synth } from './support/charts';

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

/** Who can reach each port of a workload. */
function network(props: RocketMQClusterProps, more?: (mq: RocketMQCluster) => unknown) {
  const objects = synth(
    { auth: true, proxy: { remoting: true }, ...props, brokers: { size: 1, ...props.brokers } },
    more,
  );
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
    const { name } = ports.find(({ containerPort }) => containerPort === port);
    const policies = objects.filter(({ kind, spec }) => kind === 'NetworkPolicy' && selects(spec.podSelector, labels));
    const rules = policies
      .flatMap(({ spec }) => spec.ingress)
      .filter((rule) => rule.ports.some((one) => one.port === name));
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

test('they are the default with both auth and a proxy, and only then', () => {
  expect(network({})('mq-namesrv', 9876)).toEqual([...BROKERS, 'mq-proxy', 'mq-reconciler']);
  for (const props of [{ auth: false }, { proxy: false }, { networkPolicies: false }])
    expect(network(props)('mq-namesrv', 9876)).toBe('anyone');
});

test('an empty list admits nobody', () => {
  const reach = network({ metrics: true, networkPolicies: { proxyClients: [], scrapers: [] } });
  expect([reach('mq-proxy', 8081), reach('mq-0-0', 5557)]).toEqual([[], []]);
});

test('exposed brokers admit outside clients at their own ports, and never to replication or the controllers', () => {
  const brokers = { 'mq-0-0': { host: 'a', port: 30911 }, 'mq-0-1': { host: 'a', port: 30915 } };
  const reach = network({
    externalAccess: { type: 'NodePort', brokers },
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
