/**
 * An evicted broker is stopped as in a roll, while its preStop hook keeps it serving:
 *
 *     hold ► fence ► producers leave ► hand over, if it is master ► release
 *
 * The groups on one node take turns. The hook cannot wait for ever, so a step that cannot be taken in time is left out.
 * Only a broker whose store goes with it, and that has the last copy of some message, is held until its hook ends.
 */
import { isTemporary } from '../../model/memory';
import { EngineCommand, Notice } from '../../model/notices';
import { keyFor } from '../plan/keys';
import { accident, combine, PlanPart, step, task, waitFor } from '../plan/plan';
import { describeLoss, unacceptedLossOf } from '../safety/consent';
import { Verdict } from '../safety/verdict';
import { GroupState } from '../state/broker-groups';
import { engineCommandFor } from '../state/evicted';
import { Member, nameServersBehind, replicasInSync } from '../state/group-view';
import { routeDelay } from '../state/route-delay';
import { isOnEmptyDir } from '../state/stores';
import { ageOf, Deadline, deadline, SECOND, underWay } from '../state/time';
import { Split, SplitContext, splitOf } from '../state/write-routes';
import { candidateOf, HandoverContext, handoverIsStuck, planStopOrRelease, planHandover } from './handover';
import { pauseNotes, planRestarted, scopeOf } from './roll';

/** How long an eviction waits for an election, or for another group to open. Each of those takes a few rounds. */
const SETTLING_MS = 30 * SECOND;
/** A broker is released this long before its hook would end. */
const LAST_CALL_MS = 10 * SECOND;
/** From this long before its hook ends, a broker with the last copy is reported as a loss. */
const LOSS_AHEAD_MS = 60 * SECOND;

export interface EvictionContext extends HandoverContext, SplitContext {
  /** Whether this is the engine's last round, so that nothing would later release a broker that it holds now. */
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
  // The master is listed first among the members, so taking them from the end stops it last.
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
    describeLastCopy(next, group, context),
    isFenced || context.isLast ? {} : planRestarted(group, split, context, gate),
  ]);
}

function planHold(member: Member, { name }: GroupState, stays: boolean): PlanPart {
  const { pod } = member;
  const settings = { [Notice.engineSays]: EngineCommand.hold };
  return combine([
    accident('BrokerEvicted', pod, `${pod} is being evicted; it stops once producers have left group ${name}`),
    step('change', `evict ${pod}`, 'once no send depends on it'),
    underWay(keyFor('eviction', pod)),
    task(
      `keep ${pod} serving`,
      stays && engineCommandFor(member) !== EngineCommand.hold ? [{ type: 'configure', pod, settings }] : [],
    ),
  ]);
}

const timeLeftTo = ({ pod }: Member, { observed }: EvictionContext): number =>
  (observed.evicted.get(pod)?.endsAt ?? 0) - observed.now;

/** Says why the gate does not release a member. A store on an emptyDir leaves no trace later, so its loss is named now. */
function describeLastCopy(member: Member, group: GroupState, context: EvictionContext): PlanPart {
  const pod = context.observed.pods.get(member.pod);
  const loss = pod && unacceptedLossOf(pod, group, context);
  if (!pod || loss === undefined) return {};
  const isLost = isOnEmptyDir(pod) && timeLeftTo(member, context) < LOSS_AHEAD_MS;
  const text = `${member.pod} is evicted and can be held no longer, so the messages that only its emptyDir has are lost`;
  return combine([
    waitFor(`another copy of the messages of ${member.pod}`, describeLoss(pod, group, loss)),
    isLost ? accident('MessagesLost', group.name, text) : {},
  ]);
}

function planStop(group: GroupState, member: Member, split: Split | undefined, context: EvictionContext): PlanPart {
  const { desired, observed, gate } = context;
  const { name, master, fence } = group;
  const releaseNow = releasing(member.pod, gate.releaseNow(member.pod));
  if (!group.open || context.isLast || timeLeftTo(member, context) < LAST_CALL_MS) return releaseNow;
  if (fence?.cause === 'drain')
    return fence.since && ageOf(fence.since, observed) >= routeDelay(desired) ? releaseNow : {};
  if (!master || !split) {
    const wait = deadline(keyFor('evictionMaster', name), SETTLING_MS, observed);
    return combine([wait, wait.expired ? releaseNow : {}]);
  }
  const sendsDependOnIt = member === master || replicasInSync(name, group, observed).includes(member);
  return sendsDependOnIt ? planFencedStop(group, member, split, context) : releaseNow;
}

function planFencedStop(group: GroupState, member: Member, split: Split, context: EvictionContext): PlanPart {
  const { desired, gate } = context;
  const { name, master } = group;
  const { pod } = member;
  const mayWait = timeLeftTo(member, context) > routeDelay(desired) + SETTLING_MS;
  const mustHandOver = member === master && group.spec.mode === 'CONTROLLER' && group.confirmed;
  const canHandOver = mustHandOver && candidateOf(group, context) !== undefined;
  if (mustHandOver && !canHandOver && mayWait) return waitFor(`a replica of ${name} to take over`, 'none is in sync');

  const turn = awaitTurn(group, split, context);
  if (mayWait && turn.isComing) return turn.part;
  gate.fenceForEviction(group, scopeOf(group, turn.split, context), turn.split.shared);
  const fenced = combine([turn.part, { notes: pauseNotes(`while ${pod} is away`, turn.split) }]);
  if (!gate.mayInterrupt(group).granted) return combine([fenced, waitFor(`producers to leave ${name}`, '')]);

  // If no handover is possible, the master is released all the same, and the controllers then elect a replica.
  if (canHandOver && !handoverIsStuck(group, context)) return combine([fenced, planHandover(group, member, context)]);
  return combine([fenced, planStopOrRelease(`let ${pod} stop`, pod, gate.releaseMember(group, pod), group, context)]);
}

interface Turn {
  /** Whether a group that is closed now may soon take this one's producers. */
  readonly isComing: boolean;
  /** The group's topics. Those that no other group takes right now count as pinned. */
  readonly split: Split;
  readonly part: PlanPart;
}

function awaitTurn(group: GroupState, split: Split, { groups, gate, observed }: EvictionContext): Turn {
  const { restrictions } = gate;
  const stranded = new Set(split.shared.filter((topic) => !restrictions.isWritableBeside(group, topic)));
  if (stranded.size === 0) return { isComing: false, split, part: {} };

  const what = `another group to take the producers of ${group.name}`;
  const isRestarting = (other: GroupState): boolean =>
    other !== group && isTemporary(other.fence ?? restrictions.of(other).fence);
  // A name server that was evicted from the same node comes back with no routes, and no group counts as open until that
  // name server has them.
  const isOnItsWay = groups.some(isRestarting) || nameServersBehind(groups, observed).length > 0;
  const wait: Deadline = isOnItsWay
    ? { expired: false }
    : deadline(keyFor('evictionTurn', group.name), SETTLING_MS, observed);
  const shared = split.shared.filter((topic) => !stranded.has(topic));
  const pinned = [...split.pinned, ...[...stranded].flatMap((topic) => group.master?.metadata.topics.get(topic) ?? [])];
  return {
    isComing: !wait.expired,
    split: { ...split, shared, pinned },
    part: combine([wait, wait.expired ? {} : waitFor(what, '')]),
  };
}
