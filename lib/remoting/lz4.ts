/** Reads the LZ4 frame format. The packages for it are native code, or check neither size nor checksums. */
import { xxHash32 } from 'js-xxhash';

const MAGIC = 0x184d2204;
const Has = { dictionary: 1, contentChecksum: 4, contentSize: 8, blockChecksums: 16 } as const;
const IS_STORED_PLAIN = 0x80000000;
const SHORTEST_MATCH = 4;

/** Where the first block begins. */
function endOfHeader(frame: Buffer): number {
  if (frame.length < 7 || frame.readUInt32LE(0) !== MAGIC) throw new Error('it is not an LZ4 frame');
  const flags = frame.readUInt8(4);
  const checksumAt = 6 + (flags & Has.contentSize ? 8 : 0) + (flags & Has.dictionary ? 4 : 0);
  if (frame[checksumAt] !== ((xxHash32(frame.subarray(4, checksumAt)) >>> 8) & 0xff))
    throw new Error("its header's checksum is wrong");
  return checksumAt + 1;
}

/** Throws if the frame is damaged, or holds more than `limit` bytes. */
export function unpackLz4(frame: Buffer, limit: number): Buffer {
  let at = endOfHeader(frame);
  const flags = frame.readUInt8(4);
  // No byte stands for more than 255.
  const output = Buffer.allocUnsafe(Math.min(limit, 255 * frame.length));
  let filled = 0;

  const take = (length: number): number => {
    if (at + length > frame.length) throw new Error('it is cut off');
    return frame.readUIntLE((at += length) - length, length);
  };
  const verify = (bytes: Buffer): void => {
    if (take(4) !== xxHash32(bytes)) throw new Error('its checksum is wrong');
  };
  const makeRoom = (length: number): void => {
    if (filled + length > output.length) throw new Error(`it unpacks to more than ${limit} bytes`);
  };
  const copyLiterals = (length: number): void => {
    if (at + length > frame.length) throw new Error('it is cut off');
    makeRoom(length);
    filled += frame.copy(output, filled, at, (at += length));
  };
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15 ? 255 : 0; more === 255; length += more) more = take(1);
    return length;
  };
  const unpackBlock = (end: number): void => {
    while (at < end) {
      const token = take(1);
      copyLiterals(lengthFrom(token >> 4));
      if (at >= end) return;
      const distance = take(2);
      if (distance === 0 || distance > filled) throw new Error('it refers to bytes before its start');
      const length = lengthFrom(token & 15) + SHORTEST_MATCH;
      makeRoom(length);
      // A match that is longer than its distance repeats itself, as a fill does.
      output.fill(
        output.subarray(filled - distance, filled - distance + Math.min(distance, length)),
        filled,
        filled + length,
      );
      filled += length;
    }
  };

  for (let header = take(4); header !== 0; header = take(4)) {
    const [start, end] = [at, at + (header % IS_STORED_PLAIN)];
    if (header >= IS_STORED_PLAIN) copyLiterals(end - start);
    else unpackBlock(end);
    if (at !== end) throw new Error('a block is longer than it says');
    if (flags & Has.blockChecksums) verify(frame.subarray(start, end));
  }
  const content = output.subarray(0, filled);
  if (flags & Has.contentChecksum) verify(content);
  if (flags & Has.contentSize && frame.readBigUInt64LE(6) !== BigInt(filled)) throw new Error('its size is wrong');
  if (at !== frame.length) throw new Error('it has bytes after its end');
  return Buffer.from(content);
}
