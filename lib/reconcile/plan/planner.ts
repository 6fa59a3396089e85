import { DesiredState } from '../../model/desired-state';
import { count, some } from '../../model/text';
import { Observed, Question } from '../observed';
import { unappliedObjects } from './applied';
import { planEntries } from './entries';
import { planFixedFacts } from './fixed-facts';
import { planHealth } from './health';
import { Inquiry } from './inquiry';
import { planLeftovers } from './leftovers';
import { planNameServerList } from './name-servers';
import { planOpening } from './opening';
import { planOwnership } from './ownership';
import { combine, Plan, Step, waitFor } from './plan';
import { planRestarts } from './restarts';
import { planSettings } from './settings';

/**
 * What stands between a cluster and its desired state. A pure function, the same for every host.
 * The plan counts only when there are no questions: the caller answers them and asks again.
 */
export function planFor(desired: DesiredState, observed: Observed): { plan: Plan; questions: Question[] } {
  const inquiry = new Inquiry(observed);
  const nameServers = planNameServerList(desired, observed);
  const entries = planEntries(desired, observed, inquiry);
  const plan = combine([
    planFixedFacts(desired, observed),
    nameServers,
    planSettings(desired, observed),
    entries.part,
    planOpening(entries),
    planRestarts(desired, observed),
    planLeftovers(desired, observed),
    planOwnership(desired, observed),
    planHealth(desired, observed),
    inquiry.problems.length > 0 ? waitFor('an answer', some(inquiry.problems)) : {},
  ]);
  const { questions } = inquiry;

  const unapplied = unappliedObjects(desired, observed);
  if (unapplied.length > 0) {
    // A preview, or an apply that is half done: say what will follow, and do none of it.
    const first: Step = {
      kind: 'wait',
      what: `${count(unapplied.length, 'object')} to be applied`,
      why: some(unapplied, 3),
    };
    const steps = [first, ...plan.steps.filter(({ kind, why }) => kind !== 'wait' || why === '')];
    return { questions, plan: { ...plan, steps, tasks: [], faults: [] } };
  }
  // A refused change can stay in Git for days, and brokers must find their name servers all the while.
  return { questions, plan: plan.refusals.length > 0 ? { ...plan, tasks: nameServers.tasks ?? [] } : plan };
}
