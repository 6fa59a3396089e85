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
