/** Topics, consumer groups and users, as a chart declares them. */
import * as z from 'zod/mini';
import { hashOfJson } from '../../support/hash';

export const TOPIC_TYPES = ['NORMAL', 'FIFO', 'DELAY', 'TRANSACTION', 'PRIORITY', 'LITE', 'MIXED'] as const;
export const ACTIONS = ['Pub', 'Sub', 'Create', 'Update', 'Delete', 'Get', 'List', 'All'] as const;

export const Limit = {
  topics: 50_000,
  consumerGroups: 10_000,
  users: 1000,
  grantsPerUser: 500,
  topicsPerGroup: 500,
  queues: 1024,
  /** A broker registers all its topics in one frame of at most 16 MiB. This leaves room for undeclared ones. */
  registrationBytes: 15 * 1024 * 1024,
} as const;

const Flag = z.optional(z.boolean());
const Queues = z.int().check(z.gte(1), z.lte(Limit.queues));

export const TopicEntry = z.object({
  name: z.string(),
  type: z.enum(TOPIC_TYPES),
  read: Queues,
  write: Queues,
  /** 4 to read, plus 2 to write. */
  perm: z.int(),
  attributes: z.optional(z.record(z.string(), z.string())),
  /** The broker groups that hold it. If absent, its type and `trace` decide. */
  groups: z.optional(z.array(z.string())),
  trace: Flag,
  destroy: Flag,
  unsafe: Flag,
});
export type TopicEntry = z.infer<typeof TopicEntry>;

export const ConsumerGroupEntry = z.object({
  name: z.string(),
  ordered: z.boolean(),
  /** Whether the chart says `ordered: false`, and does not just leave it out. */
  unordered: Flag,
  /** The topics that it subscribes to. Users declare subscriptions too, and `subscriptionsOf` gives both. */
  topics: z.optional(z.array(z.string())),
  broadcast: z.boolean(),
  enabled: z.boolean(),
  maxRetries: z.int(),
  /** Times are in milliseconds. */
  retry: z.optional(z.union([z.array(z.int()), z.object({ initial: z.int(), max: z.int(), multiplier: z.int() })])),
  attributes: z.optional(z.record(z.string(), z.string())),
  destroy: Flag,
});
export type ConsumerGroupEntry = z.infer<typeof ConsumerGroupEntry>;

export const PasswordSource = z.object({ name: z.string(), key: z.string(), generated: Flag });
export type PasswordSource = z.infer<typeof PasswordSource>;

/** RocketMQ keeps one of these for each resource of a user. */
export const Grant = z.object({
  resource: z.string(),
  actions: z.array(z.enum(ACTIONS)),
  sourceIps: z.array(z.string()),
  decision: z.enum(['Allow', 'Deny']),
});
export type Grant = z.infer<typeof Grant>;

export const UserEntry = z.object({
  name: z.string(),
  type: z.enum(['Super', 'Normal']),
  enabled: z.boolean(),
  password: PasswordSource,
  grants: z.array(Grant),
  /** The custom trace topic that it was granted. */
  traceTopic: z.optional(z.string()),
  /** What `grantConsume` has declared. */
  subscriptions: z.optional(z.array(z.object({ group: z.string(), topics: z.array(z.string()) }))),
});
export type UserEntry = z.infer<typeof UserEntry>;

export const EntryShard = z.object({
  format: z.literal(1),
  topics: z.array(TopicEntry),
  consumerGroups: z.array(ConsumerGroupEntry),
  users: z.array(UserEntry),
});

export interface EntryKinds {
  readonly topics: TopicEntry;
  readonly consumerGroups: ConsumerGroupEntry;
  readonly users: UserEntry;
}
export type EntryKind = keyof EntryKinds;
export type Entries = { readonly [K in EntryKind]: readonly EntryKinds[K][] };

export const ENTRY_KINDS: readonly EntryKind[] = ['topics', 'consumerGroups', 'users'];
export const NOUNS: Readonly<Record<EntryKind, string>> = {
  topics: 'topic',
  consumerGroups: 'consumer group',
  users: 'user',
};

export const isDeletedWhenUndeclared = (entry: EntryKinds[EntryKind]): boolean =>
  'grants' in entry || entry.destroy === true;

export interface ShardFile {
  /** One entry to a line, so that a Git diff shows just what changed. */
  readonly text: string;
  /** What `hashOf` gives for the text's value. */
  readonly hash: string;
}

export function shardFileOf(entries: Entries): ShardFile {
  const lists = ENTRY_KINDS.map((kind) => ({ kind, lines: entries[kind].map((entry) => JSON.stringify(entry)) }));
  const laidOut = lists.map(({ kind, lines }) =>
    lines.length > 0 ? `  "${kind}": [\n    ${lines.join(',\n    ')}\n  ]` : `  "${kind}": []`,
  );
  const compact = lists.map(({ kind, lines }) => `"${kind}":[${lines.join()}]`);
  return { text: `{\n  "format": 1,\n${laidOut.join(',\n')}\n}\n`, hash: hashOfJson(`{"format":1,${compact.join()}}`) };
}

export const retryTopic = (group: string): string => `%RETRY%${group}`;
export const deadLetterTopic = (group: string): string => `%DLQ%${group}`;
export const TRACE_TOPIC = 'RMQ_SYS_TRACE_TOPIC';

/** What some entries add to a broker's registration, which has each topic's name twice. */
export function registrationBytes({ topics, consumerGroups }: Entries): number {
  const topic = (name: string, extra = 0): number => 150 + 2 * name.length + extra;
  let bytes = 0;
  for (const { name, type, attributes } of topics) {
    bytes += topic(name, (type === 'NORMAL' ? 0 : 30) + (attributes ? JSON.stringify(attributes).length : 0));
  }
  for (const { name } of consumerGroups) bytes += topic(retryTopic(name)) + topic(deadLetterTopic(name));
  return bytes;
}

/** Says which limit a cluster's entries are past, if any. */
export function limitProblem(entries: Entries): string | undefined {
  const kind = ENTRY_KINDS.find((one) => entries[one].length > Limit[one]);
  if (kind)
    return `${entries[kind].length} ${NOUNS[kind]}s are declared, and the limit is ${Limit[kind]}; use a second cluster`;
  const bytes = registrationBytes(entries);
  if (bytes <= Limit.registrationBytes) return undefined;
  return `the topics take ${bytes} bytes to register, and the limit is ${Limit.registrationBytes}; use shorter names or a second cluster`;
}
