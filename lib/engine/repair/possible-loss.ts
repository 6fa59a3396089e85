/** A master that did not wait for its replicas may have acknowledged messages that its successor lacks. The user is told. */
import { accident, PlanPart, task } from '../plan/plan';
import { GroupState } from '../state/broker-groups';
import { newEpochOf, wasHandover } from '../state/elections';
import { Observed } from '../state/observed';
import { ageOf, MINUTE, timeOf } from '../state/time';

/** A possible loss is named for long enough that an alert fires and someone can look. */
export const NAMED_FOR_MS = 60 * MINUTE;

const isAsynchronous = ({ spec, remembered }: GroupState): boolean =>
  Number(spec.settings.inSyncReplicas ?? remembered?.copies?.inSyncReplicas) === 1;

/**
 * A master that needs one copy goes by its own sync state set. If a replica rejoins and the master is then cut off
 * before the engine has raised that count, the master acknowledges alone while the controllers elect the replica.
 */
export function noteWhetherAlone(group: GroupState, observed: Observed): PlanPart {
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

export const timeOfPossibleLoss = (group: GroupState, observed: Observed): string | undefined =>
  mayHaveLostMessages(group, observed) ? timeOf(observed) : group.remembered?.failedOverAt;

export function planPossibleLoss(group: GroupState, observed: Observed): PlanPart {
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
