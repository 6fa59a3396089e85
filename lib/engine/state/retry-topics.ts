/** The pop retry topics that a broker has. */
import { cacheByObject } from '../../support/cache';
import { retryTopic } from '../../model/entries/entries';
import { popRetryPrefixV1, popRetryPrefixV2 } from '../../model/entries/pop-retries';
import { BrokerMetadata } from './observed';

/** A pop retry topic with a name of version 1. */
export interface OldRetryTopic {
  readonly topic: string;
  /** The consumer groups whose pop consumers would use the topic. */
  readonly poppers: readonly string[];
  /** The group whose ordinary retry topic has the same name. */
  readonly namesake?: string;
}

const retryTopicsByTable = cacheByObject<readonly string[]>();

/**
 * Finds a broker's retry topics of version 1 by their names alone, since a new master may lack the offsets that would
 * show who uses them.
 */
export function oldRetryTopicsIn({ topics, groups }: BrokerMetadata): OldRetryTopic[] {
  const prefix = retryTopic('');
  const joined = retryTopicsByTable(topics, '', () =>
    [...topics.keys()].filter((topic) => /^%RETRY%[^+]*_[^+]*$/.test(topic)),
  );
  return joined.flatMap((topic) => {
    const poppers = Array.from(topic.matchAll(/_/g), ({ index }) => topic.slice(prefix.length, index)).filter(
      (group) => groups.has(group) && topics.has(topic.slice(popRetryPrefixV1(group).length)),
    );
    const afterPrefix = topic.slice(prefix.length);
    return poppers.length > 0 ? [{ topic, poppers, namesake: groups.has(afterPrefix) ? afterPrefix : undefined }] : [];
  });
}

/** The pop retry topics of one consumer group, without those that another group may be using too. */
export function popRetryTopicsOf(group: string, metadata: BrokerMetadata): string[] {
  const old = oldRetryTopicsIn(metadata).filter(
    ({ poppers, namesake }) => poppers.join() === group && namesake === undefined,
  );
  const prefix = popRetryPrefixV2(group);
  return [...old.map(({ topic }) => topic), ...[...metadata.topics.keys()].filter((topic) => topic.startsWith(prefix))];
}
