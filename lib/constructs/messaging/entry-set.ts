import { Construct, IConstruct } from 'constructs';
import { ClientAccess } from '../../model/entries/client-info';
import { ClientSecret, clientSecretId, MOST_CLIENT_SECRETS } from '../../model/entries/client-secrets';
import { clusterId, ClusterRef, Group, SHARD_KEY } from '../../model/desired-state';
import {
  Entries,
  ENTRY_KINDS,
  TopicEntry,
  EntryKind,
  EntryKinds,
  Limit,
  limitProblem,
  NOUNS,
  ShardFile,
  shardFileOf,
} from '../../model/entries/entries';
import { nameProblem } from '../../model/entries/entry-names';
import { orderCure, orderNotSaid, subscriptionsOf } from '../../model/entries/subscriptions';
import { Need, needOfConsumerGroup, needOfTopic, unmetNeed } from '../../model/servers/version-needs';
import { LITE_TOPIC } from './group-attributes';
import { fail, Registry, show } from '../support/diagnostics';
import { lazy, ManagedObject } from '../support/managed-object';

/** Shards hold this much on average, so that the fullest stays well below an object's limit. */
const SHARD_BYTES = 100 * 1024;

const OWN_ENTRIES: Readonly<Record<EntryKind, string>> = {
  topics: "its proxy's own included",
  consumerGroups: "its proxy's own included",
  users: 'its admin and those of its proxy and dashboard included',
};

const NO_GROUPS: ReadonlySet<string> = new Set();

/** What an entry needs to know of its cluster. */
export interface EntryHost {
  readonly ref: ClusterRef;
  /** Absent for the cluster's own chart. */
  readonly owner?: string;
  /** Whether someone else runs the cluster, so that no Secret is read for it. */
  readonly isExternal?: boolean;
  readonly hasAuth: boolean;
  hasTracing(): boolean;
  /** Absent when the cluster is declared elsewhere. */
  brokerGroups(): ReadonlySet<string> | undefined;
  /** Absent when the cluster is declared elsewhere. */
  describeGroups?(): readonly Group[];
  clientAccess(): ClientAccess;
  addShard(index: number, data: Record<string, string>): ManagedObject;
}

/** FNV-1a. A cryptographic hash of every name would slow a large synthesis. */
function spread(name: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < name.length; i++) hash = Math.imul(hash ^ name.charCodeAt(i), 0x01000193);
  return hash >>> 16;
}

const holds = ({ name, tracing }: Pick<Group, 'name' | 'tracing'>, { groups }: TopicEntry): boolean =>
  groups?.includes(name) ?? tracing !== 'dedicated';

interface Declared<K extends EntryKind> {
  readonly construct: IConstruct;
  readonly describe: () => EntryKinds[K];
}

/** The topics, consumer groups and users that one chart declares for one cluster, and the ConfigMaps that hold them. */
export class EntrySet {
  private readonly declared: { readonly [K in EntryKind]: Map<string, Declared<K>> } = {
    topics: new Map(),
    consumerGroups: new Map(),
    users: new Map(),
  };
  private readonly objects: ManagedObject[] = [];
  private readonly copies: ClientSecret[] = [];
  private readonly topicsWithNeeds: TopicEntry[] = [];
  private bytes = 0;
  private shards?: ShardFile[];

  constructor(
    private readonly scope: Construct,
    readonly host: EntryHost,
  ) {
    Registry.of(scope).claim(`entries ${clusterId(host.ref)} ${host.owner ?? ''}`, scope);
  }

  add<K extends EntryKind>(kind: K, construct: IConstruct, name: string, describe: () => EntryKinds[K]): void {
    this.checkName(kind, construct, name, NO_GROUPS);
    const declared: Map<string, Declared<K>> = this.declared[kind];
    const first = declared.get(name)?.construct;
    if (first) fail(construct, `${NOUNS[kind]} ${show(name)} is declared at ${first.node.path} too; declare it once`);
    if (declared.size >= Limit[kind])
      fail(
        construct,
        `a cluster takes at most ${Limit[kind]} ${NOUNS[kind]}s, ${OWN_ENTRIES[kind]}; use a second cluster`,
      );
    declared.set(name, { construct, describe });
    const entry: EntryKinds[EntryKind] = describe();
    if ('perm' in entry && needOfTopic(entry)?.settings.length) this.topicsWithNeeds.push(entry);
    this.grow(entry);
  }

  /** The settings that a broker group must have on, for the types of the topics that it holds. */
  settingsFor(group: Pick<Group, 'name' | 'tracing'>): Record<string, string> {
    const held = this.topicsWithNeeds.filter((topic) => holds(group, topic));
    const keys = new Set(held.flatMap((topic) => needOfTopic(topic)?.settings ?? []));
    return Object.fromEntries([...keys].sort().map((key) => [key, 'true']));
  }

  addClientSecret(construct: IConstruct, secret: ClientSecret): void {
    if (this.copies.push(secret) > MOST_CLIENT_SECRETS)
      fail(construct, `a chart has at most ${MOST_CLIENT_SECRETS} Secrets in other namespaces; set copySecrets: false`);
  }

  /** For the chart's index. */
  get clientSecrets(): ClientSecret[] | undefined {
    const sorted = this.copies.toSorted((a, b) => (clientSecretId(a) < clientSecretId(b) ? -1 : 1));
    return sorted.length > 0 ? sorted : undefined;
  }

  /** Makes room for more. Shards are constructs, so they must exist before synthesis starts. */
  grow(addition: object): void {
    this.touch();
    // Quotes are escaped once more inside an object.
    this.bytes += 1.3 * JSON.stringify(addition).length;
    // Doubling keeps an entry in its shard, and a diff small, between two doublings.
    let needed = Math.max(1, this.objects.length);
    while (this.bytes > needed * SHARD_BYTES) needed *= 2;
    for (let i = this.objects.length; i < needed; i++) {
      this.objects.push(this.host.addShard(i, { [SHARD_KEY]: lazy(() => this.synthesize()[i]?.text ?? '') }));
    }
  }

  /** Call when something that entries depend on has changed. */
  touch(): void {
    this.shards = undefined;
  }

  find<K extends EntryKind>(kind: K, name: string): EntryKinds[K] | undefined {
    const declared: Map<string, Declared<K>> = this.declared[kind];
    return declared.get(name)?.describe();
  }

  /** Each shard's content hash, by its name. */
  hashes(): Record<string, string> {
    return Object.fromEntries(this.objects.map(({ name }, i) => [name, this.synthesize()[i]?.hash ?? '']));
  }

  private checkName(kind: EntryKind, construct: IConstruct, name: string, brokerGroups: ReadonlySet<string>): void {
    const problem = nameProblem(kind, name, this.host.ref.cluster, brokerGroups);
    if (problem) fail(construct, `${NOUNS[kind]} ${show(name)} ${problem}`);
  }

  private synthesize(): ShardFile[] {
    if (this.shards) return this.shards;
    const describe = <K extends EntryKind>(kind: K): EntryKinds[K][] => {
      const declared: Map<string, Declared<K>> = this.declared[kind];
      return [...declared.keys()].sort().map((name) => (declared.get(name) as Declared<K>).describe());
    };
    const entries: Entries = {
      topics: describe('topics'),
      consumerGroups: describe('consumerGroups'),
      users: describe('users'),
    };
    this.check(entries);

    const buckets = this.objects.map(() => ({ topics: [], consumerGroups: [], users: [] }));
    for (const kind of ENTRY_KINDS) {
      for (const entry of entries[kind]) {
        const bucket = spread(entry.name) % buckets.length;
        (buckets[bucket]?.[kind] as object[]).push(entry);
      }
    }
    return (this.shards = buckets.map(shardFileOf));
  }

  /** What can be checked only once the whole cluster is declared. */
  private check(entries: Entries): void {
    const problem = limitProblem(entries);
    if (problem) fail(this.scope, problem);
    this.checkOrderIsSaid(entries);
    this.checkNeeds(entries);
    const known = this.host.brokerGroups();
    if (!known) return;
    const hasTracing = this.host.hasTracing();
    for (const { name, groups, trace } of entries.topics) {
      if (!groups && !trace && !known.has(name)) continue;
      const construct = this.declared.topics.get(name)?.construct ?? this.scope;
      if (known.has(name)) this.checkName('topics', construct, name, known);
      const stranger = groups?.find((group) => !known.has(group));
      if (stranger) fail(construct, `brokerGroups has ${show(stranger)}; choose from ${[...known].join(', ')}`);
      if (trace && !hasTracing)
        fail(construct, "trace is set, and the cluster keeps no traces; set the cluster's tracing");
    }
  }

  /** The engine checks the same for an application's chart, which cannot see the brokers. */
  private checkNeeds({ topics, consumerGroups }: Entries): void {
    let all: readonly Group[] | undefined;
    const check = (kind: EntryKind, name: string, need: Need | undefined, takes: (group: Group) => boolean): void => {
      const unmet = need && unmetNeed(need, (all ??= this.host.describeGroups?.() ?? []).filter(takes));
      if (unmet) fail(this.declared[kind].get(name)?.construct ?? this.scope, `it ${unmet}`);
    };
    for (const topic of topics.filter(needOfTopic))
      check('topics', topic.name, needOfTopic(topic), (group) => holds(group, topic));
    for (const group of consumerGroups) {
      check('consumerGroups', group.name, needOfConsumerGroup(group), () => true);
      const bound = this.declared.topics.get(group.attributes?.[LITE_TOPIC] ?? '');
      if (bound && bound.describe().type !== 'LITE')
        fail(bound.construct, `consumer group ${group.name} has it as its '${LITE_TOPIC}'; give it type: 'LITE'`);
    }
  }

  /** The engine checks the same for topics and groups that another App declares. */
  private checkOrderIsSaid(entries: Entries): void {
    const charts = Registry.of(this.scope).findAll(`entries ${clusterId(this.host.ref)} `) as ICluster[];
    const inApp = <K extends EntryKind>(kind: K, name: string): Declared<K> | undefined =>
      charts.map(({ _entries }): Declared<K> | undefined => _entries.declared[kind].get(name)).find(Boolean);
    for (const { group, topic } of subscriptionsOf(entries)) {
      const fifo = inApp('topics', topic);
      if (fifo?.describe().type !== 'FIFO') continue;
      const declared = inApp('consumerGroups', group);
      const entry = declared?.describe();
      // An application may name a group of the cluster's own chart, which it cannot see.
      if (entry ? entry.ordered || entry.unordered : this.host.owner) continue;
      const mistake = `consumer group ${group} ${orderNotSaid(topic)}; ${orderCure(group)}`;
      fail((declared ?? fifo).construct, mistake);
    }
  }
}

/** A cluster that entries can be declared for: a `RocketMQCluster`, a `BrokerGroup` of it, a `ClusterReference` or an `ExternalCluster`. */
export interface ICluster extends IConstruct {
  /** @internal */
  readonly _entries: EntrySet;
}
