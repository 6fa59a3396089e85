/** Writes a group's record at the controllers anew, with the requests that brokers use. No broker restarts for it. */
import { setTimeout as sleep } from 'node:timers/promises';
import { NOWHERE } from '../../model/names';
import { ResultCode } from '../../remoting/codes';
import { ControllerAdmin } from '../../remoting/controller-admin';
import { ReplyError } from '../../remoting/errors';
import { GroupRecord } from '../plan/actions';
import { SECOND } from '../state/time';

/** A broker with no role sends no heartbeat until it has registered, which it tries every few seconds. */
const REGISTRATION_MS = 20 * SECOND;

export async function restoreRecord(
  admin: ControllerAdmin,
  cluster: string,
  group: string,
  { masterId, addresses, highestId, leastMasterEpoch, leastSyncEpoch }: GroupRecord,
): Promise<void> {
  const add = (id: number): Promise<void> => admin.addBroker(cluster, group, id, addresses.get(id) ?? NOWHERE);

  if ((await admin.syncStateSets([group])).has(group)) await admin.forget(cluster, group, []);
  // A group's first election goes to whichever id is named, so it is held before any other broker can register.
  await add(1);
  await admin.elect(cluster, group, masterId).catch(async (error: unknown) => {
    await admin.forget(cluster, group, []);
    throw error;
  });
  // No request sets an epoch, so it is counted up. A replica that gets its role at a lower one than its log has never
  // replicates, so the other ids come afterwards.
  for (let epoch = 0; epoch < leastMasterEpoch; epoch++) await admin.depose(cluster, group);
  // The controllers find the next free id by counting, so the gaps are filled too. Those go once the group is whole.
  for (let id = 2; id <= highestId; id++) await add(id);
  // Only an election raises the epoch of the sync state set.
  for (let epoch = 0; epoch < leastSyncEpoch; epoch++) {
    await admin.depose(cluster, group);
    await electOnceAlive(() => admin.elect(cluster, group, masterId));
  }
}

async function electOnceAlive(elect: () => Promise<void>): Promise<void> {
  for (const deadline = performance.now() + REGISTRATION_MS; ; await sleep(SECOND)) {
    try {
      return await elect();
    } catch (error) {
      const code = error instanceof ReplyError ? error.code : undefined;
      // A broker that finds no master asks for an election too, which only this one can win.
      if (code === ResultCode.masterExists) return;
      if (code !== ResultCode.electionFailed || performance.now() >= deadline) throw error;
    }
  }
}
