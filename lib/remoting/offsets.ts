import { groupBy } from '../model/collections';
import { ProtocolError } from './errors';
import { parseFastjson } from './fastjson';
import { forEachRow } from './rows';
import { MapPool, WeakCache } from './sharing';
import { Turns } from './turns';

export interface QueueOffset {
  readonly topic: string;
  readonly group: string;
  readonly queue: number;
  readonly offset: bigint;
}

/** A row is `"topic@group":{queue:offset,...}`. Queue ids are quoted or bare, depending on the version. */
const ROW = /^("(?:[^"\\]|\\.)*")\s*:\s*\{([^{}]*)\}$/;
const QUEUE = /^\s*"?(-?\d{1,10})"?\s*:\s*(-?\d{1,19})\s*$/;
/** How many rows are parsed at a time. A parsed row takes several times the memory of its text. */
const BATCH_ROWS = 250;

const garbled = (): never => {
  throw new ProtocolError('in the reply with consumer offsets, a row is not a map from queues to offsets');
};

function splitRow(row: string): { topic: string; group: string; queues: string } {
  const [, key = '', queues = ''] = ROW.exec(row) ?? garbled();
  const [topic = '', group = ''] = (parseFastjson(key) as string).split('@');
  return { topic, group, queues: queues.trim() };
}

function parseRow(row: string): QueueOffset[] {
  const { topic, group, queues } = splitRow(row);
  if (queues === '') return [];
  return queues.split(',').map((text) => {
    const [, queue, offset = ''] = QUEUE.exec(text) ?? garbled();
    return { topic, group, queue: Number(queue), offset: BigInt(offset) };
  });
}

const keyOf = (row: string): string => row.slice(0, row.indexOf('"', 1));

/** A broker's consumer offsets, still as it sent them: one row for each topic and consumer group. */
export function offsetRows(body: Buffer): string[] {
  const rows: string[] = [];
  forEachRow(body, 'offsetTable', (row) => rows.push(row));
  return rows;
}

export const parseOffsets = (rows: readonly string[]): QueueOffset[] => rows.flatMap(parseRow);

export interface OffsetSource {
  offsets(): Promise<readonly QueueOffset[]>;
  /** @default all offsets are parsed and compared */
  offsetRows?(): Promise<readonly string[]>;
}

const consumerLists = new WeakCache<readonly string[]>();
const consumerTables = new MapPool<readonly string[]>();
const consumerReads = new Turns();

/** The consumer groups that have an offset on a broker, by topic. Unlike offsets, these can be kept for every broker. */
export function consumersByTopic(broker: OffsetSource): Promise<ReadonlyMap<string, readonly string[]>> {
  return consumerReads.take(async () => {
    const rows = broker.offsetRows
      ? (await broker.offsetRows()).map(splitRow).filter(({ queues }) => queues !== '')
      : await broker.offsets();
    const consumers = new Map<string, readonly string[]>();
    for (const [topic, ofTopic] of groupBy<Pick<QueueOffset, 'topic' | 'group'>>(rows, ({ topic }) => topic)) {
      const names = [...new Set(ofTopic.map(({ group }) => group))].sort();
      consumers.set(
        topic,
        consumerLists.obtain(names.join('@'), () => names),
      );
    }
    return consumerTables.share(consumers);
  });
}

/** Some of a master's offsets, and what a replica has for the same topics and consumer groups. */
export type OffsetBatch = readonly [master: readonly QueueOffset[], replica: readonly QueueOffset[]];

/** Reads two brokers' offsets. Every offset of the master that the replica lacks is in one of the batches. */
export async function compareOffsets(master: OffsetSource, replica: OffsetSource): Promise<Iterable<OffsetBatch>> {
  if (!master.offsetRows || !replica.offsetRows) return [await Promise.all([master.offsets(), replica.offsets()])];
  const [ahead, behind] = await Promise.all([master.offsetRows(), replica.offsetRows()]);
  // Both brokers order rows by their keys' hashes, so most equal rows are found without looking them up.
  const unmatched = new Set(behind.filter((row, i) => row !== ahead[i]));
  const changed = ahead.filter((row, i) => row !== behind[i] && !unmatched.delete(row));
  return inBatches(changed, new Map(Array.from(unmatched, (row) => [keyOf(row), row])));
}

function* inBatches(changed: readonly string[], outdated: ReadonlyMap<string, string>): Iterable<OffsetBatch> {
  for (let at = 0; at < changed.length; at += BATCH_ROWS) {
    const rows = changed.slice(at, at + BATCH_ROWS);
    yield [parseOffsets(rows), parseOffsets(rows.flatMap((row) => outdated.get(keyOf(row)) ?? []))];
  }
}
