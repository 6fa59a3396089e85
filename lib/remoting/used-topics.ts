/** Which of a broker's topics have never had a message. One request for a consumer group's progress covers many. */
import * as z from 'zod/mini';
import { batches } from '../support/collections';
import { READ_TIMEOUT_MS } from './broker-table';
import { RequestCode } from './codes';
import { Caller } from './connection';
import { withFallback } from './errors';
import { Long, QueueKey, readBody, tableBy } from './replies';

/** A reply has about 200 bytes for each queue, and must fit in a frame. */
const QUEUES_PER_REQUEST = 10_000;
/** It need not exist. */
const CONSUMER_GROUP = 'cdk8s-rocketmq';

const Progress = z.object({ offsetTable: tableBy(QueueKey, z.object({ brokerOffset: Long })) });

interface Topic {
  readonly topicName: string;
  readonly readQueueNums: number;
  readonly writeQueueNums: number;
}

/** A topic counts only if the reply has all its queues. A broker that would ignore the list is not asked, and names none. */
export const neverUsedTopics = (caller: Caller, topics: readonly Topic[]): Promise<Set<string>> =>
  withFallback(
    () => withEmptyQueues(caller, topics),
    () => new Set(),
  );

async function withEmptyQueues(caller: Caller, topics: readonly Topic[]): Promise<Set<string>> {
  const mostQueues = topics.reduce((most, { readQueueNums }) => Math.max(most, readQueueNums), 1);
  const neverUsed = new Set<string>();
  for (const batch of batches(topics, Math.ceil(QUEUES_PER_REQUEST / mostQueues))) {
    const fields = { consumerGroup: CONSUMER_GROUP, topicList: batch.map(({ topicName }) => topicName).join(';') };
    const reply = await caller.call({ code: RequestCode.consumerProgress, fields }, READ_TIMEOUT_MS);
    const emptyQueues = new Map<string, number>();
    for (const [{ topic }, { brokerOffset }] of readBody(Progress, reply, "its queues' ends").offsetTable)
      if (brokerOffset === 0n) emptyQueues.set(topic, 1 + (emptyQueues.get(topic) ?? 0));
    for (const { topicName, readQueueNums, writeQueueNums } of batch)
      if (emptyQueues.get(topicName) === Math.max(readQueueNums, writeQueueNums)) neverUsed.add(topicName);
  }
  return neverUsed;
}
