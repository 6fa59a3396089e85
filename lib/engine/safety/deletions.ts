/**
 * The gate's rules for deleting a broker group, a replica, or a topic that has moved. The engine never deletes a claim, but nobody
 * can read the messages on a claim that has no broker. So a deletion counts as the loss of whatever is still unread.
 */
import { isReady, Pod, StatefulSet } from '../../kubernetes/objects';
import { podName } from '../../model/names';
import { some } from '../../support/text';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { Observed } from '../state/observed';
import { routeDelay } from '../state/route-delay';
import * as check from './checks';
import { isGroupGivenUp, unacceptedLossOfStore } from './consent';
import { divergedReplicasOf, hasDiverged, hasNeverStoredMessages } from './copies';
import { PRODUCERS_STAY } from './write-state';

/** Why a group may be deleted though its master has not been found to be drained. */
export type UndrainedGround = 'never opened' | 'partly deleted' | 'given up';

/** Undefined if nothing is unread, and nothing more will arrive. `backlog` is what is unread on the group's master. */
export function obstacleToEndOfDrain(
  group: GroupState,
  closedForMs: number | undefined,
  backlog: readonly string[] | undefined,
  { desired }: ClusterView,
): string | undefined {
  if (!check.hasConfirmedMaster(group)) return 'the controllers must confirm its master';
  if (closedForMs === undefined || !check.producersHaveLeft(closedForMs, routeDelay(desired))) return PRODUCERS_STAY;
  if (!check.hasNoBacklog(backlog)) return backlog ? 'it has unread messages' : 'it cannot be read';

  // The master's backlog says nothing about the messages that only a replica has.
  const diverged = isGroupGivenUp(group, desired.discard) ? [] : divergedReplicasOf(group);
  if (check.acknowledgementsAreTrue(diverged)) return undefined;
  const cure = group.leaving ? `; to give them up, add '${group.name}' to discardOnDrain.brokerGroups` : '';
  return `${some(diverged)} has messages that its master has lost, which may be unread${cure}`;
}

/** Whether a run found the group drained, deleted its master's StatefulSet, and ended before it had deleted the others. */
export function isPartlyDeleted({ name, pods, fence }: GroupState, { memory }: Observed): boolean {
  const drainedMaster = fence?.clean?.master;
  return drainedMaster !== undefined && !pods.includes(drainedMaster) && memory.removed.includes(name);
}

/** Whether a group that cannot be read may go all the same, because it is empty or the user has given it up. */
export const mayGoUnread = (group: GroupState, { desired, observed }: ClusterView): boolean =>
  hasNeverStoredMessages(group, observed) || isGroupGivenUp(group, desired.discard);

/** Undefined if the ground that the caller gives is true. */
export function obstacleToUndrainedDeletion(
  group: GroupState,
  ground: UndrainedGround,
  view: ClusterView,
): string | undefined {
  if (ground === 'never opened') return group.open ? 'it has opened' : undefined;
  if (ground === 'partly deleted') return isPartlyDeleted(group, view.observed) ? undefined : 'it was not drained';
  if (!mayGoUnread(group, view)) return 'it may hold messages that the user has not given up';
  const { pods, brokers } = view.observed;
  const serving = group.pods.filter((pod) => isReady(pods.get(pod)) && !brokers.get(pod)?.value);
  return check.serveNobody(serving)
    ? undefined
    : `${some(serving)} is ready and may be taking sends; let the engine reach it, or stop it`;
}

/** Undefined unless the replica has messages that its master lacks, and the user has not given those up. */
export function obstacleToRemovalOf(pod: Pod, group: GroupState, view: ClusterView): string | undefined {
  const loss = hasDiverged(pod.metadata.name, group) ? unacceptedLossOfStore(pod, group, view) : undefined;
  if (loss === undefined) return undefined;
  return (
    `${pod.metadata.name} has messages that its master has lost, so group ${group.name} would lose them with it; ` +
    `back its volume up if you need them, and to remove it, add '${loss}' to acceptDataLoss`
  );
}

/** The master's StatefulSet comes first, so that it is deleted straight after the check that it has stored nothing new. */
export function setsInOrderOfDeletion({ spec, master }: GroupState, { statefulSets }: Observed): StatefulSet[] {
  const rankOf = ({ metadata }: StatefulSet): number => (podName(metadata.name) === master?.pod ? 0 : 1);
  return spec.members.flatMap(({ name }) => statefulSets.get(name) ?? []).sort((a, b) => rankOf(a) - rankOf(b));
}
