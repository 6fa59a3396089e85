/** Cuts the large table of a reply into rows without parsing them, so that only rows that are new need be parsed. */
import { Byte, endOfString } from '../support/reply-limits';
import { ProtocolError } from './errors';
import { stringifyJson } from './fastjson';
import { parseBody } from './replies';

/** Ten times the largest table that is tested. */
export const MOST_ROWS = 1_000_000;
/** The longest real rows are the offsets of a topic with tens of thousands of queues. */
const MOST_BYTES_IN_ROW = 1024 * 1024;

const { quote: QUOTE, comma: COMMA, openBrace: OPEN_BRACE, closeBrace: CLOSE_BRACE } = Byte;
const { openBracket: OPEN_BRACKET, closeBracket: CLOSE_BRACKET } = Byte;

/**
 * Visits the text of each `"key":value` in the map that a reply has under `field`.
 * The returned function gives the reply with that map left empty.
 */
export function forEachRow(reply: Buffer, field: string, visit: (row: string) => void): () => Buffer {
  const body = reply.includes('$ref"') ? withoutReferences(reply) : reply;
  const first = firstRowOf(body, field);
  let end = first - 1;
  let rows = 0;
  do {
    const start = end + 1;
    end = endOfMember(body, start);
    if (++rows > MOST_ROWS) throw new ProtocolError(`it has more than ${MOST_ROWS} rows`);
    if (end - start > MOST_BYTES_IN_ROW) throw new ProtocolError(`it has a row of ${end - start} bytes`);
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
  throw new ProtocolError(`it has no ${field}`);
}

/** Where the comma or the brace is that ends the member of an object which begins at `start`. */
function endOfMember(body: Buffer, start: number): number {
  const { length } = body;
  let depth = 0;
  for (let at = start; at < length; at++) {
    const byte = body[at];
    if (byte === QUOTE) at = endOfString(body, at);
    else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) depth++;
    else if (depth === 0 && (byte === COMMA || byte === CLOSE_BRACE)) return at;
    else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) depth--;
  }
  throw new ProtocolError(`it ends inside an object, after ${length} bytes`);
}

/** A row that refers to another means nothing by itself, so such a reply is first written out in full. */
const withoutReferences = (body: Buffer): Buffer => Buffer.from(stringifyJson(parseBody(body)));
