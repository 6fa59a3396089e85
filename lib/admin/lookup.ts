/** Finds the topics and consumer groups that a user names, or says what is wrong with the name. */
import { closest, distance } from 'fastest-levenshtein';
import { mapBounded } from '../support/concurrency';
import { some } from '../support/text';
import { GroupConfig } from '../remoting/broker-metadata';
import { QueueName, TopicOnBroker } from '../remoting/message-admin';
import { consumersByTopic } from '../remoting/offsets';
import { Master, Masters } from '../connection/masters';

/** A topic on one broker group. */
export interface TopicCopy extends TopicOnBroker {
  readonly topic: string;
  readonly master: Master;
}

export interface Queue extends QueueName {
  readonly master: Master;
  /** The offset of its oldest message that has not expired. */
  readonly start: number;
  /** The offset that its next message will get. */
  readonly end: number;
  readonly lastStoredAt: number;
}

const LEGAL_NAME = /^[\w%|+-]{1,255}$/;

async function notFound(
  cluster: Masters,
  noun: string,
  name: string,
  namesOn: (master: Master) => Promise<Iterable<string>>,
): Promise<Error> {
  const known = (await mapBounded(cluster.masters, namesOn)).flatMap((names) => [...names]);
  const nearest = known.length > 0 && closest(name, known);
  const isTypo = nearest && distance(name.toLowerCase(), nearest.toLowerCase()) <= 2;
  const doubt = cluster.missing.length > 0 ? `, as far as can be seen: ${some(cluster.missing)}` : '';
  const cure = isTypo ? `did you mean "${nearest}"?` : 'export lists those that it has';
  return new Error(`cluster ${cluster.cluster} has no ${noun} "${name}"${doubt}; ${cure}`);
}

function checkName(noun: string, name: string): void {
  if (!LEGAL_NAME.test(name))
    throw new Error(`"${name.slice(0, 260)}" cannot be a ${noun}; names have letters, digits, '_', '-', '%' and '|'`);
}

/** Possibly none. */
export async function copiesOf({ masters }: Masters, topic: string): Promise<TopicCopy[]> {
  const copies = await mapBounded(masters, async (master) => {
    const config = await master.messages.topic(topic);
    return config ? [{ ...config, topic, master }] : [];
  });
  return copies.flat();
}

export async function findTopic(cluster: Masters, topic: string): Promise<TopicCopy[]> {
  checkName('topic', topic);
  const copies = await copiesOf(cluster, topic);
  if (copies.length > 0) return copies;
  throw await notFound(cluster, 'topic', topic, async ({ broker }) => (await broker.topics()).topics.keys());
}

/** It reads whole tables, since asking a broker for one consumer group may create it. */
export async function findConsumerGroup(cluster: Masters, name: string): Promise<Map<Master, GroupConfig>> {
  checkName('consumer group', name);
  const found = await mapBounded(cluster.masters, async (master) => {
    const config = (await master.broker.groups()).get(name);
    return config ? [[master, config] as const] : [];
  });
  if (found.flat().length > 0) return new Map(found.flat());
  throw await notFound(cluster, 'consumer group', name, async ({ broker }) => (await broker.groups()).keys());
}

/** The topics that a consumer group has offsets for, on any master, whatever its running consumers subscribe to. */
export async function topicsReadBy({ masters }: Masters, group: string): Promise<string[]> {
  const lists = await mapBounded(masters, async ({ broker, messages }) => {
    const read = [...(await consumersByTopic(broker))].filter(([, readers]) => readers.includes(group));
    // A former replica keeps the offsets of topics that were deleted.
    return (await mapBounded(read, async ([topic]) => ((await messages.topic(topic)) ? topic : []))).flat();
  });
  return [...new Set(lists.flat())].sort();
}

/** The queues that consumers read, in order. */
export async function queuesOf(copies: readonly TopicCopy[]): Promise<Queue[]> {
  const lists = await mapBounded(copies, async ({ master, topic, readQueueNums }) =>
    [...(await master.broker.queues(topic))]
      .filter(([queue]) => queue < readQueueNums)
      .sort(([a], [b]) => a - b)
      .map(([queue, { minOffset, maxOffset, lastUpdateTimestamp }]) => ({
        master,
        topic,
        queue,
        start: Number(minOffset),
        end: Number(maxOffset),
        lastStoredAt: lastUpdateTimestamp,
      })),
  );
  return lists.flat();
}

/** The offset of the first message that was stored at a time or later, or the queue's end if there is none. */
export async function offsetAt(queue: Queue, time: number): Promise<number> {
  const { master, start, end, lastStoredAt } = queue;
  if (start === end || (lastStoredAt > 0 && lastStoredAt < time)) return end;
  return Math.min(end, Math.max(start, await master.messages.offsetAt(queue, time)));
}
