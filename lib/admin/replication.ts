/** Waits for replicas after a write that a broker acknowledges without them, such as a retry. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Master } from '../connection/masters';

/** A broker gives a replica three seconds to acknowledge a send. */
const PATIENCE_MS = 5000;
const POLL_MS = 20;

/** Resolves once all that a master has stored so far is on every in-sync replica, and on as many as a send needs. */
export async function awaitReplicas({ name, broker }: Master): Promise<void> {
  const giveUpAt = performance.now() + PATIENCE_MS;
  const neededBySends = Number((await broker.config()).get('inSyncReplicas') ?? 1) - 1;
  let end: bigint | undefined;
  for (;;) {
    const { isMaster, logEnd, inSync, acknowledged } = await broker.replication();
    if (!isMaster) throw new Error(`${name} is no longer master, so what it stored last may be lost`);
    const wanted = (end ??= logEnd);
    const [have, needed] = [acknowledged.filter((offset) => offset >= wanted).length, Math.max(inSync, neededBySends)];
    if (have >= needed) return;
    if (performance.now() >= giveUpAt)
      throw new Error(`only ${have} of ${needed} replicas have copied from ${name}, so a failover could lose the rest`);
    await sleep(POLL_MS);
  }
}
