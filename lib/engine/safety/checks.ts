/**
 * The checks that the gate and the write state share. Each is true when all is well, and the simulation replaces each in
 * turn with `true`, to show that it is needed. So this file exports nothing else.
 */
import { isReady, StatefulSet } from '../../kubernetes/objects';
import { DesiredState } from '../../model/desired-state';
import { Copies } from '../../model/memory';
import { QueueOffset } from '../../remoting/broker-admin';
import { GroupState, isBeingRolled } from '../state/broker-groups';
import { Member, nameServersBehind, nameServersLacking } from '../state/group-view';
import { Observed } from '../state/observed';
import { hasObservedGeneration } from '../state/outdated';
import { refusesSends } from '../state/send-stop';

/**
 * A broker fails writes once its disk is above the warning level, and goes on failing them until the disk is this many
 * points below it.
 */
const DISK_MARGIN_PERCENT = 5;
const HIGHEST_WARNING_PERCENT = 90;

/** Whether every member is ready, in sync and known to the name servers. Only then may a working member be stopped. */
export function isHealthy({ pods, members, complete, master, inSync }: GroupState, observed: Observed): boolean {
  return (
    complete &&
    master !== undefined &&
    inSync >= pods.length &&
    pods.every((pod) => isReady(observed.pods.get(pod))) &&
    nameServersLacking(members, observed).length === 0
  );
}

/**
 * Whether the controllers confirm the group's master. Otherwise it cannot be replaced, and may even have been deposed.
 */
export function hasConfirmedMaster({ confirmed }: GroupState): boolean {
  return confirmed;
}

/** A change that has broken one pod must not be applied to another. `suspects` are the pods that it may have broken. */
export function hasBrokenNothing(suspects: readonly string[]): boolean {
  return suspects.length === 0;
}

/** A step must wait if it depends on a refused change or an unapplied object. */
export function isNotBlocked(blocker: string | undefined): boolean {
  return blocker === undefined;
}

export function hasDiskSpace({ diskRatio, config }: Member): boolean {
  const warningLevel = Math.min(HIGHEST_WARNING_PERCENT, Number(config.get('diskSpaceWarningLevelRatio')) || Infinity);
  return !(100 * diskRatio >= warningLevel - DISK_MARGIN_PERCENT);
}

/** Whether each of these topics can still be written to on some other group. */
export function haveSomewhereElse(topics: readonly string[], isWritableElsewhere: (topic: string) => boolean): boolean {
  return topics.every(isWritableElsewhere);
}

/** Whether producers have had the time to see that a group or a topic is closed. */
export function producersHaveLeft(closedForMs: number, neededMs: number): boolean {
  return closedForMs >= neededMs;
}

/**
 * A master must refuse sends before an election. If it is deposed in the middle of a send, it can acknowledge a message
 * that the new master never gets.
 */
export function hasStoppedSends(master: Member): boolean {
  return refusesSends(master);
}

/** Whether a replica has every message that the master has. */
export function hasCaughtUp(replica: Member, master: Member): boolean {
  return replica.commitLogMaxOffset >= master.commitLogMaxOffset;
}

/** Whether nothing is unread. A `backlog` that could not be read is undefined, and does not count as empty. */
export function hasNoBacklog(backlog: readonly string[] | undefined): boolean {
  return backlog?.length === 0;
}

/**
 * A server stops only while others can stand in for it. The gate checks this, and act/look-again.ts checks it again
 * just before the stop.
 */
export function peersAreUp(peers: readonly string[], isUp: (pod: string) => boolean): boolean {
  return peers.every(isUp);
}

/**
 * Whether a member's role is certain. A master that refuses sends may have been deposed without having heard of it yet,
 * so it must go on refusing until the controllers confirm it.
 */
export function electionIsSettled(member: Member, { master, confirmed }: GroupState): boolean {
  return !member.isMaster || (confirmed && master?.pod === member.pod);
}

/** Asking for more copies than there are in sync would fail every send. */
export function hasThatManyCopies(copies: number, { inSync }: GroupState): boolean {
  return copies <= inSync;
}

/** A volume is given up only while another member has all its messages. */
export function hasAnotherCopy(copies: readonly Member[]): boolean {
  return copies.length > 0;
}

/**
 * Whether a member is among those that are proven to have every acknowledged message. Only such a member may take over
 * from its master, or refill it without consent.
 */
export function hasEveryMessage(source: Member, proven: readonly Member[]): boolean {
  return proven.includes(source);
}

/**
 * Whether so many replicas are sure to include one with each message. That is so if no send has left out as many as
 * that: `notAwaited` is the most replicas that any send has not waited for.
 */
export function includeEveryAcknowledgement(replicas: number, notAwaited: number): boolean {
  return replicas > notAwaited;
}

/**
 * The copies that a send needs may be lowered only once no stored note claims that sends wait for more. `notes` are the
 * replicas whose notes still do.
 */
export function notesAreWithdrawn(notes: readonly string[]): boolean {
  return notes.length === 0;
}

/** Whether the user has named this very loss in `acceptDataLoss`. Nothing else lets the engine give messages up. */
export function isAccepted(loss: string, { acceptedLosses = [] }: Pick<DesiredState, 'acceptedLosses'>): boolean {
  return acceptedLosses.includes(loss);
}

/** A static replica whose log is longer than its master's acknowledges sends that it never stores. */
export function acknowledgementsAreTrue(longerReplicas: readonly string[]): boolean {
  return longerReplicas.length === 0;
}

/** A refilled master cuts half a message off, and a replica that kept its half would append every later one behind it. */
export function holdOnlyWholeMessages(replicasWithHalfAMessage: readonly Member[]): boolean {
  return replicasWithHalfAMessage.length === 0;
}

/** A replica must have its master's offsets before a cluster stops, since the master's volume may not come back. */
export function lacksNoOffset(toCopy: readonly QueueOffset[]): boolean {
  return toCopy.length === 0;
}

/**
 * Whether no member is left that does not answer and may have messages which the others lack. `silent` are such
 * members.
 */
export function allLogsAreKnown(silent: readonly string[]): boolean {
  return silent.length === 0;
}

/** A fence counts only once every member has it. That the gate has granted it is not enough. */
export function areAllClosed(members: readonly Member[], isClosed: (member: Member) => boolean): boolean {
  return members.every(isClosed);
}

/** A member may stop only once sends no longer wait for its copy, since every send would otherwise fail. */
export function sendsNeedNoMoreThan(copies: Copies | undefined, { members }: GroupState): boolean {
  return !members.some(({ config }) => Number(config.get('inSyncReplicas')) > (copies?.inSyncReplicas ?? Infinity));
}

/** Controllers that are all ready may still have no leader. */
export function hasQuorum({ quorum }: Observed): boolean {
  return !quorum?.problem;
}

/** A name server that has just started is ready before brokers have registered with it, and gives clients no route. */
export function nameServersKnowEveryBroker(groups: readonly GroupState[], observed: Observed): boolean {
  return nameServersBehind(groups, observed).length === 0;
}

/** Name servers and controllers do not restart during a roll, since a restarting broker needs them to come back. */
export function noGroupIsBeingRolled(groups: readonly GroupState[]): boolean {
  return !groups.some(isBeingRolled);
}

/**
 * A broken member may be removed only once another is master, since until then it may be the only one with the newest
 * messages.
 */
export function anotherIsMaster(pod: string, group: GroupState | undefined): boolean {
  return group !== undefined && group.confirmed && group.master?.pod !== pod;
}

/** Until a StatefulSet's controller has seen a template, a pod that is stopped comes back with the old one. */
export function hasSeenItsTemplate(set: StatefulSet): boolean {
  return hasObservedGeneration(set);
}

/**
 * A broker that the engine cannot reach may still be taking sends from clients. `silent` are the pods that are ready
 * and do not answer the engine.
 */
export function serveNobody(silent: readonly string[]): boolean {
  return silent.length === 0;
}

/** In a cluster that stops, replicas go before their master, and brokers before the other servers. */
export function haveStopped(pods: readonly string[], isStillThere: (pod: string) => boolean): boolean {
  return !pods.some(isStillThere);
}

/**
 * A master stops only once it is alone in the sync state set, since whichever member of that set starts first is
 * elected.
 */
export function masterIsAloneInSync({ name }: GroupState, { quorum }: Observed): boolean {
  return (quorum?.value?.syncStateSets.get(name)?.inSyncReplicas.length ?? 0) <= 1;
}

/**
 * Whether a master's log or topic still ends where it did when the gate decided. A message that has arrived since could
 * be lost.
 */
export function hasStoredNothing(endSeen: bigint, endNow: bigint): boolean {
  return endNow === endSeen;
}

/**
 * Whether a broker that is to be stopped as a replica has not been elected meanwhile. `brokerId` is what it says now,
 * and a master says 0.
 */
export function isStillReplica(brokerId: string | undefined): boolean {
  return brokerId !== '0';
}
