import { MIGRATION_SEEDS, RARE_SEEDS, SEEDS_OF_CHECKS } from '../../simulation/known-seeds';
import { describeFailures, seedsOf } from '../../simulation/runner';
import { ALL_MODES } from '../../simulation/scenario';
import { checkNames, runWithKnownTeeth } from '../../simulation/teeth';
import type { Result } from '../../simulation/worker';

const sample = ALL_MODES.flatMap((mode) => seedsOf(mode, 0, 12, 5));
const seeds = [...sample, ...SEEDS_OF_CHECKS.map(([, seed]) => seed), ...RARE_SEEDS];
let result: Result;

beforeAll(async () => {
  result = await runWithKnownTeeth(seeds);
});

test('a sample of each mode, with the runs that show each check to be needed, breaks no promise', () => {
  const failures = result.failures.filter(({ withoutCheck }) => !withoutCheck);
  expect(describeFailures({ failures }).join('\n')).toBe('');
  expect(result.runs).toBe(seeds.length + SEEDS_OF_CHECKS.length);
});

test('the simulation fails without any one of the checks', async () => {
  const missed = (await checkNames()).filter(
    (name) => !result.failures.some((one) => one.withoutCheck === name && one.mode !== 'migration'),
  );
  // To find a seed for a check that is listed here: npm run test:simulation -- --teeth NAME
  expect(missed).toEqual([]);
});

test('a migration fails without any one of the checks that it relies on', () => {
  const failed = result.failures.flatMap(({ mode, withoutCheck }) => (mode === 'migration' && withoutCheck) || []);
  expect(failed).toEqual(Object.keys(MIGRATION_SEEDS));
});
