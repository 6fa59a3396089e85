import fc from 'fast-check';
import * as guards from '../../lib/reconcile/plan/guards';
import { scenario, Simulation } from './support/simulation';

const RUNS = Number(process.env.SIMULATION_RUNS ?? 60);
const MOST_GROUPS = Number(process.env.SIMULATION_GROUPS ?? 3);

/** Too rare to wait for: a roll begins just as the other group loses the replica that its sends need. */
const OTHER_GROUP_DEGRADED = {
  mode: 'STATIC' as const,
  pinned: false,
  first: { size: 2, extraReplica: true, generation: 0 },
  changes: [{ to: { size: 2, extraReplica: true, generation: 1 }, after: Infinity }],
  mishaps: [{ tick: 0, kind: 'death' as const, pick: 4 }],
  slowness: 1,
};

const simulation = new Simulation();
const simulate = (groups: number, numRuns: number) =>
  fc.assert(
    fc.asyncProperty(scenario(groups), (one) => simulation.run(one)),
    { seed: 5, numRuns, examples: [[OTHER_GROUP_DEGRADED]], endOnFailure: true, includeErrorInReport: true },
  );

afterEach(() => jest.restoreAllMocks());

test(
  'random changes, pod deaths, lost replies and engine restarts break no promise',
  () => simulate(MOST_GROUPS, RUNS),
  3_600_000,
);

test.each([
  ['isWhole', 'its group is degraded'],
  ['hasCaughtUp', 'it is out of sync'],
  ['haveSomewhereElse', 'lost its last writable group'],
  ['producersHaveLeft', 'producers still send'],
  ['owesNothing', 'still owes a message'],
] as const)(
  'it catches a planner without %s',
  async (guard, violation) => {
    jest.spyOn(guards, guard).mockReturnValue(true);
    await expect(simulate(3, 150)).rejects.toThrow(violation);
  },
  600_000,
);
