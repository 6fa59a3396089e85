/** Messages as a commit log holds them, which is also how brokers hand them out. */
import { SocketAddress } from 'node:net';
import { ProtocolError } from './errors';

export const IS_COMPRESSED = 1;
export const METHOD_BITS = 7 << 8;
/** The bits of a `sysFlag` that a copy of a body needs, to be read as the body was. */
export const COMPRESSION_BITS = IS_COMPRESSED | METHOD_BITS;

export interface MessageRecord {
  readonly topic: string;
  readonly queue: number;
  readonly queueOffset: number;
  readonly commitLogOffset: number;
  /** The storing broker's address and the commit log offset, in hex. */
  readonly offsetId: string;
  /** The application's own. */
  readonly flag: number;
  readonly sysFlag: number;
  readonly bornAt: number;
  /** The address of the client that sent it. A proxy notes that in a property, since the broker sees only the proxy. */
  readonly bornHost: string;
  readonly storedAt: number;
  readonly reconsumeTimes: number;
  readonly properties: ReadonlyMap<string, string>;
  /** As stored, so possibly compressed. */
  readonly body: Buffer;
  /** The lower 31 bits of the body's CRC-32, from when it was stored. */
  readonly bodyCrc: number;
}

export const Property = {
  id: 'UNIQ_KEY',
  keys: 'KEYS',
  tag: 'TAGS',
  messageGroup: '__SHARDINGKEY',
  deliverAt: 'TIMER_DELIVER_MS',
  /** On a retry or a dead letter, the topic that it was read from. */
  retryTopic: 'RETRY_TOPIC',
  /** On a retry or a dead letter, an id of the message that it began as. */
  originId: 'ORIGIN_MESSAGE_ID',
  /** On a half message, the topic that it goes to if it is committed. */
  realTopic: 'REAL_TOPIC',
  realQueue: 'REAL_QID',
} as const;

const SERVERS_OWN: ReadonlySet<string> = new Set([
  ...['CLUSTER', 'WAIT', 'MSG_REGION', 'TRACE_ON', 'MIN_OFFSET', 'MAX_OFFSET', '__CRC32#', '__BORNHOST'],
  ...['REAL_TOPIC', 'REAL_QID', 'DELAY', '__STARTDELIVERTIME', 'BORN_TIMESTAMP'],
  ...['RETRY_TOPIC', 'RECONSUME_TIME', 'MAX_RECONSUME_TIMES', 'CONSUME_START_TIME', 'ORIGIN_MESSAGE_ID'],
  ...['POP_CK', 'POP_CK_OFFSET', '1ST_POP_TIME', 'ORIGIN_GROUP', 'INNER_MULTI_DISPATCH', 'INNER_MULTI_QUEUE_OFFSET'],
  ...['TRAN_MSG', 'PGROUP', 'TRAN_PREPARED_QUEUE_OFFSET', 'TRANSACTION_CHECK_TIMES', '__transactionId__'],
]);

/** Whether RocketMQ uses a property to delay, retry or route a message, so that it says nothing about its content. */
export const isDeliveryProperty = (name: string): boolean => SERVERS_OWN.has(name) || name.startsWith('TIMER_');

export const keysOf = ({ properties }: MessageRecord): string[] =>
  (properties.get(Property.keys) ?? '').split(' ').filter(Boolean);

export const idOf = ({ properties, offsetId }: MessageRecord): string => properties.get(Property.id) ?? offsetId;

/** An IPv4 or IPv6 address, a port, and an offset that a number holds exactly. */
const OFFSET_ID = /^(?:[\dA-F]{16}|[\dA-F]{40})(000[\dA-F]{13})$/i;

/** Undefined unless the id can be an offset id, which a producer's id may look like. Its address is no guide to where its broker is now. */
export function commitLogOffsetIn(id: string): number | undefined {
  const hex = OFFSET_ID.exec(id)?.[1];
  return hex === undefined ? undefined : parseInt(hex, 16);
}

const AFTER_NAME = '\u0001';
const AFTER_VALUE = '\u0002';
/** Their length is stored in two bytes, with a sign. */
export const MAX_PROPERTIES_BYTES = 32_767;

export const fitsInProperty = (text: string): boolean => !text.includes(AFTER_NAME) && !text.includes(AFTER_VALUE);

export const encodeProperties = (properties: ReadonlyMap<string, string>): string =>
  Array.from(properties, ([name, value]) => name + AFTER_NAME + value + AFTER_VALUE).join('');

function decodeProperties(text: string): Map<string, string> {
  const properties = new Map<string, string>();
  for (const pair of text.split(AFTER_VALUE)) {
    const cut = pair.indexOf(AFTER_NAME);
    if (cut > 0) properties.set(pair.slice(0, cut), pair.slice(cut + 1));
  }
  return properties;
}

/** The two formats differ only in how many bytes give the topic's length. */
const TOPIC_LENGTH_BYTES: ReadonlyMap<number, number> = new Map([
  [0xdaa320a7, 1],
  [0xdaa320ab, 2],
]);
const BORN_HOST_IS_IPV6 = 1 << 4;
const STORE_HOST_IS_IPV6 = 1 << 5;

function exactOffset(bytes: Buffer): number {
  const offset = bytes.readBigInt64BE();
  if (!Number.isSafeInteger(Number(offset))) throw new ProtocolError(`a message has the impossible offset ${offset}`);
  return Number(offset);
}

function addressOf(bytes: Buffer): string {
  if (bytes.length === 4) return bytes.join('.');
  return new SocketAddress({ family: 'ipv6', address: bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:') }).address;
}

/** The message in some bytes from a commit log, if they are one and it was stored at that offset. */
export function recordAt(bytes: Buffer, commitLogOffset: number): MessageRecord | undefined {
  try {
    return decodeRecords(bytes).find((record) => record.commitLogOffset === commitLogOffset);
  } catch (error) {
    if (error instanceof ProtocolError) return undefined;
    throw error;
  }
}

export function decodeRecords(bytes: Buffer): MessageRecord[] {
  let at = 0;
  const take = (length: number): Buffer => {
    if (at + length > bytes.length) throw new ProtocolError(`a message is cut off after ${bytes.length} bytes`);
    return bytes.subarray(at, (at += length));
  };
  const unsigned = (length: number): number => take(length).readUIntBE(0, length);
  const long = (): number => Number(take(8).readBigInt64BE());
  const hostAndPort = (isIpv6: number): Buffer => take((isIpv6 ? 16 : 4) + 4);

  const records: MessageRecord[] = [];
  while (at < bytes.length) {
    const end = at + unsigned(4);
    const topicLengthBytes = TOPIC_LENGTH_BYTES.get(unsigned(4));
    if (!topicLengthBytes) throw new ProtocolError('it holds something that is not a message');
    const bodyCrc = unsigned(4);
    const queue = unsigned(4);
    const flag = take(4).readInt32BE();
    const queueOffset = exactOffset(take(8));
    const position = take(8);
    const sysFlag = unsigned(4);
    const bornAt = long();
    const bornHost = hostAndPort(sysFlag & BORN_HOST_IS_IPV6);
    const storedAt = long();
    const storeHost = hostAndPort(sysFlag & STORE_HOST_IS_IPV6);
    const reconsumeTimes = unsigned(4);
    take(8); // Where its transaction was prepared
    const body = take(unsigned(4));
    const topic = take(unsigned(topicLengthBytes)).toString();
    const properties = decodeProperties(take(unsigned(2)).toString());
    if (at > end) throw new ProtocolError('a message is longer than it says');
    take(end - at);
    records.push({
      topic,
      queue,
      queueOffset,
      commitLogOffset: exactOffset(position),
      offsetId: Buffer.concat([storeHost, position]).toString('hex').toUpperCase(),
      flag,
      sysFlag,
      bornAt,
      bornHost: properties.get('__BORNHOST') || addressOf(bornHost.subarray(0, -4)),
      storedAt,
      reconsumeTimes,
      properties,
      body,
      bodyCrc,
    });
  }
  return records;
}
