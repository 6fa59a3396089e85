import { Group, membersOf } from '../../model/desired-state';
import { Fence, recall } from '../../model/memory';
import { rewritesAtSync } from '../../model/versions';
import { Observed } from './observed';
import { GroupView, Member, viewOf } from './group-view';
import { Fleet } from './undeclared';

/** The settings that say how many members a send needs. */
export const COPY_COUNTS = ['inSyncReplicas', 'minInSyncReplicas'];

/** A broker group as a place for topics and consumer groups. */
export interface Site extends GroupView {
  readonly name: string;
  readonly group: Group;
  readonly open: boolean;
  /** Whether it is no longer declared. */
  readonly leaving: boolean;
  /** Whether it is on the claims of a group that was drained, and has not opened again yet. */
  readonly returning: boolean;
  readonly fence?: Fence;
  /** The members to write to, master first. Empty with no master, since a replica drops what its master lacks. */
  readonly holders: readonly Member[];
  /** The members of a new group that do not run yet. A preview counts them as having nothing. */
  readonly unborn: number;
}

export function sitesOf(desired: Fleet, observed: Observed): Site[] {
  return desired.groups.map((group) => {
    const view = viewOf(group, observed);
    const { state, fence } = recall(observed.memory, group.name) ?? {};
    const open = state === 'open';
    const leaving = desired.leavingGroups.has(group.name);
    const returning = !open && observed.memory.removed.includes(group.name);
    const { master } = view;
    const holders = view.members.filter(({ isMaster, version }) => master && (isMaster || !rewritesAtSync(version)));
    const unborn = open || leaving || master ? 0 : membersOf(group).length;
    return { ...view, name: group.name, group, open, leaving, returning, fence, holders, unborn };
  });
}

export const takesBusinessTopics = ({ group }: Site): boolean => group.tracing !== 'dedicated';

/** The open group that a new one copies from. */
export function sourceFor({ group }: Site, sites: readonly Site[]): Site | undefined {
  const open = sites.filter((site) => site.open).sort((a, b) => Number(a.leaving) - Number(b.leaving));
  return open.find(({ name }) => name === group.copyFrom) ?? open.find(takesBusinessTopics) ?? open[0];
}
