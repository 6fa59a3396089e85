/** Reads what the count of lag and dead letters needs, from a cluster that the engine does not observe. */
import { Master, Masters } from '../connection/masters';
import { ConsumerGroupLag, countLag, MasterTables, withoutFigures } from '../engine/lag';
import { Answers } from '../engine/state/observed';
import { attempt } from '../remoting/errors';
import { groupBy } from '../support/collections';
import { mapBounded } from '../support/concurrency';

interface Tables extends MasterTables {
  readonly broker: Master['broker'];
  /** By topic. An entry is undefined until it has been read. */
  readonly queues: Map<string, Answers['queues'] | undefined>;
}

export async function lagOf({
  masters,
  missing,
}: Pick<Masters, 'masters' | 'missing'>): Promise<{ groups: ConsumerGroupLag[]; problems: string[] }> {
  const read = await mapBounded(masters, (master) => attempt(() => tablesOf(master)));
  const tables = read.flatMap(({ value }) => value ?? []);
  // The first count only notes the topics whose queues it needs.
  countLag(tables, ({ queues }, topic) => void queues.set(topic, undefined));
  const filled = await mapBounded(tables, ({ broker, queues }) =>
    attempt(() => mapBounded([...queues.keys()], async (topic) => queues.set(topic, await broker.queues(topic)))),
  );
  const groups = countLag(tables, ({ queues }, topic) => queues.get(topic));
  const problems = [...read, ...filled].flatMap(({ problem }) => (problem ? `lag is unknown: ${problem}` : []));
  return { groups: missing.length + problems.length === 0 ? groups : withoutFigures(groups), problems };
}

async function tablesOf({ broker }: Master): Promise<Tables> {
  const [groups, { topics }, offsets] = await Promise.all([broker.groups(), broker.topics(), broker.offsets()]);
  return { broker, groups, topics, offsets: groupBy(offsets, ({ topic }) => topic), queues: new Map() };
}
