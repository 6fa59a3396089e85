/** Counts every consumer group's unread messages and dead letters, from the masters' stored offsets. */
import { Master, Masters } from '../connection/masters';
import { firstWaiting, storedMessages, unreadByGroup } from '../engine/state/queues';
import { deadLetterTopic } from '../model/entries/entries';
import { isSystemGroup } from '../model/entries/system-entries';
import { QueueOffset } from '../remoting/broker-admin';
import { attempt } from '../remoting/errors';
import { TOOLS_GROUP } from '../remoting/message-admin';
import { groupBy } from '../support/collections';
import { mapBounded } from '../support/concurrency';

/** The figures are null unless every master answered. */
export interface ConsumerGroupLag {
  readonly name: string;
  /** The messages beyond its stored offsets, retries included. */
  readonly lag: number | null;
  readonly deadLetters: number | null;
  /** How many of those `dead-letters --resend` has dealt with. */
  readonly deadLettersSentAgain: number | null;
}

interface Tables {
  readonly master: Master;
  readonly groups: readonly string[];
  readonly topics: ReadonlyMap<string, unknown>;
  /** By topic. */
  readonly offsets: ReadonlyMap<string, readonly QueueOffset[]>;
}

type Totals = ReadonlyMap<string, { lag: number; deadLetters: number; deadLettersSentAgain: number }>;

const UNKNOWN = { lag: null, deadLetters: null, deadLettersSentAgain: null };

export async function lagOf({
  masters,
  missing,
}: Pick<Masters, 'masters' | 'missing'>): Promise<{ groups: ConsumerGroupLag[]; problems: string[] }> {
  const read = await mapBounded(masters, (master) => attempt(() => tablesOf(master)));
  const tables = read.flatMap(({ value }) => value ?? []);
  const names = [...new Set(tables.flatMap(({ groups }) => groups))].sort();
  const totals: Totals = new Map(names.map((name) => [name, { lag: 0, deadLetters: 0, deadLettersSentAgain: 0 }]));
  // A consumer group may have offsets for a topic on one master, and none yet on another.
  const readers = groupBy(
    tables.flatMap(({ offsets }) => [...offsets.values()].flat()).filter(({ group }) => totals.has(group)),
    ({ topic }) => topic,
  );
  const counted = await mapBounded(tables, (one) =>
    attempt(() => Promise.all([addLag(totals, one, readers), addDeadLetters(totals, one)])),
  );
  const problems = [...read, ...counted].flatMap(({ problem }) => (problem ? `lag is unknown: ${problem}` : []));
  const isKnown = missing.length + problems.length === 0;
  return { groups: [...totals].map(([name, figures]) => ({ name, ...(isKnown ? figures : UNKNOWN) })), problems };
}

async function tablesOf(master: Master): Promise<Tables> {
  const { broker } = master;
  const [groups, { topics }, offsets] = await Promise.all([broker.groups(), broker.topics(), broker.offsets()]);
  const names = [...groups.keys()].filter((name) => !isSystemGroup(name));
  return { master, groups: names, topics, offsets: groupBy(offsets, ({ topic }) => topic) };
}

async function addLag(totals: Totals, { master, topics, offsets }: Tables, readers: Tables['offsets']): Promise<void> {
  const here = [...readers].filter(([topic]) => topics.has(topic));
  await mapBounded(here, async ([topic, anywhere]) => {
    const groups = anywhere.map(({ group }) => group);
    for (const [name, unread] of unreadByGroup(await master.broker.queues(topic), offsets.get(topic) ?? [], groups)) {
      const total = totals.get(name);
      if (total) total.lag += Number(unread);
    }
  });
}

async function addDeadLetters(totals: Totals, { master, topics, offsets }: Tables): Promise<void> {
  const here = [...totals].filter(([name]) => topics.has(deadLetterTopic(name)));
  await mapBounded(here, async ([name, total]) => {
    const topic = deadLetterTopic(name);
    const queues = await master.broker.queues(topic);
    total.deadLetters += Number(storedMessages(queues.values()));
    for (const { group, queue, offset } of offsets.get(topic) ?? []) {
      const stats = group === TOOLS_GROUP && queues.get(queue);
      if (!stats) continue;
      const start = Number(stats.minOffset);
      total.deadLettersSentAgain += firstWaiting(Number(offset), start, Number(stats.maxOffset)) - start;
    }
  });
}
