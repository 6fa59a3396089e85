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

/** Like `table`, for tens of thousands of entries: each is checked where it is, and not copied. */
export function largeTable<T>(isEntry: (value: Partial<T>) => boolean): z.ZodMiniType<Map<string, T>> {
  const isTable = (input: unknown): boolean =>
    typeof input === 'object' &&
    input !== null &&
    Object.values(input).every((value) => typeof value === 'object' && value !== null && isEntry(value as Partial<T>));
  return z.pipe(
    z.custom<Record<string, T>>(isTable),
    z.transform((input) => new Map(Object.entries(input))),
  );
}

export function readBody<T>(schema: z.ZodMiniType<T>, reply: Frame, what: string): T {
  const result = schema.safeParse(parseFastjson(reply.body.toString()));
  if (!result.success) throw new ProtocolError(`in the reply with ${what}, ${firstIssue(result.error)}`);
  return result.data;
}
