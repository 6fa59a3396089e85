/** Which pods must restart, or go. */
import { isTerminating, Pod, serverContainer, StatefulSet } from '../../kubernetes/objects';
import { podsOf, Workload, workloadsOf } from '../../model/desired-state';
import { Annotation } from '../../model/names';
import { Observed } from './observed';
import { Managed } from './undeclared';

export interface Stop {
  readonly pod: Pod;
  readonly set: StatefulSet;
  readonly why: string;
  /** Whether it goes for good. */
  readonly leaves: boolean;
  /** Whether the user asked for it to wait, with `allowRestart: false`. */
  readonly held: boolean;
}

/** By pod name. A group that is being removed is drained as it is, so its members are not among them. */
export function stopsOf(desired: Managed, observed: Observed): Map<string, Stop> {
  const draining = new Set(
    desired.groups.flatMap(({ name, members }) => (desired.leavingGroups.has(name) ? members : [])),
  );
  const stops = new Map<string, Stop>();
  for (const workload of workloadsOf(desired)) {
    const set = observed.statefulSets.get(workload.name);
    if (!set || draining.has(workload)) continue;
    const leaves = desired.leavingMembers.has(workload.name);
    for (const name of podsOf(workload)) {
      const pod = observed.pods.get(name);
      if (!pod || isTerminating(pod)) continue;
      const why = leaves ? 'it is no longer declared' : restartReason(workload, pod, set, observed);
      if (why) stops.set(name, { pod, set, why, leaves, held: !leaves && !workload.allowRestart });
    }
  }
  return stops;
}

/** Whether its controller has seen its newest template. Before that a pod would come back as it was. */
export const isCurrent = ({ status, metadata }: StatefulSet): boolean =>
  status?.observedGeneration === metadata.generation;

function restartReason(
  workload: Workload,
  pod: Pod,
  set: StatefulSet,
  { brokers, credentials, certificate, servedCertificates }: Observed,
): string | undefined {
  const { annotations = {}, labels = {} } = pod.metadata;
  if (annotations[Annotation.template] !== workload.templateHash) {
    const image = serverContainer(pod)?.image ?? '';
    // An admission webhook may put a registry in front of the name.
    if (!image.endsWith(workload.image)) return `image ${image} → ${workload.image}`;
    return annotations[Annotation.config] === workload.configHash ? 'pod settings changed' : 'config changed';
  }
  const innerUser = brokers.get(pod.metadata.name)?.value?.innerUser;
  if (innerUser && credentials && innerUser !== credentials.active) return 'the inner password changed';
  // Every other server reloads its certificate by itself.
  const served = servedCertificates.get(pod.metadata.name);
  if (served && certificate?.value && served !== certificate.value.fingerprint) return 'the certificate was renewed';
  // Kustomize patches and `kubectl rollout restart` change the template after synthesis.
  const revision = isCurrent(set) ? set.status?.updateRevision : undefined;
  return revision && labels['controller-revision-hash'] !== revision ? 'its StatefulSet was edited' : undefined;
}
