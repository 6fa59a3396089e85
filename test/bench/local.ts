import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { RUNS, Samples } from './measure';

const node = (...args: string[]) =>
  execFileSync(process.execPath, args, { encoding: 'utf8' }).trim().split(' ').map(Number);

export async function synthesis() {
  const samples = new Samples();
  const dir = mkdtempSync(join(tmpdir(), 'bench-'));
  for (let run = 0; run < RUNS; run++) {
    await samples.time('empty cdk8s app', () => node(join(__dirname, 'synth-app.js'), dir));
    await samples.time('synthesis of 10,000 topics', () => node(join(__dirname, 'synth-app.js'), dir, '10000'));
  }
  rmSync(dir, { recursive: true });
  samples.compare('synthesis of 10,000 topics', 'empty cdk8s app', 's', 5);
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
