import { ApiObject, JsonPatch, Yaml } from 'cdk8s';
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { diffCommand } from '../../../lib/cli/commands/diff';
import { synth } from '../support/charts';
import { small } from './support';

const dir = mkdtempSync(join(tmpdir(), 'diff-'));
afterAll(() => rmSync(dir, { recursive: true }));
afterEach(() => jest.restoreAllMocks());

function write(name: string, content: string | Buffer | unknown[]) {
  writeFileSync(join(dir, name), Array.isArray(content) ? Yaml.stringify(...content) : content);
  return join(dir, name);
}

async function run(old: string, current: string) {
  const { code, json } = await diffCommand(old, current, { json: true });
  return { code, ...JSON.parse(JSON.stringify(json)) };
}

const yaml = Yaml.stringify(...small());
const old = write('old.yaml', yaml);

test('it exits as plan does, and needs no kubeconfig', () => {
  const cli = (...args: string[]) =>
    spawnSync(process.execPath, [join(__dirname, '../../../build/lib/cli/main.js'), 'diff', old, ...args], {
      encoding: 'utf8',
      env: { KUBECONFIG: join(dir, 'absent') },
    });
  expect(cli(old)).toMatchObject({ status: 0, stdout: 'ns/mq: nothing to do\n', stderr: '' });
  expect(cli(write('more.yaml', small({ brokers: { size: 3 } })), '--markdown')).toMatchObject({
    status: 2,
    stdout: expect.stringContaining('+ group mq-2: open for writes'),
  });
  const { status, stdout } = cli(write('quorum.yaml', small({ controllers: { size: 3 } })), '--json');
  expect([status, JSON.parse(stdout)]).toMatchObject([
    1,
    { verdict: 'refused', clusters: [{ refusals: [expect.stringContaining('the quorum has 1 controllers')] }] },
  ]);
  const annotated = write('annotated.yaml', small({ brokers: { podAnnotations: { a: 'b\u009b\u202ec' } } }));
  expect(cli(annotated, '--json').stdout).toContain('b\\u009b\\u202ec');
  expect(JSON.parse(cli(join(dir, 'absent'), '--json').stdout).error).toContain('absent does not exist');
});

test('what 0.1.0 synthesized is updated by a roll, and one line says why', async () => {
  const current = synth({ nameService: { size: 1 }, brokers: { size: 1, replicaPerGroup: 0 }, auth: true }, (mq) =>
    mq.addTopic('orders'),
  );
  const result = await run(join(__dirname, '../../fixtures/synthesized-by-0.1.0.yaml'), write('now.yaml', current));
  expect(result).toMatchObject({
    code: 2,
    library:
      'cdk8s-rocketmq is updated: the reconciler restarts with new code, servers need a restart for new start scripts',
    clusters: [
      { refusals: [], blocked: [], restarts: [{ name: 'mq-namesrv-0' }, { name: 'mq-0-master-0' }], pending: [] },
    ],
    kubernetes: { restarts: [] },
  });
});

test.each(['server.sh', 'common.sh', 'store.sh', 'logback.xml'])('a new %s rolls its group', async (file) => {
  const updated = small({}, (mq) => {
    const files = mq.brokerGroups[0].node.findChild('Config') as ApiObject;
    files.addJsonPatch(JsonPatch.replace(`/data/${file}`, `${files.toJson().data[file]}\n`));
  });
  const restart = { role: 'broker', reason: 'config changed', changes: [`${file}: changed`] };
  expect(await run(old, write('updated.yaml', updated))).toMatchObject({
    code: 2,
    library: 'cdk8s-rocketmq is updated: servers need a restart for new start scripts',
    clusters: [{ restarts: [restart, restart] }],
  });
});

test.each<[string, string | Buffer]>([
  ['windows.yaml', Buffer.from(`\ufeff${yaml.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['directive.yaml', `%YAML 1.2\n---\n${yaml}`],
  ['list.json', JSON.stringify({ kind: 'List', items: [...small(), { kind: 'Secret' }, null] })],
])('the same objects in %s are no change', async (name, content) => {
  expect(await run(old, write(name, content))).toMatchObject({ code: 0, kubernetes: { objects: [] } });
});

test.each<[string | unknown[], string | RegExp]>([
  [small().filter(({ kind }) => kind !== 'Service'), /bad\.yaml: cluster ns\/mq lacks Service\/mq-namesrv/],
  [`${yaml}\n---\n${yaml}`, /bad\.yaml: it has ConfigMap\/mq-namesrv of ns twice/],
  [yaml.replace('"fileReservedTime": "72"', '"fileReservedTime": "1"'), /bad\.yaml: .*mq-topology does not match/],
  [
    yaml.replace('replicas: 1', 'replicas: 1000000000'),
    /in StatefulSet\/mq-namesrv, spec\.replicas is missing or wrong/,
  ],
  [yaml.replaceAll('"format": 1', '"format": 99'), 'has format 99'],
  [`${yaml}---\na: b: c\n`, `bad.yaml:${yaml.split('\n').length + 1}: not valid YAML`],
])('damaged manifests are refused by name (%#)', async (content, message) => {
  await expect(run(old, write('bad.yaml', content))).rejects.toThrow(message);
});

test("aliases and other tools' tags are read, and aliases that multiply are refused", async () => {
  const other = 'note: cdk8s-rocketmq\nsecret: !vault x\na0: &a0 x\nb: *a0\n';
  expect(await run(old, write('tagged.yaml', `${yaml}---\n${other}`))).toMatchObject({ verdict: 'no step' });
  const levels = Array.from({ length: 30 }, (_, i) => `a${i + 1}: &a${i + 1} [*a${i}, *a${i}]\n`).join('');
  await expect(run(old, write('many.yaml', `${yaml}---\na0: &a0 x\n${levels}`))).rejects.toThrow(/many.yaml.*alias/);
});

test('so are paths with nothing in them', async () => {
  await expect(run(join(dir, 'absent'), old)).rejects.toThrow('absent does not exist');
  const empty = write('empty.yaml', '');
  await expect(run(empty, empty)).rejects.toThrow(/neither .* holds a RocketMQ cluster/);
});
