import { gzipSync, inflateSync } from 'node:zlib';
import { messageOf } from '../support/text';
import { unpackLz4 } from './lz4';
import { IS_COMPRESSED, MessageRecord, METHOD_BITS } from './message-record';
import { unpackZstd } from './zstd';

export const MAX_UNPACKED_BYTES = 64 * 1024 * 1024;

interface Method {
  readonly name: string;
  readonly unpack: (packed: Buffer, limit: number) => Buffer | Promise<Buffer>;
}

const ZLIB: Method = { name: 'zlib', unpack: (packed, limit) => inflateSync(packed, { maxOutputLength: limit }) };
/** By the number in a `sysFlag`. Old clients give none, and mean zlib. */
const METHODS: ReadonlyMap<number, Method> = new Map([
  [0, ZLIB],
  [1, { name: 'lz4', unpack: unpackLz4 }],
  [2, { name: 'zstd', unpack: unpackZstd }],
  [3, ZLIB],
]);

export interface Body {
  /** What the producer sent. With a `problem`, what the broker has. */
  readonly bytes: Buffer;
  readonly compression?: string;
  readonly problem?: string;
}

/** A gzip stream ends with the CRC-32 of its content, and its size. Node has `crc32` itself only from 20.15 on. */
function crcOf(body: Buffer): number {
  const stream = gzipSync(body, { level: 0 });
  return stream.readUInt32LE(stream.length - 8) & 0x7fffffff;
}

/** Brokers check a stored body only when they recover. A record with the checksum 0 was stored without one. */
const isDamaged = ({ body, bodyCrc }: Pick<MessageRecord, 'body' | 'bodyCrc'>): boolean =>
  bodyCrc !== 0 && bodyCrc !== crcOf(body);

export async function bodyOf(record: Pick<MessageRecord, 'body' | 'bodyCrc' | 'sysFlag'>): Promise<Body> {
  const { body, sysFlag } = record;
  if (isDamaged(record)) return { bytes: body, problem: 'it has changed since it was stored, as its checksum shows' };
  if (!(sysFlag & IS_COMPRESSED)) return { bytes: body };
  const number = (sysFlag & METHOD_BITS) >> 8;
  const method = METHODS.get(number);
  if (!method) return { bytes: body, compression: `method ${number}`, problem: 'this method cannot be unpacked' };
  try {
    return { bytes: await method.unpack(body, MAX_UNPACKED_BYTES), compression: method.name };
  } catch (error) {
    return { bytes: body, compression: method.name, problem: `it cannot be unpacked: ${messageOf(error)}` };
  }
}
