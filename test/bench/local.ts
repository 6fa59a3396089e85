import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { RUNS, Samples } from './measure';

const node = (...args: string[]) =>
  execFileSync(process.execPath, args, { encoding: 'utf8' }).trim().split(' ').map(Number);

export async function synthesis() {
  const samples = new Samples();
  const dir = mkdtempSync(join(tmpdir(), 'bench-'));
  const out = join(dir, 'out');
  // Each takes under a second, in which a machine's speed varies much.
  for (let run = 0; run < 5 * RUNS; run++) {
    await samples.time('empty cdk8s app', () => node(join(__dirname, 'synth-app.js'), out));
    await samples.time('synthesis of 10,000 topics', () => node(join(__dirname, 'synth-app.js'), out, '10000'));
  }
  rmSync(dir, { recursive: true });
  samples.compare('synthesis of 10,000 topics', 'empty cdk8s app', 's', 4);
}

/** Each is one process, and is set against the synthesis of the new version. */
export async function diff() {
  const samples = new Samples();
  const dir = mkdtempSync(join(tmpdir(), 'bench-'));
  const synthesize = (name: string, change = {}) =>
    node(join(__dirname, 'synth-app.js'), join(dir, name), '10000', JSON.stringify(change));
  const changes = {
    'one more topic': { more: 1 },
    'a roll': { brokers: { size: 3, podAnnotations: { changed: 'yes' } } },
    'a new group': { brokers: { size: 4 } },
    'a drain': { brokers: { size: 2 } },
    'more queues in every topic': { queues: 16 },
    'fewer queues in every topic': { queues: 4 },
  };
  synthesize('old', { brokers: { size: 3 } });
  const command = [join(__dirname, '../../build/lib/cli/main.js'), 'diff', join(dir, 'old'), join(dir, 'new')];
  for (const [name, change] of Object.entries(changes)) {
    for (let run = 0; run < RUNS; run++) {
      await samples.time(`synthesis, ${name}`, () => synthesize('new', { brokers: { size: 3 }, ...change }));
      await samples.time(`diff, ${name}`, () => {
        const { status, stderr } = spawnSync(process.execPath, [...command, '--markdown'], { encoding: 'utf8' });
        if (status !== 2) throw new Error(`diff exited with ${status}: ${stderr}`);
      });
    }
    samples.compare(`diff, ${name}`, `synthesis, ${name}`, 's', 1.5);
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
