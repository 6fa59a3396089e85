import { Pod } from '../../kubernetes/objects';
import { Workload } from '../../model/desired-state';
import { Annotation } from '../../model/names';
import { Observed } from './observed';

/** Why a pod needs a restart to match its StatefulSet, if it does. */
export function restartReason(
  workload: Workload,
  pod: Pod,
  { statefulSets, brokers, credentials, certificate, servedCertificates }: Observed,
): string | undefined {
  const { annotations = {}, labels = {} } = pod.metadata;
  if (annotations[Annotation.template] !== workload.templateHash) {
    const image = pod.spec.containers[0]?.image ?? '';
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
  const set = statefulSets.get(workload.name);
  const current =
    set?.status?.observedGeneration === set?.metadata.generation ? set?.status?.updateRevision : undefined;
  return current && labels['controller-revision-hash'] !== current ? 'its StatefulSet was edited' : undefined;
}
