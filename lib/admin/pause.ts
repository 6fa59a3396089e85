/** Pauses and resumes the engine's changes. Neither needs a broker, so both work while the cluster is down. */
import { setTimeout as sleep } from 'node:timers/promises';
import { holderOf } from '../engine/act/lease';
import { readPauseObject } from '../engine/pause';
import { KubeApi } from '../kubernetes/api';
import { hasStatus } from '../kubernetes/http';
import { engineName } from '../model/names';
import { Pause, pauseIn, pauseObject } from '../model/pause';

const POLL_MS = 500;
/** A killed engine's Lease has expired by then. */
const PATIENCE_MS = 70_000;

/** A cluster that is paused already keeps its pause, with who made it and when. */
export async function pause(
  api: KubeApi,
  cluster: string,
  by: string,
  reason: string | undefined,
): Promise<{ pause: Pause; isNew: boolean }> {
  try {
    const made = await api.save<'ConfigMap'>({ ...pauseObject(cluster, by, reason), kind: 'ConfigMap' });
    return { pause: pauseIn(made, false), isNew: true };
  } catch (error) {
    const found = hasStatus(error, 409) && (await readPauseObject(api, cluster));
    if (!found) throw error;
    return { pause: pauseIn(found, false), isNew: false };
  }
}

/**
 * Waits for a round of writes that began before the pause. Gives the engine that is still in that round, if one is.
 * An engine frees the Lease after each round, and looks for a pause whenever it has taken it.
 */
export async function awaitRound(api: KubeApi, cluster: string): Promise<string | undefined> {
  for (const end = performance.now() + PATIENCE_MS; ; await sleep(POLL_MS)) {
    const holder = holderOf(await api.get('Lease', engineName(cluster)), api.now());
    if (holder === undefined || performance.now() >= end) return holder;
  }
}

/** Gives the pause that it has ended, if there was one. */
export async function resume(api: KubeApi, cluster: string): Promise<Pause | undefined> {
  const object = await readPauseObject(api, cluster);
  if (object) await api.delete('ConfigMap', object.metadata.name, object.metadata.uid);
  return object && pauseIn(object, false);
}
