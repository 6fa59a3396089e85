/** The gate's rules for choosing a master. An obstacle is the reason to wait, and is undefined if there is none. */
import { some } from '../../support/text';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { BestLog, bestLogOf } from '../state/controller-records';
import { Member } from '../state/group-view';
import { QuorumState } from '../state/observed';
import { allLogsAreKnown, hasCaughtUp, hasEveryMessage, hasStoppedSends, isHealthy } from './checks';
import { consentTo, lossIsAccepted } from './consent';
import { missingDataOf } from '../state/missing-data';
import { podsThatMayHaveMore, successorsWithEveryMessage } from './copies';

export const MASTER_TAKES_SENDS = 'its master still takes sends';

/** A handover is never worth a loss, so no consent can allow one to a replica that lacks a message. */
export function obstacleToHandover(
  group: GroupState,
  master: Member,
  candidate: Member,
  view: ClusterView,
): string | undefined {
  if (hasEveryMessage(candidate, successorsWithEveryMessage(group, view))) return undefined;
  if (!hasStoppedSends(master)) return MASTER_TAKES_SENDS;
  return hasCaughtUp(candidate, master)
    ? 'it must be in sync, and keep its store'
    : "it lacks its master's newest messages";
}

/** Restoring the controllers' record elects a member, and the others then cut their logs to match that member's. */
export function obstacleToRestoredRecord(group: GroupState, best: BestLog, view: ClusterView): string | undefined {
  if (bestLogOf(group, view)?.member !== best.member) return 'another member has a better log';
  const unknown = podsThatMayHaveMore(group, best, view.observed);
  const loss = missingDataOf(group, view.observed);
  if (allLogsAreKnown(unknown) || (loss && lossIsAccepted(loss, view))) return undefined;
  const cure = loss ? `; to go on without them, add '${consentTo(loss)}' to acceptDataLoss` : '';
  return `${some(unknown)} may have messages that the others lack${cure}`;
}

/** Whether the controllers can forget these ids of a group, or with no ids the whole group, and still elect safely. */
export function mayForgetIds(
  name: string,
  ids: readonly number[],
  quorum: QuorumState,
  { groups, observed }: ClusterView,
): boolean {
  const group = groups.find((one) => one.name === name);
  if (!group) return ids.length === 0;
  const inSync = quorum.syncStateSets.get(name)?.inSyncReplicas ?? [];
  // Forgetting the last member of the sync state set would let any broker become master.
  return ids.length > 0 && isHealthy(group, observed) && !inSync.some(({ brokerId }) => ids.includes(brokerId));
}
