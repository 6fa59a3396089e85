import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { init } from '../../../lib/cli/commands/init';
import { synthesizeFile } from '../../../lib/file/synthesize';

let dir: string;
beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), 'init-'));
  jest.spyOn(console, 'log').mockImplementation();
});
afterEach(() => (rmSync(dir, { recursive: true }), jest.restoreAllMocks()));

test('it adds to a package.json, and keeps what that has', () => {
  const before = {
    name: 'mine',
    scripts: { test: 'echo "Error: no test specified"', synth: 'mine' },
    dependencies: { 'cdk8s-rocketmq': 'file:a.tgz', jest: '29' },
  };
  writeFileSync(join(dir, 'package.json'), `\ufeff${JSON.stringify(before)}`);
  init('cdk8s', dir, undefined);
  const text = readFileSync(join(dir, 'package.json'), 'utf8');
  expect(JSON.parse(text)).toMatchObject({ ...before, scripts: { test: 'jest --preset ts-jest', synth: 'mine' } });
  expect(JSON.parse(text).devDependencies.jest).toBeUndefined();
  expect(text).not.toMatch(/pulumi|"\*"/);
});

test.each([
  ['index.js', undefined],
  ['app.js', 'app.js'],
])('a main of %s, which is not there, becomes %s', (main, wanted) => {
  writeFileSync(join(dir, 'package.json'), JSON.stringify({ main }));
  init('pulumi', dir, 'a.tgz');
  expect(JSON.parse(readFileSync(join(dir, 'package.json'), 'utf8')).main).toBe(wanted);
});

test('for GitOps it writes a workflow, and marks the generated code beside what Git was told before', () => {
  writeFileSync(join(dir, '.gitattributes'), '* text=auto');
  writeFileSync(join(dir, '.gitignore'), 'node_modules/\r\n');
  init('cdk8s', dir, 'a.tgz');
  const read = (name: string) => readFileSync(join(dir, name), 'utf8');
  expect(read('.gitattributes')).toMatch(/^\* text=auto\ndist\/\*\*\/vendor\.k8s\.yaml linguist-generated/);
  expect(read('chart.ts')).toContain("bundleChart: new Chart(app, 'vendor')");
  expect(read('.github/workflows/rocketmq.yaml')).toContain('cdk8s-rocketmq diff');
  expect(read('.gitignore')).toBe('node_modules/\r\ndist/\n');
});

test.each([
  ['chart.ts', 'mine', 'has chart.ts already'],
  ['package.json', '{', 'is not a valid package.json'],
  ['package.json', '{"type":"module"}', 'the starter is CommonJS'],
  ['package.json', '{}', 'give its git URL or tarball with --library'],
])('beside %s with %s it writes nothing', (name, text, message) => {
  writeFileSync(join(dir, name), text);
  expect(() => init('pulumi', dir, undefined)).toThrow(message);
  expect([readdirSync(dir), readFileSync(join(dir, name), 'utf8')]).toEqual([[name], text]);
});

test("a starter checks types before it synthesizes, and drops backport beside the project's own overrides", () => {
  writeFileSync(join(dir, 'package.json'), JSON.stringify({ overrides: { a: { b: '1' } } }));
  init('cdk8s', dir, 'a.tgz');
  expect(JSON.parse(readFileSync(join(dir, 'package.json'), 'utf8'))).toMatchObject({
    scripts: { synth: 'tsc && tsx main.ts' },
    overrides: { a: { b: '1' }, backport: expect.stringMatching(/^npm:constructs@/) },
  });
  expect(readFileSync(join(dir, 'cdk8s.yaml'), 'utf8')).toContain('app: npx tsc && ');
});

test.each(['RocketMQCluster', 'ClusterReference', 'ExternalCluster'] as const)(
  'the YAML starter of a %s synthesizes, and names the schema beside it',
  (kind) => {
    writeFileSync(join(dir, 'package.json'), '{"type":"module"}');
    init('yaml', dir, 'a.tgz', kind);
    const read = (name: string) => readFileSync(join(dir, name), 'utf8');
    const [{ path }] = synthesizeFile(join(dir, 'rocketmq.yaml'), join(dir, 'dist')).files;
    expect(readFileSync(path, 'utf8')).toContain('Topic:orders');
    expect(JSON.parse(read(/\$schema=(.*)/.exec(read('rocketmq.yaml'))![1])).definitions).toHaveProperty(
      'TopicOptions',
    );
    expect(read('package.json')).not.toMatch(/typescript|jest/);
    expect(readdirSync(dir).includes('.github')).toBe(kind === 'RocketMQCluster');
  },
);
