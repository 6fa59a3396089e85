/** Reports the troubles with nodes that the engine cannot mend: dead nodes, and node drains that would wait. */
import { groupBy } from '../../support/collections';
import { podsOf } from '../../model/desired-state';
import { some } from '../../support/text';
import { keyFor } from '../plan/keys';
import { accident, combine, PlanPart } from '../plan/plan';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { deadNodeCure } from '../state/faults';
import { deadline, MINUTE, waitedFor } from '../state/time';

export function planNodes(view: ClusterView): PlanPart {
  const { desired, groups } = view;
  const servers = [desired.nameService.workload, desired.controllers].flatMap((workload) =>
    workload ? [planFailedPeers(workload.name, podsOf(workload), view)] : [],
  );
  return combine([planDeadNodes(view), ...servers, ...groups.map((group) => planLackingCopy(group, view))]);
}

function planDeadNodes({ downPods }: ClusterView): PlanPart {
  const onDeadNodes = [...downPods.values()].filter(({ deadNode }) => deadNode !== undefined);
  return combine(
    [...groupBy(onDeadNodes, ({ deadNode }) => deadNode ?? '')].map(([node, pods]) => {
      const names = some(pods.map(({ fault }) => fault.pod));
      return accident('NodeUnreachable', node, `node ${node} does not answer, and has ${names}; ${deadNodeCure(node)}`);
    }),
  );
}

/**
 * Reports that evictions would be refused. The engine cannot see real refusals, since a disruption budget leaves no
 * trace of them.
 */
const refusing = (subject: string, why: string): PlanPart =>
  accident('EvictionBlocked', subject, `no other pod of ${subject} can be evicted, so a node drain may wait: ${why}`);

function planFailedPeers(subject: string, pods: readonly string[], { downPods }: ClusterView): PlanPart {
  const failed = pods.filter((pod) => downPods.get(pod)?.hasFailed);
  return failed.length > 0 && failed.length < pods.length ? refusing(subject, `${some(failed)} is down`) : {};
}

function planLackingCopy({ name, pods, master, inSync, complete }: GroupState, view: ClusterView): PlanPart {
  // A new replica waits for data until it has found its master, which is no failure.
  const { waitingForData, memory } = view.observed;
  const isAboutToCopy = (pod: string): boolean =>
    master !== undefined && waitingForData.has(pod) && !memory.members?.[pod];
  if (!complete)
    return planFailedPeers(
      name,
      pods.filter((pod) => !isAboutToCopy(pod)),
      view,
    );
  if (!master || inSync >= pods.length) return {};
  const timer = keyFor('missingCopy', name);
  // Every roll has a moment in which a replica is behind, so this is reported only once it has lasted.
  const isWorthSaying = view.observed.history.isSingleLook || waitedFor(timer, view.observed) >= 2 * MINUTE;
  return combine([deadline(timer, 0, view.observed), isWorthSaying ? refusing(name, 'a replica lacks messages') : {}]);
}
