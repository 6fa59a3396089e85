import { Claim } from '../../kubernetes/objects';
import { Workload } from '../../model/desired-state';
import { Annotation, Label } from '../../model/names';
import { bytesOf } from '../../model/quantity';
import { combine, PlanPart, step } from '../plan/plan';
import { about, blocked, refuse, Subject } from '../plan/problems';
import { ClusterView } from '../state/cluster-view';

/** Announces the growth of claims, and refuses what Kubernetes could do only by replacing a claim or a StatefulSet. */
export function planVolumes(view: ClusterView): PlanPart {
  const { nameService, controllers, groups } = view.desired;
  return combine([
    planTemplates(nameService.workload, about('nameServers'), view),
    planTemplates(controllers, about('controllers'), view),
    ...groups.flatMap(({ name, members }) => members.map((member) => planClaim(member, name, view))),
    planDoomedClaims(view),
  ]);
}

/**
 * Warns of a lone broker's claim that has been deleted. Kubernetes removes it as soon as its pod stops, and no replica
 * could refill the new one. A group with replicas is simply rolled.
 */
function planDoomedClaims({ groups, doomedClaims, stops }: ClusterView): PlanPart {
  return combine(
    [...doomedClaims].map(([pod, claim]) => {
      const { name: group, pods = [] } = groups.find((one) => one.pods.includes(pod)) ?? {};
      if (pods.length > 1) return {};
      const text =
        `claim ${claim} has been deleted, and its messages go when ${pod} stops; to keep them, set its ` +
        "PersistentVolume's reclaim policy to Retain, delete the pod yourself, and follow docs/failures/lost-volume.md";
      return stops.get(pod)?.held === false && !stops.get(pod)?.leaves
        ? blocked(about('claims', group), text)
        : { notes: [text] };
    }),
  );
}

function planTemplates(workload: Workload | undefined, subject: Subject, { observed }: ClusterView): PlanPart {
  const set = workload && observed.statefulSets.get(workload.name);
  if (!set || set.metadata.annotations?.[Annotation.claimTemplates] === workload.claimTemplates) return {};
  const { name } = workload;
  const cure = `undo the change, or edit its claims yourself and run kubectl delete statefulset ${name} --cascade=orphan first`;
  return refuse(subject, `the storage of ${name} has changed, and Kubernetes cannot change claim templates; ${cure}`);
}

function planClaim({ claim }: Workload, group: string, { desired, observed }: ClusterView): PlanPart {
  const live = claim && (observed.objects.get(`PersistentVolumeClaim/${claim.name}`) as Claim | undefined);
  if (!claim || !live) return {};
  const newGroup = 'add a new group with the new storage, and then remove this one';
  const owner = live.metadata.labels?.[Label.cluster];
  if (owner !== desired.cluster) {
    const text = `claim ${claim.name} holds a store of cluster ${owner}, not of ${desired.cluster}; keep the cluster's name, or give the group a new one too`;
    return refuse(about('brokerGroup', group), text);
  }
  const { storageClassName, resources } = live.spec;
  if (claim.storageClass !== undefined && claim.storageClass !== storageClassName) {
    const text = `claim ${claim.name} has the class ${storageClassName}, which cannot change to ${claim.storageClass}; undo that, or ${newGroup}`;
    return refuse(about('claims', group), text);
  }
  const size = resources?.requests?.storage ?? claim.size;
  if (size === claim.size) return {};
  if (bytesOf(claim.size) < bytesOf(size)) {
    // The claim may have been grown outside the chart, so the message does not tell the user to set the size "back".
    const text = `claim ${claim.name} has ${size}, and cannot shrink to ${claim.size}; raise storage.size to ${size}, or ${newGroup}`;
    return refuse(about('claims', group), text);
  }
  return bytesOf(claim.size) > bytesOf(size)
    ? step('change', `claim ${claim.name}: ${size} → ${claim.size}`, 'no restart, if its class allows expansion')
    : {};
}
