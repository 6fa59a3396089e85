/**
 * A broker's start script never serves from a store that is empty or not its own. If its group has a master, the script
 * copies from that master by itself. This file plans the other cases, in which a replica's log must take the place of
 * the master's.
 */
import { isStaticMaster } from '../../model/names';
import { isTerminating } from '../../kubernetes/objects';
import { some } from '../../support/text';
import { Action } from '../plan/actions';
import { keyFor } from '../plan/keys';
import { accident, combine, PlanPart, step, task } from '../plan/plan';
import { refillSourceOf } from '../safety/refills';
import { MissingData, missingDataOf } from '../state/missing-data';
import { Gate } from '../safety/gate';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { bestLogOf } from '../state/controller-records';
import { deadline } from '../state/time';
import { planLongerReplica } from './longer-replica';
import {
  awaitConsent,
  awaitMaster,
  hadVolume,
  Refills,
  mayGetMaster,
  PATIENCE_MS,
  planRefill,
  reportLossInDrain,
  Wording,
} from './refills';

export function planLostVolumes(view: ClusterView, gate: Gate): Refills {
  const senders = new Set<string>();
  const parts = view.groups.map((group): PlanPart => {
    const loss = missingDataOf(group, view.observed);
    if (!loss) return combine([planGivenUpPods(group, view, gate), planLongerReplica(group, view, gate)]);
    const text = (pod: string): string => `the volume of ${pod} is empty or not its own, so it does not serve from it`;
    const empty = loss.waiting.filter((pod) => !view.observed.waitingForData.get(pod)?.shortLog);
    const news = empty.filter((pod) => hadVolume(pod, view)).map((pod) => accident('VolumeLost', pod, text(pod)));
    // short-logs.ts plans for a group in which a member that waits still has a part of its log.
    if (empty.length < loss.waiting.length) return combine(news);
    if (group.leaving && group.members.length === 0) return combine([...news, reportLossInDrain(loss, view)]);
    const cure =
      group.spec.mode === 'STATIC' ? planStatic(loss, view, gate, senders) : planControlled(loss, view, gate);
    // The group may have a longer replica as well: of two such replicas, one may be getting a new disk while the other
    // is not.
    const longer = group.master ? planLongerReplica(group, view, gate) : {};
    return combine([...news, cure, longer]);
  });
  return { part: combine(parts), senders };
}

function planGivenUpPods(group: GroupState, { observed }: ClusterView, gate: Gate): PlanPart {
  const silent = group.complete ? [] : group.pods.flatMap((name) => observed.pods.get(name) ?? []);
  const actions = silent.flatMap((pod) => (isTerminating(pod) ? [] : gate.replaceGivenUpPod(pod).actions));
  return task(`replace the pods of ${group.name} whose stores are given up`, actions);
}

function planStatic(loss: MissingData, view: ClusterView, gate: Gate, senders: Set<string>): PlanPart {
  const { group, waiting, silent } = loss;
  const [master] = waiting;
  if (!isStaticMaster(master)) return awaitMaster(loss, view);
  const { source, needsConsent } = refillSourceOf(loss, view);
  const what = source ? `the messages that ${source.pod} lacks` : 'all its messages';
  const consent = needsConsent ? awaitConsent(loss, withVolumeOf(loss, what), view) : undefined;
  if (consent) return consent;
  if (!source) return startEmpty(loss, [], view, gate);

  return combine([
    task(`give up the other stores of ${group.name}`, needsConsent ? gate.giveUpStores(loss, silent).actions : []),
    planRefill(loss, source, senders, view, gate),
  ]);
}

function planControlled(loss: MissingData, view: ClusterView, gate: Gate): PlanPart {
  // A replica that is added to a group that is down waits for data too, but nothing was lost with its volume.
  const areNew = loss.waiting.every((pod) => !hadVolume(pod, view));
  const waits = mayGetMaster(loss, view) || (areNew && loss.silent.length > 0);
  return waits ? awaitMaster(loss, view) : planWithoutMaster(loss, view, gate);
}

function planWithoutMaster(loss: MissingData, view: ClusterView, gate: Gate): PlanPart {
  const { group, waiting } = loss;
  const what = group.members.length > 0 ? `any message that only ${some(waiting)} had` : 'all its messages';
  const consent = awaitConsent(loss, withVolumeOf(loss, what), view);
  if (consent) return consent;
  if (group.members.length === 0) {
    const forgetting = gate.forgetLostGroup(group);
    return forgetting.granted ? startEmpty(loss, forgetting.actions, view, gate) : {};
  }
  const best = bestLogOf(group, view);
  const verdict = best && gate.restoreRecord(group, best);
  const actions = verdict?.granted ? [...gate.giveUpStores(loss, loss.silent).actions, ...verdict.actions] : [];
  const why = verdict && !verdict.granted ? verdict.reason : 'the loss is accepted';
  return step('change', `group ${group.name}: make ${best?.member.pod ?? 'a replica'} its master`, why, actions);
}

const withVolumeOf = ({ waiting }: MissingData, what: string): Wording => ({
  what: `${what}, with the volume of ${some(waiting)}`,
  cure: 'bring that volume back',
});

/**
 * Starts a group again with no messages. The engine forgets the group and one member's last start, so that this
 * member's script starts on its empty volume. The group then opens as a new one.
 */
function startEmpty(loss: MissingData, before: readonly Action[], view: ClusterView, gate: Gate): PlanPart {
  const { name, pods, remembered } = loss.group;
  const [first] = loss.waiting;
  const isNoted = remembered !== undefined || hadVolume(first, view);
  const forgetting: Action[] = [
    { type: 'rememberSyncEpochs', epochs: { [name]: undefined } },
    { type: 'rememberGroup', name, group: undefined },
    { type: 'rememberMembers', members: { [first]: undefined } },
  ];
  const others = pods.filter((pod) => pod !== first);
  const givingUp = gate.giveUpStores(loss, others);
  const actions = givingUp.granted ? [...givingUp.actions, ...before, ...(isNoted ? forgetting : [])] : [];
  return combine([
    step('change', `group ${name}: start again with no messages`, 'the loss is accepted', actions),
    deadline(keyFor('emptyStart', name), PATIENCE_MS, view.observed),
  ]);
}
