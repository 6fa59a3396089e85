/** Works out who owns a queue, and how far it has been read. */
import { Master, Masters } from '../../connection/masters';
import { parseOffsets } from '../../remoting/offsets';
import { mapBounded } from '../../support/concurrency';
import { Queue } from '../lookup';
import { Holding, Instance, queueKey } from './instance';

/** One consumer group's offsets, as brokers have stored them. */
export interface StoredOffsets {
  readonly topics: ReadonlySet<string>;
  /** By `queueKey`. */
  readonly byQueue: ReadonlyMap<string, number>;
}

export async function readStoredOffsets({ masters }: Masters, group: string): Promise<StoredOffsets> {
  const [topics, byQueue] = [new Set<string>(), new Map<string, number>()];
  await mapBounded(masters, async (master: Master) => {
    const table = await master.broker.offsetRows();
    const rows = table.rows.filter((row) => row.includes(`@${group}"`));
    for (const { topic, group: reader, queue, offset } of parseOffsets({ ...table, rows })) {
      if (reader !== group) continue;
      topics.add(topic);
      byQueue.set(queueKey(topic, master.group, queue), Number(offset));
    }
  });
  return { topics, byQueue };
}

/** A queue has one of these, but in broadcast mode one for each instance. */
export interface Position {
  readonly queue: Queue;
  /** The instances that say that they own it. */
  readonly owners: readonly Instance[];
  /** What the owner says, or of two the one that is further behind. */
  readonly holding?: Holding;
  readonly storedOffset?: number;
  /** The first offset that is not finished: by the owner's word, or else as stored. Absent if neither has one. */
  readonly offset?: number;
}

export const keyOf = ({ topic, master, queue }: Queue): string => queueKey(topic, master.group, queue);

export const areBroadcasting = (instances: readonly Instance[]): boolean =>
  instances.some(({ isBroadcast }) => isBroadcast);

export function positionsIn(
  queues: readonly Queue[],
  instances: readonly Instance[],
  stored: StoredOffsets,
): Position[] {
  const ownersByKey = new Map<string, Instance[]>();
  for (const instance of instances)
    for (const key of instance.holdings?.keys() ?? [])
      ownersByKey.set(key, [...(ownersByKey.get(key) ?? []), instance]);
  const isBroadcast = areBroadcasting(instances);
  return queues.flatMap((queue) => {
    const key = keyOf(queue);
    const all = ownersByKey.get(key) ?? [];
    // Brokers may have an offset for a broadcast group, and no instance uses it.
    const storedOffset = isBroadcast ? undefined : stored.byQueue.get(key);
    return (isBroadcast && all.length > 0 ? all.map((one) => [one]) : [all]).map((owners) => {
      const [holding] = owners
        .flatMap(({ holdings }) => holdings?.get(key) ?? [])
        .sort((a, b) => (a.offset ?? 0) - (b.offset ?? 0));
      return { queue, owners, holding, storedOffset, offset: holding?.offset ?? storedOffset };
    });
  });
}

/** With no offset nothing has been read, as `status` counts it. Messages that have expired count for nobody. */
export const firstUnread = ({ queue: { start, end }, offset = 0 }: Position): number =>
  Math.min(end, Math.max(start, offset));
