/**
 * A replica acknowledges a message some milliseconds before it has flushed it. So if it loses power, and its master
 * loses its log, the last acknowledged messages may be on neither. No other log could have them, so the group goes on
 * without asking, and the user is told.
 */
import { GroupMemory } from '../../model/memory';
import { Action } from '../plan/actions';
import { accident, combine, PlanPart, task } from '../plan/plan';
import { GroupState } from '../state/broker-groups';
import { wasHandover } from '../state/elections';
import { Member } from '../state/group-view';
import { Observed } from '../state/observed';
import { UNKNOWN_EPOCH } from '../state/rebuilt-memory';
import { covers } from '../state/short-logs';
import { liveStoreOf, shortenedStartOf, storeOf } from '../state/stores';
import { ageOf, timeOf } from '../state/time';
import { NAMED_FOR_MS } from './possible-loss';

function mayLackUnflushed(member: Member, { memory }: Observed): boolean {
  const start = shortenedStartOf(member);
  return start !== undefined && start !== memory.members?.[member.pod]?.caughtUpStart;
}

interface Finding {
  readonly isFound: boolean;
  /** What a later round needs to come to its finding. */
  readonly deposedStore?: GroupMemory['deposedStore'];
}

function findInStaticGroup({ pods, members }: GroupState, observed: Observed): Finding {
  const waiting = observed.waitingForData.get(pods[0] ?? '');
  const hasAll = ({ commitLogMaxOffset: offset }: Member): boolean => covers({ epoch: 0, offset }, waiting?.shortLog);
  const lacksData = waiting !== undefined && !members.some(hasAll);
  return { isFound: lacksData && members.some((replica) => mayLackUnflushed(replica, observed)) };
}

const notedStoreOf = (pod: string, { memory }: Observed): string => storeOf(memory.members?.[pod]?.start);

/** Whether a member waits for data, or runs on another store than this one. `store` is empty if it is not known. */
function hasLostStore(pod: string, store: string, group: GroupState, observed: Observed): boolean {
  if (observed.waitingForData.has(pod)) return true;
  if (store) return group.members.some((one) => one.pod === pod && liveStoreOf(one) !== store);
  // A member that starts on a new store gets a new id, and the controllers still list its old one.
  const set = observed.quorum?.value?.syncStateSets.get(group.name);
  return set !== undefined && set.inSyncReplicas.length + set.notInSyncReplicas.length > group.pods.length;
}

/** With the engine's ConfigMap lost, any other member may have been master. One that does not answer tells least. */
function possibleLastMaster({ pods, members, master, remembered }: GroupState): string | undefined {
  if (remembered?.masterEpoch !== UNKNOWN_EPOCH) return remembered?.master;
  return pods.find((pod) => !members.some((one) => one.pod === pod)) ?? pods.find((pod) => pod !== master?.pod);
}

/** The last master that was noted, if a replica that had lost power has just been elected in its place. */
function justDeposed(group: GroupState, observed: Observed): Finding['deposedStore'] {
  const { master, confirmed } = group;
  const pod = possibleLastMaster(group);
  if (!confirmed || !master || pod === undefined || wasHandover(group)) return undefined;
  const store = notedStoreOf(pod, observed);
  // The last master on another store has been a replica in between.
  const isAnother = master.pod !== pod || hasLostStore(pod, store, group, observed);
  return isAnother && mayLackUnflushed(master, observed) ? { pod, store } : undefined;
}

/**
 * After a power cut a replica is elected only if no other member has a longer log. That proves nothing if another has
 * lost its data, which shows only once the old master answers or waits.
 */
function findInControlledGroup(group: GroupState, observed: Observed): Finding {
  const { pods, members, remembered } = group;
  const fresh = justDeposed(group, observed);
  const deposed = fresh ?? remembered?.deposedStore;
  if (!deposed) return { isFound: false };
  // Any member may have been the last master, since elections can follow each other between two looks.
  const suspects = fresh ? pods.map((pod) => ({ pod, store: notedStoreOf(pod, observed) })) : [deposed];
  const isFound = suspects.some(({ pod, store }) => hasLostStore(pod, store, group, observed));
  const isSettled = isFound || !pods.includes(deposed.pod) || members.some(({ pod }) => pod === deposed.pod);
  return { isFound, deposedStore: isSettled ? undefined : deposed };
}

export function planUnflushedLoss(group: GroupState, observed: Observed): PlanPart {
  const { name, spec, open, pods, remembered } = group;
  if (!open || !remembered || pods.length === 1) return {};
  const { isFound, deposedStore } = (spec.mode === 'STATIC' ? findInStaticGroup : findInControlledGroup)(
    group,
    observed,
  );
  const isNamed = remembered.unflushedAt !== undefined && ageOf(remembered.unflushedAt, observed) <= NAMED_FOR_MS;
  const unflushedAt = isFound && !isNamed ? timeOf(observed) : remembered.unflushedAt;
  const isNews = unflushedAt !== remembered.unflushedAt || deposedStore?.pod !== remembered.deposedStore?.pod;
  const noting: Action = { type: 'amendGroup', name, facts: { deposedStore, unflushedAt } };
  const text =
    `group ${name} goes on with the log of a replica that had lost power, since its master has lost its own, so the ` +
    'messages of the last milliseconds before that power cut may be lost; have producers send those again';
  return combine([
    isNews ? task(`note what the last master of ${name} lacks`, [noting]) : {},
    isFound || isNamed ? accident('MessagesLost', name, text) : {},
  ]);
}
