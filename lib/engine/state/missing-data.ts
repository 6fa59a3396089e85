/** A group in which members wait for data, because their volumes are lost or their logs have come back short. */
import { GroupState } from './broker-groups';
import { Observed } from './observed';
import { shortMembersOf } from './short-logs';

export interface MissingData {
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

export function missingDataOf(group: GroupState, observed: Observed): MissingData | undefined {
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
