import { Yaml } from 'cdk8s';
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { selectTargets } from '../../../lib/cli/targets';
import { synth } from '../support/charts';
import { closedAddress } from '../support/servers';

const objects = synth({ reconciler: false });
const yaml = Yaml.stringify(...objects);
let dir: string;
beforeEach(() => void (dir = mkdtempSync(join(tmpdir(), 'cli-'))));
afterEach(() => rmSync(dir, { recursive: true }));

function write(name: string, content: string | Buffer) {
  mkdirSync(join(dir, name, '..'), { recursive: true });
  writeFileSync(join(dir, name), content);
  return join(dir, name);
}

describe('manifests', () => {
  test.each<[string, string | Buffer]>([
    ['a.yaml', `\ufeff${yaml.replaceAll('\n', '\r\n')}`],
    ['a.YML', Buffer.from(`\ufeff${yaml}`, 'utf16le')],
    ['deep/er/a.json', JSON.stringify({ kind: 'List', items: objects })],
  ])('are found in %s', (name, content) => {
    const { hash } = selectTargets(write('plain/all.yaml', yaml), undefined)[0];
    rmSync(join(dir, 'plain'), { recursive: true });
    write(name, content);
    write('template.yaml', '{{ not: [yaml');
    expect(selectTargets(dir, 'ns/mq')).toMatchObject([{ cluster: 'mq', hash }]);
  });

  test.each([
    [
      yaml.replace('"fileReservedTime": "72"', '"fileReservedTime": "1"'),
      'ConfigMap ns/mq-topology does not match mq-desired',
    ],
    [yaml.replaceAll('"format": 1', '"format": 99'), 'has format 99'],
    [`${yaml}\n---\ndata: {password: hunter2\n`, /a\.yaml:\d+: not valid YAML or JSON(?![^]*hunter2)/],
    [`${yaml}\n---\n${yaml}`, 'holds cluster ns/mq twice'],
    ['', 'holds no RocketMQ cluster'],
  ])('that are damaged are refused by name (%#)', (content, message) => {
    write('a.yaml', content);
    expect(() => selectTargets(dir, undefined)).toThrow(message);
  });
});

describe('the command', () => {
  const cli = (args: string[], kubeconfig = join(dir, 'absent')) =>
    spawnSync(process.execPath, [join(__dirname, '../../../build/lib/cli/main.js'), ...args], {
      encoding: 'utf8',
      env: { ...process.env, KUBECONFIG: kubeconfig },
    });
  const unreachable = async () => `
current-context: c
contexts: [{name: c, context: {cluster: c, user: c}}]
clusters: [{name: c, cluster: {server: "${await closedAddress()}"}}]
users: [{name: c, user: {token: t}}]`;

  test('fails with 1 and a cure when there is no kubeconfig, or no such context', async () => {
    write('a.yaml', yaml);
    expect(cli(['plan', dir])).toMatchObject({ status: 1, stderr: expect.stringContaining('no kubeconfig at') });
    expect(cli(['plan', dir, '--context', 'x'], write('config', await unreachable())).stderr).toContain(
      'no context "x"; choose one of: c',
    );
    expect(cli(['apply', dir, '--timeout', 'soon'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('whole number of seconds'),
    });
  });

  test('reports a cluster that cannot be reached, in JSON too', async () => {
    const { status, stdout } = cli(['status', write('a.yaml', yaml), '--json'], write('config', await unreachable()));
    expect(status).toBe(1);
    expect(JSON.parse(stdout).clusters).toEqual([
      { namespace: 'ns', name: 'mq', error: expect.stringContaining('cannot reach the Kubernetes API') },
    ]);
  });

  test.each([
    [['status'], "give the cluster's namespace with -n, or a directory"],
    [['peek', 't', '-n', 'a', '--cluster', 'b/mq'], '-n says a, and --cluster says b'],
    [['reset', 'g', '-n', 'ns', '--to', '01/02/2026'], 'either number could be the month'],
    [['send', 't', '-n', 'ns', '--file', '/dev/zero'], '/dev/zero has more than 8388608 bytes'],
    [['export', '--migrate', 'mq', '-n', 'ns'], "--migrate needs the old cluster's name servers"],
    [['export', '--migrate', 'mq', '--name-server', '127.0.0.1:1'], "--migrate needs the new cluster's namespace"],
    [['export', '--create-secrets', '-n', 'ns'], '--create-secrets is for --migrate'],
    [['export', '-n', 'ns', '--name-server', '127.0.0.1:1'], '--namespace cannot be used with --name-server'],
  ])('refuses %j before it needs a kubeconfig', (args, message) => {
    expect(cli(args)).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining(message) });
  });

  test('gives the error of a live command in JSON too, with no colour in a pipe', async () => {
    const { status, stdout, stderr } = cli(['export', '-n', 'ns', '--json'], write('config', await unreachable()));
    expect([status, JSON.parse(stdout)]).toEqual([
      1,
      { error: expect.stringContaining('cannot reach the Kubernetes API') },
    ]);
    expect(stderr).toMatch(/^error: cannot reach/);
  });
});
