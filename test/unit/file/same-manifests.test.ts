import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { App, Chart, Duration, Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import * as built from 'cdk8s-rocketmq';
import fc from 'fast-check';
import { stringify } from 'yaml';
import { ClusterReference, ExternalCluster, fromFile, RocketMQCluster, TopicTransfer } from '../../../lib';
import { synthesizeFile } from '../../../lib/file/synthesize';
import { readYaml } from '../../../lib/support/yaml';
import { ExampleChart } from '../../../stacks/example-chart';
import { addExample, EXAMPLES } from '../../../stacks/examples';
import { captureWarnings } from '../support/charts';
import { editorErrors, scratchFiles } from './support';

captureWarnings();
const write = scratchFiles();

function manifests(id: string, add: (chart: Chart) => unknown) {
  const app = new App();
  add(new Chart(app, id));
  return app.synthYaml();
}

test.each(EXAMPLES)('the %s stack, as a file', (name) => {
  const [typed, filed] = [new App(), new App()];
  const path = join(__dirname, `../../../stacks/${name}.yaml`);
  addExample(typed, name, {});
  built.fromFile(new ExampleChart(filed, name, {}), path);
  expect(filed.synthYaml()).toBe(typed.synthYaml());
  expect(editorErrors(readYaml(path, readFileSync(path, 'utf8'))[0].value)).toEqual([]);
});

/** A value that TypeScript and a file write differently. */
class Both {
  constructor(
    readonly typed: unknown,
    readonly filed: unknown,
  ) {}
}

function side(value, which: keyof Both) {
  if (value instanceof Both) return value[which];
  if (Array.isArray(value)) return value.map((item) => side(item, which));
  if (typeof value !== 'object') return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, side(item, which)]));
}

const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const between = (min: number, max: number) => fc.integer({ min, max });
const size = fc.oneof(
  between(4, 2048).map((n) => new Both(Size.gibibytes(n), `${n}Gi`)),
  between(4096, 9999).map((n) => new Both(Size.mebibytes(n), `${n}Mi`)),
  fc.constant(new Both(Size.gibibytes(4.5), '4.5Gi')),
);
const cpu = fc.oneof(
  between(1, 4000).map((n) => new Both(Cpu.millis(n), `${n}m`)),
  fc.constantFrom(0.5, 1, 2).map((n) => new Both(Cpu.units(n), n)),
);
const duration = fc.oneof(
  between(2, 9).map((n) => new Both(Duration.minutes(n), `${n}m`)),
  between(0, 59).map((n) => new Both(Duration.seconds(3600 + n), `1h${n}s`)),
  fc.constant(new Both(Duration.minutes(90), '1.5h')),
);
const text = fc.constantFrom('a', 'yes', '007', '1e3', '1.10', 'null', '订单', 'a: b # c');
const pod = {
  resources: fc.oneof(
    some({ cpu: some({ request: cpu }), memory: some({ limit: size }) }),
    fc.constant({ requests: { cpu: 0.5 }, limits: { memory: '4Gi' } }),
  ),
  podAnnotations: some({ 'example.com/a': text }),
  env: fc.array(fc.record({ name: fc.constant('TZ'), value: text }), { maxLength: 1 }),
  sidecars: fc.constant([{ name: 's', image: 'i', ports: [{ containerPort: 1, hostIP: '10.0.0.1' }] }]),
  shutdownGrace: duration,
};
const name = fc.constantFrom('orders', 'no', '007', 'a|b', 'constructor', '__proto__', 'Paid_1');
const named = (options) => fc.uniqueArray(fc.tuple(name, options), { selector: ([key]) => key, maxLength: 4 });
const entries = fc.record({
  topics: named(some({ type: fc.constantFrom('NORMAL', 'FIFO', 'DELAY'), queues: between(1, 64) })),
  consumerGroups: named(
    fc.record(
      {
        ordered: fc.boolean(),
        retryPolicy: fc.oneof(fc.array(duration, { minLength: 1 }), some({ initial: duration })),
      },
      { requiredKeys: ['ordered'] },
    ),
  ),
  publish: fc.array(name, { maxLength: 2 }),
  sourceIps: fc.constantFrom(undefined, ['10.0.0.0/8']),
  elsewhere: fc.boolean(),
});
const CLUSTERS = {
  RocketMQCluster: some({
    brokers: some({
      ...pod,
      size: between(2, 3),
      storage: some({ size }),
      config: some({ fileReservedTime: between(48, 99) }),
    }),
    nameService: some(pod),
    proxy: fc.oneof(fc.boolean(), some(pod)),
    delayLevels: fc.constant([new Both(Duration.seconds(1), '1000ms'), new Both(Duration.hours(2), '2h')]),
    tracing: fc.boolean(),
    metrics: fc.boolean(),
  }).map((props) => ({ name: 'mq', namespace: 'ns', proxy: false, ...props })),
  ClusterReference: some({ proxy: fc.boolean() }).map((props) => ({
    name: 'mq',
    namespace: 'ns',
    owner: 'shop',
    ...props,
  })),
  ExternalCluster: some({ tls: fc.boolean() }).map((props) => ({ nameServers: 'a:1;b:2', owner: 'shop', ...props })),
};

test.each([
  ['RocketMQCluster', RocketMQCluster, 'mq', 15],
  ['ClusterReference', ClusterReference, 'mq-from-shop', 40],
  ['ExternalCluster', ExternalCluster, 'shop', 40],
] as const)('any %s is the same from a file, from synth and from TypeScript', (kind, Class, id, numRuns) => {
  const property = fc.property(
    CLUSTERS[kind],
    entries,
    (props, { topics, consumerGroups, publish, sourceIps, elsewhere }) => {
      const consume = consumerGroups.flatMap(([group]) =>
        topics.slice(0, 1).map(([topic]) => ({ topic, group, sourceIps })),
      );
      const clientNamespaces = elsewhere && kind !== 'ExternalCluster' ? ['shop'] : undefined;
      const isWhole = elsewhere && kind === 'RocketMQCluster';
      const typed = manifests(id, (chart) => {
        const mq = new Class(chart, id, { ...side(props, 'typed'), auth: true });
        for (const [key, options] of topics) mq.addTopic(key, side(options, 'typed'));
        for (const [key, options] of consumerGroups) mq.addConsumerGroup(key, side(options, 'typed'));
        const user = mq.addUser('app');
        for (const topic of publish) user.grantPublish(topic, { sourceIps });
        for (const { topic, group } of consume) user.grantConsume(topic, group, { sourceIps });
        if (clientNamespaces) mq.clientSettings(user, { namespace: 'shop' });
        if (!isWhole || !(mq instanceof RocketMQCluster)) return;
        mq.addReader('on-call');
        new TopicTransfer(chart, 'move', { topic: 'old', source: mq.brokerGroups[0], target: mq });
      });
      const maps = { topics: Object.fromEntries(topics), consumerGroups: Object.fromEntries(consumerGroups) };
      const more = isWhole ? { readers: { 'on-call': null }, transfers: { old: { source: 'mq-0' } } } : {};
      const users = {
        app: { publish: publish.map((topic) => (sourceIps ? { topic, sourceIps } : topic)), consume, clientNamespaces },
      };
      const content = { kind, auth: true, ...side({ ...props, ...maps, users }, 'filed'), ...more };
      const path = write(stringify(content, { version: '1.1' }));
      expect(manifests(id, (chart) => fromFile(chart, path))).toBe(typed);
      const [written] = synthesizeFile(path, dirname(path)).files;
      expect(readFileSync(written.path, 'utf8')).toBe(typed);
      expect(editorErrors(JSON.parse(JSON.stringify(content)))).toEqual([]);
    },
  );
  fc.assert(property, { seed: 26, numRuns, endOnFailure: true, includeErrorInReport: true });
});

describe('a file reads alike', () => {
  const text = 'name: mq\nauth: false\npodAnnotations:\n  a: |\n    订单\n    x\ntopics:\n  orders:\n';
  const windows = text.replaceAll('\n', '\r\n');
  const utf16 = Buffer.from(`\ufeff${windows}`, 'utf16le');
  const json = { name: 'mq', auth: false, podAnnotations: { a: '订单\nx\n' }, topics: { orders: {} } };
  test.each([
    ["with Windows' line ends", windows],
    ['with a byte-order mark', `\ufeff${windows}`],
    ['as UTF-16', utf16],
    ['as big-endian UTF-16', Buffer.from(utf16).swap16()],
    ['between document markers', `---\n${text}---\n`],
    ['as JSON', JSON.stringify(json, undefined, '\t')],
  ])('%s', (_, content) => {
    const { topics, ...props } = json;
    expect(manifests('c', (chart) => fromFile(chart, write(content)))).toBe(
      manifests('c', (chart) => new RocketMQCluster(chart, 'mq', props).addTopic('orders', topics.orders)),
    );
  });
});

test('a size in decimal units gives whole MiB, which is all that a JVM takes', () => {
  const path = write('name: mq\nauth: false\nbrokers: { storage: { size: 100G }, jvm: { heap: 1G } }');
  const text = manifests('mq', (chart) => fromFile(chart, path));
  expect(text).toContain('-Xmx953m');
  expect(text).toContain('storage: 95367Mi');
});
