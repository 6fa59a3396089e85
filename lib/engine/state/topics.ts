import { cacheByObject } from '../../support/cache';
import { isSystemTopic } from '../../model/entries/system-entries';
import { TopicConfig } from '../../remoting/broker-metadata';
import { BrokerMetadata } from './observed';

/** The names that brokers keep topics of their own under. */
export interface ReservedNames {
  readonly cluster: string;
  readonly brokerNames: ReadonlySet<string>;
  /** Changes whenever the names do, so it can be the key of a cache. */
  readonly key: string;
}

export const typeOf = (topic: TopicConfig): string => topic.attributes?.['message.type'] ?? 'NORMAL';
export const isOrdered = (topic: TopicConfig): boolean => topic.order || typeOf(topic) === 'FIFO';

const userTopicsByTable = cacheByObject<readonly TopicConfig[]>();

export function userTopics({ topics }: BrokerMetadata, names: ReservedNames): readonly TopicConfig[] {
  return userTopicsByTable(topics, names.key, () =>
    [...topics.values()].filter(({ topicName }) => !isSystemTopic(topicName, names.cluster, names.brokerNames)),
  );
}
