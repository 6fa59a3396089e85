/** Reads replies. One that is not what was asked for is an error that names its server, and never an empty result. */
import { createHash } from 'node:crypto';
import * as z from 'zod/mini';
import { fitsInHeap, tooLargeForHeap } from '../support/reply-limits';
import { firstIssue } from '../model/stored';
import { clipped } from '../support/text';
import { Reply } from './connection';
import { ProtocolError } from './errors';
import { Json, parseFastjson } from './fastjson';

/** A Java long. */
export const Long = z.pipe(
  z.union([z.int(), z.bigint()]),
  z.transform((value) => BigInt(value)),
);

const textAs = <T>(pattern: RegExp, convert: (text: string) => T): z.ZodMiniType<T> =>
  z.pipe(z.string().check(z.regex(pattern)), z.transform(convert));

/** Java's numbers and booleans as text, which is how headers, the keys of maps and runtime information give them. */
export const LongText = textAs(/^-?\d{1,19}$/, BigInt);
export const IntText = textAs(/^-?\d{1,10}$/, Number);
export const DoubleText = textAs(/^-?\d{1,20}(\.\d{1,30})?(E-?\d{1,3})?$/, Number);
export const BooleanText = textAs(/^(true|false)$/, (text) => text === 'true');

/** A Java map. A `Map` has no trouble with keys such as `__proto__` or `constructor`. */
export function tableBy<K, T>(key: z.ZodMiniType<K>, value: z.ZodMiniType<T>): z.ZodMiniType<Map<K, T>> {
  const entries = z.transform((input: unknown) =>
    typeof input === 'object' && input !== null && !Array.isArray(input) ? new Map(Object.entries(input)) : input,
  );
  return z.pipe(entries, z.map(key, value) as z.ZodMiniType<Map<K, T>>);
}

export const table = <T>(value: z.ZodMiniType<T>): z.ZodMiniType<Map<string, T>> => tableBy(z.string(), value);

/** A `MessageQueue` as the key of a map, where it is a JSON object of its own. */
export const QueueKey = z.pipe(
  z.pipe(z.string(), z.transform(parseFastjson)) as z.ZodMiniType<unknown>,
  z.object({ topic: z.string(), queueId: z.int() }),
);

export const wrongReply = ({ server }: Pick<Reply, 'server'>, what: string, detail: string): ProtocolError =>
  new ProtocolError(`${server} did not answer with ${what}: ${clipped(detail)}`);

/** Runs a parser, which knows neither the server nor the request, and adds both to its errors. */
export function reading<T>(reply: Pick<Reply, 'server'>, what: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw error instanceof ProtocolError ? wrongReply(reply, what, error.message) : error;
  }
}

/** For use inside `reading`. */
export function checked<T>(schema: z.ZodMiniType<T>, value: unknown, place = ''): T {
  const result = schema.safeParse(value);
  if (!result.success) throw new ProtocolError(`${place && `in ${place}, `}${firstIssue(result.error)}`);
  return result.data;
}

/** For use inside `reading`. */
export function parseBody(body: Buffer): Json {
  if (body.length === 0) throw new ProtocolError('the reply has no body');
  if (!fitsInHeap(body)) throw new ProtocolError(tooLargeForHeap(body));
  return parseFastjson(body.toString());
}

export const readBody = <T>(schema: z.ZodMiniType<T>, reply: Pick<Reply, 'server' | 'body'>, what: string): T =>
  reading(reply, what, () => checked(schema, parseBody(reply.body)));

export const readFields = <T>(schema: z.ZodMiniType<T>, reply: Reply, what: string): T =>
  reading(reply, what, () => checked(schema, reply.fields, 'the header'));

/** Tells whether a reply is as before, at a small part of the cost of parsing or keeping it. */
export const digestOf = (body: Buffer): string => createHash('sha256').update(body).digest('base64');
