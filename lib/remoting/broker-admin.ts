import * as z from 'zod/mini';
import { batches } from '../model/collections';
import { formatProperties } from '../model/properties';
import { RequestCode, ResultCode } from './codes';
import { Caller } from './connection';
import { SyncStateSet } from './controller-admin';
import { ProtocolError, RemotingError, ReplyError } from './errors';
import { stringifyJson } from './fastjson';
import { PagedTable } from './paging';
import { largeTable, Long, readBody, table } from './replies';

const Attributes = z.optional(z.record(z.string(), z.string()));

/** Fields from a later RocketMQ survive being read and written back, here and in a consumer group. */
export interface TopicConfig {
  readonly topicName: string;
  readonly readQueueNums: number;
  readonly writeQueueNums: number;
  readonly perm: number;
  readonly order: boolean;
  readonly topicSysFlag?: number;
  readonly attributes?: Readonly<Record<string, string>>;
}

const isTopicConfig = ({ topicName, readQueueNums, writeQueueNums, perm }: Partial<TopicConfig>): boolean =>
  typeof topicName === 'string' && [readQueueNums, writeQueueNums, perm].every(Number.isInteger);

/** Its attributes are a patch, in which null removes one. All other fields are replaced. */
export type TopicChange = Pick<
  TopicConfig,
  'topicName' | 'readQueueNums' | 'writeQueueNums' | 'perm' | 'order' | 'topicSysFlag'
> & {
  readonly attributes?: Readonly<Record<string, string | null>>;
};

const RetryPolicy = z.looseObject({
  type: z.optional(z.string()),
  customizedRetryPolicy: z.optional(z.looseObject({ next: z.array(z.number()) })),
  exponentialRetryPolicy: z.optional(z.looseObject({ initial: z.number(), max: z.number(), multiplier: z.number() })),
});
const GroupConfig = z.looseObject({
  groupName: z.string(),
  groupRetryPolicy: z.optional(RetryPolicy),
  attributes: Attributes,
});
export type GroupConfig = z.infer<typeof GroupConfig>;

const TopicPage = z.object({
  topicConfigTable: largeTable<TopicConfig>(isTopicConfig),
  topicQueueMappingDetailMap: z.optional(table(z.unknown())),
  dataVersion: z.unknown(),
});
const GroupPage = z.object({ subscriptionGroupTable: table(GroupConfig), dataVersion: z.unknown() });
const OffsetTable = z.object({ offsetTable: table(table(Long)) });
const RuntimeTable = z.object({ table: table(z.string()) });
const QueueStats = z.object({ minOffset: Long, maxOffset: Long, lastUpdateTimestamp: z.number() });
export type QueueStats = z.infer<typeof QueueStats>;
const TopicStats = z.object({ offsetTable: table(QueueStats) });
const QueueEntries = z.object({ queueData: z.optional(z.array(z.object({ tagsCode: Long }))) });
const DelayOffsets = z.object({ offsetTable: table(Long) });
const TimerCounts = z.object({ timingCount: z.optional(table(z.object({ count: z.number() }))) });
const Replication = z.object({
  haConnectionInfo: z.optional(z.array(z.object({ inSync: z.boolean() }))),
});

export interface TopicTable {
  readonly topics: ReadonlyMap<string, TopicConfig>;
  /** Static topics, whose logical queues are mapped onto particular brokers. */
  readonly mapped: ReadonlySet<string>;
}

export interface QueueOffset {
  readonly topic: string;
  readonly group: string;
  readonly queue: number;
  readonly offset: bigint;
}

export interface RuntimeInfo {
  readonly version: string;
  /** Where the oldest segment that is still kept begins. It is 0 for a log that has none yet. */
  readonly commitLogMinOffset: bigint;
  readonly commitLogMaxOffset: bigint;
  /** The used share of the commit log's file system, from 0 to 1. */
  readonly diskRatio: number;
  /** Over the last ten seconds. */
  readonly writesPerSecond: number;
  /** Timed messages that are not due yet. Pop messages that await an acknowledgement are among them. */
  readonly timedMessages: number;
  /** Bytes of the commit log that are in no queue yet. */
  readonly undispatchedBytes: number;
}

const READ_TIMEOUT_MS = 30_000;
/** Far below the frame limit, even with long names and attributes. */
const BATCH_SIZE = 10_000;
const MOST_QUEUE_ENTRIES = 50_000;
const PIPELINE_DEPTH = 200;
/** A write waits for a registration with every name server, which can take 24 s. */
const WRITE_TIMEOUT_MS = 40_000;

export class BrokerAdmin {
  private readonly topicPages = new PagedTable<TopicConfig>('topics');
  private readonly groupPages = new PagedTable<GroupConfig>('consumer groups');
  private lastTopics?: TopicTable;

  constructor(private readonly caller: Caller) {}

  /** The result can hold credentials: never log it. */
  async config(): Promise<Map<string, string>> {
    const { body } = await this.caller.call({ code: RequestCode.getConfig });
    return new Map(
      Array.from(body.toString().matchAll(/^([^=\n]+)=(.*)$/gm), ([, key = '', value = '']) => [key, value]),
    );
  }

  /** The broker answers "ok" to unknown keys and unreadable values too, so read it back. */
  async updateConfig(settings: Readonly<Record<string, string>>): Promise<void> {
    await this.write(RequestCode.updateConfig, formatProperties(settings));
  }

  async runtimeInfo(): Promise<RuntimeInfo> {
    const reply = await this.caller.call({ code: RequestCode.runtimeInfo });
    const values = readBody(RuntimeTable, reply, 'runtime information').table;
    // A log without a segment says -1.
    const firstSegment = BigInt(values.get('commitLogMinOffset') ?? 0);
    return {
      version: (values.get('brokerVersionDesc') ?? '').replace(/^V/, '').replaceAll('_', '.'),
      commitLogMinOffset: firstSegment < 0n ? 0n : firstSegment,
      commitLogMaxOffset: BigInt(values.get('commitLogMaxOffset') ?? 0),
      diskRatio: Number(values.get('commitLogDiskRatio')),
      writesPerSecond: parseFloat(values.get('putTps') ?? '') || 0,
      timedMessages: Number(values.get('timerCongestNum')) + Number(values.get('timerOffsetBehind')),
      undispatchedBytes: Number(values.get('dispatchBehindBytes')),
    };
  }

  /** How many replicas are connected to this master, and how many of those have caught up. */
  async replicas(): Promise<{ connected: number; inSync: number }> {
    const reply = await this.caller.call({ code: RequestCode.replicationStatus });
    const { haConnectionInfo = [] } = readBody(Replication, reply, 'the replication status');
    return { connected: haConnectionInfo.length, inSync: haConnectionInfo.filter(({ inSync }) => inSync).length };
  }

  /** The result is the same object for as long as the broker's table keeps its version. */
  async topics(): Promise<TopicTable> {
    const mapped = new Set<string>();
    const topics = await this.topicPages.read(async (offset, dataVersion, size) => {
      const fields = size ? { topicSeq: String(offset), maxTopicNum: String(size), dataVersion } : undefined;
      const reply = await this.caller.call({ code: RequestCode.allTopics, fields }, READ_TIMEOUT_MS);
      const page = readBody(TopicPage, reply, 'topics');
      for (const name of page.topicQueueMappingDetailMap?.keys() ?? []) mapped.add(name);
      const total = optionalNumber(reply.fields.totalTopicNum);
      return { entries: page.topicConfigTable, version: stringifyJson(page.dataVersion), total };
    });
    return (this.lastTopics = this.lastTopics?.topics === topics ? this.lastTopics : { topics, mapped });
  }

  groups(): Promise<ReadonlyMap<string, GroupConfig>> {
    return this.groupPages.read(async (offset, dataVersion, size) => {
      const fields = size ? { groupSeq: String(offset), maxGroupNum: String(size), dataVersion } : undefined;
      const reply = await this.caller.call({ code: RequestCode.allGroups, fields }, READ_TIMEOUT_MS);
      const page = readBody(GroupPage, reply, 'consumer groups');
      const total = optionalNumber(reply.fields.totalGroupNum);
      return { entries: page.subscriptionGroupTable, version: stringifyJson(page.dataVersion), total };
    });
  }

  /** By queue id. A topic that the broker lacks has no queues. */
  async queues(topic: string): Promise<ReadonlyMap<number, QueueStats>> {
    try {
      const reply = await this.caller.call({ code: RequestCode.topicStats, fields: { topic } });
      const stats = [...readBody(TopicStats, reply, 'topic statistics').offsetTable];
      return new Map(stats.map(([key, value]) => [Number(/"queueId":(\d+)/.exec(key)?.[1]), value]));
    } catch (error) {
      if (error instanceof ReplyError && error.code === ResultCode.noTopic) return new Map();
      throw error;
    }
  }

  /** The offset that a queue's next message will get. It is 0 for a queue that the broker lacks. */
  async queueEnd(topic: string, queue: number): Promise<bigint> {
    const { fields } = await this.caller.call({
      code: RequestCode.queueEnd,
      fields: { topic, queueId: String(queue) },
    });
    const { offset = '' } = fields;
    if (!/^-?\d{1,19}$/.test(offset)) throw new ProtocolError(`the reply on queue ${queue} of ${topic} has no offset`);
    return BigInt(offset);
  }

  /** The hash of each message's tag in one queue, from an offset on, as far as fits in one reply. */
  async tagHashes(topic: string, queue: number, from: bigint): Promise<bigint[]> {
    const fields = { topic, queueId: String(queue), index: String(from), count: String(MOST_QUEUE_ENTRIES) };
    const reply = await this.caller.call({ code: RequestCode.queueEntries, fields }, READ_TIMEOUT_MS);
    return (readBody(QueueEntries, reply, 'queue entries').queueData ?? []).map(({ tagsCode }) => tagsCode);
  }

  /** How many timed messages each topic is still owed. */
  async timers(): Promise<ReadonlyMap<string, number>> {
    try {
      const reply = await this.caller.call({ code: RequestCode.timerCounts });
      const counts = [...(readBody(TimerCounts, reply, 'timer counts').timingCount ?? [])];
      return new Map(counts.map(([topic, { count }]) => [topic, count]));
    } catch (error) {
      if (error instanceof ReplyError && (await this.config()).get('timerWheelEnable') === 'false') return new Map();
      throw error;
    }
  }

  /** How far each delay level has been delivered, by queue id. */
  async delayOffsets(): Promise<ReadonlyMap<number, bigint>> {
    const reply = await this.caller.call({ code: RequestCode.delayOffsets });
    return new Map(
      [...readBody(DelayOffsets, reply, 'delay offsets').offsetTable].map(([level, offset]) => [
        Number(level) - 1,
        offset,
      ]),
    );
  }

  async hasConsumers(consumerGroup: string): Promise<boolean> {
    try {
      await this.caller.call({ code: RequestCode.consumers, fields: { consumerGroup } });
      return true;
    } catch (error) {
      if (error instanceof ReplyError && error.code === ResultCode.noConsumer) return false;
      throw error;
    }
  }

  async offsets(): Promise<QueueOffset[]> {
    const reply = await this.caller.call({ code: RequestCode.allOffsets }, READ_TIMEOUT_MS);
    return [...readBody(OffsetTable, reply, 'consumer offsets').offsetTable].flatMap(([key, queues]) => {
      const [topic = '', group = ''] = key.split('@');
      return [...queues].map(([queue, offset]) => ({ topic, group, queue: Number(queue), offset }));
    });
  }

  /** Give only real changes: one topic that the broker already has just so voids the batch, with an "ok". */
  async putTopics(topics: readonly TopicChange[]): Promise<void> {
    for (const batch of batches(topics.map(withSigns), BATCH_SIZE)) {
      await this.write(RequestCode.upsertTopics, JSON.stringify({ topicConfigList: batch }));
    }
  }

  /** A field that is left out goes back to its default. */
  async putGroups(groups: readonly GroupConfig[]): Promise<void> {
    for (const batch of batches(groups.map(withSigns), BATCH_SIZE)) {
      try {
        await this.write(RequestCode.upsertGroups, stringifyJson({ groupConfigList: batch }));
      } catch (error) {
        // 5.3.0 has no batch call for groups.
        if (!(error instanceof ReplyError && error.code === ResultCode.unknownRequest)) throw error;
        for (const group of batch) await this.write(RequestCode.upsertGroup, stringifyJson(group));
      }
    }
  }

  /** It takes the topic's messages and offsets, and leaves its routes on the name servers. */
  async deleteTopic(topic: string): Promise<void> {
    await this.caller.call({ code: RequestCode.deleteTopic, fields: { topic } }, WRITE_TIMEOUT_MS);
  }

  async deleteGroup(groupName: string): Promise<void> {
    await this.caller.call(
      { code: RequestCode.deleteGroup, fields: { groupName, cleanOffset: 'true' } },
      WRITE_TIMEOUT_MS,
    );
  }

  async setOffsets(offsets: readonly QueueOffset[]): Promise<void> {
    for (const batch of batches(offsets, PIPELINE_DEPTH)) {
      await Promise.all(
        batch.map(({ topic, group, queue, offset }) => {
          const fields = { topic, consumerGroup: group, queueId: String(queue), commitOffset: String(offset) };
          return this.caller.call({ code: RequestCode.setOffset, fields });
        }),
      );
    }
  }

  /**
   * Tells the broker of an election, as controllers do. Theirs is unsigned, so a broker with authentication refuses it.
   * A broker ignores an epoch that it already knows, so this is safe to repeat.
   */
  async announceRole(set: SyncStateSet): Promise<void> {
    const { masterAddress, masterBrokerId, masterEpoch, syncStateSetEpoch } = set;
    if (!masterAddress || masterBrokerId === undefined || masterEpoch === undefined || syncStateSetEpoch === undefined)
      throw new RemotingError('there is no election to announce: the controllers name no master');
    const fields = {
      masterAddress,
      masterBrokerId: String(masterBrokerId),
      masterEpoch: String(masterEpoch),
      syncStateSetEpoch: String(syncStateSetEpoch),
    };
    const body = JSON.stringify({
      syncStateSet: set.inSyncReplicas.map(({ brokerId }) => brokerId),
      syncStateSetEpoch,
    });
    await this.caller.call({ code: RequestCode.roleChanged, fields, body }, WRITE_TIMEOUT_MS);
  }

  private async write(code: number, body: string): Promise<void> {
    await this.caller.call({ code, body }, WRITE_TIMEOUT_MS);
  }
}

/** Attributes are read as `key`, set as `+key` and removed as `-key`. */
function withSigns(entry: TopicChange | GroupConfig): object {
  if (!entry.attributes) return entry;
  const signed = Object.entries(entry.attributes ?? {}).map(([key, value]) =>
    value === null ? [`-${key}`, ''] : [`+${key}`, value],
  );
  return { ...entry, attributes: Object.fromEntries(signed) as unknown };
}

const optionalNumber = (text: string | undefined): number | undefined =>
  text === undefined ? undefined : Number(text);
