/**
 * An evicted broker is stopped as in a roll, while its preStop hook keeps it serving:
 *
 *     hold ► fence ► producers leave ► hand over, if it is master ► release
 *
 * The groups on one node take turns. The hook cannot wait for ever, so a step that cannot be taken in time is left out.
 */
import { EngineWord, Notice } from '../../model/notices';
import { accident, combine, PlanPart, step, task, waitFor } from '../plan/plan';
import { Verdict } from '../safety/gate';
import { GroupState } from '../state/broker-groups';
import { wordOn } from '../state/evicted';
import { Member, nameServersBehind, replicasInSync } from '../state/group-view';
import { routeDelay } from '../state/route-delay';
import { ageOf, Deadline, deadline, SECOND, underWay } from '../state/time';
import { Split, SplitContext, splitOf } from '../state/write-routes';
import { candidateOf, errorOf, HandoverContext, handoverIsStuck, handoverOf, planHandover } from './handover';
import { pauseNotes, planRestarted, scopeOf } from './roll';

/** An election, and a group's opening, each take a few rounds. */
const SETTLING_MS = 30 * SECOND;
/** A broker is released this long before its hook would end. */
const LAST_CALL_MS = 10 * SECOND;

export interface EvictionContext extends HandoverContext, SplitContext {
  /** Whether no later round would release a broker that this one holds. */
  readonly isLast: boolean;
}

export interface Evictions {
  readonly part: PlanPart;
  /** The groups that have an evicted member. */
  readonly groups: ReadonlySet<GroupState>;
}

export function planEvictions(context: EvictionContext): Evictions {
  const { observed, gate } = context;
  if (observed.evicted.size === 0) return { part: {}, groups: new Set() };
  const evictedIn = ({ members }: GroupState): Member[] => members.filter(({ pod }) => observed.evicted.has(pod));
  const groups = context.groups.filter((group) => evictedIn(group).length > 0);
  const members = new Set(groups.flatMap(({ pods }) => pods));
  const removed = [...observed.evicted.keys()].filter((pod) => !members.has(pod));
  const part = combine([
    ...removed.map((pod) => releasing(pod, gate.releaseNow(pod))),
    ...groups.map((group) => planGroup(group, evictedIn(group), context)),
  ]);
  return { part, groups: new Set(groups) };
}

const releasing = (pod: string, { actions }: Verdict): PlanPart => task(`let ${pod} stop`, actions);

function planGroup(group: GroupState, evicted: readonly Member[], context: EvictionContext): PlanPart {
  const { gate } = context;
  // The master comes first among the members, and goes last.
  const next = evicted.at(-1);
  if (!next) return {};
  const split = group.master && splitOf(group, group.master, context);
  const work = planStop(group, next, split, context);
  const isFenced = gate.restrictions.of(group).fence !== undefined;
  const isReleased = (member: Member): boolean =>
    member === next && (work.tasks ?? []).some(({ actions }) => actions.some(({ type }) => type === 'release'));
  return combine([
    ...evicted.map((member) => planHold(member, group, !isReleased(member))),
    work,
    isFenced || context.isLast ? {} : planRestarted(group, split, context, gate),
  ]);
}

function planHold(member: Member, { name }: GroupState, stays: boolean): PlanPart {
  const { pod } = member;
  const settings = { [Notice.engineSays]: EngineWord.hold };
  return combine([
    accident('BrokerEvicted', pod, `${pod} is being evicted; it stops once producers have left group ${name}`),
    step('change', `evict ${pod}`, 'once no send depends on it'),
    underWay(`the eviction of ${pod}`),
    task(
      `keep ${pod} serving`,
      stays && wordOn(member) !== EngineWord.hold ? [{ type: 'configure', pod, settings }] : [],
    ),
  ]);
}

function planStop(group: GroupState, member: Member, split: Split | undefined, context: EvictionContext): PlanPart {
  const { desired, observed, gate } = context;
  const { name, master, fence } = group;
  const { pod } = member;
  const releaseNow = releasing(pod, gate.releaseNow(pod));
  const leftMs = (observed.evicted.get(pod)?.endsAt ?? 0) - observed.now;
  if (!group.open || context.isLast || leftMs < LAST_CALL_MS) return releaseNow;
  if (fence?.reason === 'drain')
    return fence.since && ageOf(fence.since, observed) >= routeDelay(desired) ? releaseNow : {};
  if (!master || !split) {
    const wait = deadline(`a master of ${name}, for an eviction`, SETTLING_MS, observed);
    return combine([wait, wait.expired ? releaseNow : {}]);
  }
  if (member !== master && !replicasInSync(name, group, observed).includes(member)) return releaseNow;

  const mayWait = leftMs > routeDelay(desired) + SETTLING_MS;
  const mustHandOver = member === master && group.spec.mode === 'CONTROLLER' && group.confirmed;
  const canHandOver = mustHandOver && candidateOf(group, context) !== undefined;
  if (mustHandOver && !canHandOver && mayWait) return waitFor(`a replica of ${name} to take over`, 'none is in sync');

  const turn = awaitTurn(group, split, context);
  if (mayWait && turn.isComing) return turn.part;
  gate.fenceForEviction(group, scopeOf(group, turn.split), turn.split.shared);
  const fenced = combine([turn.part, { notes: pauseNotes(`while ${pod} is away`, turn.split) }]);
  if (!gate.mayInterrupt(group).granted) return combine([fenced, waitFor(`producers to leave ${name}`, '')]);

  // Without a handover the controllers elect a replica once the master has stopped.
  const isStuck = handoverIsStuck(group, errorOf(handoverOf(group), context) !== undefined, context);
  if (canHandOver && !isStuck) return combine([fenced, planHandover(group, master, context)]);
  return combine([fenced, releasing(pod, gate.releaseMember(group, pod))]);
}

interface Turn {
  /** Whether a group that is closed now may soon take this one's producers. */
  readonly isComing: boolean;
  /** With the topics that no other group takes now among the pinned ones. */
  readonly split: Split;
  readonly part: PlanPart;
}

function awaitTurn(group: GroupState, split: Split, { groups, gate, observed }: EvictionContext): Turn {
  const { restrictions } = gate;
  const stranded = new Set(split.shared.filter((topic) => !restrictions.isWritableBeside(group, topic)));
  if (stranded.size === 0) return { isComing: false, split, part: {} };

  const what = `another group to take the producers of ${group.name}`;
  const isRestarting = (other: GroupState): boolean =>
    other !== group && (other.fence ?? restrictions.of(other).fence)?.reason === 'roll';
  // A name server from the same node comes back with no routes, and no group counts as open until it has them.
  const isOnItsWay = groups.some(isRestarting) || nameServersBehind(groups, observed).length > 0;
  const wait: Deadline = isOnItsWay ? { expired: false } : deadline(what, SETTLING_MS, observed);
  const shared = split.shared.filter((topic) => !stranded.has(topic));
  const pinned = [...split.pinned, ...[...stranded].flatMap((topic) => group.master?.metadata.topics.get(topic) ?? [])];
  return {
    isComing: !wait.expired,
    split: { ...split, shared, pinned },
    part: combine([wait, wait.expired ? {} : waitFor(what, '')]),
  };
}
