/** Writes a running cluster's topics, consumer groups and users as a chart. */
import { App, Chart, Duration } from 'cdk8s';
import { ClusterBase } from '../constructs/cluster/cluster-base';
import { ClusterReference } from '../constructs/cluster/cluster-reference';
import { ClusterClient } from '../engine/cluster-client';
import { observe } from '../engine/observe/observe';
import { NO_HISTORY } from '../engine/state/observed';
import { Code, evaluate, importsOf, print, Props, quote, unlessEmpty } from '../support/code';
import { boundsOf, isWithin, mainResource } from '../model/entries/bounds';
import { groupBy } from '../support/collections';
import { DesiredState, stoppedError } from '../model/desired-state';
import {
  ConsumerGroupEntry,
  Entries,
  ENTRY_KINDS,
  EntryKind,
  EntryKinds,
  Grant,
  NOUNS,
  TopicEntry,
  UserEntry,
} from '../model/entries/entries';
import { subscriptionsOf } from '../model/entries/subscriptions';
import { messageOf } from '../support/text';
import { holdingsOf, liveEntries, PERMISSION_NAMES, Warn } from './live-entries';

export interface ExportOptions {
  /** The chart's owner. */
  readonly owner: string;
  /** Leaves out what some chart declares. */
  readonly undeclared?: boolean;
}

export interface Exported extends Entries {
  /** The chart, in TypeScript. */
  readonly source: string;
  readonly warnings: readonly string[];
}

export async function exportCluster(
  client: ClusterClient,
  desired: DesiredState,
  options: ExportOptions,
): Promise<Exported> {
  if (desired.stopped) throw stoppedError(desired);
  const warnings: string[] = [];
  const warn: Warn = (text) => void warnings.push(text);
  const trial = new Chart(new App(), 'export', { namespace: desired.namespace });
  const mq = new ClusterReference(trial, desired.cluster, { owner: options.owner, auth: true });

  const holdings = holdingsOf(desired, await observe(client, desired, NO_HISTORY));
  const live = liveEntries(holdings, options.undeclared ?? false, warn);
  // A reference takes no Super user, and the rest of one is checked as any other's.
  const entries = acceptedBy(mq, live, { type: undefined }, warn);
  const declared = new Set(holdings.charts.flatMap(({ users }) => users.map(({ name }) => name)));
  for (const { name, password } of entries.users.filter((user) => !declared.has(user.name))) {
    const place = `Secret ${password.name}, under the key ${password.key}`;
    warn(`before you deploy user ${name}, put the password that it has now in ${place}`);
  }
  return { ...entries, source: sourceOf(desired, options.owner, entries), warnings };
}

/** The constructs themselves judge each entry, so the chart synthesizes whatever was made by hand. */
export function acceptedBy(mq: ClusterBase, live: Entries, ofEveryUser: Props, warn: Warn): Entries {
  const accepted = <K extends EntryKind>(kind: K): EntryKinds[K][] =>
    live[kind].filter((entry) => {
      const { method, optionsOf } = KINDS[kind];
      try {
        mq[method](entry.name, evaluate({ ...optionsOf(entry), ...(kind === 'users' && ofEveryUser) }) as object);
        return true;
      } catch (error) {
        warn(`${NOUNS[kind]} ${entry.name} is left out: ${messageOf(error).replace(/^export\/\S*: /, '')}`);
        return false;
      }
    });
  return { topics: accepted('topics'), consumerGroups: accepted('consumerGroups'), users: accepted('users') };
}

const unless = <T>(value: T, usual: T): T | undefined => (value === usual ? undefined : value);

function topicOptions({ type, read, write, perm, attributes, groups, trace, destroy, unsafe }: TopicEntry): Props {
  return {
    type: unless(type, 'NORMAL'),
    ...(read === write ? { queues: unless(read, 8) } : { readQueues: read, writeQueues: write }),
    permission: unless(PERMISSION_NAMES[perm], 'READ_WRITE'),
    attributes,
    brokerGroups: groups,
    trace,
    removalPolicy: destroy ? 'DESTROY' : undefined,
    allowUnsafeChanges: unsafe,
  };
}

export function duration(ms: number): Code {
  const units = [
    ['hours', 3_600_000],
    ['minutes', 60_000],
    ['seconds', 1000],
  ] as const;
  const [unit, size] = units.find(([, length]) => ms % length === 0) ?? ['millis', 1];
  return new Code(`Duration.${unit}(${ms / size})`, Duration.millis(Math.max(0, ms)), 'Duration');
}

function consumerGroupOptions(entry: ConsumerGroupEntry): Props {
  const { topics, ordered, unordered, broadcast, enabled, maxRetries, retry, attributes, destroy } = entry;
  return {
    topics,
    ordered: unordered ? false : unless(ordered, false),
    broadcast: unless(broadcast, true),
    enabled: unless(enabled, true),
    maxRetries: unless(maxRetries, 16),
    retryPolicy: Array.isArray(retry)
      ? retry.map(duration)
      : retry && { initial: duration(retry.initial), max: duration(retry.max), multiplier: retry.multiplier },
    attributes,
    removalPolicy: destroy ? 'DESTROY' : undefined,
  };
}

function userOptions({ type, enabled, password, grants }: UserEntry): Props {
  const alike = groupBy(grants, ({ actions, sourceIps, decision }) => JSON.stringify([actions, sourceIps, decision]));
  const policies = [...alike.values()].map((same) => ({
    resources: same.map(({ resource }) => resource),
    actions: same[0]?.actions,
    sourceIps: unlessEmpty(same[0]?.sourceIps ?? []),
    decision: unless(same[0]?.decision, 'Allow'),
  }));
  return {
    type: unless(type, 'Normal'),
    enabled: unless(enabled, true),
    passwordSecret: password.generated ? undefined : { name: password.name, key: unless(password.key, 'password') },
    policies: unlessEmpty(policies),
  };
}

interface Kind<K extends EntryKind> {
  readonly method: 'addTopic' | 'addConsumerGroup' | 'addUser';
  readonly optionsOf: (entry: EntryKinds[K]) => Props;
}

const KINDS: { readonly [K in EntryKind]: Kind<K> } = {
  topics: { method: 'addTopic', optionsOf: topicOptions },
  consumerGroups: { method: 'addConsumerGroup', optionsOf: consumerGroupOptions },
  users: { method: 'addUser', optionsOf: userOptions },
};

function statements<K extends EntryKind>(kind: K, entries: readonly EntryKinds[K][]): string {
  const { method, optionsOf } = KINDS[kind];
  const lines = entries.map((entry) => {
    const start = `  mq.${method}(${quote(entry.name)}`;
    const options = unlessEmpty(optionsOf(entry));
    return `${start}${options ? `, ${print(options, '  ', start.length + 4)}` : ''});\n`;
  });
  return lines.join('');
}

/** More names than this would make the cluster's chart hard to review, and its topology large. */
const MOST_ADOPTED = 200;

export function adoptionOf(entries: Entries): Props {
  const namesOf = (all: readonly { readonly name: string }[]): string[] | undefined =>
    all.length > MOST_ADOPTED ? ['*'] : unlessEmpty(all.map(({ name }) => name));
  return Object.fromEntries(ENTRY_KINDS.map((kind) => [kind, namesOf(entries[kind])]));
}

/** The statements that declare the entries on `mq`. */
export const declarationsOf = ({ topics, consumerGroups, users }: Entries): string =>
  [statements('topics', topics), statements('consumerGroups', consumerGroups), statements('users', users)]
    .filter(Boolean)
    .join('\n');

export const importsFromCdk8s = ({ consumerGroups }: Entries, props: Props = {}): string =>
  `import { ${[...new Set(['Chart', ...importsOf([props, ...consumerGroups.map(consumerGroupOptions)])])].join(', ')} } from 'cdk8s';`;

/** What the cluster's chart must allow before an application's chart can have these entries. */
function consentFor(owner: string, entries: Entries): Props {
  const names = (kind: EntryKind): string[] => entries[kind].map(({ name }) => name);
  const owned = {
    topics: new Set(names('topics')),
    consumerGroups: new Set(names('consumerGroups')),
    users: new Set(),
  };
  const subscribed = subscriptionsOf(entries).map(({ topic }): Grant => ({
    resource: `Topic:${topic}`,
    actions: ['Get', 'Sub'],
    sourceIps: [],
    decision: 'Allow',
  }));
  const beyond = [...entries.users.flatMap(({ grants }) => grants), ...subscribed].filter(
    (grant) => !isWithin(boundsOf(undefined, owner), (kind, name) => owned[kind].has(name), grant),
  );
  const grants = [...groupBy(beyond, ({ actions }) => actions.join()).values()].map((same) => ({
    resources: [...new Set(same.map(({ resource }) => mainResource(resource)))],
    actions: same[0]?.actions,
  }));
  const secrets = entries.users.filter(({ password }) => !password.generated).map(({ password }) => password.name);
  return { adopt: adoptionOf(entries), secrets: unlessEmpty([...new Set(secrets)]), grants: unlessEmpty(grants) };
}

function sourceOf({ namespace, cluster, auth }: DesiredState, owner: string, entries: Entries): string {
  const { users } = entries;
  const reference: Props = { owner, auth: auth && true };
  const ordinary = users.filter(({ type }) => type !== 'Super');
  const applications = { [owner]: consentFor(owner, { ...entries, users: ordinary }) };
  const superUsers = statements(
    'users',
    users.filter(({ type }) => type === 'Super'),
  );
  const parts = [
    `${importsFromCdk8s(entries)}
import { ClusterBase, ClusterReference, ClusterSettings${superUsers && ', RocketMQCluster'} } from 'cdk8s-rocketmq';
import { Construct } from 'constructs';
`,
    `/** Call this in the cluster's own chart, or deploy the chart below. */
export function declareEntries(mq: ClusterBase): void {
${declarationsOf({ ...entries, users: ordinary })}}
`,
    superUsers &&
      `/** Only the cluster's own chart can declare these. */
export function declareSuperUsers(mq: RocketMQCluster): void {
${superUsers}}
`,
    `/** Give this to the cluster, in its own chart, before you deploy the chart below. */
export const applications: ClusterSettings['applications'] = ${print(applications, '', 60)};
`,
    `export class ExportedChart extends Chart {
  constructor(scope: Construct, id: string) {
    super(scope, id, { namespace: ${quote(namespace)} });
    declareEntries(new ClusterReference(this, ${quote(cluster)}, ${print(reference, '    ', 0)}));
  }
}
`,
  ];
  return parts.filter(Boolean).join('\n');
}
