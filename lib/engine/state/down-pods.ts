/** The pods that are not serving: whether each may still come back by itself, and whether a change is to blame. */
import { isTerminating, serverStatus } from '../../kubernetes/objects';
import { podsOf, Workload, workloadsOf } from '../../model/desired-state';
import { createdAt, roleOf } from '../../model/manifest';
import { Key, keyFor } from '../plan/keys';
import { Fault, Wait } from '../plan/plan';
import { Cause } from './failed-start';
import { causeOf, causeOfAbsence } from './faults';
import { Observed } from './observed';
import { Stop } from './outdated';
import { MADE_TOGETHER_MS, waitedFor } from './time';
import { Managed } from './undeclared';

export interface DownPod {
  readonly fault: Fault;
  /** Whether the pod shows a sign that no healthy start does, or is overdue. */
  readonly hasFailed: boolean;
  /** Whether the pod has been down for longer than its cause allows. The engine then goes on without it. */
  readonly isOverdue: boolean;
  /** Whether a change of the pod's template may be the cause. Undefined while it is too early to say. */
  readonly byChange?: boolean;
  readonly wait: Wait;
  /** The pod's node, if that node does not answer. */
  readonly deadNode?: string;
}

const WAITING_FOR_DATA: Cause = {
  symptom: 'does not serve',
  reason: 'its volume is empty, damaged or not its own, so it waits for a copy of its messages',
  patienceMs: 0,
};

export function judgePod(pod: string, cause: Cause, observed: Observed): DownPod {
  const { symptom, reason, container, patienceMs, isUsual, deadNode } = cause;
  // Each stage of a start has its own patience, and so its own clock.
  const stage = symptom === 'does not stop' ? symptom : `${symptom} ${patienceMs}`;
  const uid = observed.pods.get(pod)?.metadata.uid;
  const afterStart = keyFor('podDown', pod, uid, stage, 'after its start');
  const isFresh = symptom === 'does not serve' && isUsual && hasJustStarted(pod, afterStart, observed);
  const name = isFresh ? afterStart : keyFor('podDown', pod, uid, stage);
  const lastedMs = isFresh ? 0 : (cause.lastedMs ?? 0);
  const waitedMs = symptom === 'does not stop' ? lastedMs : Math.max(lastedMs, waitedFor(name, observed));
  const isOverdue = waitedMs >= patienceMs;
  return {
    fault: { pod, symptom, reason, container },
    hasFailed: isOverdue || !isUsual,
    isOverdue,
    wait: { name, expired: isOverdue },
    deadNode,
  };
}

/**
 * Whether this run has seen a server open its port. Its status dates only the whole time that it has been unready, and
 * after a slow start that would leave it no time to become ready. One that is restarted again and again gets no more.
 */
function hasJustStarted(name: string, timer: Key, { pods, history }: Observed): boolean {
  const pod = pods.get(name);
  if (!pod || (serverStatus(pod)?.restartCount ?? 0) >= 2) return false;
  const starting = keyFor('podDown', name, pod.metadata.uid, 'cannot start');
  return history.waited.has(timer) || [...history.waited.keys()].some((key) => key.startsWith(starting));
}

export function downPodsOf(
  desired: Managed,
  observed: Observed,
  stops: ReadonlyMap<string, Stop>,
): Map<string, DownPod> {
  const downPods = new Map<string, DownPod>();
  for (const workload of workloadsOf(desired)) {
    for (const name of podsOf(workload)) {
      const cause = causeFor(name, workload, observed);
      if (!cause) continue;
      const down = judgePod(name, cause, observed);
      downPods.set(name, { ...down, byChange: blame(down, workload, observed, stops) });
    }
  }
  return downPods;
}

function causeFor(name: string, workload: Workload, observed: Observed): Cause | undefined {
  const pod = observed.pods.get(name);
  // repair/lost-volumes.ts times that wait, and says what it is for.
  if (observed.waitingForData.has(name)) return WAITING_FOR_DATA;
  if (pod) return causeOf(pod, (observed.brokers.get(name) ?? observed.nameServers.get(name))?.problem, observed);
  const set = observed.statefulSets.get(workload.name);
  return set && causeOfAbsence(set, observed);
}

/**
 * A pod that is down on the new template looks the same whether the template broke it or it was broken before.
 * So the engine notes the pods that it stops, and those that it finds failed while no change has reached them.
 */
function blame(
  { fault, isOverdue, deadNode }: DownPod,
  workload: Workload,
  observed: Observed,
  stops: ReadonlyMap<string, Stop>,
): boolean | undefined {
  if (deadNode !== undefined || observed.waitingForData.has(fault.pod)) return false;
  const noted = observed.memory.downPods?.[fault.pod]?.byChange;
  const pod = observed.pods.get(fault.pod);
  // A terminating pod keeps its note. The pod that replaces it will have the newest template, and is judged afresh.
  if (pod && isTerminating(pod)) return noted;

  const set = observed.statefulSets.get(workload.name);
  const outdatedPeers = [...stops.values()].filter((stop) => !stop.leaves && set && roleOf(stop.pod) === roleOf(set));
  const isChanging = stops.has(fault.pod) || outdatedPeers.length > 0;
  // If no pod of this role is outdated, there is no change left to hold back, and an overdue pod has simply failed.
  if (!isChanging) return isOverdue ? false : noted;
  if (noted !== undefined) return noted;
  // A pod that is as old as an outdated peer cannot have the new template.
  const predatesChange = outdatedPeers.some((peer) => createdAt(pod) <= createdAt(peer.pod) + MADE_TOGETHER_MS);
  if (!stops.has(fault.pod) && !predatesChange) return true;
  // Only a pod that has had its time can be said to have failed by itself.
  return isOverdue ? false : undefined;
}
