/** The gate's rules for stopping a pod. Each function returns the reason to wait, or undefined if there is none. */
import { isReady } from '../../kubernetes/objects';
import { roleOf } from '../../model/manifest';
import { isTemporary } from '../../model/memory';
import { some } from '../../support/text';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { DownPod } from '../state/down-pods';
import { Stop } from '../state/outdated';
import { delayToLeave } from '../state/route-delay';
import * as check from './checks';
import { fencedFor, isInForce, PRODUCERS_STAY, Restriction } from './write-state';

type ServerKind = 'nameServers' | 'controllers';

export const serverKindOf = ({ pod }: Stop): ServerKind =>
  roleOf(pod) === 'name-server' ? 'nameServers' : 'controllers';

export const obstacleOf = (blocker: string | undefined): string | undefined =>
  check.isNotBlocked(blocker) ? undefined : blocker;

/**
 * An evicted broker cannot wait for long, and needs the other groups to take its producers. So restarts and drains wait
 * for it.
 */
export function evictionUnderWay({ groups, observed }: ClusterView): string | undefined {
  if (observed.evicted.size === 0) return undefined;
  const evicted = groups.flatMap(({ pods }) => pods).filter((pod) => observed.evicted.has(pod));
  return obstacleOf(evicted.length > 0 ? `${some(evicted)} is being evicted` : undefined);
}

/**
 * Why no working pod may be restarted now. `own` is the group that is to be rolled, if any. Its pods are left out here,
 * since the gate checks that group's health itself.
 */
export function obstacleToRestarts(
  blocker: string | undefined,
  view: ClusterView,
  own?: GroupState,
): string | undefined {
  const obstacle = obstacleOf(blocker) ?? evictionUnderWay(view);
  if (obstacle) return obstacle;
  const { desired, observed, groups, downPods } = view;
  const isProven = observed.memory.proven === desired.hash;
  const rolling = new Set(groups.flatMap(({ fence, pods }) => (isTemporary(fence) ? pods : [])));
  const leaving = new Set(groups.flatMap(({ leaving, pods }) => (leaving ? pods : [])));
  const isSuspect = (pod: string, { byChange, hasFailed, isOverdue, fault }: DownPod): boolean => {
    if (own?.pods.includes(pod)) return false;
    // Removing the group of a pod that a template has broken does not make that template any better.
    if (leaving.has(pod)) return byChange === true;
    // Once one group has come through a version, a pod that is merely restarting in another group's roll is no sign of
    // a bad template.
    if (own && isProven && rolling.has(pod) && !hasFailed) return false;
    const isStuckByItself = fault.symptom === 'does not stop' && isOverdue;
    return byChange ?? !isStuckByItself;
  };
  const suspects = [...downPods].filter(([pod, down]) => isSuspect(pod, down)).map(([pod]) => pod);
  return check.hasBrokenNothing(suspects) ? undefined : `${some(suspects)} must come up first`;
}

export function obstacleToRoll(blocker: string | undefined, group: GroupState, view: ClusterView): string | undefined {
  const obstacle = obstacleToRestarts(blocker, view, group);
  if (obstacle) return obstacle;
  if (!check.isHealthy(group, view.observed)) return 'every member must be ready and in sync';
  return check.hasConfirmedMaster(group) ? undefined : 'the controllers must confirm its master';
}

export function obstacleToServerStop(
  kind: ServerKind,
  peers: readonly string[],
  { observed, groups, downPods }: ClusterView,
): string | undefined {
  const isUp = (pod: string): boolean => isReady(observed.pods.get(pod)) && !downPods.has(pod);
  if (!check.peersAreUp(peers, isUp)) return 'its peers must be up';
  if (kind === 'controllers' && !check.hasQuorum(observed)) return observed.quorum?.problem;
  if (!check.nameServersKnowEveryBroker(groups, observed)) return 'every name server must know every broker';
  return check.noGroupIsBeingRolled(groups) ? undefined : 'a group is being rolled';
}

export function obstacleToStopOfBroken(
  { pod, leaves }: Stop,
  group: GroupState | undefined,
  { downPods, stops }: ClusterView,
): string | undefined {
  const { name } = pod.metadata;
  if (leaves && !check.anotherIsMaster(name, group)) return 'another member must be master';
  if (downPods.get(name)?.byChange) return undefined;
  // This pod may yet recover on its old template. It would not on a new template that has already broken another pod.
  const suspects = [...downPods].filter(([other, down]) => down.byChange && down.hasFailed && !stops.has(other));
  return check.hasBrokenNothing(suspects.map(([other]) => other)) ? undefined : 'the change has broken another pod';
}

/** A group's sends may be interrupted only once its fence has been in force for long enough that producers have left. */
export function obstacleToInterruption(
  group: GroupState,
  restriction: Restriction,
  view: ClusterView,
): string | undefined {
  const { desired, observed } = view;
  const { master, holders, members } = group;
  // A group with an evicted member need not be healthy, since that member stops in the end whatever the state of the
  // others.
  const mayLoseMember = group.pods.some((pod) => observed.evicted.has(pod)) || check.isHealthy(group, observed);
  if (!master || !restriction.fence || !mayLoseMember) return 'it must be healthy, and fenced';
  const fencedMs = fencedFor(group, restriction, view);
  // A replica may be master next, so it must be closed as well.
  const mustBeClosed = restriction.fence.scope === 'group' ? members : holders;
  if (fencedMs === undefined || !check.areAllClosed(mustBeClosed, (member) => isInForce(member, restriction)))
    return PRODUCERS_STAY;
  const closesNothing = restriction.fence.scope === 'topics' && restriction.closedTopics.size === 0;
  const neededMs = closesNothing ? 0 : delayToLeave(master, desired);
  return check.producersHaveLeft(fencedMs, neededMs) ? undefined : PRODUCERS_STAY;
}
