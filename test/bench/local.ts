import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { RUNS, Samples, topicNames } from './measure';

const SYNTH_APP = join(__dirname, 'synth-app.js');
const CLI = join(__dirname, '../../build/lib/cli/main.js');

const node = (...args: string[]) =>
  execFileSync(process.execPath, args, { encoding: 'utf8' }).trim().split(' ').map(Number);

export async function synthesis() {
  const samples = new Samples();
  const dir = mkdtempSync(join(tmpdir(), 'bench-'));
  const out = join(dir, 'out');
  const fileOf = (topics: number) => {
    const lines = topicNames(topics).map((name) => `  ${name}: { queues: 8 }\n`);
    writeFileSync(join(dir, `${topics}.yaml`), `name: mq\nauth: false\ntopics:\n${lines.join('')}`);
    return join(dir, `${topics}.yaml`);
  };
  const [small, large] = [fileOf(10), fileOf(10_000)];
  // Each takes under a second, in which a machine's speed varies much.
  for (let run = 0; run < 5 * RUNS; run++) {
    await samples.time('empty cdk8s app', () => node(SYNTH_APP, out));
    await samples.time('synthesis of 10,000 topics', () => node(SYNTH_APP, out, '10000'));
    await samples.time('10,000 empty constructs', () => node(join(__dirname, 'empty-constructs.js'), out));
    await samples.time('synth of a file with 10 topics', () => node(CLI, 'synth', small, '--output', `${out}-small`));
    await samples.time('synth of a file with 10,000 topics', () =>
      node(CLI, 'synth', large, '--output', `${out}-large`),
    );
  }
  rmSync(dir, { recursive: true });
  for (const name of [
    'synthesis of 10,000 topics',
    '10,000 empty constructs',
    'synth of a file with 10 topics',
    'synth of a file with 10,000 topics',
  ])
    samples.compare(name, 'empty cdk8s app', 's', 3);
}

/** The CPU seconds of one process, which other work on the machine disturbs far less than its wall time. */
function cpuOf(exitCode: number, ...args: string[]) {
  const script = 'TIMEFORMAT="%U %S"; time "$@" >/dev/null';
  const { status, stderr } = spawnSync('bash', ['-c', script, 'bash', process.execPath, ...args], { encoding: 'utf8' });
  if (status !== exitCode) throw new Error(`${args[0]} exited with ${status}: ${stderr}`);
  const [user, system] = stderr.trim().split(/\s/).slice(-2).map(Number);
  return user + system;
}

/** Each is one process, and is set against the synthesis of the new version. */
export function diff() {
  const samples = new Samples();
  const dir = mkdtempSync(join(tmpdir(), 'bench-'));
  const changes = {
    'one more topic': { more: 0 },
    'a roll': { brokers: { size: 3, podAnnotations: { changed: 'yes' } } },
    'a new group': { brokers: { size: 4 } },
    'a drain': { brokers: { size: 2 } },
    'more queues in every topic': { queues: 16 },
    'fewer queues in every topic': { queues: 4 },
  };
  const command = [CLI, 'diff', join(dir, 'old'), join(dir, 'new')];
  for (const topics of process.env.BENCH_TOPICS?.split(',') ?? ['10000', '50000']) {
    // The old version has one topic fewer, since 50,000 is the limit.
    const synthesize = (name: string, change = {}) =>
      cpuOf(0, SYNTH_APP, join(dir, name), topics, JSON.stringify({ brokers: { size: 3 }, more: -1, ...change }));
    synthesize('old');
    for (const [what, change] of Object.entries(changes)) {
      const name = `${topics} topics, ${what}`;
      for (let run = 0; run < RUNS; run++) {
        samples.add(`synthesis, ${name}`, synthesize('new', change));
        samples.add(`diff, ${name}`, cpuOf(2, ...command, '--markdown'));
      }
      samples.compare(`diff, ${name}`, `synthesis, ${name}`, 's of CPU', 1.5);
    }
  }
  rmSync(dir, { recursive: true });
}

/** How the engine scales, on a simulated cluster. */
export function scale() {
  const samples = new Samples();
  for (let run = 0; run < RUNS; run++) {
    for (const [groups, topics] of [
      [2, 5000],
      [2, 50_000],
      [10, 500],
      [100, 500],
    ]) {
      const [time, memory] = node(
        '--require',
        'tsx/cjs',
        join(__dirname, 'simulated.ts'),
        String(groups),
        String(topics),
      );
      samples.add(`time, ${groups} groups and ${topics} topics`, time);
      samples.add(`memory, ${groups} groups and ${topics} topics`, memory);
    }
  }
  for (const [what, unit] of [
    ['time', 's'],
    ['memory', 'MiB'],
  ]) {
    samples.compare(`${what}, 2 groups and 50000 topics`, `${what}, 2 groups and 5000 topics`, unit, 12);
    samples.compare(`${what}, 100 groups and 500 topics`, `${what}, 10 groups and 500 topics`, unit, 12);
  }
}
