/**
 * A group that the engine's ConfigMap does not list may still have served, since the ConfigMap can be deleted at any
 * time. So what the ConfigMap said is also read from the brokers, their pods, claims and ConfigMaps. Every plan is made from
 * the result, whether or not it is stored yet.
 */
import { Pod, serverContainer } from '../../kubernetes/objects';
import { Group, membersOf } from '../../model/desired-state';
import { createdAt, groupOf, Manifest, objectKey } from '../../model/manifest';
import { Fence, FenceCause, GroupMemory, isBeingRestored, Memory, recall, TransferMemory } from '../../model/memory';
import { Annotation, Label } from '../../model/names';
import { hasEarlierClaim, isOnCopies, liveClaimsOf } from './claims';
import { GroupView, isWritable, Member, viewOf } from './group-view';
import { rebuiltMigration } from './migration';
import { Observed } from './observed';
import { liveStoreOf, longerReplicasOf } from './stores';
import { timeOf } from './time';
import { isOrdered } from './topics';
import { brokerObjects, Managed } from './undeclared';

/** The `masterEpoch` that is noted for a group whose elections the engine may have missed. */
export const UNKNOWN_EPOCH = 0;

/**
 * Whether a group's StatefulSets were all made after the engine's ConfigMap. Only then does a missing entry prove that
 * the group has never opened.
 */
export function isYoungerThanMemory({ members }: Group, { memoryObject, statefulSets }: Observed): boolean {
  return members.every(
    ({ name }) => !statefulSets.has(name) || createdAt(memoryObject) < createdAt(statefulSets.get(name)),
  );
}

export const isMarkedOpened = (group: string, { objects }: Observed): boolean =>
  objects.get(objectKey('ConfigMap', group))?.metadata.annotations?.[Annotation.opened] !== undefined;

/** Whether the ConfigMap is lost while the brokers are stopped. Only a version can then say which groups they are. */
export function isLostWhileStopped(desired: Managed, observed: Observed): boolean {
  const hasOpened = (object: Manifest): boolean => isMarkedOpened(groupOf(object), observed);
  return !observed.memoryObject && desired.groups.length === 0 && brokerObjects(desired, observed).some(hasOpened);
}

/**
 * The stored memory, completed with what the cluster shows. If nothing was missing, the very same object is returned.
 */
export function rebuiltMemory(desired: Managed, observed: Observed): Memory {
  const memory = withRebuiltGroups(desired, observed);
  const migration = rebuiltMigration(desired, observed);
  return migration ? { ...memory, migration } : memory;
}

function withRebuiltGroups(desired: Managed, observed: Observed): Memory {
  const { memory, memoryObject } = observed;
  const unrecorded = desired.groups.filter(({ name }) => recall(memory, name)?.state !== 'open');
  // Brokers do not start without the ConfigMap. So if it is absent while they answer, it has been lost.
  const isLost = !memoryObject && [...observed.brokers.values()].some(({ value }) => value);
  const fromVolumes = memoryObject ? undefined : fromClaims(desired, observed);

  const groups: GroupMemory[] = [];
  const transfers: TransferMemory[] = [];
  for (const group of unrecorded) {
    const seen = viewOf(group, observed);
    const { members } = seen;
    const closed = new Set(members.flatMap(({ metadata }) => [...metadata.closed]));
    const moving = [...closed].flatMap((topic) => transferOf(topic, group, members, desired, observed) ?? []);
    transfers.push(...moving.filter(({ topic }) => !memory.transfers.some((known) => known.topic === topic)));
    if (!hasServed(group, members, desired, observed)) continue;
    const longerReplicas = longerReplicasIn(group, seen, observed);
    const cause = desired.leavingGroups.has(group.name) ? 'drain' : longerReplicas ? 'loss' : 'unknown';
    groups.push({
      name: group.name,
      state: 'open',
      since: timeOf(observed),
      layout: layoutOf(group, observed),
      fence: fenceOf(members, closed.size > moving.length, cause),
      longerReplicas,
      masterEpoch: group.mode === 'CONTROLLER' ? UNKNOWN_EPOCH : undefined,
    });
  }
  const removals = fromVolumes ? fromVolumes.removed.length + Object.keys(fromVolumes.lostIds).length : 0;
  if (groups.length + transfers.length + removals === 0 && !isLost) return memory;
  return {
    ...memory,
    ...fromVolumes,
    groups: [...memory.groups.filter((old) => !groups.some(({ name }) => name === old.name)), ...groups],
    transfers: [...memory.transfers, ...new Map(transfers.map((one) => [one.topic, one])).values()],
  };
}

/** A stop deletes a group's StatefulSets. If the ConfigMap is gone too, there are no ages to compare. */
const isKnownToBeNew = (group: Group, leavingGroups: ReadonlySet<string>, observed: Observed): boolean =>
  (observed.memoryObject !== undefined || leavingGroups.has(group.name)) && isYoungerThanMemory(group, observed);

/**
 * Whether a group that the memory does not list as open has served. A read-only group with messages may turn up only
 * after the ConfigMap has been made again. If it is on old claims, it may be a removed group that is coming back, so it
 * opens as a new group does. Until then nothing of it is deleted or restarted.
 */
function hasServed(group: Group, members: readonly Member[], { leavingGroups }: Managed, observed: Observed): boolean {
  if (members.some(isWritable)) return true;
  if (isKnownToBeNew(group, leavingGroups, observed)) return false;
  // A restored group has messages before it has served.
  if (isBeingRestored(observed.memory, group.name)) return false;
  const hasMessages = members.some(({ commitLogMaxOffset }) => commitLogMaxOffset > 0n);
  // A group that is to be deleted is taken to have served, unless all its members answer and have no messages.
  if (leavingGroups.has(group.name)) return hasMessages || members.length < membersOf(group).length;
  // A group on copied volumes must go through its opening, since the note of its restore may have been lost before its
  // offsets were clamped.
  if (isOnCopies(group, observed)) return false;
  // A start script waits for data only in a group that has run. If the rebuilt memory left the group out, that script
  // would start on its empty volume.
  const hasLostVolumes = members.length === 0 && membersOf(group).some((pod) => observed.waitingForData.has(pod));
  if (!observed.memoryObject) return hasMessages || hasLostVolumes || isMarkedOpened(group.name, observed);
  const othersAreOpen = observed.memory.groups.some(({ state }) => state === 'open');
  const hasEveryClaim = liveClaimsOf(group, observed).length === group.members.length;
  return hasMessages && othersAreOpen && hasEveryClaim && !hasEarlierClaim(group, observed);
}

/**
 * Rebuilds the note of a transfer from a closed topic. The topic is being moved if a transfer is declared, or if it is
 * FIFO, since a roll closes no FIFO topic.
 */
function transferOf(
  topic: string,
  source: Group,
  members: readonly Member[],
  desired: Managed,
  observed: Observed,
): TransferMemory | undefined {
  const config = members.flatMap(({ metadata }) => metadata.topics.get(topic) ?? [])[0];
  const declared = desired.transfers.find((one) => one.topic === topic && one.from.includes(source.name));
  if (!config || !isOrdered(config)) return declared && { topic };
  const others = desired.groups.filter((group) => group !== source).flatMap(membersOf);
  const possibleTargets = declared?.to.flatMap(({ pods }) => pods) ?? others;
  const mayHaveIt = (pod: string): boolean =>
    (observed.brokers.get(pod) ?? observed.neighbours.get(pod))?.value?.metadata.topics.has(topic) ?? true;
  return { topic, arrived: possibleTargets.some(mayHaveIt) };
}

/**
 * Rebuilds the fence from what the brokers show, with no time, so that it is timed afresh. Upkeep lifts it unless some
 * change still needs it.
 */
function fenceOf(members: readonly Member[], hasClosedTopics: boolean, cause: FenceCause): Fence | undefined {
  const isReadOnly = members.length > 0 && !members.some(isWritable);
  if (isReadOnly) return { cause, scope: 'group' };
  return hasClosedTopics ? { cause: 'unknown', scope: 'topics' } : undefined;
}

/**
 * Finds the replicas that were known to have a longer log, by the label on their pods. A pod that has been replaced has
 * no label. So a replica also counts if its group is closed and its log is still longer than its master's.
 */
function longerReplicasIn(group: Group, seen: GroupView, { pods }: Observed): GroupMemory['longerReplicas'] {
  if (group.mode !== 'STATIC') return undefined;
  const labelled = membersOf(group).flatMap((pod) => {
    const store = pods.get(pod)?.metadata.labels?.[Label.longerLog];
    return store === undefined ? [] : [[pod, store] as const];
  });
  const longer = seen.members.some(isWritable) ? [] : longerReplicasOf(seen);
  const stores = [...longer.map((replica) => [replica.pod, liveStoreOf(replica)] as const), ...labelled];
  return stores.length > 0 ? Object.fromEntries(stores) : undefined;
}

/** The declared layout may be a change that must be refused, so the one that a running member has comes first. */
function layoutOf(group: Group, { pods, brokers }: Observed): string {
  const layoutIn = (pod: Pod | undefined): string | undefined =>
    pod && serverContainer(pod)?.env?.find(({ name }) => name === 'BROKER_LAYOUT')?.value;
  const running = membersOf(group).filter((pod) => brokers.get(pod)?.value);
  return [...running, ...membersOf(group)].map((pod) => layoutIn(pods.get(pod))).find(Boolean) ?? group.layout;
}

/**
 * Rebuilds the notes of removed groups and replicas. A claim with no member belongs to one of those, which may come
 * back.
 */
function fromClaims(desired: Managed, observed: Observed): Pick<Memory, 'removed' | 'lostIds'> {
  const claims = brokerObjects(desired, observed).filter(({ kind }) => kind === 'PersistentVolumeClaim');
  const groups = new Map(desired.groups.map((group) => [group.name, group]));
  const removedReplicaOf = (claim: Manifest): string[] => {
    const group = groups.get(groupOf(claim));
    const [, ordinal] = /-(\d+)-0$/.exec(claim.metadata.name) ?? [];
    const pod = `${group?.name}-${ordinal}-0`;
    return group?.mode === 'CONTROLLER' && ordinal && !membersOf(group).includes(pod) ? [pod] : [];
  };
  // Upkeep alone has no version that declares a stopped group, which still has its own ConfigMap.
  const mayBeStopped = (name: string): boolean => desired.hash === '' && isMarkedOpened(name, observed);
  return {
    removed: [...new Set(claims.map(groupOf))].filter((name) => !groups.has(name) && !mayBeStopped(name)),
    lostIds: Object.fromEntries(claims.flatMap(removedReplicaOf).map((pod) => [pod, timeOf(observed)])),
  };
}
