/** The old cluster of a migration, as one round sees it. */
import { DesiredState, matchesAny } from '../../model/desired-state';
import { retryTopic } from '../../model/entries/entries';
import { isSystemGroup, PROXY_GROUP, PROXY_TOPIC } from '../../model/entries/system-entries';
import { Memory, Permission } from '../../model/memory';
import { Migration, MigrationMemory } from '../../model/migration';
import { GroupConfig, TopicConfig } from '../../remoting/broker-metadata';
import { cacheByObject } from '../../support/cache';
import { WRITE } from './closed-topics';
import { Broker, BrokerMetadata, Observed, OldBroker, OldCluster } from './observed';
import { ReservedNames, userTopics } from './topics';
import { asReleased, isWithheld } from './withheld';

export interface OldGroup {
  readonly name: string;
  /** The members that answered. */
  readonly members: readonly OldBroker[];
  /** Absent unless exactly one of them is master. */
  readonly master?: OldBroker;
  /** Why each of the others did not answer. */
  readonly silences: readonly string[];
}

export interface MigrationState {
  /** The prop, or what it last was if it has been removed. */
  readonly declared: Migration;
  readonly isRemoved: boolean;
  readonly memory: MigrationMemory;
  readonly old: OldCluster;
  /** Without those that have been stopped after their drain, or given up. */
  readonly groups: readonly OldGroup[];
  readonly masters: readonly OldBroker[];
  /** Whether every one of those groups has a master, so that all topics and readers are known. */
  readonly isWhole: boolean;
  readonly reserved: ReservedNames;
  /** Users' topics and the retry topics, each with the most queues that it has anywhere, and with nothing withheld. */
  readonly topics: ReadonlyMap<string, TopicConfig>;
  readonly consumerGroups: ReadonlyMap<string, GroupConfig>;
}

export const newMigrationMemory = (declared: Migration): MigrationMemory => ({
  declared,
  brokers: {},
  isJoined: false,
  addedNameServers: [],
  users: [],
  drained: {},
});

export const nameServerListOf = ({ config }: Broker): string[] => config.get('namesrvAddr').split(';').filter(Boolean);

export const allowsWrites = ({ config }: Broker): boolean => (Number(config.get('brokerPermission')) & WRITE) !== 0;

export const isClosedByMigration = ({ config }: Broker): boolean =>
  config.get('brokerPermission') === Permission.closedByMigration;

/** The old name servers that this cluster's brokers register with. */
export const joinedNameServers = ({ migration }: Memory): readonly string[] =>
  migration?.isJoined ? migration.declared.nameServers : [];

/** A lost ConfigMap must not take the brokers off the old name servers, so their own lists are asked. */
export function rebuiltMigration(
  { migration, nameService }: DesiredState,
  { memory, brokers }: Observed,
): MigrationMemory | undefined {
  if (!migration || memory.migration) return undefined;
  const foreign = migration.nameServers.filter((address) => !nameService.addresses.includes(address));
  const isJoined = [...brokers.values()].some(
    ({ value }) => value && nameServerListOf(value).some((address) => foreign.includes(address)),
  );
  return isJoined ? { ...newMigrationMemory(migration), isJoined } : undefined;
}

/** Undefined if there is no migration, or if the old cluster was not looked at. */
export function migrationOf(desired: DesiredState, observed: Observed): MigrationState | undefined {
  const { oldCluster: old, memory: stored } = observed;
  const declared = desired.migration ?? stored.migration?.declared;
  if (!declared || !old) return undefined;
  const memory = stored.migration ?? newMigrationMemory(declared);
  const all = Object.entries(old.addresses).map(([name, addresses]) => oldGroupOf(name, addresses, old));
  const isGone = ({ name, members }: OldGroup): boolean => {
    if (members.length > 0 || isListedAnywhere(name, old, observed)) return false;
    const isDrained = declared.stage === 'DRAIN' && memory.drained[name]?.isDone === true;
    return isDrained || matchesAny(desired.discard.brokerGroups ?? [], name);
  };
  const groups = all.filter((group) => !isGone(group));
  const masters = groups.flatMap(({ master }) => master ?? []);
  const [cluster = '', names] = [old.cluster, all.map(({ name }) => name)];
  const reserved = { cluster, brokerNames: new Set(names), key: [cluster, ...names].join(' ') };
  return {
    declared,
    isRemoved: !desired.migration,
    memory,
    old,
    groups,
    masters,
    isWhole: all.length > 0 && masters.length === groups.length,
    reserved,
    topics: topicsOf(masters, reserved),
    consumerGroups: new Map(masters.toReversed().flatMap(({ metadata }) => consumerGroupsIn(metadata))),
  };
}

function oldGroupOf(name: string, addresses: readonly string[], { brokers }: OldCluster): OldGroup {
  const members = addresses.flatMap((address) => brokers.get(address)?.value ?? []);
  const masters = members.filter(({ isMaster }) => isMaster);
  const silences = addresses.flatMap((address) => brokers.get(address)?.problem ?? []);
  return { name, members, master: masters.length === 1 ? masters[0] : undefined, silences };
}

/** A broker that does not answer the engine may still serve clients, and a name server then lists it. */
const isListedAnywhere = (group: string, old: OldCluster, { nameServers }: Observed): boolean =>
  [...old.nameServers.values(), ...nameServers.values()].some(({ value }) => value?.some((one) => one.group === group));

const consumerGroupsIn = ({ groups }: BrokerMetadata): [string, GroupConfig][] =>
  [...groups].filter(([name]) => !isSystemGroup(name) && name !== PROXY_GROUP);

/** The topics of one old broker that producers send to. Consumers send to a retry topic when a closed broker refuses their retry. */
export function movingTopicsOf(metadata: BrokerMetadata, reserved: ReservedNames): TopicConfig[] {
  const retries = consumerGroupsIn(metadata).flatMap(([name]) => metadata.topics.get(retryTopic(name)) ?? []);
  return [...userTopics(metadata, reserved).filter(({ topicName }) => topicName !== PROXY_TOPIC), ...retries];
}

const topicsByBroker = cacheByObject<ReadonlyMap<string, TopicConfig>>();

function topicsOf(masters: readonly OldBroker[], reserved: ReservedNames): ReadonlyMap<string, TopicConfig> {
  // A broker is read anew in each round, so the plans of one round share the result.
  return topicsByBroker(masters[0] ?? masters, reserved.key, () => {
    const topics = new Map<string, TopicConfig>();
    for (const copy of masters.flatMap(({ metadata }) => movingTopicsOf(metadata, reserved))) {
      const topic = isWithheld(copy) ? asReleased(copy) : copy;
      const other = topics.get(topic.topicName) ?? topic;
      topics.set(topic.topicName, {
        ...other,
        readQueueNums: Math.max(topic.readQueueNums, other.readQueueNums),
        writeQueueNums: Math.max(topic.writeQueueNums, other.writeQueueNums),
        perm: topic.perm | other.perm,
        order: topic.order || other.order,
      });
    }
    return topics;
  });
}

/** Whether a topic that is made now must start with no writes, since the old cluster has it, or may. */
export const startsWithheld = ({ isWhole, topics }: MigrationState, topic: string): boolean =>
  topic !== PROXY_TOPIC && (!isWhole || topics.has(topic));

/**
 * Whether the old name servers send a topic's clients to this cluster too. Listing a broker is not enough: if the first
 * that a name server hears of it is one topic's change, it ignores the others until the broker's topics change again.
 */
export const isRouted = ({ old }: MigrationState, topic: string): boolean =>
  old.routedTopics.every((topics) => topics.has(topic));

export const hasBegunToDrain = ({ groups, memory }: MigrationState): boolean =>
  groups.some(({ name, members }) => members.some(isClosedByMigration) || name in memory.drained);

/** Whether the old brokers are known by their names in Kubernetes' DNS. They and their clients then reach this cluster's pods. */
export const isInKubernetes = ({ masters }: MigrationState): boolean =>
  masters.every(({ server }) => /\.svc[.:]/.test(server));
