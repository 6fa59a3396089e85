/** How much of the commit logs each topic takes, and how fast it grows. Topics share one log, so no broker knows the first. */
import { Master, Masters } from '../../connection/masters';
import { BrokerAdmin } from '../../remoting/broker-admin';
import { TopicConfig } from '../../remoting/broker-metadata';
import { attempt, ConnectionError, DeadlineError, RemotingError } from '../../remoting/errors';
import { Disk, UsageAdmin } from '../../remoting/usage-admin';
import { groupBy } from '../../support/collections';
import { mapBounded } from '../../support/concurrency';
import { count, messageOf, some } from '../../support/text';
import { estimateBytes, Span, samplesOf } from './estimate';

export interface TopicUsage {
  readonly topic: string;
  /** Those that have not expired, read or not. */
  readonly messages: number;
  /** In the masters' commit logs. Each replica has as much again. */
  readonly estimatedBytes: number;
  /** Over the last minute. Null if messages came that a broker does not count, such as dead letters. */
  readonly messagesPerSecond: number | null;
  readonly bytesPerSecond: number | null;
}

export interface BrokerGroupUsage {
  readonly name: string;
  readonly commitLogBytes: number;
  readonly diskUsedPercent: number;
}

export interface Usage {
  /** Those that hold a message, in no order. */
  readonly topics: readonly TopicUsage[];
  readonly emptyTopics: number;
  readonly brokerGroups: readonly BrokerGroupUsage[];
  /** What is left out. */
  readonly gaps: readonly string[];
}

/** Calls to one broker share a connection, so these many topics at a time hide the round trips of a distant one. */
const TOPICS_AT_ONCE = 128;
const MINUTE_MS = 60_000;

export async function usage(cluster: Masters, onProgress: (done: number, total: number) => void): Promise<Usage> {
  const progress = { done: 0, total: 0 };
  const readings = await mapBounded(cluster.masters, (master) =>
    attempt(() => readMaster(master, progress, () => onProgress(++progress.done, progress.total))),
  );
  const problems = readings.flatMap(({ problem }) => problem ?? []);
  const masters = readings.flatMap(({ value }) => value ?? []);
  if (masters.length === 0) throw new Error(`no master could be read: ${some(problems)}`);
  const copies = masters.flatMap(({ topics }) => topics);
  const all = [...groupBy(copies, ({ topic }) => topic)].map(([topic, parts]) => together(topic, parts));
  const topics = all.filter(({ messages }) => messages > 0);
  const gaps = [...cluster.missing, ...problems].map((problem) => `a broker group is left out: ${problem}`);
  return {
    topics,
    emptyTopics: all.length - topics.length,
    brokerGroups: masters.map(({ name, disk }) => ({
      name,
      commitLogBytes: disk.commitLogBytes,
      diskUsedPercent: Math.round(100 * disk.usedRatio),
    })),
    gaps: [...gaps, ...masters.flatMap(({ gap }) => gap ?? [])],
  };
}

interface Reading {
  readonly name: string;
  readonly disk: Disk;
  readonly topics: readonly TopicUsage[];
  readonly gap?: string;
}

async function readMaster(master: Master, progress: { total: number }, onTopic: () => void): Promise<Reading> {
  const admin = new UsageAdmin(master.link);
  const [disk, table] = await Promise.all([admin.disk(), master.broker.topics()]);
  progress.total += table.topics.size;
  const topics: TopicUsage[] = [];
  const unread: string[] = [];
  let cause: string | undefined;
  // For an older broker, `master.broker` reads all topics again every few seconds, to learn of queues that are only read.
  const asListed = new BrokerAdmin({ call: (request, timeoutMs) => master.link.call(request, timeoutMs) });
  const read = async ({ topicName: topic, readQueueNums, writeQueueNums }: TopicConfig): Promise<void> => {
    try {
      topics.push(await readTopic(readQueueNums > writeQueueNums ? master.broker : asListed, admin, topic));
    } catch (error) {
      // A broker that has fallen silent would make every other topic wait for its own time-out.
      if (!(error instanceof RemotingError) || error instanceof ConnectionError || error instanceof DeadlineError)
        throw error;
      unread.push(topic);
      cause ??= messageOf(error);
    }
    onTopic();
  };
  await mapBounded([...table.topics.values()], read, TOPICS_AT_ONCE);
  const gap =
    cause && `${count(unread.length, 'topic')} on ${master.group} left out (${some(unread.sort())}): ${cause}`;
  return { name: master.group, disk, topics, gap };
}

async function readTopic(broker: BrokerAdmin, admin: UsageAdmin, topic: string): Promise<TopicUsage> {
  const queues = [...(await broker.queues(topic))].filter(([, stats]) => stats.maxOffset > stats.minOffset);
  if (queues.length === 0) return { topic, messages: 0, estimatedBytes: 0, messagesPerSecond: 0, bytesPerSecond: 0 };
  const spans = queues.map(([queue, { minOffset, maxOffset }]): Span => {
    return { queue, from: Number(minOffset), length: Number(maxOffset - minOffset) };
  });
  const [messagesPerSecond, bytesPerSecond, ...samples] = await Promise.all([
    admin.perSecond(topic, 'messages'),
    admin.perSecond(topic, 'bytes'),
    ...samplesOf(spans).map(async ({ queue, from, length, standsFor }) => ({
      standsFor,
      sizes: await admin.sizes({ topic, queue }, from, length),
    })),
  ]);
  const messages = spans.reduce((sum, { length }) => sum + length, 0);
  const isWritten = queues.some(([, { lastUpdateTimestamp }]) => lastUpdateTimestamp > Date.now() - MINUTE_MS);
  // A broker counts no dead letter, and other writes up to ten seconds late. A topic that has just grown is not idle.
  const rate = (counted: number | undefined): number | null => counted || (isWritten ? null : 0);
  return {
    topic,
    messages,
    estimatedBytes: estimateBytes(messages, samples),
    messagesPerSecond: rate(messagesPerSecond),
    bytesPerSecond: rate(bytesPerSecond),
  };
}

function together(topic: string, parts: readonly TopicUsage[]): TopicUsage {
  const sum = (key: Exclude<keyof TopicUsage, 'topic'>): number =>
    parts.reduce((total, part) => total + (part[key] ?? 0), 0);
  const rate = (key: 'messagesPerSecond' | 'bytesPerSecond'): number | null =>
    sum(key) || (parts.some((part) => part[key] === null) ? null : 0);
  return {
    topic,
    messages: sum('messages'),
    estimatedBytes: sum('estimatedBytes'),
    messagesPerSecond: rate('messagesPerSecond'),
    bytesPerSecond: rate('bytesPerSecond'),
  };
}
