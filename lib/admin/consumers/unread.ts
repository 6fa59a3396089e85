/** Reads messages by their place in a queue. Unlike a pull, that needs no right to consume. */
import { ConsumerAdmin, QueueEntry, Subscription } from '../../remoting/consumer-admin';
import { MessageRecord } from '../../remoting/message-record';
import { wrongReply } from '../../remoting/replies';
import { mapBounded } from '../../support/concurrency';
import { javaHash } from '../../support/java-hash';
import { Queue } from '../lookup';

/** A consumer passes over other tags at its next pull, so a longer run of them is not searched to its end. */
const MOST_SEARCHED = 20_000;

export const filtersByTag = ({ expressionType }: Subscription): boolean => (expressionType || 'TAG') === 'TAG';

/** The tags that any of some subscriptions asks for, in order. Undefined if they may ask for every message. */
export function tagsOf(subscriptions: readonly Subscription[]): string[] | undefined {
  const lists = subscriptions.map((one) => (filtersByTag(one) ? splitTags(one.subString ?? '') : undefined));
  if (lists.length === 0 || lists.includes(undefined)) return undefined;
  return [...new Set(lists.flatMap((list) => list ?? []))].sort();
}

/** For an expression such as `paid || refunded`. Undefined for one that takes every message. */
export function splitTags(expression: string): string[] | undefined {
  const tags = expression.split('||').flatMap((tag) => tag.trim() || []);
  return tags.length === 0 || expression.trim() === '*' ? undefined : tags;
}

async function messageAt({ master, topic, queue }: Queue, entry: QueueEntry): Promise<MessageRecord> {
  const { offset, commitLogOffset } = entry;
  const record = await master.messages.atCommitLogOffset(topic, commitLogOffset);
  if (record?.topic === topic && record.queue === queue && record.queueOffset === offset) return record;
  const what = `the message at offset ${offset} of queue ${queue} of ${topic}`;
  throw wrongReply({ server: master.name }, what, `its commit log does not have that at ${commitLogOffset}`);
}

/** The first message from an offset on that has one of the tags, or any if there are none. */
export async function firstMessage(
  queue: Queue,
  from: number,
  tags: readonly string[] | undefined,
): Promise<MessageRecord | undefined> {
  const hashes = tags && new Set(tags.map(javaHash));
  const to = Math.min(queue.end, from + (hashes ? MOST_SEARCHED : 1));
  for await (const page of new ConsumerAdmin(queue.master.link).entries(queue, from, to)) {
    const entry = page.find(({ tagHash }) => !hashes || tagHash === undefined || hashes.has(tagHash));
    if (entry) return messageAt(queue, entry);
  }
  return undefined;
}

/** Visits each message from an offset to the queue's end, in no certain order. */
export async function forEachMessage(
  queue: Queue,
  from: number,
  visit: (record: MessageRecord) => void,
): Promise<void> {
  for await (const page of new ConsumerAdmin(queue.master.link).entries(queue, from, queue.end))
    await mapBounded(page, async (entry) => visit(await messageAt(queue, entry)));
}
