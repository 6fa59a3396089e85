import { isTerminating, Kind } from '../../kubernetes/objects';
import { OwnerReference, ownerReferenceTo } from '../../model/manifest';
import { indexName } from '../../model/names';
import { count } from '../../support/text';
import { Action } from '../plan/actions';
import { ClusterView } from '../state/cluster-view';
import { brokerObjects } from '../state/undeclared';
import { PlanPart, step } from '../plan/plan';

/**
 * GitOps tools never prune brokers. So, without deletion protection, the brokers belong to the index: when the index is
 * deleted with the whole cluster, Kubernetes deletes them. Claims have no owner.
 */
export function planOwnership({ desired, observed }: ClusterView): PlanPart {
  const { index, memoryObject } = observed;
  if (!index) return {};
  const wanted = desired.deletionProtection ? [] : [ownerReferenceTo(index)];
  const isOurs = ({ kind, name }: OwnerReference): boolean =>
    kind === 'ConfigMap' && name === indexName(desired.cluster);
  const actions = [...brokerObjects(desired, observed), ...(memoryObject ? [memoryObject] : [])]
    .filter((object) => object.kind !== 'PersistentVolumeClaim' && !isTerminating(object))
    .flatMap(({ kind, metadata: { name, ownerReferences = [] } }): Action[] => {
      if (ownerReferences.find(isOurs)?.uid === wanted[0]?.uid) return [];
      const owners = [...ownerReferences.filter((owner) => !isOurs(owner)), ...wanted];
      return [{ type: 'setOwners', kind: kind as Kind, name, owners }];
    });
  if (actions.length === 0) return {};
  const objects = count(actions.length, 'object');
  return desired.deletionProtection
    ? step('change', `keep ${objects} if the cluster is removed`, 'deletionProtection is on', actions)
    : step('change', `let ${objects} go if the cluster is removed`, 'deletionProtection is off', actions);
}
