/**
 * Works out a group's write state. In each round the gate starts with no restriction, and grants those that an
 * operation asks for while it can advance. The write state follows from those alone. So a group reopens as soon as
 * nothing asks to close it, and no step has to remember to undo anything.
 */
import { Copies, Fence, isTemporary, Permission, permissionOf } from '../../model/memory';
import { GroupState } from '../state/broker-groups';
import { takesWrites } from '../state/closed-topics';
import { ClusterView } from '../state/cluster-view';
import { copiesForMaster, settingsForCopies } from '../state/copy-counts';
import { Member } from '../state/group-view';
import { isClosedByMigration } from '../state/migration';
import { Observed } from '../state/observed';
import { refusesSends, TOO_MANY_COPIES } from '../state/send-stop';
import { ageOf, timeOf } from '../state/time';
import { Blockers } from './blockers';
import { electionIsSettled, hasThatManyCopies, notesAreWithdrawn } from './checks';
import { notesAgainst, proofOf } from './copies';

/** What the gate has granted for one group in this round. */
export interface Restriction {
  readonly fence?: Pick<Fence, 'cause' | 'scope' | 'clean'>;
  readonly closedTopics: ReadonlySet<string>;
  readonly stopsSends?: boolean;
}

export const PRODUCERS_STAY = 'producers may still send to it';

export const UNRESTRICTED: Restriction = { closedTopics: new Set() };

export interface WriteState {
  /** The fence that the engine's ConfigMap should have, for brokers that restart and for the next run. */
  readonly fence?: Fence;
  readonly permission: string;
  readonly closedTopics: ReadonlySet<string>;
  /** The copies that a send needs. Absent if no fully applied version has declared them. */
  readonly copies?: Copies;
  /** The members that must refuse sends. */
  readonly refusingSends: ReadonlySet<string>;
}

/** The members that refuse sends and may have been deposed. A loss is worse than a pause, so they stay as they are. */
export const unsettledMasters = (group: GroupState): Member[] =>
  group.members.filter((member) => refusesSends(member) && !electionIsSettled(member, group));

export const closedTopicsOf = ({ members }: GroupState): ReadonlySet<string> =>
  members[0]?.metadata.closed ?? new Set();

/** The write state of an open group. */
export function writeStateOf(
  group: GroupState,
  granted: Restriction,
  blockers: Blockers,
  view: ClusterView,
): WriteState {
  const unsettled = unsettledMasters(group);
  const restriction: Restriction =
    unsettled.length > 0 && !granted.fence ? { fence: group.fence, closedTopics: closedTopicsOf(group) } : granted;
  const fence = timedFence(group, restriction, view);
  const refusingSends = restriction.stopsSends && group.master ? [group.master] : unsettled;
  return {
    fence,
    permission: permissionOf({ state: 'open', fence }),
    closedTopics: restriction.closedTopics,
    copies: copiesNeeded(group, declaredCopies(group, blockers), fence, view),
    refusingSends: new Set(refusingSends.map(({ pod }) => pod)),
  };
}

/**
 * The copies that are declared for a group. A version that is refused or half applied is ignored, and the last one that
 * was fully applied to this group counts.
 */
export function declaredCopies(group: GroupState, blockers: Blockers): Copies | undefined {
  if (group.leaving || blockers.ofGroup(group) !== undefined) return recordedCopies(group);
  const { settings, flexibleCopies } = group.spec;
  return {
    inSyncReplicas: Number(settings.inSyncReplicas ?? 1),
    minInSyncReplicas: Number(settings.minInSyncReplicas ?? 1),
    flexible: flexibleCopies,
  };
}

/**
 * The copies that the engine has noted for a group. A note of release 0.2.0 says one copy for a synchronous group in
 * controller mode. Taken as it is, that would make a master that counts copies wait for no replica, so it is read as
 * following the sync state set.
 */
function recordedCopies(group: GroupState): Copies | undefined {
  const { copies } = group.remembered ?? {};
  const counts =
    runsInControllerMode(group) && group.members.some(({ config }) => config.get('inSyncReplicas') !== '1');
  return copies && counts ? { ...copies, flexible: true } : copies;
}

/**
 * The copies that a send needs now. A static master waits for its replica even when that replica is down, so the count
 * falls to one wherever sends must go on meanwhile.
 */
function copiesNeeded(
  group: GroupState,
  declared: Copies | undefined,
  fence: Fence | undefined,
  view: ClusterView,
): Copies | undefined {
  if (!declared?.flexible) return declared;
  const { downPods, doomedClaims } = view;
  const { pods, master, members, inSync, fence: stored } = group;
  // In controller mode every running member counts, since even a replica that is being removed can be elected until it
  // has gone.
  if (runsInControllerMode(group))
    return { ...declared, inSyncReplicas: Math.max(2, declared.inSyncReplicas, members.filter(isControlled).length) };
  const replicaHasFailed = pods.some((pod) => master && pod !== master.pod && downPods.get(pod)?.hasFailed);
  // A master whose claim is being deleted must not acknowledge alone, since those messages would go with the claim.
  const keepsVolume = !master || !doomedClaims.has(master.pod);
  const servesThroughRoll = keepsVolume && [fence, stored].every((one) => isTemporary(one) && one?.scope === 'topics');
  // Sends do not wait for a replica with no proof, which may have much to copy. A replica with a proof is only a moment
  // behind.
  const isCopying = ({ pod, isMaster }: Member): boolean =>
    inSync < pods.length && !isMaster && proofOf(pod, group, view).notAwaited === undefined;
  return replicaHasFailed || servesThroughRoll || (master && keepsVolume && members.some(isCopying))
    ? { ...declared, inSyncReplicas: 1 }
    : declared;
}

/** Goes by what the brokers say, since a refused version may declare another mode. */
const runsInControllerMode = ({ members }: GroupState): boolean => members.some(isControlled);

const isControlled = ({ config }: Member): boolean => config.get('enableControllerMode') === 'true';

/** Whether the copies that a group's sends need follow its sync state set. */
export const followsSyncStateSet = (group: GroupState, copies: Copies | undefined): boolean =>
  copies?.flexible === true && runsInControllerMode(group);

/**
 * The copies that one member asks for in controller mode. A replica asks for every member, so that if it is elected, it
 * takes no send until the engine has seen the new sync state set.
 */
function copiesInControllerMode(member: Member, group: GroupState, copies: Copies): number {
  const { config, isMaster, replicas } = member;
  if (!isMaster) return copies.inSyncReplicas;
  if (member === group.master && group.electable > 0) return copiesForMaster(group.electable, copies, config);
  return Math.max(Number(config.get('inSyncReplicas')), Math.min(copies.inSyncReplicas, 1 + replicas.inSync));
}

/**
 * The counts that one member should have now. A count is raised only once that many members are in sync, and lowered
 * only once no replica is noted as one that every send waits for.
 */
export function copyCountsFor(
  member: Member,
  group: GroupState,
  { copies, refusingSends }: WriteState,
  observed: Observed,
): Record<string, string> {
  if (copies && followsSyncStateSet(group, copies))
    return settingsForCopies(copiesInControllerMode(member, group, copies), refusingSends.has(member.pod));
  const countOf = (key: 'inSyncReplicas' | 'minInSyncReplicas'): string => {
    const has = member.config.get(key);
    const wanted = copies?.[key];
    if (has === TOO_MANY_COPIES) return String(wanted ?? 1);
    if (wanted === undefined) return has;
    const mayLower = key !== 'inSyncReplicas' || notesAreWithdrawn(notesAgainst(wanted, group, observed));
    return (wanted <= Number(has) ? mayLower : hasThatManyCopies(wanted, group)) ? String(wanted) : has;
  };
  return {
    inSyncReplicas: countOf('inSyncReplicas'),
    minInSyncReplicas: refusingSends.has(member.pod) ? TOO_MANY_COPIES : countOf('minInSyncReplicas'),
  };
}

/** The topics of a restriction that a member still takes writes to. */
export const topicsLeftOpen = ({ metadata }: Member, closedTopics: ReadonlySet<string>): string[] =>
  [...closedTopics].filter((topic) => !metadata.closed.has(topic) && takesWrites(metadata.topics.get(topic)));

export function isInForce(member: Member, { fence, closedTopics }: Restriction): boolean {
  const isReadOnly = member.config.get('brokerPermission') === Permission.readOnly || isClosedByMigration(member);
  return (fence?.scope !== 'group' || isReadOnly) && topicsLeftOpen(member, closedTopics).length === 0;
}

/**
 * The fence with the time since which it has been in force. That time starts when the master is first seen with the
 * fence, and starts again whenever it is seen without, since producers may then come back.
 */
function timedFence(group: GroupState, restriction: Restriction, { observed }: ClusterView): Fence | undefined {
  if (!restriction.fence) return undefined;
  const { cause, scope, clean } = restriction.fence;
  // Producers do not care why they were sent away, so an eviction in the middle of a roll does not wait for them again.
  const isSame = isTemporary(group.fence) === isTemporary(restriction.fence) && group.fence?.scope === scope;
  const stored = isSame ? group.fence?.since : undefined;
  if (!group.master) return { cause, scope, since: stored, clean };
  if (!isSame || !isInForce(group.master, restriction)) return { cause, scope };
  return { cause, scope, since: stored ?? timeOf(observed), clean };
}

/** How long producers have been told to stay away. Undefined if they have not been. */
export function fencedFor(group: GroupState, restriction: Restriction, view: ClusterView): number | undefined {
  const { since } = timedFence(group, restriction, view) ?? {};
  return since !== undefined && since === group.fence?.since ? ageOf(since, view.observed) : undefined;
}
