/**
 * Finds the messages that a broker holds outside their topics, and writes into those later. The broker cannot say which
 * topics they are of.
 */
import { HALF_TOPIC, isSystemGroup } from '../../model/entries/system-entries';
import { count } from '../../support/text';
import { QueueStats } from '../../remoting/broker-admin';
import { Inquiry } from './inquiry';
import { Broker } from './observed';

export const DELAY_LEVELS = 'SCHEDULE_TOPIC_XXXX';
/** A broker lists this many queues of delayed messages, however many levels it has. */
const LISTED_LEVELS = 18;
/** Java's hashes of 'ack' and 'bAck', the tags of acknowledgements in the log of pop messages. */
const ACKNOWLEDGEMENTS = [96393n, 2985159n];

interface View {
  readonly inquiry: Inquiry;
  readonly desired: { readonly cluster: string };
}

/** The part of a queue that has not been dealt with. */
export interface Rest {
  readonly queue: number;
  readonly from: bigint;
  readonly end: bigint;
}

export interface HiddenBacklog {
  /** The delayed messages that are not delivered yet, by delay level. */
  readonly delayed: readonly Rest[];
  readonly transactions: bigint;
  readonly unacknowledged: bigint;
}

export const messagesIn = (rests: readonly Rest[]): bigint =>
  rests.reduce((sum, { from, end }) => sum + end - from, 0n);

/**
 * A master's delayed messages, open transactions and unsettled pop records. Undefined until all of that has been read.
 */
export function hiddenBacklog(master: Broker, view: View): HiddenBacklog | undefined {
  const delayed = delayedMessages(master, view);
  const halves = restOfLog(HALF_TOPIC, 0n, master, view);
  const unacknowledged = unsettledPops(master, view);
  if (!delayed || !halves || unacknowledged === undefined) return undefined;
  return { delayed, transactions: messagesIn(halves), unacknowledged };
}

export const describeHidden = ({ delayed, transactions, unacknowledged }: HiddenBacklog): string[] => [
  ...(delayed.length > 0 ? [count(Number(messagesIn(delayed)), 'delayed message')] : []),
  ...(transactions > 0n ? [`${count(Number(transactions), 'half message')} of transactions`] : []),
  ...(unacknowledged > 0n ? [count(Number(unacknowledged), 'unsettled pop record')] : []),
];

type Bounds = Pick<QueueStats, 'minOffset' | 'maxOffset'>;

function restsOf(queues: Iterable<readonly [number, Bounds]>, next: (queue: number) => bigint | undefined): Rest[] {
  return [...queues].flatMap(([queue, { minOffset, maxOffset }]) => {
    const at = next(queue) ?? minOffset;
    const from = at > minOffset ? at : minOffset;
    return from < maxOffset ? [{ queue, from, end: maxOffset }] : [];
  });
}

function queuesOf(
  topic: string,
  { server, metadata }: Broker,
  { inquiry }: View,
): ReadonlyMap<number, Bounds> | undefined {
  return metadata.topics.has(topic) ? inquiry.get('queues', server, topic) : new Map();
}

function delayedMessages(master: Broker, view: View): Rest[] | undefined {
  const { inquiry } = view;
  const delivered = inquiry.get('delayOffsets', master.server);
  const listed = queuesOf(DELAY_LEVELS, master, view);
  if (!delivered || !listed) return undefined;

  const configured = master.config.get('messageDelayLevel').trim().split(/\s+/).length;
  const levels = Math.max(configured, ...[...delivered.keys()].map((queue) => queue + 1));
  const queues = new Map(listed);
  let allRead = true;
  for (let queue = LISTED_LEVELS; queue < levels; queue++) {
    const maxOffset = inquiry.get('queueEnd', master.server, `${DELAY_LEVELS} ${queue}`);
    if (maxOffset === undefined) allRead = false;
    else queues.set(queue, { minOffset: 0n, maxOffset });
  }
  return allRead ? restsOf(queues, (queue) => delivered.get(queue)) : undefined;
}

/**
 * The part of a system topic that the broker itself has yet to read. The next message to read is `step` past the stored
 * offset.
 */
function restOfLog(topic: string, step: bigint, master: Broker, view: View): Rest[] | undefined {
  const offsets = view.inquiry.get('offsets', master.server);
  const queues = queuesOf(topic, master, view);
  if (!offsets || !queues) return undefined;
  return restsOf(queues, (queue) => {
    const stored = offsets.get(topic)?.find((one) => one.queue === queue && isSystemGroup(one.group));
    return stored && stored.offset + step;
  });
}

function unsettledPops(master: Broker, view: View): bigint | undefined {
  const log = `rmq_sys_REVIVE_LOG_${view.desired.cluster}`;
  // The broker's offset in this log is that of the last delivery that was settled. It never passes the acknowledgements
  // that follow, so those are not counted.
  const unsettled = restOfLog(log, 1n, master, view)?.map(({ queue, from, end }) => {
    const tags = view.inquiry.get('tagHashes', master.server, `${log} ${queue} ${from}`);
    if (!tags) return undefined;
    const firstDelivery = tags.findIndex((tag) => !ACKNOWLEDGEMENTS.includes(tag));
    const harmless = firstDelivery === -1 ? tags.length : firstDelivery;
    // The count could be negative, since more acknowledgements may have arrived between the two readings.
    return BigInt(Math.max(0, Number(end - from) - harmless));
  });
  return unsettled?.every((n) => n !== undefined) ? unsettled.reduce((sum, n) => sum + n, 0n) : undefined;
}
