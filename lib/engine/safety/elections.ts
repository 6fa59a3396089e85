/** The gate's rules for choosing a master. Each function returns the reason to wait, or undefined if there is none. */
import { some } from '../../model/text';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { BestLog, bestLogOf } from '../state/controller-records';
import { Member } from '../state/group-view';
import { allLogsAreKnown, hasCaughtUp, hasEveryMessage, hasStoppedSends } from './checks';
import { consentTo, lossIsAccepted, lostVolumeOf } from './consent';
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
  const loss = lostVolumeOf(group, view.observed);
  if (allLogsAreKnown(unknown) || (loss && lossIsAccepted(loss, view))) return undefined;
  const cure = loss ? `; to go on without them, add '${consentTo(loss)}' to acceptDataLoss` : '';
  return `${some(unknown)} may have messages that the others lack${cure}`;
}
