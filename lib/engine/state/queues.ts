import { QueueOffset, QueueStats } from '../../remoting/broker-admin';

/**
 * The unread messages in some queues of one topic, by consumer group. Its readers are those with offsets, and `others`;
 * one that has none for a queue has read nothing there. Messages that have expired count for nobody.
 */
export function unreadByGroup(
  queues: Iterable<readonly [number, QueueStats]>,
  offsets: readonly QueueOffset[],
  others: readonly string[] = [],
): Map<string, bigint> {
  if (offsets.length + others.length === 0) return new Map();
  const stored = new Map(offsets.map(({ group, queue, offset }) => [`${group}@${queue}`, offset]));
  const unread = new Map([...offsets.map(({ group }) => group), ...others].map((group) => [group, 0n]));
  for (const [queue, { minOffset, maxOffset }] of queues) {
    for (const [group, sum] of unread) {
      const offset = stored.get(`${group}@${queue}`) ?? minOffset;
      const left = maxOffset - (offset > minOffset ? offset : minOffset);
      if (left > 0n) unread.set(group, sum + left);
    }
  }
  return unread;
}

export const storedMessages = (queues: Iterable<QueueStats>): bigint =>
  [...queues].reduce((sum, { minOffset, maxOffset }) => sum + maxOffset - minOffset, 0n);

/** With no stored offset, a consumer starts a queue at its end and skips what came before it looked. */
export function missingOffsets(
  topic: string,
  readers: readonly string[],
  queues: number,
  stored: readonly QueueOffset[] = [],
  startOf: (queue: number) => bigint = () => 0n,
): QueueOffset[] {
  const has = new Set(stored.map(({ group, queue }) => `${group}@${queue}`));
  return readers
    .flatMap((group) => Array.from({ length: queues }, (_, queue) => ({ topic, group, queue, offset: startOf(queue) })))
    .filter(({ group, queue }) => !has.has(`${group}@${queue}`));
}

/**
 * The first dead letter that has not been dealt with.
 * An offset past a queue's end is of messages that are lost, and says nothing of those that have their places.
 */
export const firstWaiting = (sentUpTo: number | undefined, start: number, end: number): number =>
  sentUpTo === undefined || sentUpTo > end ? start : Math.max(start, sentUpTo);
