import * as z from 'zod/mini';
import { fitsInHeap, MAX_REPLY_BYTES, tooLargeForHeap } from '../support/reply-limits';
import { OversizedError, ProtocolError } from './errors';

/** A server closes the connection on a larger request, without a word. */
export const MAX_REQUEST_BYTES = 16 * 1024 * 1024;

/** RocketMQ 5.3.1: new enough for standard JSON routes, and the last that a stopping server still serves. */
const CLIENT_VERSION = 475;
const REPLY_FLAG = 1;

export interface Request {
  readonly code: number;
  readonly fields?: Readonly<Record<string, string>>;
  readonly body?: string | Buffer;
}

export interface Frame {
  readonly code: number;
  readonly opaque: number;
  /** False for a request that a broker sends to its client. */
  readonly isReply: boolean;
  /** The sender's number in RocketMQ's list of versions. */
  readonly version?: number;
  readonly remark: string;
  readonly fields: Readonly<Record<string, string>>;
  readonly body: Buffer;
}

export function encodeRequest({ code, fields = {}, body = '' }: Request, opaque: number): Buffer {
  const header = Buffer.from(
    JSON.stringify({ code, language: 'OTHER', version: CLIENT_VERSION, opaque, flag: 0, extFields: fields }),
  );
  const size = 8 + header.length + Buffer.byteLength(body);
  if (size > MAX_REQUEST_BYTES) {
    throw new ProtocolError(`request ${code} is ${size} bytes, and RocketMQ takes at most ${MAX_REQUEST_BYTES}`);
  }
  const frame = Buffer.allocUnsafe(size);
  frame.writeUInt32BE(size - 4, 0);
  frame.writeUInt32BE(header.length, 4);
  header.copy(frame, 8);
  if (typeof body === 'string') frame.write(body, 8 + header.length);
  else body.copy(frame, 8 + header.length);
  return frame;
}

type Header = Omit<Frame, 'body'>;

const JsonHeader = z.object({
  code: z.int(),
  opaque: z.int(),
  flag: z.int(),
  version: z.optional(z.int()),
  remark: z.nullish(z.string()),
  extFields: z.nullish(z.record(z.string(), z.string())),
});

function jsonHeader(bytes: Buffer): Header {
  if (!fitsInHeap(bytes)) throw new RangeError(tooLargeForHeap(bytes));
  const { code, opaque, flag, version, remark, extFields } = JsonHeader.parse(JSON.parse(bytes.toString()));
  return { code, opaque, isReply: (flag & REPLY_FLAG) !== 0, version, remark: remark ?? '', fields: extFields ?? {} };
}

/** Code 2, language 1, version 2, opaque 4, flag 4, then the remark and the fields, each behind its length. */
function binaryHeader(bytes: Buffer): Header {
  let at = 13;
  const text = (lengthBytes: number): string => {
    const start = at + lengthBytes;
    at = start + bytes.readUIntBE(at, lengthBytes);
    if (at > bytes.length) throw new RangeError('text runs past the header');
    return bytes.toString('utf8', start, at);
  };
  const remark = text(4);
  const end = at + 4 + bytes.readUInt32BE(at);
  const fields: [string, string][] = [];
  for (at += 4; at < end;) fields.push([text(2), text(4)]);
  return {
    code: bytes.readUInt16BE(0),
    version: bytes.readUInt16BE(3),
    opaque: bytes.readInt32BE(5),
    isReply: (bytes.readInt32BE(9) & REPLY_FLAG) !== 0,
    remark,
    fields: Object.fromEntries(fields),
  };
}

function decode(frame: Buffer): Frame {
  const format = frame.readUInt8(4);
  const end = 8 + frame.readUIntBE(5, 3);
  if (format > 1) throw new ProtocolError(`a frame has the unknown header format ${format}`);
  if (end > frame.length) throw new ProtocolError('a header is longer than its frame');
  try {
    return { ...(format === 0 ? jsonHeader : binaryHeader)(frame.subarray(8, end)), body: frame.subarray(end) };
  } catch (cause) {
    throw new ProtocolError('a frame has a garbled header', { cause });
  }
}

/** Cuts a byte stream into frames. After an error the stream has no usable position. */
export class FrameDecoder {
  /** The frame being filled, or only its length until that is known. A finished frame is not kept. */
  private partial = Buffer.alloc(0);
  private filled = 0;

  push(chunk: Buffer): Frame[] {
    const frames: Frame[] = [];
    let rest = chunk;
    while (rest.length > 0) {
      if (this.filled === 0) {
        const size = sizeOfNext(rest);
        if (size <= rest.length) {
          frames.push(decode(rest.subarray(0, size)));
          rest = rest.subarray(size);
          continue;
        }
        this.partial = Buffer.allocUnsafe(size);
      }
      // Copying each chunk as it comes keeps a large reply in memory once, and not twice.
      const copied = rest.copy(this.partial, this.filled);
      this.filled += copied;
      rest = rest.subarray(copied);
      if (this.filled < this.partial.length) break;

      const size = sizeOfNext(this.partial);
      if (size > this.filled) {
        this.partial = Buffer.concat([this.partial], size);
      } else {
        frames.push(decode(this.partial));
        this.partial = Buffer.alloc(0);
        this.filled = 0;
      }
    }
    return frames;
  }

  /** Whether a stream that ends here has cut a frame. */
  get isInsideFrame(): boolean {
    return this.filled > 0;
  }
}

function sizeOfNext(bytes: Buffer): number {
  if (bytes.length < 4) return 4;
  const length = bytes.readUInt32BE(0);
  if (length < 4) throw new ProtocolError(`a frame claims ${length} bytes, which is too few for a header`);
  if (length > MAX_REPLY_BYTES)
    throw new OversizedError(`a frame claims ${length} bytes, and the limit is ${MAX_REPLY_BYTES}`);
  return 4 + length;
}
