/**
 * Restarts a group's working brokers with no failed send:
 *
 *     fence ► producers leave ► replicas, one by one ► hand over ► the old master ► in sync ► reopen
 *
 * Electing alone is not enough: stock clients keep a route for 30 s, and stopping an in-sync replica stalls sends.
 * A roll asks the gate for its fence in every round in which it can go on. In any other, the group opens.
 */
import { Fence, isTemporary } from '../../model/memory';
import { some } from '../../support/text';
import { MetadataContext } from '../metadata/context';
import { keyFor, Key } from '../plan/keys';
import { combine, PlanPart, risking, step, task, waitFor } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { isHealthy } from '../safety/checks';
import { Gate } from '../safety/gate';
import { PRODUCERS_STAY } from '../safety/write-state';
import { GroupState, isBeingRolled } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { waitsForReplicas } from '../state/copy-counts';
import { Observed } from '../state/observed';
import { Stop } from '../state/outdated';
import { isNewToClients, routeDelay } from '../state/route-delay';
import { storeChangesOf } from '../state/store-changes';
import { lossesOfStops } from '../state/store-losses';
import { deadline, errorOf, MINUTE, underWay, waitedFor } from '../state/time';
import { isOrdered } from '../state/topics';
import { Split, splitOf } from '../state/write-routes';
import { describeHandover, handoverIsStuck, handoverOf, planStopOrRelease, planHandover } from './handover';

/** A group whose member stays away for this long takes writes again, and its roll starts afresh later. */
const GIVE_UP_MS = 5 * MINUTE;
/** How long the gate may go on denying one stop after producers have left. The roll then counts as stuck. */
const STOP_PATIENCE_MS = 3 * MINUTE;
/** Only another try shows that the cause of a stuck roll is gone. A reconciler tries again after this long. */
const RETRY_AFTER_MS = 2 * MINUTE;
/**
 * A reconciler waits this much longer if each try pauses sends. A single run always does, and usually ends before then.
 */
const LATE_RETRY_AFTER_MS = 15 * MINUTE;

export interface RollOrder {
  /** The working pods that must be stopped. */
  readonly stops: ReadonlyMap<string, Stop>;
  /** Whether name servers or controllers are still to be restarted, which come first. */
  readonly serversFirst: boolean;
  /** The groups that a topic is being moved from or to. */
  readonly moving: ReadonlySet<string>;
  /** The groups that a roll must leave alone, since an eviction or a move of their master is under way. */
  readonly busy: ReadonlySet<GroupState>;
}

export function planRolls(context: MetadataContext, { stops, serversFirst, moving, busy }: RollOrder): PlanPart {
  const { desired, observed, groups, gate } = context;
  const staying = groups.filter(({ leaving }) => !leaving);
  // Groups are rolled together only once one group has come through this version.
  const share = observed.memory.proven === desired.hash ? Math.floor((staying.length * desired.rollPercent) / 100) : 1;
  const most = Math.max(1, share);
  let room = most - staying.filter(isBeingRolled).length;
  // More groups can be fenced than may be rolled at once, and the extra ones get no turn. That happens when the memory
  // was rebuilt, and topics that were closed for a full disk were taken for a roll's.
  const beyondShare = staying.filter((one) => isBeingRolled(one) && one.pods.some((pod) => stops.has(pod))).slice(most);

  const parts = staying.map((group) => {
    const own = group.pods.flatMap((pod) => stops.get(pod) ?? []);
    if (own.length === 0 && !hasTemporaryFence(group)) return {};
    if (!group.open) return planRestartsOfNewGroup(group, own, gate);
    if (busy.has(group)) return own.length > 0 ? announce(group, own, splitIfKnown(group, context)) : {};
    if (hasTemporaryFence(group) && (own.length === 0 || !isHealthy(group, observed)))
      return planReturnOfMembers(group, own, context);

    const hasRoom = hasTemporaryFence(group) ? !beyondShare.includes(group) : room > 0;
    const part = planRoll(group, own, !serversFirst && !moving.has(group.name) && hasRoom, context);
    if (gate.restrictions.of(group).fence && !hasTemporaryFence(group)) room--;
    return part;
  });
  return combine(parts);
}

const splitIfKnown = (group: GroupState, context: MetadataContext): Split | undefined =>
  group.master && splitOf(group, group.master, context);

const planRestartsOfNewGroup = (group: GroupState, stops: readonly Stop[], gate: Gate): PlanPart =>
  combine(stops.map((stop) => step('change', verbOf(stop), stop.why, gate.stopMemberOfNewGroup(group, stop).actions)));

/** Plans for a fenced group that has nothing left to stop, or whose last stopped member is not back yet. */
function planReturnOfMembers(group: GroupState, stops: readonly Stop[], context: MetadataContext): PlanPart {
  const split = splitIfKnown(group, context);
  return combine([
    announce(group, stops, split),
    planRestarted(group, split, context, context.gate),
    stops.length === 0 ? noteProven(group, context) : {},
  ]);
}

/** Plans for a group that has members to stop. It takes the next step only if it `hasTurn`. */
function planRoll(group: GroupState, stops: readonly Stop[], hasTurn: boolean, context: MetadataContext): PlanPart {
  const { observed, gate } = context;
  const split = splitIfKnown(group, context);
  // A stuck roll is planned even when it is not the group's turn, so that the timer of its pause keeps running.
  const goesOn = hasTurn || observed.history.waited.has(pauseOf(group));
  const next = goesOn && split ? planNextStop(group, stops, split, context) : {};
  const isFenced = gate.restrictions.of(group).fence !== undefined;
  return combine([announce(group, stops, split), next, isFenced ? {} : planRestarted(group, split, context, gate)]);
}

const hasTemporaryFence = ({ fence }: GroupState): boolean => isTemporary(fence);
const pauseOf = ({ name }: GroupState): Key => keyFor('rollPause', name);
const verbOf = ({ pod, leaves }: Stop): string => `${leaves ? 'remove' : 'restart'} ${pod.metadata.name}`;

/** Says which topics have no other group to go to while this one's members stop. */
export function pauseNotes(when: string, split: Split | undefined): string[] {
  const names = (ordered: boolean): string[] =>
    (split?.pinned ?? []).filter((topic) => isOrdered(topic) === ordered).map(({ topicName }) => topicName);
  const note = (topics: readonly string[], text: string): string[] =>
    topics.length > 0 ? [`${when}, sends to ${some(topics, 8)} will pause (${text})`] : [];
  return [
    ...note(names(false), 'no other group takes them'),
    ...note(names(true), 'FIFO keys must stay on their queues'),
  ];
}

function announce(group: GroupState, stops: readonly Stop[], split: Split | undefined): PlanPart {
  const { name } = group;
  const losses = lossesOfStops(
    group,
    stops.map(({ pod }) => pod),
  );
  const reasons = [...new Set(stops.map(({ why }) => why))].join('; ');
  return {
    ...(stops.length > 0 &&
      risking({ losses }, step('change', `roll group ${name}: ${stops.map(verbOf).join(', ')}`, reasons))),
    notes: pauseNotes(`while ${name} is rolled`, split),
  };
}

/**
 * Keeps a fence while a member that was stopped comes back, since sends would fail meanwhile. This does not depend on
 * the declared change, so it goes on even if that change is refused.
 */
export function planRestarted(group: GroupState, split: Split | undefined, view: ClusterView, gate: Gate): PlanPart {
  if (!hasTemporaryFence(group)) return {};
  const { observed, downPods } = view;
  const { name, master, pods, fence } = group;
  const keepFence = (part: PlanPart): PlanPart => (gate.keepRollFence(group, split?.shared).granted ? part : {});
  if (!master || !isHealthy(group, observed)) {
    const wait = deadline(keyFor('restartedMembers', name), GIVE_UP_MS, observed);
    if (wait.expired || pods.some((pod) => downPods.get(pod)?.hasFailed)) return wait;
    return combine([wait, keepFence(waitFor(`group ${name}`, 'every member must be ready and in sync'))]);
  }
  const closesNothing = fence?.scope === 'topics' && master.metadata.closed.size === 0;
  if (closesNothing || !isNewToClients(master, group, view)) return {};
  const learning = waitFor(`clients to find the new pod ${master.pod}`, '');
  return keepFence(combine([underWay(keyFor('newAddress', master.pod)), learning]));
}

function noteProven(group: GroupState, { desired, observed, gate, stops }: MetadataContext): PlanPart {
  const isRolled =
    isHealthy(group, observed) && !gate.restrictions.of(group).fence && !group.pods.some((pod) => stops.has(pod));
  if (!isRolled || group.fence?.cause === 'loss' || observed.memory.proven === desired.hash) return {};
  return task(`note that ${group.name} is rolled`, [{ type: 'remember', facts: { proven: desired.hash } }]);
}

/**
 * Whether the whole group is to be fenced while its members stop, or only the topics that have another group to go to.
 */
export function scopeOf(
  group: GroupState,
  { pinned, sharesKeys }: Split,
  { doomedClaims }: ClusterView,
): Fence['scope'] {
  const { spec, master, remembered } = group;
  // With no pinned topic, nothing needs to stay open. A group with a longer replica is read-only already, and a fence
  // of another scope would never be seen to be in force.
  if (remembered?.longerReplicas || pinned.length === 0) return 'group';
  // If a static master's claim goes with its pod, so do the messages that it acknowledges alone up to its last moment.
  // So all writes to it must stop.
  if (spec.mode === 'STATIC')
    return spec.settings.inSyncReplicas === '1' && doomedClaims.has(master?.pod ?? '') ? 'group' : 'topics';
  // An asynchronous replica can be far behind, so all writes stop to let it catch up, unless that would move FIFO keys.
  return waitsForReplicas(master) || sharesKeys ? 'topics' : 'group';
}

/**
 * Whether a static master must take no send between the last count of what a change would strand and its restart. A
 * master in controller mode refuses sends for its handover anyway.
 */
const mustStayEmpty = (group: GroupState, { sharesKeys }: Split, view: ClusterView): boolean =>
  group.spec.mode === 'STATIC' && !sharesKeys && (storeChangesOf(group, view) ?? []).some((one) => one.strandsAll);

function planNextStop(group: GroupState, stops: readonly Stop[], split: Split, context: MetadataContext): PlanPart {
  const { desired, observed, gate } = context;
  const { name, master, spec } = group;
  const next = stops.find(({ pod }) => pod.metadata.name !== master?.pod) ?? stops[0];
  if (!next || !master) return {};
  const { name: pod, uid } = next.pod.metadata;
  const mustHandOver = spec.mode === 'CONTROLLER' && pod === master.pod;
  const scope = mustStayEmpty(group, split, context) ? 'group' : scopeOf(group, split, context);

  const wait = deadline(
    keyFor(mustHandOver ? 'handover' : 'stop', pod, uid),
    routeDelay(desired) + STOP_PATIENCE_MS,
    observed,
  );
  const isStuck = wait.expired || (mustHandOver && handoverIsStuck(group, context));
  if (isStuck || observed.history.waited.has(pauseOf(group))) {
    const pausesSends = split.pinned.length > 0 && (mustHandOver || scope === 'group');
    return planPause(group, describeObstacle(group, next, mustHandOver, observed), pausesSends, observed);
  }

  const fenced = gate.fenceForRoll(group, scope, split.shared);
  if (!fenced.granted) return waitFor(`the roll of ${name}`, fenced.reason);
  return combine([wait, planFencedStop(group, next, mustHandOver, context)]);
}

function planFencedStop(group: GroupState, next: Stop, mustHandOver: boolean, context: MetadataContext): PlanPart {
  const { gate, doomedClaims } = context;
  const { name, master, fence } = group;
  const pod = next.pod.metadata.name;
  const interrupted = gate.mayInterrupt(group);
  if (!interrupted.granted) {
    const isTimed = fence?.since !== undefined && interrupted.reason === PRODUCERS_STAY;
    return isTimed ? waitFor(`producers to leave ${name}`, '') : {};
  }
  if (mustHandOver && master) return planHandover(group, master, context);
  const verdict = gate.stopMember(group, next);
  if (!verdict.granted && doomedClaims.has(pod)) return waitFor(verbOf(next), verdict.reason);
  return planStopOrRelease(verbOf(next), pod, verdict, group, context);
}

function describeObstacle(group: GroupState, next: Stop, mustHandOver: boolean, observed: Observed): string {
  const [what, failed] = mustHandOver
    ? [describeHandover(group), handoverOf(group)]
    : [verbOf(next), keyFor('stop', next.pod.metadata.name)];
  const error = errorOf(failed, observed);
  return `"${what}"${error ? `: ${error}` : ''}`;
}

/** A roll that is stuck asks for no fence for a while, so that its group serves. */
function planPause(group: GroupState, obstacle: string, retryPausesSends: boolean, observed: Observed): PlanPart {
  const { name } = group;
  const { isWatching } = observed.history;
  const pauseMs = isWatching && !retryPausesSends ? RETRY_AFTER_MS : LATE_RETRY_AFTER_MS;
  const isOver = waitedFor(pauseOf(group), observed) >= pauseMs;
  const cure = isWatching ? `; the reconciler tries again every ${pauseMs / MINUTE} minutes` : ' and run again';
  const text = `the roll of group ${name} is stuck at ${obstacle}; the group stays open, so mend that${cure}`;
  // Leaving the pause's timer out resets it, so the next round tries again.
  return isOver ? {} : combine([deadline(pauseOf(group), 0, observed), blocked(about('brokerGroup', name), text)]);
}
