/** What a new group must be given before it opens. */
import { isSystemGroup, isSystemTopic } from '../../model/system-entries';
import { GroupConfig, QueueOffset, TopicConfig } from '../../remoting/broker-admin';
import { BrokerMetadata } from '../observed';
import { Action } from './plan';

export interface Seed {
  readonly topics: readonly TopicConfig[];
  readonly groups: readonly GroupConfig[];
  /** The consumer groups that read each topic. */
  readonly readers: ReadonlyMap<string, ReadonlySet<string>>;
  /** Topics that more queues would reorder. */
  readonly ordered: readonly string[];
  /** Static topics, whose queues are mapped onto brokers by hand. */
  readonly mapped: readonly string[];
}

export interface Names {
  readonly cluster: string;
  readonly brokerNames: ReadonlySet<string>;
}

export const userTopics = (metadata: BrokerMetadata, { cluster, brokerNames }: Names): TopicConfig[] =>
  [...metadata.topics.values()].filter(({ topicName }) => !isSystemTopic(topicName, cluster, brokerNames));

const isOrdered = ({ order, attributes }: TopicConfig): boolean => order || attributes?.['message.type'] === 'FIFO';

/** Topics come from one group. Consumers come from all, since any of them may read a copied topic. */
export function seedFrom(source: BrokerMetadata, others: readonly BrokerMetadata[], names: Names): Seed {
  const all = userTopics(source, names);
  const topics = all.filter((topic) => !isOrdered(topic) && !source.mapped.has(topic.topicName));
  const groups = new Map([...others, source].flatMap((metadata) => [...metadata.groups]));
  const readers = new Map(topics.map(({ topicName }) => [topicName, new Set<string>()]));
  for (const { topic, group } of [source, ...others].flatMap(({ offsets }) => offsets)) {
    if (groups.has(group) && !isSystemGroup(group)) readers.get(topic)?.add(group);
  }
  return {
    topics,
    groups: [...groups.values()].filter(({ groupName }) => !isSystemGroup(groupName)),
    readers,
    ordered: all.filter(isOrdered).map(({ topicName }) => topicName),
    mapped: [...source.mapped],
  };
}

/** What one member lacks, in the order in which it must arrive. A topic makes a broker routable, so groups go first. */
export function seedActions(seed: Seed, pod: string, has: BrokerMetadata): Action[] {
  const groups = seed.groups.filter(({ groupName }) => !has.groups.has(groupName));
  const topics = seed.topics.filter(({ topicName }) => !has.topics.has(topicName));
  const stored = new Set(has.offsets.map(({ topic, group, queue }) => `${topic}@${group}@${queue}`));
  // With no stored offset, a consumer starts a queue at its end and skips what came before it looked.
  const offsets = seed.topics.flatMap(({ topicName: topic, readQueueNums }) =>
    [...(seed.readers.get(topic) ?? [])].flatMap((group) =>
      Array.from({ length: readQueueNums }, (_, queue): QueueOffset => ({ topic, group, queue, offset: 0n })).filter(
        ({ queue }) => !stored.has(`${topic}@${group}@${queue}`),
      ),
    ),
  );
  const actions: (Action | false)[] = [
    groups.length > 0 && { type: 'createGroups', pod, groups },
    topics.length > 0 && { type: 'createTopics', pod, topics },
    offsets.length > 0 && { type: 'setOffsets', pod, offsets },
  ];
  return actions.filter((action) => action !== false);
}
