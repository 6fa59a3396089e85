/** The limits on one reply, whether it comes from RocketMQ or from Kubernetes. */
import { getHeapStatistics } from 'node:v8';

/** Servers do not limit what they send, so this limit is ours. */
export const MAX_REPLY_BYTES = 64 * 1024 * 1024;

/** About how many bytes of heap V8 needs for parsed JSON: for a character, a value, and an object or an array. */
const Cost = { character: 2, value: 16, container: 64 } as const;
const HEAP_FOR_ONE_REPLY = getHeapStatistics().heap_size_limit / 2;

export const Byte = {
  quote: 0x22,
  comma: 0x2c,
  backslash: 0x5c,
  openBracket: 0x5b,
  closeBracket: 0x5d,
  openBrace: 0x7b,
  closeBrace: 0x7d,
} as const;

/** The position of the quote that closes the string which opens at `start`, or else a position past the end. */
export function endOfString(json: Buffer, start: number): number {
  let at = start + 1;
  while (at < json.length && json[at] !== Byte.quote) at += json[at] === Byte.backslash ? 2 : 1;
  return at;
}

/** Parsed JSON can take twenty times the memory of its text, and running out of heap ends the process. */
export function fitsInHeap(json: Buffer, heapBytes = HEAP_FOR_ONE_REPLY): boolean {
  if (json.length * (Cost.character + Cost.container) <= heapBytes) return true;
  let needed = json.length * Cost.character;
  for (let at = 0; at < json.length && needed <= heapBytes; at++) {
    const byte = json[at];
    if (byte === Byte.quote) at = endOfString(json, at);
    else if (byte === Byte.comma) needed += Cost.value;
    else if (byte === Byte.openBrace || byte === Byte.openBracket) needed += Cost.container;
  }
  return needed <= heapBytes;
}

export const tooLargeForHeap = (json: Buffer): string =>
  `its ${json.length} bytes would not fit in this process's heap once they are parsed`;
