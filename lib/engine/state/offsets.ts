import { groupBy } from '../../support/collections';
import { subscriptionKey } from '../../model/entries/subscriptions';
import { REVIVE_GROUP } from '../../model/entries/system-entries';
import { QueueOffset } from '../../remoting/broker-admin';
import { Action } from '../plan/actions';
import { BrokerMetadata, BrokerState } from './observed';

const keyOf = ({ topic, group, queue }: QueueOffset): string => `${topic}@${group}@${queue}`;

/**
 * The master's offsets that a replica lacks or has another value of, and can be given. A lower offset counts too, since
 * it may have been reset.
 */
export function offsetsToCopy(
  master: readonly QueueOffset[],
  replica: readonly QueueOffset[],
  { topics, groups }: BrokerMetadata,
): QueueOffset[] {
  const has = new Map(replica.map((entry) => [keyOf(entry), entry.offset]));
  const isKnown = (group: string): boolean => groups.has(group) || group === REVIVE_GROUP;
  return master.filter(
    (entry) => topics.has(entry.topic) && isKnown(entry.group) && entry.offset !== has.get(keyOf(entry)),
  );
}

/**
 * The master's offsets for queues in which the replica has none at all. As master, the replica would start those
 * consumers at the ends of the queues.
 */
export const offsetsToAdd: typeof offsetsToCopy = (master, replica, metadata) => {
  const known = new Set(replica.map(keyOf));
  return offsetsToCopy(master, replica, metadata).filter((entry) => !known.has(keyOf(entry)));
};

type Holder = Pick<BrokerState, 'pod' | 'metadata'>;

/**
 * The writes that give a replica some of its master's offsets. Without the offsets of the revive group, the replica
 * would repeat every retry of pop consumers once it is master. It takes those offsets only if it has that group, and it
 * keeps only the groups that its master has. So the master gets the group first.
 */
export function writesOfOffsets(
  offsets: readonly QueueOffset[],
  master: Holder,
  replica: Holder,
): Extract<Action, { type: 'putGroups' | 'setOffsets' }>[] {
  if (offsets.length === 0) return [];
  const needingGroup = offsets.some(({ group }) => group === REVIVE_GROUP) ? [master, replica] : [];
  const creations = needingGroup
    .filter(({ metadata }) => !metadata.groups.has(REVIVE_GROUP))
    .map(({ pod }) => ({ type: 'putGroups', pod, groups: [{ groupName: REVIVE_GROUP }] }) as const);
  return [...creations, { type: 'setOffsets', pod: replica.pod, offsets }];
}

/** By `topic@group`, how many queues from the first on have an offset. */
export function queuesWithOffsets(offsets: readonly QueueOffset[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const [key, row] of groupBy(offsets, subscriptionKey)) {
    const queues = new Set(row.map(({ queue }) => queue));
    let count = 0;
    while (queues.has(count)) count++;
    counts.set(key, count);
  }
  return counts;
}
