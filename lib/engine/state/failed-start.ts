/**
 * Reads the signs of trouble in a pod that is starting. Healthy starts in a cloud show many of them for a while: a node
 * is added, a disk leaves another node, a registry throttles. Such a sign counts as usual at first.
 */
import { conditionOf, ContainerStatus, KubeEvent, Pod } from '../../kubernetes/objects';
import { engineName, Label } from '../../model/names';
import { Fault } from '../plan/plan';
import { Events, eventsAbout, unboundClaimsOf } from './pod-events';
import { MINUTE, SECOND } from './time';

export interface Cause extends Omit<Fault, 'pod'> {
  /** How long the cause may last before the run gives up on the pod, since many such causes pass by themselves. */
  readonly patienceMs: number;
  /** Whether healthy pods pass through this state too, so that it means nothing until the patience has run out. */
  readonly isUsual?: boolean;
  /** How long the cause has lasted already, if the pod's status shows that. */
  readonly lastedMs?: number;
  /** The pod's node, if that node does not answer. */
  readonly deadNode?: string;
}

export const PENDING_MS = 10 * MINUTE;
/** Kubernetes keeps an event for an hour, and repeats it within this time while a pod's trouble lasts. */
const EVENT_AGE_MS = 5 * MINUTE;
/** An autoscaler or a provisioner reacts to a new pod within this time. */
const REACTION_MS = 30 * SECOND;
/** The cluster autoscaler gives a node 15 minutes, and then tries another kind of node. */
const NODE_MS = 16 * MINUTE;

const HOPELESS_WAITS = /^(ErrImage\w+|ImagePullBackOff|InvalidImageName|(Create|Run)Container\w*Error)$/;
const PASSING_PULL_ERRORS =
  /time(d )?out|deadline exceeded|context canceled|QPS exceeded|too ?many ?requests|rate ?(limit|exceeded)|connection (reset|refused)|\bEOF\b|Service Unavailable|Bad Gateway|Internal Server Error/i;
/** A new namespace gets `kube-root-ca.crt` a moment later, and a CSI driver on a new node is "not found" too. */
const MISSING_OBJECT = /(secret|configmap)s? "(?!kube-root-ca\.crt")[^"]*" not found/i;

const cannotStart = (reason: string, patienceMs: number, isUsual = false): Cause => ({
  symptom: 'cannot start',
  reason,
  patienceMs,
  isUsual,
});

/** How long a pod has had its node, or has been waiting for one. NaN if it does not say. */
export const sinceScheduling = (pod: Pod, { now }: Events): number =>
  now - Date.parse(conditionOf(pod, 'PodScheduled')?.lastTransitionTime ?? pod.metadata.creationTimestamp ?? '');

export function failedStart(pod: Pod, observed: Events): Cause | undefined {
  const { initContainerStatuses = [], containerStatuses = [], phase } = pod.status ?? {};
  const causes = [...initContainerStatuses, ...containerStatuses].flatMap(
    (status) => failedContainer(status, pod, observed) ?? [],
  );
  const inContainer = causes.find(({ isUsual }) => !isUsual) ?? causes[0];
  if (inContainer || phase !== 'Pending') return inContainer;
  return failedClaim(pod, observed) ?? failedScheduling(pod, observed) ?? failedSetup(pod, observed);
}

function failedContainer(status: ContainerStatus, pod: Pod, observed: Events): Cause | undefined {
  const { name, state = {}, lastState, restartCount } = status;
  const { reason = '', message = '' } = state.waiting ?? {};
  if (HOPELESS_WAITS.test(reason)) {
    const text = [reason, message].filter(Boolean).join(': ');
    return /^(ErrImagePull|ImagePullBackOff)$/.test(reason) && pullMayPass(message, pod, observed)
      ? cannotStart(text, PENDING_MS, sinceScheduling(pod, observed) < 2 * MINUTE)
      : cannotStart(text, 30 * SECOND);
  }
  const end = reason === 'CrashLoopBackOff' ? lastState?.terminated : state.terminated;
  if (!end || end.exitCode === 0 || restartCount < 2) return undefined;
  return { ...cannotStart(`it keeps exiting with code ${end.exitCode} (${end.reason})`, 0), container: name };
}

/** While an older kubelet backs off, only an event has the registry's answer. */
function pullMayPass(message: string, pod: Pod, observed: Events): boolean {
  const event = eventsAbout(pod, observed).findLast((one) => one.message?.startsWith('Failed to pull image'));
  // The image's name may have any word in it.
  return [message, event?.message ?? ''].some((text) =>
    PASSING_PULL_ERRORS.test(text.replace(/"[^"]*"|\S*\/\S*/g, '')),
  );
}

const isUnschedulable = (pod: Pod): boolean => conditionOf(pod, 'PodScheduled')?.reason === 'Unschedulable';

const latest = (events: readonly KubeEvent[], ...reasons: string[]): KubeEvent | undefined =>
  events.findLast(({ reason = '' }) => reasons.includes(reason));

/** The scheduler says only that a claim is unbound, or says nothing. The reason is in the claim's events. */
function failedClaim(pod: Pod, observed: Events): Cause | undefined {
  const [claim] = unboundClaimsOf(pod, observed);
  const events = claim ? eventsAbout(claim, observed) : [];
  const failure = latest(events, 'ProvisioningFailed', 'FailedBinding');
  const { reason, message = '' } =
    failure ?? latest(events, 'Provisioning') ?? latest(events, 'ExternalProvisioning') ?? {};
  if (!claim || reason === undefined) return undefined;
  const cure = claim.spec.storageClassName === undefined ? '; name a class in storage.storageClassName' : '';
  const text = `its claim ${claim.metadata.name} has no volume: ${message}${cure}`;
  if (reason === 'Provisioning') return cannotStart(text, PENDING_MS, true);
  const isFinal = reason === 'FailedBinding' || /InvalidArgument|OutOfRange|storageclass.* not found/.test(message);
  return cannotStart(text, isFinal ? 90 * SECOND : PENDING_MS, sinceScheduling(pod, observed) < REACTION_MS);
}

function failedScheduling(pod: Pod, observed: Events): Cause | undefined {
  if (!isUnschedulable(pod)) return undefined;
  const events = eventsAbout(pod, observed, NODE_MS);
  const word = latest(events, 'TriggeredScaleUp', 'Nominated', 'NotTriggerScaleUp')?.reason;
  if (word !== undefined && word !== 'NotTriggerScaleUp')
    return cannotStart('the node that an autoscaler has promised does not come', 2 * NODE_MS, true);
  const reason = `no node fits: ${conditionOf(pod, 'PodScheduled')?.message}`;
  return cannotStart(reason, 90 * SECOND, sinceScheduling(pod, observed) < REACTION_MS);
}

/** Looks for a failure in mounting volumes, or in making the sandbox. */
function failedSetup(pod: Pod, observed: Events): Cause | undefined {
  // Volumes are mounted before the sandbox is made, so earlier complaints about them are settled.
  if (conditionOf(pod, 'PodReadyToStartContainers')?.status === 'True') return undefined;
  // A broker's pod is meant to wait for the engine's ConfigMap, so events about that are no sign of trouble.
  const engine = `"${engineName(pod.metadata.labels?.[Label.cluster] ?? '')}"`;
  const events = eventsAbout(pod, observed, EVENT_AGE_MS).filter(({ message }) => !message?.includes(engine));
  const missing = events.findLast(
    ({ reason, message = '' }) => reason === 'FailedMount' && MISSING_OBJECT.test(message),
  );
  if (missing) return cannotStart(missing.message ?? '', MINUTE);
  const passing = (reason: string, patienceMs: number): Cause | undefined => {
    const event = latest(events, reason);
    return event && cannotStart(event.message ?? reason, patienceMs, sinceScheduling(pod, observed) < patienceMs);
  };
  // A disk takes up to six minutes to leave a dead node.
  return (
    passing('FailedAttachVolume', 8 * MINUTE) ??
    passing('FailedMount', 8 * MINUTE) ??
    passing('FailedCreatePodSandBox', 2 * MINUTE)
  );
}
