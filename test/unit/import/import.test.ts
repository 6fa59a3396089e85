import * as cdk8s from 'cdk8s';
import * as plus from 'cdk8s-plus-27';
import fc from 'fast-check';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { parseAllDocuments, stringify } from 'yaml';
import * as library from '../../../lib';
import { decodeText } from '../../../lib/support/decode-text';
import { importChart } from '../../../lib/import/import';
import { captureWarnings, find, podSpecOf } from '../support/charts';

captureWarnings();
const CLEAN = readFileSync(join(__dirname, '../../fixtures/operator-cluster.yaml'), 'utf8');
const resources = () => parseAllDocuments(CLEAN).map((document) => document.toJS());
const broker = (spec, name = 'b') => ({
  apiVersion: 'rocketmq.apache.org/v1alpha1',
  kind: 'Broker',
  metadata: { name },
  spec: { size: 1, ...spec },
});

function convert(...texts: (string | object)[]) {
  const warnings: string[] = [];
  const files = texts.map((text, i) => ({
    name: `${i}.yaml`,
    text: typeof text === 'string' ? text : JSON.stringify(text),
  }));
  return { code: importChart(files, 'default', (text) => warnings.push(text)), warnings };
}

/** Runs a generated program, and gives its objects. */
function objectsOf(code: string) {
  const objects: ReturnType<cdk8s.Chart['toJson']> = [];
  class App extends cdk8s.App {
    synth() {
      objects.push(...this.charts.flatMap((chart) => chart.toJson()));
    }
  }
  const modules = { cdk8s: { ...cdk8s, App }, 'cdk8s-plus-27': plus, 'cdk8s-rocketmq': library };
  const script = ts.transpile(code, { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 });
  new Function('require', 'exports', script)((name) => modules[name], {});
  return objects;
}

test('a cluster that asked for logins does not lose them, and its console gets a login too', () => {
  const volumes = [{ name: 'conf', configMap: { name: 'conf' } }];
  const config = {
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: { name: 'conf' },
    data: { 'broker-common.conf': 'aclEnable=true' },
  };
  const console = { ...resources()[4], metadata: { name: 'web' } };
  const { code, warnings } = convert(broker({ volumes }), config, console);
  expect(warnings).toContainEqual(expect.stringContaining('declare its users and their grants before the takeover'));
  const objects = objectsOf(code);
  expect(find(objects, 'ConfigMap', 'b-0').data['server.conf']).toContain('authenticationEnabled=true');
  expect(find(objects, 'Deployment', 'web-dashboard').spec.template.spec.initContainers[0].name).toBe('write-logins');
});

test('every field is carried over, or named in a warning', () => {
  const { code, warnings } = convert(CLEAN);
  expect(code).toMatchSnapshot();
  expect(warnings).toMatchSnapshot();
  const objects = objectsOf(code);
  const [, { spec }, , , console] = resources();
  expect(podSpecOf(objects, 'orders-1-1')).toMatchObject({
    affinity: spec.affinity,
    tolerations: spec.tolerations,
    nodeSelector: spec.nodeSelector,
  });
  expect(find(objects, 'PersistentVolumeClaim', 'data-orders-0-0-0').spec).toEqual(spec.volumeClaimTemplates[0].spec);
  expect(find(objects, 'Deployment', 'web-dashboard').spec).toMatchObject(console.spec.consoleDeployment.spec);
});

test('changing any one value changes the chart, unless a warning names its field', () => {
  const { code } = convert(CLEAN);
  const leaves = (value, path) =>
    typeof value === 'object' ? Object.entries(value).flatMap(([key, item]) => leaves(item, [...path, key])) : [path];
  const clean = resources();
  const silent = clean
    .slice(1, -1)
    .flatMap(({ spec }, i) => leaves(spec, [i + 1, 'spec']))
    .filter((path) => {
      const all = structuredClone(clean);
      const parent = path.slice(0, -1).reduce((value, key) => value[key], all);
      const old = parent[path.at(-1)];
      parent[path.at(-1)] = typeof old === 'boolean' ? !old : typeof old === 'number' ? old + 2 : `${old}x`;
      try {
        const changed = convert(all);
        return changed.code === code && !changed.warnings.some((text) => text.includes(`].spec.${path[2]}`));
      } catch {
        return false;
      }
    });
  // Of the pod's name only its group matters, and the volume's name only ties it to its mount.
  expect(silent.map((path) => path.join('.'))).toEqual(['1.spec.scalePodName', '1.spec.volumes.0.name']);
}, 120_000);

describe('the same chart comes from', () => {
  const live = () =>
    resources()
      .reverse()
      .map((resource) => ({
        ...resource,
        metadata: {
          ...resource.metadata,
          uid: '1',
          annotations: { a: '{}' },
          managedFields: [{ fieldsV1: { 'f:spec': {} } }],
        },
        status: { nodes: ['a'] },
      }));
  const sorted = (_key, value) =>
    value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value;
  const bytes = (text: string, encoding: BufferEncoding) => Buffer.from(text, encoding);

  test.each<[string, () => (string | Buffer)[]]>([
    ['a file for each resource', () => resources().map((resource) => stringify(resource))],
    [
      'kubectl get -o yaml',
      () => [stringify({ apiVersion: 'v1', kind: 'List', items: live() }, { sortMapEntries: true })],
    ],
    ['kubectl get -o json', () => [JSON.stringify({ apiVersion: 'v1', kind: 'List', items: live() }, sorted, '\t')]],
    ['empty documents', () => [`---\n# none\n---\n${CLEAN}\n---\n...\n`, '']],
    [
      'a byte-order mark before each document, and CRLF',
      () => [bytes(`\ufeff${CLEAN.replaceAll('---\n', '---\n\ufeff').replaceAll('\n', '\r\n')}`, 'utf8')],
    ],
    ['UTF-16', () => [bytes(`\ufeff${CLEAN.replaceAll('\n', '\r\n')}`, 'utf16le')]],
    ['UTF-16 of the other byte order, with no mark', () => [bytes(CLEAN, 'utf16le').swap16()]],
    [
      'quoted numbers and other spellings',
      () => [
        CLEAN.replace(/: (\d+)$/gm, ": '$1'")
          .replace('hostNetwork: true', 'hostNetwork: yes')
          .replace('allowRestart: false', 'allowRestart: "False"'),
      ],
    ],
    [
      'anchors and merges',
      () => [
        CLEAN.replace('  size: 2\n  replicaPerGroup: 1', '  <<: { size: &two 2, replicaPerGroup: 1 }').replace(
          'cpu: 2',
          'cpu: *two',
        ),
      ],
    ],
    [
      'older names',
      () => [
        CLEAN.replace('replicaPerGroup', 'replicationMode: SYNC\n  slavePerGroup').replace(
          'brokerRole: SYNC_MASTER',
          '',
        ),
      ],
    ],
  ])('%s', (_, files) => {
    expect(convert(...files().map((file) => (typeof file === 'string' ? file : decodeText(file)))).code).toBe(
      convert(CLEAN).code,
    );
  });
});

const aliases = (levels: number) =>
  Array.from({ length: levels }, (_, i) => `a${i + 1}: &a${i + 1} [${Array(9).fill(`*a${i}`)}]`).join('\n');

test.each<[string, RegExp]>([
  [CLEAN.replace('size: 2', 'size: two'), /^0\.yaml:26: spec\.size is 'two'; give a whole number/],
  [CLEAN.replace('size: 2', 'size: 0'), /^0\.yaml:20: .*brokers\.size is 0; use a whole number from 1/],
  [CLEAN.replace('40Gi', '40 GB'), /^0\.yaml:\d+: spec\.volumeClaimTemplates\[0\].*'40 GB'; give a size/],
  [
    CLEAN.replace('  size: 2\n', '  size: 2\n  size: 3\n'),
    /^0\.yaml:27: the key 'size' is given twice, first on line 26/,
  ],
  [CLEAN.replace('size: 2', 'size: {{ .Values.size }}'), /^0\.yaml:26: .*render the file first/],
  [CLEAN.replace('  size: 2', '\tsize: 2'), /^0\.yaml:26: not valid YAML/],
  [CLEAN.replace('É', '\ufffd'), /^0\.yaml:\d+: .*save the file as UTF-8/],
  [CLEAN.replace('size: 2', 'size: *nowhere'), /^0\.yaml:26: .*unidentified alias/],
  ['hunter2', /^0\.yaml:1: the document is plain text(?!.*hunter2)/],
  ['# nothing', /there is no resource/],
  ['['.repeat(1e6), /^0\.yaml:1: it nests deeper than 100/],
  [`a0: &a0 x\n${aliases(12)}`, /^0\.yaml:1: .*alias/],
  ['a: &a [*a]', /^0\.yaml:1: .*(alias|nest)/],
  [`a: &a ${'x'.repeat(1e5)}\nb: [${Array(900).fill('*a')}]`, /once its aliases are expanded/],
])('bad input is refused with its place (%#)', (text, message) => {
  expect(() => convert(text)).toThrow(message);
});

test('text from the files stays text', () => {
  const nasty = fc.constantFrom(
    "'",
    '\\',
    '`${x}`',
    '\n',
    '\r',
    '\u2028',
    '\u202e',
    '*/',
    '\ud800',
    '\0',
    "'); throw 1; ('",
  );
  fc.assert(
    fc.property(
      fc.string({ unit: fc.oneof(nasty, fc.string({ unit: 'grapheme', maxLength: 2 })), minLength: 1 }),
      (text) => {
        fc.pre(!text.includes('\ufffd') && text !== '');
        const nodeSelector = { [text]: text, ['__proto__']: text };
        const { code, warnings } = convert(broker({ nodeSelector, tolerations: [{ key: text }], [`?${text}`]: 1 }));
        expect(code + warnings.join()).not.toMatch(/[\r\0\u2028\u202e]/);
        const pod = podSpecOf(objectsOf(code), 'b-0-master');
        expect([pod.tolerations, pod.nodeSelector[text]]).toEqual([[{ key: text }], text]);
      },
    ),
    { seed: 7, numRuns: 25 },
  );
});

test('several Brokers share the name servers, and a transfer may name clusters', () => {
  const other = (kind: string, spec: object) => ({ ...broker({}, 'x'), kind, spec });
  const { code } = convert([
    broker({}, 'a'),
    broker({}, 'b'),
    other('NameService', { size: 1 }),
    other('TopicTransfer', { topic: 't', sourceCluster: 'a', targetCluster: 'b' }),
  ]);
  expect(
    objectsOf(code)
      .filter(({ kind }) => kind === 'StatefulSet')
      .map(({ metadata }) => metadata.name),
  ).toEqual(['a-namesrv', 'a-0-master', 'b-0-master']);
  expect(code).toContain("{ topic: 't', source: mq, target: mq2 }");
});

test.each(resources().map((resource) => [resource.kind, resource]))('a %s alone imports', (_, resource) => {
  const { code, warnings } = convert(resource);
  expect(objectsOf(code).length + warnings.length).toBeGreaterThan(0);
});

test('the command reads standard input, prints only the chart there, and stops at its size limit', () => {
  const cli = (input: string) =>
    spawnSync('node', [join(__dirname, '../../../build/lib/cli/main.js'), 'import'], { input, encoding: 'utf8' });
  expect(cli(CLEAN)).toMatchObject({
    status: 0,
    stdout: convert(CLEAN).code,
    stderr: expect.stringMatching(/^warning: <stdin>:/),
  });
  expect(cli('#'.repeat(5e6))).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringContaining('past the limit of 4194304 bytes'),
  });
});

describe('what refers to the objects of the operator', () => {
  const object = (kind: string, name: string, rest: object, apiVersion = 'v1') => ({
    apiVersion,
    kind,
    metadata: { name },
    ...rest,
  });
  const names = { ...broker({}, 'names'), kind: 'NameService', status: { nameServers: ['10.1.2.3:9876'] } };
  const front = object('Service', 'front', { spec: { selector: { name_service_cr: 'names' } } });
  const web = (container: object, pod = {}) => ({
    ...broker({}, 'ui'),
    kind: 'Console',
    spec: {
      consoleDeployment: {
        spec: { selector: {}, template: { spec: { containers: [{ name: 'ui', ...container }], ...pod } } },
      },
    },
  });
  const warningsOf = (...documents: object[]) => convert(documents).warnings.join('\n');

  test.each(['10.1.2.3:9876', 'names:9876', 'front.default.svc.cluster.local:9876', 'names-0.front.default:9876'])(
    'a Broker that dials %s gets the new name servers',
    (nameServers) => {
      const { code, warnings } = convert([names, front, broker({ nameServers })]);
      expect(code).not.toMatch(/nameServers|NameServiceCluster/);
      expect(warnings.join()).toMatch(/spec.nameServers is left out: these are addresses of NameService 'names'/);
    },
  );

  test.each([
    ['192.0.2.10:9876', /if the operator runs these name servers, step 4/],
    ['front.elsewhere:9876', /if the operator runs these name servers, step 4/],
    ['10.1.2.3:9876;192.0.2.10:9876', /has an address of NameService 'names', which the takeover deletes/],
  ])('one that dials %s keeps it, with a warning', (nameServers, message) => {
    const { code, warnings } = convert([names, front, broker({ nameServers })]);
    expect(code).toContain(nameServers.split(';')[0]);
    expect(warnings.filter((text) => text.includes('spec.nameServers'))).toEqual([expect.stringMatching(message)]);
  });

  const apart = (labelSelector: object) => ({
    podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [{ topologyKey: 'zone', labelSelector }] },
  });
  test.each<[string, object, RegExp]>([
    ['a Service', front, /spec.selector selects the pods of NameService 'names'.*role: name-server/],
    [
      'an affinity',
      broker({ affinity: apart({ matchLabels: { broker_cr: 'c' } }) }, 'c'),
      /matchLabels selects the pods of Broker 'c'/,
    ],
    [
      'an expression',
      broker({ affinity: apart({ matchExpressions: [{ key: 'app', operator: 'In', values: ['broker'] }] }) }, 'c'),
      /matchExpressions\[0\] selects the pods of Broker/,
    ],
    [
      "the console's flags",
      web({ env: [{ name: 'JAVA_OPTS', value: '-Dkey=hunter2 -Drocketmq.namesrv.addr=names:9876' }] }),
      /env\[0\].value has 'names:9876', an address of NameService 'names'/,
    ],
    [
      "an application's settings",
      object('ConfigMap', 'app', { data: { file: 'password=hunter2\nname-server=192.0.2.10:9876' } }),
      /data.file has '192.0.2.10:9876'; if the operator runs that name server/,
    ],
    [
      'an autoscaler',
      object('VerticalPodAutoscaler', 'v', { spec: { targetRef: { kind: 'StatefulSet', name: 'names' } } }),
      /spec.targetRef names NameService 'names'/,
    ],
  ])('%s is named', (_, document, message) => {
    const warnings = warningsOf(names, broker({}), document);
    expect(warnings).toMatch(message);
    expect(warnings).not.toContain('hunter2');
  });

  test('other selectors and the new address are not', () => {
    const service = object('Service', 's', { spec: { selector: { app: 'shop' } } });
    const settings = object('ConfigMap', 'app', { data: { a: 'b-namesrv-client:9876', b: 'names' } });
    expect(warningsOf(names, broker({}), service, settings)).not.toMatch(/takeover|selects/);
  });

  test('an object that the chart still needs is not called unused', () => {
    const volumes = [{ name: 'v', configMap: { name: 'settings' } }];
    const warnings = warningsOf(
      broker({ imagePullSecrets: [{ name: 'pull' }], serviceAccountName: 'queues' }),
      web({ envFrom: [{ secretRef: { name: 'login' } }] }, { volumes }),
      ...['ConfigMap settings', 'Secret pull', 'Secret login', 'ServiceAccount queues', 'Secret settings'].map((text) =>
        object(...(text.split(' ') as [string, string]), {}),
      ),
    );
    expect(warnings.match(/(?<=keep ).*(?= in the cluster)/g)).toEqual([
      "'Secret' 'pull'",
      "'Secret' 'login'",
      "'ServiceAccount' 'queues'",
      "'ConfigMap' 'settings'",
    ]);
    expect(warnings.match(/no use for .*/g)).toEqual(["no use for 'Secret' 'settings'"]);
  });
});

describe('a store of an early operator', () => {
  const volumeClaimTemplates = [{ metadata: { name: 'data' }, spec: { resources: { requests: { storage: '20Gi' } } } }];

  test('keeps its claims under storageMode NFS', () => {
    const { code, warnings } = convert(broker({ storageMode: 'NFS', hostPath: '/srv', volumeClaimTemplates }));
    expect(find(objectsOf(code), 'PersistentVolumeClaim', 'data-b-0-master-0')).toBeDefined();
    expect(warnings.join()).toMatch(/is 'NFS'.*if kubectl get pvc shows none/);
  });

  test.each([
    ['mq:4.5.0', '400000', /which becomes mappedFileSizeConsumeQueue/],
    ['mq:4.9.4', '200000', /loses 'mapedFileSizeConsumeQueue': RocketMQ 4.9.4 did not read it/],
    ['mq:latest', '200000', /set config.mappedFileSizeConsumeQueue to '400000', or their stores will not load/],
  ])('keeps the file size that %s used', (brokerImage, size, message) => {
    const data = { 'broker-common.conf': 'mapedFileSizeConsumeQueue=400000\nmappedFileSizeConsumeQueue=200000' };
    const { code, warnings } = convert([
      { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'c' }, data },
      broker({ brokerImage, volumes: [{ name: 'c', configMap: { name: 'c' } }] }),
    ]);
    expect(code.match(/map+edFileSize\w+: \d+/g)).toEqual([`mappedFileSizeConsumeQueue: ${size}`]);
    expect(warnings.join()).toMatch(message);
  });
});

test.each([
  ['storePathRootDir=/root/store/bus', /move it from 'store\/<member>\/bus' to 'store\/<member>'/],
  ['storePathRootDir=/root/store/a\nstorePathCommitLog=/root/store/a/commitlog', /has storePathRootDir at/],
  ['storePathCommitLog=/mnt/log', /copy it out of each old pod .* to 'store\/<member>\/commitlog'/],
  ['storePathRootDir=/root/store/\nstorePathCommitLog=/root/store/commitlog', undefined],
])('a store at %j is named with what to move, unless it is in its usual place', (text, message) => {
  const { warnings } = convert([
    { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'c' }, data: { 'broker-common.conf': text } },
    broker({ volumes: [{ name: 'c', configMap: { name: 'c' } }] }),
  ]);
  expect(warnings.filter((line) => line.includes('storePath'))).toEqual(
    message ? [expect.stringMatching(message)] : [],
  );
});
