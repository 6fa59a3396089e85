/**
 * A broker's start script never serves from a store that is empty or not its own. If its group has a master, the script
 * copies from that master by itself. This file plans the other cases, in which a replica's log must take the place of
 * the master's.
 */
import { hostPort, isStaticMaster } from '../../model/names';
import { refillCommand } from '../../model/notices';
import { brokerPort, isTerminating } from '../../kubernetes/objects';
import { some } from '../../model/text';
import { Action } from '../plan/actions';
import { keyFor } from '../plan/keys';
import { accident, combine, PlanPart, step, task, waitFor } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { consentTo, lossIsAccepted, LostVolume, lostVolumeOf, refillSourceOf } from '../safety/consent';
import { Gate } from '../safety/gate';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { bestLogOf, recordIsLost, undeposedMasters } from '../state/controller-records';
import { isStopping } from '../state/evicted';
import { Member } from '../state/group-view';
import { Observed } from '../state/observed';
import { startedAt } from '../state/outdated';
import { replicasWithHalfAMessage } from '../state/stores';
import { deadline, MINUTE, SECOND } from '../state/time';
import { planLongerReplica } from './longer-replica';

/**
 * How long a refill may make no progress. The kubelet takes up to a minute and a half to pass the engine's note on, and
 * a copy reports every two seconds.
 */
export const PATIENCE_MS = 4 * MINUTE;

const ELECTION_MS = 30 * SECOND;

export interface LostVolumes {
  readonly part: PlanPart;
  /** The replicas that are to send their stores. */
  readonly senders: ReadonlySet<string>;
}

const hadVolume = (pod: string, { observed }: ClusterView): boolean => observed.memory.members?.[pod] !== undefined;
const isComing = (pod: string, { downPods }: ClusterView): boolean => downPods.get(pod)?.isOverdue === false;

export function planLostVolumes(view: ClusterView, gate: Gate): LostVolumes {
  const senders = new Set<string>();
  const parts = view.groups.map((group): PlanPart => {
    const loss = lostVolumeOf(group, view.observed);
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

/** A group that is being removed is not refilled. Its drain waits for consent, as for any other group that is down. */
export function reportLossInDrain({ group, waiting, silent }: LostVolume, view: ClusterView): PlanPart {
  if (silent.some((pod) => isComing(pod, view)) || !waiting.some((pod) => hadVolume(pod, view))) return {};
  const text = `group ${group.name} has lost messages of ${some(waiting)} while it was being removed, and no member that runs has them`;
  return accident('MessagesLost', group.name, text);
}

function planStatic(loss: LostVolume, view: ClusterView, gate: Gate, senders: Set<string>): PlanPart {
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

/**
 * Has a replica send its store to a static master. A master that still has the start of its log gets only the segments
 * from the damage on.
 */
export function planRefill(
  loss: LostVolume,
  source: Member,
  senders: Set<string>,
  { observed }: ClusterView,
  gate: Gate,
): PlanPart {
  const [master] = loss.waiting;
  if (isStopping(source.pod, observed))
    return waitFor(source.pod, `it is being evicted, and ${master} needs its store`);
  senders.add(source.pod);
  const from = observed.waitingForData.get(master)?.shortLog?.end.offset;
  const why = from === undefined ? 'its volume was lost' : `from offset ${from} on, where its commit log is damaged`;
  const pod = observed.pods.get(master);
  if (!pod?.status?.podIP) return {};
  const port = brokerPort(pod) - 2;
  const { granted, actions } = gate.refill(loss, refillCommand(hostPort(pod.status.podIP, port), from));
  const [withHalf] = replicasWithHalfAMessage(loss.group, master, observed);
  if (!granted && withHalf) return planDropOfHalfMessage(loss, withHalf, observed, gate);
  const wait = deadline(
    keyFor('refill', master, observed.waitingForData.get(master)?.copiedKiB),
    PATIENCE_MS,
    observed,
  );
  const text = `${master} gets no copy from ${source.pod}; check that its volume has room, that startupTimeout is long enough, and that brokers can reach its port ${port}`;
  return combine([
    step('change', `copy the store of ${source.pod} to ${master}`, why, actions),
    wait,
    wait.expired ? blocked(about('task'), text) : {},
  ]);
}

function planDropOfHalfMessage(loss: LostVolume, replica: Member, observed: Observed, gate: Gate): PlanPart {
  const { pod } = replica;
  const wait = deadline(keyFor('halfMessage', pod), PATIENCE_MS, observed);
  if (isStopping(pod, observed)) return combine([waitFor(pod, 'it drops half a message when it starts again'), wait]);
  const verdict = gate.stopReplicaWithHalfAMessage(loss, replica);
  const why = verdict.granted ? 'its master died in the middle of a message' : verdict.reason;
  const text = `${pod} holds half a message, which it must drop before ${loss.waiting[0]} is refilled; delete that pod`;
  return combine([
    step('change', `restart ${pod}`, why, verdict.actions),
    wait,
    wait.expired ? blocked(about('brokerGroup', loss.group.name), text) : {},
  ]);
}

/** Whether a group in controller mode has a master, or may yet get one without the engine. */
export function mayGetMaster({ group, waiting }: LostVolume, { observed }: ClusterView): boolean {
  if (!observed.quorum?.value || undeposedMasters(group, observed).length > 0) return true;
  const record = observed.quorum.value.syncStateSets.get(group.name);
  // The controllers elect a live member of the sync state set by themselves.
  const canElect = record?.inSyncReplicas.some(({ alive }) => alive) === true && !recordIsLost(group, observed);
  return canElect || observed.now - startedAt(observed.pods.get(waiting[0])) < ELECTION_MS;
}

function planControlled(loss: LostVolume, view: ClusterView, gate: Gate): PlanPart {
  // A replica that is added to a group that is down waits for data too, but nothing was lost with its volume.
  const areNew = loss.waiting.every((pod) => !hadVolume(pod, view));
  const waits = mayGetMaster(loss, view) || (areNew && loss.silent.length > 0);
  return waits ? awaitMaster(loss, view) : planWithoutMaster(loss, view, gate);
}

function planWithoutMaster(loss: LostVolume, view: ClusterView, gate: Gate): PlanPart {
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

export function awaitMaster({ group, waiting }: LostVolume, { observed }: ClusterView): PlanPart {
  const what = `a master of ${group.name} for ${some(waiting)} to copy from`;
  return combine([waitFor(what, ''), deadline(keyFor('refillSource', ...waiting), MINUTE, observed)]);
}

interface Wording {
  /** What the group has lost. */
  readonly what: string;
  /** A way to get the messages back, besides mending a member that is down. */
  readonly cure?: string;
}

const withVolumeOf = ({ waiting }: LostVolume, what: string): Wording => ({
  what: `${what}, with the volume of ${some(waiting)}`,
  cure: 'bring that volume back',
});

/**
 * Waits for members that may have the lost messages, and then asks for consent. Undefined once the user has accepted
 * this loss, and no such member is worth waiting for.
 */
export function awaitConsent(loss: LostVolume, { what, cure }: Wording, view: ClusterView): PlanPart | undefined {
  const { group, waiting, silent } = loss;
  const coming = silent.filter((pod) => isComing(pod, view));
  if (coming.length > 0) return waitFor(some(coming), `it may have the messages of ${some(waiting)}`);
  if (lossIsAccepted(loss, view)) return undefined;
  const hope = silent.length > 0 ? `mend ${some(silent)}, which may have them, or ` : '';
  const text =
    `group ${group.name} has lost ${what}; ${hope}${cure ? `${cure}, or ` : ''}` +
    `to go on without them, add '${consentTo(loss)}' to acceptDataLoss`;
  return combine([accident('MessagesLost', group.name, text), blocked(about('brokerGroup', group.name), text)]);
}

/**
 * Starts a group again with no messages. The engine forgets the group and one member's last start, so that this
 * member's script starts on its empty volume. The group then opens as a new one.
 */
function startEmpty(loss: LostVolume, before: readonly Action[], view: ClusterView, gate: Gate): PlanPart {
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
