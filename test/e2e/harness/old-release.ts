import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from './shell';

const COMMITS = { '0.1.0': '9d4a848', '0.2.0': '319aae7' };
export type Release = keyof typeof COMMITS;

export const sh = (cwd: string, script: string, ...args: string[]) =>
  promisify(execFile)('bash', ['-ec', script, '-', ...args], { cwd });

/** Builds a release from this repository's history, with today's dependencies and those that have been dropped since. */
export async function buildOldRelease(release: Release, dir: string) {
  mkdirSync(dir, { recursive: true });
  await sh(ROOT, 'git archive "$1" | tar -C "$2" -xf -', COMMITS[release], dir);
  await sh(dir, 'mkdir node_modules && ln -s "$1"/node_modules/* node_modules', ROOT);
  const { packages } = JSON.parse(readFileSync(join(dir, 'package-lock.json'), 'utf8'));
  for (const name of Object.keys({ ...packages[''].dependencies, ...packages[''].devDependencies })) {
    const path = `node_modules/${name}`;
    if (existsSync(join(dir, path))) continue;
    const unpack = 'mkdir -p "$1" && tar -xz --strip-components=1 -C "$1" -f "$(npm pack --silent "$2")"';
    await sh(dir, unpack, path, `${name}@${packages[path].version}`);
  }
  await sh(dir, 'node scripts/build.mjs');
}
