/**
 * Chooses the log that a group with no master goes on with when some of its logs have come back short, and says whether
 * that needs consent.
 */
import { isStaticMaster } from '../../model/names';
import { ClusterView } from '../state/cluster-view';
import { BestLog, bestLogOf } from '../state/controller-records';
import { byBestEnd, ShortMember, shortMembersOf } from '../state/short-logs';
import { allLogsAreKnown } from './checks';
import { refillSourceOf } from './refills';
import { MissingData } from '../state/missing-data';
import { podsThatMayHaveMore } from './copies';

export interface Survivor {
  /** The member that runs and has the best log, if any runs. */
  readonly source?: BestLog;
  /** The member that is to start on what is left of its log, if that is better than the source's. */
  readonly cut?: ShortMember;
  readonly needsConsent: boolean;
}

/** Chooses the surviving log. Undefined until the logs of the members that run have been read. */
export function survivorOf(loss: MissingData, view: ClusterView): Survivor | undefined {
  const { group } = loss;
  const shorts = shortMembersOf(group, view.observed);
  const [best] = shorts;
  if (group.members.length === 0) return { cut: best, needsConsent: true };
  const { source, needsConsent } =
    group.spec.mode === 'STATIC' ? staticSource(loss, view) : controlledSource(loss, view);
  if (!source) return undefined;

  const end = { epoch: source.epoch, offset: source.member.commitLogMaxOffset };
  // A static master whose readable log is as long as the source's starts on its own log, since a copy would add
  // nothing.
  const master = shorts.find((short) => isStaticMaster(short.pod) && byBestEnd(short.end, end) <= 0);
  const better = needsConsent && best && byBestEnd(best.end, end) < 0 ? best : undefined;
  return { source, cut: better ?? master, needsConsent };
}

function staticSource(loss: MissingData, view: ClusterView): Survivor {
  const { source, needsConsent } = refillSourceOf(loss, view);
  return { source: source && { member: source, epoch: 0 }, needsConsent };
}

/**
 * Each acknowledged message was on some member. So a log that reaches as far as every other member's once did lacks
 * none, and needs no consent.
 */
function controlledSource({ group }: MissingData, view: ClusterView): Survivor {
  const source = bestLogOf(group, view);
  return { source, needsConsent: !source || !allLogsAreKnown(podsThatMayHaveMore(group, source, view.observed)) };
}
