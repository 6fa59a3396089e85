import { closeSync, openSync, readSync } from 'node:fs';
import { decodeText } from './decode-text';

const MAX_FILE_BYTES = 64 * 1024 * 1024;
const CHUNK_BYTES = 256 * 1024;

/** Reads a user's file. It counts the bytes as they come, since a pipe has no size. */
export function readText(file: string): string {
  const descriptor = openSync(file, 'r');
  try {
    const chunks: Buffer[] = [];
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    for (let total = 0; total <= MAX_FILE_BYTES;) {
      const length = readSync(descriptor, buffer);
      if (length === 0) return decodeText(Buffer.concat(chunks));
      chunks.push(Buffer.from(buffer.subarray(0, length)));
      total += length;
    }
  } finally {
    closeSync(descriptor);
  }
  throw new Error(`${file} has more than the limit of ${MAX_FILE_BYTES} bytes; split it`);
}
