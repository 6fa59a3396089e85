/** Fits a chart's entries to what a cluster's brokers can hold, so that what they cannot hold never reads as drift. */
import { ConsumerGroupEntry, Entries, TopicEntry, UserEntry } from '../../model/entries/entries';
import {
  managingGrantsOf,
  plainGrantsBeside,
  plainProblemOf,
  undeniedDefaultOf,
} from '../../model/entries/plain-accounts';
import { Declaration } from '../../model/external';
import { EntryRecord, recordKey } from '../../model/records';
import { AclEntry } from '../../remoting/account-admin';
import { SHORTEST_PLAIN_KEY } from '../../remoting/plain-account-admin';
import { hashOf } from '../../support/hash';
import { some } from '../../support/text';
import { retryPolicy } from '../metadata/consumer-groups';
import { WRITE } from '../state/closed-topics';
import { Broker } from '../state/observed';
import { ExternalBroker, Identity } from './sighting';

export interface Fitted {
  readonly entries: Entries;
  /** The users that are not made. The subscriptions that their grants declare still count. */
  readonly leftOut: readonly UserEntry[];
  /** Why an entry cannot be held at all, with the cure, by its record's key. */
  readonly problems: ReadonlyMap<string, string>;
  /** What is left out. */
  readonly notes: readonly string[];
}

export const keepsTraces = ({ config }: ExternalBroker): boolean => config.get('traceTopicEnable') === 'true';

export const isWritable = ({ config }: Broker): boolean => (Number(config.get('brokerPermission')) & WRITE) !== 0;

const noteOn = (entries: readonly { readonly name: string }[], text: string): string[] =>
  entries.length > 0 ? [`${text}: ${some(entries.map(({ name }) => name))}`] : [];

export function fit(
  declaration: Declaration,
  brokers: readonly ExternalBroker[],
  identity: Identity,
  records: ReadonlyMap<string, EntryRecord>,
): Fitted {
  const topics = fitTopics(declaration, brokers);
  const users = fitUsers(declaration, brokers, identity, records);
  const { consumerGroups } = declaration.entries;
  const old = brokers.find(({ keepsRetryPolicies }) => !keepsRetryPolicies);
  const unkept = old ? consumerGroups.filter(({ ordered, retry }) => ordered || retry) : [];
  return {
    entries: { topics: topics.entries, consumerGroups, users: users.entries },
    leftOut: users.leftOut,
    problems: new Map([...topics.problems, ...users.problems]),
    notes: [
      ...topics.notes,
      ...noteOn(unkept, `RocketMQ ${old?.version} keeps neither ordered nor retryPolicy, so consumers choose those`),
      ...users.notes,
    ],
  };
}

interface FittedKind<T> {
  readonly entries: readonly T[];
  readonly problems: readonly (readonly [string, string])[];
  readonly notes: readonly string[];
}

function fitTopics({ entries, isGuest }: Declaration, brokers: readonly ExternalBroker[]): FittedKind<TopicEntry> {
  const names = [...new Set(brokers.map(({ group }) => group))];
  const old = brokers.find(({ keepsTopicTypes }) => !keepsTopicTypes);
  const isAllOld = brokers.every(({ keepsTopicTypes }) => !keepsTopicTypes);
  const hasTraces = brokers.some(keepsTraces);
  const strangerIn = ({ groups }: TopicEntry): string | undefined => groups?.find((name) => !names.includes(name));
  const problemOf = (topic: TopicEntry): string | undefined => {
    if (!isGuest && strangerIn(topic))
      return `names the broker group ${strangerIn(topic)}; choose from ${names.join(', ')}`;
    if (brokers.some(({ metadata }) => metadata.mapped.has(topic.name)))
      return 'is a static topic, whose queues only mqadmin can map; take it out of the chart';
    const [attribute] = Object.keys(topic.attributes ?? {});
    return old && attribute && `has the attribute ${attribute}, which RocketMQ ${old.version} cannot hold; remove it`;
  };
  const fitted = (topic: TopicEntry): TopicEntry => ({
    ...topic,
    groups: (strangerIn(topic) ? undefined : topic.groups) ?? writableHomeOf(topic, brokers),
    trace: hasTraces ? topic.trace : undefined,
    // A topic with no type takes messages of any.
    type: isAllOld && topic.type === 'MIXED' ? 'NORMAL' : topic.type,
  });
  const typed = old ? entries.topics.filter(({ type }) => type !== 'NORMAL') : [];
  return {
    entries: entries.topics.map(fitted),
    problems: problemsOf('topics', entries.topics, problemOf),
    notes: [
      ...noteOn(typed, `RocketMQ ${old?.version} keeps no topic's type, so it takes any kind of message`),
      ...noteOn(
        isGuest ? entries.topics.filter(strangerIn) : [],
        "brokerGroups is ignored, since it names another cluster's",
      ),
    ],
  };
}

/** A new FIFO topic gets one group and stays there, so that must not be one that its operator has made read-only. */
function writableHomeOf({ name, type, trace }: TopicEntry, brokers: readonly ExternalBroker[]): string[] | undefined {
  if (type !== 'FIFO' || trace) return undefined;
  const masters = brokers.filter(({ isMaster }) => isMaster);
  if (masters.every(isWritable) || masters.some(({ metadata }) => metadata.topics.has(name))) return undefined;
  const byHash = masters.filter(isWritable).map(({ group }) => [hashOf([name, group]), group] as const);
  const [, home] = byHash.sort()[0] ?? [];
  return home === undefined ? undefined : [home];
}

function fitUsers(
  { entries, isGuest }: Declaration,
  brokers: readonly ExternalBroker[],
  { username, passwords }: Identity,
  records: ReadonlyMap<string, EntryRecord>,
): FittedKind<UserEntry> & Pick<Fitted, 'leftOut'> {
  const acls = new Set(brokers.map(({ acl }) => acl));
  const isPlain = acls.has('1.0');
  const unlisted = brokers.find(({ acl, accounts }) => acl !== 'none' && !accounts);
  const aclOf = ({ name }: UserEntry): AclEntry[] => brokers.flatMap(({ accounts }) => accounts?.get(name)?.acl ?? []);
  const problemOf = (user: UserEntry): string | undefined => {
    if (acls.size > 1) return 'cannot be declared while the brokers differ in their ACL; give them all the same';
    if (acls.has('none')) return 'needs auth, which the brokers have off; turn it on there, or remove the user';
    if (unlisted)
      return `cannot be checked, since RocketMQ ${unlisted.version} does not list the accounts of ACL 1.0; keep it in plain_acl.yml`;
    if (user.name === username) return 'is the login of this run, which could lock itself out; log in as another user';
    if (!isPlain) return undefined;
    const isShort = [user.name, passwords.get(user.name)].some(
      (key) => key !== undefined && key.length < SHORTEST_PLAIN_KEY,
    );
    return isShort
      ? `has a name or a password that is too short for ACL 1.0; use ${SHORTEST_PLAIN_KEY} characters or more`
      : (plainProblemOf(user) ??
          undeniedDefaultOf(user, aclOf(user), records.get(recordKey('users', user.name))?.parts));
  };
  const hasNoAuth = acls.size === 1 && acls.has('none');
  const isLeftOut = ({ name }: UserEntry): boolean => isGuest === true && (hasNoAuth || name === username);
  const users = entries.users.filter((user) => !isLeftOut(user));
  const fitted = (user: UserEntry): UserEntry => ({
    ...user,
    // No Secret is read here, so none may be named as the password's source.
    password: { ...user.password, generated: true },
    grants: isPlain ? plainGrantsBeside(user, aclOf(user)) : user.grants,
  });
  const managers = isPlain ? users.filter((user) => managingGrantsOf(user).length > 0) : [];
  const why = hasNoAuth ? 'the brokers have auth off, so no user is made' : 'the login of this run is left as it is';
  return {
    entries: users.map(fitted),
    leftOut: entries.users.filter(isLeftOut),
    problems: problemsOf('users', users, problemOf),
    notes: [
      ...noteOn(entries.users.filter(isLeftOut), why),
      ...noteOn(managers, 'ACL 1.0 grants only Pub and Sub, so these users may create, update and delete nothing'),
    ],
  };
}

const problemsOf = <T extends { readonly name: string }>(
  kind: keyof Entries,
  entries: readonly T[],
  problemOf: (entry: T) => string | undefined,
): [string, string][] =>
  entries.flatMap((entry): [string, string][] => {
    const problem = problemOf(entry);
    return problem ? [[recordKey(kind, entry.name), problem]] : [];
  });

/**
 * A broker as it would read if it kept all that it was given. A topic has its recorded type, so that the guards of a
 * FIFO topic hold on a broker that knows no types.
 */
export function asIfKept(
  broker: ExternalBroker,
  entries: Entries,
  records: ReadonlyMap<string, EntryRecord>,
): ExternalBroker {
  if (broker.keepsTopicTypes && broker.keepsRetryPolicies) return broker;
  const [topics, groups] = [new Map(broker.metadata.topics), new Map(broker.metadata.groups)];
  for (const { name, type, unsafe } of broker.keepsTopicTypes ? [] : entries.topics) {
    const [live, record] = [topics.get(name), records.get(recordKey('topics', name))];
    const had = record && !record.released && !unsafe ? (record.type ?? 'NORMAL') : type;
    if (live) topics.set(name, { ...live, attributes: { 'message.type': had } });
  }
  const unkept: readonly ConsumerGroupEntry[] = broker.keepsRetryPolicies ? [] : entries.consumerGroups;
  for (const entry of unkept) {
    const live = groups.get(entry.name);
    if (live)
      groups.set(entry.name, { ...live, consumeMessageOrderly: entry.ordered, groupRetryPolicy: retryPolicy(entry) });
  }
  return { ...broker, metadata: { ...broker.metadata, topics, groups } };
}
