/** Waits for replicas after a write that a broker acknowledges without them, such as a retry. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Master } from '../connection/masters';
import { Replication } from '../remoting/broker-admin';
import { attempt, withFallback } from '../remoting/errors';

/** A broker gives a replica three seconds to acknowledge a send. */
const PATIENCE_MS = 5000;
const POLL_MS = 20;

/** RocketMQ 4 stops waiting for a replica that is further behind, unless `haSlaveFallbehindMax` says otherwise. */
const MOST_BEHIND = 256 * 1024 * 1024;

/** RocketMQ 4 does not tell how far its replicas are, so each is asked for the end of its own log. */
async function askReplicas({ broker, replicas }: Master): Promise<Replication> {
  const [config, { commitLogMaxOffset: logEnd }] = await Promise.all([broker.config(), broker.runtimeInfo()]);
  const answers = await Promise.all(replicas.map((link) => attempt(() => link.broker.runtimeInfo())));
  const mostBehind = Number(config.get('haSlaveFallbehindMax') ?? MOST_BEHIND);
  const acknowledged = answers
    .flatMap(({ value }) => value?.commitLogMaxOffset ?? [])
    .filter((offset) => logEnd - offset < mostBehind);
  const neededBySends = config.get('brokerRole') === 'SYNC_MASTER' && replicas.length > 0 ? 1 : 0;
  const inSync = Math.max(acknowledged.length, neededBySends);
  return { isMaster: config.get('brokerId') === '0', logEnd, inSync, acknowledged };
}

/** Resolves once all that a master has stored so far is on every in-sync replica, and on as many as a send needs. */
export async function awaitReplicas(master: Master): Promise<void> {
  const { name, broker } = master;
  const giveUpAt = performance.now() + PATIENCE_MS;
  const neededBySends = Number((await broker.config()).get('inSyncReplicas') ?? 1) - 1;
  let end: bigint | undefined;
  for (;;) {
    const { isMaster, logEnd, inSync, acknowledged } = await withFallback(
      () => broker.replication(),
      () => askReplicas(master),
    );
    if (!isMaster) throw new Error(`${name} is no longer master, so what it stored last may be lost`);
    const wanted = (end ??= logEnd);
    const [have, needed] = [acknowledged.filter((offset) => offset >= wanted).length, Math.max(inSync, neededBySends)];
    if (have >= needed) return;
    if (performance.now() >= giveUpAt)
      throw new Error(`only ${have} of ${needed} replicas have copied from ${name}, so a failover could lose the rest`);
    await sleep(POLL_MS);
  }
}
