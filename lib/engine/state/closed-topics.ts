/**
 * One topic is closed to writes by taking its write permission and setting a spare bit of its flags. The mark is
 * written with the change and copied to replicas with it, so any later run knows what to give back.
 */
import { TopicChange, TopicConfig, TopicTable } from '../../remoting/broker-admin';

const MARK = 1 << 16;
export const WRITE = 2;

export const withMark = (topic: TopicConfig): TopicChange => ({
  ...topic,
  perm: topic.perm & ~WRITE,
  topicSysFlag: (topic.topicSysFlag ?? 0) | MARK,
  attributes: {},
});

/** A broker's topics as they will be once no mark is left, and the names of those that have one. */
export function withoutMarks(table: TopicTable): TopicTable & { readonly fenced: ReadonlySet<string> } {
  const marked = [...table.topics.values()].filter(({ topicSysFlag = 0 }) => topicSysFlag & MARK);
  if (marked.length === 0) return { ...table, fenced: new Set() };
  const topics = new Map(table.topics);
  for (const topic of marked)
    topics.set(topic.topicName, {
      ...topic,
      perm: topic.perm | WRITE,
      topicSysFlag: (topic.topicSysFlag ?? 0) & ~MARK,
    });
  return { ...table, topics, fenced: new Set(marked.map(({ topicName }) => topicName)) };
}
