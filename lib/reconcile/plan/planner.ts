import { DesiredState } from '../../model/desired-state';
import { count, some } from '../../model/text';
import { Observed } from '../observed';
import { unappliedObjects } from './applied';
import { planFixedFacts } from './fixed-facts';
import { planHealth } from './health';
import { planLeftovers } from './leftovers';
import { planNameServerList } from './name-servers';
import { planOpening } from './opening';
import { planOwnership } from './ownership';
import { combine, Plan, Step } from './plan';
import { planRestarts } from './restarts';
import { planSettings } from './settings';

const PLANNERS = [
  planFixedFacts,
  planNameServerList,
  planSettings,
  planOpening,
  planRestarts,
  planLeftovers,
  planOwnership,
  planHealth,
];

/** What stands between a cluster and its desired state. A pure function, the same for every host. */
export function planFor(desired: DesiredState, observed: Observed): Plan {
  const plan = combine(PLANNERS.map((planner) => planner(desired, observed)));
  const unapplied = unappliedObjects(desired, observed);
  if (unapplied.length === 0) return plan.refusals.length > 0 ? { ...plan, tasks: [] } : plan;

  // A preview, or an apply that is half done: say what will follow, and do none of it.
  const first: Step = {
    kind: 'wait',
    what: `${count(unapplied.length, 'object')} to be applied`,
    why: some(unapplied, 3),
  };
  return { ...plan, steps: [first, ...plan.steps.filter(({ kind }) => kind !== 'wait')], tasks: [], faults: [] };
}
