/** Moves a consumer group's offsets. The preview gives each queue's new offset, and exactly those are then set. */
import { setTimeout as sleep } from 'node:timers/promises';
import { mapBounded } from '../support/concurrency';
import { messageOf } from '../support/text';
import { findConsumerGroup, findTopic, offsetAt, Queue, queuesOf, topicsReadBy } from './lookup';
import { Master, Masters, requireAll } from '../connection/masters';

/** A running consumer stores its offsets every five seconds. */
const COMMIT_WAIT_MS = 7000;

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

/** What bears on how a reset works out. */
export interface Circumstances {
  /** The masters that cannot move a running consumer. They are given stored offsets, which one would overwrite. */
  readonly storeOnly: ReadonlySet<Master>;
  /** Whether any master sees a consumer of the group. */
  readonly isRunning: boolean;
  /** Whether consumers may run behind a proxy, where no master sees them. */
  readonly mayBeHidden: boolean;
}

async function isRunning({ masters }: Masters, group: string): Promise<boolean> {
  return (await mapBounded(masters, ({ broker }) => broker.hasConsumers(group))).includes(true);
}

export async function circumstancesOf(cluster: Masters, group: string, moves: readonly Move[]): Promise<Circumstances> {
  const masters = [...new Set(moves.map(({ queue }) => queue.master))];
  const storeOnly = await mapBounded(masters, async (master) => ((await master.link.resetsOneQueue()) ? [] : master));
  return {
    storeOnly: new Set(storeOnly.flat()),
    isRunning: await isRunning(cluster, group),
    mayBeHidden: (await mapBounded(masters, ({ link }) => link.can('servesProxies'))).includes(true),
  };
}

/** Why a reset cannot be done now, if it cannot. */
export function obstacleTo(group: string, { storeOnly, isRunning }: Circumstances): string | undefined {
  const [first] = storeOnly;
  if (!first || !isRunning) return undefined;
  const hasSetting = first.config.has('useServerSideResetOffset');
  const why = hasSetting ? 'has useServerSideResetOffset off' : 'runs a version of RocketMQ before 5.1';
  const cure = `stop them first${hasSetting ? ', or turn that setting on' : ''}`;
  return `${first.group} ${why}, so the running consumers of ${group} would undo a reset; ${cure}`;
}

/** A queue that seems to be there already is reset too, since a running consumer is ahead of its stored offset. */
export async function applyReset(
  cluster: Masters,
  group: string,
  moves: readonly Move[],
  circumstances: Circumstances,
  onProgress: OnProgress,
): Promise<void> {
  const obstacle = obstacleTo(group, circumstances);
  if (obstacle) throw new Error(obstacle);
  const { storeOnly, mayBeHidden } = circumstances;
  let done = 0;
  const failures: string[] = [];
  await mapBounded(moves, async ({ queue, to }) => {
    if (failures.length > 0) return;
    const { master, topic } = queue;
    try {
      if (!storeOnly.has(master)) await master.messages.resetOffset(group, queue, to);
      else await master.broker.setOffsets([{ topic, group, queue: queue.queue, offset: BigInt(to) }]);
      onProgress(++done, moves.length);
    } catch (error) {
      failures.push(messageOf(error));
    }
  });
  if (failures.length > 0)
    throw new Error(
      `only ${done} of ${moves.length} queues were reset: ${failures[0]}; run it again to reset them all`,
    );
  if (storeOnly.size === 0) return;
  if (mayBeHidden) await sleep(COMMIT_WAIT_MS);
  await checkStored(
    cluster,
    group,
    moves.filter(({ queue }) => storeOnly.has(queue.master)),
  );
}

/** A consumer that began meanwhile may have read its offsets before they were moved. */
async function checkStored(cluster: Masters, group: string, moves: readonly Move[]): Promise<void> {
  const held = await mapBounded(
    moves,
    async ({ queue, to }) => (await queue.master.messages.storedOffset(group, queue)) === to,
  );
  if (held.includes(false) || (await isRunning(cluster, group)))
    throw new Error(
      `a consumer of ${group} ran during the reset, and may undo it; stop every one, also behind a proxy, and run it again`,
    );
}
