/** Bundles the simulation and runs it in processes of its own: jest's sandbox slows the engine down severalfold. */
import { fork } from 'node:child_process';
import { cp, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build, Plugin } from 'esbuild';
import type { AnyMode } from './scenario';
import type { Job, Result } from './worker';

export type Seeds = Job['seeds'];

export const seedsOf = (mode: AnyMode, first: number, count: number, stride = 1): Seeds =>
  Array.from({ length: count }, (_, i) => [mode, first + i * stride]);

/** Gives `use` a function that runs a job in a new process. */
export async function withBundle<T>(plugins: Plugin[], use: (run: (job: Job) => Promise<Result>) => Promise<T>) {
  const folder = await mkdtemp(join(tmpdir(), 'simulation-'));
  const outfile = join(folder, 'worker.js');
  try {
    const entryPoints = [join(__dirname, 'worker.ts')];
    // The constructs find their start scripts through the package's exports, so the bundle gets a package of its own.
    const manifest = { name: 'cdk8s-rocketmq', exports: { './assets/*': './assets/*' } };
    await writeFile(join(folder, 'package.json'), JSON.stringify(manifest));
    await cp(join(__dirname, '../../build/assets'), join(folder, 'assets'), { recursive: true });
    await writeFile(join(folder, 'assets/reconciler.js'), '');
    await build({ entryPoints, outfile, plugins, bundle: true, platform: 'node', packages: 'external' });
    return await use((job) => runJob(outfile, job));
  } finally {
    await rm(folder, { recursive: true });
  }
}

function runJob(file: string, job: Job) {
  const env = { ...process.env, NODE_PATH: join(__dirname, '../../node_modules') };
  // Nearly all that a round allocates dies young, and a larger nursery collects it less often. Other cores are busy.
  const child = fork(file, {
    env,
    execArgv: ['--max-semi-space-size=32', '--single-threaded-gc', '--stack-trace-limit=4'],
    serialization: 'advanced',
  });
  child.send(job);
  return new Promise<Result>((resolve, reject) => {
    child.once('message', resolve);
    child.once('close', (code) => reject(new Error(`the simulation ended with code ${code}`)));
  });
}

/** Shares the seeds out in stretches, since neighbours share their synthesis. */
export function runSeeds(job: Job, processes: number) {
  const STRETCH = 256;
  return withBundle([], async (run): Promise<Result> => {
    const shares = Array.from({ length: processes }, (_, own) =>
      job.seeds.filter((_seed, i) => Math.floor(i / STRETCH) % processes === own),
    );
    const results = await Promise.all(shares.filter(({ length }) => length).map((seeds) => run({ ...job, seeds })));
    const sum = (key: 'runs' | 'rounds' | 'cpuMs') => results.reduce((total, result) => total + result[key], 0);
    const failures = results.flatMap((result) => result.failures);
    return { runs: sum('runs'), rounds: sum('rounds'), cpuMs: sum('cpuMs'), failures };
  });
}

/** Each broken promise, with its seeds and one story. */
export function describeFailures({ failures }: Pick<Result, 'failures'>) {
  return [...new Set(failures.map(({ promise }) => promise))].map((promise) => {
    const all = failures.filter((failure) => failure.promise === promise);
    const { mode, seed, story, detail } = all.find((failure) => failure.story) ?? all[0];
    const seeds = all.slice(0, 8).map((failure) => `${failure.mode} ${failure.seed}`);
    const replay = `npm run test:simulation -- --mode ${mode} --replay ${seed}`;
    return `"${promise}" is broken in ${all.length} run(s): ${seeds.join(', ')}\n${story ?? detail}\n  Replay: ${replay}\n`;
  });
}
