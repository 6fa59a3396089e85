/** Cuts the large table of a reply into rows without parsing them, so that only rows that are new need be parsed. */
import { ProtocolError } from './errors';
import { parseFastjson, stringifyJson } from './fastjson';

const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;
const OPEN_BRACKET = 0x5b;
const CLOSE_BRACKET = 0x5d;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;

/**
 * Visits the text of each `"key":value` in the map that a reply has under `field`.
 * The returned function gives the reply with that map left empty.
 */
export function forEachRow(reply: Buffer, field: string, visit: (row: string) => void): () => Buffer {
  const body = reply.includes('$ref"') ? withoutReferences(reply) : reply;
  const first = firstRowOf(body, field);
  let end = first - 1;
  do {
    const start = end + 1;
    end = endOfMember(body, start);
    const row = body.toString('utf8', start, end).trim();
    const isEmptyMap = row === '' && start === first && body[end] === CLOSE_BRACE;
    if (!isEmptyMap) visit(row);
  } while (body[end] === COMMA);
  return () => Buffer.concat([body.subarray(0, first), body.subarray(end)]);
}

function firstRowOf(body: Buffer, field: string): number {
  const opening = new RegExp(`^\\s*"${field}"\\s*:\\s*\\{`);
  let before = body.indexOf(OPEN_BRACE);
  while (before >= 0 && body[before] !== CLOSE_BRACE) {
    const start = before + 1;
    const found = opening.exec(body.toString('latin1', start, start + field.length + 64));
    if (found) return start + found[0].length;
    before = endOfMember(body, start);
  }
  throw new ProtocolError(`a reply has no ${field}`);
}

/** Where the comma or the brace is that ends the member of an object which begins at `start`. */
function endOfMember(body: Buffer, start: number): number {
  const { length } = body;
  let depth = 0;
  for (let at = start; at < length; at++) {
    const byte = body[at];
    if (byte === QUOTE) {
      for (at++; at < length && body[at] !== QUOTE; at++) if (body[at] === BACKSLASH) at++;
    } else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) depth++;
    else if (depth === 0 && (byte === COMMA || byte === CLOSE_BRACE)) return at;
    else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) depth--;
  }
  throw new ProtocolError(`a reply ends inside an object, after ${length} bytes`);
}

/** A row that refers to another means nothing by itself, so such a reply is first written out in full. */
function withoutReferences(body: Buffer): Buffer {
  const value = parseFastjson(body.toString());
  try {
    return Buffer.from(stringifyJson(value));
  } catch (cause) {
    throw new ProtocolError('a reply has a table that contains itself', { cause });
  }
}
