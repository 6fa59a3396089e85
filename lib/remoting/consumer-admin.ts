/** The requests that tell who consumes for a consumer group, and what lies ahead of them. */
import * as z from 'zod/mini';
import { READ_TIMEOUT_MS } from './broker-table';
import { RequestCode, ResultCode } from './codes';
import { Caller } from './connection';
import { ReplyError } from './errors';
import { parseFastjson } from './fastjson';
import { MessageRequest, QueueName } from './message-admin';
import { Long, readBody, table, tableBy, wrongReply } from './replies';

const RUNNING_INFO = 307;
/** A broker waits ten seconds for the consumer, and then says so. */
const RELAY_TIMEOUT_MS = 15_000;
const ENTRIES_PER_REQUEST = 1000;

export const Subscription = z.object({
  topic: z.string(),
  subString: z.optional(z.nullable(z.string())),
  expressionType: z.optional(z.nullable(z.string())),
});
export type Subscription = z.infer<typeof Subscription>;

const Connections = z.object({
  connectionSet: z.array(z.object({ clientId: z.string(), clientAddr: z.string(), language: z.optional(z.string()) })),
  /** That of whichever instance sent its heartbeat last. */
  subscriptionTable: table(Subscription),
  consumeType: z.optional(z.string()),
  messageModel: z.optional(z.string()),
});
export type Connections = z.infer<typeof Connections>;

const BrokerQueueKey = z.pipe(
  z.pipe(z.string(), z.transform(parseFastjson)) as z.ZodMiniType<unknown>,
  z.object({ topic: z.string(), brokerName: z.string(), queueId: z.int() }),
);

/** In an ordered consumer, the "transaction" messages are those that its listener has at the moment. */
const ProcessQueue = z.object({
  commitOffset: Long,
  cachedMsgMinOffset: z.optional(Long),
  cachedMsgCount: z.optional(z.int()),
  cachedMsgSizeInMiB: z.optional(z.number()),
  transactionMsgMinOffset: z.optional(Long),
  transactionMsgCount: z.optional(z.int()),
  droped: z.optional(z.boolean()),
});
export type ProcessQueue = z.infer<typeof ProcessQueue>;

/** A consumer sends all its settings, and only these are kept. */
const Settings = z.object({
  PROP_CONSUMEORDERLY: z.optional(z.string()),
  PROP_NAMESERVER_ADDR: z.optional(z.string()),
  consumeMessageBatchMaxSize: z.optional(z.string()),
  pullThresholdForQueue: z.optional(z.string()),
  pullThresholdSizeForQueue: z.optional(z.string()),
});

const RunningInfo = z.object({
  properties: Settings,
  subscriptionSet: z.array(Subscription),
  mqTable: tableBy(BrokerQueueKey, ProcessQueue),
  mqPopTable: z.optional(table(z.unknown())),
});
export type RunningInfo = z.infer<typeof RunningInfo>;

const QueueEntries = z.object({ queueData: z.array(z.object({ physicOffset: Long, tagsCode: Long })) });

export interface QueueEntry {
  readonly offset: number;
  readonly commitLogOffset: number;
  /** Absent if the broker keeps it in a file of its own, and has put that file's address in its place. */
  readonly tagHash?: number;
}

/** For a master. The first three calls need only the right to get. */
export class ConsumerAdmin {
  constructor(private readonly caller: Caller) {}

  /** Undefined if none is connected. A broker does not know those that come through a proxy. */
  async connections(consumerGroup: string): Promise<Connections | undefined> {
    try {
      const reply = await this.caller.call({ code: RequestCode.consumers, fields: { consumerGroup } });
      return readBody(Connections, reply, `the consumers of ${consumerGroup}`);
    } catch (error) {
      if (error instanceof ReplyError && error.code === ResultCode.noConsumer) return undefined;
      throw error;
    }
  }

  /** The broker asks the consumer, which tells of its queues on all brokers. */
  async runningInfo(consumerGroup: string, clientId: string, timeoutMs = RELAY_TIMEOUT_MS): Promise<RunningInfo> {
    const fields = { consumerGroup, clientId, jstackEnable: 'false' };
    const reply = await this.caller.call({ code: RUNNING_INFO, fields }, timeoutMs);
    return readBody(RunningInfo, reply, `the state of consumer ${clientId}`);
  }

  /** A page at a time, from `from` up to but not including `to`. The queue must have them. */
  async *entries({ topic, queue }: QueueName, from: number, to: number): AsyncGenerator<QueueEntry[]> {
    const what = `the entries of queue ${queue} of ${topic}`;
    for (let offset = from; offset < to;) {
      const count = Math.min(ENTRIES_PER_REQUEST, to - offset);
      const fields = { topic, queueId: String(queue), index: String(offset), count: String(count) };
      const reply = await this.caller.call({ code: RequestCode.queueEntries, fields }, READ_TIMEOUT_MS);
      const page = readBody(QueueEntries, reply, what).queueData.slice(0, count);
      if (page.length === 0) throw wrongReply(reply, what, `there is none at offset ${offset}`);
      yield page.map(({ physicOffset, tagsCode }, i) => ({
        offset: offset + i,
        commitLogOffset: Number(physicOffset),
        tagHash: BigInt.asIntN(32, tagsCode) === tagsCode ? Number(tagsCode) : undefined,
      }));
      offset += page.length;
    }
  }

  /**
   * Whether the broker still holds a reset that no consumer has fetched. It tells that only to someone who stores an
   * offset, so give the one that it has.
   */
  async isResetPending(consumerGroup: string, { topic, queue }: QueueName, storedOffset: number): Promise<boolean> {
    const fields = { topic, consumerGroup, queueId: String(queue), commitOffset: String(storedOffset) };
    const { remark } = await this.caller.call({ code: RequestCode.setOffset, fields });
    return remark.includes('previously reset');
  }

  /** Has the broker copy the message at a commit log offset into a consumer group's dead letters. */
  async sendToDeadLetters(group: string, originTopic: string, commitLogOffset: number): Promise<void> {
    const fields = { group, originTopic, offset: String(commitLogOffset), delayLevel: '-1' };
    await this.caller.call({ code: MessageRequest.sendBack, fields }, READ_TIMEOUT_MS);
  }
}
