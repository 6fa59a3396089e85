import { isUtf8 } from 'node:buffer';
import { Body, bodyOf } from '../remoting/compression';
import { idOf, isDeliveryProperty, keysOf, MessageRecord, Property } from '../remoting/message-record';

/** A message, and the broker group that it was read from. */
export interface Found {
  readonly brokerGroup: string;
  readonly record: MessageRecord;
}

/** A message as `--json` prints it. */
export interface MessageView {
  readonly id: string;
  readonly offsetId: string;
  readonly topic: string;
  readonly brokerGroup: string;
  readonly queue: number;
  readonly offset: number;
  readonly bornAt: string | null;
  readonly storedAt: string | null;
  readonly tag: string | null;
  readonly keys: readonly string[];
  readonly messageGroup: string | null;
  readonly retries: number;
  /** The producer's own. */
  readonly properties: Readonly<Record<string, string>>;
  /** Those with which RocketMQ delays, retries and routes it. */
  readonly systemProperties: Readonly<Record<string, string>>;
  readonly compression: string | null;
  /** Why the body is given as stored: it is damaged, or cannot be unpacked. */
  readonly bodyProblem: string | null;
  readonly bodyBytes: number;
  readonly bodyEncoding: 'utf8' | 'base64';
  readonly body: string;
}

/** Of all bodies together. In base64 and with escapes, more might not fit in one string. */
export const MAX_SHOWN_BYTES = 64 * 1024 * 1024;

const HAVE_FIELDS: readonly string[] = [Property.id, Property.keys, Property.tag, Property.messageGroup];

/** A producer can give any number as its time. */
const isoTime = (time: number): string | null => new Date(time).toJSON();

export function checkSize(bytes: number): void {
  if (bytes > MAX_SHOWN_BYTES)
    throw new Error(`these messages have more than ${MAX_SHOWN_BYTES} bytes together; ask for fewer with --count`);
}

export async function viewsOf(messages: readonly Found[]): Promise<MessageView[]> {
  const unpacked: (Found & Body)[] = [];
  let total = 0;
  for (const found of messages) {
    const body = await bodyOf(found.record);
    checkSize((total += body.bytes.length));
    unpacked.push({ ...found, ...body });
  }
  return unpacked.map(({ brokerGroup, record, bytes, compression, problem }): MessageView => {
    const bodyEncoding = !problem && isUtf8(bytes) ? 'utf8' : 'base64';
    const others = [...record.properties].filter(([name]) => !HAVE_FIELDS.includes(name));
    return {
      id: idOf(record),
      offsetId: record.offsetId,
      topic: record.topic,
      brokerGroup,
      queue: record.queue,
      offset: record.queueOffset,
      bornAt: isoTime(record.bornAt),
      storedAt: isoTime(record.storedAt),
      tag: record.properties.get(Property.tag) ?? null,
      keys: keysOf(record),
      messageGroup: record.properties.get(Property.messageGroup) ?? null,
      retries: record.reconsumeTimes,
      properties: Object.fromEntries(others.filter(([name]) => !isDeliveryProperty(name))),
      systemProperties: Object.fromEntries(others.filter(([name]) => isDeliveryProperty(name))),
      compression: compression ?? null,
      bodyProblem: problem ?? null,
      bodyBytes: bytes.length,
      bodyEncoding,
      body: bytes.toString(bodyEncoding),
    };
  });
}

/** Collects the oldest or the newest few of any number of messages, and keeps no others in memory. */
export class Selection {
  /** Oldest first. */
  messages: readonly Found[] = [];

  constructor(
    private readonly count: number,
    private readonly end: 'oldest' | 'newest',
  ) {}

  add(brokerGroup: string, records: readonly MessageRecord[]): void {
    const all = [...this.messages, ...records.map((record) => ({ brokerGroup, record }))].sort(inStoredOrder);
    this.messages = this.end === 'oldest' ? all.slice(0, this.count) : all.slice(-this.count);
    checkSize(this.messages.reduce((sum, { record }) => sum + record.body.length, 0));
  }
}

const inStoredOrder = (a: Found, b: Found): number =>
  a.record.storedAt - b.record.storedAt ||
  a.brokerGroup.localeCompare(b.brokerGroup) ||
  a.record.commitLogOffset - b.record.commitLogOffset;
