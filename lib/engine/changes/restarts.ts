/** The restarts of name servers and controllers, which need no fence. */
import { podsOf } from '../../model/desired-state';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { Gate } from '../safety/gate';
import { ClusterView } from '../state/cluster-view';
import { editOf, hasObservedGeneration, MOST_RESTARTS_FOR_EDITS, Stop } from '../state/outdated';
import { deadline, MINUTE } from '../state/time';

/**
 * The order in which servers restart. Name servers come before controllers, as in RocketMQ's own upgrades. The
 * controllers' leader comes last, so that there is only one election.
 */
export function serverQueue({ desired, observed }: ClusterView, stops: ReadonlyMap<string, Stop>): Stop[] {
  const isLeader = (pod: string): number => Number(pod === observed.quorum?.value?.leader);
  const controllers = podsOf(desired.controllers).sort((a, b) => isLeader(a) - isLeader(b));
  return [...podsOf(desired.nameService.workload), ...controllers].flatMap((name) => stops.get(name) ?? []);
}

export function planServerRestarts(queue: readonly Stop[], gate: Gate): PlanPart {
  return combine(
    queue.map((stop, i) =>
      step('change', `restart ${stop.pod.metadata.name}`, stop.why, i === 0 ? gate.stopServer(stop).actions : []),
    ),
  );
}

/** The restarts that are not made: those that the user holds back, endless ones, and those that Kubernetes is not ready for. */
export function planHeldRestarts({ stops, observed, misplaced }: ClusterView): PlanPart {
  const all = [...stops.values()];
  const unseen = all.some(({ set, held }) => !held && !hasObservedGeneration(set));
  const byUser = all
    .filter(({ held, isEndless, pod }) => held && !isEndless && !misplaced.has(pod.metadata.name))
    .map(({ pod, why }) => ({ what: `restart ${pod.metadata.name}`, why, held: true }));
  return combine([
    { pending: byUser, waits: all.flatMap((stop) => editOf(stop) ?? []) },
    unseen ? deadline(keyFor('newTemplates'), 2 * MINUTE, observed) : {},
    ...all.filter(({ isEndless }) => isEndless).map(describeEndless),
  ]);
}

function describeEndless({ pod, set }: Stop): PlanPart {
  const trouble = `StatefulSet ${set.metadata.name} has been edited again after each of ${MOST_RESTARTS_FOR_EDITS} restarts`;
  const cure = `keep the tool that edits it away from this cluster, and run cdk8s-rocketmq restart for ${pod.metadata.name}`;
  return blocked(about('task'), `${trouble}, so its pod is left as it is; ${cure}`);
}
