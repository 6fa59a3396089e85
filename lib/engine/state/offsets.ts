import { groupBy } from '../../model/collections';
import { subscriptionKey } from '../../model/subscriptions';
import { QueueOffset } from '../../remoting/broker-admin';
import { BrokerMetadata } from './observed';

const keyOf = ({ topic, group, queue }: QueueOffset): string => `${topic}@${group}@${queue}`;

/** The master's offsets that a replica lacks, and would accept. One that was reset counts too. */
export function offsetsToCopy(
  master: readonly QueueOffset[],
  replica: readonly QueueOffset[],
  { topics, groups }: BrokerMetadata,
): QueueOffset[] {
  const has = new Map(replica.map((entry) => [keyOf(entry), entry.offset]));
  return master.filter(
    (entry) => topics.has(entry.topic) && groups.has(entry.group) && entry.offset !== has.get(keyOf(entry)),
  );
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
