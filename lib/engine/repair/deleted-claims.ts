/**
 * Creates a broker's claim again after the user has deleted it, which is how a disk is replaced. Kubernetes would not,
 * since the claim is an object of its own and comes from no claim template.
 */
import { objectKey } from '../../model/manifest';
import { podName } from '../../model/names';
import { accident, combine, PlanPart, step } from '../plan/plan';
import { awaitsRestore, claimOf } from '../state/claims';
import { ClusterView } from '../state/cluster-view';

export function planDeletedClaims({ desired, observed }: ClusterView): PlanPart {
  const members = desired.groups.flatMap((group) => (awaitsRestore(group, observed) ? [] : group.members));
  return combine(
    members.map(({ name, claim: declared }) => {
      if (!declared || observed.objects.has(objectKey('PersistentVolumeClaim', declared.name))) return {};
      const pod = podName(name);
      const claim = claimOf(observed.statefulSets.get(name));
      // If the member has never run, its claim was not deleted: it is still to be applied, or Kubernetes has turned it
      // away.
      if (claim?.metadata?.name !== declared.name || !observed.memory.members?.[pod]) return {};
      return combine([
        accident('VolumeLost', pod, `claim ${declared.name} was deleted, so ${pod} gets a new, empty one`),
        step('create', `claim ${declared.name}`, 'it was deleted', [{ type: 'createClaim', claim }]),
      ]);
    }),
  );
}
