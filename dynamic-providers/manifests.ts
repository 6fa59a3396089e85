/** How a chart's objects differ under Pulumi from what GitOps applies. */
import { Deployment } from '../lib/kubernetes/objects';
import { ClusterRef, DesiredState } from '../lib/model/desired-state';
import { Manifest, roleOf } from '../lib/model/manifest';
import { Annotation, Label } from '../lib/model/names';
import { withUntypedClaimTemplates } from './first-release';

/** Kinds that become ready only after the engine has run, which is after they are applied. */
const AWAITED = new Set([
  'StatefulSet',
  'Deployment',
  'DaemonSet',
  'Job',
  'Pod',
  'Service',
  'PersistentVolumeClaim',
  'Ingress',
]);

const requiresReconciler = ({ needsReconciler, nameService }: DesiredState): boolean =>
  needsReconciler === true || nameService.addressing === 'podIp';

export const isReconcilerOf = (object: Manifest, { namespace, cluster }: ClusterRef): boolean =>
  roleOf(object) === 'reconciler' &&
  object.metadata.labels?.[Label.cluster] === cluster &&
  object.metadata.namespace === namespace;

export function forPulumi(
  objects: readonly Manifest[],
  clusters: readonly DesiredState[],
  reconciler: boolean,
): Manifest[] {
  const isWanted = (object: Manifest): boolean =>
    roleOf(object) !== 'reconciler' ||
    reconciler ||
    clusters.some((desired) => requiresReconciler(desired) && isReconcilerOf(object, desired));
  return objects.filter(isWanted).map((object) => {
    if (!AWAITED.has(object.kind)) return object;
    // Not `skipAwait`, which would also stop Pulumi from waiting for a deletion.
    const waiting = { 'pulumi.com/waitFor': 'jsonpath={.metadata.name}' };
    // The engine makes a deleted claim again, and Kubernetes then takes it for the owner of that claim's fields.
    const isBrokersClaim = object.kind === 'PersistentVolumeClaim' && roleOf(object) === 'broker';
    // An autoscaler owns a proxy's size, which a stop sets to 0.
    const isStoppedProxy = roleOf(object) === 'proxy' && (object as Partial<Deployment>).spec?.replicas === 0;
    const annotations = {
      ...waiting,
      ...((isBrokersClaim || isStoppedProxy) && { 'pulumi.com/patchForce': 'true' }),
      ...object.metadata.annotations,
    };
    return { ...withUntypedClaimTemplates(object), metadata: { ...object.metadata, annotations } };
  });
}

export const isKept = (props: Partial<Manifest>): boolean => props.metadata?.annotations?.[Annotation.keep] === 'true';
