/** The old cluster's topics and consumer groups, as the chart of the new one declares them. */
import { isOrdered } from '../../engine/state/topics';
import { ConsumerGroupEntry, Entries, Limit, TopicEntry } from '../../model/entries/entries';
import { some } from '../../support/text';
import { Holder, Warn } from '../live-entries';
import { Reader } from './readers';

type Moved = Pick<Entries, 'topics' | 'consumerGroups'>;

export function movedEntries(live: Moved, holders: readonly Holder[], readers: readonly Reader[], warn: Warn): Moved {
  const marked = new Set(live.consumerGroups.filter(({ ordered }) => ordered).map(({ name }) => name));
  const readInOrder = new Set(
    readers.flatMap(({ group, isOrderly, topics }) => (isOrderly || marked.has(group) ? topics : [])),
  );
  const topics = live.topics.map((topic): TopicEntry => {
    const copies = holders.flatMap((holder) => holder.topics.get(topic.name) ?? []);
    // The old broker groups' names mean nothing in the new cluster.
    const moved = { ...topic, groups: undefined };
    if (!readInOrder.has(topic.name) && !copies.some(isOrdered)) return moved;
    // A FIFO topic lives on one broker group, so it gets the queues of all the old ones there.
    const writable = copies.reduce((sum, { writeQueueNums }) => sum + writeQueueNums, 0);
    const queues = Math.min(Limit.queues, Math.max(1, writable));
    return { ...moved, type: 'FIFO', read: queues, write: queues };
  });

  const fifo = new Set(topics.filter(({ type }) => type === 'FIFO').map(({ name }) => name));
  const byGroup = new Map(readers.map((reader) => [reader.group, reader]));
  const consumerGroups = live.consumerGroups.map((entry): ConsumerGroupEntry => {
    const reader = byGroup.get(entry.name);
    if (entry.ordered || !reader?.topics.some((topic) => fifo.has(topic))) return entry;
    return reader.isOrderly === false ? { ...entry, unordered: true } : { ...entry, ordered: true };
  });

  const known = new Set(topics.map(({ name }) => name));
  const unseen = readers.filter(
    (reader) => reader.isOrderly === undefined && reader.topics.some((topic) => known.has(topic) && !fifo.has(topic)),
  );
  const names = (list: readonly Reader[]): string =>
    some(
      list.map(({ group }) => group),
      8,
    );
  if (unseen.length > 0)
    warn(`no consumer of ${names(unseen)} could be asked; if one reads in order, give its topics the type 'FIFO'`);
  const broadcasting = readers.filter(({ broadcasts }) => broadcasts);
  if (broadcasting.length > 0)
    warn(
      `the consumers of ${names(broadcasting)} broadcast; keep them running, and say so in migrateFrom.broadcastGroups`,
    );
  return { topics, consumerGroups };
}
