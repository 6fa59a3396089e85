/** Where producers can send. */
import { isReady } from '../../kubernetes/objects';
import { TopicEntry } from '../../model/entries/entries';
import { PROXY_TOPIC } from '../../model/entries/system-entries';
import { objectKey } from '../../model/manifest';
import { TopicConfig } from '../../remoting/broker-metadata';
import { GroupState } from './broker-groups';
import { takesWrites } from './closed-topics';
import { ClusterView } from './cluster-view';
import { isBehindService, isWritable, Member, nameServersLacking } from './group-view';
import { isOrdered, userTopics } from './topics';

/** The settings that say how many members a send needs. */
export const COPY_COUNTS = ['inSyncReplicas', 'minInSyncReplicas'] as const;

/** A group's topics, by whether producers have somewhere else to go. */
export interface Split {
  /** Topics that another group also takes writes to, or may. A group that is new or is being removed does not count. */
  readonly shared: readonly string[];
  /** Topics that live only here, or whose order depends on this group's queues. */
  readonly pinned: readonly TopicConfig[];
  /** Whether a FIFO topic has queues on another group too, or may have, to which its keys would move if this one were read-only. */
  readonly sharesKeys: boolean;
}

/**
 * What is needed to split a group's topics. Under upkeep alone there is no catalog, so a group that does not answer may
 * have any topic.
 */
export interface SplitContext extends ClusterView {
  readonly catalog?: { readonly topics: ReadonlyMap<string, { readonly entry: TopicEntry }> };
}

export function splitOf(group: GroupState, master: Member, { groups, reserved, catalog }: SplitContext): Split {
  const mayTake = (other: GroupState, topic: string): boolean =>
    other.master
      ? takesWrites(other.master.metadata.topics.get(topic))
      : (catalog?.topics.get(topic)?.entry.groups?.includes(other.name) ?? true);
  const isElsewhere = (topic: string): boolean =>
    groups.some((other) => other !== group && !other.isNew && !other.leaving && mayTake(other, topic));

  const shared: string[] = [];
  const pinned: TopicConfig[] = [];
  for (const topic of userTopics(master.metadata, reserved)) {
    if (!takesWrites(topic) || topic.topicName === PROXY_TOPIC) continue;
    if (!isOrdered(topic) && isElsewhere(topic.topicName)) shared.push(topic.topicName);
    else pinned.push(topic);
  }
  const sharesKeys = pinned.some((topic) => isOrdered(topic) && isElsewhere(topic.topicName));
  return { shared, pinned, sharesKeys };
}

/** Whether a group is open for writes, and has the copies that a send needs. */
export function isOpenForWrites(
  { open, fence, leaving, master, inSync }: GroupState,
  { observed, desired }: ClusterView,
): boolean {
  if (!open || fence || leaving || !master) return false;
  const copies = Math.max(...COPY_COUNTS.map((key) => Number(master.config.get(key))));
  return (
    isWritable(master) &&
    isReady(observed.pods.get(master.pod)) &&
    // The engine dials pods, so nothing else would show that clients cannot reach this one.
    (!isBehindService(master, desired) || observed.objects.has(objectKey('Service', master.pod))) &&
    inSync >= copies &&
    nameServersLacking([master], observed).length === 0
  );
}

export const acceptsTopic = ({ metadata }: Member, topic: string): boolean =>
  takesWrites(metadata.topics.get(topic)) && !metadata.closed.has(topic);
