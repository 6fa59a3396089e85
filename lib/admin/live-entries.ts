/** A running cluster's topics, consumer groups and users, as a chart would declare them. No password is among them. */
import { READ, WRITE } from '../engine/state/closed-topics';
import { Member, viewOf } from '../engine/state/group-view';
import { Observed } from '../engine/state/observed';
import { isOrdered, typeOf } from '../engine/state/topics';
import { groupBy } from '../support/collections';
import { DesiredState, Group } from '../model/desired-state';
import {
  ConsumerGroupEntry,
  Entries,
  EntryKind,
  EntryKinds,
  Grant,
  TopicEntry,
  UserEntry,
} from '../model/entries/entries';
import { withoutImplied } from '../model/entries/implied-grants';
import { INNER_USER_PREFIX, userSecretName } from '../model/entries/entry-names';
import { subscriptionsOf } from '../model/entries/subscriptions';
import { isSystemGroup, isSystemTopic, PROXY_GROUP, PROXY_TOPIC } from '../model/entries/system-entries';
import { count, some } from '../support/text';
import { Account } from '../remoting/account-admin';
import { GroupConfig, TopicConfig } from '../remoting/broker-metadata';

export type Warn = (text: string) => void;

interface Holder {
  readonly group: Group;
  readonly master: Member;
}

interface Copy extends Holder {
  readonly live: TopicConfig;
}

/** What a chart says of an entry and no broker knows, such as its removal policy, is taken from that chart. */
export function liveEntries(desired: DesiredState, observed: Observed, onlyUndeclared: boolean, warn: Warn): Entries {
  const holders = desired.groups.map((group): Holder => {
    const { master } = viewOf(group, observed);
    if (!master) throw new Error(`an export needs every master, and ${group.name} has none that answers; run status`);
    return { group, master };
  });
  const charts = [desired.entries, ...observed.publications.flatMap(({ entries }) => entries ?? [])];
  const alreadyDeclared: string[] = [];

  function entriesOf<K extends EntryKind, T>(
    kind: K,
    found: ReadonlyMap<string, T[]>,
    convert: (all: T[], declared: EntryKinds[K] | undefined) => EntryKinds[K],
  ): EntryKinds[K][] {
    const declared = new Map(charts.flatMap((chart) => chart[kind].map((entry) => [entry.name, entry] as const)));
    const names = [...found.keys()].filter((name) => !(onlyUndeclared && declared.has(name))).sort();
    for (const name of names) if (declared.has(name)) alreadyDeclared.push(name);
    return names.map((name) => convert(found.get(name) ?? [], declared.get(name)));
  }

  const brokerNames = new Set(desired.groups.map(({ name }) => name));
  const isUsersTopic = (name: string): boolean =>
    name !== PROXY_TOPIC && !isSystemTopic(name, desired.cluster, brokerNames);
  const copies = holders
    .flatMap((holder) => [...holder.master.metadata.topics.values()].map((live) => ({ ...holder, live })))
    .filter(({ live }) => isUsersTopic(live.topicName));
  const mapped = new Set(holders.flatMap(({ master }) => [...master.metadata.mapped]));
  for (const name of mapped) warn(`topic ${name} is left out: it is a static topic, which a chart cannot declare`);
  const configs = holders
    .flatMap(({ master }) => [...master.metadata.groups.values()])
    .filter(({ groupName }) => groupName !== PROXY_GROUP && !isSystemGroup(groupName));
  const accounts = holders
    .flatMap(({ master }) => [...(master.accounts?.values() ?? [])])
    .filter(({ user }) => !isClustersOwn(user.username, desired));

  // The users get plain policies, so what `grantConsume` has declared goes into the groups' `topics`.
  const subscriptions = groupBy(charts.flatMap(subscriptionsOf), ({ group }) => group);
  const fifo = new Set(copies.filter(({ live }) => typeOf(live) === 'FIFO').map(({ live }) => live.topicName));

  const entries: Entries = {
    topics: entriesOf(
      'topics',
      groupBy(
        copies.filter(({ live }) => !mapped.has(live.topicName)),
        ({ live }) => live.topicName,
      ),
      (all, declared) => topicOf(all, holders, declared, warn),
    ),
    consumerGroups: entriesOf(
      'consumerGroups',
      groupBy(configs, ({ groupName }) => groupName),
      (all, declared) => {
        const entry = agreed('consumer group', all.map(consumerGroupOf), warn);
        const topics = subscriptions.get(entry.name)?.map(({ topic }) => topic);
        const unordered = !entry.ordered && (declared?.unordered || topics?.some((topic) => fifo.has(topic)));
        return {
          ...entry,
          topics: topics && [...new Set(topics)].sort(),
          unordered: unordered || undefined,
          destroy: declared?.destroy,
        };
      },
    ),
    users: entriesOf(
      'users',
      groupBy(accounts, ({ user }) => user.username),
      (all, declared) => userOf(all, declared, desired.cluster, warn),
    ),
  };
  if (alreadyDeclared.length > 0) {
    const which = `${count(alreadyDeclared.length, 'entry')} (${some(alreadyDeclared)})`;
    warn(`a chart already declares ${which}, and a second one cannot; leave them out with --undeclared`);
  }
  return entries;
}

/** The users that the cluster's constructs declare by themselves. */
function isClustersOwn(name: string, { auth, entries }: DesiredState): boolean {
  const isOfServer =
    /-(proxy|dashboard)$/.test(name) && entries.users.some((user) => user.name === name && user.type === 'Super');
  return name === auth?.admin || name.startsWith(INNER_USER_PREFIX) || isOfServer;
}

/** The first broker group's, with a warning if another has something else. */
function agreed<T extends { readonly name: string }>(noun: string, versions: readonly T[], warn: Warn): T {
  const first = versions[0] as T;
  if (new Set(versions.map((version) => JSON.stringify(version))).size > 1)
    warn(`${noun} ${first.name} differs between broker groups; shipping the chart makes it the same on all`);
  return first;
}

function topicOf(
  all: readonly Copy[],
  holders: readonly Holder[],
  declared: TopicEntry | undefined,
  warn: Warn,
): TopicEntry {
  // A copy with no permission is what a topic leaves behind on a broker group that it was taken off.
  const inUse = all.filter(({ live }) => live.perm !== 0);
  const copies = inUse.length > 0 ? inUse : all;
  const versions = copies.map(({ live }): TopicEntry => {
    const attributes = Object.entries(live.attributes ?? {}).filter(([key]) => key !== 'message.type');
    return {
      name: live.topicName,
      // Whether a chart can declare this type is for the constructs to say.
      type: typeOf(live) as TopicEntry['type'],
      read: live.readQueueNums,
      write: live.writeQueueNums,
      perm: live.perm & (READ | WRITE),
      attributes: attributes.length > 0 ? Object.fromEntries(attributes.sort()) : undefined,
    };
  });
  const on = copies.map(({ group }) => group.name).sort();
  const usual = holders.filter(({ group }) => group.tracing !== 'dedicated').map(({ group }) => group.name);
  const staysByItself =
    declared?.trace || copies.some(({ live }) => isOrdered(live)) || on.join() === usual.sort().join();
  return {
    ...agreed('topic', versions, warn),
    // With fewer queues than some broker group has, messages would be stranded there.
    read: Math.max(...versions.map(({ read }) => read)),
    write: Math.max(...versions.map(({ write }) => write)),
    groups: staysByItself && !declared?.groups ? undefined : on,
    trace: declared?.trace,
    destroy: declared?.destroy,
    unsafe: declared?.unsafe,
  };
}

function consumerGroupOf(live: GroupConfig): ConsumerGroupEntry {
  const { type, customizedRetryPolicy: list, exponentialRetryPolicy: growth } = live.groupRetryPolicy ?? {};
  const attributes = Object.entries(live.attributes ?? {});
  const exponential = { initial: 5000, max: 7_200_000, multiplier: 2, ...growth };
  return {
    name: live.groupName,
    ordered: live.consumeMessageOrderly === true,
    broadcast: live.consumeBroadcastEnable !== false,
    enabled: live.consumeEnable !== false,
    maxRetries: Number(live.retryMaxTimes ?? 16),
    retry:
      type === 'EXPONENTIAL'
        ? { initial: exponential.initial, max: exponential.max, multiplier: exponential.multiplier }
        : list?.next,
    attributes: attributes.length > 0 ? Object.fromEntries(attributes.sort()) : undefined,
  };
}

function userOf(accounts: readonly Account[], declared: UserEntry | undefined, cluster: string, warn: Warn): UserEntry {
  const versions = accounts.map(({ user, acl }): UserEntry => ({
    name: user.username,
    type: user.userType as UserEntry['type'],
    enabled: user.userStatus !== 'disable',
    // A generated password would replace the one that the user's applications have.
    password: declared?.password ?? { name: `${userSecretName(cluster, user.username)}-password`, key: 'password' },
    grants: withoutImplied(
      acl
        .filter(({ policyType }) => policyType === 'Custom')
        .map(({ resource, actions, sourceIps = [], decision }) => ({
          resource,
          actions: actions.toSorted() as Grant['actions'],
          sourceIps: sourceIps.toSorted(),
          decision: decision as Grant['decision'],
        }))
        .sort((a, b) => (a.resource < b.resource ? -1 : 1)),
    ),
  }));
  const entry = agreed('user', versions, warn);
  if (accounts.some(({ acl }) => acl.some(({ policyType }) => policyType !== 'Custom')))
    warn(`user ${entry.name} has a Default policy, which a chart cannot declare; it is left out`);
  if (!declared) {
    const { name, key } = entry.password;
    warn(
      `before you ship user ${entry.name}, put the password that it has now in Secret ${name}, under the key ${key}`,
    );
  }
  return entry;
}
