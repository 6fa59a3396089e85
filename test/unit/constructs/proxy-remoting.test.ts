import { RocketMQCluster } from '../../../lib';
import { diffOfObjects, small } from '../diff/support';
import { captureWarnings, find, newChart, synth } from '../support/charts';
import { SimulatedCluster } from '../support/cluster';

captureWarnings();

const containerOf = (objects) => find(objects, 'Deployment', 'mq-proxy').spec.template.spec.containers[0];
const portsOf = (props) => containerOf(synth(props)).ports.map(({ name }) => name);
const REFUSAL = /proxy mq-proxy serves remoting clients.*remoting: true .*or remoting: false/;

test.each([
  [{ auth: {}, proxy: {} }, ['grpc']],
  [{ auth: {}, proxy: { remoting: true } }, ['remoting', 'grpc']],
  [{ auth: false, proxy: {} }, ['remoting', 'grpc']],
  [{ auth: false, proxy: { remoting: false } }, ['grpc']],
])('with %j a proxy has the ports %j', (props, ports) => expect(portsOf(props)).toEqual(ports));

test('the Service and the policy lead to the port by its name, so that pods which have it go on serving', () => {
  const objects = synth({ auth: {}, proxy: {} });
  expect(find(objects, 'Service', 'mq-proxy').spec.ports[0]).toMatchObject({ port: 8080, targetPort: 'remoting' });
  const [{ ports }] = find(objects, 'NetworkPolicy', 'mq-proxy').spec.ingress;
  expect(ports.map(({ port }) => port)).toEqual(['remoting', 'grpc']);
  expect(containerOf(objects).readinessProbe.tcpSocket.port).toBe(8080);
});

test('an application loses the address of the port only once the chart says that it is closed', () => {
  const variables = (proxy) => new RocketMQCluster(newChart(), 'mq', { auth: {}, proxy }).clientSettings().env;
  expect(variables({})).toHaveProperty('ROCKETMQ_NAME_SERVER');
  expect(variables({ remoting: false })).not.toHaveProperty('ROCKETMQ_NAME_SERVER');
  expect(variables({ remoting: false })).toHaveProperty('ROCKETMQ_ENDPOINTS');
});

test('a chart that asks for a closed port is refused', () => {
  const mq = new RocketMQCluster(newChart(), 'mq', { auth: {}, proxy: {} });
  expect(() => mq.proxy!.endpoints.nameServer).toThrow(/is closed; use endpoints.grpc, or write remoting: true/);
  const outside = (proxy) => () =>
    synth({ auth: {}, proxy: {}, externalAccess: { type: 'NodePort', trustNodeNetwork: true, proxy } });
  expect(outside({ host: 'mq.example.com' })).toThrow(/write remotingPort: false there, or write remoting: true/);
  expect(outside({ remotingPort: false })).not.toThrow();
});

test('diff refuses to close the port of a running proxy unless the chart says so', async () => {
  const refusals = async (before, after) => (await diffOfObjects(small(before), small(after))).clusters[0].refusals;
  const [open, unsaid] = [
    { auth: {}, proxy: { remoting: true } },
    { auth: {}, proxy: {} },
  ];
  expect(await refusals(open, unsaid)).toEqual([expect.stringMatching(REFUSAL)]);
  expect(await refusals({ proxy: {} }, unsaid)).toEqual([expect.stringMatching(REFUSAL)]);
  expect(await refusals(open, { auth: {}, proxy: { remoting: false } })).toEqual([]);
  expect(await refusals({ auth: {}, proxy: { remoting: false } }, unsaid)).toEqual([]);
  expect(await refusals({ auth: {}, proxy: false }, unsaid)).toEqual([]);
});

test('applied anyway, new pods may start only once no pod serves remoting', async () => {
  const cluster = new SimulatedCluster();
  const brokers = { size: 1, replicaPerGroup: 0, clusterMode: 'STATIC' } as const;
  const objects = cluster.declare({ auth: {}, proxy: {}, brokers });
  const { value: awaited } = containerOf(objects).env.find(({ name }) => name === 'AWAITED_FILE');
  const mayStart = () => awaited in cluster.api.peek('ConfigMap', 'mq-engine').data;
  const { metadata, spec } = find(synth({ auth: {}, proxy: { remoting: true } }), 'Deployment', 'mq-proxy').spec
    .template;
  cluster.api.put({ kind: 'Pod', metadata: { ...metadata, name: 'mq-proxy-old' }, spec, status: { phase: 'Running' } });
  cluster.apply(objects);
  await expect(cluster.converge()).rejects.toThrow(REFUSAL);
  expect(mayStart()).toBe(false);

  cluster.api.drop('Pod', 'mq-proxy-old');
  await expect(cluster.converge()).rejects.toThrow('wait for proxy mq-proxy (not ready)');
  expect(mayStart()).toBe(true);
});
