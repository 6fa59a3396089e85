/**
 * Copies to the other cluster what would never drain by itself: dead letters, and what a consumer group in `carryOver`
 * has not read. Those go into the group's retry topic, which no other group reads.
 */
import { isDiscarded } from '../../model/desired-state';
import { deadLetterTopic, retryTopic } from '../../model/entries/entries';
import { GIVEN_UP_TOPIC } from '../../model/entries/system-entries';
import { TOOLS_GROUP } from '../../remoting/message-admin';
import { count } from '../../support/text';
import { newTopic } from '../metadata/topics';
import { Action, EntryWrite } from '../plan/actions';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, task } from '../plan/plan';
import { StoringBroker } from '../state/backlog';
import { takesWrites } from '../state/closed-topics';
import { allowsWrites } from '../state/migration';
import {
  deadLettersOn,
  groupOfDeadLetters,
  isCarriedOver,
  isReadable,
  messagesOf,
  readersOf,
  Unread,
  unreadBy,
  usedTopicsOn,
} from '../state/migration-backlog';
import { clientsOfBoth } from '../state/migration-clients';
import { Broker } from '../state/observed';
import { deadline, SECOND } from '../state/time';
import { Side } from '../state/withheld';
import { MigrationContext } from './context';

/** A round must end soon, since an evicted broker waits for the next one. */
const MOST_MESSAGES = 2000;
const MOST_QUEUES = 16;
/** An ordered topic's pause lasts until its readers have caught up, so it begins only when they are this near. */
export const MOST_LAG = 1000;
/**
 * A consumer's locks on its queues outlast it by a minute, and meanwhile a broker turns whatever is sent to the group's
 * retry topic into a dead letter. A consumer that only restarts is back by then, too.
 */
const OFFLINE_MS = 65 * SECOND;

/** Where the messages go: the members of one broker group that take topics, master first. */
function destinationOf(from: Side, { groups, gate, migration }: MigrationContext): readonly Broker[] {
  if (from === 'own') return migration.masters.filter(allowsWrites).slice(0, 1);
  return groups.find((group) => gate.restrictions.serves(group) && group.spec.tracing !== 'dedicated')?.holders ?? [];
}

export function planCarry(master: StoringBroker, side: Side, isClosed: boolean, context: MigrationContext): PlanPart {
  const holders = destinationOf(side, context);
  const [target] = holders;
  if (!target) return {};
  const letters = isClosed ? (deadLettersOn(master, side, context) ?? []) : [];
  const parts = [
    ...letters.filter(({ topic }) => topic !== GIVEN_UP_TOPIC && isReadable(master, topic)),
    ...unreadOfOffline(master, side, isClosed, context),
  ];
  const preparations = new Map<string, PlanPart>();
  const copies = parts.slice(0, MOST_QUEUES).map((part) => {
    const group = part.reader === TOOLS_GROUP ? (groupOfDeadLetters(part.topic) ?? '') : part.reader;
    const into = part.reader === TOOLS_GROUP ? deadLetterTopic(group) : retryTopic(group);
    const preparation = holders.flatMap((holder) => prepare(holder, side, group, into, context) ?? [undefined]);
    if (preparation.length === 0)
      return takesWrites(target.metadata.topics.get(into)) ? copying(part, master, target, into) : {};
    if (preparation.every((action) => action !== undefined))
      preparations.set(
        into,
        task(`make ${into} on ${target.server} for the messages of ${master.server}`, preparation),
      );
    return {};
  });
  return combine([...preparations.values(), ...copies]);
}

function copying(part: Unread, source: Broker, target: Broker, into: string): PlanPart {
  const to = Math.min(part.to, part.from + MOST_MESSAGES);
  const place = `queue ${part.queue} of ${part.topic} on ${source.server}, from offset ${part.from}`;
  return task(`copy ${count(to - part.from, 'message')} to ${into} (${place})`, [
    { type: 'carry', ...part, to, source: source.server, target: target.server, into },
  ]);
}

/** What a broker needs before it gets such messages. Undefined until its offsets have been read. */
function prepare(
  holder: Broker,
  from: Side,
  group: string,
  topic: string,
  context: MigrationContext,
): Action[] | undefined {
  const { server, metadata } = holder;
  const offsets = context.inquiry.get('offsets', server);
  if (!offsets) return undefined;
  const isRetry = topic === retryTopic(group);
  const hasOffset = offsets.get(topic)?.some((one) => one.group === group && one.queue === 0);
  const writes: (EntryWrite | false)[] = [
    isRetry && !metadata.groups.has(group) && { type: 'putGroups', groups: [{ groupName: group }] },
    !metadata.topics.has(topic) && { type: 'putTopics', topics: [newTopic(topic, { read: 1, write: 1, perm: 6 })] },
    // Without an offset, a consumer that starts from a time would start at the end of its retry topic.
    isRetry && !hasOffset && { type: 'addOffsets', offsets: [{ topic, group, queue: 0, offset: 0n }] },
  ];
  const needed = writes.filter((write) => write !== false);
  if (from === 'own') return needed.map((write) => ({ type: 'writeOld', address: server, write }));
  // A name server that has just started would otherwise know this topic of the broker, and no other.
  const registering = metadata.topics.has(topic) ? [] : [{ type: 'register', pod: server } as const];
  return [...needed.map((write) => ({ ...write, pod: server })), ...registering];
}

/** While a topic takes writes, only a long backlog is copied, so that a run does not chase each new message. */
function unreadOfOffline(master: StoringBroker, side: Side, isClosed: boolean, context: MigrationContext): Unread[] {
  const { migration, desired, groups } = context;
  const { offline } = offlineGroupsOf(context);
  if (offline.size === 0) return [];
  const isLong = (parts: readonly Unread[]): boolean =>
    messagesOf(parts) * (migration.masters.length + groups.length) > MOST_LAG;
  return (usedTopicsOn(master, side, context) ?? []).flatMap((topic) => {
    const isOpen = !isClosed && takesWrites(master.metadata.topics.get(topic));
    const unread = (readersOf(topic, context) ?? [])
      .filter((group) => offline.has(group) && !isDiscarded(desired.discard, group, topic))
      .map((group) => unreadBy(group, topic, master, context) ?? []);
    return unread.filter((parts) => !isOpen || isLong(parts)).flat();
  });
}

/** The consumer groups in `carryOver` that have had no consumer for long enough. The plan must have `part`, which times that. */
export function offlineGroupsOf(context: MigrationContext): {
  readonly part: PlanPart;
  readonly offline: ReadonlySet<string>;
} {
  const { declared, consumerGroups } = context.migration;
  const clients = declared.carryOver.length > 0 ? clientsOfBoth(context) : undefined;
  if (!clients) return { part: {}, offline: new Set() };
  const online = new Set(clients.consumers.map(({ group }) => group));
  const known = new Set([...consumerGroups.keys(), ...context.catalog.consumerGroups.keys()]);
  const waits = [...known]
    .filter((group) => !online.has(group) && isCarriedOver(group, context))
    .map((group) => [group, deadline(keyFor('readers', 'offline', group), OFFLINE_MS, context.observed)] as const);
  return {
    part: combine(waits.map(([, wait]) => wait)),
    offline: new Set(waits.filter(([, { expired }]) => expired).map(([group]) => group)),
  };
}
