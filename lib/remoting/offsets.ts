import { batches, groupBy } from '../support/collections';
import { Reply } from './connection';
import { ProtocolError } from './errors';
import { parseFastjson } from './fastjson';
import { reading } from './replies';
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
const ROW = /^("[^"]*")\s*:\s*\{([^{}]*)\}$/;
const QUEUE = /^\s*"?(-?\d{1,10})"?\s*:\s*(-?\d{1,19})\s*$/;
/** How many rows are parsed at a time. A parsed row takes several times the memory of its text. */
const BATCH_ROWS = 250;

const WHAT = 'its consumer offsets';

const garbled = (): never => {
  throw new ProtocolError("a row is not a map from queues to a consumer group's offsets");
};

function splitRow(row: string): { topic: string; group: string; queues: string } {
  const [, key = '', queues = ''] = ROW.exec(row) ?? garbled();
  const [topic = '', group = garbled()] = (parseFastjson(key) as string).split('@');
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
export interface OffsetRows {
  readonly server: string;
  readonly rows: readonly string[];
}

export function offsetRows(reply: Reply): OffsetRows {
  const rows: string[] = [];
  reading(reply, WHAT, () => forEachRow(reply.body, 'offsetTable', (row) => rows.push(row)));
  return { server: reply.server, rows };
}

export const parseOffsets = (table: OffsetRows): QueueOffset[] =>
  reading(table, WHAT, () => table.rows.flatMap(parseRow));

/** The offsets of one consumer group in one topic. No other row is parsed. */
export const offsetsOf = (table: OffsetRows, topic: string, group: string): QueueOffset[] =>
  parseOffsets({ ...table, rows: table.rows.filter((row) => keyOf(row) === `"${topic}@${group}`) });

const BROADCAST = '@broadcast';
/** The row `topic@broadcast` belongs to a consumer group of that name. */
const isBroadcast = (key: string): boolean => key.endsWith(BROADCAST) && key.slice(0, -BROADCAST.length).includes('@');

/**
 * A broker notes how far broadcast consumers have pulled under `topic@group@broadcast`, and never deletes that row. It is
 * no consumer group's offset, and goes. Releases before 0.3.0 copied it to `topic@group`, where no consumer advances it.
 * Such a copy looks like the row of a group that has left broadcast mode, whose unread messages must count. So it goes
 * only if it is nowhere ahead of its original, and the group's consumers are connected in broadcast mode.
 */
export async function withoutBroadcasts(
  table: OffsetRows,
  isBroadcasting: (group: string) => Promise<boolean>,
): Promise<OffsetRows> {
  const broadcasts = table.rows.filter((row) => isBroadcast(keyOf(row)));
  if (broadcasts.length === 0) return table;
  const originals = new Map(broadcasts.map((row) => [keyOf(row).slice(0, -BROADCAST.length), row]));
  const dropped = new Set(broadcasts);
  const broadcasting = new Map<string, boolean>();
  for (const row of table.rows) {
    const original = originals.get(keyOf(row));
    if (original === undefined) continue;
    const ends = new Map(parseOffsets({ ...table, rows: [original] }).map(({ queue, offset }) => [queue, offset]));
    const offsets = parseOffsets({ ...table, rows: [row] });
    const group = offsets[0]?.group;
    if (group === undefined || offsets.some(({ queue, offset }) => offset > (ends.get(queue) ?? 0n))) continue;
    if (!broadcasting.has(group)) broadcasting.set(group, await isBroadcasting(group));
    if (broadcasting.get(group)) dropped.add(row);
  }
  return { ...table, rows: table.rows.filter((row) => !dropped.has(row)) };
}

/** The topics and consumer groups of the rows that have an offset. */
const pairsIn = (table: OffsetRows): Pick<QueueOffset, 'topic' | 'group'>[] =>
  reading(table, WHAT, () => table.rows.map(splitRow).filter(({ queues }) => queues !== ''));

export interface OffsetSource {
  offsets(): Promise<readonly QueueOffset[]>;
  /** @default all offsets are parsed and compared */
  offsetRows?(): Promise<OffsetRows>;
}

const consumerLists = new WeakCache<readonly string[]>();
const consumerTables = new MapPool<readonly string[]>();
const consumerReads = new Turns();

/** The consumer groups that have an offset on a broker, by topic. Unlike offsets, these can be kept for every broker. */
export function consumersByTopic(broker: OffsetSource): Promise<ReadonlyMap<string, readonly string[]>> {
  return consumerReads.take(async () => {
    const rows = broker.offsetRows ? pairsIn(await broker.offsetRows()) : await broker.offsets();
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
  const unmatched = new Set(behind.rows.filter((row, i) => row !== ahead.rows[i]));
  const changed = ahead.rows.filter((row, i) => row !== behind.rows[i] && !unmatched.delete(row));
  return inBatches({ ...ahead, rows: changed }, { ...behind, rows: [...unmatched] });
}

function* inBatches(changed: OffsetRows, outdated: OffsetRows): Iterable<OffsetBatch> {
  const outdatedByKey = new Map(outdated.rows.map((row) => [keyOf(row), row]));
  for (const rows of batches(changed.rows, BATCH_ROWS)) {
    const counterparts = rows.flatMap((row) => outdatedByKey.get(keyOf(row)) ?? []);
    yield [parseOffsets({ ...changed, rows }), parseOffsets({ ...outdated, rows: counterparts })];
  }
}
