/** The steps by which members that wait for data get it, whether their volumes are lost or their logs are short. */
import { hostPort } from '../../model/names';
import { refillCommand } from '../../model/notices';
import { brokerPort } from '../../kubernetes/objects';
import { some } from '../../support/text';
import { keyFor } from '../plan/keys';
import { accident, combine, PlanPart, step, waitFor } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { consentTo, lossIsAccepted } from '../safety/consent';
import { MissingData } from '../state/missing-data';
import { Gate } from '../safety/gate';
import { ClusterView } from '../state/cluster-view';
import { controllerIdOf, recordIsLost, undeposedMasters } from '../state/controller-records';
import { isStopping } from '../state/evicted';
import { Member } from '../state/group-view';
import { Observed } from '../state/observed';
import { startedAt } from '../state/outdated';
import { replicasWithHalfAMessage } from '../state/stores';
import { deadline, MINUTE, SECOND } from '../state/time';

/**
 * How long a refill may make no progress. The kubelet takes up to a minute and a half to pass the engine's note on, and
 * a copy reports every two seconds.
 */
export const PATIENCE_MS = 4 * MINUTE;

const ELECTION_MS = 30 * SECOND;

export interface Refills {
  readonly part: PlanPart;
  /** The replicas that are to send their stores. */
  readonly senders: ReadonlySet<string>;
}

export const hadVolume = (pod: string, { observed }: ClusterView): boolean =>
  observed.memory.members?.[pod] !== undefined;
const isComing = (pod: string, { downPods }: ClusterView): boolean => downPods.get(pod)?.isOverdue === false;

/** A group that is being removed is not refilled. Its drain waits for consent, as for any other group that is down. */
export function reportLossInDrain({ group, waiting, silent }: MissingData, view: ClusterView): PlanPart {
  if (silent.some((pod) => isComing(pod, view)) || !waiting.some((pod) => hadVolume(pod, view))) return {};
  const text = `group ${group.name} has lost messages of ${some(waiting)} while it was being removed, and no member that runs has them`;
  return accident('MessagesLost', group.name, text);
}

/**
 * Has a replica send its store to a static master. A master that still has the start of its log gets only the segments
 * from the damage on.
 */
export function planRefill(
  loss: MissingData,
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

function planDropOfHalfMessage(loss: MissingData, replica: Member, observed: Observed, gate: Gate): PlanPart {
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
export function mayGetMaster({ group, waiting }: MissingData, { observed }: ClusterView): boolean {
  if (!observed.quorum?.value || undeposedMasters(group, observed).length > 0) return true;
  const record = observed.quorum.value.syncStateSets.get(group.name);
  // The controllers elect a live member of the sync state set by themselves. A broker answers the engine some seconds
  // before it has registered with them.
  const ids = group.members.map((member) => controllerIdOf(member, observed));
  const hasCandidate = record?.inSyncReplicas.some(({ alive, brokerId }) => alive || ids.includes(brokerId)) === true;
  const canElect = hasCandidate && !recordIsLost(group, observed);
  return canElect || observed.now - startedAt(observed.pods.get(waiting[0])) < ELECTION_MS;
}

export function awaitMaster({ group, waiting }: MissingData, { observed }: ClusterView): PlanPart {
  const what = `a master of ${group.name} for ${some(waiting)} to copy from`;
  return combine([waitFor(what, ''), deadline(keyFor('refillSource', ...waiting), MINUTE, observed)]);
}

export interface Wording {
  /** What the group has lost. */
  readonly what: string;
  /** A way to get the messages back, besides mending a member that is down. */
  readonly cure?: string;
}

/**
 * Waits for members that may have the lost messages, and then asks for consent. Undefined once the user has accepted
 * this loss, and no such member is worth waiting for.
 */
export function awaitConsent(loss: MissingData, { what, cure }: Wording, view: ClusterView): PlanPart | undefined {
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
