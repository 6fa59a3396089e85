import { Group, membersOf } from '../../model/desired-state';
import { Fence, GroupMemory, isTemporary, recall } from '../../model/memory';
import { rewritesAtSync } from '../../model/servers/versions';
import { DownPod } from './down-pods';
import { EntryGroup } from './entry-view';
import { GroupView, Member, viewOf } from './group-view';
import { Observed } from './observed';
import { isYoungerThanMemory } from './rebuilt-memory';
import { Managed } from './undeclared';

/** A broker group: what is declared for it, what its servers say, and what the engine remembers of it. */
export interface GroupState extends GroupView {
  readonly name: string;
  readonly spec: Group;
  /** The names of the group's pods, whether or not they answer. */
  readonly pods: readonly string[];
  /** What the engine's ConfigMap says of the group, or would say once it has been rebuilt. */
  readonly remembered?: GroupMemory;
  readonly open: boolean;
  /**
   * Whether the group is known never to have opened. After the memory was lost, a group can be neither new nor open. It
   * must then be taken to have topics, messages and readers.
   */
  readonly isNew: boolean;
  /** Whether the group is no longer declared. */
  readonly leaving: boolean;
  /** Whether the group is on the claims of a group that was drained, and has not opened again yet. */
  readonly returning: boolean;
  /** Whether the group has no master, and none of its pods is worth waiting for. */
  readonly isDown: boolean;
  readonly fence?: Fence;
  /**
   * The members that topics, consumer groups and offsets are written to, master first. It is empty if there is no
   * master, since a replica drops what its master lacks.
   */
  readonly holders: readonly Member[];
  /** How many members of a new group do not run yet. A preview counts them as having nothing. */
  readonly notStarted: number;
}

export function groupsOf(desired: Managed, observed: Observed, downPods: ReadonlyMap<string, DownPod>): GroupState[] {
  return desired.groups.map((spec) => {
    const { name } = spec;
    const { members, complete, master, confirmed, inSync, electable } = viewOf(spec, observed);
    const pods = membersOf(spec);
    const remembered = recall(observed.memory, name);
    const open = remembered?.state === 'open';
    const leaving = desired.leavingGroups.has(name);
    const down = pods.flatMap((pod) => downPods.get(pod) ?? []);
    const isDown = !master && down.length > 0 && down.every(({ isOverdue }) => isOverdue);
    return {
      name,
      spec,
      pods,
      remembered,
      open,
      leaving,
      isDown,
      members,
      complete,
      master,
      confirmed,
      inSync,
      electable,
      isNew: !open && isYoungerThanMemory(spec, observed),
      returning: !open && observed.memory.removed.includes(name),
      fence: remembered?.fence,
      holders: master ? members.filter(({ isMaster, version }) => isMaster || !rewritesAtSync(version)) : [],
      notStarted: open || leaving || master || isDown ? 0 : pods.length,
    };
  });
}

export const takesBusinessTopics = ({ spec }: EntryGroup): boolean => spec.tracing !== 'dedicated';

/** The open group that a new one copies from. A group that is down is passed over, unless the user has named it. */
export function sourceFor({ spec }: GroupState, groups: readonly GroupState[]): GroupState | undefined {
  const open = groups.filter((group) => group.open).sort((a, b) => Number(a.leaving) - Number(b.leaving));
  const alive = open.filter(({ isDown }) => !isDown);
  return open.find(({ name }) => name === spec.copyFrom) ?? alive.find(takesBusinessTopics) ?? alive[0];
}

/**
 * Whether a group is fenced for restarts of its members. A group that is closed against loss does not count, since it
 * may stay so for days and must hold up no restart elsewhere.
 */
export const isBeingRolled = ({ fence }: GroupState): boolean => isTemporary(fence) && fence?.cause !== 'loss';
