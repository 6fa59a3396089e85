import * as z from 'zod/mini';
import { batches } from '../support/collections';
import { formatProperties } from '../support/properties';
import { HALF_GROUP, HALF_TOPIC, isSystemGroup } from '../model/entries/system-entries';
import {
  GroupChange,
  GroupConfig,
  GROUPS,
  TopicChange,
  TopicConfig,
  topicFields,
  TOPICS,
  withSigns,
} from './broker-metadata';
import { BrokerTable, Contents, READ_TIMEOUT_MS } from './broker-table';
import { Clients, readClients } from './clients';
import { RequestCode, ResultCode } from './codes';
import { Caller, Reply } from './connection';
import { SyncStateSet } from './controller-admin';
import { RemotingError, ReplyError, UnsupportedError, withFallback } from './errors';
import { stringifyJson } from './fastjson';
import { MessageAdmin } from './message-admin';
import { messageTypesOf } from './message-kinds';
import { Property } from './message-record';
import { OffsetRows, offsetRows, parseOffsets, QueueOffset, withoutBroadcasts } from './offsets';
import {
  digestOf,
  IntText,
  Long,
  LongText,
  QueueKey,
  readBody,
  readFields,
  table,
  tableBy,
  wrongReply,
} from './replies';
import { readRuntimeInfo, RuntimeInfo } from './runtime-info';
import { MapPool } from './sharing';
import { neverUsedTopics } from './used-topics';

export type { QueueOffset, RuntimeInfo };

const CONFIGS = new MapPool<string>();

const QueueStats = z.object({ minOffset: Long, maxOffset: Long, lastUpdateTimestamp: z.number() });
export type QueueStats = z.infer<typeof QueueStats>;
const TopicStats = z.object({ offsetTable: tableBy(QueueKey, QueueStats) });
const QueueEnd = z.object({ offset: LongText });
const QueueEntries = z.object({ queueData: z.array(z.object({ tagsCode: Long })) });
const DelayOffsets = z.object({ offsetTable: tableBy(IntText, Long) });
const TimerCounts = z.object({ timingCount: table(z.object({ count: z.number() })) });
const ReplicaStates = z.object({ haConnectionInfo: z.array(z.object({ inSync: z.boolean(), diff: Long })) });
const ReplicationProgress = z.object({
  master: z.boolean(),
  masterCommitLogMaxOffset: Long,
  inSyncSlaveNums: z.int(),
  haConnectionInfo: z.array(z.object({ inSync: z.boolean(), slaveAckOffset: Long })),
});
const Consumers = z.object({ messageModel: z.optional(z.string()), connectionSet: z.array(z.unknown()) });
const Epochs = z.object({ epochList: z.array(z.object({ epoch: z.int(), startOffset: Long })) });

export interface EpochStart {
  /** The newest one. */
  readonly epoch: number;
  /** Absent until a message is stored in a later epoch than the one that was asked about. */
  readonly firstStoredAt?: number;
}

/** How many replicas are connected to a master, and how many of those have caught up. */
export interface ReplicaCounts {
  readonly connected: number;
  readonly inSync: number;
  /** Those whose log is longer than the master's. RocketMQ counts them as in sync. Absent if there are none. */
  readonly ahead?: number;
}

/** How far a master's replicas have copied its commit log, by its own account. */
export interface Replication {
  readonly isMaster: boolean;
  readonly logEnd: bigint;
  /** How many replicas it counts as in sync. In controller mode one of them may not be connected. */
  readonly inSync: number;
  /** The offset that each of those has acknowledged, if it is connected. */
  readonly acknowledged: readonly bigint[];
}

export interface TopicTable {
  readonly topics: ReadonlyMap<string, TopicConfig>;
  /** Static topics, whose logical queues are mapped onto particular brokers. */
  readonly mapped: ReadonlySet<string>;
}

/** A real broker's settings take about 20 KB. */
const MOST_CONFIG_BYTES = 1024 * 1024;
/** Far below the frame limit, even with long names and attributes. */
const BATCH_SIZE = 10_000;
const MOST_QUEUE_ENTRIES = 50_000;
const TOPICS_RECENT_MS = 2000;
const PIPELINE_DEPTH = 200;
/** A write waits for a registration with every name server, which can take 24 s. */
const WRITE_TIMEOUT_MS = 40_000;

/** One `key=value` to a line, with nothing escaped. */
function readConfig(reply: Reply): Map<string, string> {
  const what = "a broker's settings";
  if (reply.body.length > MOST_CONFIG_BYTES) throw wrongReply(reply, what, `it has ${reply.body.length} bytes`);
  const settings = new Map<string, string>();
  for (const line of reply.body.toString().split(/\r?\n/)) {
    const cut = line.indexOf('=');
    if (cut > 0) settings.set(line.slice(0, cut), line.slice(cut + 1));
  }
  if (!settings.has('brokerId')) throw wrongReply(reply, what, 'brokerId is missing');
  return settings;
}

/** A broker lists every queue of the topic, from 0 on. */
function readQueues(reply: Reply, topic: string): Map<number, QueueStats> {
  const what = `the queues of ${topic}`;
  const rows = [...readBody(TopicStats, reply, what).offsetTable];
  const other = rows.find(([key]) => key.topic !== topic);
  if (other) throw wrongReply(reply, what, `it has a queue of ${other[0].topic}`);
  const queues = new Map(rows.map(([{ queueId }, stats]) => [queueId, stats]));
  const missing = rows.findIndex((_, id) => !queues.has(id));
  if (missing >= 0) throw wrongReply(reply, what, `queue ${missing} is missing`);
  return queues;
}

export class BrokerAdmin {
  readonly messages: MessageAdmin;
  private readonly topicTable: BrokerTable<TopicConfig>;
  private readonly groupTable: BrokerTable<GroupConfig>;
  private lastTopics?: { readonly contents: Contents<TopicConfig>; readonly table: TopicTable };
  private topicsReadAt = -Infinity;
  private lastUnused?: { readonly table: TopicTable; readonly logEnd: bigint; readonly names: ReadonlySet<string> };
  private lastConfig?: { readonly digest: string; readonly settings: ReadonlyMap<string, string> };

  constructor(private readonly caller: Caller) {
    this.topicTable = new BrokerTable(caller, TOPICS);
    this.messages = new MessageAdmin(caller, this.topicTable);
    this.groupTable = new BrokerTable(caller, GROUPS);
  }

  /** The result can hold credentials: never log it. It is the same object for as long as no setting changes. */
  async config(): Promise<ReadonlyMap<string, string>> {
    const reply = await this.caller.call({ code: RequestCode.getConfig });
    const digest = digestOf(reply.body);
    if (this.lastConfig?.digest !== digest) this.lastConfig = { digest, settings: CONFIGS.share(readConfig(reply)) };
    return this.lastConfig.settings;
  }

  /** The broker answers "ok" to unknown keys and unreadable values too, so read it back. */
  async updateConfig(settings: Readonly<Record<string, string>>): Promise<void> {
    await this.write(RequestCode.updateConfig, formatProperties(settings));
  }

  async runtimeInfo(): Promise<RuntimeInfo> {
    const reply = await this.caller.call({ code: RequestCode.runtimeInfo });
    return readRuntimeInfo(reply, (await this.caller.can?.('timers')) !== false);
  }

  async replicas(): Promise<ReplicaCounts> {
    const reply = await this.caller.call({ code: RequestCode.replicationStatus });
    const { haConnectionInfo } = readBody(ReplicaStates, reply, 'its replication status');
    const inSync = haConnectionInfo.filter((one) => one.inSync).length;
    const ahead = haConnectionInfo.filter(({ diff }) => diff < 0n).length;
    return { connected: haConnectionInfo.length, inSync, ...(ahead > 0 && { ahead }) };
  }

  async replication(): Promise<Replication> {
    const reply = await this.caller.call({ code: RequestCode.replicationStatus });
    const status = readBody(ReplicationProgress, reply, 'its replication status');
    return {
      isMaster: status.master,
      logEnd: status.masterCommitLogMaxOffset,
      inSync: status.inSyncSlaveNums,
      acknowledged: status.haConnectionInfo.filter(({ inSync }) => inSync).map(({ slaveAckOffset }) => slaveAckOffset),
    };
  }

  /** The newest master epoch that its log has messages of, or 0. Only in controller mode. */
  async lastEpoch(): Promise<number> {
    return (await this.epochs()).at(-1)?.epoch ?? 0;
  }

  /** There may have been several elections since the epoch `after`, and the first of them counts. */
  async epochStart(after: number): Promise<EpochStart> {
    const epochs = await this.epochs();
    const newest = epochs.at(-1) ?? { epoch: 0, startOffset: 0n };
    const { startOffset } = epochs.find(({ epoch }) => epoch > after) ?? newest;
    // A broker looks up the offset alone, whatever the topic.
    const first = await this.messages.atCommitLogOffset('TBW102', Number(startOffset));
    return { epoch: newest.epoch, firstStoredAt: first?.storedAt };
  }

  /** The result never changes, and is the same object for as long as the broker's topics are the same. */
  async topics(): Promise<TopicTable> {
    const contents = await this.topicTable.read();
    this.topicsReadAt = performance.now();
    if (this.lastTopics?.contents !== contents)
      this.lastTopics = { contents, table: { topics: contents.entries, mapped: contents.mapped } };
    return this.lastTopics.table;
  }

  /** The result never changes, and is the same object for as long as the broker's consumer groups are the same. */
  async groups(): Promise<ReadonlyMap<string, GroupConfig>> {
    return (await this.groupTable.read()).entries;
  }

  /** By queue id. A topic that the broker lacks has no queues. */
  async queues(topic: string): Promise<ReadonlyMap<number, QueueStats>> {
    try {
      const queues = readQueues(await this.caller.call({ code: RequestCode.topicStats, fields: { topic } }), topic);
      if ((await this.caller.can?.('listsReadQueues')) !== false) return queues;
      const readQueueNums = (await this.recentTopic(topic, queues.size))?.readQueueNums ?? 0;
      for (let queue = queues.size; queue < readQueueNums; queue++)
        queues.set(queue, await this.queueStats(topic, queue));
      return queues;
    } catch (error) {
      if (error instanceof ReplyError && error.code === ResultCode.noTopic) return new Map();
      throw error;
    }
  }

  /** The topics that have never had a message here. They are asked for again only once the commit log has grown. */
  async neverUsedTopics(): Promise<ReadonlySet<string>> {
    const [table, { commitLogMaxOffset: logEnd, undispatchedBytes }] = await Promise.all([
      this.topics(),
      this.runtimeInfo(),
    ]);
    if (this.lastUnused?.table === table && this.lastUnused.logEnd === logEnd) return this.lastUnused.names;
    const names = await neverUsedTopics(this.caller, [...table.topics.values()]);
    // A message that is in no queue yet will reach one with the log as it is.
    this.lastUnused = undispatchedBytes === 0 ? { table, logEnd, names } : undefined;
    return names;
  }

  /** The offset that a queue's next message will get. It is 0 for a queue that the broker lacks. */
  async queueEnd(topic: string, queue: number): Promise<bigint> {
    const reply = await this.caller.call({ code: RequestCode.queueEnd, fields: { topic, queueId: String(queue) } });
    return readFields(QueueEnd, reply, `the end of queue ${queue} of ${topic}`).offset;
  }

  /** The hash of each message's tag in one queue, from an offset on, as far as fits in one reply. */
  async tagHashes(topic: string, queue: number, from: bigint): Promise<bigint[]> {
    const fields = { topic, queueId: String(queue), index: String(from), count: String(MOST_QUEUE_ENTRIES) };
    const reply = await this.caller.call({ code: RequestCode.queueEntries, fields }, READ_TIMEOUT_MS);
    const { queueData } = readBody(QueueEntries, reply, `the entries of queue ${queue} of ${topic}`);
    return queueData.map(({ tagsCode }) => tagsCode);
  }

  /** How many timed messages each topic is still owed. */
  async timers(): Promise<ReadonlyMap<string, number>> {
    try {
      const reply = await this.caller.call({ code: RequestCode.timerCounts });
      const counts = [...readBody(TimerCounts, reply, 'its counts of timed messages').timingCount];
      return new Map(counts.map(([topic, { count }]) => [topic, count]));
    } catch (error) {
      if (error instanceof UnsupportedError) return new Map();
      if (error instanceof ReplyError && (await this.config()).get('timerWheelEnable') === 'false') return new Map();
      throw error;
    }
  }

  /** How far each delay level has been delivered, by queue id. */
  async delayOffsets(): Promise<ReadonlyMap<number, bigint>> {
    const reply = await this.caller.call({ code: RequestCode.delayOffsets });
    const { offsetTable } = readBody(DelayOffsets, reply, 'its delay offsets');
    return new Map(Array.from(offsetTable, ([level, offset]) => [level - 1, offset]));
  }

  async hasConsumers(consumerGroup: string): Promise<boolean> {
    return (await this.consumers(consumerGroup)) !== undefined;
  }

  async clients(now = Date.now()): Promise<Clients> {
    const groups = [...(await this.groups()).keys()].filter((name) => !isSystemGroup(name));
    return readClients(this.caller, groups, now);
  }

  /** The types of message in each topic that has lately had delayed or transactional ones. */
  messageTypes(): Promise<ReadonlyMap<string, ReadonlySet<string>>> {
    return messageTypesOf(this);
  }

  async hasOpenTransaction(topic: string): Promise<boolean> {
    const halves = { topic: HALF_TOPIC, queue: 0 };
    // A check writes the new copy before it moves the offset, so in this order every open transaction is in the range.
    const from = (await this.messages.storedOffset(HALF_GROUP, halves)) ?? 0;
    const end = Number(await this.queueEnd(HALF_TOPIC, 0));
    for await (const page of this.messages.read(halves, from, end))
      if (page.some(({ properties }) => properties.get(Property.realTopic) === topic)) return true;
    return false;
  }

  /** With `evenUnused`, also those that are stored for a group whose consumers broadcast, and so do not use them. */
  async offsets({ evenUnused = false } = {}): Promise<QueueOffset[]> {
    return parseOffsets(await this.offsetRows({ evenUnused }));
  }

  /** The same, not yet parsed, for `compareOffsets`. */
  async offsetRows({ evenUnused = false } = {}): Promise<OffsetRows> {
    const reply = await this.caller.call({ code: RequestCode.allOffsets }, READ_TIMEOUT_MS);
    return withoutBroadcasts(offsetRows(reply), async (group) => {
      const consumers = evenUnused ? undefined : await this.consumers(group);
      return consumers?.messageModel === 'BROADCASTING' && consumers.connectionSet.length > 0;
    });
  }

  /** Give only real changes: one topic that the broker already has just so voids the batch, with an "ok". */
  async putTopics(topics: readonly TopicChange[]): Promise<void> {
    for (const batch of batches(topics, BATCH_SIZE)) {
      await withFallback(
        () => this.write(RequestCode.upsertTopics, JSON.stringify({ topicConfigList: batch.map(withSigns) })),
        async () => {
          for (const topic of batch) await this.putTopic(topic);
        },
      );
      this.topicsReadAt = -Infinity;
    }
  }

  /** A broker checks the login's grants for this request, which it does not for a batch. */
  async putTopic(topic: TopicChange): Promise<void> {
    await this.caller.call({ code: RequestCode.upsertTopic, fields: topicFields(topic) }, WRITE_TIMEOUT_MS);
    this.topicsReadAt = -Infinity;
  }

  /** A field that is left out goes back to its default. */
  async putGroups(groups: readonly GroupChange[]): Promise<void> {
    for (const batch of batches(groups.map(withSigns), BATCH_SIZE)) {
      await withFallback(
        () => this.write(RequestCode.upsertGroups, stringifyJson({ groupConfigList: batch })),
        async () => {
          for (const group of batch) await this.write(RequestCode.upsertGroup, stringifyJson(group));
        },
      );
    }
  }

  /** It takes the topic's messages and offsets, and leaves its routes on the name servers. */
  async deleteTopic(topic: string): Promise<void> {
    await this.caller.call({ code: RequestCode.deleteTopic, fields: { topic } }, WRITE_TIMEOUT_MS);
  }

  /** For its next 20 cleanings, 10 s apart, the broker deletes the segments that are older than `fileReservedTime`. */
  async deleteExpired(): Promise<void> {
    await this.caller.call({ code: RequestCode.deleteExpired });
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

  /** Undefined if none of the consumer group is connected. */
  private async consumers(consumerGroup: string): Promise<z.infer<typeof Consumers> | undefined> {
    try {
      const reply = await this.caller.call({ code: RequestCode.consumers, fields: { consumerGroup } });
      return readBody(Consumers, reply, `the consumers of ${consumerGroup}`);
    } catch (error) {
      if (error instanceof ReplyError && error.code === ResultCode.noConsumer) return undefined;
      throw error;
    }
  }

  /** The whole table is not read again for each of many topics, unless it is seen to be out of date. */
  private async recentTopic(topic: string, writeQueueNums: number): Promise<TopicConfig | undefined> {
    const isRecent = performance.now() - this.topicsReadAt < TOPICS_RECENT_MS;
    const known = isRecent ? this.lastTopics?.table.topics.get(topic) : undefined;
    return known?.writeQueueNums === writeQueueNums ? known : (await this.topics()).topics.get(topic);
  }

  private async queueStats(topic: string, queue: number): Promise<QueueStats> {
    const name = { topic, queue };
    const [minOffset, maxOffset] = [BigInt(await this.messages.queueStart(name)), await this.queueEnd(topic, queue)];
    const last = maxOffset > minOffset ? await this.messages.storedAt(name, Number(maxOffset) - 1) : undefined;
    return { minOffset, maxOffset, lastUpdateTimestamp: last ?? 0 };
  }

  private async epochs(): Promise<{ epoch: number; startOffset: bigint }[]> {
    const reply = await this.caller.call({ code: RequestCode.brokerEpochs });
    return readBody(Epochs, reply, 'its epochs').epochList;
  }

  private async write(code: number, body: string): Promise<void> {
    await this.caller.call({ code, body }, WRITE_TIMEOUT_MS);
  }
}
