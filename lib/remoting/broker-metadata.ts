/** Topics and consumer groups, as a broker gives and takes them. */
import * as z from 'zod/mini';
import { TableKind } from './broker-table';
import { RequestCode } from './codes';

const Attributes = z.optional(z.record(z.string(), z.string()));

/** Fields from a later RocketMQ survive being read and written back, here and in a consumer group. */
export interface TopicConfig {
  readonly topicName: string;
  readonly readQueueNums: number;
  readonly writeQueueNums: number;
  readonly perm: number;
  readonly order: boolean;
  readonly topicSysFlag?: number;
  readonly attributes?: Readonly<Record<string, string>>;
}

function isTopicConfig(value: unknown): boolean {
  const { topicName, readQueueNums, writeQueueNums, perm } = (value ?? {}) as Partial<TopicConfig>;
  return typeof topicName === 'string' && [readQueueNums, writeQueueNums, perm].every(Number.isInteger);
}

/** Its attributes are a patch, in which null removes one. All other fields are replaced. */
export type TopicChange = Pick<
  TopicConfig,
  'topicName' | 'readQueueNums' | 'writeQueueNums' | 'perm' | 'order' | 'topicSysFlag'
> & {
  readonly attributes?: Readonly<Record<string, string | null>>;
};

const RetryPolicy = z.looseObject({
  type: z.optional(z.string()),
  customizedRetryPolicy: z.optional(z.looseObject({ next: z.array(z.number()) })),
  exponentialRetryPolicy: z.optional(z.looseObject({ initial: z.number(), max: z.number(), multiplier: z.number() })),
});
const GroupConfig = z.looseObject({
  groupName: z.string(),
  groupRetryPolicy: z.optional(RetryPolicy),
  attributes: Attributes,
});
export type GroupConfig = z.infer<typeof GroupConfig>;

/** Its attributes are a patch, as a topic's are. */
export type GroupChange = Pick<GroupConfig, 'groupName' | 'groupRetryPolicy'> & Pick<TopicChange, 'attributes'>;

export const TOPICS = new TableKind({
  what: 'topics',
  code: RequestCode.allTopics,
  field: 'topicConfigTable',
  paging: { offset: 'topicSeq', size: 'maxTopicNum', total: 'totalTopicNum' },
  entry: z.custom<TopicConfig>(isTopicConfig),
});
export const GROUPS = new TableKind({
  what: 'consumer groups',
  code: RequestCode.allGroups,
  field: 'subscriptionGroupTable',
  paging: { offset: 'groupSeq', size: 'maxGroupNum', total: 'totalGroupNum' },
  entry: GroupConfig,
});

/** The fields of the request that writes one topic. */
export function topicFields(topic: TopicChange): Record<string, string> {
  const patch = Object.entries(topic.attributes ?? {}).map(([key, value]) =>
    value === null ? `-${key}` : `+${key}=${value}`,
  );
  return {
    topic: topic.topicName,
    defaultTopic: 'TBW102',
    readQueueNums: String(topic.readQueueNums),
    writeQueueNums: String(topic.writeQueueNums),
    perm: String(topic.perm),
    topicFilterType: 'SINGLE_TAG',
    topicSysFlag: String(topic.topicSysFlag ?? 0),
    order: String(topic.order),
    ...(patch.length > 0 && { attributes: patch.join(',') }),
  };
}

/** Attributes are read as `key`, set as `+key` and removed as `-key`. */
export function withSigns(entry: TopicChange | GroupChange): object {
  if (!entry.attributes) return entry;
  const signed = Object.entries(entry.attributes ?? {}).map(([key, value]) =>
    value === null ? [`-${key}`, ''] : [`+${key}`, value],
  );
  return { ...entry, attributes: Object.fromEntries(signed) as unknown };
}
