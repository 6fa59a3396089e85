/**
 * A pop consumer, such as any gRPC one, has a retry topic for each topic that it reads. In version 1 its name joins the
 * group and the topic with '_', which both may contain, so two groups can get the same one. Version 2 joins with '+'.
 */
import { retryTopic } from './entries';

export const WRITES_V2 = 'enableRetryTopicV2';
export const READS_V1 = 'retrieveMessageFromPopRetryTopicV1';

export const popRetryPrefixV1 = (group: string): string => `${retryTopic(group)}_`;
export const popRetryPrefixV2 = (group: string): string => `${retryTopic(group)}+`;

/** The topic's name follows each of them. */
export const popRetryPrefixes = (group: string): string[] => [popRetryPrefixV1(group), popRetryPrefixV2(group)];

/** A broker checks a call on a retry topic as one on a group, whose name is all that follows `%RETRY%`. */
export const popRetryResource = (group: string): `Group:${string}` => `Group:${group}+*`;

/** The group of a retry topic. One of version 1 cannot be told from that of a group with a longer name. */
export const groupOfRetryTopic = (topic: string): string | undefined => /^%RETRY%([^+]*)/.exec(topic)?.[1];
