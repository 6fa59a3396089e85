/** What a new group must be given before it opens, besides what is declared. */
import { recordKey } from '../../model/records';
import { isSystemGroup, isSystemTopic } from '../../model/system-entries';
import { GroupConfig, TopicConfig } from '../../remoting/broker-admin';
import { Answers, BrokerMetadata } from '../state/observed';
import { startingOffsets } from '../state/queues';
import { EntryContext } from '../metadata/context';
import { Member } from '../state/group-view';
import { Action } from '../plan/plan';
import { Site } from '../state/broker-groups';
import { isOrdered } from '../metadata/topic-safety';
import { BrokerWrites } from '../metadata/writes';

export interface Seed {
  readonly topics: readonly TopicConfig[];
  readonly groups: readonly GroupConfig[];
  /** Topics that more queues would reorder. */
  readonly ordered: readonly string[];
  /** Static topics, whose queues are mapped onto brokers by hand. */
  readonly mapped: readonly string[];
}

export function userTopics({ topics }: BrokerMetadata, { desired, observed }: EntryContext): TopicConfig[] {
  const brokerNames = new Set([...desired.groups, ...observed.memory.groups].map(({ name }) => name));
  return [...topics.values()].filter(({ topicName }) => !isSystemTopic(topicName, desired.cluster, brokerNames));
}

/** Topics come from one group, if any. Consumer groups come from all, since any of them may read a copied topic. */
export function seedFrom(
  source: BrokerMetadata | undefined,
  open: readonly BrokerMetadata[],
  context: EntryContext,
): Seed {
  const { catalog } = context;
  const isManaged = (kind: 'topics' | 'consumerGroups', name: string): boolean =>
    catalog[kind].has(name) ||
    catalog.removed.some((gone) => gone.destroy && recordKey(gone.kind, gone.name) === recordKey(kind, name));
  const all = source ? userTopics(source, context) : [];
  const groups = new Map([...open, ...(source ? [source] : [])].flatMap((metadata) => [...metadata.groups]));
  return {
    topics: all.filter(
      (topic) => !isOrdered(topic) && !source?.mapped.has(topic.topicName) && !isManaged('topics', topic.topicName),
    ),
    groups: [...groups.values()].filter(
      ({ groupName }) => !isSystemGroup(groupName) && !isManaged('consumerGroups', groupName),
    ),
    ordered: all
      .filter((topic) => isOrdered(topic) && !catalog.topics.get(topic.topicName)?.entry.groups)
      .map(({ topicName }) => topicName),
    mapped: [...(source?.mapped ?? [])],
  };
}

/** What one member lacks. `read` holds the offsets of the open groups, and `has` the member's own. */
export function seedActions(
  seed: Seed,
  { returning }: Site,
  { pod, metadata }: Member,
  read: readonly Answers['offsets'][],
  has: Answers['offsets'],
  context: EntryContext,
): Action[] {
  const writes = new BrokerWrites();
  for (const group of seed.groups) if (!metadata.groups.has(group.groupName)) writes.groups.push(group);
  for (const topic of seed.topics) if (!metadata.topics.has(topic.topicName)) writes.topics.push(topic);

  if (returning) {
    // Old claims hold what the cluster had when the group was drained.
    const [topics, groups] = [
      new Set(seed.topics.map(({ topicName }) => topicName)),
      new Set(seed.groups.map(({ groupName }) => groupName)),
    ];
    const { catalog } = context;
    writes.deadTopics.push(
      ...userTopics(metadata, context)
        .map(({ topicName }) => topicName)
        .filter((name) => !topics.has(name) && !catalog.topics.has(name)),
    );
    writes.deadGroups.push(
      ...[...metadata.groups.keys()].filter(
        (name) => !groups.has(name) && !isSystemGroup(name) && !catalog.consumerGroups.has(name),
      ),
    );
    for (const topic of seed.topics) {
      const old = metadata.topics.get(topic.topicName);
      if (old && (old.perm !== topic.perm || old.readQueueNums < topic.readQueueNums))
        writes.topics.push({ ...topic, attributes: {} });
    }
  }

  const known = new Set([...metadata.groups.keys(), ...writes.groups.map(({ groupName }) => groupName)]);
  for (const { topicName, readQueueNums } of [...userTopics(metadata, context), ...writes.topics]) {
    const readers = new Set(read.flatMap((offsets) => offsets.get(topicName) ?? []).map(({ group }) => group));
    const stored = new Set(has.get(topicName)?.map(({ group, queue }) => `${group}@${queue}`));
    for (const offset of startingOffsets(topicName, readers, 0, readQueueNums)) {
      const { group, queue } = offset;
      if (known.has(group) && !isSystemGroup(group) && !stored.has(`${group}@${queue}`))
        writes.lateOffsets.push(offset);
    }
  }
  return writes.actions(pod);
}
