import type { Mode } from './scenario';

/** For each check, a run that fails without it. `npm run test:simulation -- --teeth` prints these lines. */
export const KNOWN_SEEDS: Record<string, readonly [Mode, number]> = {
  hasStoppedSends: ['safety', 20], // elects safely
  producersHaveLeft: ['safety', 100], // waits for producers
  hasNoBacklog: ['safety', 65], // loses no message
};
