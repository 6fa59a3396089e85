/** What a master still owes to consumers. Zero lag is not enough: several stores write back into the same broker later. */
import { matchesAny } from '../../model/desired-state';
import { isSystemGroup, PROXY_TOPIC } from '../../model/system-entries';
import { count } from '../../model/text';
import { storedMessages, unreadByGroup } from './queues';
import { EntryContext } from '../metadata/context';
import { Member } from './group-view';

export const UNDECIDED_TRANSACTIONS = 'TRANS_CHECK_MAX_TIME_TOPIC';
const HALF_MESSAGES = 'RMQ_SYS_TRANS_HALF_TOPIC';

export interface HiddenDebts {
  readonly delayed: bigint;
  readonly transactions: bigint;
  readonly unacknowledged: bigint;
}

/** Java's hashes of 'ack' and 'bAck', the tags of acknowledgements in the log of pop messages. */
const ACKNOWLEDGEMENTS = [96393n, 2985159n];

/** Messages that the broker holds outside their topics. It cannot say which topics they are for. */
export function hiddenDebts({ pod, metadata }: Member, { inquiry, desired }: EntryContext): HiddenDebts | undefined {
  const [offsets, delivered] = [inquiry.get('offsets', pod), inquiry.get('delayOffsets', pod)];
  if (!offsets || !delivered) return undefined;
  const behind = (
    topic: string,
    next: (queue: number) => bigint | undefined,
    harmless: (queue: number, from: bigint) => number | undefined = () => 0,
  ): bigint | undefined => {
    const queues = metadata.topics.has(topic) ? inquiry.get('queues', pod, topic) : new Map<never, never>();
    const left = [...(queues ?? [])].map(([queue, { minOffset, maxOffset }]) => {
      const at = next(queue) ?? minOffset;
      const from = at > minOffset ? at : minOffset;
      if (from >= maxOffset) return 0n;
      const skipped = harmless(queue, from);
      // More may have arrived between the two readings.
      return skipped === undefined ? undefined : BigInt(Math.max(0, Number(maxOffset - from) - skipped));
    });
    return queues && left.every((n) => n !== undefined) ? left.reduce((sum, n) => sum + n, 0n) : undefined;
  };
  const own = (topic: string, queue: number): bigint | undefined =>
    offsets.get(topic)?.find((stored) => stored.queue === queue && isSystemGroup(stored.group))?.offset;

  const delayed = behind('SCHEDULE_TOPIC_XXXX', (queue) => delivered.get(queue));
  const transactions = behind(HALF_MESSAGES, (queue) => own(HALF_MESSAGES, queue));
  const popLog = `rmq_sys_REVIVE_LOG_${desired.cluster}`;
  // Its offset is that of the last delivery that was settled, and never passes the acknowledgements after that.
  const unacknowledged = behind(
    popLog,
    (queue) => (own(popLog, queue) ?? -1n) + 1n,
    (queue, from) => {
      const tags = inquiry.get('tagHashes', pod, `${popLog} ${queue} ${from}`);
      const firstOther = tags?.findIndex((tag) => !ACKNOWLEDGEMENTS.includes(tag));
      return firstOther === -1 ? tags?.length : firstOther;
    },
  );
  if (delayed === undefined || transactions === undefined || unacknowledged === undefined) return undefined;
  return { delayed, transactions, unacknowledged };
}

export const describeHidden = ({ delayed, transactions, unacknowledged }: HiddenDebts): string[] => [
  ...(delayed > 0n ? [count(Number(delayed), 'delayed message')] : []),
  ...(transactions > 0n ? [`${count(Number(transactions), 'half message')} of transactions`] : []),
  ...(unacknowledged > 0n ? [count(Number(unacknowledged), 'unsettled pop record')] : []),
];

/** The unread messages of some topics on one master, each as words. Undefined until all of it has been read from the brokers. */
export function unreadDebts(
  { pod }: Member,
  topics: readonly string[],
  { inquiry, desired, sites }: EntryContext,
): string[] | undefined {
  const { discard } = desired;
  const offsets = inquiry.get('offsets', pod);
  // A consumer may have offsets on other groups, and none here yet.
  const everywhere = sites.filter(({ open }) => open).map(({ master }) => master && inquiry.get('offsets', master.pod));
  const counted = topics.filter((topic) => topic !== PROXY_TOPIC && !matchesAny(discard.topics, topic));
  const queues = counted.map((topic) => inquiry.get('queues', pod, topic));
  if (!offsets || everywhere.includes(undefined) || queues.includes(undefined)) return undefined;

  return counted.flatMap((topic, i) => {
    const stats = queues[i] ?? new Map<never, never>();
    const stored = storedMessages(stats.values());
    if (stored === 0n) return [];
    const readers = everywhere.flatMap((table) => table?.get(topic) ?? []).map(({ group }) => group);
    const unread = [...unreadByGroup(stats, offsets.get(topic) ?? [], readers)].filter(
      ([group]) => !isSystemGroup(group),
    );
    const deadOf = topic === UNDECIDED_TRANSACTIONS ? '%TRANSACTIONS%' : /^%DLQ%(.*)/.exec(topic)?.[1];
    if (deadOf !== undefined) {
      const left = unread.length > 0 ? unread.reduce((most, [, n]) => (n > most ? n : most), 0n) : stored;
      if (left === 0n || matchesAny(discard.deadLetters, deadOf)) return [];
      return [
        `${count(Number(left), 'dead letter')} in ${topic}: consume them, or add '${deadOf}' to discardOnDrain.deadLetters`,
      ];
    }
    if (unread.length === 0) {
      const retryOf = /^%RETRY%(.*)/.exec(topic)?.[1];
      if (retryOf !== undefined && matchesAny(discard.consumerGroups, retryOf)) return [];
      return [`${stored} in ${topic}, which nobody reads: consume them, or add it to discardOnDrain.topics`];
    }
    return unread
      .filter(([group, n]) => n > 0n && !matchesAny(discard.consumerGroups, group))
      .map(([group, n]) => {
        const debt = `${n} in ${topic} for ${group}`;
        if (inquiry.get('hasConsumers', pod, group) !== false) return debt;
        // A broker does not see the consumers behind a proxy.
        return desired.proxies
          ? `${debt} (if it is abandoned, add it to discardOnDrain.consumerGroups)`
          : `${debt}, which has no consumer: start one, or add it to discardOnDrain.consumerGroups`;
      });
  });
}
