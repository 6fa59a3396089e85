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
