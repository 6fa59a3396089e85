import { Decompress } from 'fzstd';

const MAGIC = 0xfd2fb528;
const SINGLE_SEGMENT = 1 << 5;
const HAS_CHECKSUM = 1 << 2;
const RUN_LENGTH_BLOCK = 1;

/** How much memory a frame asks for, and where it ends, as RFC 8878 lays it out. */
function measureFrame(packed: Buffer): { readonly windowBytes: number; readonly end: number } {
  if (packed.length < 9 || packed.readUInt32LE(0) !== MAGIC) throw new Error('it is no Zstandard frame');
  const flags = packed.readUInt8(4);
  const isSingle = (flags & SINGLE_SEGMENT) !== 0;
  const sizeAt = (isSingle ? 5 : 6) + ([0, 1, 2, 4][flags & 3] ?? 0);
  const sizeBytes = [isSingle ? 1 : 0, 2, 4, 8][flags >> 6] ?? 0;
  const contentBytes = packed.subarray(sizeAt, sizeAt + sizeBytes).reduceRight((sum, byte) => sum * 256 + byte, 0);
  const windowBytes = isSingle ? contentBytes : 2 ** (10 + (packed.readUInt8(5) >> 3));

  let end = sizeAt + sizeBytes;
  for (let isLast = false; !isLast;) {
    if (end + 3 > packed.length) throw new Error('it is cut short');
    const header = packed.readUIntLE(end, 3);
    isLast = (header & 1) === 1;
    end += 3 + (((header >> 1) & 3) === RUN_LENGTH_BLOCK ? 1 : header >> 3);
  }
  return { windowBytes, end: end + (flags & HAS_CHECKSUM ? 4 : 0) };
}

/** RocketMQ's clients write one frame. It is measured first, since the decoder takes whatever memory a frame asks for. */
export function unpackZstd(packed: Buffer, limit: number): Buffer {
  const { windowBytes, end } = measureFrame(packed);
  if (end !== packed.length) throw new Error('it is not one whole frame');
  const tooLarge = new Error(`it has more than ${limit} bytes`);
  if (windowBytes > limit) throw tooLarge;
  const chunks: Uint8Array[] = [];
  let total = 0;
  new Decompress((chunk) => {
    if ((total += chunk.length) > limit) throw tooLarge;
    chunks.push(chunk);
  }).push(packed, true);
  return Buffer.concat(chunks);
}
