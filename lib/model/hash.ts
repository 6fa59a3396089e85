import { createHash } from 'node:crypto';

/** A short digest of a JSON value. It detects change; it is not a signature. */
export function hashOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);
}
