/** Finds the pods that must be restarted or removed. */
import {
  isTerminating,
  Pod,
  serverContainer,
  serverContainerOf,
  serverStatus,
  StatefulSet,
} from '../../kubernetes/objects';
import { podsOf, Workload, workloadsOf } from '../../model/desired-state';
import { groupOf, roleOf } from '../../model/manifest';
import { recall } from '../../model/memory';
import { Annotation } from '../../model/names';
import { HAS_KEPT_SETTINGS } from '../../model/store-settings';
import { releaseOfImage } from '../../model/versions';
import { Observed } from './observed';
import { MADE_TOGETHER_MS } from './time';
import { Managed } from './undeclared';

export interface Stop {
  readonly pod: Pod;
  readonly set: StatefulSet;
  readonly why: string;
  /** Whether the pod is removed for good, and not restarted. */
  readonly leaves: boolean;
  /** Whether the user has asked for the restart to wait, with `allowRestart: false`. */
  readonly held: boolean;
}

/**
 * The pods that must be stopped, by name. A group that is being removed is drained as it is, so its members are not
 * among them.
 */
export function stopsOf(
  desired: Managed,
  observed: Observed,
  doomedClaims: ReadonlyMap<string, string>,
): Map<string, Stop> {
  const draining = new Set(
    desired.groups.flatMap(({ name, members }) => (desired.leavingGroups.has(name) ? members : [])),
  );
  // A lone broker is never restarted because its claim was deleted, since that claim holds the only copy.
  const replicated = new Set(desired.groups.flatMap(({ members }) => (members.length > 1 ? members : [])));
  const stops = new Map<string, Stop>();
  for (const workload of workloadsOf(desired)) {
    const set = observed.statefulSets.get(workload.name);
    if (!set || draining.has(workload)) continue;
    const leaves = desired.leavingMembers.has(workload.name);
    for (const name of podsOf(workload)) {
      const pod = observed.pods.get(name);
      if (!pod || isTerminating(pod)) continue;
      const needsNewDisk = doomedClaims.has(name) && replicated.has(workload);
      const reason = needsNewDisk ? 'its claim has been deleted' : restartReason(workload, pod, set, observed);
      const stop = leaves ? { why: 'it is no longer declared', held: false } : restartOf(pod, workload, reason);
      if (stop) stops.set(name, { pod, set, leaves, ...stop });
    }
  }
  return stops;
}

/** A restart that the user has asked for is made even if the pod is up to date, and whatever `allowRestart` says. */
function restartOf(
  pod: Pod,
  { allowRestart }: Workload,
  reason: string | undefined,
): Pick<Stop, 'why' | 'held'> | undefined {
  const isAsked = pod.metadata.annotations?.[Annotation.restart] !== undefined;
  if (isAsked) return { why: reason ?? 'a restart was asked for', held: false };
  return reason ? { why: reason, held: !allowRestart } : undefined;
}

/**
 * Whether a StatefulSet's controller has seen its newest template. Before that, a stopped pod would come back as it
 * was.
 */
export const hasObservedGeneration = ({ status, metadata }: StatefulSet): boolean =>
  status?.observedGeneration === metadata.generation;

function changeOfTemplate(workload: Workload, pod: Pod): string | undefined {
  const { annotations = {} } = pod.metadata;
  if (annotations[Annotation.template] === workload.templateHash) return undefined;
  const image = serverContainer(pod)?.image ?? '';
  // An admission webhook may put a registry in front of the name.
  if (!image.endsWith(workload.image)) return `image ${image} → ${workload.image}`;
  return annotations[Annotation.config] === workload.configHash ? 'pod settings changed' : 'config changed';
}

function restartReason(workload: Workload, pod: Pod, set: StatefulSet, observed: Observed): string | undefined {
  // Kustomize patches and `kubectl rollout restart` change the template after synthesis.
  const edit = hasOldRevision(pod, set) ? 'its StatefulSet was edited' : undefined;
  return (
    changeOfTemplate(workload, pod) ??
    changeOfRelease(workload, set) ??
    changeSinceStart(pod, observed) ??
    endOfKeptSettings(pod, observed) ??
    edit
  );
}

/** Finds, in a preview, another release in an image that an overlay has set. */
function changeOfRelease({ image }: Workload, set: StatefulSet): string | undefined {
  const applied = serverContainerOf(set)?.image ?? image;
  const [from, to] = [releaseOfImage(applied), releaseOfImage(image)];
  return from && to && from !== to ? `image ${applied} → ${image}` : undefined;
}

function endOfKeptSettings(pod: Pod, { brokers, memory }: Observed): string | undefined {
  const hasKept = brokers.get(pod.metadata.name)?.value?.config.get(HAS_KEPT_SETTINGS);
  return hasKept && !recall(memory, groupOf(pod))?.keptSettings ? 'it started with the old settings' : undefined;
}

/** Finds something that a server reads only as it starts, and that has changed since. */
function changeSinceStart(
  pod: Pod,
  { brokers, credentials, certificate, servedCertificates, memory }: Observed,
): string | undefined {
  const innerUser = brokers.get(pod.metadata.name)?.value?.innerUser;
  if (innerUser && credentials && innerUser !== credentials.active) return 'the inner password changed';
  // Only controllers are restarted for a new certificate, since every other server reloads it by itself.
  const served = servedCertificates.get(pod.metadata.name);
  if (served && certificate?.value && served !== certificate.value.fingerprint) return 'the certificate was renewed';
  // A controller that ran before the records were lost may still hold them in memory. Its peers can cut back its log,
  // but only a restart clears that.
  const predatesRecords = startedAt(pod) + MADE_TOGETHER_MS < Date.parse(memory.recordsSince ?? '');
  return roleOf(pod) === 'controller' && predatesRecords
    ? 'it ran before the controllers lost their records'
    : undefined;
}

export const startedAt = (pod: Pod | undefined): number =>
  Date.parse((pod && serverStatus(pod)?.state?.running?.startedAt) ?? '');

function hasOldRevision({ metadata: { labels = {} } }: Pod, set: StatefulSet): boolean {
  const revision = hasObservedGeneration(set) ? set.status?.updateRevision : undefined;
  return Boolean(revision) && labels['controller-revision-hash'] !== revision;
}
