/**
 * Takes queues away from a topic on one group: some of them, or all. Such queues are first closed to writes, and are
 * closed to reads only once they have been read.
 */
import { cacheByObject } from '../../support/cache';
import { OWN } from '../../model/records';
import { count, some } from '../../support/text';
import { QueueStats } from '../../remoting/broker-admin';
import { keyFor } from '../plan/keys';
import { READ, takesWrites, WRITE } from '../state/closed-topics';
import { Answers, Broker } from '../state/observed';
import { describeHidden, hiddenBacklog } from '../state/hidden-backlog';
import { storedMessages, unreadByGroup } from '../state/queues';
import { routeDelay } from '../state/route-delay';
import { deadline, untilConsumed } from '../state/time';
import { isOrdered } from '../state/topics';
import { uncountableInTopic, uncountableOnBroker } from '../state/uncountable';
import { Declared } from './declared';
import { EntryContext } from './context';
import { OPT_IN, Shape, TopicCopy } from './topic-safety';

type Topic = Declared<'topics'>;

/**
 * The queues and the permission that an existing copy of a topic should have now. Undefined when nothing may be done to
 * the topic. A group that should no longer have the topic keeps it with no permission, so that its messages stay and
 * the change can be undone.
 */
export function shapeOfCopy(
  topic: Topic,
  copy: TopicCopy,
  isPlaced: boolean,
  context: EntryContext,
): Shape | undefined {
  const { entry } = topic;
  const { readQueueNums: read, writeQueueNums: write, perm } = copy.live;
  if (isPlaced && (entry.read >= read || entry.unsafe)) return entry;
  if (isPlaced) return fewerQueues(topic, copy, context);
  const wanted = entry.unsafe
    ? 0
    : perm === 0
      ? permissionAfterLeaving(topic, copy, context)
      : permissionWhileLeaving(topic, copy, context);
  return wanted === undefined ? undefined : { read, write, perm: wanted };
}

interface Contents {
  readonly unread: readonly string[];
  readonly hasReaders: boolean;
  readonly stored: bigint;
  /** Whether a message has arrived within the time that producers keep a route. */
  readonly isRecent: boolean;
  /**
   * Messages that the broker holds elsewhere and may yet write into these queues, though it cannot say which topic they
   * are of.
   */
  readonly unknown: readonly string[];
}

type BrokerContents = Pick<Answers, 'offsets' | 'timers'> & Pick<Contents, 'unknown'>;

const knownInPlan = cacheByObject<Map<Broker, BrokerContents | undefined>>();

/**
 * What a master holds outside its queues. Every topic on it needs this, so it is worked out once in each plan. The
 * cache is keyed by the inquiry, since each plan has its own.
 */
function brokerContentsOf(master: Broker, context: EntryContext): BrokerContents | undefined {
  const known = knownInPlan(context.inquiry, '', () => new Map());
  if (!known.has(master)) known.set(master, readBrokerContents(master, context));
  return known.get(master);
}

function readBrokerContents(master: Broker, context: EntryContext): BrokerContents | undefined {
  const offsets = context.inquiry.get('offsets', master.server);
  const timers = context.inquiry.get('timers', master.server);
  const hidden = hiddenBacklog(master, context);
  const uncountable = uncountableOnBroker(master, context);
  if (!offsets || !timers || !hidden || !uncountable) return undefined;
  const ofSomeTopic = describeHidden(hidden).map((text) => `it holds ${text} of some topic`);
  return { offsets, timers, unknown: [...ofSomeTopic, ...uncountable] };
}

interface DroppedQueues {
  readonly dropped: readonly (readonly [number, QueueStats])[];
  readonly stored: bigint;
  readonly updatedAt: number;
}

const knownOfQueues = cacheByObject<DroppedQueues>();

const queuesFrom = (keep: number, queues: Answers['queues']): DroppedQueues =>
  knownOfQueues(queues, String(keep), () => {
    const dropped = [...queues].filter(([id]) => id >= keep);
    const stats = dropped.map(([, one]) => one);
    const updatedAt = Math.max(...stats.map(({ lastUpdateTimestamp }) => lastUpdateTimestamp));
    return { dropped, stored: storedMessages(stats), updatedAt };
  });

/** What the queues from `keep` on hold. Undefined until it has been read, or if it cannot be. */
function contentsOf(
  topic: Topic,
  { group, master, live }: TopicCopy,
  keep: number,
  context: EntryContext,
): Contents | undefined {
  const { inquiry, findings, observed, desired } = context;
  const queues = inquiry.get('queues', master.server, topic.name);
  const onBroker = brokerContentsOf(master, context);
  const inTopic = uncountableInTopic(live, master, context);
  if (!queues || !onBroker || !inTopic) return undefined;
  const { offsets, timers } = onBroker;
  if (queues.size < live.readQueueNums) {
    const text = `has queues on ${group.name} that this RocketMQ does not report; check them yourself, and set allowUnsafeChanges`;
    findings.object(topic, text);
    return undefined;
  }

  const { dropped, stored, updatedAt } = queuesFrom(keep, queues);
  const readers = unreadByGroup(dropped, offsets.get(topic.name) ?? []);
  const lags = [...readers].filter(([, unread]) => unread > 0n).map(([reader, unread]) => `${unread} for ${reader}`);
  const timed = Math.abs(timers.get(topic.name) ?? 0);
  return {
    unread: [
      ...(readers.size === 0 && stored > 0n ? [`${stored} that nobody reads`] : lags),
      ...(timed > 0 ? [count(timed, 'timed message')] : []),
    ],
    hasReaders: readers.size > 0,
    stored,
    isRecent: observed.now - updatedAt < routeDelay(desired),
    unknown: [...onBroker.unknown, ...inTopic],
  };
}

function refuseUnread(
  topic: Topic,
  { group }: TopicCopy,
  { unread }: Contents,
  way: string,
  { findings }: EntryContext,
): undefined {
  findings.object(
    topic,
    `has unread messages in the queues that would go from ${group.name} (${some(unread)}); ${way}, ${OPT_IN}`,
  );
  return undefined;
}

function awaitReaders(topic: Topic, { group }: TopicCopy, { unread }: Contents, { findings }: EntryContext): void {
  const rest = unread.length > 0 ? `; unread: ${some(unread)}` : '';
  findings.delay(topic, `queues go from ${group.name} once they are read and have been quiet for a minute${rest}`);
  // Only the cluster's own topics are waited for, since an application's slow consumers must not keep the cluster's run
  // going.
  if (topic.owner === OWN) findings.add(untilConsumed(keyFor('readers', group.name, topic.name)));
}

/**
 * Says why old queues stay readable. This is a note and not a step, since such queues do no harm, and a busy broker may
 * never be free of messages that it cannot count by topic.
 */
function noteUnknown(topic: Topic, { group }: TopicCopy, { unknown }: Contents, { findings }: EntryContext): void {
  const text = `topic ${topic.name}: its old queues on ${group.name} stay readable, since ${some(unknown)}; to close them all the same, set allowUnsafeChanges on it`;
  findings.add({ notes: [text] });
}

/**
 * The shape of a copy that is to have fewer queues. Unread messages in those queues lead to a refusal, since the user
 * can take the safe way: lower writeQueues first, and readQueues later.
 */
function fewerQueues(topic: Topic, copy: TopicCopy, context: EntryContext): Shape | undefined {
  const { entry } = topic;
  const { live } = copy;
  const contents = contentsOf(topic, copy, entry.read, context);
  if (!contents) return undefined;
  const { unread, stored, isRecent, unknown } = contents;
  const isWrittenTo = takesWrites(live) && live.writeQueueNums > entry.read;
  if (unread.length > 0 && (isWrittenTo || !isRecent)) {
    const way = `keep readQueues at ${live.readQueueNums} with writeQueues at ${entry.write} until they are read`;
    return refuseUnread(topic, copy, contents, way, context);
  }
  if (unread.length > 0 || isRecent || (isWrittenTo && stored > 0n)) awaitReaders(topic, copy, contents, context);
  else if (unknown.length > 0) noteUnknown(topic, copy, contents, context);
  else return entry;
  return { ...entry, read: live.readQueueNums };
}

/** The permission of a copy on a group that the topic is leaving. */
function permissionWhileLeaving(topic: Topic, copy: TopicCopy, context: EntryContext): number | undefined {
  const { gate, findings, desired, observed } = context;
  const { group, live } = copy;
  const contents = contentsOf(topic, copy, 0, context);
  if (!contents) return undefined;
  if (!contents.hasReaders && contents.stored > 0n)
    return refuseUnread(topic, copy, contents, `consume them, keep ${group.name} in brokerGroups`, context);
  if (takesWrites(live)) {
    const verdict = topic.entry.perm & WRITE ? gate.retireTopic(group, topic.name) : undefined;
    if (verdict?.granted !== false) return live.perm & READ;
    findings.delay(topic, `it stays on ${group.name} for now, since ${verdict.reason}`);
    return live.perm & (READ | WRITE);
  }
  // A broker stores what a producer sends by a cached route, whatever the topic's permission. So even a quiet topic
  // waits until those routes have expired.
  const producers = deadline(keyFor('producersLeave', group.name, topic.name), routeDelay(desired), observed);
  findings.add(producers);
  if (contents.unread.length > 0 || contents.isRecent) awaitReaders(topic, copy, contents, context);
  else if (contents.unknown.length > 0) noteUnknown(topic, copy, contents, context);
  else if (!producers.expired) awaitReaders(topic, copy, contents, context);
  else return 0;
  return live.perm & READ;
}

/**
 * The permission of a copy on a group that the topic has left. A client that never fetches a route can still send
 * there, and the copy then becomes readable again.
 */
function permissionAfterLeaving(
  topic: Topic,
  { group, master, live }: TopicCopy,
  { inquiry, findings }: EntryContext,
): number {
  const queues = inquiry.get('queues', master.server, topic.name);
  const offsets = queues && storedMessages(queues.values()) > 0n ? inquiry.get('offsets', master.server) : undefined;
  if (!queues || !offsets) return 0;
  const lags = [...unreadByGroup(queues, offsets.get(topic.name) ?? [])].filter(([, unread]) => unread > 0n);
  if (lags.length === 0) return 0;
  const unread = some(lags.map(([reader, n]) => `${n} for ${reader}`));
  findings.add({
    notes: [`topic ${topic.name} has left ${group.name}, and has unread messages there: ${unread}`],
  });
  // A FIFO topic stays unreadable, since its old messages would be read after newer ones.
  return isOrdered(live) ? 0 : READ;
}
