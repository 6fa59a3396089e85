/** Writes a running cluster's topics, consumer groups and users as a chart. */
import { App, Chart, Duration } from 'cdk8s';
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
import { liveEntries, Warn } from './live-entries';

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

  const live = liveEntries(desired, await observe(client, desired, NO_HISTORY), options.undeclared ?? false, warn);
  // The constructs themselves judge each entry, so the chart synthesizes whatever was made by hand.
  const accepted = <K extends EntryKind>(kind: K): EntryKinds[K][] =>
    live[kind].filter((entry) => {
      const { method, optionsOf } = KINDS[kind];
      // A reference takes no Super user, and the rest of one is checked as any other's.
      const tried = { ...optionsOf(entry), ...(kind === 'users' && { type: undefined }) };
      try {
        mq[method](entry.name, evaluate(tried) as object);
        return true;
      } catch (error) {
        warn(`${NOUNS[kind]} ${entry.name} is left out: ${messageOf(error).replace(/^export\/\S*: /, '')}`);
        return false;
      }
    });
  const entries = { topics: accepted('topics'), consumerGroups: accepted('consumerGroups'), users: accepted('users') };
  return { ...entries, source: sourceOf(desired, options.owner, entries), warnings };
}

const unless = <T>(value: T, usual: T): T | undefined => (value === usual ? undefined : value);
const PERMISSIONS: Readonly<Record<number, string>> = { 0: 'NONE', 2: 'WRITE', 4: 'READ' };

function topicOptions({ type, read, write, perm, attributes, groups, trace, destroy, unsafe }: TopicEntry): Props {
  return {
    type: unless(type, 'NORMAL'),
    ...(read === write ? { queues: unless(read, 8) } : { readQueues: read, writeQueues: write }),
    permission: PERMISSIONS[perm],
    attributes,
    brokerGroups: groups,
    trace,
    removalPolicy: destroy ? 'DESTROY' : undefined,
    allowUnsafeChanges: unsafe,
  };
}

function duration(ms: number): Code {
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
  const adopt = ENTRY_KINDS.map(
    (kind) => [kind, entries[kind].length > MOST_ADOPTED ? ['*'] : unlessEmpty(names(kind))] as const,
  );
  return { adopt: Object.fromEntries(adopt), secrets: unlessEmpty([...new Set(secrets)]), grants: unlessEmpty(grants) };
}

function sourceOf({ namespace, cluster, auth }: DesiredState, owner: string, entries: Entries): string {
  const { topics, consumerGroups, users } = entries;
  const reference: Props = { owner, auth: auth && true };
  const ordinary = users.filter(({ type }) => type !== 'Super');
  const applications = { [owner]: consentFor(owner, { ...entries, users: ordinary }) };
  const superUsers = statements(
    'users',
    users.filter(({ type }) => type === 'Super'),
  );
  const blocks = [
    statements('topics', topics),
    statements('consumerGroups', consumerGroups),
    statements('users', ordinary),
  ];
  const fromCdk8s = new Set(['Chart', ...importsOf(consumerGroups.map(consumerGroupOptions))]);
  const parts = [
    `import { ${[...fromCdk8s].join(', ')} } from 'cdk8s';
import { ClusterBase, ClusterReference, ClusterSettings${superUsers && ', RocketMQCluster'} } from 'cdk8s-rocketmq';
import { Construct } from 'constructs';
`,
    `/** Call this in the cluster's own chart, or ship the chart below. */
export function declareEntries(mq: ClusterBase): void {
${blocks.filter(Boolean).join('\n')}}
`,
    superUsers &&
      `/** Only the cluster's own chart can declare these. */
export function declareSuperUsers(mq: RocketMQCluster): void {
${superUsers}}
`,
    `/** Give this to the cluster, in its own chart, before you ship the chart below. */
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
