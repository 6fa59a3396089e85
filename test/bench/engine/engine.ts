/**
 * The engine against a simulated cluster in another process.
 * See sizes.ts for the variables that set its size. BENCH_DRAINS=0 leaves out the drains.
 * BENCH_VERBOSE=1 shows the engine's log and each figure as it comes. BENCH_NODE_FLAGS adds flags such as --cpu-prof to
 * the process that is measured.
 */
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { buildSync } from 'esbuild';
import { synth } from '../../unit/support/charts';
import { SIZES } from './sizes';

const ROOT = resolve(__dirname, '../../..');
const MEMORY_MIB = 256;

type Figures = Record<string, number>;

/** What the reconciler's Deployment passes to Node. */
function reconcilerFlags(): string[] {
  const containers = synth().flatMap((object) => object.spec?.template?.spec.containers ?? []);
  return containers.find(({ name }) => name === 'reconciler').command.filter((word) => word.startsWith('--'));
}

/** Fills in figures as they come, and returns whether the heap sufficed. */
async function attempt(script: string, flags: string[], figures: Figures) {
  const servers = fork(join(__dirname, 'servers.ts'), { cwd: ROOT, execArgv: ['--require', 'tsx/cjs'] });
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

const show = (value: number) =>
  Number.isFinite(value) ? value.toFixed(value >= 100 || Number.isInteger(value) ? 0 : 2) : '-';

export async function engine() {
  const { groups, topics, consumerGroups, users } = SIZES;
  console.log(`${groups} broker groups of two, ${topics} topics, ${consumerGroups} consumer groups, ${users} users`);
  const dir = mkdtempSync(join(tmpdir(), 'bench-'));
  try {
    const outfile = join(dir, 'subject.js');
    buildSync({
      entryPoints: [join(__dirname, 'subject.ts')],
      outfile,
      bundle: true,
      platform: 'node',
      target: 'node20',
    });
    const figures: Figures = {};
    const fits = await attempt(outfile, reconcilerFlags(), figures);
    for (const [key, label] of ROWS) console.log(label.padEnd(64) + show(figures[key]).padStart(10));
    if (!fits) console.log('it ran OUT OF HEAP before the first figure that is missing');
    const isMet = fits && (figures.manyPeak ?? figures.peakCopy) <= MEMORY_MIB;
    console.log(`target, within ${MEMORY_MIB} MiB: ${isMet ? 'met' : 'MISSED'}`);
  } finally {
    rmSync(dir, { recursive: true });
  }
}
