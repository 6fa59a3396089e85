/**
 * The engine of the working tree beside that of release 0.1.0, each against a simulated cluster in another process.
 * See sizes.ts for the variables that set its size. BENCH_ONLY=tree leaves out the release, and BENCH_DRAINS=0 the drains.
 * BENCH_VERBOSE=1 shows the engines' logs and each figure as it comes. BENCH_NODE_FLAGS adds flags such as --cpu-prof to
 * the processes that are measured.
 */
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { buildSync } from 'esbuild';
import { synth } from '../../unit/support/charts';
import { SIZES } from './sizes';

const ROOT = resolve(__dirname, '../../..');
const RELEASE = { commit: '9d4a848', flags: ['--max-old-space-size=166'] };
const LARGER_HEAP = '--max-old-space-size=4096';
const MEMORY_MIB = 256;

type Figures = Record<string, number>;

function checkOutRelease(dir: string) {
  const archive = join(dir, 'release.tar');
  try {
    execFileSync('git', ['archive', '--output', archive, RELEASE.commit], { cwd: ROOT, stdio: 'pipe' });
  } catch (cause) {
    throw new Error(`commit ${RELEASE.commit} of release 0.1.0 is needed; run "git fetch --unshallow"`, { cause });
  }
  execFileSync('tar', ['-xf', archive], { cwd: dir });
  symlinkSync(join(ROOT, 'node_modules'), join(dir, 'node_modules'));
  cpSync(join(dir, 'lib/constructs/assets'), join(dir, 'build/assets'), { recursive: true });
}

function bundle(root: string, engine: string, mirror: string, outfile: string) {
  const contents = `
    import { ClusterClient } from './lib/${engine}/cluster-client';
    import { converge } from './lib/${engine}/converge';
    import { mirrorOffsets } from './lib/${engine}/${mirror}';
    import { Label } from './lib/model/names';
    import { clustersIn } from './lib/model/read-desired';
    import { measure } from ${JSON.stringify(join(__dirname, 'subject'))};
    measure({ ClusterClient, converge, mirrorOffsets, clustersIn, Label });`;
  buildSync({ stdin: { contents, resolveDir: root }, outfile, bundle: true, platform: 'node', target: 'node20' });
  return outfile;
}

/** What the reconciler's Deployment passes to Node. */
function reconcilerFlags(): string[] {
  const containers = synth().flatMap((object) => object.spec?.template?.spec.containers ?? []);
  return containers.find(({ name }) => name === 'reconciler').command.filter((word) => word.startsWith('--'));
}

/** Fills in figures as they come, and returns whether the heap sufficed. */
async function attempt(release: string, script: string, flags: string[], figures: Figures) {
  const servers = fork(join(__dirname, 'servers.ts'), [release], { cwd: ROOT, execArgv: ['--require', 'tsx/cjs'] });
  const broken = once(servers, 'exit').then(() => Promise.reject(new Error('the simulated servers ended')));
  await Promise.race([once(servers, 'message'), broken]);

  const execArgv = [...flags, ...(process.env.BENCH_NODE_FLAGS?.split(' ') ?? [])];
  const subject = fork(script, { execArgv, stdio: ['ignore', 'ignore', 'pipe', 'ipc'] });
  let errors = '';
  let done = false;
  subject.stderr!.on('data', (chunk) => {
    errors += chunk;
    if (process.env.BENCH_VERBOSE) process.stderr.write(chunk);
  });
  subject.on('message', (message: 'done' | { figure?: string; value: number }) => {
    if (message === 'done') done = true;
    else if (message.figure) figures[message.figure] = message.value;
    else servers.send(message);
  });
  servers.on('message', (reply) => subject.connected && subject.send(reply));
  try {
    await Promise.race([once(subject, 'close'), broken]);
  } finally {
    subject.kill();
    servers.kill();
  }
  if (!done && !errors.includes('heap out of memory')) throw new Error(`${script} failed:\n${errors}`);
  return done;
}

async function figuresOf(name: string, release: string, script: string, flags: string[]) {
  const figures: Figures = {};
  console.log(`${name}: running with ${flags.join(' ')}`);
  if (await attempt(release, script, flags, figures)) return { figures, fits: true };

  const stage = figures.peakCopy ? 'in a drain' : figures.peakIdle ? 'copying offsets' : 'with nothing to do';
  console.log(`${name}: OUT OF HEAP ${stage}. Its figures from there on are with ${LARGER_HEAP}`);
  const larger: Figures = {};
  if (!(await attempt(release, script, [...flags, LARGER_HEAP], larger)))
    throw new Error(`${name} ran out of that too`);
  return { figures: { ...larger, ...figures }, fits: false };
}

const drainRows = (backlog: 'few' | 'many') => [
  [`${backlog}First`, `drain, ${SIZES[backlog]} topics hold messages: requests of the first round`],
  [`${backlog}Later`, '  requests of a later round, median'],
  [`${backlog}Most`, '  requests of a later round, most'],
  [`${backlog}Cpu`, '  CPU of a round, mean, s'],
];

const ROWS = [
  ['peakIdle', 'peak RSS with nothing to do, MiB'],
  ['peakCopy', '  after copying offsets too'],
  ['fewPeak', '  after the smaller drain too'],
  ['manyPeak', '  after the larger drain too'],
  ['start', 'CPU of the first run, which reads every table, s'],
  ['idle', 'CPU of a round with nothing to do, median, s'],
  ['copyNone', 'CPU of a pass of copying offsets, none moved, s'],
  ['copySome', `  those of ${SIZES.moving} topics moved on every group`],
  ['copyFailed', '  pairs that failed in the two passes'],
  ...drainRows('few'),
  ...drainRows('many'),
];

function print(tree: Figures, release: Figures = {}) {
  const line = (label: string, ...cells: string[]) =>
    console.log(label.padEnd(64) + cells.map((cell) => cell.padStart(10)).join(''));
  const show = (value: number) =>
    Number.isFinite(value) ? value.toFixed(value >= 100 || Number.isInteger(value) ? 0 : 2) : '-';
  line('', '0.1.0', 'tree', 'ratio');
  for (const [key, label] of ROWS) line(label, ...[release[key], tree[key], tree[key] / release[key]].map(show));
}

export async function engine() {
  const { groups, topics, consumerGroups, users } = SIZES;
  console.log(`${groups} broker groups of two, ${topics} topics, ${consumerGroups} consumer groups, ${users} users`);
  const dir = mkdtempSync(join(tmpdir(), 'bench-'));
  try {
    checkOutRelease(dir);
    const tree = await figuresOf(
      'tree',
      dir,
      bundle(ROOT, 'engine', 'act/mirror-offsets', join(dir, 'tree.js')),
      reconcilerFlags(),
    );
    const release =
      process.env.BENCH_ONLY === 'tree'
        ? undefined
        : await figuresOf(
            '0.1.0',
            dir,
            bundle(dir, 'reconcile', 'mirror-offsets', join(dir, 'release.js')),
            RELEASE.flags,
          );
    print(tree.figures, release?.figures);
    const verdict = (target: string, met: boolean) => console.log(`target, ${target}: ${met ? 'met' : 'MISSED'}`);
    verdict(`within ${MEMORY_MIB} MiB`, tree.fits && (tree.figures.manyPeak ?? tree.figures.peakCopy) <= MEMORY_MIB);
    if (release) verdict('a tenth of the CPU with nothing to do', tree.figures.idle <= release.figures.idle / 10);
  } finally {
    rmSync(dir, { recursive: true });
  }
}
