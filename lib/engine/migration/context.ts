import { matchesAny } from '../../model/desired-state';
import { MigrationMemory } from '../../model/migration';
import { TopicChange, TopicConfig } from '../../remoting/broker-metadata';
import { MetadataContext } from '../metadata/context';
import { PlanPart } from '../plan/plan';
import { GroupState, takesBusinessTopics } from '../state/broker-groups';
import { WRITE } from '../state/closed-topics';
import { MigrationState } from '../state/migration';
import { asReleased } from '../state/withheld';

export interface MigrationContext extends MetadataContext {
  readonly migration: MigrationState;
}

/** A part of the plan, and what the engine must have stored before it acts on that. */
export interface Noting {
  readonly part: PlanPart;
  /** The change of the old brokers' lists of name servers. The prop's removal puts its own in this place. @default none */
  readonly lists?: PlanPart;
  readonly facts?: Partial<MigrationMemory>;
}

/** A sentence for `plan` and for `status`. */
export const say = (text: string): PlanPart => ({ notes: [text], migration: [text] });

/** The groups of this cluster that are to take the old one's topics. */
export const receivingGroupsOf = ({ groups }: MetadataContext): GroupState[] =>
  groups.filter((group) => !group.leaving && takesBusinessTopics(group));

/** Whether a topic pauses while it moves. The chart says so by the type FIFO, since most such topics have no mark on 4.9. */
export const movesInOrder = (topic: string, { catalog, migration }: MigrationContext): boolean =>
  catalog.topics.get(topic)?.entry.type === 'FIFO' &&
  migration.topics.has(topic) &&
  !matchesAny(migration.declared.unorderedTopics, topic);

export const isRetryTopic = (topic: string): boolean => topic.startsWith('%RETRY%');

/** A write of a topic that a broker has. It patches no attribute. */
export const rewritten = (topic: TopicConfig): TopicChange => ({ ...topic, attributes: {} });

/** Gives a topic of this cluster its writes back, if the chart still allows them. */
export const released = (topic: TopicConfig, { catalog }: MetadataContext): TopicChange =>
  asReleased(rewritten(topic), (catalog.topics.get(topic.topicName)?.entry.perm ?? WRITE) & WRITE);
