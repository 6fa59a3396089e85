import { messageOf } from '../lib/support/text';

/** Waits for every job, so that no failure cuts another job short, and then fails with all their errors. */
export async function allFinished<T>(jobs: readonly Promise<T>[]): Promise<T[]> {
  const outcomes = await Promise.allSettled(jobs);
  const errors = outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? messageOf(outcome.reason) : []));
  if (errors.length > 0) throw new Error(errors.join('\n'));
  return Promise.all(jobs);
}

/** Puts the subject before the job's error. */
export function about<T>(subject: string, job: Promise<T>): Promise<T> {
  return job.catch((error: unknown) => {
    throw new Error(`${subject}: ${messageOf(error)}`);
  });
}

/** Pulumi prints an error's stack, which says nothing about a cluster. */
export function failPlainly(error: unknown): never {
  const message = messageOf(error);
  throw Object.assign(new Error(message), { stack: message });
}
