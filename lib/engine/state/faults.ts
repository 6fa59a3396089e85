import { ContainerStatus, isReady, isTerminating, KubeEvent, Pod } from '../../kubernetes/objects';
import { DesiredState, podsOf, workloadsOf } from '../../model/desired-state';
import { Manifest } from '../../model/manifest';
import { engineName, Label } from '../../model/names';
import { Observed } from './observed';
import { Fault } from '../plan/plan';

const SECOND = 1000;
const HOPELESS_WAITS = /^(ErrImage\w+|ImagePullBackOff|InvalidImageName|(Create|Run)Container\w*Error)$/;
/** Kubernetes keeps an event for an hour, and repeats it within this time while its cause lasts. */
const EVENT_AGE_MS = 300 * SECOND;

type Cause = Omit<Fault, 'pod'>;

/** The declared pods that show signs of never starting. */
export function findFaults(desired: DesiredState, observed: Observed): Fault[] {
  return workloadsOf(desired).flatMap((workload) =>
    podsOf(workload).flatMap((name) => {
      const pod = observed.pods.get(name);
      const set = observed.statefulSets.get(workload.name);
      const cause = pod
        ? (podFault(pod, observed) ?? silence(pod, observed))
        : set?.spec.replicas === 0
          ? { reason: 'its StatefulSet has been scaled to 0', patienceMs: 30 * SECOND }
          : eventFault(eventsAbout(set, observed), 'FailedCreate', 30 * SECOND);
      return cause ? [{ pod: name, ...cause }] : [];
    }),
  );
}

export const faultsOfPods = (pods: readonly Pod[], observed: Observed): Fault[] =>
  pods.flatMap((pod) => {
    const cause = podFault(pod, observed);
    return cause ? [{ pod: pod.metadata.name, ...cause }] : [];
  });

function eventsAbout(object: Manifest | undefined, { events, now }: Observed): KubeEvent[] {
  const uid = object?.metadata.uid;
  return events.filter(
    ({ involvedObject, lastTimestamp, eventTime }) =>
      uid !== undefined &&
      involvedObject.uid === uid &&
      now - Date.parse(lastTimestamp ?? eventTime ?? '') < EVENT_AGE_MS,
  );
}

export function unreadyFor(pod: Pod | undefined, { now }: Observed): number {
  const condition = pod?.status?.conditions?.find(({ type }) => type === 'Ready');
  if (!pod || condition?.status === 'True') return 0;
  return now - Date.parse(condition?.lastTransitionTime ?? pod.metadata.creationTimestamp ?? '') || 0;
}

/** Every server is silent for a while as it starts. */
export const hasFailed = ({ pod, silent, patienceMs }: Fault, observed: Observed): boolean =>
  !silent || unreadyFor(observed.pods.get(pod), observed) >= patienceMs;

/** A server that has opened its port is past crash recovery, so it has no excuse for long. */
function silence(pod: Pod, { brokers }: Observed): Cause | undefined {
  const [container] = pod.status?.containerStatuses ?? [];
  const unready = isReady(pod) ? undefined : 'it runs, and does not become ready';
  const reason =
    container?.started && !isTerminating(pod) ? (brokers.get(pod.metadata.name)?.problem ?? unready) : undefined;
  return reason ? { reason, container: container?.name, patienceMs: 180 * SECOND, silent: true } : undefined;
}

function eventFault(events: readonly KubeEvent[], reason: string, patienceMs: number): Cause | undefined {
  const event = events.findLast((candidate) => candidate.reason === reason);
  return event && { reason: event.message ?? reason, patienceMs };
}

function podFault(pod: Pod, observed: Observed): Cause | undefined {
  if (isTerminating(pod)) return undefined;
  const { initContainerStatuses = [], containerStatuses = [], conditions = [] } = pod.status ?? {};
  const [inContainer] = [...initContainerStatuses, ...containerStatuses].flatMap(
    (status) => containerFault(status) ?? [],
  );
  if (inContainer || pod.status?.phase !== 'Pending') return inContainer;

  const events = eventsAbout(pod, observed);
  const cluster = pod.metadata.labels?.[Label.cluster] ?? '';
  const unschedulable = conditions.find(({ reason }) => reason === 'Unschedulable');
  if (unschedulable) {
    const nodeIsComing = events.some(({ reason }) => reason === 'TriggeredScaleUp' || reason === 'Nominated');
    return nodeIsComing ? undefined : { reason: `no node fits: ${unschedulable.message}`, patienceMs: 90 * SECOND };
  }
  // Volumes are mounted before the sandbox is made, so earlier complaints about them are settled.
  if (conditions.some(({ type, status }) => type === 'PodReadyToStartContainers' && status === 'True'))
    return undefined;
  // A broker waits for the engine's ConfigMap by design.
  const unexpected = events.filter(({ message }) => !message?.includes(`"${engineName(cluster)}"`));
  const missing = unexpected.filter(({ message }) => message?.includes('not found'));
  return (
    eventFault(missing, 'FailedMount', 60 * SECOND) ??
    // A disk takes up to six minutes to leave a dead node.
    eventFault(unexpected, 'FailedAttachVolume', 480 * SECOND) ??
    eventFault(unexpected, 'FailedMount', 480 * SECOND) ??
    eventFault(unexpected, 'FailedCreatePodSandBox', 120 * SECOND)
  );
}

function containerFault({ name, state = {}, lastState, restartCount }: ContainerStatus): Cause | undefined {
  const { reason = '', message } = state.waiting ?? {};
  if (HOPELESS_WAITS.test(reason))
    return { reason: [reason, message].filter(Boolean).join(': '), patienceMs: 30 * SECOND };
  const end = reason === 'CrashLoopBackOff' ? lastState?.terminated : state.terminated;
  if (!end || end.exitCode === 0 || restartCount < 2) return undefined;
  return { reason: `it keeps exiting with code ${end.exitCode} (${end.reason})`, container: name, patienceMs: 0 };
}
