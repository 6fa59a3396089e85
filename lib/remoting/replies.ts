import { createHash } from 'node:crypto';
import * as z from 'zod/mini';
import { firstIssue } from '../model/stored';
import { ProtocolError } from './errors';
import { parseFastjson } from './fastjson';
import { Frame } from './frame';

/** A Java long. */
export const Long = z.pipe(
  z.union([z.int(), z.bigint()]),
  z.transform((value) => BigInt(value)),
);

/** A Java map. A `Map` has no trouble with keys such as `__proto__` or `constructor`. */
export function table<T>(value: z.ZodMiniType<T>): z.ZodMiniType<Map<string, T>> {
  const entries = z.transform((input: unknown) =>
    typeof input === 'object' && input !== null ? new Map(Object.entries(input)) : input,
  );
  return z.pipe(entries, z.map(z.string(), value) as z.ZodMiniType<Map<string, T>>);
}

export function checked<T>(schema: z.ZodMiniType<T>, value: unknown, what: string): T {
  const result = schema.safeParse(value);
  if (!result.success) throw new ProtocolError(`in the reply with ${what}, ${firstIssue(result.error)}`);
  return result.data;
}

export const readBody = <T>(schema: z.ZodMiniType<T>, { body }: Pick<Frame, 'body'>, what: string): T =>
  checked(schema, parseFastjson(body.toString()), what);

/** Tells whether a reply is as before, at a small part of the cost of parsing or keeping it. */
export const digestOf = (body: Buffer): string => createHash('sha256').update(body).digest('base64');
