import { groupBy } from '../support/collections';
import { DesiredState } from '../model/desired-state';
import { deadLetterTopic } from '../model/entries/entries';
import { isSystemGroup } from '../model/entries/system-entries';
import { Answers, Observed, Question } from './state/observed';
import { storedMessages, unreadByGroup } from './state/queues';
import { Member, viewOf } from './state/group-view';
import { Inquiry } from './state/inquiry';

/** The figures are null unless every master answered. */
export interface ConsumerGroupStatus {
  readonly name: string;
  /** The messages beyond the consumer group's stored offsets, retries included. */
  readonly lag: number | null;
  readonly deadLetters: number | null;
}

/** The figures so far, by consumer group. */
type Totals = Map<string, { lag: bigint; deadLetters: bigint }>;

/** Lag and dead letters of every consumer group, from the masters' stored offsets. */
export function consumerGroupsOf(
  desired: DesiredState,
  observed: Observed,
): { groups: ConsumerGroupStatus[]; questions: Question[] } {
  const inquiry = new Inquiry(observed);
  const totals: Totals = new Map();
  let everyMasterAnswered = true;
  const masters = desired.groups.map((group) => viewOf(group, observed).master);
  // A consumer group may have offsets for a topic on one master, and none yet on another.
  const stored = masters.flatMap((master) =>
    [...((master && inquiry.get('offsets', master.pod))?.values() ?? [])].flat(),
  );
  const readers = groupBy(stored, ({ topic }) => topic);
  for (const master of masters) {
    const offsets = master && inquiry.get('offsets', master.pod);
    if (master && offsets) {
      addDeadLetters(totals, master, inquiry);
      addLag(totals, master, offsets, readers, inquiry);
    } else everyMasterAnswered = false;
  }
  const isKnown = everyMasterAnswered && inquiry.problems.length === 0;
  const figure = (value: bigint): number | null => (isKnown ? Number(value) : null);
  const groups = [...totals].map(([name, { lag, deadLetters }]) => ({
    name,
    lag: figure(lag),
    deadLetters: figure(deadLetters),
  }));
  return { groups: groups.sort((a, b) => (a.name < b.name ? -1 : 1)), questions: inquiry.questions };
}

/** Also enters each of the master's consumer groups into the totals, so call it before `addLag`. */
function addDeadLetters(totals: Totals, { pod, metadata }: Member, inquiry: Inquiry): void {
  for (const name of metadata.groups.keys()) {
    if (isSystemGroup(name)) continue;
    const total = totals.get(name) ?? { lag: 0n, deadLetters: 0n };
    const topic = deadLetterTopic(name);
    const dead = metadata.topics.has(topic) ? inquiry.get('queues', pod, topic) : undefined;
    totals.set(name, { ...total, deadLetters: total.deadLetters + storedMessages(dead?.values() ?? []) });
  }
}

/** `offsets` are this master's, and `readers` are those of all masters. Both are by topic. */
function addLag(
  totals: Totals,
  { pod, metadata }: Member,
  offsets: Answers['offsets'],
  readers: Answers['offsets'],
  inquiry: Inquiry,
): void {
  for (const [topic, anywhere] of readers) {
    const queues = metadata.topics.has(topic) ? inquiry.get('queues', pod, topic) : undefined;
    const groups = anywhere.map(({ group }) => group);
    for (const [name, unread] of unreadByGroup(queues ?? [], offsets.get(topic) ?? [], groups)) {
      const total = totals.get(name);
      if (total) total.lag += unread;
    }
  }
}
