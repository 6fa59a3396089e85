/** The locks that a broker keeps in memory for ordered consumers. It checks neither the consumer group nor the queue. */
import * as z from 'zod/mini';
import { Caller } from './connection';
import { QueueName } from './message-admin';
import { readBody, wrongReply } from './replies';

export const LockRequest = { lock: 41, unlock: 42 } as const;

/** A lock that is not renewed for so long goes to whoever asks next. */
export const LOCK_LIFE_MS = 60_000;

export interface QueueLock extends QueueName {
  readonly consumerGroup: string;
  readonly brokerName: string;
  /** Who holds it. */
  readonly clientId: string;
}

const Locked = z.object({ lockOKMQSet: z.array(z.object({ topic: z.string(), queueId: z.int() })) });

const bodyOf = ({ consumerGroup, clientId, brokerName, topic, queue }: QueueLock): string =>
  JSON.stringify({ consumerGroup, clientId, onlyThisBroker: true, mqSet: [{ brokerName, topic, queueId: queue }] });

/** Takes or renews a lock. False if another client has it. */
export async function lockQueue(caller: Caller, lock: QueueLock): Promise<boolean> {
  const reply = await caller.call({ code: LockRequest.lock, body: bodyOf(lock) });
  const what = `the lock of queue ${lock.queue} of ${lock.topic}`;
  const granted = readBody(Locked, reply, what).lockOKMQSet;
  if (granted.some(({ topic, queueId }) => topic !== lock.topic || queueId !== lock.queue))
    throw wrongReply(reply, what, 'it names another queue');
  return granted.length > 0;
}

/** A broker leaves another client's lock as it is. */
export async function unlockQueue(caller: Caller, lock: QueueLock): Promise<void> {
  await caller.call({ code: LockRequest.unlock, body: bodyOf(lock) });
}
