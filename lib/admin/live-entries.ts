/** A running cluster's topics, consumer groups and users, as a chart would declare them. No password is among them. */
import { READ, WRITE } from '../engine/state/closed-topics';
import { viewOf } from '../engine/state/group-view';
import { Observed } from '../engine/state/observed';
import { isOrdered, typeOf } from '../engine/state/topics';
import { groupBy } from '../support/collections';
import { DesiredState } from '../model/desired-state';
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
import { clipped, count, some } from '../support/text';
import { Account } from '../remoting/account-admin';
import { TopicTable } from '../remoting/broker-admin';
import { GroupConfig, TopicConfig } from '../remoting/broker-metadata';

export type Warn = (text: string) => void;

/** What one broker group's master has. */
export interface Holder extends TopicTable {
  readonly group: string;
  /** Whether it is there only for traces. */
  readonly isDedicated: boolean;
  readonly groups: ReadonlyMap<string, GroupConfig>;
  /** Without those that the cluster's servers use. */
  readonly accounts: readonly Account[];
}

/** A cluster as it was read, whoever runs it. */
export interface Holdings {
  /** RocketMQ's `brokerClusterName`. */
  readonly cluster: string;
  readonly holders: readonly Holder[];
  /** The charts that can be read. */
  readonly charts: readonly Entries[];
  /** Whether a chart that cannot be read declares an entry. @default none does */
  readonly isRecorded?: (kind: EntryKind, name: string) => boolean;
}

interface Copy extends Holder {
  readonly live: TopicConfig;
}

/** An entry as one broker group has it. */
type Version<T> = readonly [group: string, entry: T];

export function holdingsOf(desired: DesiredState, observed: Observed): Holdings {
  const holders = desired.groups.map((group): Holder => {
    const { master } = viewOf(group, observed);
    if (!master) throw new Error(`an export needs every master, and ${group.name} has none that answers; run status`);
    const { topics, mapped, groups } = master.metadata;
    const accounts = [...(master.accounts?.values() ?? [])].filter(
      ({ user }) => !isClustersOwn(user.username, desired),
    );
    return { group: group.name, isDedicated: group.tracing === 'dedicated', topics, mapped, groups, accounts };
  });
  const charts = [desired.entries, ...observed.publications.flatMap(({ entries }) => entries ?? [])];
  return { cluster: desired.cluster, holders, charts };
}

/** What a chart says of an entry and no broker knows, such as its removal policy, is taken from that chart. */
export function liveEntries(
  { cluster, holders, charts, isRecorded }: Holdings,
  onlyUndeclared: boolean,
  warn: Warn,
): Entries {
  const alreadyDeclared: string[] = [];

  function entriesOf<K extends EntryKind, T>(
    kind: K,
    found: ReadonlyMap<string, T[]>,
    convert: (all: T[], declared: EntryKinds[K] | undefined) => EntryKinds[K],
  ): EntryKinds[K][] {
    const declared = new Map(charts.flatMap((chart) => chart[kind].map((entry) => [entry.name, entry] as const)));
    const isDeclared = (name: string): boolean => declared.has(name) || isRecorded?.(kind, name) === true;
    const names = [...found.keys()].filter((name) => !(onlyUndeclared && isDeclared(name))).sort();
    for (const name of names) if (isDeclared(name)) alreadyDeclared.push(name);
    return names.map((name) => convert(found.get(name) ?? [], declared.get(name)));
  }

  const brokerNames = new Set(holders.map(({ group }) => group));
  const isUsersTopic = (name: string): boolean => name !== PROXY_TOPIC && !isSystemTopic(name, cluster, brokerNames);
  const copies = holders
    .flatMap((holder) => [...holder.topics.values()].map((live) => ({ ...holder, live })))
    .filter(({ live }) => isUsersTopic(live.topicName));
  const mapped = new Set(holders.flatMap((holder) => [...holder.mapped]));
  for (const name of mapped) warn(`topic ${name} is left out: it is a static topic, which a chart cannot declare`);
  const configs = holders
    .flatMap(({ group, groups }) => [...groups.values()].map((live) => [group, live] as const))
    .filter(([, { groupName }]) => groupName !== PROXY_GROUP && !isSystemGroup(groupName));
  const accounts = holders.flatMap((holder) => holder.accounts.map((account) => [holder.group, account] as const));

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
      groupBy(configs, ([, { groupName }]) => groupName),
      (all, declared) => {
        const entry = agreed(
          'consumer group',
          all.map(([group, live]) => [group, consumerGroupOf(live)] as const),
          warn,
        );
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
      groupBy(accounts, ([, { user }]) => user.username),
      (all, declared) => userOf(all, declared, cluster, warn),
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

export const PERMISSION_NAMES: Readonly<Record<number, string>> = { 0: 'NONE', 2: 'WRITE', 4: 'READ', 6: 'READ_WRITE' };
const PROP_NAMES: Readonly<Record<string, string>> = {
  perm: 'permission',
  read: 'readQueues',
  write: 'writeQueues',
  retry: 'retryPolicy',
  grants: 'policies',
};

/** Takes the first broker group's entry with `merged` over it, and warns of each field that deploying it would change. */
function agreed<T extends { readonly name: string }>(
  noun: string,
  versions: readonly Version<T>[],
  warn: Warn,
  merged: Partial<T> = {},
): T {
  const chosen = { ...(versions[0] as Version<T>)[1], ...merged };
  for (const field of Object.keys(chosen) as (keyof T & string)[]) {
    const textOf = ({ [field]: value }: T): string =>
      (field === 'perm' ? PERMISSION_NAMES[Number(value)] : JSON.stringify(value)) ?? 'unset';
    const others = versions.filter(([, entry]) => textOf(entry) !== textOf(chosen));
    if (others.length === 0) continue;
    const now = some(others.map(([group, entry]) => `${clipped(textOf(entry), 200)} on ${group}`));
    const change = `${PROP_NAMES[field] ?? field} is ${now}, and deploying the chart makes it ${clipped(textOf(chosen), 200)}`;
    warn(`${noun} ${chosen.name} differs between broker groups: ${change}`);
  }
  return chosen;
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
  const versions = copies.map(({ group, live }): Version<TopicEntry> => {
    const attributes = Object.entries(live.attributes ?? {}).filter(([key]) => key !== 'message.type');
    return [
      group,
      {
        name: live.topicName,
        // Whether a chart can declare this type is for the constructs to say.
        type: typeOf(live) as TopicEntry['type'],
        read: live.readQueueNums,
        write: live.writeQueueNums,
        perm: live.perm & (READ | WRITE),
        attributes: attributes.length > 0 ? Object.fromEntries(attributes.sort()) : undefined,
      },
    ];
  });
  const on = copies.map(({ group }) => group).sort();
  const usual = holders.filter(({ isDedicated }) => !isDedicated).map(({ group }) => group);
  const staysByItself =
    declared?.trace || copies.some(({ live }) => isOrdered(live)) || on.join() === usual.sort().join();
  return {
    // With fewer queues or rights than some broker group has, messages would be stranded there, or sends refused.
    ...agreed('topic', versions, warn, {
      read: Math.max(...versions.map(([, { read }]) => read)),
      write: Math.max(...versions.map(([, { write }]) => write)),
      perm: versions.reduce((any, [, { perm }]) => any | perm, 0),
    }),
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

function userOf(
  accounts: readonly Version<Account>[],
  declared: UserEntry | undefined,
  cluster: string,
  warn: Warn,
): UserEntry {
  const versions = accounts.map(([group, { user, acl }]): Version<UserEntry> => [
    group,
    {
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
    },
  ]);
  const entry = agreed('user', versions, warn);
  if (accounts.some(([, { acl }]) => acl.some(({ policyType }) => policyType !== 'Custom')))
    warn(`user ${entry.name} has a Default policy, which a chart cannot declare; it is left out`);
  return entry;
}
