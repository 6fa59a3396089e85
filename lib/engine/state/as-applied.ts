/**
 * An overlay edits objects after synthesis, and leaves the desired state as it was. So the facts that guards depend on
 * are read from the objects themselves.
 */
import { serverContainerOf, StatefulSet } from '../../kubernetes/objects';
import { cacheByObject } from '../../support/cache';
import { DeclaredClaim, describeClaim } from '../../model/servers/claims';
import { DesiredState, Group, Workload } from '../../model/desired-state';
import { Manifest, objectKey } from '../../model/manifest';
import { Annotation } from '../../model/names';
import { compareVersions, releaseOfImage } from '../../model/servers/versions';
import { Observed } from './observed';

/**
 * One of this version's objects, as it will be applied or else as it has been. Undefined if neither is at hand. An edit
 * leaves the stamp as it was.
 */
export function objectOf(kind: string, name: string, desired: DesiredState, observed: Observed): Manifest | undefined {
  const key = objectKey(kind, name);
  const stamp = desired.index.objects[key];
  const live = observed.objects.get(key);
  const isApplied = stamp !== undefined && live?.metadata.annotations?.[Annotation.stamp] === stamp;
  return desired.manifests?.get(key) ?? (isApplied ? live : undefined);
}

export const setOf = ({ name }: Workload, desired: DesiredState, observed: Observed): StatefulSet | undefined =>
  objectOf('StatefulSet', name, desired, observed) as StatefulSet | undefined;

const knownClaims = cacheByObject<DeclaredClaim>();

/** The desired state, with the images, versions and claims that its objects have. */
export function asApplied(desired: DesiredState, observed: Observed): DesiredState {
  const claimOf = (declared: DeclaredClaim): DeclaredClaim => {
    const claim = objectOf('PersistentVolumeClaim', declared.name, desired, observed);
    return claim ? knownClaims(claim, '', () => describeClaim(claim)) : declared;
  };
  const workloadOf = (workload: Workload): Workload => {
    return {
      ...workload,
      image: serverContainerOf(setOf(workload, desired, observed))?.image ?? workload.image,
      claim: workload.claim && claimOf(workload.claim),
      extraClaims: workload.extraClaims?.map(claimOf),
    };
  };
  const groupOf = (group: Group): Group => {
    const members = group.members.map(workloadOf);
    const [oldest] = members.map(({ image }) => releaseOfImage(image) ?? group.version).sort(compareVersions);
    return { ...group, members, version: oldest ?? group.version };
  };
  const { nameService, controllers, groups } = desired;
  return {
    ...desired,
    nameService: { ...nameService, workload: nameService.workload && workloadOf(nameService.workload) },
    controllers: controllers && workloadOf(controllers),
    groups: groups.map(groupOf),
  };
}
