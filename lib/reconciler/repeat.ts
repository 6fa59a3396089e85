import { setTimeout as sleep } from 'node:timers/promises';
import { SyncStateSetFollower } from '../engine/act/follow-sync-state-sets';

/** A group that has lost a member refuses sends for up to this long after the controllers know it. */
const FOLLOW_MS = 500;

/** Does its work once, and returns how long to rest before the next time. */
type Job = () => Promise<number> | number;

/** Runs jobs side by side, each again and again. */
export async function repeatEach(jobs: readonly Job[], signal: AbortSignal): Promise<void> {
  const repeat = async (job: Job): Promise<void> => {
    while (!signal.aborted) await sleep(await job(), undefined, { signal }).catch(() => undefined);
  };
  await Promise.all(jobs.map(repeat));
}

/** The job awaits no answer, since the server that it asks may be the one that has gone. What fails is tried again. */
export const following =
  (follower: SyncStateSetFollower): Job =>
  () => {
    follower.follow().catch(() => undefined);
    return FOLLOW_MS;
  };
