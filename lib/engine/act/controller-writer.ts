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
  // A group's first election goes to whichever id is named, so the engine holds it before any other broker can
  // register.
  await add(1);
  await admin.elect(cluster, group, masterId).catch(async (error: unknown) => {
    await admin.forget(cluster, group, []);
    throw error;
  });
  // No request sets the master epoch, so the engine counts it up by deposing the master. A replica never replicates if
  // it gets its role at a lower epoch than its log has, so the other ids are added only afterwards.
  for (let epoch = 0; epoch < leastMasterEpoch; epoch++) await admin.depose(cluster, group);
  // The controllers find the next free id by counting, so unused ids are added too. repair/controller-records.ts
  // removes those once the group is healthy.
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
      // A broker that finds no master asks for an election too. Only the chosen broker can win it, so the goal is
      // reached.
      if (code === ResultCode.masterExists) return;
      if (code !== ResultCode.electionFailed || performance.now() >= deadline) throw error;
    }
  }
}
