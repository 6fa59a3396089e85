import { Notice } from '../../model/notices';
import { GroupState } from './broker-groups';
import { Member, replicasInSync } from './group-view';
import { Observed } from './observed';

/** Logs are read moments apart, and may differ by this much under load. */
const IN_FLIGHT_BYTES = 1n << 20n;

/** The part of a start's id that stays the same for as long as the store does. */
export const storeOf = (start: string | undefined): string => start?.split('-')[0] ?? '';

/** The other members of a group that have every acknowledged message that this one has. */
export function fullCopiesBeside(pod: string, group: GroupState, observed: Observed): Member[] {
  const { spec, master, members, confirmed } = group;
  const others = members.filter((member) => member.pod !== pod);
  if (!master)
    return spec.mode === 'STATIC' ? others.filter((other) => isBehind(other.pod, group, observed) === false) : [];

  const own = members.find((member) => member.pod === pod);
  // A replica that an earlier release started got only its master's last segment.
  const reachesBack = ({ commitLogMinOffset }: Member): boolean => !own || commitLogMinOffset <= own.commitLogMinOffset;
  if (own !== master) return confirmed ? [master] : [];
  // A static pair's send that needs two copies is not acknowledged while the replica lacks it.
  const acknowledgesAlone = spec.mode !== 'STATIC' || master.config.get('inSyncReplicas') === '1' || others.length > 1;
  const hasNewest = ({ commitLogMaxOffset }: Member): boolean =>
    master.commitLogMaxOffset - commitLogMaxOffset <= (acknowledgesAlone ? 0n : IN_FLIGHT_BYTES);
  return others.filter((other) => reachesBack(other) && hasNewest(other));
}

/** Whether a static replica may lack messages that its master has acknowledged. Undefined if that was never seen. */
export function isBehind(pod: string, group: GroupState, observed: Observed): boolean | undefined {
  const { master, members, pods } = group;
  const member = members.find((one) => one.pod === pod);
  const noted = observed.memory.members?.[pod];
  // RocketMQ counts a replica with a longer log as in sync, though it stores nothing.
  if (group.record?.longerReplicas?.[pod] !== undefined) return true;
  if (master && member && replicasInSync(group.name, group, observed).includes(member))
    return member.commitLogMinOffset > master.commitLogMinOffset;

  const [before, now] = [storeOf(noted?.start), storeOf(member?.config.get(Notice.startId))];
  const hasNewStore = observed.waitingForData.has(pod) || (before !== '' && now !== '' && before !== now);
  const masterGoesOnAlone = master !== undefined && Number(master.config.get('inSyncReplicas')) < pods.length;
  return hasNewStore || masterGoesOnAlone || noted?.behind;
}
