/**
 * Notes what the engine must know of each broker if that broker's volume is lost, since it could then be read nowhere.
 */
import { isDeepStrictEqual } from 'node:util';
import { MemberMemory, SyncEpoch } from '../../model/memory';
import { isStaticMaster } from '../../model/names';
import { Notice } from '../../model/notices';
import { some } from '../../support/text';
import { Action } from '../plan/actions';
import { combine, PlanPart, task } from '../plan/plan';
import { proofOf } from '../safety/copies';
import { Gate } from '../safety/gate';
import { writeStateOf } from '../safety/write-state';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { recordIsLost } from '../state/controller-records';
import { podsOnGivenUpClaims } from '../state/given-up';
import { Member, replicasInSync } from '../state/group-view';
import { Observed } from '../state/observed';
import { shortenedStartOf } from '../state/stores';

/**
 * Call this after the changes have got their fences. With `seesAllGroups`, it also removes the notes of groups that no
 * longer exist.
 */
export function planMemberNotes(view: ClusterView, gate: Gate, seesAllGroups: boolean): PlanPart {
  const { groups, observed } = view;
  const { memory, memoryObject } = observed;
  if (!memoryObject) return {};
  const members = groups.flatMap((group) => group.pods.map((pod) => [pod, noteOf(pod, group, view, gate)] as const));
  const epochs = groups.map((group) => [group.name, epochOf(group, observed)] as const);
  const pods = seesAllGroups ? [...groups.flatMap((group) => group.pods), ...podsOnGivenUpClaims(observed)] : undefined;
  const names = seesAllGroups ? groups.map((group) => group.name) : undefined;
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

function noteOf(pod: string, group: GroupState, view: ClusterView, gate: Gate): MemberMemory | undefined {
  const { observed } = view;
  const before = observed.memory.members?.[pod];
  const member = group.members.find((one) => one.pod === pod);
  if (!member && (!before || before.givenUpPod)) return before;
  const start = member?.config.get(Notice.startId) || before?.start;
  const ofItsRole = (): MemberMemory => {
    if (group.spec.mode === 'CONTROLLER')
      return { id: (member && idOf(member, group, observed)) ?? (start === before?.start ? before?.id : undefined) };
    if (isStaticMaster(pod)) return { host: member ? hostOf(member, observed) : before?.host };
    const { copies } = writeStateOf(group, gate.restrictions.of(group), gate.blockers, view);
    return proofOf(pod, group, view, copies?.inSyncReplicas);
  };
  const note = {
    start,
    caughtUpStart: caughtUpStartOf(member, group, observed) ?? before?.caughtUpStart,
    ...ofItsRole(),
  };
  // Undefined fields are dropped, so that the note can be compared with the stored one, which has none.
  return Object.fromEntries(Object.entries(note).filter(([, value]) => value !== undefined));
}

function caughtUpStartOf(member: Member | undefined, group: GroupState, observed: Observed): string | undefined {
  const start = member && shortenedStartOf(member);
  return start && replicasInSync(group.name, group, observed).includes(member) ? start : undefined;
}

/**
 * The IP that replicas must use for a master on its node's network. Any other master has a name that they can resolve.
 */
function hostOf({ pod, config }: Member, { pods }: Observed): string | undefined {
  const host = config.get('brokerIP2');
  return host === pods.get(pod)?.status?.podIP ? host : undefined;
}

function idOf({ address }: Member, group: GroupState, observed: Observed): number | undefined {
  const record = observed.quorum?.value?.syncStateSets.get(group.name);
  if (!record || recordIsLost(group, observed)) return undefined;
  const all = [...record.inSyncReplicas, ...record.notInSyncReplicas];
  const live = all.filter(({ alive, brokerAddress }) => alive && brokerAddress === address);
  // For some seconds after a member has lost its volume, its old id counts as alive too. No id is noted until only one
  // is.
  return live.length === 1 ? live[0]?.brokerId : undefined;
}

function epochOf(group: GroupState, observed: Observed): SyncEpoch | undefined {
  const epoch = observed.quorum?.value?.syncStateSets.get(group.name)?.syncStateSetEpoch;
  return epoch === undefined || recordIsLost(group, observed) ? undefined : { epoch };
}
