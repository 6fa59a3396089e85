/** Counts every consumer group's unread messages and dead letters, from the masters' stored offsets. */
import { DesiredState } from '../model/desired-state';
import { deadLetterTopic } from '../model/entries/entries';
import { isSystemGroup } from '../model/entries/system-entries';
import { TOOLS_GROUP } from '../remoting/message-admin';
import { groupBy } from '../support/collections';
import { viewOf } from './state/group-view';
import { Inquiry } from './state/inquiry';
import { Answers, Observed, Question } from './state/observed';
import { firstWaiting, storedMessages, unreadByGroup } from './state/queues';

/** The figures are null unless every master answered. */
export interface ConsumerGroupLag {
  readonly name: string;
  /** The messages beyond its stored offsets, retries included. */
  readonly lag: number | null;
  readonly deadLetters: number | null;
  /** How many of those `dead-letters --resend` has dealt with. They stay until they expire. */
  readonly deadLettersSentAgain: number | null;
}

export interface MasterTables {
  readonly groups: ReadonlyMap<string, unknown>;
  readonly topics: ReadonlyMap<string, unknown>;
  readonly offsets: Answers['offsets'];
}

type QueuesOf<T> = (master: T, topic: string) => Answers['queues'] | undefined;

/** `queuesOf` is called for the same masters and topics whatever it gives, so a first count shows what has to be read. */
export function countLag<T extends MasterTables>(masters: readonly T[], queuesOf: QueuesOf<T>): ConsumerGroupLag[] {
  const names = new Set(masters.flatMap(({ groups }) => [...groups.keys()].filter((name) => !isSystemGroup(name))));
  // A consumer group may have offsets for a topic on one master, and none yet on another.
  const stored = masters.flatMap(({ offsets }) => [...offsets.values()].flat()).filter(({ group }) => names.has(group));
  const lags = new Map<string, number>();
  for (const [topic, anywhere] of groupBy(stored, ({ topic }) => topic)) {
    const readers = [...new Set(anywhere.map(({ group }) => group))];
    for (const master of masters.filter(({ topics }) => topics.has(topic)))
      for (const [name, unread] of unreadByGroup(
        queuesOf(master, topic) ?? [],
        master.offsets.get(topic) ?? [],
        readers,
      ))
        lags.set(name, (lags.get(name) ?? 0) + Number(unread));
  }
  return [...names]
    .sort()
    .map((name) => ({ name, lag: lags.get(name) ?? 0, ...deadLettersIn(deadLetterTopic(name), masters, queuesOf) }));
}

function deadLettersIn<T extends MasterTables>(
  topic: string,
  masters: readonly T[],
  queuesOf: QueuesOf<T>,
): Omit<ConsumerGroupLag, 'name' | 'lag'> {
  let [deadLetters, deadLettersSentAgain] = [0, 0];
  for (const master of masters.filter(({ topics }) => topics.has(topic))) {
    const queues = queuesOf(master, topic);
    deadLetters += Number(storedMessages(queues?.values() ?? []));
    for (const { group, queue, offset } of master.offsets.get(topic) ?? []) {
      const stats = group === TOOLS_GROUP && queues?.get(queue);
      if (!stats) continue;
      const start = Number(stats.minOffset);
      deadLettersSentAgain += firstWaiting(Number(offset), start, Number(stats.maxOffset)) - start;
    }
  }
  return { deadLetters, deadLettersSentAgain };
}

export const withoutFigures = (groups: readonly ConsumerGroupLag[]): ConsumerGroupLag[] =>
  groups.map(({ name }) => ({ name, lag: null, deadLetters: null, deadLettersSentAgain: null }));

/** The count for a cluster that the engine observes. */
export function consumerGroupsOf(
  desired: DesiredState,
  observed: Observed,
): { groups: ConsumerGroupLag[]; questions: Question[] } {
  const inquiry = new Inquiry(observed);
  const masters = desired.groups.flatMap((group) => {
    const { master } = viewOf(group, observed);
    const offsets = master && inquiry.get('offsets', master.pod);
    return master && offsets ? { ...master.metadata, pod: master.pod, offsets } : [];
  });
  const groups = countLag(masters, ({ pod }, topic) => inquiry.get('queues', pod, topic));
  const isKnown = masters.length === desired.groups.length && inquiry.problems.length === 0;
  return { groups: isKnown ? groups : withoutFigures(groups), questions: inquiry.questions };
}
