/** A store on an emptyDir goes with its pod. If no other member refills it, a restart needs the user's consent. */
import { Pod } from '../../kubernetes/objects';
import { hashOf } from '../../model/hash';
import { isStaticMaster } from '../../model/names';
import { GroupState } from './broker-groups';
import { ClusterView } from './cluster-view';
import { Member } from './group-view';
import { Observed } from './observed';

/** The pod says so itself, whatever the chart declares now or a patch has made of it. */
export const storeGoesWith = ({ spec }: Pod): boolean =>
  spec.volumes?.some(({ name, emptyDir }) => name === 'data' && emptyDir !== undefined) ?? false;

/** The replicas whose logs go on past their master's. */
export const longerReplicasOf = ({ master, members }: GroupState): Member[] =>
  master?.replicas.ahead ? members.filter((one) => one.commitLogMaxOffset > master.commitLogMaxOffset) : [];

/** Only a master refills a member on an emptyDir. So a static master comes back empty, whatever its replicas have. */
function isRefilled(name: string, group: GroupState): boolean {
  const { spec, master, confirmed, record } = group;
  if (!master || !confirmed || master.pod === name) return false;
  if (spec.mode === 'CONTROLLER') return true;
  return record?.longerReplicas?.[name] === undefined && !longerReplicasOf(group).some(({ pod }) => pod === name);
}

/** The replicas that still have the store which the user gave up for their static master's restart. */
export function givenUpReplicasOf({ pods, record }: GroupState, observed: Observed): string[] {
  const givenUp = record?.givenUpPods;
  if (!givenUp) return [];
  const uidOf = (name: string): string | undefined => observed.pods.get(name)?.metadata.uid;
  const [master = '', ...replicas] = pods;
  // A run can be killed between the note and the master's stop.
  const masterUid = uidOf(master);
  if (masterUid === undefined || givenUp.includes(masterUid)) return [];
  return replicas.filter((name) => givenUp.includes(uidOf(name) ?? ''));
}

const mayHoldMessages = (pod: Pod, { isNew }: GroupState): boolean =>
  storeGoesWith(pod) && !isNew && pod.status?.phase !== 'Pending';

/** The name for `acceptDataLoss`, if stopping this pod now may lose messages that the user has not given up. */
export function unacceptedLossOf(pod: Pod, group: GroupState, { desired, observed }: ClusterView): string | undefined {
  const { name, uid = '' } = pod.metadata;
  if (!mayHoldMessages(pod, group) || isRefilled(name, group)) return undefined;
  if (givenUpReplicasOf(group, observed).includes(name)) return undefined;
  // The uid ends with the pod, so no consent covers a second restart.
  const loss = `${group.name}:${hashOf(uid).slice(0, 12)}`;
  return desired.acceptedLosses?.includes(loss) ? undefined : loss;
}

/** The uids of all the group's pods, if this one is a static master whose replicas' stores are of no use without its own. */
export function podsGivenUpWith(pod: Pod, group: GroupState, { pods }: Observed): string[] | undefined {
  if (group.pods.length === 1 || !isStaticMaster(pod.metadata.name) || !mayHoldMessages(pod, group)) return undefined;
  return group.pods.flatMap((name) => pods.get(name)?.metadata.uid ?? []);
}
