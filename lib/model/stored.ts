import * as z from 'zod/mini';
import { messageOf } from '../support/text';

/** Describes the first way in which a value misses its schema. */
export function firstIssue(error: z.core.$ZodError): string {
  const [issue] = error.issues;
  const expected = issue && 'expected' in issue ? `, expected ${issue.expected}` : '';
  return `${issue?.path.join('.') || 'the value'} is missing or wrong${expected}`;
}

/** Reads a JSON document that some release stored in a ConfigMap. `cure` says what to do about a damaged one. */
export function readStored<T>(
  schema: z.ZodMiniType<T>,
  format: number,
  text: string | undefined,
  place: string,
  cure: string,
): T {
  let value: unknown;
  try {
    value = JSON.parse(text ?? '');
  } catch (error) {
    throw new Error(`${place} is not valid JSON (${messageOf(error)}); ${cure}`);
  }
  const found = z.object({ format: z.number() }).safeParse(value).data?.format;
  if (found !== undefined && found > format) {
    throw new Error(`${place} has format ${found}, and this release reads up to ${format}; upgrade cdk8s-rocketmq`);
  }
  const result = schema.safeParse(value);
  if (!result.success) throw new Error(`${place}: ${firstIssue(result.error)}; ${cure}`);
  return result.data;
}

export const storedText = (value: unknown): string => `${JSON.stringify(value, undefined, 2)}\n`;
