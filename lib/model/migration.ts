/** A move from a cluster that someone else runs: what the chart says of it, and what the engine remembers. */
import * as z from 'zod/mini';

export const STAGES = ['JOIN', 'DRAIN', 'BACK'] as const;
export type Stage = (typeof STAGES)[number];

const Names = z.array(z.string());

export const Migration = z.object({
  stage: z.enum(STAGES),
  /** The old name servers, each as `host:port`. */
  nameServers: Names,
  clusterName: z.optional(z.string()),
  /** The Secret with an admin's login for the old brokers. */
  auth: z.optional(z.object({ secretName: z.string(), usernameKey: z.string(), passwordKey: z.string() })),
  tls: z.optional(
    z.object({ ca: z.optional(z.string()), serverName: z.optional(z.string()), insecure: z.optional(z.boolean()) }),
  ),
  /** Topics whose order the user gives up. A name in this list and in the next two may end in `*`. */
  unorderedTopics: Names,
  /** Consumer groups that broadcast, whose instances the user keeps running. */
  broadcastGroups: Names,
  /** Consumer groups whose unread messages are copied while they have no consumer. */
  carryOver: Names,
  copyUsers: z.boolean(),
  dropWhitelists: z.boolean(),
  /** Whether the new brokers are exposed, or the user has said that clients reach their pods. */
  isReachable: z.boolean(),
  /** The new brokers' values of `SETTINGS_THAT_CLIENTS_USE`. */
  settings: z.record(z.string(), z.string()),
});
export type Migration = z.infer<typeof Migration>;

/** The settings that decide what a broker takes from a client, with RocketMQ's defaults. */
export const SETTINGS_THAT_CLIENTS_USE = {
  messageDelayLevel: '1s 5s 10s 30s 1m 2m 3m 4m 5m 6m 7m 8m 9m 10m 20m 30m 1h 2h',
  maxMessageSize: '4194304',
  enablePropertyFilter: 'false',
  autoCreateTopicEnable: 'true',
  autoCreateSubscriptionGroup: 'true',
  traceTopicEnable: 'false',
} as const;

/** A broker group that was found closed, with nothing unread. */
const Drained = z.object({
  since: z.string(),
  /** The sum of its queues' ends, which any new message changes. */
  ends: z.string(),
  /** Whether it has stayed so for as long as a producer keeps a route. */
  isDone: z.optional(z.boolean()),
});
export type Drained = z.infer<typeof Drained>;

export const MigrationMemory = z.object({
  /** As it was last declared. The engine goes on with it until the prop's removal is safe. */
  declared: Migration,
  /** The old brokers' `brokerClusterName`. If lost: read again. */
  cluster: z.optional(z.string()),
  /**
   * The addresses of the old brokers, by broker group, since name servers forget a broker that is down.
   * If lost: read again, and a group that is down then is missed until it is back.
   */
  brokers: z.record(z.string(), Names),
  /** Whether this cluster's brokers register with the old name servers. If lost: read from those brokers. */
  isJoined: z.boolean(),
  /** The name servers that the old brokers were told to register with. If lost: only the present ones are taken away. */
  addedNameServers: Names,
  /** The users that were copied. If lost: those that the old cluster still has. */
  users: Names,
  /** By broker group, of either cluster. If lost: timed afresh, and a group that is stopped must be given up. */
  drained: z.record(z.string(), Drained),
});
export type MigrationMemory = z.infer<typeof MigrationMemory>;
