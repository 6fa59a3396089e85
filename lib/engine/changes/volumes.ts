import { Claim } from '../../kubernetes/objects';
import { DesiredState, Workload, workloadsOf } from '../../model/desired-state';
import { Annotation, Label } from '../../model/names';
import { bytesOf } from '../../model/quantity';
import { Observed } from '../state/observed';
import { combine, PlanPart, step } from '../plan/plan';

/** Announces growth, and refuses what Kubernetes could do only by replacing a claim or a StatefulSet. */
export function planVolumes(desired: DesiredState, observed: Observed): PlanPart {
  return combine(
    workloadsOf(desired).flatMap((workload) => [
      planTemplates(workload, observed),
      planClaim(workload, desired.cluster, observed),
    ]),
  );
}

function planTemplates({ name, claimTemplates }: Workload, { statefulSets }: Observed): PlanPart {
  const set = statefulSets.get(name);
  if (!set || set.metadata.annotations?.[Annotation.claimTemplates] === claimTemplates) return {};
  const cure = `undo the change, or edit its claims yourself and run kubectl delete statefulset ${name} --cascade=orphan first`;
  return { refusals: [`the storage of ${name} has changed, and Kubernetes cannot change claim templates; ${cure}`] };
}

function planClaim({ claim }: Workload, cluster: string, { objects }: Observed): PlanPart {
  const live = claim && (objects.get(`PersistentVolumeClaim/${claim.name}`) as Claim | undefined);
  if (!claim || !live) return {};
  const refuse = (text: string): PlanPart => ({ refusals: [`claim ${claim.name} ${text}`] });
  const newGroup = 'add a new group with the new storage, and then remove this one';
  const owner = live.metadata.labels?.[Label.cluster];
  if (owner !== cluster)
    return refuse(
      `holds a store of cluster ${owner}, not of ${cluster}; keep the cluster's name, or give the group a new one too`,
    );
  const { storageClassName, resources } = live.spec;
  if (claim.storageClass !== undefined && claim.storageClass !== storageClassName) {
    return refuse(
      `has the class ${storageClassName}, which cannot change to ${claim.storageClass}; undo that, or ${newGroup}`,
    );
  }
  const size = resources?.requests?.storage ?? claim.size;
  if (bytesOf(claim.size) < bytesOf(size))
    return refuse(`has ${size}, and cannot shrink to ${claim.size}; set storage.size back, or ${newGroup}`);
  return bytesOf(claim.size) > bytesOf(size)
    ? step('change', `claim ${claim.name}: ${size} → ${claim.size}`, 'no restart, if its class allows expansion')
    : {};
}
