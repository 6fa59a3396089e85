/**
 * Works out what a step would lose, and whether the user has accepted that. Each loss has a name for `acceptDataLoss`
 * that no other event shares, so a consent that is left in the chart allows nothing later.
 */
import { Pod } from '../../kubernetes/objects';
import { Discard } from '../../model/desired-state';
import { hashOf } from '../../support/hash';
import { isStaticMaster } from '../../model/names';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { MissingData } from '../state/missing-data';
import { Observed } from '../state/observed';
import { isOnEmptyDir } from '../state/stores';
import { hasAnotherCopy, isAccepted } from './checks';
import { fullCopiesBeside, hasDiverged, storeGoesWith } from './copies';

/**
 * Whether stopping a pod destroys a store that may hold messages. A new group has none, and a pod that has not started
 * has put nothing on its emptyDir.
 */
export const stopEndsStore = (pod: Pod, { isNew }: GroupState, view: ClusterView): boolean =>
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

/**
 * The name for `acceptDataLoss`. Consent to go on with a shorter log is no consent to go on with none, nor to give up
 * the store of a member that has gone down since. So the name has the number of each member that does not answer.
 */
export function consentTo({ group, name, silent, isTotal }: MissingData): string {
  const without = silent.map((pod) => `.without${group.pods.indexOf(pod)}`).join('');
  return `${name}${without}${isTotal ? ':all' : ''}`;
}

/**
 * Whether the user has accepted a loss. A member stops waiting once its log is cut, so a consent that names several
 * members still holds for those that are left.
 */
export function lossIsAccepted(loss: MissingData, { desired }: ClusterView): boolean {
  const partsOf = (name: string): string[] => name.split(/[:.]/);
  const name = consentTo(loss);
  const includesIt = (other: string): boolean =>
    other.includes('.') && partsOf(name).every((part) => partsOf(other).includes(part));
  return isAccepted(desired.acceptedLosses?.find(includesIt) ?? name, desired);
}

/** Whether the user has given up a group's unread messages: by its name, or by discarding all that there can be. */
export const isGroupGivenUp = (
  { name }: GroupState,
  { brokerGroups = [], topics, consumerGroups, deadLetters }: Discard,
): boolean =>
  brokerGroups.includes(name) || [topics, consumerGroups, deadLetters].every((names) => names.includes('*'));
