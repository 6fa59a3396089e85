/** Why a pod is down, as far as Kubernetes shows it. */
import {
  conditionOf,
  isReady,
  isRunning,
  isTerminating,
  Pod,
  serverStatus,
  StatefulSet,
} from '../../kubernetes/objects';
import { Cause, failedStart, PENDING_MS, sinceScheduling } from './failed-start';
import { Observed } from './observed';
import { eventsAbout } from './pod-events';
import { MINUTE, SECOND } from './time';

export function unreadyFor(pod: Pod | undefined, { now }: Observed): number {
  const condition = conditionOf(pod, 'Ready');
  if (!pod || condition?.status === 'True') return 0;
  return now - Date.parse(condition?.lastTransitionTime ?? pod.metadata.creationTimestamp ?? '') || 0;
}

/**
 * Why a StatefulSet has no pod. Events of any age count, since a StatefulSet reports a pod that was turned away less
 * and less often.
 */
export function causeOfAbsence(set: StatefulSet, observed: Observed): Cause {
  const cause = { symptom: 'cannot start', patienceMs: 30 * SECOND, isUsual: true } as const;
  if (set.spec.replicas === 0) return { ...cause, reason: 'its StatefulSet has been scaled to 0' };
  const event = eventsAbout(set, observed).findLast(({ reason }) => reason === 'FailedCreate');
  if (event?.message) return { ...cause, reason: event.message };
  const reason = 'its StatefulSet does not create it; look for a quota or an admission rule that turns it away';
  return { ...cause, reason, patienceMs: 2 * MINUTE };
}

/**
 * Why a pod is down, or undefined if it is well. `silence` is why its server did not answer the engine, if it did not.
 */
export function causeOf(pod: Pod, silence: string | undefined, observed: Observed): Cause | undefined {
  if (isOnDeadNode(pod)) return deadNode(pod, observed);
  if (isTerminating(pod)) return slowStop(pod, observed);
  if (isReady(pod) && silence === undefined) return undefined;
  return failedStart(pod, observed) ?? slowStart(pod, silence, observed);
}

/**
 * The engine has no right to read Nodes. But when a kubelet falls silent, Kubernetes marks its pods as not Ready, and
 * leaves the rest of their status as it was.
 */
function isOnDeadNode(pod: Pod): boolean {
  const ready = conditionOf(pod, 'Ready');
  const isStale = ready?.status === 'False' && conditionOf(pod, 'ContainersReady')?.status === 'True';
  return isStale && ready.reason !== 'ReadinessGatesNotReady';
}

function deadNode(pod: Pod, observed: Observed): Cause {
  const node = pod.spec.nodeName ?? '';
  return {
    symptom: isTerminating(pod) ? 'does not stop' : 'does not serve',
    reason: `its node ${node} does not answer; ${deadNodeCure(node)}`,
    patienceMs: 2 * MINUTE,
    lastedMs: unreadyFor(pod, observed),
    deadNode: node,
  };
}

/**
 * The engine leaves a dead node to the user, who alone can know that its machine is off. A broker that still ran there
 * could become a second master.
 */
export const deadNodeCure = (node: string): string =>
  'bring it back, or once you are sure that its machine is off, run ' +
  `kubectl taint node ${node} node.kubernetes.io/out-of-service=nodeshutdown:NoExecute`;

function slowStop({ metadata, spec }: Pod, { now }: Observed): Cause {
  const node = spec.nodeName === undefined ? 'its node' : `node ${spec.nodeName}`;
  // A pod's deletionTimestamp is the end of its grace period.
  const lastedMs = now - Date.parse(metadata.deletionTimestamp ?? '');
  return {
    symptom: 'does not stop',
    reason: `it stays in Terminating; bring ${node} back, or delete the Node once its machine is off, or remove the pod's finalizers`,
    patienceMs: 2 * MINUTE + Math.max(0, -lastedMs),
    isUsual: true,
    lastedMs,
  };
}

function slowStart(pod: Pod, silence: string | undefined, observed: Observed): Cause {
  const server = serverStatus(pod);
  const usual = { isUsual: true, lastedMs: unreadyFor(pod, observed) };
  // A server that has opened its port is past crash recovery, so it should soon be ready.
  if (server?.started ?? isRunning(pod)) {
    const reason = silence ?? 'it runs, and does not become ready';
    return { ...usual, symptom: 'does not serve', reason, container: server?.name, patienceMs: 3 * MINUTE };
  }
  const starting = { ...usual, symptom: 'cannot start' } as const;
  // The server's start-up probe allows 30 minutes for crash recovery.
  if (server?.state?.running)
    return { ...starting, reason: 'it does not open its port', container: server.name, patienceMs: 35 * MINUTE };
  // The time that a pod has waited for its node does not count against its pulls and its init containers.
  const lastedMs = Math.min(usual.lastedMs, sinceScheduling(pod, observed)) || 0;
  return { ...starting, ...whyPending(pod), patienceMs: PENDING_MS, lastedMs };
}

/** What holds back a pod whose server has not been started yet. */
function whyPending(pod: Pod): Pick<Cause, 'reason' | 'container'> {
  const { conditions = [], initContainerStatuses = [] } = pod.status ?? {};
  const isGated = conditions.some(({ reason }) => reason === 'SchedulingGated');
  // A native sidecar is an init container that never ends, and holds the pod back only until it has started.
  const isSidecar = (name: string): boolean =>
    pod.spec.initContainers?.some((one) => one.name === name && one.restartPolicy === 'Always') ?? false;
  const hanging = initContainerStatuses.findLast(
    ({ name, state, started }) => state?.running && !(isSidecar(name) && started),
  )?.name;
  const symptom = hanging && isSidecar(hanging) ? 'does not pass its start-up probe' : 'does not end';
  const reason = hanging ? `its init container ${hanging} ${symptom}` : 'it stays Pending';
  return { reason: isGated ? 'a scheduling gate holds it back' : reason, container: hanging };
}
