/**
 * A static replica never shortens its log. If its log is longer than its master's, the replica acknowledges sends that
 * it never gets, and later appends them to a log that they do not belong to. So the engine closes such a group.
 */
import { some } from '../../support/text';
import { keyFor } from '../plan/keys';
import { accident, combine, PlanPart, step, task, waitFor } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { givenUpReplicasOf, unacceptedLossOf } from '../safety/consent';
import { Gate } from '../safety/gate';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { isOnEmptyDir, liveStoreOf, longerReplicasOf } from '../state/stores';
import { deadline, MINUTE, SECOND } from '../state/time';

const RESTART_MS = 5 * MINUTE;

export function planLongerReplica(group: GroupState, view: ClusterView, gate: Gate): PlanPart {
  const { name, spec, remembered } = group;
  const givenUp = givenUpReplicasOf(group, view.observed);
  if (givenUp.length > 0) return planFreshStart(group, givenUp, view, gate);
  const longer = longerReplicasOf(group);
  if (remembered?.longerReplicas) return planNoted(group, remembered.longerReplicas, view, gate);
  if (spec.mode !== 'STATIC' || longer.length === 0) return {};
  const pods = some(longer.map(({ pod }) => pod));
  // Logs are read moments apart, so the replica must look longer for some seconds before the engine believes it.
  const wait = deadline(keyFor('longerReplica', pods), 10 * SECOND, view.observed);
  const waiting = combine([wait, waitFor(`group ${name}`, "a replica's log is longer than its master's")]);
  if (!wait.expired) return waiting;

  const stores = Object.fromEntries(longer.map((replica) => [replica.pod, liveStoreOf(replica)]));
  return combine([waiting, noting(group, stores), keepGroupClosed(group, Object.keys(stores), view, gate)]);
}

/** The master's log may since have grown past the replica's, so the group reopens only when the replica has a new store. */
function planNoted(
  group: GroupState,
  stores: Readonly<Record<string, string>>,
  view: ClusterView,
  gate: Gate,
): PlanPart {
  const { master, members, pods } = group;
  const isReplaced = (pod: string): boolean => {
    const member = members.find((one) => one.pod === pod);
    if (!member || !master) return !pods.includes(pod);
    // A broker that release 0.1.0 started does not tell its store.
    const mayBeAnother = stores[pod] === '' || stores[pod] !== liveStoreOf(member);
    return mayBeAnother && member.commitLogMaxOffset <= master.commitLogMaxOffset;
  };
  const left = Object.keys(stores).filter((pod) => !isReplaced(pod));
  return left.length > 0 ? keepGroupClosed(group, left, view, gate) : noting(group, undefined);
}

const noting = ({ name }: GroupState, longerReplicas: Record<string, string> | undefined): PlanPart =>
  task(`note the longer replicas of ${name}`, [{ type: 'amendGroup', name, facts: { longerReplicas } }]);

function keepGroupClosed(group: GroupState, replicas: readonly string[], view: ClusterView, gate: Gate): PlanPart {
  const { name, pods } = group;
  gate.fenceAgainstLoss(group, replicas);
  const live = replicas.flatMap((replica) => view.observed.pods.get(replica) ?? []);
  const onEmptyDirs = live.filter(isOnEmptyDir);
  const losses = onEmptyDirs.flatMap((pod) => unacceptedLossOf(pod, group, view) ?? []);
  if (onEmptyDirs.length > 0 && losses.length === 0) return planFreshStart(group, replicas, view, gate);
  const cure =
    losses.length > 0
      ? `copy its store if you need them, and then add ${losses.map((loss) => `'${loss}'`).join(', ')} to acceptDataLoss`
      : 'back its volume up if you need them, and then replace its disk';
  const text = `${some(replicas)} has messages that its master ${pods[0]} has lost, so group ${name} takes no writes; ${cure}`;
  return combine([accident('MessagesLost', name, text), blocked(about('brokerGroup', name), text)]);
}

/**
 * Restarts replicas whose stores the user has given up. Those stores are emptyDirs, so the replicas come back empty.
 */
function planFreshStart(
  group: GroupState,
  replicas: readonly string[],
  { observed }: ClusterView,
  gate: Gate,
): PlanPart {
  const what = `restart ${some(replicas)}, whose master has started afresh`;
  const next = group.members.find(({ pod }) => replicas.includes(pod));
  // While the cluster is blocked, the replica might come back with a template that nobody has checked.
  const blocker = gate.blockers.ofCluster;
  const verdict = next && blocker === undefined ? gate.stopFollowerOfOldMaster(group, next) : undefined;
  const why = verdict?.granted === false ? verdict.reason : (blocker ?? 'the loss is accepted');
  return combine([
    step('change', what, why, verdict?.actions),
    deadline(keyFor('givenUpReplicas', ...replicas), RESTART_MS, observed),
  ]);
}
