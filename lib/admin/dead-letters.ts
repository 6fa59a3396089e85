/**
 * Lists a consumer group's dead letters. RocketMQ cannot delete one, so how far they have been sent again is kept as the
 * offset of its consumer group for tools, where every user of the CLI finds it. The transactions that brokers have given
 * up are treated alike, under the name `TRANSACTIONS`.
 */
import { READ } from '../engine/state/closed-topics';
import { firstWaiting } from '../engine/state/queues';
import { mapBounded } from '../support/concurrency';
import { deadLetterTopic } from '../model/entries/entries';
import { popRetryPrefixes } from '../model/entries/pop-retries';
import { GIVEN_UP_TOPIC, TRANSACTIONS } from '../model/entries/system-entries';
import { GroupConfig } from '../remoting/broker-metadata';
import { TOOLS_GROUP } from '../remoting/message-admin';
import { MessageRecord, Property } from '../remoting/message-record';
import { copiesOf, findConsumerGroup, Queue, queuesOf } from './lookup';
import { Master, Masters } from '../connection/masters';
import { Found, Selection } from './message-view';
import { hasId } from './peek';
import { readAhead } from './read-ahead';

export interface DeadLetterQueue extends Queue {
  /** The first offset that has not been sent again. */
  readonly waitingFrom: number;
}

export interface DeadLetters {
  readonly group: string;
  readonly configs: ReadonlyMap<Master, GroupConfig>;
  /** As they were when the command began, so a letter that dies again meanwhile is left for the next run. */
  readonly queues: readonly DeadLetterQueue[];
}

export interface Choice {
  /** Takes in those that were sent again before. */
  readonly all?: boolean;
  /** Just this message, whether or not it was sent again before. */
  readonly id?: string;
}

export async function findDeadLetters(cluster: Masters, group: string): Promise<DeadLetters> {
  const configs = group === TRANSACTIONS ? new Map<Master, GroupConfig>() : await findConsumerGroup(cluster, group);
  const copies = await copiesOf(cluster, group === TRANSACTIONS ? GIVEN_UP_TOPIC : deadLetterTopic(group));
  const unreadable = copies.find(({ perm }) => (perm & READ) === 0);
  if (unreadable) {
    const place = `${unreadable.topic} on ${unreadable.master.group}`;
    throw new Error(`the permission of ${place} allows no reading; declare the consumer group, which opens it`);
  }
  return { group, configs, queues: await mapBounded(await queuesOf(copies), withCurrentProgress) };
}

/** Reads how far a queue's letters have been sent again. Its `end` stays as it is. */
export async function withCurrentProgress(queue: Queue): Promise<DeadLetterQueue> {
  const { master, topic, start, end } = queue;
  const noted = await master.messages.storedOffset(TOOLS_GROUP, queue);
  // Another run may have sent letters that came after `end` was read.
  const endNow = noted !== undefined && noted > end ? Number(await master.broker.queueEnd(topic, queue.queue)) : end;
  return { ...queue, waitingFrom: Math.min(end, firstWaiting(noted, start, endNow)) };
}

export const nounOf = ({ group }: DeadLetters): string =>
  group === TRANSACTIONS ? 'given-up transaction' : 'dead letter';

export const holderOf = ({ group }: DeadLetters): string => (group === TRANSACTIONS ? 'the cluster' : group);

export const waitingIn = ({ queues }: DeadLetters): number =>
  queues.reduce((sum, { waitingFrom, end }) => sum + end - waitingFrom, 0);

export async function noteDealtWith({ master, topic, queue }: DeadLetterQueue, upTo: number): Promise<void> {
  await master.broker.setOffsets([{ topic, group: TOOLS_GROUP, queue, offset: BigInt(upTo) }]);
}

export const startOf = (queue: DeadLetterQueue, { all, id }: Choice): number =>
  all || id !== undefined ? queue.start : queue.waitingFrom;

/** The chosen letters of one queue, in order, a page at a time. A page may be empty. */
export async function* lettersIn(
  queue: DeadLetterQueue,
  choice: Choice,
  most = Infinity,
): AsyncGenerator<MessageRecord[]> {
  const { id } = choice;
  const from = startOf(queue, choice);
  const to = id === undefined ? Math.min(queue.end, from + most) : queue.end;
  for await (const page of readAhead(queue, from, to))
    yield id === undefined ? page : page.filter((record) => hasId(record, id));
}

export async function oldestLetters({ queues }: DeadLetters, choice: Choice, count: number): Promise<readonly Found[]> {
  const selection = new Selection(count, 'oldest');
  await mapBounded(queues, async (queue) => {
    for await (const page of lettersIn(queue, choice, count)) selection.add(queue.master.group, page);
  });
  return selection.messages;
}

export interface Origin {
  /** Empty for a message that was put into the dead-letter topic by hand. */
  readonly topic: string;
  /** Whether it died in the retry topic of a pop consumer, such as any gRPC one. */
  readonly popped: boolean;
}

export function originOf(group: string, { properties }: MessageRecord): Origin {
  if (group === TRANSACTIONS) return { topic: properties.get(Property.realTopic) ?? '', popped: false };
  const topic = properties.get(Property.retryTopic) ?? '';
  const prefix = popRetryPrefixes(group).find((start) => topic.startsWith(start));
  return { topic: topic.slice(prefix?.length), popped: prefix !== undefined };
}
