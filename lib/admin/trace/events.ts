/** Puts what brokers store of a message, and what clients have traced of it, into one order of time. */
import { delayLevelsOf } from '../../model/servers/retention';
import { Copy, senderBackOf, Traced } from './evidence';

/** Events of the same millisecond come in this order. */
const KINDS = [
  'sent',
  'half',
  'transaction',
  'given-up',
  'held',
  'recalled',
  'stored',
  'retry',
  'delivered',
  'consumed',
  'failed',
  'sent-back',
  'dead',
] as const;

/** A field that does not apply, or is not known, is absent. */
export interface TraceEvent {
  /** In milliseconds, by the clock of the client or the broker that tells of it. */
  readonly at: number;
  readonly kind: (typeof KINDS)[number];
  /** A stored copy, or a client's trace record. */
  readonly source: 'broker' | 'trace';
  /** The producer group or the consumer group. */
  readonly group?: string;
  readonly client?: string;
  readonly topic?: string;
  readonly brokerGroup?: string;
  readonly queue?: number;
  readonly offset?: number;
  /** How often it had been tried before. */
  readonly retries?: number;
  readonly tookMs?: number;
  readonly dueAt?: number;
  /** In words, where the kind does not say it all. */
  readonly outcome?: string;
}

/** By the place in RocketMQ's `ConsumeReturnType`. */
const RETURN_TYPES = [
  undefined,
  'it took longer than consumeTimeout',
  'the listener threw an exception',
  'the listener returned null',
  'the listener asked for it again',
];

function dueTimeOf({ master, record: { properties, storedAt } }: Copy): number | undefined {
  const delays = delayLevelsOf((key) => master.config.get(key) ?? '');
  const level = Math.min(Number(properties.get('DELAY')), delays.length);
  return Number(properties.get('TIMER_OUT_MS')) || storedAt + (delays[level - 1] ?? NaN) || undefined;
}

export function eventOfCopy(copy: Copy): TraceEvent {
  const { place, master, record } = copy;
  const common = { at: record.storedAt, source: 'broker', brokerGroup: master.group } as const;
  const [group, retries] = [place.group ?? senderBackOf(copy), record.reconsumeTimes];
  if (place.kind === 'held')
    return { ...common, dueAt: dueTimeOf(copy), ...(group ? { kind: 'sent-back', group, retries } : { kind: 'held' }) };
  if (place.kind === 'half') return { ...common, kind: 'half' };
  const position = { topic: place.topic, queue: record.queue, offset: record.queueOffset };
  return { ...common, kind: place.kind, ...position, ...(group && { group, retries }) };
}

type Delivery = Extract<Traced, { type: 'SubBefore' }>;

function eventOfResult(result: Extract<Traced, { type: 'SubAfter' }>, delivery?: Delivery): TraceEvent | undefined {
  const { client, tookMs, success, returnType = 0 } = result;
  const at = result.at ?? (delivery && delivery.at + tookMs);
  // An old client's record has no time and no group, and tells nothing without the record of its delivery.
  if (at === undefined) return undefined;
  const whose = { group: result.group ?? delivery?.group, client, retries: delivery?.retries };
  return {
    at,
    kind: success ? 'consumed' : 'failed',
    source: 'trace',
    ...whose,
    tookMs,
    outcome: RETURN_TYPES[returnType],
  };
}

function eventOfTrace(record: Traced, deliveries: ReadonlyMap<string, Delivery>): TraceEvent | undefined {
  if (record.type === 'SubAfter') return eventOfResult(record, deliveries.get(record.requestId));
  const common = { at: record.at, source: 'trace', group: record.group, client: record.client } as const;
  switch (record.type) {
    case 'Pub': {
      const outcome = record.success ? undefined : 'the broker did not confirm its flush or its replica';
      return { ...common, kind: 'sent', tookMs: record.tookMs, outcome };
    }
    case 'SubBefore':
      return { ...common, kind: 'delivered', retries: record.retries };
    case 'EndTransaction':
      return { ...common, kind: 'transaction', outcome: record.state + (record.fromCheck ? ' at a check' : '') };
    case 'Recall':
      return { ...common, kind: 'recalled', outcome: record.success ? undefined : 'the recall failed' };
  }
}

/** `copies` are oldest first. */
export function eventsOf(copies: readonly Copy[], traces: readonly Traced[]): TraceEvent[] {
  const deliveries = new Map(
    traces.flatMap((one) => (one.type === 'SubBefore' ? [[one.requestId, one] as const] : [])),
  );
  const events = [...copies.map(eventOfCopy), ...traces.flatMap((one) => eventOfTrace(one, deliveries) ?? [])];
  const [first] = copies;
  if (first && !traces.some(({ type }) => type === 'Pub')) {
    // A consumer's copy may have the address of whoever made the copy.
    const isProducers = (first.place.group ?? senderBackOf(first)) === undefined;
    events.push({
      at: first.record.bornAt,
      kind: 'sent',
      source: 'broker',
      ...(isProducers && { client: first.record.bornHost }),
    });
  }
  return events.sort((a, b) => a.at - b.at || KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind));
}
