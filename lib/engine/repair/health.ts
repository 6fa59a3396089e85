import { isReady } from '../../kubernetes/objects';
import { DesiredState, Group, membersOf, podsOf, workloadsOf } from '../../model/desired-state';
import { some } from '../../model/text';
import { Observed } from '../state/observed';
import { nameServersLacking, viewOf } from '../state/group-view';
import { combine, PlanPart, waitFor } from '../plan/plan';

/** Waits until every pod is ready, every group is whole, and every name server knows every broker. */
export function planHealth(desired: DesiredState, observed: Observed): PlanPart {
  const { pods, nameServers, brokers, quorum } = observed;
  const unready = workloadsOf(desired)
    .flatMap(podsOf)
    .filter((name) => !isReady(pods.get(name)));
  if (unready.length > 0) return waitFor(some(unready), 'not ready');

  const asked = [...nameServers.values(), ...desired.groups.flatMap(membersOf).map((pod) => brokers.get(pod)), quorum];
  const problems = asked.flatMap((seen) => seen?.problem ?? []);
  if (problems.length > 0) return waitFor('an answer', some(problems));

  const lacking = nameServersLacking(
    desired.groups.flatMap((group) => viewOf(group, observed).members),
    observed,
  );
  return combine([
    ...desired.groups.map((group) => groupHealth(group, observed)),
    lacking.length > 0 ? waitFor(some(lacking), 'every name server must know every broker') : {},
  ]);
}

function groupHealth(group: Group, observed: Observed): PlanPart {
  const { master, inSync } = viewOf(group, observed);
  if (!master) return waitFor(`group ${group.name}`, 'it has no master');
  const size = group.members.length;
  return inSync < size ? waitFor(`group ${group.name}`, `${inSync} of ${size} members are in sync`) : {};
}
