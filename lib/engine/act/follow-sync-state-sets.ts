import { mapBounded } from '../../model/concurrency';
import { recall } from '../../model/memory';
import { SyncStateSet } from '../../remoting/controller-admin';
import { ClusterClient } from '../cluster-client';
import { ask } from '../observe/ask';
import { copiesForMaster, settingsForCopies, writesFor } from '../state/copy-counts';
import { Observed } from '../state/observed';
import { TOO_MANY_COPIES } from '../state/send-stop';

/**
 * Sets the copies that a send needs on each master whose sync state set has changed since a round last looked, and
 * returns what it did. This runs beside the rounds, because sends fail until the count is set, and a round would first
 * wait for an answer from the very broker that has gone. It takes no Lease, since every engine would write the same
 * values. It does not touch a master that is handing over.
 */
export async function followSyncStateSets(client: ClusterClient, observed: Observed): Promise<string[]> {
  const { leader = '', syncStateSets: seen } = observed.quorum?.value ?? {};
  if (!seen?.size) return [];
  const { value: sets = new Map<string, SyncStateSet>() } = await ask(leader, observed.pods.get(leader), (pod) =>
    client.controller(pod).syncStateSets([...seen.keys()]),
  );
  const changed = [...sets].filter(
    ([name, { syncStateSetEpoch = 0 }]) => syncStateSetEpoch > (seen.get(name)?.syncStateSetEpoch ?? Infinity),
  );
  return (await mapBounded(changed, ([name, set]) => follow(client, observed, name, set))).flat();
}

async function follow(client: ClusterClient, observed: Observed, group: string, set: SyncStateSet): Promise<string[]> {
  const copies = recall(observed.memory, group)?.copies;
  const master = [...observed.brokers.values()].find(({ value }) => value?.address === set.masterAddress)?.value;
  if (!copies?.flexible || !master) return [];
  const done = await ask(master.pod, observed.pods.get(master.pod), async (pod): Promise<string[]> => {
    const admin = client.broker(pod);
    const settings = await admin.config();
    const config = { get: (key: string): string => settings.get(key) ?? '' };
    if (config.get('brokerId') !== '0' || config.get('minInSyncReplicas') === TOO_MANY_COPIES) return [];
    const needed = copiesForMaster(set.inSyncReplicas.length, copies, config);
    const writes = writesFor(settingsForCopies(needed), config);
    for (const write of writes) await admin.updateConfig(write);
    return writes.length > 0 ? [`set the copies that a send needs to ${needed} on ${master.pod}`] : [];
  });
  return done.value ?? [];
}
