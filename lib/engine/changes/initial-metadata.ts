/** What a new group must be given before it opens, besides what is declared. */
import { cacheByObject } from '../../support/cache';
import { isSystemGroup } from '../../model/entries/system-entries';
import { GroupConfig, TopicConfig } from '../../remoting/broker-metadata';
import { MetadataContext } from '../metadata/context';
import { BrokerWrites } from '../metadata/writes';
import { Action } from '../plan/actions';
import { Member } from '../state/group-view';
import { Answers, BrokerMetadata } from '../state/observed';
import { missingOffsets } from '../state/queues';
import { isOrdered, userTopics } from '../state/topics';

export interface InitialMetadata {
  readonly topics: readonly TopicConfig[];
  readonly consumerGroups: readonly GroupConfig[];
  /** The FIFO topics that are not copied, since more queues would reorder their messages. */
  readonly ordered: readonly string[];
  /** The static topics, which are not copied, since their queues are mapped onto brokers by hand. */
  readonly mapped: readonly string[];
}

const orderedByTable = cacheByObject<readonly string[]>();

const orderedTopicsOf = ({ topics }: BrokerMetadata): readonly string[] =>
  orderedByTable(topics, '', () => [...topics.values()].filter(isOrdered).map(({ topicName }) => topicName));

/**
 * Chooses what a new group is to get. Its topics come from one source group, if there is one. Its consumer groups come
 * from all masters, since any of them may read a copied topic.
 */
export function initialMetadata(
  source: BrokerMetadata | undefined,
  masters: readonly Member[],
  { catalog, reserved, desired }: MetadataContext,
): InitialMetadata {
  const isManaged = (kind: 'topics' | 'consumerGroups', name: string): boolean =>
    catalog[kind].has(name) || catalog.removed.some((gone) => gone.destroy && gone.kind === kind && gone.name === name);
  const isMoving = (name: string): boolean => desired.transfers.some(({ topic }) => topic === name);
  const all = source ? userTopics(source, reserved) : [];
  const tables = [...masters.map(({ metadata }) => metadata), ...(source ? [source] : [])];
  const consumerGroups = new Map(tables.flatMap(({ groups }) => [...groups]));
  const ordered = masters.flatMap(({ metadata }) => orderedTopicsOf(metadata));
  return {
    topics: all.filter(
      (topic) =>
        !isOrdered(topic) &&
        !source?.mapped.has(topic.topicName) &&
        !isManaged('topics', topic.topicName) &&
        !isMoving(topic.topicName),
    ),
    consumerGroups: [...consumerGroups.values()].filter(
      ({ groupName }) => !isSystemGroup(groupName) && !isManaged('consumerGroups', groupName),
    ),
    ordered: source ? [...new Set(ordered)].filter((name) => !catalog.topics.get(name)?.entry.groups).sort() : [],
    mapped: [...(source?.mapped ?? [])],
  };
}

interface Readings {
  /** The consumer groups that read each topic, in one table for each open broker group. */
  readonly readers: readonly Answers['consumersByTopic'][];
  /** The member's own offsets. */
  readonly stored: Answers['offsets'] | undefined;
  /**
   * Whether to delete what the cluster no longer has. A member on old claims still holds what the cluster had when its
   * group was drained.
   */
  readonly dropsStale: boolean;
}

/** The writes that give one member of a new group the metadata and offsets that it lacks. */
export function copyTo(
  member: Member,
  initial: InitialMetadata,
  { readers, stored, dropsStale }: Readings,
  context: MetadataContext,
): Action[] {
  const { pod, metadata } = member;
  const writes = new BrokerWrites();
  for (const one of initial.consumerGroups) if (!metadata.groups.has(one.groupName)) writes.groups.push(one);
  for (const topic of initial.topics) {
    const old = metadata.topics.get(topic.topicName);
    if (!old) writes.topics.push(topic);
    else if (dropsStale && (old.perm !== topic.perm || old.readQueueNums < topic.readQueueNums))
      writes.topics.push({ ...topic, attributes: {} });
  }

  const known = new Set([...metadata.groups.keys(), ...writes.groups.map(({ groupName }) => groupName)]);
  const offsets = [...userTopics(metadata, context.reserved), ...writes.topics].flatMap(
    ({ topicName, readQueueNums }) => {
      const names = [...new Set(readers.flatMap((table) => table.get(topicName) ?? []))];
      // Declared subscriptions are left to metadata/subscription-offsets.ts. That starts each at its recorded time,
      // which matters if the member is on old claims with old messages.
      const subscribers = new Set(context.subscriptions.startedByTopic.get(topicName)?.map(({ group }) => group));
      const wanted = names.filter((name) => known.has(name) && !isSystemGroup(name) && !subscribers.has(name));
      return missingOffsets(topicName, wanted, readQueueNums, stored?.get(topicName));
    },
  );
  // The group is still read-only, so no message can arrive between the writing of its topics and of their offsets.
  const adding: Action[] = offsets.length > 0 ? [{ type: 'addOffsets', pod, offsets }] : [];
  return [...writes.actions(pod), ...adding, ...(dropsStale ? staleMetadata(member, initial, context) : [])];
}

function staleMetadata(
  { pod, metadata }: Member,
  initial: InitialMetadata,
  { catalog, reserved, gate }: MetadataContext,
): Action[] {
  const topics = new Set(initial.topics.map(({ topicName }) => topicName));
  const consumerGroups = new Set(initial.consumerGroups.map(({ groupName }) => groupName));
  return gate.deleteMetadata(
    pod,
    userTopics(metadata, reserved)
      .map(({ topicName }) => topicName)
      .filter((name) => !topics.has(name) && !catalog.topics.has(name)),
    [...metadata.groups.keys()].filter(
      (name) => !consumerGroups.has(name) && !isSystemGroup(name) && !catalog.consumerGroups.has(name),
    ),
  );
}
