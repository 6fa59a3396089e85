import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { devDependencies } from '../../../package.json';
import { ROOT } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { Stack } from '../harness/stack';

const NEWEST_LTS = 'node@24';
const root = mkdtempSync(join(tmpdir(), 'packaging-'));
const tools = join(root, 'tools/node_modules');
const sources = { tarball: '', upgrade: '', git: `git+file://${root}/repo` };
let commit = '';
const pathWith = (...dirs: string[]) => ({ PATH: [...dirs, process.env.PATH].join(delimiter) });

/** Not in the lab, since installing needs the registry. */
async function sh(cwd: string, command: string[], env = {}) {
  const options = { cwd, env: { ...process.env, PULUMI_SKIP_UPDATE_CHECK: 'true', ...env }, maxBuffer: 2 ** 26 };
  const result = await promisify(execFile)(command[0], command.slice(1), options).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`.slice(-4000));
  });
  return result.stdout + result.stderr;
}

function folder(name: string, files: Record<string, string>) {
  const dir = join(root, name);
  mkdirSync(dir, { recursive: true });
  for (const [file, text] of Object.entries(files)) writeFileSync(join(dir, file), text);
  return dir;
}

beforeAll(async () => {
  await sh(folder('tools', { 'package.json': '{}' }), ['npm', 'install', '--no-audit', 'pnpm@10', NEWEST_LTS]);
  // The work tree as it is, committed or not.
  const repo = folder('repo', {});
  await sh(ROOT, ['bash', '-c', 'tar --exclude=./{node_modules,.git,test,dist} -cf - . | tar -C "$0" -xf -', repo]);
  await sh(repo, [
    'bash',
    '-c',
    'git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test',
  ]);
  commit = (await sh(repo, ['git', 'rev-parse', 'HEAD'])).trim();
  // It is built already, and npm would run this script again.
  await sh(repo, ['npm', 'pkg', 'delete', 'scripts.prepare']);
  const pack = async () => join(root, (await sh(repo, ['npm', 'pack', '--silent', '--pack-destination', root])).trim());
  sources.tarball = await pack();
  await sh(repo, ['npm', 'pkg', 'set', 'version=99.0.0']);
  sources.upgrade = await pack();
}, 10 * MINUTES);
afterAll(() => rmSync(root, { recursive: true, force: true }), 5 * MINUTES);

const install = (manager: string, dir: string, env = {}) =>
  sh(
    dir,
    manager === 'npm'
      ? ['npm', 'install', '--no-audit', '--prefer-offline']
      : ['node', join(tools, 'pnpm/bin/pnpm.cjs'), 'install', '--prefer-offline', '--no-frozen-lockfile'],
    env,
  );

const IMPORTS = {
  'App, Chart, Size': 'cdk8s',
  Cpu: 'cdk8s-plus-27',
  RocketMQCluster: 'cdk8s-rocketmq',
  RocketMQDeployment: 'cdk8s-rocketmq/pulumi',
  output: '@pulumi/pulumi',
};

function project(site: Site, name: string, type: string, source: string, topics: string[]) {
  const esm = type === 'module';
  const program = `
    ${Object.entries(IMPORTS)
      .map(([names, from]) =>
        esm ? `import { ${names} } from '${from}';` : `const { ${names} } = require('${from}');`,
      )
      .join('\n')}
    const resources = { cpu: { request: Cpu.millis(10) }, memory: { limit: Size.mebibytes(1536) } };
    const chart = output('${site.namespace}').apply((namespace) => {
      const chart = new Chart(new App(), 'mq', { namespace });
      const mq = new RocketMQCluster(chart, 'mq', { auth: false, deletionProtection: false, nameService: { size: 1, resources }, brokers: { size: 1, replicaPerGroup: 0, resources } });
      for (const topic of ${JSON.stringify(topics)}) mq.addTopic(topic);
      return chart;
    });
    ${esm ? 'export const brokers' : 'exports.brokers'} = new RocketMQDeployment('mq', { chart }).brokers;`;
  const peers = ['cdk8s', 'cdk8s-plus-27', 'constructs', '@pulumi/pulumi', '@pulumi/kubernetes'].map((peer) => [
    peer,
    devDependencies[peer],
  ]);
  const dependencies = { ...Object.fromEntries(peers), 'cdk8s-rocketmq': source };
  return folder(name, {
    'package.json': JSON.stringify({ name: 'user', type, main: 'index.js', dependencies }),
    'pnpm-workspace.yaml': `onlyBuiltDependencies: ['cdk8s-rocketmq@${sources.git}#${commit}']\n`,
    'Pulumi.yaml': 'name: user\nruntime: {name: nodejs, options: {typescript: false}}\n',
    'index.js': program,
  });
}

test(
  'one stack passes through projects of npm and pnpm, tarball and git, CommonJS and ESM, Node 20 and the newest LTS, and is destroyed after a move and an upgrade',
  () =>
    withSite('pack', async (site) => {
      await site.create();
      const lts = join(tools, 'node/bin');
      const projects = [
        ['npm', 'tarball', 'commonjs', undefined],
        ['npm', 'git', 'module', lts],
        ['pnpm', 'git', 'commonjs', lts],
        ['pnpm', 'tarball', 'module', undefined],
      ] as const;
      const stack = await Stack.in(site, project(site, 'first', 'commonjs', '', []));
      const topics: string[] = [];
      let pods;
      for (const [manager, source, type, node] of projects) {
        const name = `${manager}-${source}-${type}`;
        topics.push(name);
        stack.cwd = project(site, name, type, sources[source], topics);
        stack.node = node;
        await install(manager, stack.cwd, node && pathWith(node));
        const { output } = await stack.up();
        site.note(name);
        expect([output.includes(`+ topic ${name}`), output.includes('replace')]).toEqual([true, false]);
        expect(await site.incarnations('broker')).toEqual((pods ??= await site.incarnations('broker')));
      }
      expect((await site.tools.mqadmin('topicList', '-n', site.nameServer('mq'))).split('\n')).toEqual(
        expect.arrayContaining(topics),
      );
      const state = JSON.parse((await stack.pulumi(['stack', 'export'])).stdout).deployment.resources.find(({ type }) =>
        type.endsWith(':Steps'),
      );
      expect(state.inputs.__provider).not.toMatch(/node_modules|\.pnpm|packaging-/);
      writeFileSync(join(site.dir, '../pulumi-resource.json'), JSON.stringify(state));

      const moveAndUpgrade = async (name: string, source: string) => {
        rmSync(stack.cwd, { recursive: true });
        stack.cwd = project(site, name, 'module', source, topics);
        await install('pnpm', stack.cwd);
      };
      await moveAndUpgrade('upgraded', sources.upgrade);
      expect((await stack.pulumi(['up', '--yes', '--skip-preview', '--expect-no-changes'])).output).not.toContain(
        'done:',
      );
      await site.tools.mqadmin(
        'updateBrokerConfig',
        '-n',
        site.nameServer('mq'),
        '-b',
        site.broker('mq-0-master-0'),
        '-k',
        'traceOn',
        '-v',
        'false',
      );
      expect((await stack.pulumi(['refresh', '--yes', '--diff'])).output).toContain('traceOn: false → true');
      await stack.up();
      expect((await site.tools.brokerConfig(site.broker('mq-0-master-0'))).traceOn).toBe('true');
      await moveAndUpgrade('elsewhere', sources.tarball);
      await stack.destroy();
      expect((await site.get('statefulsets')).items).toEqual([]);
    }),
  40 * MINUTES,
);

async function starter(tool: string) {
  const dir = folder(`starter-${tool}`, {});
  await sh(dir, ['node', join(ROOT, 'build/lib/cli/main.js'), 'init', tool, '--library', sources.tarball]);
  await install('npm', dir);
  expect(await sh(dir, ['npm', 'test', '--', '--ci=false'])).toContain('1 snapshot written');
  return dir;
}

test(
  'the cdk8s starter installs no Pulumi, passes its test, and synthesizes what the CLI can plan',
  () =>
    withSite('starter-cdk8s', async (site) => {
      const dir = await starter('cdk8s');
      expect(existsSync(join(dir, 'node_modules/@pulumi'))).toBe(false);
      await sh(dir, ['npm', 'run', 'synth']);
      const files = ['rocketmq', 'vendor'].map((name) => readFileSync(join(dir, `dist/${name}.k8s.yaml`), 'utf8'));
      writeFileSync(site.manifests, files.join('---\n'));
      expect((await site.cli('plan')).stdout).toContain('+ topic orders');
      const input = join(ROOT, 'test/fixtures/operator-cluster.yaml');
      expect(await sh(dir, ['npx', '--no', 'cdk8s-rocketmq', 'import', input])).toContain('new RocketMQCluster(');
    }),
  15 * MINUTES,
);

test(
  "the Pulumi starter passes its test, and previews with the project's TypeScript and with Pulumi's own",
  () =>
    withSite('starter-pulumi', async (site) => {
      const dir = await starter('pulumi');
      const stack = await Stack.in(site, dir);
      expect((await stack.pulumi(['preview'])).output).toContain('+ topic orders');
      for (const path of ['tsconfig.json', 'node_modules/typescript'])
        renameSync(join(dir, path), join(dir, `${path}.away`));
      expect((await stack.pulumi(['preview'])).output).toContain('+ topic orders');
    }),
  15 * MINUTES,
);
