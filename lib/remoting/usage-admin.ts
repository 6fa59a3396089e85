/** The requests that tell how much room messages take, and how fast they come. */
import * as z from 'zod/mini';
import { bytesOf } from '../support/quantity';
import { RequestCode } from './codes';
import { Caller } from './connection';
import { ReplyError } from './errors';
import { QueueName } from './message-admin';
import { readBody, wrongReply } from './replies';
import { readRuntimeInfo } from './runtime-info';
import { GrantError } from './signing';

const VIEW_STATS = 315;

const Entries = z.object({ queueData: z.array(z.object({ physicSize: z.int().check(z.gte(0)) })) });
const Stats = z.object({ statsMinute: z.object({ tps: z.number().check(z.gte(0)) }) });
const Capacity = z.object({ table: z.object({ commitLogDirCapacity: z.string() }) });
/** A broker rounds both figures, and writes them in its own locale. */
const CAPACITY = /^Total : (\d+(?:[.,]\d)? (?:[KMGTPE]i)?)B, Free : (\d+(?:[.,]\d)? (?:[KMGTPE]i)?)B\.$/;

export interface Disk {
  readonly commitLogBytes: number;
  /** The bytes that the broker can use, in all. It is rounded. */
  readonly size: number;
  /** From 0 to 1. */
  readonly usedRatio: number;
}

export class UsageAdmin {
  constructor(private readonly caller: Caller) {}

  /** The bytes that each of some messages takes in the commit log. There may be fewer, and none once they have expired. */
  async sizes({ topic, queue }: QueueName, from: number, count: number): Promise<number[]> {
    const fields = { topic, queueId: String(queue), index: String(from), count: String(count) };
    const reply = await this.caller.call({ code: RequestCode.queueEntries, fields });
    if (reply.body.length === 0 && /^Index \d+ of .* is not exist/.test(reply.remark)) return [];
    const { queueData } = readBody(Entries, reply, `the entries of queue ${queue} of ${topic}`);
    return queueData.map(({ physicSize }) => physicSize);
  }

  /** Over the last minute. Undefined if the broker has counted no write to the topic since it started. */
  async perSecond(topic: string, unit: 'messages' | 'bytes'): Promise<number | undefined> {
    const fields = { statsName: unit === 'bytes' ? 'TOPIC_PUT_SIZE' : 'TOPIC_PUT_NUMS', statsKey: topic };
    try {
      const reply = await this.caller.call({ code: VIEW_STATS, fields });
      return readBody(Stats, reply, `the rate of ${topic}`).statsMinute.tps;
    } catch (error) {
      if (error instanceof ReplyError && /^The stats <.*> not exist/.test(error.remark)) return undefined;
      // Rates take Get on the cluster, which would show passwords too, so a reader lacks it.
      if (error instanceof GrantError) return undefined;
      throw error;
    }
  }

  async disk(): Promise<Disk> {
    const reply = await this.caller.call({ code: RequestCode.runtimeInfo });
    const { commitLogMinOffset, commitLogMaxOffset, diskRatio } = readRuntimeInfo(reply, false);
    const what = 'the size of its disk';
    const text = readBody(Capacity, reply, what).table.commitLogDirCapacity;
    const figures = CAPACITY.exec(text)?.slice(1) ?? [];
    const [total, free = 0] = figures.map((figure) => bytesOf(figure.replace(',', '.').replace(' ', '')));
    if (!total) throw wrongReply(reply, what, `it says "${text}"`);
    // The ratio is -1 until the commit log has a directory. Unlike the total, it leaves out the blocks reserved for root.
    const usedRatio = diskRatio < 0 ? 1 - free / total : diskRatio;
    return {
      commitLogBytes: Number(commitLogMaxOffset - commitLogMinOffset),
      size: usedRatio < 1 ? Math.round(Math.min(total, free / (1 - usedRatio))) : total,
      usedRatio,
    };
  }
}
