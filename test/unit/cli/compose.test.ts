import { Duration, Yaml } from 'cdk8s';
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parse } from 'yaml';
import { ClusterReference, ExternalCluster, RocketMQCluster } from '../../../lib';
import { compose } from '../../../lib/cli/commands/compose';
import { parseProperties } from '../../../lib/support/properties';
import { captureWarnings, find, newChart, OPEN, synth } from '../support/charts';

captureWarnings();
let dir: string;
let output: string;
beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), 'compose-'));
  output = join(dir, 'compose.yaml');
  mkdirSync(join(dir, 'dist'));
});
afterEach(() => rmSync(dir, { recursive: true }));

function composed(objects: object[], options = {}) {
  writeFileSync(join(dir, 'dist/all.yaml'), Yaml.stringify(...objects));
  const result = compose(join(dir, 'dist'), { output, ...options });
  const text = readFileSync(output, 'utf8');
  const service = parse(text).services.rocketmq;
  const broker = Object.fromEntries(parseProperties(service.environment.BROKER_CONF));
  return { ...result, text, service, broker };
}

const portsOf = ({ service }) => service.ports.map((port) => port.replace(/\$\{\w+:-(\d+)\}/g, '$1'));

test("the broker has the chart's version and what applications notice, and nothing of its topology", () => {
  const config = {
    maxMessageSize: 1024,
    enablePropertyFilter: true,
    transactionCheckMax: 3,
    sendMessageThreadPoolNums: 2,
  };
  const { service, broker, warnings } = composed(
    synth({ version: '5.4.0', tracing: true, delayLevels: [Duration.seconds(7)], brokers: { config } }, (mq) =>
      mq.addTopic('any', { type: 'MIXED' }),
    ),
  );
  expect(service.image).toBe('apache/rocketmq:5.4.0');
  expect(broker).toMatchObject({
    brokerClusterName: 'mq',
    maxMessageSize: '1024',
    enablePropertyFilter: 'true',
    transactionCheckMax: '3',
    messageDelayLevel: '7s',
    traceTopicEnable: 'true',
    enableMixedMessageType: 'true',
    autoCreateTopicEnable: 'false',
    cleanFileForciblyEnable: 'false',
  });
  expect(Object.keys(broker).filter((key) => /controller|InSync|Pool|^auth/i.test(key))).toEqual([]);
  expect(warnings).toEqual([]);
});

test.each([
  [{}, [9876, 10911], { ROCKETMQ_NAME_SERVER: '127.0.0.1:9876' }],
  [
    { proxy: {} },
    [9876, 10911, 8081, 8080],
    { ROCKETMQ_NAME_SERVER: '127.0.0.1:8080', ROCKETMQ_ENDPOINTS: '127.0.0.1:8081' },
  ],
  [{ auth: {}, proxy: {} }, [9876, 10911, 8081], { ROCKETMQ_ENDPOINTS: '127.0.0.1:8081' }],
  [{ proxy: { remoting: false } }, [9876, 10911, 8081], { ROCKETMQ_ENDPOINTS: '127.0.0.1:8081' }],
])('%j publishes %j, on loopback only', (props, ports, variables) => {
  const result = composed(synth(props));
  expect(portsOf(result)).toEqual(ports.map((port) => `127.0.0.1:${port}:${port}`));
  expect(result.json).toHaveProperty('variables', { ...variables, ROCKETMQ_TLS: 'false' });
});

test('it says where the one broker cannot be as the chart says', () => {
  const objects = synth({ auth: {}, tls: {}, brokers: { size: 2 } });
  find(objects, 'ConfigMap', 'mq-1').data['server.conf'] += 'enablePropertyFilter=true\n';
  expect(composed(objects).warnings).toEqual([
    'the broker is like group mq-0, and mq-1 differs in enablePropertyFilter',
    'the chart enforces TLS, and these servers speak only plain text',
  ]);
});

test("a setting's text stays text, for Compose and for Java", () => {
  const objects = synth();
  find(objects, 'ConfigMap', 'mq-0').data['server.conf'] += 'messageDelayLevel=${HOME} $(id)\\u000abrokerIP1=x\n';
  expect(composed(objects).broker).toMatchObject({
    messageDelayLevel: '$${HOME} $$(id)\nbrokerIP1=x',
    brokerIP1: '127.0.0.1',
  });
});

test("an application's chart alone gets a broker with logins, and a warning", () => {
  const chart = newChart();
  new ClusterReference(chart, 'ref', { name: 'mq', owner: 'shop', auth: true }).addUser('shop');
  const { broker, warnings } = composed(chart.toJson());
  expect(broker).toMatchObject({
    brokerClusterName: 'mq',
    authenticationEnabled: 'true',
    authorizationEnabled: 'true',
  });
  expect(warnings).toEqual([expect.stringContaining('do not describe the servers of ns/mq')]);
});

test("an ExternalCluster's chart gets a broker too, and the steps name its users' variables", () => {
  const chart = newChart();
  new ExternalCluster(chart, 'old', { nameServers: 'mq.example.com:9876', auth: true }).addUser('billing-service');
  const { broker, text, lines } = composed(chart.toJson());
  expect(broker).toMatchObject({ brokerClusterName: 'DefaultCluster', authenticationEnabled: 'true' });
  expect(text).not.toContain('example.com');
  expect(lines).toContainEqual(expect.stringContaining('ROCKETMQ_ADMIN_PASSWORD, ROCKETMQ_PASSWORD_BILLING_SERVICE.'));
});

test('of two clusters, one must be named', () => {
  const chart = newChart();
  for (const name of ['one', 'two']) new RocketMQCluster(chart, name, OPEN);
  expect(() => composed(chart.toJson())).toThrow('ns/one, ns/two; name one with --cluster');
  const { broker, lines } = composed(chart.toJson(), { cluster: 'two' });
  expect(broker.brokerClusterName).toBe('two');
  expect(lines).toContainEqual(expect.stringContaining('--chart two --name-server'));
});

test("manifests that lack a server's config are refused", () => {
  const objects = synth({ proxy: {} });
  const without = (name: string) => objects.filter((object) => object !== find(objects, 'ConfigMap', name));
  expect(() => composed(without('mq-0'))).toThrow('no ConfigMap ns/mq-0 with server.conf');
  find(objects, 'ConfigMap', 'mq-proxy').data['proxy.json'] = '[';
  expect(() => composed(objects)).toThrow('proxy.json in ConfigMap ns/mq-proxy is no map of settings');
});

describe('the file', () => {
  test('is replaced while it is unedited, whatever its line ends', () => {
    writeFileSync(output, composed(synth()).text.replaceAll('\n', '\r\n'));
    expect(composed(synth({ proxy: {} })).service.environment).toHaveProperty('PROXY_JSON');
  });

  test.each<[string, (own: string) => string]>([
    ["the user's own", () => 'services: {}\n'],
    ['empty', () => ''],
    ['edited', (own) => own.replace('init: true', 'init: false')],
    ['added to', (own) => `${own}# mine\n`],
  ])('is kept if it is %s', (_, edit) => {
    const text = edit(composed(synth()).text);
    writeFileSync(output, text);
    expect(() => composed(synth({ proxy: {} }))).toThrow(`${output} is there already`);
    expect(readFileSync(output, 'utf8')).toBe(text);
  });

  test('is not written through a link, or into a directory that is missing', () => {
    symlinkSync(join(dir, 'elsewhere'), output);
    expect(() => composed(synth())).toThrow('is there already');
    expect(() => composed(synth(), { output: join(dir, 'no/file') })).toThrow(/cannot write .*ENOENT.*--output/);
  });
});

test.each(['', 'two words', 'pässword'])('the container does not start with the password %j', (password) => {
  const { entrypoint, environment } = composed(synth({ auth: {} })).service;
  expect(environment.ADMIN_PASSWORD).toBe('${ROCKETMQ_ADMIN_PASSWORD:-}');
  const script = entrypoint[2].replaceAll('$$', () => '$');
  const env = { PATH: process.env.PATH, TMPDIR: dir, DATA: dir, ADMIN_PASSWORD: password };
  expect(spawnSync('bash', ['-c', script], { env, encoding: 'utf8' })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('set ROCKETMQ_ADMIN_PASSWORD'),
  });
});
