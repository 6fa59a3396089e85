/** The requests that read and send messages, and that move a consumer group among them. */
import { setTimeout as sleep } from 'node:timers/promises';
import * as z from 'zod/mini';
import { messageOf } from '../support/text';
import { TopicConfig, TOPICS } from './broker-metadata';
import { BrokerTable, Contents, READ_TIMEOUT_MS } from './broker-table';
import { RequestCode, ResultCode } from './codes';
import { Caller, Reply } from './connection';
import { OversizedError, ReplyError, withFallback } from './errors';
import { Request } from './frame';
import { decodeRecords, encodeProperties, MessageRecord, recordAt } from './message-record';
import { offsetRows, offsetsOf } from './offsets';
import { checked, LongText, readBody, readFields, reading, wrongReply } from './replies';

export const MessageRequest = {
  send: 10,
  pull: 11,
  query: 12,
  storedOffset: 14,
  offsetAt: 29,
  view: 33,
  sendBack: 36,
  readers: 300,
  resumeChecks: 323,
} as const;

const Result = { pullAgain: 20, offsetMoved: 21, notFound: 22 } as const;

/** Every broker has this consumer group, for tools. Neither lag nor a drain counts it as a reader. */
export const TOOLS_GROUP = 'TOOLS_CONSUMER';
const MOST_BY_KEY = 64;

/** The most messages that a broker with these settings finds by one key or id. For an id it ignores what is asked. */
export function mostFound(by: 'key' | 'id', config: ReadonlyMap<string, string>): number {
  const asked = by === 'id' ? Number(config.get('defaultQueryMaxNum') ?? 32) : MOST_BY_KEY;
  return Math.min(asked, Number(config.get('maxMsgsNumBatch') ?? MOST_BY_KEY));
}

const PAGE_SIZE = 32;
const HAS_SUBSCRIPTION = 4;
const BUSY_PAUSES_MS = [200, 1000, 3000];

const Topic = z.object({
  readQueueNums: z.int(),
  writeQueueNums: z.int(),
  perm: z.int(),
  order: z.optional(z.boolean()),
  attributes: z.optional(z.record(z.string(), z.string())),
});
export type TopicOnBroker = z.infer<typeof Topic>;
const Sent = z.object({ msgId: z.string() });
const Readers = z.object({ groupList: z.array(z.string()) });

export interface QueueName {
  readonly topic: string;
  readonly queue: number;
}

export interface OutgoingMessage {
  readonly body: Buffer;
  readonly properties: ReadonlyMap<string, string>;
  /** @default 0 */
  readonly flag?: number;
  /** @default 0 */
  readonly sysFlag?: number;
  /** @default now */
  readonly bornAt?: number;
  /** @default 0 */
  readonly reconsumeTimes?: number;
}

type Fields = Readonly<Record<string, string | number | boolean>>;

const requestOf = (code: number, fields: Fields): Request => ({
  code,
  fields: Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, String(value)])),
});

const hasCode = (error: unknown, ...codes: number[]): boolean =>
  error instanceof ReplyError && codes.includes(error.code);

/** A client can store any offset for its consumer group, even one that a number would round. */
function offsetIn(reply: Reply, field: string, { topic, queue }: QueueName): number {
  const what = `an offset in queue ${queue} of ${topic}`;
  const offset = reading(reply, what, () => checked(LongText, reply.fields[field], `the header's ${field}`));
  if (!Number.isSafeInteger(Number(offset))) throw wrongReply(reply, what, `${offset} is more than a queue can hold`);
  return Number(offset);
}

/** A broker that has found no message says so with a result code. */
function recordsIn(reply: Reply, topic: string): MessageRecord[] {
  const what = `messages of ${topic}`;
  if (reply.body.length === 0) throw wrongReply(reply, what, 'the reply has no body');
  return reading(reply, what, () => decodeRecords(reply.body));
}

/**
 * A broker takes the four bytes at an offset for a message's length, and sends that much. Where no message begins, the
 * length is past the log's end, negative, or too large for a reply.
 */
const isNoMessageStart = (error: unknown): boolean =>
  error instanceof OversizedError ||
  (hasCode(error, ResultCode.systemError) && /can not find message|IllegalArgumentException/.test(messageOf(error)));

/** The first offset below `end` from which on `holds` is true, or else `end`. A good guess takes two looks. */
async function firstWhere(
  start: number,
  end: number,
  guess: number,
  holds: (offset: number) => Promise<boolean>,
): Promise<number> {
  let [low, high, next] = [start, end, guess];
  for (let step = 1; low < high; step *= 2) {
    const offset = next >= low && next < high ? next : Math.floor((low + high) / 2);
    if (await holds(offset)) [high, next] = [offset, offset - step];
    else [low, next] = [offset + 1, offset + step];
  }
  return low;
}

/** For a master. Offsets are plain numbers here, which are exact up to 8 PiB. */
export class MessageAdmin {
  private readingTopics?: Promise<Contents<TopicConfig>>;

  constructor(
    private readonly caller: Caller,
    private readonly topicTable: BrokerTable<TopicConfig> = new BrokerTable(caller, TOPICS),
  ) {}

  /** RocketMQ 4 sends all its topics for this, so take many from `BrokerAdmin.topics`. */
  topic(topic: string): Promise<TopicOnBroker | undefined> {
    return withFallback(
      async () => {
        const reply = await this.unless(ResultCode.noTopic, RequestCode.topic, { topic, lo: false });
        return reply && readBody(Topic, reply, `topic ${topic}`);
      },
      async () => {
        this.readingTopics ??= this.topicTable.read().finally(() => (this.readingTopics = undefined));
        return (await this.readingTopics).entries.get(topic);
      },
    );
  }

  /** The consumer groups that subscribe to a topic, or have offsets for it. */
  async readersOf(topic: string): Promise<string[]> {
    const reply = await this.call(requestOf(MessageRequest.readers, { topic }));
    return readBody(Readers, reply, `the consumer groups of ${topic}`).groupList;
  }

  async storedOffset(consumerGroup: string, { topic, queue }: QueueName): Promise<number | undefined> {
    const fields = { consumerGroup, topic, queueId: queue, setZeroIfNotFound: false };
    const reply = await this.unless(Result.notFound, MessageRequest.storedOffset, fields);
    const offset = reply && offsetIn(reply, 'offset', { topic, queue });
    if (offset !== 0 || (await this.caller.can?.('tellsAbsentOffsets')) !== false) return offset;
    const rows = offsetRows(await this.call({ code: RequestCode.allOffsets }));
    const stored = offsetsOf(rows, topic, consumerGroup).find((one) => one.queue === queue);
    return stored && Number(stored.offset);
  }

  /** The offset of the first message that was stored at that time or later. */
  async offsetAt(queue: QueueName, timestamp: number): Promise<number> {
    if ((await this.caller.can?.('findsFirstAtTime')) !== false)
      return this.offsetBy(MessageRequest.offsetAt, queue, { timestamp });
    const start = await this.queueStart(queue);
    if (timestamp <= 0) return start;
    const [end, nearest] = await Promise.all([
      this.offsetBy(RequestCode.queueEnd, queue),
      this.offsetBy(MessageRequest.offsetAt, queue, { timestamp }),
    ]);
    return firstWhere(start, end, nearest, async (offset) => ((await this.storedAt(queue, offset)) ?? 0) >= timestamp);
  }

  /** The offset of its oldest message that has not expired. */
  async queueStart(queue: QueueName): Promise<number> {
    return Math.max(0, await this.offsetBy(RequestCode.queueStart, queue));
  }

  /** Undefined if the message has expired. */
  async storedAt(queue: QueueName, offset: number): Promise<number | undefined> {
    for await (const [record] of this.read(queue, offset, offset + 1)) if (record) return record.storedAt;
    return undefined;
  }

  /** Unlike a stored offset, it holds against consumers that are running: each is moved at its next read. See `Link.resetsOneQueue`. */
  async resetOffset(group: string, { topic, queue }: QueueName, offset: number): Promise<void> {
    const fields = { group, topic, queueId: queue, offset, timestamp: -1, isForce: true };
    await this.call(requestOf(RequestCode.resetOffset, fields));
  }

  /** Reads from `from` up to but not including `to`, a page at a time, and moves nobody's offset. */
  async *read({ topic, queue }: QueueName, from: number, to: number): AsyncGenerator<MessageRecord[]> {
    for (let offset = from; offset < to;) {
      const pull = requestOf(MessageRequest.pull, {
        consumerGroup: TOOLS_GROUP,
        topic,
        queueId: queue,
        queueOffset: offset,
        maxMsgNums: Math.min(PAGE_SIZE, to - offset),
        sysFlag: HAS_SUBSCRIPTION,
        subscription: '*',
        expressionType: 'TAG',
        subVersion: 0,
        commitOffset: 0,
        suspendTimeoutMillis: 0,
      });
      try {
        const reply = await this.call(pull);
        const next = offsetIn(reply, 'nextBeginOffset', { topic, queue });
        if (next <= offset)
          throw wrongReply(reply, `messages of ${topic}`, `queue ${queue} does not go on after ${offset}`);
        offset = next;
        yield recordsIn(reply, topic).filter(({ queueOffset }) => queueOffset < to);
      } catch (error) {
        if (!hasCode(error, Result.offsetMoved, Result.pullAgain)) throw error;
        // Only messages that have expired meanwhile are passed over.
        const oldest = await this.offsetAt({ topic, queue }, 0);
        if (oldest <= offset) throw error;
        offset = oldest;
      }
    }
  }

  /** The index is one of hashes, so other messages may be among these. */
  async lookUp(topic: string, by: 'key' | 'id', key: string, since: number, until: number): Promise<MessageRecord[]> {
    const reply = await this.unless(Result.notFound, MessageRequest.query, {
      topic,
      key,
      maxNum: MOST_BY_KEY,
      beginTimestamp: since,
      endTimestamp: until,
      // The first is for brokers before 5.4, and the second for those since.
      _UNIQUE_KEY_QUERY: by === 'id',
      indexType: by === 'id' ? 'U' : 'K',
    });
    return reply ? recordsIn(reply, topic) : [];
  }

  /** Undefined unless a message begins there. A broker does not check that, and sends whatever it finds. */
  async atCommitLogOffset(topic: string, offset: number): Promise<MessageRecord | undefined> {
    try {
      return recordAt((await this.call(requestOf(MessageRequest.view, { topic, offset }))).body, offset);
    } catch (error) {
      if (isNoMessageStart(error)) return undefined;
      throw error;
    }
  }

  /** The broker checks neither the topic's permission nor its type, so the caller must. */
  async send({ topic, queue }: QueueName, message: OutgoingMessage): Promise<{ offset: number; offsetId: string }> {
    const { body, properties, flag = 0, sysFlag = 0, bornAt = Date.now(), reconsumeTimes } = message;
    const request = requestOf(MessageRequest.send, {
      producerGroup: 'cdk8s-rocketmq',
      topic,
      // With no such topic to take after, a broker cannot create one that has just been deleted.
      defaultTopic: topic,
      defaultTopicQueueNums: 1,
      queueId: queue,
      sysFlag,
      flag,
      bornTimestamp: bornAt,
      ...(reconsumeTimes && { reconsumeTimes }),
      properties: encodeProperties(properties),
    });
    const reply = await this.call({ ...request, body });
    const { msgId } = readFields(Sent, reply, `the id of the message that was sent to ${topic}`);
    return { offset: offsetIn(reply, 'queueOffset', { topic, queue }), offsetId: msgId };
  }

  /** Has the broker copy a record into a consumer group's retry topic, after its shortest delay. */
  async retry(group: string, { commitLogOffset, reconsumeTimes }: MessageRecord, originTopic: string): Promise<void> {
    const fields = {
      group,
      offset: commitLogOffset,
      delayLevel: 1,
      maxReconsumeTimes: reconsumeTimes + 1,
      originTopic,
    };
    await this.call(requestOf(MessageRequest.sendBack, fields));
  }

  /** Makes a given-up transaction a half message again, so that the broker asks its producers anew. */
  async resumeChecks({ topic, offsetId }: MessageRecord): Promise<void> {
    await this.call(requestOf(MessageRequest.resumeChecks, { topic, msgId: offsetId }));
  }

  private async offsetBy(code: number, { topic, queue }: QueueName, more: Fields = {}): Promise<number> {
    return offsetIn(await this.call(requestOf(code, { topic, queueId: queue, ...more })), 'offset', { topic, queue });
  }

  private async unless(absent: number, code: number, fields: Fields): Promise<Reply | undefined> {
    try {
      return await this.call(requestOf(code, fields));
    } catch (error) {
      if (hasCode(error, absent)) return undefined;
      throw error;
    }
  }

  /** A broker that says that it is busy has done nothing, so even a write can be repeated. */
  private async call(request: Request): Promise<Reply> {
    for (const pause of BUSY_PAUSES_MS) {
      try {
        return await this.caller.call(request, READ_TIMEOUT_MS);
      } catch (error) {
        if (!hasCode(error, ResultCode.busy)) throw error;
        await sleep(pause);
      }
    }
    return this.caller.call(request, READ_TIMEOUT_MS);
  }
}
