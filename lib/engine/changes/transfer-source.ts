/** What a group still holds of a topic that is being moved away. */
import { deadLetterTopic, retryTopic } from '../../model/entries/entries';
import { TransferMemory } from '../../model/memory';
import { popRetryPrefixes } from '../../model/entries/pop-retries';
import { count } from '../../support/text';
import { MetadataContext } from '../metadata/context';
import { keyFor } from '../plan/keys';
import { PlanPart } from '../plan/plan';
import { backlogOfTopics } from '../state/backlog';
import { Member } from '../state/group-view';
import { describeHidden, HiddenBacklog, hiddenBacklog } from '../state/hidden-backlog';
import { Answers } from '../state/observed';
import { storedMessages } from '../state/queues';
import { deadline, MINUTE, SECOND } from '../state/time';

/**
 * A busy broker always has some half messages and pop records, and does not count them by topic. Once a topic has been
 * closed for this long, those that are left are rarely its own.
 */
const HORIZON_MS = 10 * MINUTE;

export interface Source {
  readonly name: string;
  readonly master: Member;
}

/** Where each delay level that has messages ends now. Undefined until it has been read. */
export function delayEndsOf(sources: readonly Source[], context: MetadataContext): TransferMemory['delayEnds'] {
  const ends = sources.map(({ name, master }) =>
    hiddenBacklog(master, context)?.delayed.map(({ queue, end }) => [`${name} ${queue}`, String(end)] as const),
  );
  return ends.every((list) => list !== undefined) ? Object.fromEntries(ends.flat()) : undefined;
}

/** A master's timers that may deliver to a topic: its timed messages, and the revivals of any popped message. */
function timersOf(topic: string, timers: Answers['timers'], master: Member): { timed: number; revivals: number } {
  const sumOf = (wanted: (name: string) => boolean): number =>
    [...timers].reduce((sum, [of, n]) => (wanted(of) ? sum + Math.abs(n) : sum), 0);
  // A broker's counts of timers by topic can be too low after a crash or an election. So any timer that they leave out
  // is taken to be this topic's.
  const timed = sumOf((of) => of === topic) + Math.max(0, master.timedMessages - sumOf(() => true));
  return { timed, revivals: sumOf((of) => of.startsWith('rmq_sys_REVIVE_LOG_')) };
}

/** Whether some of a master's half messages may be of this topic. Undefined until that has been read. */
function mayHaveOpenTransaction(
  topic: string,
  { pod }: Member,
  hidden: HiddenBacklog,
  isPastHorizon: boolean,
  { inquiry }: MetadataContext,
): boolean | undefined {
  // A transaction can stay open for a day. So the half messages that are left after the horizon are read, to see
  // whether any is of this topic.
  return hidden.transactions > 0n && isPastHorizon ? inquiry.get('hasOpenTransaction', pod, topic) : true;
}

export function backlogOfSource(
  { name, master }: Source,
  { topic, delayEnds }: TransferMemory,
  readers: readonly string[],
  closedForMs: number,
  context: MetadataContext,
): { backlog: string[]; wait: PlanPart } | undefined {
  const { inquiry, observed } = context;
  // Deleting a topic deletes its pop retry topics too.
  const popRetries = readers
    .flatMap((reader) => popRetryPrefixes(reader).map((prefix) => prefix + topic))
    .filter((retry) => master.metadata.topics.has(retry));
  const unread = backlogOfTopics(master, [topic, ...popRetries], context);
  const hidden = hiddenBacklog(master, context);
  const [timers, queues] = [inquiry.get('timers', master.pod), inquiry.get('queues', master.pod, topic)];
  if (!unread || !hidden || !timers || !queues) return undefined;

  const isPastHorizon = closedForMs >= HORIZON_MS && unread.length === 0;
  const hasOwn = mayHaveOpenTransaction(topic, master, hidden, isPastHorizon, context);
  if (hasOwn === undefined) return undefined;

  // A delay level is delivered in order, so only what it held when producers had left can be this topic's.
  const delayed = hidden.delayed
    .map((rest) => (delayEnds ? { ...rest, end: BigInt(delayEnds[`${name} ${rest.queue}`] ?? 0) } : rest))
    .filter(({ from, end }) => from < end);
  const { timed, revivals } = timersOf(topic, timers, master);
  const popped = hidden.unacknowledged + BigInt(revivals);
  const isFresh = [...queues.values()].some(
    ({ lastUpdateTimestamp }) => observed.now - lastUpdateTimestamp < 10 * SECOND,
  );
  // The topic's last message may have been popped just now, so the wait for pop records starts only when nothing is
  // unread.
  const popWait = unread.length === 0 ? deadline(keyFor('popRecords', name, topic), HORIZON_MS, observed) : undefined;
  const backlog = [
    ...unread,
    ...(timed > 0 ? [count(timed, 'timed message')] : []),
    ...describeHidden({
      delayed,
      transactions: hasOwn ? hidden.transactions : 0n,
      unacknowledged: popWait?.expired ? 0n : popped,
    }),
    ...(isFresh ? ['messages that have just arrived'] : []),
  ];
  return { backlog, wait: popWait ?? {} };
}

/** The consumer groups that read nothing else in the cluster, are not declared, and have no retries or dead letters here. */
export function unusedReaders(
  topic: string,
  readers: readonly string[],
  sources: readonly Source[],
  { groups, inquiry, catalog }: MetadataContext,
): string[] | undefined {
  const masters = groups.filter(({ isNew }) => !isNew).map(({ master }) => master);
  // Any of the readers may read another topic on a group that does not answer, so then none counts as unused.
  if (!masters.every((master) => master !== undefined)) return [];
  const tables = masters.map(({ pod }) => inquiry.get('consumersByTopic', pod));
  const ownTopics = (reader: string): string[] => [retryTopic(reader), deadLetterTopic(reader)];
  const ownQueues = readers.map((reader) =>
    sources.flatMap(({ master }) => ownTopics(reader).map((name) => inquiry.get('queues', master.pod, name))),
  );
  if (tables.includes(undefined) || ownQueues.flat().includes(undefined)) return undefined;
  const readsMore = (reader: string): boolean =>
    tables.some((table) =>
      [...(table ?? [])].some(
        ([name, names]) => name !== topic && !ownTopics(reader).includes(name) && names.includes(reader),
      ),
    );
  return readers.filter(
    (reader, i) =>
      !catalog.consumerGroups.has(reader) &&
      ownQueues[i]?.every((queues) => storedMessages(queues?.values() ?? []) === 0n) &&
      !readsMore(reader),
  );
}
