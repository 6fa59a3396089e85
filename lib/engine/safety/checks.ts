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

/** Writes fail above the warning level, and once they have, until the disk is five points below it. */
const DISK_MARGIN_PERCENT = 5;
const HIGHEST_WARNING_PERCENT = 90;

/** Every member is ready, in sync and known to the name servers. Only then may a working one be stopped. */
export function isHealthy({ pods, members, complete, master, inSync }: GroupState, observed: Observed): boolean {
  return (
    complete &&
    master !== undefined &&
    inSync >= pods.length &&
    pods.every((pod) => isReady(observed.pods.get(pod))) &&
    nameServersLacking(members, observed).length === 0
  );
}

/** Without the controllers no master can be replaced, and the one that answers may have been deposed. */
export function hasConfirmedMaster({ confirmed }: GroupState): boolean {
  return confirmed;
}

/** A change that has broken one pod reaches no other. `suspects` are the pods that it may have broken. */
export function hasBrokenNothing(suspects: readonly string[]): boolean {
  return suspects.length === 0;
}

/** What depends on a refused change or an unapplied object waits for it. */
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

/** A master that is deposed in the middle of a send can acknowledge it, though the new master never gets it. */
export function hasStoppedSends(master: Member): boolean {
  return refusesSends(master);
}

/** Whether a replica has every message that the master has. */
export function hasCaughtUp(replica: Member, master: Member): boolean {
  return replica.commitLogMaxOffset >= master.commitLogMaxOffset;
}

/** `backlog` is undefined when it could not be read. */
export function hasNoBacklog(backlog: readonly string[] | undefined): boolean {
  return backlog?.length === 0;
}

/** A server stops only while others can stand in for it. The gate asks this, and it is asked again just before the stop. */
export function peersAreUp(peers: readonly string[], isUp: (pod: string) => boolean): boolean {
  return peers.every(isUp);
}

/** A master that refuses sends may have been deposed without having heard of it yet. Then it must go on refusing. */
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

/** A static master is refilled unasked only from a replica that is proven to have all that it acknowledged. */
export function hasEveryMessage(source: Member, proven: readonly Member[]): boolean {
  return proven.includes(source);
}

/** If each send has done without at most `notAwaited` replicas, then any larger number includes one that has it. */
export function includeEveryAcknowledgement(replicas: number, notAwaited: number): boolean {
  return replicas > notAwaited;
}

/** A send may need fewer copies only once no stored note says otherwise. `notes` are the replicas whose notes do. */
export function notesAreWithdrawn(notes: readonly string[]): boolean {
  return notes.length === 0;
}

/** Only the user gives messages up, by naming that one loss. */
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

/** A replica stops with its master's offsets, since the master's volume may not come back. */
export function lacksNoOffset(toCopy: readonly QueueOffset[]): boolean {
  return toCopy.length === 0;
}

/** A member that is silent may have messages that the others lack. `silent` are those that may. */
export function allLogsAreKnown(silent: readonly string[]): boolean {
  return silent.length === 0;
}

/** A fence counts once the members have it, not once it is granted. */
export function areAllClosed(members: readonly Member[], isClosed: (member: Member) => boolean): boolean {
  return members.every(isClosed);
}

/** A master that still asks for the copy of a member that stops would fail every send. */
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

/** A broker that restarts needs the name servers and the controllers to come back. */
export function noGroupIsBeingRolled(groups: readonly GroupState[]): boolean {
  return !groups.some(isBeingRolled);
}

/** A broken member may be the only one with the newest messages, until another has become master. */
export function anotherIsMaster(pod: string, group: GroupState | undefined): boolean {
  return group !== undefined && group.confirmed && group.master?.pod !== pod;
}

/** Until a StatefulSet's controller has seen a template, a pod that is stopped comes back with the old one. */
export function hasSeenItsTemplate(set: StatefulSet): boolean {
  return hasObservedGeneration(set);
}

/** Clients may well reach a broker that the engine cannot. `silent` are the pods that are ready and do not answer. */
export function serveNobody(silent: readonly string[]): boolean {
  return silent.length === 0;
}

/** In a cluster that stops, replicas go before their master, and brokers before the other servers. */
export function haveStopped(pods: readonly string[], isStillThere: (pod: string) => boolean): boolean {
  return !pods.some(isStillThere);
}

/** Whichever member of the sync state set starts first is elected, so a master stops as its only one. */
export function masterIsAloneInSync({ name }: GroupState, { quorum }: Observed): boolean {
  return (quorum?.value?.syncStateSets.get(name)?.inSyncReplicas.length ?? 0) <= 1;
}

/** A master that has stored a message since it was found drained is not drained. */
export function hasStoredNothing(endSeen: bigint, endNow: bigint): boolean {
  return endNow === endSeen;
}

/** `brokerId` is what a broker says now, just before it is stopped as a replica. */
export function isStillReplica(brokerId: string | undefined): boolean {
  return brokerId !== '0';
}
