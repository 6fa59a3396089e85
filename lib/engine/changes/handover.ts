import { some } from '../../support/text';
import { Findings } from '../metadata/findings';
import { BrokerWrites } from '../metadata/writes';
import { Action } from '../plan/actions';
import { keyFor, Key } from '../plan/keys';
import { combine, keyed, PlanPart, step, task, waitFor } from '../plan/plan';
import { Gate } from '../safety/gate';
import { Verdict } from '../safety/verdict';
import { GroupState } from '../state/broker-groups';
import { asClosed } from '../state/closed-topics';
import { ClusterView } from '../state/cluster-view';
import { Member, replicasInSync } from '../state/group-view';
import { offsetsToCopy, writesOfOffsets } from '../state/offsets';
import { refusesSends } from '../state/send-stop';
import { Deadline, deadline, errorOf, SECOND, waitedFor } from '../state/time';
import { filingLagOf, hasTimersToFile } from '../state/unfiled-timers';
import { userTopics } from '../state/topics';

/** How long a master refuses sends for an election that does not come about. */
const REFUSAL_MS = 20 * SECOND;

export const describeHandover = ({ name, master }: GroupState): string =>
  `group ${name}: hand over from ${master?.pod}`;
export const handoverOf = ({ master }: GroupState): Key => keyFor('handover', master?.pod);
const refusalOf = ({ master }: GroupState): Key => keyFor('refusedSends', master?.pod);

/** What a handover needs to know of a round. When only upkeep is planned, nothing is known of users. */
export interface HandoverContext extends ClusterView {
  readonly gate: Gate;
  readonly findings: Pick<Findings, 'podsWithOtherUsers'>;
}

/** The replica that is to be master next. It must be in sync, and must be neither evicted nor about to be removed. */
export function candidateOf(group: GroupState, { stops, observed }: ClusterView): Member | undefined {
  const inSync = replicasInSync(group.name, group, observed);
  // Replicas are tried in the order of their names, since a different one can have the longest log at each look.
  return group.members.find(
    (one) => inSync.includes(one) && !stops.get(one.pod)?.leaves && !observed.evicted.has(one.pod),
  );
}

/** Whether the master has refused sends for too long, for an election that fails or a replica that stays behind. */
export function handoverIsStuck(group: GroupState, context: ClusterView): boolean {
  const hasFailed = errorOf(handoverOf(group), context.observed) !== undefined;
  const candidate = candidateOf(group, context);
  const { master } = group;
  const refusedMs = waitedFor(refusalOf(group), context.observed);
  const isBehind = candidate && master && candidate.commitLogMaxOffset < master.commitLogMaxOffset;
  if (hasFailed || isBehind) return refusedMs >= REFUSAL_MS;
  if (!candidate || !master) return false;
  return awaitTimers(candidate, master, context)?.expired === false && refusedMs >= REFUSAL_MS + filingLagOf(master);
}

/**
 * A new master delivers each overdue timer that it has yet to file, although the old one has delivered it. So the
 * handover waits for as long as the candidate files more timers. A candidate that stands still has filed all that its
 * master has dealt with.
 */
function awaitTimers(candidate: Member, master: Member, { observed }: ClusterView): Deadline | undefined {
  if (!hasTimersToFile(candidate, master)) return undefined;
  const timer = keyFor('timerFiling', candidate.pod, candidate.unfiledTimers, candidate.undispatchedBytes);
  return deadline(timer, filingLagOf(master), observed);
}

function idInSyncStateSet({ address }: Member, { name }: GroupState, { observed }: ClusterView): number | undefined {
  const inSync = observed.quorum?.value?.syncStateSets.get(name)?.inSyncReplicas ?? [];
  return inSync.find(({ brokerAddress }) => brokerAddress === address)?.brokerId;
}

/** Makes an in-sync replica the master, once it has the master's metadata. */
export function planHandover(
  group: GroupState,
  master: Member,
  context: HandoverContext,
  candidate = candidateOf(group, context),
): PlanPart {
  const { observed, gate } = context;
  const id = candidate && idInSyncStateSet(candidate, group, context);
  if (!candidate || id === undefined) return waitFor(`a replica of ${group.name}`, 'none is in sync');

  const { waiting, copy } = prepareToTakeOver(candidate, master, context);
  if (waiting) return waiting;
  if (!gate.stopSends(group).granted) return {};
  const refusing = refusesSends(master) ? deadline(refusalOf(group), REFUSAL_MS, observed) : {};
  const election = gate.elect(group, candidate, id);
  if (!election.granted)
    return refusesSends(master) ? combine([refusing, waitFor(candidate.pod, election.reason)]) : {};

  const filing = awaitTimers(candidate, master, context);
  if (filing?.expired === false) return combine([refusing, filing, waitFor(candidate.pod, 'it has timers to file')]);

  const electing = step('change', `${describeHandover(group)} to ${candidate.pod}`, '', [...copy, ...election.actions]);
  return combine([refusing, filing ?? {}, keyed(handoverOf(group), electing)]);
}

/**
 * Carries out a pod's stop or release, if the gate has granted it. A static master whose claim goes with its pod comes
 * back with a replica's store, so each replica first gets all that the master has besides messages.
 */
export function planStopOrRelease(
  what: string,
  pod: string,
  verdict: Verdict,
  group: GroupState,
  context: HandoverContext,
): PlanPart {
  const { master, holders, spec } = group;
  const isRefilled = verdict.granted && spec.mode === 'STATIC' && pod === master?.pod && context.doomedClaims.has(pod);
  const preparations = isRefilled ? holders.slice(1).map((replica) => prepareToTakeOver(replica, master, context)) : [];
  const waiting = preparations.flatMap((one) => one.waiting ?? []);
  if (waiting.length > 0) return combine(waiting);
  return keyed(keyFor('stop', pod), task(what, [...preparations.flatMap(({ copy }) => copy), ...verdict.actions]));
}

interface Preparation {
  /** The work that must be done before the replica is ready, if there is any. */
  readonly waiting?: PlanPart;
  /** The writes of offsets, which are to be made just before the replica takes its master's place. */
  readonly copy: readonly Action[];
}

/** Gives a replica all that its master has besides messages. */
function prepareToTakeOver(replica: Member, master: Member, context: HandoverContext): Preparation {
  const { inquiry, findings } = context;
  const { pod, metadata } = replica;
  const copying = planMissingMetadata(master, replica, context);
  if (copying) return { waiting: copying, copy: [] };
  if (findings.podsWithOtherUsers.has(pod))
    return { waiting: waitFor(pod, "its users differ from its master's"), copy: [] };

  // A replica's offsets are seconds old, so as master it would deliver the messages of those seconds again.
  const [ahead, behind] = [inquiry.get('offsets', master.pod), inquiry.get('offsets', pod)];
  if (!ahead || !behind) return { waiting: waitFor(`the offsets of ${pod} and its master`, ''), copy: [] };
  const offsets = offsetsToCopy([...ahead.values()].flat(), [...behind.values()].flat(), metadata);
  return { copy: writesOfOffsets(offsets, master, replica) };
}

/**
 * Gives a replica the topics and consumer groups that it lacks. Replicas of some versions drop topics when they sync,
 * and would go on without them as master.
 */
function planMissingMetadata(
  master: Member,
  { pod, metadata }: Member,
  { reserved }: ClusterView,
): PlanPart | undefined {
  const writes = new BrokerWrites();
  for (const consumerGroup of master.metadata.groups.values())
    if (!metadata.groups.has(consumerGroup.groupName)) writes.groups.push(consumerGroup);
  for (const topic of userTopics(master.metadata, reserved)) {
    if (!metadata.topics.has(topic.topicName))
      writes.topics.push(master.metadata.closed.has(topic.topicName) ? asClosed(topic) : topic);
  }
  const lacking = [
    ...writes.topics.map(({ topicName }) => topicName),
    ...writes.groups.map(({ groupName }) => groupName),
  ];
  if (lacking.length === 0) return undefined;
  return step('change', `give ${pod} its master's metadata`, `it lacks ${some(lacking)}`, writes.actions(pod));
}
