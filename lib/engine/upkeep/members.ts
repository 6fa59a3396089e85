/** Notes what is needed of each broker should a volume be lost, since it cannot be read from anywhere then. */
import { isDeepStrictEqual } from 'node:util';
import { MemberMemory, SyncEpoch } from '../../model/memory';
import { isStaticMaster } from '../../model/names';
import { Notice } from '../../model/notices';
import { some } from '../../model/text';
import { Action } from '../plan/actions';
import { combine, PlanPart, task } from '../plan/plan';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { recordIsLost } from '../state/controller-records';
import { isBehind } from '../state/copies';
import { podsOnGivenUpClaims } from '../state/given-up';
import { Member } from '../state/group-view';
import { Observed } from '../state/observed';

/** With `isWhole`, the view has every group that there is, and notes of any other go. */
export function planMemberNotes({ groups, observed }: ClusterView, isWhole: boolean): PlanPart {
  const { memory, memoryObject } = observed;
  if (!memoryObject) return {};
  const members = groups.flatMap((group) => group.pods.map((pod) => [pod, noteOf(pod, group, observed)] as const));
  const epochs = groups.map((group) => [group.name, epochOf(group, observed)] as const);
  const pods = isWhole ? [...groups.flatMap((group) => group.pods), ...podsOnGivenUpClaims(observed)] : undefined;
  const names = isWhole ? groups.map((group) => group.name) : undefined;
  const ofMembers = changesTo(memory.members, members, pods);
  const ofEpochs = changesTo(memory.syncEpochs, epochs, names);
  const noting = (what: string, changes: object, action: Action): PlanPart =>
    Object.keys(changes).length > 0 ? task(`note the ${what} of ${some(Object.keys(changes))}`, [action]) : {};
  return combine([
    noting('store', ofMembers, { type: 'rememberMembers', members: ofMembers }),
    noting('epoch', ofEpochs, { type: 'rememberSyncEpochs', epochs: ofEpochs }),
  ]);
}

function changesTo<T>(
  stored: Readonly<Record<string, T>> = {},
  seen: readonly (readonly [string, T | undefined])[],
  kept: readonly string[] | undefined,
): Record<string, T | undefined> {
  const keeps = new Set(kept);
  const gone = kept ? Object.keys(stored).filter((key) => !keeps.has(key)) : [];
  const changed = seen.filter(([key, value]) => value !== undefined && !isDeepStrictEqual(value, stored[key]));
  return Object.fromEntries([...changed, ...gone.map((key) => [key, undefined] as const)]);
}

function noteOf(pod: string, group: GroupState, observed: Observed): MemberMemory | undefined {
  const before = observed.memory.members?.[pod];
  const member = group.members.find((one) => one.pod === pod);
  if (!member && (!before || before.givenUpPod)) return before;
  const start = member?.config.get(Notice.startId) || before?.start;
  const id = (member && idOf(member, group, observed)) ?? (start === before?.start ? before?.id : undefined);
  const noted = { ...(start && { start }), ...(id && { id }) };
  if (group.spec.mode !== 'STATIC') return noted;
  if (!isStaticMaster(pod)) {
    const behind = isBehind(pod, group, observed);
    return behind === undefined ? noted : { ...noted, behind };
  }
  const isOnHostNetwork = member && member.config.get('brokerIP2') === observed.pods.get(pod)?.status?.podIP;
  const host = member ? isOnHostNetwork && member.config.get('brokerIP2') : before?.host;
  return host ? { ...noted, host } : noted;
}

function idOf({ address }: Member, group: GroupState, observed: Observed): number | undefined {
  const record = observed.quorum?.value?.syncStateSets.get(group.name);
  if (!record || recordIsLost(group, observed)) return undefined;
  const all = [...record.inSyncReplicas, ...record.notInSyncReplicas];
  const live = all.filter(({ alive, brokerAddress }) => alive && brokerAddress === address);
  // For some seconds after a lost volume, its old id counts as alive too.
  return live.length === 1 ? live[0]?.brokerId : undefined;
}

function epochOf(group: GroupState, observed: Observed): SyncEpoch | undefined {
  const epoch = observed.quorum?.value?.syncStateSets.get(group.name)?.syncStateSetEpoch;
  return epoch === undefined || recordIsLost(group, observed) ? undefined : { epoch };
}
