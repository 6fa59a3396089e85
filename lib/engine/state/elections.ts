/** What can be seen of a group's last election. */
import { GroupState } from './broker-groups';
import { recordIsLost } from './controller-records';
import { Observed } from './observed';
import { refusesSends } from './send-stop';

/** The epoch of an election that the engine has not dealt with yet. */
export function newEpochOf(group: GroupState, observed: Observed): number | undefined {
  const { name, open, confirmed, remembered } = group;
  const masterEpoch = observed.quorum?.value?.syncStateSets.get(name)?.masterEpoch;
  return open && confirmed && masterEpoch !== remembered?.masterEpoch && !recordIsLost(group, observed)
    ? masterEpoch
    : undefined;
}

/**
 * Whether the last election was a handover, which loses nothing. Only in a handover does the old master refuse sends.
 */
export const wasHandover = ({ members }: GroupState): boolean => members.some(refusesSends);
