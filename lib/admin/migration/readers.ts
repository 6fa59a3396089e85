/** Who reads which topic of the old cluster, and how. */
import { Master } from '../../connection/masters';
import { consumersByTopic } from '../../remoting/offsets';
import { groupBy } from '../../support/collections';
import { mapBounded } from '../../support/concurrency';

export interface Reader {
  readonly group: string;
  /** Those that it subscribes to, or has offsets for if none of its consumers is connected. */
  readonly topics: readonly string[];
  /** Undefined if none of its consumers is connected, or none answers. */
  readonly isOrderly?: boolean;
  readonly broadcasts: boolean;
}

export async function readersOf(masters: readonly Master[], groups: readonly string[]): Promise<Reader[]> {
  const clients = await mapBounded(masters, ({ broker }) => broker.clients());
  const connected = groupBy(
    clients.flatMap(({ consumers }) => consumers),
    ({ group }) => group,
  );
  const stored = new Map(groups.map((group) => [group, new Set<string>()]));
  for (const byTopic of await mapBounded(masters, ({ broker }) => consumersByTopic(broker)))
    for (const [topic, readers] of byTopic) for (const group of readers) stored.get(group)?.add(topic);
  return groups.map((group) => {
    const consumers = connected.get(group) ?? [];
    const answers = consumers.flatMap(({ isOrderly }) => isOrderly ?? []);
    const read = consumers.length > 0 ? new Set(consumers.flatMap(({ topics }) => topics)) : stored.get(group);
    return {
      group,
      topics: [...(read ?? [])],
      isOrderly: answers.length > 0 ? answers.includes(true) : undefined,
      broadcasts: consumers.some(({ isBroadcast }) => isBroadcast),
    };
  });
}
