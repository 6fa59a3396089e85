/**
 * A group starts read-only. It is given the cluster's metadata, is shown to consumers, and then opens:
 *
 *     (new) ── copy, read back ──► seeded ── consumers have seen its queues ──► open
 *
 * The first groups of a cluster have nothing to copy, and open at once.
 */
import { DesiredState, Group } from '../../model/desired-state';
import { GroupMemory, Permission, recall } from '../../model/memory';
import { count, some } from '../../model/text';
import { losesTypedTopics } from '../../model/versions';
import { BrokerMetadata, Observed } from '../observed';
import { GroupView, Member, nameServersLacking, viewOf } from './group-view';
import { Action, combine, configureEach, PlanPart, step } from './plan';
import { Names, Seed, seedActions, seedFrom, userTopics } from './seed';

/** A stock consumer polls routes every 30 s, and takes up new queues within 20 s more. */
export const ROUTE_DELAY_MS = 60_000;

interface Context {
  readonly observed: Observed;
  readonly views: ReadonlyMap<Group, GroupView>;
  readonly open: readonly Group[];
  readonly names: Names;
}

export function planOpening(desired: DesiredState, observed: Observed): PlanPart {
  const { memory } = observed;
  const views = new Map(desired.groups.map((group) => [group, viewOf(group, observed)]));
  const open = desired.groups.filter(({ name }) => recall(memory, name)?.state === 'open');
  const brokerNames = new Set([...desired.groups, ...memory.groups].map(({ name }) => name));
  const context = { observed, views, open, names: { cluster: desired.cluster, brokerNames } };
  const founders = open.length === 0 ? foundersOf(context) : undefined;
  return combine(
    [...views].map(([group, view]) => {
      if (open.includes(group)) return keepOpen(group, view);
      if (view.members.some(isWritable)) {
        return step('change', `group ${group.name}: record it as open`, 'it takes writes already', [
          enter(group, 'open', observed),
        ]);
      }
      if (!founders) return planSeeding(group, view, context);
      const actions = founders.includes(group) ? [enter(group, 'open', observed)] : [];
      return step('create', `group ${group.name}: open for writes`, 'no other group is open', actions);
    }),
  );
}

const isWritable = ({ config }: Member): boolean => config.get('brokerPermission') === Permission.readWrite;

function enter({ name, layout }: Group, state: GroupMemory['state'], { now }: Observed): Action {
  return { type: 'rememberGroup', name, group: { name, state, layout, since: new Date(now).toISOString() } };
}

function keepOpen(group: Group, { members }: GroupView): PlanPart {
  const closed = members.filter((member) => !isWritable(member)).map(({ pod }) => pod);
  if (closed.length === 0) return {};
  return combine([
    step('change', `group ${group.name}: take writes`, `${some(closed)} should not be read-only`),
    configureEach('allow writes', closed, { brokerPermission: Permission.readWrite }),
  ]);
}

/** Claims outlive a cluster. Groups that come back with topics open as they are, and the others copy from them. */
function foundersOf({ views, names }: Context): Group[] {
  const withTopics: Group[] = [];
  for (const [group, { master }] of views) {
    if (!master?.metadata) return [];
    if (userTopics(master.metadata, names).length > 0) withTopics.push(group);
  }
  return withTopics.length > 0 ? withTopics : [...views.keys()];
}

function planSeeding(group: Group, view: GroupView, { observed, views, open, names }: Context): PlanPart {
  const source = open.find(({ name }) => name === group.copyFrom) ?? open[0];
  const metadataOf = (other?: Group): BrokerMetadata | undefined => other && views.get(other)?.master?.metadata;
  const opening = (why: string, actions?: Action[]): PlanPart =>
    step('create', `group ${group.name}: open for writes`, why, actions);
  const copying = (what: string): PlanPart =>
    step('create', `group ${group.name}: copy ${what} from ${source?.name}`, 'a new group starts with none');

  const silent = open.filter((other) => !metadataOf(other)).map(({ name }) => name);
  const sourceMetadata = metadataOf(source);
  if (!sourceMetadata || silent.length > 0) {
    return combine([copying('topics and consumer groups'), opening(`once the master of ${some(silent)} answers`)]);
  }
  const seed = seedFrom(
    sourceMetadata,
    open.flatMap((other) => metadataOf(other) ?? []),
    names,
  );
  const notes = { notes: leftBehind(seed, group) };
  const copy = copying(`${count(seed.topics.length, 'topic')} and ${count(seed.groups.length, 'consumer group')}`);
  if (!view.complete || !view.master) return combine([notes, copy, opening('once the copy has been read back')]);

  // A replica drops what its master lacks, so the master goes first. Some versions drop typed topics whatever we do.
  const members = view.members.filter(({ isMaster, version }) => isMaster || !losesTypedTopics(version));
  const actions = members.flatMap(({ pod, metadata }) => (metadata ? seedActions(seed, pod, metadata) : []));
  if (actions.length > 0) {
    const tasks = [{ what: `copy metadata to group ${group.name}`, actions }];
    return combine([notes, copy, { tasks }, opening('once the copy has been read back')]);
  }

  const known = recall(observed.memory, group.name);
  const shown = 'once consumers have had a minute to find its queues';
  if (seed.topics.length === 0 || (known && observed.now - Date.parse(known.since) >= ROUTE_DELAY_MS)) {
    return combine([notes, opening('it has its metadata', [enter(group, 'open', observed)])]);
  }
  const routed = nameServersLacking([view.master], observed).length === 0;
  return combine([notes, opening(shown, !known && routed ? [enter(group, 'seeded', observed)] : [])]);
}

function leftBehind({ ordered, mapped }: Seed, { name }: Group): string[] {
  const note = (kind: string, topics: readonly string[], why: string): string[] =>
    topics.length > 0
      ? [`${kind} topics stay where they are, and ${name} does not get them: ${some(topics)} (${why})`]
      : [];
  return [
    ...note('FIFO', ordered, 'more queues would move keys and break their order'),
    ...note('static', mapped, 'their queues are mapped onto particular brokers'),
  ];
}
