/** Finds the pods that must be restarted or removed. */
import {
  isReady,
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
import { HAS_KEPT_SETTINGS } from '../../model/servers/store-settings';
import { releaseOfImage } from '../../model/servers/versions';
import { keyFor } from '../plan/keys';
import { Wait } from '../plan/plan';
import { Observed } from './observed';
import { MADE_TOGETHER_MS } from './time';
import { Managed } from './undeclared';

export interface Stop {
  readonly pod: Pod;
  readonly set: StatefulSet;
  readonly why: string;
  /** Whether the pod is removed for good, and not restarted. */
  readonly leaves: boolean;
  /** Whether the restart waits: the user has asked for that with `allowRestart: false`, it `isEndless`, or the pod is misplaced. */
  readonly held: boolean;
  /** Whether something edits the StatefulSet after every restart, so that no restart brings the pod up to date. */
  readonly isEndless?: boolean;
}

const EDITED = 'its StatefulSet was edited';
export const MOST_RESTARTS_FOR_EDITS = 3;

/** Counts the pods of one name that were outdated by an edit. It keeps no run going. */
export const editOf = ({
  pod: { metadata },
  why,
}: Pick<Stop, 'pod' | 'why'>): Required<Omit<Wait, 'isForConsumers'>> | undefined =>
  why === EDITED
    ? { name: keyFor('edit', metadata.name, metadata.uid), repeatOf: keyFor('edit', metadata.name), expired: true }
    : undefined;

/**
 * The pods that must be stopped, by name. A group that is being removed is drained as it is, so its members are not
 * among them.
 */
export function stopsOf(
  desired: Managed,
  observed: Observed,
  doomedClaims: ReadonlyMap<string, string>,
  misplaced: ReadonlyMap<string, unknown>,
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
      const stop = leaves
        ? { why: 'it is no longer declared', held: false }
        : restartOf(pod, workload, reason, observed);
      if (stop) stops.set(name, { pod, set, leaves, ...stop, held: stop.held || (!leaves && misplaced.has(name)) });
    }
  }
  return stops;
}

/** A restart that the user has asked for is made even if the pod is up to date, and whatever `allowRestart` says. */
function restartOf(
  pod: Pod,
  { allowRestart }: Workload,
  reason: string | undefined,
  { history }: Observed,
): Pick<Stop, 'why' | 'held' | 'isEndless'> | undefined {
  const isAsked = pod.metadata.annotations?.[Annotation.restart] !== undefined;
  if (isAsked) return { why: reason ?? 'a restart was asked for', held: false };
  if (!reason) return undefined;
  const edit = editOf({ pod, why: reason });
  const restarts = edit ? new Set(history.repeats?.get(edit.repeatOf)).add(edit.name).size - 1 : 0;
  // A pod that is down is replaced however often, since each edit may be someone's next try to mend it.
  const isEndless = allowRestart && restarts >= MOST_RESTARTS_FOR_EDITS && isReady(pod);
  return { why: reason, held: !allowRestart || isEndless, isEndless };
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
  const edit = hasOldRevision(pod, set) ? EDITED : undefined;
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
