/** Skips a message. It becomes a dead letter before its queue moves, so an interruption cannot lose it. */
import { setTimeout as sleep } from 'node:timers/promises';
import { deadLetterTopic } from '../../model/entries/entries';
import { ConsumerAdmin } from '../../remoting/consumer-admin';
import { TOOLS_GROUP } from '../../remoting/message-admin';
import { idOf, MessageRecord, Property } from '../../remoting/message-record';
import { firstWaiting } from '../../engine/state/queues';
import { messageOf } from '../../support/text';
import { ask, connectedTo } from '../consumers/find-instances';
import { placeOf } from '../consumers/findings';
import { keyOf } from '../consumers/positions';
import { firstMessage, forEachMessage } from '../consumers/unread';
import { awaitReplicas } from '../replication';
import { Skip, whyStopFirst } from './plan';

/**
 * - `moved`: the consumers have gone on.
 * - `stored`: none runs, and they will start after the message.
 * - `pending`: the broker has the new offset, and the instance has not fetched it.
 * - `held`: the instance has it, and has not finished the next message.
 * - `undone`: the broker has the old offset again.
 */
export type Outcome = 'moved' | 'stored' | 'pending' | 'held' | 'undone';

const POLL_MS = 500;
/** A stored message reaches its queue a moment later. */
const DISPATCH_PAUSES_MS = [0, 50, 200, 1000, 4000];
/** How many of the latest dead letters are searched for this one. */
const LATEST_LETTERS = 200;

export async function applySkip(skip: Skip, timeoutSeconds: number): Promise<Outcome> {
  const { survey, state, record } = skip;
  const { queue } = state;
  const stopFirst = whyStopFirst(skip);
  if (stopFirst) throw new Error(stopFirst);
  await refuseEarlierReset(skip);
  if (skip.keepsDeadLetter) await keepAsDeadLetter(skip);
  try {
    await checkUnchanged(skip);
    const next = record.queueOffset + 1;
    const { messages, broker } = queue.master;
    if (skip.canReset) await messages.resetOffset(survey.group, queue, next);
    else
      await broker.setOffsets([{ topic: queue.topic, group: survey.group, queue: queue.queue, offset: BigInt(next) }]);
    if (skip.mayBeRunning) return await verify(skip, timeoutSeconds);
    return (await storedOffset(skip)) >= next ? 'stored' : 'undone';
  } catch (cause) {
    const letter = skip.keepsDeadLetter ? `${idOf(record)} is now a dead letter, but ` : '';
    throw new Error(`${letter}the skip is not confirmed: ${messageOf(cause)}; run it again`, { cause });
  }
}

/** A broker reports a reset as the stored offset at once. So behind a proxy, the next message looks like the stuck one. */
async function refuseEarlierReset({ survey, state, canReset, mayBeRunning }: Skip): Promise<void> {
  const { queue, holding } = state;
  if (!canReset || !mayBeRunning || holding?.fetched) return;
  const stored = await queue.master.messages.storedOffset(survey.group, queue);
  if (stored !== undefined && (await new ConsumerAdmin(queue.master.link).isResetPending(survey.group, queue, stored)))
    throw new Error(
      `an earlier skip or reset of ${placeOf(queue)} has not reached its consumer, which has not tried this message yet; ` +
        `nothing was changed; restart the instances of ${survey.group}`,
    );
}

/** A message that is sent to two topics keeps its id. Two that have no id differ only in the origin that a broker notes. */
export function isCopy(letter: MessageRecord, record: MessageRecord): boolean {
  const namesAnother = (name: string, own: string): boolean =>
    letter.properties.has(name) && letter.properties.get(name) !== (record.properties.get(name) ?? own);
  const id = record.properties.get(Property.id);
  return (
    letter.bornAt === record.bornAt &&
    letter.properties.get(Property.id) === id &&
    letter.body.equals(record.body) &&
    !namesAnother(Property.retryTopic, record.topic) &&
    (id !== undefined || !namesAnother(Property.originId, record.offsetId))
  );
}

/** One that has been sent again or dismissed does not count, since nobody would be told of it. */
async function isWaitingLetter({ survey, state, record }: Skip): Promise<boolean> {
  const { master } = state.queue;
  const name = { topic: deadLetterTopic(survey.group), queue: 0 };
  const stats = (await master.broker.queues(name.topic)).get(name.queue);
  if (!stats) return false;
  const [start, end] = [Number(stats.minOffset), Number(stats.maxOffset)];
  const waitingFrom = firstWaiting(await master.messages.storedOffset(TOOLS_GROUP, name), start, end);
  const letters = { ...name, master, start, end, lastStoredAt: stats.lastUpdateTimestamp };
  let isFound = false;
  await forEachMessage(letters, Math.max(waitingFrom, end - LATEST_LETTERS), (letter) => {
    isFound ||= isCopy(letter, record);
  });
  return isFound;
}

async function keepAsDeadLetter(skip: Skip): Promise<void> {
  const { survey, state, record } = skip;
  const { master, topic } = state.queue;
  if (!(await isWaitingLetter(skip)))
    await new ConsumerAdmin(master.link).sendToDeadLetters(survey.group, topic, record.commitLogOffset);
  for (const pause of DISPATCH_PAUSES_MS) {
    await sleep(pause);
    if (await isWaitingLetter(skip)) return awaitReplicas(master);
  }
  throw new Error(`${master.name} did not store ${idOf(record)} as a dead letter, so it was not skipped; run it again`);
}

/** It is -1 if there is none. */
const storedOffset = async ({ survey, state: { queue } }: Skip): Promise<number> =>
  (await queue.master.messages.storedOffset(survey.group, queue)) ?? -1;

/** The first unfinished offset by the owner's word. Undefined if it does not tell, or does not own the queue now. */
async function ownersOffset({ survey, state }: Skip): Promise<number | undefined> {
  const [owner] = await ask(state.owners, survey.group);
  return owner?.holdings?.get(keyOf(state.queue))?.offset;
}

/** Moving a queue that has gone on meanwhile would move it back. */
async function checkUnchanged(skip: Skip): Promise<void> {
  const { survey, state, record } = skip;
  const { master } = state.queue;
  const offset = (await ownersOffset(skip)) ?? (await storedOffset(skip));
  if (offset > record.queueOffset || offset < Math.min(state.offset ?? 0, state.storedOffset ?? 0))
    throw new Error(`${placeOf(state.queue)} has moved meanwhile, and was left as it is`);
  if (!skip.canReset && (await connectedTo(master, survey.group)).instances.length > 0)
    throw new Error(`an instance of ${survey.group} has started meanwhile, and must be stopped`);
}

/** The stored offset proves nothing while it is the one that was set, so this waits for the next message to be finished. */
async function verify(skip: Skip, timeoutSeconds: number): Promise<Outcome> {
  const { state, record, tags } = skip;
  const { queue } = state;
  const wanted = record.queueOffset + 1;
  const next = await firstMessage(queue, wanted, tags);
  const giveUpAt = performance.now() + (state.holding?.isFull ? 0 : 1000 * timeoutSeconds);
  for (; ; await sleep(POLL_MS)) {
    const isLast = performance.now() >= giveUpAt;
    const [told, atBroker] = [await ownersOffset(skip), await storedOffset(skip)];
    if ((told ?? atBroker) > (next?.queueOffset ?? wanted)) return 'moved';
    if (next && !isLast) continue;
    if (await hasArrived(skip, told, atBroker)) return next ? 'held' : 'moved';
    if (isLast) return atBroker >= wanted ? 'pending' : 'undone';
  }
}

/** Whether the consumer has fetched the new offset. */
async function hasArrived({ survey, state, record }: Skip, told: number | undefined, stored: number): Promise<boolean> {
  if (told !== undefined) return told > record.queueOffset;
  if (stored <= record.queueOffset) return false;
  return !(await new ConsumerAdmin(state.queue.master.link).isResetPending(survey.group, state.queue, stored));
}
