/** Chooses the queue for a message. A broker stores whatever reaches it, so the checks of a route are made here. */
import { randomInt } from 'node:crypto';
import { WRITE } from '../engine/state/closed-topics';
import { TOO_MANY_COPIES } from '../engine/state/send-stop';
import { javaHash } from '../support/java-hash';
import { some } from '../support/text';
import { QueueName } from '../remoting/message-admin';
import { findTopic, TopicCopy } from './lookup';
import { Master, Masters, requireAll } from '../connection/masters';

export interface WriteQueue extends QueueName {
  readonly master: Master;
}

export interface Route {
  readonly type: string;
  /** Never empty. In the order in which a proxy has them. */
  readonly queues: readonly WriteQueue[];
}

/** Whether neither the user nor the engine has closed a broker to sends. */
export const takesSends = (config: ReadonlyMap<string, string>): boolean =>
  (Number(config.get('brokerPermission')) & WRITE) !== 0 && config.get('minInSyncReplicas') !== TOO_MANY_COPIES;

function closedBecause({ master, perm, writeQueueNums }: TopicCopy): string | undefined {
  if ((perm & WRITE) === 0 || writeQueueNums === 0) return `it is closed to writes on ${master.group}`;
  return takesSends(master.config) ? undefined : `${master.group} is closed to writes`;
}

export async function routeOf(cluster: Masters, topic: string): Promise<Route> {
  const copies = await findTopic(cluster, topic);
  const types = copies.map(({ order, attributes }) => (order ? 'FIFO' : (attributes?.['message.type'] ?? 'NORMAL')));
  const type = types.includes('FIFO') ? 'FIFO' : (types[0] ?? 'NORMAL');
  const open = copies.filter((copy) => !closedBecause(copy));
  // With one of its broker groups left out, a message group would get another queue and overtake its own messages.
  const isPaused = copies.some(({ master, perm }) => (perm & WRITE) !== 0 && !takesSends(master.config));
  if (type === 'FIFO') requireAll(cluster, `sending to the FIFO topic ${topic}`);
  if (open.length === 0 || (type === 'FIFO' && isPaused)) {
    const reasons = [...copies.flatMap((copy) => closedBecause(copy) ?? []), ...cluster.missing];
    throw new Error(`${topic} takes no message now: ${some(reasons)}; check its permission, and run status`);
  }
  const queues = open.flatMap(({ master, writeQueueNums }) =>
    Array.from({ length: writeQueueNums }, (_, queue) => ({ master, topic, queue })),
  );
  return { type, queues };
}

/** A message group gets the queue that a proxy gives it, and any other message a random one. */
export function queueFor({ queues }: Route, messageGroup: string | undefined): WriteQueue {
  const index = messageGroup ? bucketOf(javaHash(messageGroup), queues.length) : randomInt(queues.length);
  return queues[index] as WriteQueue;
}

/** The jump consistent hash of Lamping and Veach, as Guava computes it. */
export function bucketOf(hash: number, buckets: number): number {
  let state = BigInt(hash);
  for (let bucket = 0; ;) {
    state = BigInt.asUintN(64, state * 2862933555777941757n + 1n);
    const fraction = ((Number(state >> 33n) + 1) | 0) / 2 ** 31;
    const next = Math.trunc((bucket + 1) / fraction);
    if (next < 0 || next >= buckets) return bucket;
    bucket = next;
  }
}
