/** What each version of RocketMQ can do. No other code compares the version that a server's replies carry. */
import { RequestCode } from '../remoting/codes';
import { Request } from '../remoting/frame';

/** RocketMQ numbers its versions in a list, which has a snapshot and a release for each of ten patches of a minor version. */
const numberOf5 = (minor: number, patch: number): number => 413 + 20 * minor + 2 * patch;

/** The first version that has each ability. */
const SINCE = {
  /** Request 222 heeds `queueId` and `offset`. Before that it moves every queue of the topic. */
  resetsOneQueue: numberOf5(1, 0),
  /** Request 351. */
  readsOneTopic: numberOf5(0, 0),
  /** Request 907. */
  reportsReplication: numberOf5(0, 0),
  /** Messages that are due at any time, and request 61. */
  timers: numberOf5(0, 0),
  /** Topics keep attributes, such as their type. */
  topicAttributes: numberOf5(0, 0),
  /** The requests for the users and grants of ACL 2.0. */
  users: numberOf5(3, 0),
  /** Request 18. */
  writesTopicsInBatches: numberOf5(3, 0),
  /** Request 225. */
  writesGroupsInBatches: numberOf5(3, 1),
} as const;

export type Ability = keyof typeof SINCE;

export const hasAbility = (version: number, ability: Ability): boolean => version >= SINCE[ability];

const NEEDS: ReadonlyMap<number, Ability> = new Map([
  [RequestCode.topic, 'readsOneTopic'],
  [RequestCode.replicationStatus, 'reportsReplication'],
  [RequestCode.timerCounts, 'timers'],
  [RequestCode.upsertTopics, 'writesTopicsInBatches'],
  [RequestCode.upsertGroups, 'writesGroupsInBatches'],
  [RequestCode.resetOffset, 'resetsOneQueue'],
]);

/** The ability without which a server would not know this request, or would take it for another. */
export function neededFor({ code }: Request): Ability | undefined {
  return code >= RequestCode.createUser && code <= RequestCode.listAcls ? 'users' : NEEDS.get(code);
}
