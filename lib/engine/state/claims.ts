/** Brokers' claims: those that exist, and those that the engine would make. */
import { Claim, isTerminating, StatefulSet } from '../../kubernetes/objects';
import { Group } from '../../model/desired-state';
import { createdAt, objectKey } from '../../model/manifest';
import { recall } from '../../model/memory';
import { Annotation } from '../../model/names';
import { Observed } from './observed';
import { MADE_TOGETHER_MS } from './time';

export const liveClaimsOf = ({ members }: Pick<Group, 'members'>, { objects }: Observed): Claim[] =>
  members.flatMap(
    ({ claim }) => (claim && (objects.get(objectKey('PersistentVolumeClaim', claim.name)) as Claim | undefined)) ?? [],
  );

/**
 * Whether a group is to be restored, and has no claim in the way. If its claims go after a restore while it runs, that
 * is a loss like any other. So a `restoreFrom` that was left in the chart brings no old copy back.
 */
export function awaitsRestore(group: Group, observed: Observed): boolean {
  const { name, restoreFrom } = group;
  if (!restoreFrom || liveClaimsOf(group, observed).length > 0) return false;
  const { memory } = observed;
  const isUsed = memory.restores?.[name]?.from === objectKey(restoreFrom.kind, restoreFrom.name);
  return !isUsed || recall(memory, name)?.stopped !== undefined;
}

/** The claim that a broker's StatefulSet describes. */
export function claimOf(set: StatefulSet | undefined): Claim | undefined {
  if (!set || isTerminating(set)) return undefined;
  try {
    return JSON.parse(set.metadata.annotations?.[Annotation.claim] ?? '') as Claim;
  } catch {
    // Without a readable annotation no claim is made. The run then reports the claim as an object that is not applied.
    return undefined;
  }
}

/** Whether a group that is to be restored is on claims that were made from a copy. */
export const isOnCopies = (group: Group, observed: Observed): boolean =>
  group.restoreFrom !== undefined && liveClaimsOf(group, observed).some(({ spec }) => spec.dataSource);

/** Whether a member's claim is older than its StatefulSet, as it is after a stop of the cluster. */
export function hasEarlierClaim({ members }: Group, { objects, statefulSets }: Observed): boolean {
  return members.some(({ name, claim }) => {
    const live = claim && objects.get(objectKey('PersistentVolumeClaim', claim.name));
    const set = statefulSets.get(name);
    return live !== undefined && set !== undefined && createdAt(live) + MADE_TOGETHER_MS < createdAt(set);
  });
}
