/**
 * Removes a group that is no longer declared. The engine stops writes to it, waits until two looks in a row have found
 * nothing unread, and then deletes everything but its claims.
 */
import { matchesAny } from '../../model/desired-state';
import { Fence } from '../../model/memory';
import { some } from '../../support/text';
import { TopicConfig } from '../../remoting/broker-metadata';
import { MetadataContext } from '../metadata/context';
import { Action } from '../plan/actions';
import { keyFor } from '../plan/keys';
import { accident, combine, PlanPart, risking, step, waitFor } from '../plan/plan';
import { about, blocked, refuse } from '../plan/problems';
import { isGroupGivenUp } from '../safety/consent';
import { hasNeverStoredMessages } from '../safety/copies';
import { isPartlyDeleted, mayGoUnread } from '../safety/deletions';
import { fencedFor, PRODUCERS_STAY } from '../safety/write-state';
import { backlogOfMaster, backlogOfTopics, describeBacklog, groupsWithReaders } from '../state/backlog';
import { GroupState } from '../state/broker-groups';
import { READ, takesWrites } from '../state/closed-topics';
import { Member } from '../state/group-view';
import { fateOfVolumes, lossesOfDrain, runningPodsOf } from '../state/store-losses';
import { ageOf, SECOND, timeOf, untilConsumed } from '../state/time';
import { isOrdered, userTopics } from '../state/topics';
import { uncountableInTopic, uncountableOnBroker } from '../state/uncountable';
import { isOnEmptyDir } from '../state/stores';
import { Split, splitOf } from '../state/write-routes';

/**
 * The time between those two looks. It is longer than a broker takes to move a due timer or a committed transaction
 * into its topic.
 */
const SETTLE_MS = 10 * SECOND;

export function planDrains(context: MetadataContext): PlanPart {
  return combine(
    context.groups.map((group) =>
      group.leaving ? risking({ losses: group.isNew ? [] : lossesOfDrain(group, context) }, drain(group, context)) : {},
    ),
  );
}

const removal = ({ name }: GroupState, why: string, actions?: readonly Action[]): PlanPart =>
  step('remove', `group ${name}: drain and remove it`, why, actions);

const volumesOf = (group: GroupState, context: MetadataContext): string =>
  fateOfVolumes(runningPodsOf(group, context).some(isOnEmptyDir));

function drain(group: GroupState, context: MetadataContext): PlanPart {
  const { desired, gate } = context;
  const { name, master, fence } = group;
  if (!group.open) return removal(group, 'it never opened', gate.deleteUndrainedGroup(group, 'never opened').actions);
  const hasBegun = fence?.cause === 'drain';
  if (hasBegun) gate.fenceForDrain(group, [], fence.clean);
  if (!master) return planWithoutMaster(group, context);

  const split = splitOf(group, master, context);
  const backlog = backlogOfMaster(master, context);
  const state = backlog && backlog.length > 0 ? describeBacklog(backlog) : volumesOf(group, context);
  const stranded = strandedTopics(group, split, context);
  if (stranded.length > 0) {
    const text = `group ${name} cannot go while topics live only there or depend on it for their order: ${some(stranded, 8)}; put it back and move them with a TopicTransfer, or add them to discardOnDrain.topics`;
    return combine([refuse(about('brokerGroup', name), text), removal(group, state)]);
  }
  if (hasBegun) return finish(group, master, backlog, context);

  const discarded = (topic: string): boolean => matchesAny(desired.discard.topics, topic);
  const isHomeless = ({ topicName }: TopicConfig): boolean =>
    !discarded(topicName) && !isElsewhere(topicName, group, context);
  if (split.pinned.some(isHomeless) || isGrowing(context))
    return removal(group, `once its topics can be written to elsewhere; ${state}`);
  // A topic that the user has given up needs no other group to take its sends, so it does not hold up the fence.
  const shared = split.shared.filter((topic) => !discarded(topic) || isElsewhere(topic, group, context));
  const verdict = gate.fenceForDrain(group, shared);
  return removal(group, verdict.granted ? state : `${verdict.reason}; ${state}`);
}

/** A group with no master cannot be read, so it goes only if it was drained before, is empty, or has been given up. */
function planWithoutMaster(group: GroupState, context: MetadataContext): PlanPart {
  const { observed, gate } = context;
  if (isPartlyDeleted(group, observed))
    return removal(group, 'it is drained', gate.deleteUndrainedGroup(group, 'partly deleted').actions);
  if (!group.isDown || !mayGoUnread(group, context))
    return removal(group, 'once its master answers, since it may hold messages');
  const verdict = gate.deleteUndrainedGroup(group, 'given up');
  if (!verdict.granted) return removal(group, verdict.reason);
  const text = `group ${group.name} is given up while it is down, so its unread messages are lost unless its volumes still have them`;
  return combine([
    removal(group, `it is down, and given up; ${volumesOf(group, context)}`, verdict.actions),
    hasNeverStoredMessages(group, observed) ? {} : accident('MessagesLost', group.name, text),
  ]);
}

function finish(group: GroupState, master: Member, backlog: string[] | undefined, context: MetadataContext): PlanPart {
  const { observed, gate } = context;
  const { name, fence } = group;
  // The first look that finds nothing unread is noted in the fence, so that the note is stored and lifted with it.
  const noteClean = (clean: Fence['clean']): void => void gate.fenceForDrain(group, [], clean);
  const drained = gate.isDrained(group, fencedFor(group, gate.restrictions.of(group), context), backlog);
  if (!drained.granted) {
    noteClean(undefined);
    const reopening = backlog?.length ? planReadingAgain(group, master, context) : {};
    return combine([reopening, describeUndrained(group, drained.reason, backlog, context)]);
  }

  const uncountable = uncountableOn(group, master, context);
  if (uncountable?.length !== 0) {
    noteClean(undefined);
    const text =
      `group ${name} takes no writes and has nothing unread that can be counted, but ${some(uncountable ?? [])}; ` +
      `once its consumers have finished, add '${name}' to discardOnDrain.brokerGroups`;
    return combine([
      removal(group, 'once it is known to be empty'),
      uncountable ? blocked(about('brokerGroup', name), text) : {},
    ]);
  }

  const commitLog = String(master.commitLogMaxOffset);
  const isAsBefore = fence?.clean?.commitLog === commitLog && fence.clean.master === master.pod;
  const clean = isAsBefore ? fence.clean : { since: timeOf(observed), commitLog, master: master.pod };
  noteClean(clean);
  const hasSettled = isAsBefore && clean !== undefined && ageOf(clean.since, observed) >= SETTLE_MS;
  const actions = hasSettled ? gate.deleteDrainedGroup(group, master, backlog).actions : [];
  return combine([untilDrained(group), removal(group, 'nothing is unread', actions)]);
}

const untilDrained = ({ name }: GroupState): PlanPart => untilConsumed(keyFor('drain', name));

/**
 * A topic that has left the group has no permission there, and a failover to older offsets can leave it with unread
 * messages. A FIFO topic stays unreadable, since its old messages would be read after newer ones.
 */
function planReadingAgain({ name, holders }: GroupState, master: Member, context: MetadataContext): PlanPart {
  const isDeclaredReadable = (topic: string): boolean =>
    ((context.catalog.topics.get(topic)?.entry.perm ?? 0) & READ) !== 0;
  const topics = userTopics(master.metadata, context.reserved)
    .filter((topic) => topic.perm === 0 && !isOrdered(topic) && isDeclaredReadable(topic.topicName))
    .filter(({ topicName }) => backlogOfTopics(master, [topicName], context)?.length)
    .map((topic) => ({ ...topic, perm: READ, attributes: {} }));
  if (topics.length === 0) return {};
  const what = `group ${name}: let consumers read ${some(topics.map(({ topicName }) => topicName))} again`;
  return step(
    'change',
    what,
    'it has unread messages there',
    holders.map(({ pod }) => ({ type: 'putTopics', pod, topics })),
  );
}

/** Says what a drain still waits for. `reason` is why the gate does not count the group as drained. */
function describeUndrained(
  group: GroupState,
  reason: string,
  backlog: readonly string[] | undefined,
  context: MetadataContext,
): PlanPart {
  const unread = backlog && backlog.length > 0 ? describeBacklog(backlog) : undefined;
  if (reason === PRODUCERS_STAY)
    return combine([
      untilDrained(group),
      removal(group, unread ?? volumesOf(group, context)),
      waitFor(`producers to leave ${group.name}`, ''),
    ]);
  if (unread) return combine([untilDrained(group), removal(group, unread)]);
  const silent = groupsWithReaders(context)
    .filter((other) => !other.master)
    .map((other) => other.name);
  const readers = `once the master of ${some(silent)} answers, which may know of its topics' readers`;
  return removal(group, !backlog && silent.length > 0 ? readers : reason);
}

/** The reasons why the master may hold messages that cannot be counted. Undefined until all of that has been read. */
function uncountableOn(group: GroupState, master: Member, context: MetadataContext): string[] | undefined {
  const { discard } = context.desired;
  if (isGroupGivenUp(group, discard)) return [];
  const topics = userTopics(master.metadata, context.reserved).filter(
    ({ topicName }) => !matchesAny(discard.topics, topicName),
  );
  const reasons = [
    uncountableOnBroker(master, context),
    ...topics.map((topic) => uncountableInTopic(topic, master, context)),
  ];
  return reasons.every((list) => list !== undefined) ? reasons.flat() : undefined;
}

/** Whether a new group is on its way, which may be the one that takes this group's place. */
const isGrowing = ({ groups }: MetadataContext): boolean => groups.some(({ open, leaving }) => !open && !leaving);

const isElsewhere = (topic: string, group: GroupState, { groups }: MetadataContext): boolean =>
  groups.some(
    (other) => other !== group && other.open && !other.leaving && takesWrites(other.master?.metadata.topics.get(topic)),
  );

/**
 * The topics that keep a group from being drained until the user moves them or gives them up. They are found before
 * anything is closed.
 */
function strandedTopics(group: GroupState, { pinned }: Split, context: MetadataContext): string[] {
  const { desired, catalog, findings } = context;
  const isStranded = (topic: TopicConfig): boolean => {
    const declared = catalog.topics.get(topic.topicName);
    if (matchesAny(desired.discard.topics, topic.topicName)) return false;
    if (declared && findings.differs(declared)) return false;
    if (!isOrdered(topic)) return !isGrowing(context);
    return !(declared?.entry.unsafe && isElsewhere(topic.topicName, group, context));
  };
  return pinned.filter(isStranded).map(({ topicName }) => topicName);
}
