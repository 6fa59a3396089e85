/**
 * The engine closes a single topic to writes by taking its write permission and setting a spare bit of its flags. The
 * bit is written with the change and copied to replicas with it, so any later run knows what to give back.
 */
import { cacheByObject } from '../../support/cache';
import { TopicTable } from '../../remoting/broker-admin';
import { TopicChange, TopicConfig } from '../../remoting/broker-metadata';

const CLOSED = 1 << 16;
export const WRITE = 2;
export const READ = 4;

export const takesWrites = (topic: TopicChange | undefined): boolean =>
  topic !== undefined && (topic.perm & WRITE) !== 0 && topic.writeQueueNums > 0;

export const asClosed = (topic: TopicChange): TopicChange => ({
  ...topic,
  perm: topic.perm & ~WRITE,
  topicSysFlag: (topic.topicSysFlag ?? 0) | CLOSED,
});

const asOpen = (topic: TopicConfig): TopicConfig => ({
  ...topic,
  perm: topic.perm | WRITE,
  topicSysFlag: (topic.topicSysFlag ?? 0) & ~CLOSED,
});

type SplitTable = TopicTable & { readonly closed: ReadonlySet<string> };
const splitTables = cacheByObject<SplitTable>();

/** A broker's topics as they will be once none is closed, and the names of those that are. */
export function separateClosed(table: TopicTable): SplitTable {
  return splitTables(table, '', () => {
    const closed: TopicConfig[] = [];
    for (const topic of table.topics.values()) if ((topic.topicSysFlag ?? 0) & CLOSED) closed.push(topic);
    if (closed.length === 0) return { ...table, closed: new Set() };
    const topics = new Map(table.topics);
    for (const topic of closed) topics.set(topic.topicName, asOpen(topic));
    return { ...table, topics, closed: new Set(closed.map(({ topicName }) => topicName)) };
  });
}
