import * as z from 'zod/mini';
import { formatProperties } from '../model/properties';
import { RequestCode, ResultCode } from './codes';
import { Caller } from './connection';
import { ReplyError } from './errors';
import { stringifyJson } from './fastjson';
import { readPages } from './paging';
import { Long, readBody, table } from './replies';

const Attributes = z.optional(z.record(z.string(), z.string()));

// Loose, so that fields from a later RocketMQ survive being read and written back.
const TopicConfig = z.looseObject({
  topicName: z.string(),
  readQueueNums: z.number(),
  writeQueueNums: z.number(),
  perm: z.number(),
  order: z.boolean(),
  attributes: Attributes,
});
export type TopicConfig = z.infer<typeof TopicConfig>;

const GroupConfig = z.looseObject({ groupName: z.string(), attributes: Attributes });
export type GroupConfig = z.infer<typeof GroupConfig>;

const TopicPage = z.object({
  topicConfigTable: table(TopicConfig),
  topicQueueMappingDetailMap: z.optional(table(z.unknown())),
  dataVersion: z.unknown(),
});
const GroupPage = z.object({ subscriptionGroupTable: table(GroupConfig), dataVersion: z.unknown() });
const OffsetTable = z.object({ offsetTable: table(table(Long)) });
const RuntimeTable = z.object({ table: table(z.string()) });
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
  readonly commitLogMaxOffset: bigint;
  /** The used share of the commit log's file system, from 0 to 1. */
  readonly diskRatio: number;
}

const PAGE_SIZE = '2000';
/** Far below the frame limit, even with long names and attributes. */
const BATCH_SIZE = 10_000;
const PIPELINE_DEPTH = 200;
/** A write waits for a registration with every name server, which can take 24 s. */
const WRITE_TIMEOUT_MS = 40_000;

export class BrokerAdmin {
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
    return {
      version: (values.get('brokerVersionDesc') ?? '').replace(/^V/, '').replaceAll('_', '.'),
      commitLogMaxOffset: BigInt(values.get('commitLogMaxOffset') ?? 0),
      diskRatio: Number(values.get('commitLogDiskRatio')),
    };
  }

  /** How many replicas are connected to this master and caught up. */
  async replicasInSync(): Promise<number> {
    const reply = await this.caller.call({ code: RequestCode.replicationStatus });
    const { haConnectionInfo = [] } = readBody(Replication, reply, 'the replication status');
    return haConnectionInfo.filter(({ inSync }) => inSync).length;
  }

  async topics(): Promise<TopicTable> {
    const mapped = new Set<string>();
    const topics = await readPages('topics', async (offset, dataVersion) => {
      const fields = { topicSeq: String(offset), maxTopicNum: PAGE_SIZE, dataVersion };
      const reply = await this.caller.call({ code: RequestCode.allTopics, fields });
      const page = readBody(TopicPage, reply, 'topics');
      for (const name of page.topicQueueMappingDetailMap?.keys() ?? []) mapped.add(name);
      const total = optionalNumber(reply.fields.totalTopicNum);
      return { entries: page.topicConfigTable, version: stringifyJson(page.dataVersion), total };
    });
    return { topics, mapped };
  }

  groups(): Promise<Map<string, GroupConfig>> {
    return readPages('consumer groups', async (offset, dataVersion) => {
      const fields = { groupSeq: String(offset), maxGroupNum: PAGE_SIZE, dataVersion };
      const reply = await this.caller.call({ code: RequestCode.allGroups, fields });
      const page = readBody(GroupPage, reply, 'consumer groups');
      const total = optionalNumber(reply.fields.totalGroupNum);
      return { entries: page.subscriptionGroupTable, version: stringifyJson(page.dataVersion), total };
    });
  }

  async offsets(): Promise<QueueOffset[]> {
    const reply = await this.caller.call({ code: RequestCode.allOffsets });
    return [...readBody(OffsetTable, reply, 'consumer offsets').offsetTable].flatMap(([key, queues]) => {
      const [topic = '', group = ''] = key.split('@');
      return [...queues].map(([queue, offset]) => ({ topic, group, queue: Number(queue), offset }));
    });
  }

  /** Give only topics that the broker lacks: one that it already has can void the batch, with an "ok". */
  async createTopics(topics: readonly TopicConfig[]): Promise<void> {
    for (const batch of batches(topics.map(asCreation), BATCH_SIZE)) {
      await this.write(RequestCode.upsertTopics, stringifyJson({ topicConfigList: batch }));
    }
  }

  async createGroups(groups: readonly GroupConfig[]): Promise<void> {
    for (const batch of batches(groups.map(asCreation), BATCH_SIZE)) {
      try {
        await this.write(RequestCode.upsertGroups, stringifyJson({ groupConfigList: batch }));
      } catch (error) {
        // 5.3.0 has no batch call for groups.
        if (!(error instanceof ReplyError && error.code === ResultCode.unknownRequest)) throw error;
        for (const group of batch) await this.write(RequestCode.upsertGroup, stringifyJson(group));
      }
    }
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

  private async write(code: number, body: string): Promise<void> {
    await this.caller.call({ code, body }, WRITE_TIMEOUT_MS);
  }
}

/** Attributes are read as `key`, and written as `+key`. */
function asCreation<T extends TopicConfig | GroupConfig>(entry: T): T {
  const attributes = Object.entries(entry.attributes ?? {}).map(([key, value]): [string, string] => [`+${key}`, value]);
  return { ...entry, attributes: Object.fromEntries(attributes) };
}

const optionalNumber = (text: string | undefined): number | undefined =>
  text === undefined ? undefined : Number(text);

function batches<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));
}
