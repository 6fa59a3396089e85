/** Moves a consumer group's offsets. The preview gives each queue's new offset, and exactly those are then set. */
import { mapBounded } from '../support/concurrency';
import { messageOf } from '../support/text';
import { findConsumerGroup, findTopic, offsetAt, Queue, queuesOf, topicsReadBy } from './lookup';
import { Masters, requireAll } from '../connection/masters';

/** A time is in milliseconds. */
export type ResetTarget = 'start' | 'end' | number;

export interface Move {
  readonly queue: Queue;
  /** Absent if the consumer group has no offset there. */
  readonly from?: number;
  readonly to: number;
}

export interface TopicReset {
  readonly topic: string;
  readonly queues: number;
  /** Messages that were read, and will be delivered again. */
  readonly again: number;
  /** Messages that were not read, and will not be. */
  readonly skipped: number;
  readonly lagBefore: number;
  readonly lagAfter: number;
}

export type OnProgress = (done: number, total: number) => void;

/** With no topics, it is for all that the consumer group has read, but for its retries. */
export async function planReset(
  cluster: Masters,
  group: string,
  topics: readonly string[],
  target: ResetTarget,
): Promise<Move[]> {
  requireAll(cluster, 'a reset');
  const [holders, read] = await Promise.all([findConsumerGroup(cluster, group), topicsReadBy(cluster, group)]);
  const chosen = topics.length > 0 ? [...new Set(topics)] : read.filter((topic) => !topic.startsWith('%RETRY%'));
  if (chosen.length === 0)
    throw new Error(`consumer group ${group} has no offset for any topic yet; name one with --topic`);
  const copies = (await mapBounded(chosen, (topic) => findTopic(cluster, topic))).flat();
  for (const { master, topic } of copies) {
    if (!holders.has(master))
      throw new Error(`${master.group} has ${topic} but not the consumer group ${group}; declare the consumer group`);
    // Such a broker would pass over the offset, and ask the consumers to go to the end.
    if (master.config.get('useServerSideResetOffset') === 'false')
      throw new Error(`${master.group} has useServerSideResetOffset off; remove that from its config`);
  }
  return mapBounded(await queuesOf(copies), async (queue) => {
    const [from, to] = await Promise.all([
      queue.master.messages.storedOffset(group, queue),
      typeof target === 'number' ? offsetAt(queue, target) : queue[target],
    ]);
    return { queue, from, to };
  });
}

/** A consumer group with no offset for a queue has read nothing there, as `status` counts it. */
export function summarize(moves: readonly Move[]): TopicReset[] {
  const topics = new Map<string, TopicReset>();
  for (const { queue, from = 0, to } of moves) {
    const { topic, start, end } = queue;
    const now = Math.min(end, Math.max(start, from));
    const sum = topics.get(topic) ?? { queues: 0, again: 0, skipped: 0, lagBefore: 0, lagAfter: 0 };
    topics.set(topic, {
      topic,
      queues: sum.queues + 1,
      again: sum.again + Math.max(0, now - to),
      skipped: sum.skipped + Math.max(0, to - now),
      lagBefore: sum.lagBefore + end - now,
      lagAfter: sum.lagAfter + end - to,
    });
  }
  return [...topics.values()];
}

/** A queue that seems to be there already is reset too, since a running consumer is ahead of its stored offset. */
export async function applyReset(group: string, moves: readonly Move[], onProgress: OnProgress): Promise<void> {
  let done = 0;
  const failures: string[] = [];
  await mapBounded(moves, async ({ queue, to }) => {
    if (failures.length > 0) return;
    try {
      await queue.master.messages.resetOffset(group, queue, to);
      onProgress(++done, moves.length);
    } catch (error) {
      failures.push(messageOf(error));
    }
  });
  if (failures.length > 0)
    throw new Error(
      `only ${done} of ${moves.length} queues were reset: ${failures[0]}; run it again to reset them all`,
    );
}
