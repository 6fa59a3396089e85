/**
 * A group starts read-only. It is given the cluster's metadata, is shown to consumers, and then opens:
 *
 *     (new) ── copy, read back ──► seeded ── consumers have seen its queues ──► open
 *
 * The first groups of a cluster have nothing to copy, and open at once.
 */
import { GroupMemory } from '../../model/memory';
import { count, some } from '../../support/text';
import { MetadataContext } from '../metadata/context';
import { clearRoutes } from '../metadata/routes';
import { Action } from '../plan/actions';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step, task } from '../plan/plan';
import { GroupState, sourceFor, takesBusinessTopics } from '../state/broker-groups';
import { hasEarlierClaim } from '../state/claims';
import { isStopping } from '../state/evicted';
import { Member, nameServersLacking } from '../state/group-view';
import { routeDelay } from '../state/route-delay';
import { ageOf, timeOf, underWay } from '../state/time';
import { userTopics } from '../state/topics';
import { copyTo, InitialMetadata, initialMetadata } from './initial-metadata';

/** `restoring` are the groups on copied volumes whose offsets are not yet known to lie within their queues. */
export function planOpening(context: MetadataContext, restoring: ReadonlySet<string>): PlanPart {
  const { groups, gate, findings, observed } = context;
  const first = groups.some(({ open }) => open) ? undefined : firstGroups(context);
  return combine(
    groups.map((group) => {
      if (group.open || group.leaving) return {};
      const blocker = gate.blockers.ofGroup(group);
      if (blocker) return opening(group, blocker);
      if (restoring.has(group.name)) return opening(group, 'once it is restored');
      // An evicted member of a group that is not open is released at once, with no fence. So the group must not open
      // under it.
      const stopping = group.members.find(({ pod }) => isStopping(pod, observed));
      if (stopping) return opening(group, `once ${stopping.pod} is back`);
      if (!first) return planCopy(group, context);
      const mayOpen =
        first.includes(group) &&
        first.every(({ name }) => !findings.groupsLackingUsers.has(name) && !restoring.has(name));
      return opening(group, 'no other group is open', mayOpen ? [enter(group, 'open', context)] : []);
    }),
  );
}

const opening = ({ name }: GroupState, why: string, actions?: Action[]): PlanPart =>
  step('create', `group ${name}: open for writes`, why, actions);

function enter({ name, spec }: GroupState, state: GroupMemory['state'], { observed }: MetadataContext): Action {
  return { type: 'rememberGroup', name, group: { name, state, layout: spec.layout, since: timeOf(observed) } };
}

/**
 * The groups that open first, when none is open yet. Claims outlive a cluster, so some groups may come back with
 * topics. Those open as they are, and the others then copy from them.
 */
function firstGroups({ groups, reserved, gate, observed }: MetadataContext): readonly GroupState[] {
  // A blocked group on old claims may know of consumers. If an empty group opened before it, those consumers would skip
  // the messages which that group took before they had found it.
  if (groups.some((group) => gate.blockers.ofGroup(group) && hasEarlierClaim(group.spec, observed))) return [];
  const expected = groups.filter((group) => !group.leaving && !group.isDown && !gate.blockers.ofGroup(group));
  if (expected.some(({ master }) => !master)) return [];
  const withTopics = expected.filter(({ master }) => master && userTopics(master.metadata, reserved).length > 0);
  return withTopics.length > 0 ? withTopics : expected;
}

function planCopy(group: GroupState, context: MetadataContext): PlanPart {
  const { groups, findings } = context;
  const { name, master } = group;
  const source = sourceFor(group, groups);
  const copying = (what: string): PlanPart =>
    step(
      'create',
      `group ${name}: copy ${what} from ${source?.name ?? 'the other groups'}`,
      'a new group starts with none',
    );

  const others = groups.filter((other) => other.open);
  const awaited = others.filter((other) => !other.master && (!other.isDown || other === source));
  if (awaited.length > 0) {
    const why = `once the master of ${some(awaited.map((other) => other.name))} answers`;
    return combine([copying('topics and consumer groups'), opening(group, why)]);
  }
  const masters = others.flatMap((other) => other.master ?? []);
  const topicSource = source && takesBusinessTopics(group) && takesBusinessTopics(source) ? source.master : undefined;
  const initial = initialMetadata(topicSource?.metadata, masters, context);
  const down = others.filter(({ isDown }) => isDown);
  const notes = { notes: leftBehind(initial, name, down) };
  const { topics, consumerGroups } = initial;
  const amounts = `${count(topics.length, 'topic')} and ${count(consumerGroups.length, 'consumer group')}`;
  const copy = topics.length + consumerGroups.length > 0 ? copying(amounts) : {};
  const notYet = (more: PlanPart = {}): PlanPart =>
    combine([notes, copy, more, opening(group, 'once the copy has been read back')]);
  if (!group.complete || !master || findings.groupsLackingUsers.has(name)) return notYet();

  // Nobody knows which entries exist only on a group that is down, so then no entry on old claims can be shown to be
  // stale.
  const dropsStale = group.returning && down.length === 0;
  const actions = writesOfCopy(group, initial, masters, dropsStale, context);
  if (!actions) return notYet();
  if (actions.length > 0) return notYet(task(`copy metadata to group ${name}`, actions));
  if (findings.busyGroups.has(name)) return notYet();
  return combine([notes, planShowToConsumers(group, master, context)]);
}

/** The writes that a new group's members still need. Undefined until their offsets, and the masters', have been read. */
function writesOfCopy(
  { holders }: GroupState,
  initial: InitialMetadata,
  masters: readonly Member[],
  dropsStale: boolean,
  context: MetadataContext,
): Action[] | undefined {
  const { inquiry } = context;
  const readers = masters.map(({ pod }) => inquiry.get('consumersByTopic', pod));
  const stored = holders.map(({ pod }) => inquiry.get('offsets', pod));
  if (!readers.every((table) => table !== undefined) || !stored.every((table) => table !== undefined)) return undefined;
  const actions = holders.flatMap((holder, i) =>
    copyTo(holder, initial, { readers, stored: stored[i], dropsStale }, context),
  );
  const stale = [...new Set(actions.flatMap((action) => (action.type === 'deleteTopics' ? action.names : [])))];
  return stale.length > 0 ? [...actions, ...clearRoutes(stale, masters, context)] : actions;
}

/** Opens a group that has its metadata, once consumers have had the time to find its queues. */
function planShowToConsumers(group: GroupState, master: Member, context: MetadataContext): PlanPart {
  const { desired, observed, reserved } = context;
  const { name, remembered } = group;
  const hasNoTopics = userTopics(master.metadata, reserved).length === 0;
  if (hasNoTopics || (remembered && ageOf(remembered.since, observed) >= routeDelay(desired)))
    return opening(group, 'it has its metadata', [enter(group, 'open', context)]);
  const isRouted = nameServersLacking([master], observed).length === 0;
  const shown = !remembered && isRouted ? [enter(group, 'seeded', context)] : [];
  return combine([
    opening(group, 'once consumers have had a minute to find its queues', shown),
    remembered ? underWay(keyFor('consumersFind', name)) : {},
  ]);
}

function leftBehind({ ordered, mapped }: InitialMetadata, name: string, down: readonly GroupState[]): string[] {
  const note = (kind: string, topics: readonly string[], why: string): string[] =>
    topics.length > 0
      ? [`${kind} topics stay where they are, and ${name} does not get them: ${some(topics, 8)} (${why})`]
      : [];
  return [
    ...note('FIFO', ordered, 'more queues would move keys and break their order'),
    ...note('static', mapped, 'their queues are mapped onto particular brokers'),
    ...down.map((other) => `${other.name} is down, so ${name} does not get what was made there alone, by hand`),
  ];
}
