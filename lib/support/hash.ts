import { createHash } from 'node:crypto';

/** A short digest of a JSON value. It detects change; it is not a signature. */
export const hashOf = (value: unknown): string => hashOfJson(JSON.stringify(value));

/** The same, for a value that is already written as `JSON.stringify` would. */
export const hashOfJson = (json: string): string => createHash('sha256').update(json).digest('hex').slice(0, 16);
