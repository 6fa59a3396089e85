import { DesiredState } from '../model/desired-state';
import { count, some } from '../model/text';
import { Observed, Question } from './state/observed';
import { unappliedObjects } from './state/applied';
import { planDepartures } from './changes/removed-objects';
import { planDrains } from './changes/drain';
import { planEntries } from './metadata/metadata';
import { planMarks, planPermission } from './upkeep/write-state';
import { planFixedFacts } from './changes/fixed-facts';
import { planHealth } from './repair/health';
import { Inquiry } from './state/inquiry';
import { fleetOf } from './state/undeclared';
import { planNameServerList } from './upkeep/name-servers';
import { planOpening } from './changes/opening';
import { planOwnership } from './changes/ownership';
import { combine, Plan, Step, waitFor } from './plan/plan';
import { planProxies } from './changes/proxies';
import { planRestarts } from './changes/restarts';
import { planRoll } from './changes/roll';
import { planSettings } from './changes/settings';
import { planStrays } from './upkeep/old-master';
import { planTakeover } from './changes/takeover';
import { planTls } from './changes/tls';
import { planTransfers } from './changes/transfer';
import { planVolumes } from './changes/volumes';
import { WriteRoutes } from './state/write-routes';

/**
 * What stands between a cluster and its desired state. A pure function, the same for every host.
 * The plan counts only when there are no questions: the caller answers them and asks again.
 */
export function planFor(desired: DesiredState, observed: Observed): { plan: Plan; questions: Question[] } {
  const inquiry = new Inquiry(observed);
  const fleet = fleetOf(desired, observed);
  const entries = planEntries(fleet, observed, inquiry);
  const { context } = entries;
  const routes = new WriteRoutes(context);
  const transfers = planTransfers(context);
  const restarts = planRestarts(context);
  const changes = combine([
    planTakeover(desired, observed),
    planTls(desired, observed),
    planFixedFacts(desired, observed),
    planVolumes(desired, observed),
    planSettings(context, restarts),
    entries.part,
    planOpening(entries),
    transfers.part,
    planDrains(context, routes),
    restarts.part,
  ]);
  const halted = changes.refusals.length > 0;
  const roll = planRoll({ ...context, restarts, routes, halted, occupied: transfers.active });
  const fences = context.sites.flatMap((site) => {
    const rolled = roll.marks.has(site) ? roll.marks.get(site) : [];
    const marks = rolled && planMarks(site, new Set([...rolled, ...(transfers.marks.get(site.name) ?? [])]));
    return site.open ? [planPermission(site, observed), marks ?? {}] : [];
  });
  // A refused change can stay in Git for days. All the while brokers must find their name servers, and take writes.
  const nameServers = planNameServerList(desired, observed);
  const upkeep = combine([roll.part, planStrays(context), ...fences]);
  const plan = combine([
    nameServers,
    changes,
    upkeep,
    planDepartures(context),
    planOwnership(desired, observed),
    planHealth(fleet, observed),
    planProxies(desired, observed),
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
  return { questions, plan: halted ? { ...plan, tasks: combine([nameServers, upkeep]).tasks } : plan };
}
