/**
 * A master hands out a message before its replicas have it. After a failover a consumer may therefore stand beyond the
 * end of the new master's queue, and would skip the next messages that are acknowledged there. With asynchronous
 * replication those messages were acknowledged too, and the user is told that they may be lost.
 */
import { Action } from '../plan/actions';
import { accident, combine, PlanPart, step, task } from '../plan/plan';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { recordIsLost } from '../state/controller-records';
import { Member } from '../state/group-view';
import { Observed } from '../state/observed';
import { UNKNOWN_EPOCH } from '../state/rebuilt-memory';
import { refusesSends } from '../state/send-stop';
import { ageOf, MINUTE, SECOND, timeOf } from '../state/time';

/**
 * Consumers are moved back by at most this much before an election. They are not moved at all for an election that is
 * older than this.
 */
const FURTHEST_BACK_MS = 10 * MINUTE;
/** The two masters' clocks, and the API server's, may differ by this much. */
const CLOCK_SKEW_MS = 2 * SECOND;

/** A consumer finds a new master within 30 s, rebalances within 20 s more, and then stores its offsets every 5 s. */
const CONSUMERS_ARRIVE_MS = 75 * SECOND;

/** A possible loss is named for long enough that an alert fires and someone can look. */
const NAMED_FOR_MS = 60 * MINUTE;

export const planFailovers = (view: ClusterView): PlanPart =>
  combine(
    view.groups.flatMap((group) => [
      planFailover(group, view),
      planSecondRewind(group, view.observed),
      planPossibleLoss(group, view.observed),
      noteWhetherAlone(group, view.observed),
    ]),
  );

/** The epoch of an election that the engine has not dealt with yet. */
function newEpochOf(group: GroupState, observed: Observed): number | undefined {
  const { name, open, confirmed, remembered } = group;
  const masterEpoch = observed.quorum?.value?.syncStateSets.get(name)?.masterEpoch;
  return open && confirmed && masterEpoch !== remembered?.masterEpoch && !recordIsLost(group, observed)
    ? masterEpoch
    : undefined;
}

/**
 * Whether the last election was a handover, which loses nothing. Only in a handover does the old master refuse sends.
 */
const wasHandover = ({ members }: GroupState): boolean => members.some(refusesSends);

const isAsynchronous = ({ spec, remembered }: GroupState): boolean =>
  Number(spec.settings.inSyncReplicas ?? remembered?.copies?.inSyncReplicas) === 1;

/**
 * A master that needs one copy goes by its own sync state set. If a replica rejoins and the master is then cut off
 * before the engine has raised that count, the master acknowledges alone while the controllers elect the replica.
 */
function noteWhetherAlone(group: GroupState, observed: Observed): PlanPart {
  const { name, spec, pods, master, confirmed, remembered } = group;
  if (spec.mode !== 'CONTROLLER' || remembered?.masterEpoch === undefined) return {};
  // The group of a master that waits for data gets another only on proof, or with consent.
  const hasLostData = observed.waitingForData.has(remembered.master ?? '');
  if (!hasLostData && (!confirmed || newEpochOf(group, observed) !== undefined)) return {};
  const needsOneCopy = pods.length > 1 && !isAsynchronous(group) && master?.config.get('inSyncReplicas') === '1';
  const masterIsAlone = (needsOneCopy && !hasLostData) || undefined;
  if (masterIsAlone === remembered.masterIsAlone) return {};
  return task(`note whether the master of ${name} is alone`, [{ type: 'amendGroup', name, facts: { masterIsAlone } }]);
}

function mayHaveLostMessages(group: GroupState, observed: Observed): boolean {
  const { remembered, master } = group;
  if (remembered?.masterEpoch === undefined || wasHandover(group)) return false;
  const followsLoneMaster = remembered.masterIsAlone === true && remembered.master !== master?.pod;
  if (!isAsynchronous(group) && !followsLoneMaster) return false;
  // A cluster that was stopped in order elects the same master when it starts.
  const isStart = remembered.stopped !== undefined && remembered.master === master?.pod;
  return !isStart && (newEpochOf(group, observed) ?? 0) > 1;
}

const timeOfPossibleLoss = (group: GroupState, observed: Observed): string | undefined =>
  mayHaveLostMessages(group, observed) ? timeOf(observed) : group.remembered?.failedOverAt;

function planPossibleLoss(group: GroupState, observed: Observed): PlanPart {
  const { name } = group;
  const foundAt = timeOfPossibleLoss(group, observed);
  if (foundAt === undefined || ageOf(foundAt, observed) > NAMED_FOR_MS) return {};
  const [cause, cure] = isAsynchronous(group)
    ? ["its replication is 'ASYNC'", "use 'SYNC' to rule this out"]
    : ['its old master was last seen to need only one copy', 'keep a reconciler running'];
  const text =
    `group ${name} has had an election that the engine did not prepare, and ${cause}, so the last ` +
    `messages that its old master acknowledged may be lost; have producers send those again, and ${cure}`;
  return accident('MessagesLost', name, text);
}

function planFailover(group: GroupState, { observed, inquiry }: ClusterView): PlanPart {
  const { name, master, remembered } = group;
  const { masterEpoch: notedEpoch = UNKNOWN_EPOCH, secondRewind: pending } = remembered ?? {};
  const masterEpoch = newEpochOf(group, observed);
  if (!master || masterEpoch === undefined) return {};

  const facts = { masterEpoch, master: master.pod, failedOverAt: timeOfPossibleLoss(group, observed) };
  const noting: Action = { type: 'amendGroup', name, facts };
  if (notedEpoch === UNKNOWN_EPOCH || wasHandover(group)) return task(`note the election in ${name}`, [noting]);

  const start = inquiry.get('epochStart', master.pod, String(notedEpoch));
  if (!start || start.epoch < masterEpoch) return {};
  const electedAt = (start.firstStoredAt ?? observed.now) - CLOCK_SKEW_MS;
  if (observed.now - electedAt > FURTHEST_BACK_MS) {
    const time = new Date(electedAt).toISOString();
    const note = `group ${name} had a failover at ${time} with no engine running, so its consumers may have skipped the first messages after it; to read those again, reset their offsets to that time`;
    return { ...task(`note that ${note}`, [noting]), notes: [note] };
  }
  const secondRewind = { to: pending?.to ?? electedAt, at: observed.now + CONSUMERS_ARRIVE_MS };
  return step('change', `group ${name}: have consumers read on from its failover`, 'some messages come twice', [
    rewinding(master, electedAt),
    { type: 'amendGroup', name, facts: { ...facts, secondRewind } },
  ]);
}

const rewinding = ({ pod }: Member, to: number): Action => ({
  type: 'rewindConsumers',
  pod,
  to,
  notBefore: to - FURTHEST_BACK_MS,
});

/** The new master has no offset of a consumer that started just before the failover, until that consumer has found it. */
function planSecondRewind(group: GroupState, observed: Observed): PlanPart {
  const { name, master, confirmed, remembered } = group;
  const due = remembered?.secondRewind;
  if (!due || observed.now < due.at || !master || !confirmed || newEpochOf(group, observed) !== undefined) return {};
  return task(`group ${name}: have consumers that came late read on from its failover`, [
    ...(observed.now - due.at > FURTHEST_BACK_MS ? [] : [rewinding(master, due.to)]),
    { type: 'amendGroup', name, facts: { secondRewind: undefined } },
  ]);
}
