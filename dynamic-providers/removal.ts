/** Whether Pulumi may go on to delete a chart's objects. */
import { configMapsOf, identify, isSameCluster, KubernetesIdentity } from '../lib/kubernetes/identity';
import { kubeconfigAccess } from '../lib/kubernetes/kubeconfig';
import { clusterId } from '../lib/model/desired-state';
import { PublicationRef } from '../lib/model/publication';
import { messageOf } from '../lib/support/text';
import { indexesOf, indexOf, RENAME_ADVICE } from './placement';
import { ClusterInput, Inputs } from './state';
import { cureBeforeDeletion, IF_GONE, isForgettingRun } from './unreachable';

/** The uids of the indexes that this run's program declares. One process serves all of a run's dynamic resources. */
const declared = new Set<string | undefined>();
/** The same by name, with those that do not exist yet. */
const declaredNames = new Set<string>();

export function noteDeclared(indexes: readonly string[], { uids }: KubernetesIdentity): void {
  for (const index of indexes) {
    declaredNames.add(index);
    if (index in uids) declared.add(uids[index]);
  }
}

/** Whether this run's program declares any of these, and has reached its Kubernetes cluster. */
export const isDeclared = (indexes: readonly string[]): boolean => indexes.some((index) => declaredNames.has(index));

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
  let live: KubernetesIdentity;
  let forbidden: readonly string[];
  try {
    const access = await kubeconfigAccess(settings);
    ({ identity: live, forbidden } = await identify(access, [...indexes, ...configMapsOf(kubernetes)]));
  } catch (error) {
    const cure = cureBeforeDeletion({ ...settings, targets, kubernetes }, error);
    if (cure === undefined) return [];
    if (guarded.length === 0) return [`the chart's objects may still exist (${messageOf(error)}); ${cure}`];
    return guarded.map((target) => mayExist(target, messageOf(error), cure));
  }

  const existing = indexes.filter((index) => index in live.uids);
  if (kubernetes && !isSameCluster(kubernetes, live)) {
    const mayForget = settings.deleteUnreachable || isForgettingRun();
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
    if (forbidden.includes(index))
      return mayExist(target, `Kubernetes forbids reading ConfigMap ${index}`, 'ask for that right');
    if (!existing.includes(index)) return [];
    return (
      `RocketMQ cluster ${clusterId(target)} has deletionProtection. ${RENAME_ADVICE}. ` +
      'To delete the cluster, first run an up with deletionProtection: false'
    );
  });
}

const mayExist = (target: ClusterInput, reason: string, cure: string): string =>
  `RocketMQ cluster ${clusterId(target)} has deletionProtection and may still exist (${reason}); ${cure}`;
