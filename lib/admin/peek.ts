/** Reads messages, and moves no consumer group's offset. */
import { READ } from '../engine/state/closed-topics';
import { mapBounded } from '../support/concurrency';
import { mostFound } from '../remoting/message-admin';
import { commitLogOffsetIn, idOf, keysOf, MessageRecord, Property } from '../remoting/message-record';
import { findTopic, offsetAt, Queue, queuesOf, TopicCopy } from './lookup';
import { Master, Masters } from '../connection/masters';
import { Found, Selection } from './message-view';

export interface PeekQuery {
  readonly topic: string;
  /** The newest so many, or with `since` the oldest. */
  readonly count: number;
  readonly key?: string;
  /** The producer's id, or the broker's offset id. */
  readonly id?: string;
  /** When they were stored, in milliseconds. Both ends count. */
  readonly since?: number;
  readonly until?: number;
}

export interface Peeked {
  /** Oldest first. */
  readonly messages: readonly Found[];
  /** Why there may be others. */
  readonly gaps: readonly string[];
}

/** The index has times to the second. */
const INDEX_PRECISION_MS = 1000;

export async function peek(cluster: Masters, query: PeekQuery): Promise<Peeked> {
  const copies = await findTopic(cluster, query.topic);
  const selection = new Selection(query.count, query.since === undefined ? 'newest' : 'oldest');
  const search = query.key === undefined && query.id === undefined ? readQueues : searchIndex;
  const gaps = await search(copies, query, selection);
  return { messages: selection.messages, gaps: [...cluster.missing, ...gaps] };
}

async function readQueues(copies: readonly TopicCopy[], query: PeekQuery, selection: Selection): Promise<string[]> {
  const { topic, count, since, until } = query;
  const isReadable = ({ perm }: TopicCopy): boolean => (perm & READ) !== 0;
  const used = (await queuesOf(copies.filter(isReadable))).filter(({ start, end }) => start < end);
  // The newest few messages can be only in the few queues that were last written to.
  const queues = since === undefined && until === undefined ? lastWritten(used, count) : used;
  await mapBounded(queues, async (queue) => {
    const start = since === undefined ? queue.start : await offsetAt(queue, since);
    const end = until === undefined ? queue.end : await offsetAt(queue, until + 1);
    const [from, to] =
      since === undefined ? [Math.max(start, end - count), end] : [start, Math.min(end, start + count)];
    for await (const page of queue.master.messages.read(queue, from, to)) selection.add(queue.master.group, page);
  });
  return copies
    .filter((copy) => !isReadable(copy))
    .map(({ master }) => `the permission of ${topic} on ${master.group} allows no reading`);
}

function lastWritten(queues: readonly Queue[], count: number): Queue[] {
  const times = queues.map(({ lastStoredAt }) => lastStoredAt).sort((a, b) => b - a);
  const earliest = times[count - 1] ?? -Infinity;
  return queues.filter(({ lastStoredAt }) => lastStoredAt >= earliest);
}

/** How many hits fill a page of a master's index. An older broker is asked for an id as for a key. */
export const mostHits = async ({ link, config }: Master, by: 'key' | 'id'): Promise<number> =>
  mostFound((await link.can('signsEveryField')) ? by : 'key', config);

async function searchIndex(copies: readonly TopicCopy[], query: PeekQuery, selection: Selection): Promise<string[]> {
  const { topic, key, id, since = 0, until = Number.MAX_SAFE_INTEGER - INDEX_PRECISION_MS } = query;
  const isWanted = (record: MessageRecord): boolean =>
    record.topic === topic &&
    record.storedAt >= since &&
    record.storedAt <= until &&
    (key === undefined || keysOf(record).includes(key)) &&
    (id === undefined || hasId(record, id));
  const [from, to] = [Math.max(0, since - INDEX_PRECISION_MS), until + INDEX_PRECISION_MS];
  const by = id === undefined ? 'key' : 'id';
  const gaps = await mapBounded(copies, async ({ master }) => {
    const { group, messages, config } = master;
    const hits = await messages.lookUp(topic, by, normalId(id) ?? key ?? '', from, to);
    // A message is in the index once for each of its keys, which may be alike.
    selection.add(group, [...new Map(hits.filter(isWanted).map((hit) => [hit.commitLogOffset, hit])).values()]);
    if (config.get('messageIndexEnable') === 'false') return `${group} keeps no index, since messageIndexEnable is off`;
    const most = await mostHits(master, by);
    return hits.length < most
      ? []
      : `${group} gives only its newest ${most} messages for one ${by}; reach older ones with --until`;
  });

  const offset = id !== undefined && selection.messages.length === 0 ? commitLogOffsetIn(id) : undefined;
  if (offset === undefined) return gaps.flat();
  const waits = await mapBounded(copies, async (copy) => {
    const { group, messages } = copy.master;
    const record = await messages.atCommitLogOffset(topic, offset);
    if (record && isWanted(record)) selection.add(group, [record]);
    else if (record && normalId(record.offsetId) === normalId(id)) return followHeld(copy, record, query, selection);
    return [];
  });
  return selection.messages.length > 0 ? [] : [...waits.flat(), ...gaps.flat()];
}

/**
 * A timed, delayed or transactional message is first stored in a topic of the broker's own, and its producer is given
 * the offset id of that copy. The one that consumers get has the same message id.
 */
async function followHeld(
  copy: TopicCopy,
  held: MessageRecord,
  query: PeekQuery,
  selection: Selection,
): Promise<string[]> {
  const id = held.properties.get(Property.id);
  if (id === undefined || held.topic === copy.topic || held.properties.get(Property.realTopic) !== copy.topic)
    return [];
  const gaps = await searchIndex([copy], { ...query, id }, selection);
  const place = `${copy.master.group} took message ${id} for ${copy.topic} into ${held.topic}`;
  return [`${place}; it shows here once it is due or committed`, ...gaps];
}

/** Clients write ids in upper-case hex, and logs do not always keep that. */
const normalId = (id: string | undefined): string | undefined => (id && /^[\da-f]+$/i.test(id) ? id.toUpperCase() : id);

export const hasId = (record: MessageRecord, id: string): boolean =>
  [idOf(record), record.offsetId].some((own) => normalId(own) === normalId(id));
