import { Yaml } from 'cdk8s';
import { execFile } from 'node:child_process';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { small } from '../diff/support';
import { closedAddress, stopServers } from '../support/servers';

const CLI = join(__dirname, '../../../build/lib/cli/main.js');
const dir = mkdtempSync(join(tmpdir(), 'output-'));
let nameServer: string;

beforeAll(async () => {
  const server = await closedAddress();
  nameServer = new URL(server).host;
  writeFileSync(join(dir, 'old.yaml'), Yaml.stringify(...small()));
  writeFileSync(join(dir, 'new.yaml'), Yaml.stringify(...small({ brokers: { size: 3 } })));
  copyFileSync(join(__dirname, '../../fixtures/operator-cluster.yaml'), join(dir, 'operator.yaml'));
  writeFileSync(
    join(dir, 'kubeconfig'),
    `current-context: c\ncontexts: [{name: c, context: {cluster: c, user: c}}]
clusters: [{name: c, cluster: {server: "${server}"}}]\nusers: [{name: c, user: {token: t}}]`,
  );
});
afterAll(() => {
  stopServers();
  rmSync(dir, { recursive: true });
});

/** Runs the CLI from a shell, after `setUp` has redirected its streams. */
const cli = (setUp: string, args: string, ...nodeFlags: string[]) =>
  new Promise<{ code: unknown; stdout: string; stderr: string }>((done) =>
    execFile(
      'bash',
      ['--norc', '-c', `${setUp}\nexec "$@"`, '-', process.execPath, ...nodeFlags, CLI, ...args.split(' ')],
      { cwd: dir, env: { PATH: process.env.PATH, KUBECONFIG: join(dir, 'kubeconfig') } },
      (error, stdout, stderr) => done({ code: error?.code ?? 0, stdout, stderr }),
    ),
  );

/** Leads a stream into a pipe whose reader has left. */
const closed = (descriptor: number) => `exec ${descriptor}> >(true); wait $!`;
const WATCH = 'status old.yaml --watch --interval 1';

test.each([
  ['--help', 0],
  ['diff old.yaml new.yaml', 2],
  ['import operator.yaml', 0],
  [WATCH, 0],
])('%s ends as usual when nobody reads either stream', async (args, code) => {
  expect(await cli(`${closed(1)}; ${closed(2)}`, args)).toMatchObject({ code });
});

test.each([closed(2), 'exec 2>/dev/full'])('a command goes on after %s', async (setUp) => {
  const usual = await cli('', 'import operator.yaml');
  expect(usual.stderr).toContain('warning: ');
  expect(await cli(setUp, 'import operator.yaml')).toMatchObject({ code: 0, stdout: usual.stdout });
  const { code, stdout } = await cli(setUp, `peek paid --json --name-server ${nameServer}`);
  expect([code, JSON.parse(stdout).error]).toEqual([1, expect.stringContaining('no name server answers')]);
});

test.each([
  '--help',
  '--version',
  'peek --help',
  'diff old.yaml old.yaml --json',
  'diff old.yaml new.yaml',
  'import operator.yaml',
  'init cdk8s starter --library x.tgz',
  WATCH,
])('%s fails in one line when the disk is full', async (args) => {
  const { code, stderr } = await cli('exec >/dev/full', args);
  expect([code, stderr.replace(/^warning: .*\n/gm, '')]).toEqual([
    1,
    expect.stringMatching(/^error: cannot write to standard output \(ENOSPC[^\n]{0,150}\n$/),
  ]);
});

test('a file that takes only a part of the output is a failure too', async () => {
  const { stdout: whole } = await cli('', '--help');
  expect(await cli('exec >whole.txt', '--help')).toMatchObject({ code: 0 });
  expect(readFileSync(join(dir, 'whole.txt'), 'utf8')).toBe(whole);
  expect(await cli('ulimit -f 1; exec >part.txt', '--help')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('its output is cut off'),
  });
});

test('an error that nothing catches does not print the bundle', async () => {
  // Commander calls this from inside the bundle.
  writeFileSync(join(dir, 'break.js'), 'process.stdout.isTTY = true; process.stdout.hasColors = 1;');
  const { code, stderr } = await cli('', '--help', '--require', join(dir, 'break.js'));
  expect([code, stderr.length < 3000, stderr]).toEqual([1, true, expect.stringMatching(/^error: TypeError/)]);
});

test.each(['status', 'plan', 'apply'])('%s offers -n for a directory that does not exist', async (command) => {
  expect(await cli('', `${command} dist/`)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^error: dist\/ does not exist; .* -n NAMESPACE/),
  });
});

test('the help lists each command, and a command loads no other', async () => {
  const { stdout } = await cli('', '--help');
  expect(stdout).toMatch(/\n {2}plan .*\n {2}dead-letters .*\n {2}init /s);
  expect((await cli('', 'peak')).stderr).toContain('Did you mean peek?');
  writeFileSync(join(dir, 'list.js'), "process.on('exit', () => console.log(Object.keys(require.cache).join()));");
  const { stdout: loaded } = await cli('', `peek paid --name-server ${nameServer}`, '--require', join(dir, 'list.js'));
  expect(loaded.match(/(?<=chunks\/)(?!chunk-)[a-z-]+(?=-)/g)).toEqual(['peek']);
});
