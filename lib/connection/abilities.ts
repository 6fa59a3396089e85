/** What each version of RocketMQ can do. No other code compares the version that a server's replies carry. */

/** RocketMQ numbers its versions in a list, which has a snapshot and a release for each of ten patches of a minor version. */
const numberOf = (major: 4 | 5, minor: number, patch: number): number =>
  (major === 4 ? 213 : 413) + 20 * minor + 2 * patch;

const since =
  (...first: Parameters<typeof numberOf>) =>
  (version: number): boolean =>
    version >= numberOf(...first);

/** Each row was read from the source of the release that it names, and of the one before. */
const ABILITIES = {
  /** Request 54, for the accounts of ACL 1.0. Two lines of releases dropped it, since it gives away secret keys. */
  listsPlainAccounts: (version: number): boolean =>
    version < numberOf(4, 9, 8) || (version >= numberOf(5, 0, 0) && version < numberOf(5, 2, 0)),
  /** Request 14 heeds `setZeroIfNotFound`. Before that it may answer 0 for a consumer group that has no offset. */
  tellsAbsentOffsets: since(5, 0, 0),
  /** Request 207 calls its flag `cleanOffset`, and no longer `removeOffset`. */
  cleansOffsets: since(5, 0, 0),
  /** Request 351. */
  readsOneTopic: since(5, 0, 0),
  /** Request 907. */
  reportsReplication: since(5, 0, 0),
  /** Messages that are due at any time, and request 61. */
  timers: since(5, 0, 0),
  /** A proxy can stand before it, and it does not see the consumers behind that. */
  servesProxies: since(5, 0, 0),
  /** Topics keep attributes, such as their type. */
  topicAttributes: since(5, 0, 0),
  /** Consumer groups keep a retry policy, and whether they consume in order. */
  groupRetryPolicies: since(5, 0, 0),
  /** Request 17 keeps a topic's `order`. */
  orderedTopics: since(5, 1, 0),
  /** ACL 1.0 counts the field `_UNIQUE_KEY_QUERY` as signed. */
  signsEveryField: since(5, 1, 0),
  /** Request 222 can heed `queueId` and `offset`. Before that it moves every queue of the topic. */
  resetsOneQueue: since(5, 1, 0),
  /** Request 29 gives the first message from a time on. Before that it gives the nearest one, which may be earlier. */
  findsFirstAtTime: since(5, 1, 1),
  /** Consumer groups keep attributes. */
  groupAttributes: since(5, 1, 3),
  /** Request 202 lists the queues that are only read, too. */
  listsReadQueues: since(5, 3, 0),
  /** The requests for the users and grants of ACL 2.0. */
  users: since(5, 3, 0),
  /** Request 18. */
  writesTopicsInBatches: since(5, 3, 0),
  /** Request 225. */
  writesGroupsInBatches: since(5, 3, 1),
  /** Request 208 heeds `topicList`. */
  reportsListedTopics: since(5, 3, 2),
} as const;

export type Ability = keyof typeof ABILITIES;

export const hasAbility = (version: number, ability: Ability): boolean => ABILITIES[ability](version);

/** Which ACL a broker enforces. One of 5.3.0 to 5.3.2 can enforce both, and then counts as `2.0`. */
export type Acl = 'none' | '1.0' | '2.0';

export function aclOf(config: ReadonlyMap<string, string>): Acl {
  if (config.get('authenticationEnabled') === 'true') return '2.0';
  return config.get('aclEnable') === 'true' ? '1.0' : 'none';
}
