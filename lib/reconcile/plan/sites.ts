import { DesiredState, Group, membersOf } from '../../model/desired-state';
import { recall } from '../../model/memory';
import { rewritesAtSync } from '../../model/versions';
import { BrokerMetadata, Observed } from '../observed';
import { GroupView, Member, viewOf } from './group-view';

export interface Holder extends Member {
  readonly metadata: BrokerMetadata;
}

/** A broker group as a place for topics and consumer groups. */
export interface Site extends GroupView {
  readonly name: string;
  readonly group: Group;
  readonly open: boolean;
  readonly master?: Holder;
  /** The members to write to, master first. Empty with no master, since a replica drops what its master lacks. */
  readonly holders: readonly Holder[];
  /** The members of a new group that do not run yet. A preview counts them as having nothing. */
  readonly unborn: number;
}

const hasMetadata = (member: Member): member is Holder => member.metadata !== undefined;

export function sitesOf(desired: DesiredState, observed: Observed): Site[] {
  return desired.groups.map((group) => {
    const view = viewOf(group, observed);
    const open = recall(observed.memory, group.name)?.state === 'open';
    const master = view.master && hasMetadata(view.master) ? view.master : undefined;
    const holders = view.members
      .filter(hasMetadata)
      .filter(({ isMaster, version }) => master && (isMaster || !rewritesAtSync(version)));
    const unborn = open || master ? 0 : membersOf(group).length;
    return { ...view, name: group.name, group, open, master, holders, unborn };
  });
}

export const takesBusinessTopics = ({ group }: Site): boolean => group.tracing !== 'dedicated';

/** The open group that a new one copies from. */
export function sourceFor({ group }: Site, sites: readonly Site[]): Site | undefined {
  const open = sites.filter((site) => site.open);
  return open.find(({ name }) => name === group.copyFrom) ?? open.find(takesBusinessTopics) ?? open[0];
}
