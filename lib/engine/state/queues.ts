import { QueueOffset, QueueStats } from '../../remoting/broker-admin';

/**
 * The unread messages in some queues of one topic, by consumer group. Its readers are those with offsets, and `others`;
 * one that has none for a queue has read nothing there. Messages that have expired are owed to nobody.
 */
export function unreadByGroup(
  queues: Iterable<readonly [number, QueueStats]>,
  offsets: readonly QueueOffset[],
  others: readonly string[] = [],
): Map<string, bigint> {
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
export function startingOffsets(topic: string, groups: Iterable<string>, from: number, to: number): QueueOffset[] {
  return [...groups].flatMap((group) =>
    Array.from({ length: Math.max(0, to - from) }, (_, i) => ({ topic, group, queue: from + i, offset: 0n })),
  );
}
