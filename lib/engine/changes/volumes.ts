import { Claim, isTerminating, isUnbound } from '../../kubernetes/objects';
import { claimsOf, DeclaredClaim, describeClaim } from '../../model/servers/claims';
import { Workload } from '../../model/desired-state';
import { Annotation, Label } from '../../model/names';
import { cacheByObject } from '../../support/cache';
import { bytesOf } from '../../support/quantity';
import { combine, PlanPart, step } from '../plan/plan';
import { about, blocked, refuse, Subject } from '../plan/problems';
import { claimOf } from '../state/claims';
import { ClusterView } from '../state/cluster-view';
import { obstacleToEdit } from './claim-edits';

/** Announces the growth of claims, and refuses what Kubernetes could do only by replacing a claim or a StatefulSet. */
export function planVolumes(view: ClusterView): PlanPart {
  const { nameService, controllers, groups } = view.desired;
  return combine([
    planTemplates(nameService.workload, about('nameServers'), view),
    planTemplates(controllers, about('controllers'), view),
    ...groups.flatMap(({ name, members }) =>
      members.flatMap((member) => claimsOf(member).map((claim) => planClaim(claim, member, name, view))),
    ),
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
  const claims = [...observed.objects.values()].filter(
    ({ kind, metadata }) => kind === 'PersistentVolumeClaim' && metadata.labels?.[Label.workload] === name,
  ) as Claim[];
  const cure =
    claims.length > 0 && claims.every(isUnbound)
      ? `its claims have no volumes yet, so run kubectl delete statefulset,pvc -l ${Label.workload}=${name} and deploy again, under Pulumi with --refresh`
      : `undo the change, or edit its claims yourself and run kubectl delete statefulset ${name} --cascade=orphan first`;
  return refuse(subject, `the storage of ${name} has changed, and Kubernetes cannot change claim templates; ${cure}`);
}

const knownEdits = cacheByObject<PlanPart>();

function planClaim(
  claim: DeclaredClaim,
  { name }: Workload,
  group: string,
  { desired, observed }: ClusterView,
): PlanPart {
  const live = observed.objects.get(`PersistentVolumeClaim/${claim.name}`) as Claim | undefined;
  if (!live) return {};
  const owner = live.metadata.labels?.[Label.cluster];
  if (owner !== desired.cluster) {
    const text = `claim ${claim.name} holds a store of cluster ${owner}, not of ${desired.cluster}; keep the cluster's name, or give the group a new one too`;
    return refuse(about('brokerGroup', group), text);
  }
  const set = observed.statefulSets.get(name);
  const version = `${group} ${JSON.stringify(claim)} ${set && !isTerminating(set) && set.metadata.annotations?.[Annotation.claim]}`;
  return knownEdits(live, version, () => planEdit(claim, live, claimOf(set), group));
}

function planEdit(claim: DeclaredClaim, live: Claim, earlier: Claim | undefined, group: string): PlanPart {
  const obstacle = obstacleToEdit(
    claim,
    live,
    earlier?.metadata?.name === claim.name ? describeClaim(earlier) : undefined,
  );
  if (obstacle) return refuse(about('claims', group), obstacle);
  const { size } = describeClaim(live);
  return Math.abs(bytesOf(claim.size) - bytesOf(size)) > 0
    ? step('change', `claim ${claim.name}: ${size} → ${claim.size}`, 'no restart, if its class allows expansion')
    : {};
}
