/** Whether Pulumi may go on to delete a chart's objects. */
import { configMapsOf, identify, isSameCluster, KubernetesIdentity } from '../lib/kubernetes/identity';
import { KubeError } from '../lib/kubernetes/http';
import { kubeconfigAccess } from '../lib/kubernetes/kubeconfig';
import { clusterId } from '../lib/model/desired-state';
import { PublicationRef } from '../lib/model/publication';
import { messageOf } from '../lib/model/text';
import { indexesOf, indexOf, RENAME_ADVICE } from './placement';
import { ClusterInput, Inputs } from './state';

const IF_GONE = 'if its Kubernetes cluster is gone for good, set PULUMI_K8S_DELETE_UNREACHABLE=true';

/** The uids of the indexes that this run's program declares. One process serves all of a run's dynamic resources. */
const declared = new Set<string | undefined>();

export function noteDeclared(indexes: readonly string[], { uids }: KubernetesIdentity): void {
  for (const index of indexes) if (index in uids) declared.add(uids[index]);
}

export interface Leaving {
  readonly targets: readonly ClusterInput[];
  readonly publications: readonly PublicationRef[];
  /** Where they were deployed, if that is in question. */
  readonly kubernetes?: KubernetesIdentity;
}

/** Why these may not go. Protection ends with the cluster: one that is gone already is no loss. */
export async function objections(settings: Inputs, { targets, publications, kubernetes }: Leaving): Promise<string[]> {
  const indexes = indexesOf(targets, publications);
  if (indexes.length === 0) return [];
  const guarded = targets.filter(({ deletionProtection }) => deletionProtection);
  const mayForget = settings.deleteUnreachable || process.env.PULUMI_K8S_DELETE_UNREACHABLE === 'true';
  let live: KubernetesIdentity;
  let forbidden: readonly string[];
  try {
    const access = await kubeconfigAccess(settings);
    ({ identity: live, forbidden } = await identify(access, [...indexes, ...configMapsOf(kubernetes)]));
  } catch (error) {
    const unreachable = !(error instanceof KubeError) || error.status === undefined;
    return unreachable && mayForget ? [] : guarded.map((target) => mayExist(target, messageOf(error)));
  }

  const existing = indexes.filter((index) => index in live.uids);
  if (kubernetes && !isSameCluster(kubernetes, live)) {
    if (mayForget && existing.length === 0) return [];
    const cure = existing.length === 0 ? `; ${IF_GONE}` : '';
    return [
      `the stored kubeconfig now leads to another Kubernetes cluster, at ${live.host}, and objects of the same names ` +
        `would be deleted there; point it at the one that was at ${kubernetes.host}${cure}`,
    ];
  }

  const shared = existing.filter((index) => declared.has(live.uids[index]));
  if (shared.length > 0) {
    return [
      `another RocketMQDeployment of this program has ConfigMap ${shared.join(', ')} too, and would lose its objects; ` +
        'make Pulumi forget the old one with pulumi state delete --target-dependents URN',
    ];
  }

  return guarded.flatMap((target) => {
    const index = indexOf(target);
    if (forbidden.includes(index)) return mayExist(target, `Kubernetes forbids reading ConfigMap ${index}`);
    if (!existing.includes(index)) return [];
    return (
      `RocketMQ cluster ${clusterId(target)} has deletionProtection. ${RENAME_ADVICE}. ` +
      'To delete the cluster, first run an up with deletionProtection: false'
    );
  });
}

const mayExist = (target: ClusterInput, reason: string): string =>
  `RocketMQ cluster ${clusterId(target)} has deletionProtection and may still exist (${reason}); ${IF_GONE}`;
