import { QueueOffset, QueueStats } from '../../remoting/broker-admin';

/**
 * The unread messages in some queues of one topic, by consumer group. The topic's readers are the groups that have
 * offsets, and `others`. A reader that has no offset for a queue has read nothing there. Messages that have expired
 * count for nobody.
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

/**
 * The starting offsets for readers that have none in some queues. Without one, a consumer would start at a queue's end,
 * and skip what arrived before it first looked.
 */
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
 * The offset of the first dead letter that has not been dealt with. A stored offset past the queue's end is ignored,
 * since it refers to messages that were lost, and not to those that now have their places.
 */
export const firstWaiting = (sentUpTo: number | undefined, start: number, end: number): number =>
  sentUpTo === undefined || sentUpTo > end ? start : Math.max(start, sentUpTo);
