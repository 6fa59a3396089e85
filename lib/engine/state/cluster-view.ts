import { isTerminating } from '../../kubernetes/objects';
import { objectKey } from '../../model/manifest';
import { podName } from '../../model/names';
import { GroupState, groupsOf } from './broker-groups';
import { DownPod, downPodsOf } from './down-pods';
import { Inquiry } from './inquiry';
import { migrationOf, MigrationState } from './migration';
import { Observed } from './observed';
import { Stop, stopsOf } from './outdated';
import { rebuiltMemory } from './rebuilt-memory';
import { ReservedNames } from './topics';
import { Managed } from './undeclared';
import { Misplaced, misplacedPodsOf } from './zones';

/** What every pass of one round knows. */
export interface ClusterView {
  readonly desired: Managed;
  /** What was observed. Its memory includes what was rebuilt from the servers. */
  readonly observed: Observed;
  /** Whether some of the rebuilt memory is not stored yet. */
  readonly memoryIsRebuilt: boolean;
  readonly inquiry: Inquiry;
  readonly groups: readonly GroupState[];
  readonly stops: ReadonlyMap<string, Stop>;
  readonly downPods: ReadonlyMap<string, DownPod>;
  /** The claims that have been deleted and last only as long as their pods do, by pod name. */
  readonly doomedClaims: ReadonlyMap<string, string>;
  /** The pods that might find no node if they were restarted, by name. */
  readonly misplaced: ReadonlyMap<string, Misplaced>;
  readonly reserved: ReservedNames;
  /** Absent unless a migration is under way, and its old cluster has been looked at. */
  readonly migration?: MigrationState;
}

/** `knownStops` is for a caller that has no templates to compare pods with. */
export function clusterViewOf(desired: Managed, asRead: Observed, knownStops?: ReadonlyMap<string, Stop>): ClusterView {
  const memory = rebuiltMemory(desired, asRead);
  const observed = { ...asRead, memory };
  const doomedClaims = doomedClaimsOf(desired, observed);
  const misplaced = misplacedPodsOf(desired, observed);
  const stops = knownStops ?? stopsOf(desired, observed, doomedClaims, misplaced);
  const downPods = downPodsOf(desired, observed, stops);
  const brokerNames = new Set([...desired.groups, ...memory.groups].map(({ name }) => name));
  return {
    desired,
    observed,
    memoryIsRebuilt: memory !== asRead.memory,
    inquiry: new Inquiry(observed),
    groups: groupsOf(desired, observed, downPods),
    stops,
    downPods,
    doomedClaims,
    misplaced,
    migration: migrationOf(desired, observed),
    reserved: { cluster: desired.cluster, brokerNames, key: [desired.cluster, ...brokerNames].join(' ') },
  };
}

/**
 * Finds the claims that are being deleted. If a member is not declared, or no version is at hand, only its pod names
 * its claim.
 */
function doomedClaimsOf({ groups }: Managed, { objects, pods }: Observed): Map<string, string> {
  const doomed = new Map<string, string>();
  for (const { name, claim } of groups.flatMap(({ members }) => members)) {
    const mounted = pods.get(podName(name))?.spec.volumes?.find((volume) => volume.name === 'data');
    const claimName = claim?.name ?? mounted?.persistentVolumeClaim?.claimName;
    const live = claimName && objects.get(objectKey('PersistentVolumeClaim', claimName));
    if (live && isTerminating(live)) doomed.set(podName(name), live.metadata.name);
  }
  return doomed;
}
