/**
 * Works out what a step would lose, and whether the user has accepted that. Each loss has a name for `acceptDataLoss`
 * that no other event shares, so a consent that is left in the chart allows nothing later.
 */
import { isTerminating, Pod } from '../../kubernetes/objects';
import { Discard } from '../../model/desired-state';
import { hashOf } from '../../model/hash';
import { MemberMemory } from '../../model/memory';
import { isStaticMaster } from '../../model/names';
import { Action } from '../plan/actions';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { givenUpIn, podsWithClaims } from '../state/given-up';
import { byLongestLog, Member } from '../state/group-view';
import { Observed } from '../state/observed';
import { covers, shortMembersOf } from '../state/short-logs';
import { isOnEmptyDir } from '../state/stores';
import { allLogsAreKnown, hasAnotherCopy, hasEveryMessage, isAccepted } from './checks';
import { fullCopiesBeside, hasDiverged, NEXT_LOSS, proofOf, replicasWithEveryMessage, storeGoesWith } from './copies';

// A store that goes with its pod

/**
 * Whether stopping a pod destroys a store that may hold messages. A new group has none, and a pod that has not started
 * has put nothing on its emptyDir.
 */
const stopEndsStore = (pod: Pod, { isNew }: GroupState, view: ClusterView): boolean =>
  storeGoesWith(pod, view) && !isNew && !(isOnEmptyDir(pod) && pod.status?.phase === 'Pending');

/** The name for `acceptDataLoss`, if stopping this pod now may lose messages that the user has not given up. */
export function unacceptedLossOf(pod: Pod, group: GroupState, view: ClusterView): string | undefined {
  if (!stopEndsStore(pod, group, view) || hasAnotherCopy(fullCopiesBeside(pod, group, view).members)) return undefined;
  return unacceptedLossOfStore(pod, group, view);
}

/** The name under which the user gives up one pod's store. Undefined if they have done so. */
export function unacceptedLossOfStore(
  { metadata: { name, uid = '' } }: Pod,
  group: GroupState,
  view: ClusterView,
): string | undefined {
  if (givenUpReplicasOf(group, view.observed).includes(name)) return undefined;
  // The name is made from the pod's uid, which ends with the pod, so one consent never covers a second restart.
  const loss = `${group.name}:${hashOf(uid).slice(0, 12)}`;
  return isAccepted(loss, view.desired) ? undefined : loss;
}

/**
 * Whether only consent can let this pod's store go, because no step of a roll can give its messages to another member.
 */
export const isFreedOnlyByConsent = (pod: Pod, group: GroupState): boolean =>
  (isStaticMaster(pod.metadata.name) && isOnEmptyDir(pod)) || hasDiverged(pod.metadata.name, group);

/** Says what a pod's stop would lose, and how to allow it. */
export function describeLoss(pod: Pod, { name }: GroupState, loss: string): string {
  const cause = isOnEmptyDir(pod)
    ? `its store is an emptyDir that no other member would refill, so group ${name} would lose its messages and consumer offsets`
    : `its claim is being deleted, and no other member is known to have all its messages, so group ${name} would lose the rest`;
  return `${cause}; to allow this one restart, add '${loss}' to acceptDataLoss`;
}

/** The replicas that still have the store which the user gave up for their static master's restart. */
export function givenUpReplicasOf({ pods, remembered }: GroupState, observed: Observed): string[] {
  const givenUp = remembered?.givenUpPods;
  if (!givenUp) return [];
  const uidOf = (name: string): string | undefined => observed.pods.get(name)?.metadata.uid;
  const [master = '', ...replicas] = pods;
  // The consent applies to the replicas only once the master has a new pod, since a run can be killed between writing
  // the note and stopping the master.
  const masterUid = uidOf(master);
  if (masterUid === undefined || givenUp.includes(masterUid)) return [];
  return replicas.filter((name) => givenUp.includes(uidOf(name) ?? ''));
}

export interface NotesOfStop {
  readonly before: readonly Action[];
  readonly after: readonly Action[];
}

/** What the engine must remember when a static master's store ends with a stop that the gate has granted. */
export function notesOfStop(pod: Pod, group: GroupState, view: ClusterView): NotesOfStop {
  const { name, pods } = group;
  const { observed } = view;
  const none = { before: [], after: [] };
  if (pods.length === 1 || !isStaticMaster(pod.metadata.name) || !stopEndsStore(pod, group, view)) return none;
  if (isOnEmptyDir(pod)) {
    // The master starts empty, and then its replicas' stores are of no use.
    const givenUpPods = pods.flatMap((member) => observed.pods.get(member)?.metadata.uid ?? []);
    return { ...none, before: [{ type: 'amendGroup', name, facts: { givenUpPods } }] };
  }
  const { members, unchanged } = fullCopiesBeside(pod, group, view);
  if (members.length > 0 && !unchanged) return none;
  // The proof or the consent that allows this stop also allows the refill. It is noted only after the stop, when the
  // master can acknowledge nothing more.
  const source = members[0] ?? group.members.filter((one) => one.pod !== pod.metadata.name).sort(byLongestLog)[0];
  return { ...none, after: source ? [notingRefill(source, NEXT_LOSS, observed)] : [] };
}

export function notingRefill({ pod }: Member, refills: string, { memory }: Observed): Action {
  const note: MemberMemory = { ...memory.members?.[pod], refills };
  return { type: 'rememberMembers', members: { [pod]: note } };
}

// A store that is gone

export interface LostVolume {
  readonly group: GroupState;
  /** The pods that wait for data. The first is a static group's master, if that is among them. */
  readonly waiting: readonly [string, ...string[]];
  /** The pods that neither answer nor wait for data. */
  readonly silent: readonly string[];
  /** The name of this one loss, made from the group's name and the ids that the start scripts have given it. */
  readonly name: string;
  /** Whether no member that runs or waits has any of the group's log. */
  readonly isTotal: boolean;
}

export function lostVolumeOf(group: GroupState, observed: Observed): LostVolume | undefined {
  const { waitingForData } = observed;
  const [first, ...more] = group.pods.filter((pod) => waitingForData.has(pod));
  if (first === undefined) return undefined;
  const silent = group.pods.filter((pod) => !waitingForData.has(pod) && !group.members.some((one) => one.pod === pod));
  const [short] = shortMembersOf(group, observed);
  // A log that is damaged later is a further loss, so with a short log the name has the id of every member that waits.
  const ids = (short ? [first, ...more] : [first]).map((pod) => waitingForData.get(pod)?.loss);
  const name = `${group.name}:${ids.join('.')}`;
  return { group, waiting: [first, ...more], silent, name, isTotal: group.members.length === 0 && !short };
}

/**
 * The name for `acceptDataLoss`. Consent to go on with a shorter log is no consent to go on with none, nor to give up
 * the store of a member that has gone down since. So the name has the number of each member that does not answer.
 */
export function consentTo({ group, name, silent, isTotal }: LostVolume): string {
  const without = silent.map((pod) => `.without${group.pods.indexOf(pod)}`).join('');
  return `${name}${without}${isTotal ? ':all' : ''}`;
}

/**
 * Whether the user has accepted a loss. A member stops waiting once its log is cut, so a consent that names several
 * members still holds for those that are left.
 */
export function lossIsAccepted(loss: LostVolume, { desired }: ClusterView): boolean {
  const partsOf = (name: string): string[] => name.split(/[:.]/);
  const name = consentTo(loss);
  const includesIt = (other: string): boolean =>
    other.includes('.') && partsOf(name).every((part) => partsOf(other).includes(part));
  return isAccepted(desired.acceptedLosses?.find(includesIt) ?? name, desired);
}

/** The replica with the longest log, and whether a static master can be refilled from it without asking the user. */
export function refillSourceOf(loss: LostVolume, view: ClusterView): { source?: Member; needsConsent: boolean } {
  const { group, silent } = loss;
  const isChosen = ({ pod }: Member): boolean =>
    [NEXT_LOSS, loss.name].includes(proofOf(pod, group, view).refills ?? '');
  const full = [...replicasWithEveryMessage(group, view).members, ...group.members.filter(isChosen)];
  // The sort is stable, so a proven replica comes before another with as long a log.
  const [source] = [...full, ...group.members].sort(byLongestLog);
  const short = view.observed.waitingForData.get(loss.waiting[0])?.shortLog;
  if (source && covers({ epoch: 0, offset: source.commitLogMaxOffset }, short)) return { source, needsConsent: false };
  return { source, needsConsent: !source || !hasEveryMessage(source, full) || !allLogsAreKnown(silent) };
}

export interface GivenUpStores {
  /** The notes that are still to be written, by pod name. */
  readonly members: Readonly<Record<string, MemberMemory>>;
  /** The pods that may have started before their notes were there. */
  readonly podsToReplace: readonly Pod[];
}

/** What it takes to give up the stores of these pods, and those of the group's removed replicas, after a loss. */
export function notesOfGivenUpStores(loss: LostVolume, pods: readonly string[], observed: Observed): GivenUpStores {
  const { group, silent } = loss;
  const note = givenUpIn(loss.name);
  const removed = podsWithClaims(group.spec, observed).filter((pod) => !group.pods.includes(pod));
  const stores = [...pods, ...removed].map((name) => {
    const stored = observed.memory.members?.[name];
    const pod = silent.includes(name) ? observed.pods.get(name) : undefined;
    return { name, pod, uid: pod?.metadata.uid, noted: stored?.start === note.start ? stored : undefined };
  });
  const unnoted = stores.filter(({ noted }) => !noted);
  return {
    members: Object.fromEntries(unnoted.map(({ name, uid }) => [name, uid ? { ...note, givenUpPod: uid } : note])),
    podsToReplace: stores.flatMap(({ pod, uid, noted }) =>
      pod && !isTerminating(pod) && (!noted || noted.givenUpPod === uid) ? [pod] : [],
    ),
  };
}

// A group that is removed

/** Whether the user has given up a group's unread messages: by its name, or by discarding all that there can be. */
export const isGroupGivenUp = (
  { name }: GroupState,
  { brokerGroups = [], topics, consumerGroups, deadLetters }: Discard,
): boolean =>
  brokerGroups.includes(name) || [topics, consumerGroups, deadLetters].every((names) => names.includes('*'));
