import { execFile } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from './shell';

const COMMITS = { '0.1.0': '9d4a848', '0.2.0': '319aae7' };
export type Release = keyof typeof COMMITS;

export const sh = (cwd: string, script: string, ...args: string[]) =>
  promisify(execFile)('bash', ['-ec', script, '-', ...args], { cwd });

/** Builds a release from this repository's history, with today's dependencies. */
export async function buildOldRelease(release: Release, dir: string) {
  mkdirSync(dir, { recursive: true });
  await sh(ROOT, 'git archive "$1" | tar -C "$2" -xf -', COMMITS[release], dir);
  symlinkSync(join(ROOT, 'node_modules'), join(dir, 'node_modules'));
  await sh(dir, 'node scripts/build.mjs');
}
