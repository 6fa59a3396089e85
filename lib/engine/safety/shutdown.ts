/**
 * The gate's rules for a cluster that is to stop. A broker that is told to stop writes out all that it has, so no
 * message depends on the order of the stops. The order leaves every copy alike, and brings each master back as master,
 * with its own offsets.
 */
import { isRunning, isTerminating, StatefulSet } from '../../kubernetes/objects';
import { isStaticMaster, podName } from '../../model/names';
import { some } from '../../support/text';
import { keyFor, Key } from '../plan/keys';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { replicasInSync } from '../state/group-view';
import { delayToLeave } from '../state/route-delay';
import { MINUTE, waitedFor } from '../state/time';
import { hasCaughtUp, haveStopped, masterIsAloneInSync, producersHaveLeft } from './checks';
import { describeLoss, unacceptedLossOf } from './consent';
import { fencedFor, PRODUCERS_STAY, Restriction } from './write-state';

/** After this long a broker is stopped whatever it waited for, so that a broken cluster can be stopped too. */
export const SHUTDOWN_PATIENCE_MS = 3 * MINUTE;

export const turnOf = (sets: readonly StatefulSet[]): Key =>
  keyFor('shutdownTurn', ...sets.map(({ metadata }) => metadata.name));

export const isSetOfMaster = ({ metadata }: StatefulSet, { master }: GroupState): boolean =>
  podName(metadata.name) === master?.pod || isStaticMaster(podName(metadata.name));

/**
 * Whether a pod must still be waited for. One that stays in Terminating, as on a dead node, is reported as a fault and
 * holds up no other.
 */
function isStillThere(name: string, { observed, downPods }: ClusterView): boolean {
  const pod = observed.pods.get(name);
  return pod !== undefined && !(isTerminating(pod) && downPods.get(name)?.isOverdue);
}

/**
 * Synthesis refuses to stop a cluster on emptyDirs, but a patch can put a pod on one. Such a loss needs consent,
 * however long the stop has waited.
 */
function lossWith({ metadata }: StatefulSet, group: GroupState, view: ClusterView): string | undefined {
  const pod = view.observed.pods.get(podName(metadata.name));
  const loss = pod && unacceptedLossOf(pod, group, view);
  return loss && describeLoss(pod, group, loss);
}

export function obstacleToShutdownOf(
  group: GroupState,
  sets: readonly StatefulSet[],
  restriction: Restriction,
  view: ClusterView,
): string | undefined {
  const { desired, observed } = view;
  const { name, pods, master, remembered } = group;
  if (!group.open) return undefined;
  if (!remembered?.stopped) return 'the stop must be noted first';
  const [loss] = sets.flatMap((set) => lossWith(set, group, view) ?? []);
  if (loss) return loss;
  if (waitedFor(turnOf(sets), observed) >= SHUTDOWN_PATIENCE_MS) return undefined;
  if (!master) {
    const runs = pods.flatMap((pod) => observed.pods.get(pod) ?? []).some(isRunning);
    return runs && !group.isDown ? 'its master must answer' : undefined;
  }

  const fencedMs = fencedFor(group, restriction, view);
  if (fencedMs === undefined || !producersHaveLeft(fencedMs, delayToLeave(master, desired))) return PRODUCERS_STAY;
  if (!sets.some((set) => isSetOfMaster(set, group))) {
    const areAlike = replicasInSync(name, group, observed).every((replica) => hasCaughtUp(replica, master));
    return areAlike ? undefined : "its replicas lack their master's newest messages";
  }
  const replicas = pods.filter((pod) => pod !== master.pod);
  if (!haveStopped(replicas, (pod) => isStillThere(pod, view))) return 'its replicas stop first';
  return masterIsAloneInSync(group, observed) ? undefined : 'its replicas must leave the sync state set';
}

/** The other clusters whose brokers the name servers list. */
export function clustersServed({ desired, observed }: ClusterView): string[] {
  const listed = [...observed.nameServers.values()].flatMap(({ value = [] }) => value.map(({ cluster }) => cluster));
  return [...new Set(listed)].filter((cluster) => cluster !== desired.cluster);
}

/**
 * Name servers and controllers stop last, since a broker unregisters from them as it stops, and takes minutes if they
 * are gone.
 */
export function obstacleToShutdownOfServers(view: ClusterView): string | undefined {
  const hasBrokers = view.groups.some(
    ({ spec, pods }) =>
      spec.members.some(({ name }) => view.observed.statefulSets.has(name)) ||
      !haveStopped(pods, (pod) => isStillThere(pod, view)),
  );
  if (hasBrokers) return 'brokers stop first';
  const others = clustersServed(view);
  return others.length > 0 ? `brokers of cluster ${some(others)} still use them` : undefined;
}
