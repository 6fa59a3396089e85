/**
 * Who provably has every acknowledged message of a group? A master's word that a replica is "in sync" is no proof, since
 * RocketMQ allows such a replica to lack 256 MiB. A replica's log must have been compared with the master's, and then:
 *
 * - the master has acknowledged nothing since, because producers have left it; or
 * - every send since has waited for so many replicas that one of those which answer must have it.
 *
 * For a static group the engine notes the second proof, since it cannot be read once the master's volume is gone. The
 * note is withdrawn before the engine lets a send wait for fewer replicas, so a killed run leaves a true one.
 */
import { isTerminating, Pod } from '../../kubernetes/objects';
import { MemberMemory } from '../../model/memory';
import { isStaticMaster } from '../../model/names';
import { Evidence } from '../plan/actions';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { BestLog, undeposedMasters } from '../state/controller-records';
import { byLongestLog, isWritable, Member, replicasInSync } from '../state/group-view';
import { Observed, ShortLog } from '../state/observed';
import { delayToLeave } from '../state/route-delay';
import { covers } from '../state/short-logs';
import { isOnEmptyDir, liveStoreOf, longerReplicasOf, storeOf } from '../state/stores';
import { ageOf } from '../state/time';
import { hasCaughtUp, hasStoppedSends, includeEveryAcknowledgement, producersHaveLeft } from './checks';

/**
 * The value of a replica's `refills` while the loss has no name yet. The master's start script names it on the new
 * volume.
 */
export const NEXT_LOSS = 'next';

/** What the engine notes of a static replica. */
export type Proof = Pick<MemberMemory, 'notAwaited' | 'refills'>;

export interface FullCopies {
  readonly members: readonly Member[];
  /** Present if the members have every message only for as long as the master stores no further one. */
  readonly unchanged?: Evidence['unchanged'];
}

const NONE: FullCopies = { members: [] };

/** Whether the pod's store ends when the pod does. */
export const storeGoesWith = (pod: Pod, { doomedClaims }: ClusterView): boolean =>
  isOnEmptyDir(pod) || doomedClaims.has(pod.metadata.name);

/**
 * Whether a static replica has, or has had, messages that its master lacks. Such a replica acknowledges sends without
 * storing them.
 */
export const hasDiverged = (pod: string, group: GroupState): boolean =>
  group.spec.mode === 'STATIC' &&
  (group.remembered?.longerReplicas?.[pod] !== undefined || longerReplicasOf(group).some((one) => one.pod === pod));

/** The static replicas that have acknowledged messages which their master lacks. */
export const divergedReplicasOf = (group: GroupState): string[] => group.pods.filter((pod) => hasDiverged(pod, group));

/** The other members from which the group would get every acknowledged message back, if this pod's store were gone. */
export function fullCopiesBeside(pod: Pod, group: GroupState, view: ClusterView): FullCopies {
  const { name } = pod.metadata;
  const { master, confirmed } = group;
  // No replica helps a static master on an emptyDir, since its start script starts on the empty directory and asks for
  // no refill.
  if (isStaticMaster(name) && isOnEmptyDir(pod)) return NONE;
  const isReplica = master !== undefined && master.pod !== name;
  if (isReplica && (!confirmed || hasDiverged(name, group))) return NONE;
  const found = isReplica ? { members: [master] } : replicasWithEveryMessage(group, view);
  return { ...found, members: found.members.filter((one) => one.pod !== name && !isBeingLost(one, group, view)) };
}

/**
 * Whether a member is stopping and will take its store with it. An evicted master does not count, since the engine
 * holds it until it has filled a replica.
 */
function isBeingLost(member: Member, { master }: GroupState, view: ClusterView): boolean {
  const { pods, evicted } = view.observed;
  const pod = pods.get(member.pod);
  if (!pod || !storeGoesWith(pod, view)) return false;
  return isTerminating(pod) || (evicted.has(member.pod) && member !== master);
}

export function replicasWithEveryMessage(group: GroupState, view: ClusterView): FullCopies {
  const awaited = group.spec.mode === 'STATIC' ? provenByNotes(group, view) : provenBySyncStateSet(group, view);
  if (awaited.length > 0) return { members: awaited };
  const { master } = group;
  if (!master || !hasNoProducers(group, master, view)) return NONE;
  const members = comparableReplicas(group, master, view.observed).filter((one) => hasCaughtUp(one, master));
  return { members, unchanged: { pod: master.pod, end: master.commitLogMaxOffset } };
}

/**
 * The replicas that can be elected in a handover without a loss. The comparison of the logs holds only because the master
 * refuses sends. The oldest segments are not compared, since each member deletes its expired ones at a time of its own.
 */
export function successorsWithEveryMessage(group: GroupState, view: ClusterView): Member[] {
  const { name, master } = group;
  if (!master || !hasStoppedSends(master)) return [];
  return replicasInSync(name, group, view.observed).filter(
    (replica) => hasCaughtUp(replica, master) && !isBeingLost(replica, group, view),
  );
}

/** The pods that do not answer, and that may have acknowledged messages which the best log of the others lacks. */
export function podsThatMayHaveMore(group: GroupState, best: BestLog, observed: Observed): string[] {
  const { pods, members, remembered } = group;
  const end = { epoch: best.epoch, offset: best.member.commitLogMaxOffset };
  const unknown = pods.filter((pod) => {
    const short = observed.waitingForData.get(pod)?.shortLog;
    return !members.some((member) => member.pod === pod) && !covers(end, short) && !copiedOnlyFrom(best, short, group);
  });
  if (!undeposedMasters(group, observed).includes(best.member)) return unknown;
  // A master that still serves has all that the group has acknowledged, unless it has missed a later election.
  return unknown.filter((pod) => pod === remembered?.master && (remembered.masterEpoch ?? 0) > best.epoch);
}

/**
 * Whether a short log never had more than it copied from this member as master. However long that log was, the master
 * then has every acknowledged message, provided that it flushes before it acknowledges.
 */
function copiedOnlyFrom({ member, epoch }: BestLog, short: ShortLog | undefined, { remembered }: GroupState): boolean {
  const wasLastMaster = remembered?.master === member.pod && remembered.masterEpoch === epoch;
  if (!short || short.had || !wasLastMaster || member.config.get('flushDiskType') !== 'SYNC_FLUSH') return false;
  return short.lastEpoch <= epoch && short.end.offset <= member.commitLogMaxOffset;
}

/**
 * Whether every member has an empty volume, and none is known to have run. A member that waits with a damaged log has
 * run, even if the engine's note of that was lost.
 */
export const hasNeverStoredMessages = ({ pods }: GroupState, { waitingForData, memory }: Observed): boolean =>
  pods.every((pod) => waitingForData.has(pod) && !waitingForData.get(pod)?.shortLog && !memory.members?.[pod]);

/**
 * The static replicas that the engine's notes prove to have every message. Each replica's log is a prefix of the
 * master's. So if every send waited for at least one of the noted replicas, the longest of their logs has every
 * message.
 */
function provenByNotes(group: GroupState, view: ClusterView): Member[] {
  const { spec, remembered, members } = group;
  const proven = members.flatMap((member) => {
    const { notAwaited } = isStaticMaster(member.pod) ? {} : proofOf(member.pod, group, view);
    return notAwaited === undefined ? [] : [{ member, notAwaited }];
  });
  // The declared count matters too, since a master that restarted while no engine ran has gone by that count.
  const declared = Number(spec.settings.inSyncReplicas ?? remembered?.copies?.inSyncReplicas ?? 1);
  const notAwaited = Math.max(notAwaitedWith(declared, group), ...proven.map((one) => one.notAwaited));
  if (!includeEveryAcknowledgement(proven.length, notAwaited)) return [];
  const replicas = proven.map(({ member }) => member).sort(byLongestLog);
  return replicas.filter(({ commitLogMaxOffset }) => commitLogMaxOffset === replicas[0]?.commitLogMaxOffset);
}

/**
 * The replicas of the sync state set, if every send waits for all of them. The controllers admit a replica to that set
 * only once it has the master's log, and state/copy-counts.ts then makes each send wait for it.
 */
function provenBySyncStateSet(group: GroupState, { observed }: ClusterView): Member[] {
  const { master, electable } = group;
  return master && electable > 1 && copiesNeededBy(master) >= electable
    ? comparableReplicas(group, master, observed)
    : [];
}

function hasNoProducers({ fence }: GroupState, master: Member, { desired, observed }: ClusterView): boolean {
  if (fence?.scope !== 'group' || fence.since === undefined || isWritable(master)) return false;
  return producersHaveLeft(ageOf(fence.since, observed), delayToLeave(master, desired));
}

/**
 * The in-sync replicas whose logs are a prefix of their master's. A replica that release 0.1.0 started is left out,
 * since it has only the last segments.
 */
const comparableReplicas = (group: GroupState, master: Member, observed: Observed): Member[] =>
  replicasInSync(group.name, group, observed).filter(
    ({ pod, commitLogMinOffset }) => !hasDiverged(pod, group) && commitLogMinOffset <= master.commitLogMinOffset,
  );

/**
 * How many copies a master waits for. A master that was started as ASYNC_MASTER ignores `inSyncReplicas` until it
 * restarts.
 */
const copiesNeededBy = ({ config }: Member): number =>
  config.get('brokerRole') === 'ASYNC_MASTER' ? 1 : Number(config.get('inSyncReplicas')) || 1;

const notAwaitedWith = (copies: number, { pods }: GroupState): number => Math.max(0, pods.length - copies);

/** What is to be noted of a static replica now. `copiesToCome` is the count that the engine is about to set. */
export function proofOf(pod: string, group: GroupState, view: ClusterView, copiesToCome = Infinity): Proof {
  const { master, members, pods } = group;
  const { observed } = view;
  const noted = notedProofOf(pod, group, observed);
  const masterPod = master && observed.pods.get(master.pod);
  if (!master || !masterPod) return noted;

  const refills = isTerminating(masterPod) ? noted.refills : undefined;
  const notAwaited = notAwaitedWith(Math.min(copiesNeededBy(master), copiesToCome), group);
  if (notAwaited >= pods.length - 1) return { refills };
  const replica = members.find((one) => one.pod === pod);
  if (replica && replica.commitLogMinOffset > master.commitLogMinOffset) return { refills };
  if (noted.notAwaited !== undefined && noted.notAwaited <= notAwaited) return { refills, notAwaited };
  const isCompared = replica !== undefined && hasMastersLog(replica, master, group, view);
  return { refills, notAwaited: isCompared ? notAwaited : noted.notAwaited };
}

/**
 * The stored note of a replica, if it still holds. It holds only for the same store, and only if that store has
 * followed its master ever since.
 */
function notedProofOf(pod: string, group: GroupState, { memory, waitingForData }: Observed): Proof {
  const { start, notAwaited, refills } = memory.members?.[pod] ?? {};
  const member = group.members.find((one) => one.pod === pod);
  const stores = new Set([storeOf(start), member ? liveStoreOf(member) : ''].filter(Boolean));
  return stores.size > 1 || waitingForData.has(pod) || hasDiverged(pod, group) ? {} : { notAwaited, refills };
}

/**
 * Whether a replica has the log that its master had at this look. Under load the replica is often a moment behind, so
 * its log's end is read once more.
 */
function hasMastersLog(replica: Member, master: Member, group: GroupState, view: ClusterView): boolean {
  if (!comparableReplicas(group, master, view.observed).includes(replica)) return false;
  if (hasCaughtUp(replica, master)) return true;
  const commitLogMaxOffset = view.inquiry.get('logEnd', replica.pod);
  return commitLogMaxOffset !== undefined && hasCaughtUp({ ...replica, commitLogMaxOffset }, master);
}

/** The replicas whose stored notes would be false if a send needed only so many copies. */
export function notesAgainst(copies: number, group: GroupState, { memory }: Observed): string[] {
  return group.pods.filter((pod) => (memory.members?.[pod]?.notAwaited ?? Infinity) < notAwaitedWith(copies, group));
}
