/** Takes each of the engine's checks out in turn. The simulation must notice. */
import { join } from 'node:path';
import { build, Plugin } from 'esbuild';
import { SEEDS_OF_CHECKS } from './known-seeds';
import { Seeds, withBundle } from './runner';
import type { Failure } from './worker';

const CHECKS = join(__dirname, '../../lib/engine/safety/checks.ts');

export async function checkNames() {
  const { metafile } = await build({ entryPoints: [CHECKS], format: 'esm', metafile: true, write: false, outdir: '.' });
  return Object.values(metafile.outputs)[0].exports;
}

/** One bundle serves every check: the one that a run names says "go ahead" to everything. */
const removableChecks = (names: readonly string[]): Plugin => ({
  name: 'removable-checks',
  setup(bundler) {
    bundler.onResolve({ filter: /^real-checks$/ }, () => ({ path: CHECKS, suffix: '?real' }));
    bundler.onLoad({ filter: /safety[\\/]checks\.ts$/ }, ({ suffix }) => {
      if (suffix) return undefined;
      const exported = names.map(
        (name) => `export const ${name} = (...args) => globalThis.withoutCheck === '${name}' || real.${name}(...args);`,
      );
      return { contents: ["import * as real from 'real-checks';", ...exported].join('\n') };
    });
  },
});

/** For each check, a run that passes with it and fails without it. Its known seed is tried first. */
export async function findTeeth(
  names: readonly string[],
  seeds: Seeds,
  processes: number,
  onResult: (check: string, failure: Failure | undefined) => void = () => undefined,
) {
  const found = new Map<string, Failure | undefined>();
  const job = { mishaps: true, mostFailures: 1, stories: false };
  await withBundle([removableChecks(await checkNames())], async (run) => {
    const search = async (check: string, left: Seeds): Promise<Failure | undefined> => {
      const { failures, runs } = await run({ ...job, seeds: left.map(([mode, seed]) => [mode, seed, check]) });
      const [failure] = failures;
      if (!failure) return undefined;
      const control = await run({ ...job, seeds: [[failure.mode, failure.seed]] });
      return control.failures.length === 0 ? failure : search(check, left.slice(runs));
    };
    const [queue, modes] = [[...names], new Set(seeds.map(([mode]) => mode))];
    const work = async () => {
      for (let check = queue.shift(); check; check = queue.shift()) {
        const known = SEEDS_OF_CHECKS.filter(([name, [mode]]) => name === check && modes.has(mode));
        found.set(check, await search(check, [...known.map(([, seed]) => seed), ...seeds]));
        onResult(check, found.get(check));
      }
    };
    await Promise.all(Array.from({ length: processes }, work));
  });
  return found;
}

/** Plays these seeds, and each known seed without its check, in one process. */
export async function runWithKnownTeeth(seeds: Seeds) {
  const known = SEEDS_OF_CHECKS.map(([check, [mode, seed]]) => [mode, seed, check] as const);
  const job = { seeds: [...seeds, ...known], mishaps: true, mostFailures: known.length + 1, stories: true };
  return withBundle([removableChecks(await checkNames())], (run) => run(job));
}
