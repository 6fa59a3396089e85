/**
 * Restarts a group's working brokers with no failed send:
 *
 *     fence ► producers leave ► replicas, one by one ► hand over ► the old master ► in sync ► reopen
 *
 * Electing alone is not enough: stock clients keep a route for 30 s, and stopping an in-sync replica stalls sends.
 * A roll asks the gate for its fence in every round in which it can go on. In any other, the group opens.
 */
import { createdAt } from '../../model/manifest';
import { Fence } from '../../model/memory';
import { some } from '../../model/text';
import { MetadataContext } from '../metadata/context';
import { combine, PlanPart, step, task, waitFor } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { isWhole } from '../safety/checks';
import { Gate } from '../safety/gate';
import { PRODUCERS_STAY } from '../safety/write-state';
import { GroupState, isBeingRolled } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { waitsForReplicas } from '../state/copy-counts';
import { Member } from '../state/group-view';
import { Observed } from '../state/observed';
import { Stop } from '../state/outdated';
import { ADDRESS_DELAY_MS, routeDelay } from '../state/route-delay';
import { deadline, MINUTE, underWay, waitedFor } from '../state/time';
import { isOrdered } from '../state/topics';
import { Split, splitOf } from '../state/write-routes';
import { errorOf, handoverIsStuck, handoverOf, planHandover, prepare } from './handover';

/** A group whose member stays away for this long takes writes again, and its roll starts afresh later. */
const GIVE_UP_MS = 5 * MINUTE;
/** How long one stop may take to be allowed, after producers have left. */
const STOP_PATIENCE_MS = 3 * MINUTE;
/** How long a group stays open after its roll got stuck, before a run that is still going tries again. */
const RETRY_AFTER_MS = 15 * MINUTE;

export interface RollOrder {
  /** The working pods that must be stopped. */
  readonly stops: ReadonlyMap<string, Stop>;
  /** Whether name servers or controllers are still to be restarted, which come first. */
  readonly serversFirst: boolean;
  /** The groups that a topic is being moved from or to. */
  readonly moving: ReadonlySet<string>;
  /** The groups that an eviction or a handover of its own has in hand. */
  readonly busy: ReadonlySet<GroupState>;
}

export function planRolls(context: MetadataContext, { stops, serversFirst, moving, busy }: RollOrder): PlanPart {
  const { desired, observed, groups, gate } = context;
  const staying = groups.filter(({ leaving }) => !leaving);
  // One group proves a version before several risk it.
  const share = observed.memory.proven === desired.hash ? Math.floor((staying.length * desired.rollPercent) / 100) : 1;
  const most = Math.max(1, share);
  let room = most - staying.filter(isBeingRolled).length;
  // More can be fenced than may be rolled, as when a rebuilt memory takes a full disk's closed topics for a roll's.
  const beyondShare = staying.filter((one) => isBeingRolled(one) && one.pods.some((pod) => stops.has(pod))).slice(most);

  const rollOf = (group: GroupState): PlanPart => {
    const own = group.pods.flatMap((pod) => stops.get(pod) ?? []);
    if (own.length === 0 && !isRolling(group)) return {};
    if (!group.open)
      return combine(
        own.map((stop) => step('change', verbOf(stop), stop.why, gate.stopMemberOfNewGroup(group, stop).actions)),
      );
    const split = group.master && splitOf(group, group.master, context);
    const announcement = announce(group, own, split);
    if (busy.has(group)) return own.length > 0 ? announcement : {};
    if (isRolling(group) && (own.length === 0 || !isWhole(group, observed)))
      return combine([
        announcement,
        planRestarted(group, split, context, gate),
        own.length === 0 ? noteProven(group, context) : {},
      ]);

    const hasRoom = isRolling(group) ? !beyondShare.includes(group) : room > 0;
    const hasTurn = !serversFirst && !moving.has(group.name) && hasRoom;
    // A pause lasts whether or not it is the group's turn.
    const goesOn = hasTurn || observed.history.waited.has(pauseOf(group));
    const next = goesOn && split ? planNextStop(group, own, split, context) : {};
    const isFenced = gate.restrictions.of(group).fence !== undefined;
    if (isFenced && !isRolling(group)) room--;
    return combine([announcement, next, isFenced ? {} : planRestarted(group, split, context, gate)]);
  };
  return combine(staying.map(rollOf));
}

const isRolling = ({ fence }: GroupState): boolean => fence?.reason === 'roll';
const pauseOf = ({ name }: GroupState): string => `a pause in the roll of ${name}`;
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

function announce({ name }: GroupState, stops: readonly Stop[], split: Split | undefined): PlanPart {
  const reasons = [...new Set(stops.map(({ why }) => why))].join('; ');
  return {
    ...(stops.length > 0 && step('change', `roll group ${name}: ${stops.map(verbOf).join(', ')}`, reasons)),
    notes: pauseNotes(`while ${name} is rolled`, split),
  };
}

/**
 * Keeps a fence while a member that was stopped comes back, since sends would fail meanwhile. That needs nothing of the
 * change, so it goes on under a refusal too.
 */
export function planRestarted(group: GroupState, split: Split | undefined, view: ClusterView, gate: Gate): PlanPart {
  if (!isRolling(group)) return {};
  const { observed, downPods } = view;
  const { name, master, pods, fence } = group;
  const keepFence = (part: PlanPart): PlanPart => (gate.keepRollFence(group, split?.shared).granted ? part : {});
  if (!master || !isWhole(group, observed)) {
    const wait = deadline(`the members of ${name} to come back`, GIVE_UP_MS, observed);
    if (wait.expired || pods.some((pod) => downPods.get(pod)?.hasFailed)) return wait;
    return combine([wait, keepFence(waitFor(`group ${name}`, 'every member must be ready and in sync'))]);
  }
  const closesNothing = fence?.scope === 'topics' && master.metadata.closed.size === 0;
  const hasNewAddress = observed.now - createdAt(observed.pods.get(master.pod)) < ADDRESS_DELAY_MS;
  if (closesNothing || !hasNewAddress) return {};
  const what = `clients to learn the new address of ${master.pod}`;
  return keepFence(combine([underWay(what), waitFor(what, '')]));
}

function noteProven(group: GroupState, { desired, observed, gate, stops }: MetadataContext): PlanPart {
  const isRolled =
    isWhole(group, observed) && !gate.restrictions.of(group).fence && !group.pods.some((pod) => stops.has(pod));
  if (!isRolled || observed.memory.proven === desired.hash) return {};
  return task(`note that ${group.name} is rolled`, [{ type: 'remember', facts: { proven: desired.hash } }]);
}

export function scopeOf({ spec, master, record }: GroupState, { pinned, sharesKeys }: Split): Fence['scope'] {
  // It is closed as a whole already, and a fence of another scope would never be seen to be in force.
  if (record?.longerReplicas) return 'group';
  // An asynchronous replica can be far behind, so it gets the time to catch up.
  const isAsynchronous = spec.mode === 'CONTROLLER' && !waitsForReplicas(master);
  return pinned.length === 0 || (isAsynchronous && !sharesKeys) ? 'group' : 'topics';
}

function planNextStop(group: GroupState, stops: readonly Stop[], split: Split, context: MetadataContext): PlanPart {
  const { desired, observed, gate } = context;
  const { name, master, spec } = group;
  const next = stops.find(({ pod }) => pod.metadata.name !== master?.pod) ?? stops[0];
  if (!next || !master) return {};
  const mustHandOver = spec.mode === 'CONTROLLER' && next.pod.metadata.name === master.pod;
  const what = mustHandOver ? handoverOf(group) : verbOf(next);
  const error = errorOf(what, context);

  const wait = deadline(`${what} (${next.pod.metadata.uid})`, routeDelay(desired) + STOP_PATIENCE_MS, observed);
  const isStuck = wait.expired || (mustHandOver && handoverIsStuck(group, error !== undefined, context));
  const pause = planPause(group, isStuck, `"${what}"${error ? `: ${error}` : ''}`, observed);
  if (pause) return pause;

  // What a static master acknowledges alone up to its last moment would go with its claim.
  const mustBeQuiet =
    spec.mode === 'STATIC' && spec.settings.inSyncReplicas === '1' && context.doomedClaims.has(master.pod);
  const fenced = gate.fenceForRoll(group, mustBeQuiet ? 'group' : scopeOf(group, split), split.shared);
  if (!fenced.granted) return waitFor(`the roll of ${name}`, fenced.reason);
  const interrupted = gate.mayInterrupt(group);
  if (!interrupted.granted) {
    const isTimed = group.fence?.since !== undefined && interrupted.reason === PRODUCERS_STAY;
    return combine([wait, isTimed ? waitFor(`producers to leave ${name}`, '') : {}]);
  }
  if (mustHandOver) return combine([wait, planHandover(group, master, context)]);
  if (context.doomedClaims.has(next.pod.metadata.name))
    return combine([wait, planLastStop(group, master, next, context)]);
  return combine([wait, task(what, gate.stopMember(group, next).actions)]);
}

/** Stops a member whose volume goes with it. A static master comes back with a replica's store, so each gets all it has. */
function planLastStop(group: GroupState, master: Member, stop: Stop, context: MetadataContext): PlanPart {
  const verdict = context.gate.stopMember(group, stop);
  if (!verdict.granted) return waitFor(verbOf(stop), verdict.reason);
  const replicas = stop.pod.metadata.name === master.pod ? group.holders.filter((member) => member !== master) : [];
  const preparations = replicas.map((replica) => prepare(replica, master, context));
  const waiting = preparations.flatMap((one) => one.waiting ?? []);
  if (waiting.length > 0) return combine(waiting);
  return task(verbOf(stop), [...preparations.flatMap(({ copy }) => copy), ...verdict.actions]);
}

/** A roll that is stuck asks for no fence for a while, so that its group serves. Undefined if it may go on. */
function planPause(group: GroupState, isStuck: boolean, where: string, observed: Observed): PlanPart | undefined {
  const { name } = group;
  const pause = pauseOf(group);
  if (!isStuck && !observed.history.waited.has(pause)) return undefined;
  // Leaving the wait out for one round ends the pause.
  if (waitedFor(pause, observed) >= RETRY_AFTER_MS) return {};
  const text = `the roll of group ${name} is stuck at ${where}; the group stays open, so mend that and run again`;
  return combine([deadline(pause, 0, observed), blocked(about('brokerGroup', name), text)]);
}
