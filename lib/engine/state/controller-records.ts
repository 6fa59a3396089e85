/** What the controllers should know of a group, as far as its brokers and the engine's memory show it. */
import { isReady } from '../../kubernetes/objects';
import { Notice } from '../../model/notices';
import { GroupRecord } from '../plan/actions';
import { GroupState } from './broker-groups';
import { ClusterView } from './cluster-view';
import { byLongestLog, Member } from './group-view';
import { Observed } from './observed';

/**
 * The id that the controllers know a member by. A master reports 0, so its real id is the one that it started with, or
 * that the engine has noted since that start.
 */
export function controllerIdOf({ pod, config }: Member, { memory }: Observed): number | undefined {
  const noted = memory.members?.[pod];
  const sinceStart = (noted?.start ?? '') === config.get(Notice.startId) ? noted?.id : undefined;
  return [Number(config.get('brokerId')), Number(config.get(Notice.controllerId)), sinceStart ?? 0].find(
    (id) => id > 0,
  );
}

/**
 * The masters that clients can find. A broker that has no role yet can call itself master too, but no name server lists
 * it, so it is not ready.
 */
export const servingMasters = ({ members }: GroupState, { pods }: Observed): Member[] =>
  members.filter(({ isMaster, pod }) => isMaster && isReady(pods.get(pod)));

/** The serving masters, without one that the controllers have put out of the sync state set and that has not heard. */
export function undeposedMasters(group: GroupState, observed: Observed): Member[] {
  const serving = servingMasters(group, observed);
  const record = observed.quorum?.value?.syncStateSets.get(group.name);
  if (!record || recordIsLost(group, observed)) return serving;
  return serving.filter(({ address }) => record.inSyncReplicas.some(({ brokerAddress }) => brokerAddress === address));
}

/**
 * Whether the controllers have no record of a group that has had one, or a record that is older than what the brokers
 * or the engine have seen.
 */
export function recordIsLost(group: GroupState, observed: Observed): boolean {
  const { name, spec, members } = group;
  const quorum = observed.quorum?.value;
  if (spec.mode !== 'CONTROLLER' || !quorum) return false;
  const record = quorum.syncStateSets.get(name);
  if (!record) {
    const hasHadOne = members.some((member) => controllerIdOf(member, observed) !== undefined);
    return hasHadOne || servingMasters(group, observed).length > 0;
  }
  const { masterEpoch = Infinity, syncStateSetEpoch = Infinity } = record;
  const noted = observed.memory.syncEpochs?.[name];
  return (
    noted?.restoring === true ||
    syncStateSetEpoch < (noted?.epoch ?? 0) ||
    members.some((member) => member.masterEpoch > masterEpoch)
  );
}

export interface BestLog {
  readonly member: Member;
  readonly epoch: number;
}

/** The member with the messages of the newest election, and the most of them. Undefined until that has been read. */
export function bestLogOf(group: GroupState, { inquiry, observed }: ClusterView): BestLog | undefined {
  const logs = group.members.map((member) => ({ member, epoch: inquiry.get('lastEpoch', member.pod) }));
  if (!logs.every((log): log is BestLog => log.epoch !== undefined)) return undefined;
  const serving = servingMasters(group, observed);
  // A serving master wins over a longer log, since logs are read moments apart and a replica can seem to be ahead.
  const serves = ({ member }: BestLog): number => Number(serving.includes(member));
  return logs.sort((a, b) => b.epoch - a.epoch || serves(b) - serves(a) || byLongestLog(a.member, b.member))[0];
}

/**
 * The margin that a restored record adds to its epochs. A broker may have heard of this many elections beyond its log,
 * and a reconciler may have missed as many changes of the sync state set.
 */
const UNSEEN_EPOCHS = 10;
/** The margin for the epoch of the sync state set if no reconciler runs, since the last note may then be months old. */
const UNWATCHED_EPOCHS = 100;

/**
 * The margin for ids that silent members may have. A group uses one more id for each volume that it loses, and each
 * member that it gets.
 */
const UNSEEN_IDS = 10;

/** The highest id that a member which does not answer may come back with. */
function highestSilentId({ pods, members }: GroupState, highestSeen: number, { memory, history }: Observed): number {
  const silent = pods.filter((pod) => !members.some((member) => member.pod === pod));
  const ids = silent.map((pod) => {
    const noted = memory.members?.[pod]?.id;
    return noted && history.isWatching ? noted : Math.max(noted ?? 0, highestSeen) + UNSEEN_IDS;
  });
  return Math.max(0, ...ids);
}

/** The record that makes the member with the best log the group's master. Undefined if that member's id is unknown. */
export function controllerRecordFor(group: GroupState, best: BestLog, observed: Observed): GroupRecord | undefined {
  const { name, members } = group;
  const masterId = controllerIdOf(best.member, observed);
  if (masterId === undefined) return undefined;
  const addresses = new Map<number, string>();
  for (const member of [...members, best.member]) {
    const id = controllerIdOf(member, observed);
    if (id !== undefined) addresses.set(id, member.address);
  }
  // With no note of the epoch, it is estimated: a sync state set changes about three times for each election.
  const { epoch = 3 * best.epoch, restoring } = observed.memory.syncEpochs?.[name] ?? {};
  const unseen = observed.history.isWatching ? UNSEEN_EPOCHS : UNWATCHED_EPOCHS;
  // A record that was left half restored can be past its goal, since each replica that joins raises the epoch too.
  const reached = observed.quorum?.value?.syncStateSets.get(name)?.syncStateSetEpoch ?? 0;
  const leastSyncEpoch = Math.max(restoring ? epoch : epoch + unseen, reached);
  const highestSeen = Math.max(...addresses.keys());
  const highestId = Math.max(highestSeen, highestSilentId(group, highestSeen, observed));
  return { masterId, addresses, highestId, leastMasterEpoch: best.epoch + UNSEEN_EPOCHS, leastSyncEpoch };
}
