/**
 * Spreads masters over nodes. After node drains and failovers they can end up on one node, whose loss would then pause
 * every group at once.
 */
import { groupBy } from '../../model/collections';
import { createdAt } from '../../model/manifest';
import { MetadataContext } from '../metadata/context';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step } from '../plan/plan';
import { GroupState } from '../state/broker-groups';
import { Member, replicasInSync } from '../state/group-view';
import { routeDelay } from '../state/route-delay';
import { deadline, MINUTE, waitedFor } from '../state/time';
import { splitOf } from '../state/write-routes';
import { handoverIsStuck, handoverOf, planHandover } from './handover';

/** Nodes are drained in series, so the masters are left where they are until no broker has moved for this long. */
const CALM_MS = 5 * MINUTE;
/** A move that does not come about is given up, and tried again after this long. */
const RETRY_AFTER_MS = 60 * MINUTE;
const PAUSE = keyFor('spreadPause');

export interface Spreading {
  readonly part: PlanPart;
  /** The group that is handing over, if any. */
  readonly group?: GroupState;
}

interface Move {
  readonly group: GroupState;
  readonly master: Member;
  readonly candidate: Member;
  readonly shared: readonly string[];
}

/** Hands one master over at a time, and only where no send pauses for it. */
export function planSpreading(context: MetadataContext): Spreading {
  const { desired, observed, gate } = context;
  const move = isCalm(context) ? nextMove(context) : undefined;
  if (!move) return { part: {} };
  const { group, master, candidate, shared } = move;

  const wait = deadline(handoverOf(group), routeDelay(desired) + MINUTE, observed);
  const isStuck = wait.expired || handoverIsStuck(group, context);
  if (isStuck || observed.history.waited.has(PAUSE))
    return { part: waitedFor(PAUSE, observed) < RETRY_AFTER_MS ? deadline(PAUSE, 0, observed) : {} };

  if (!gate.fenceForRoll(group, 'group', shared, 'spreading').granted) return { part: {} };
  const handover = gate.mayInterrupt(group).granted ? planHandover(group, master, context, candidate) : {};
  const announcement = step('change', `group ${group.name}: move its master to another node`, 'masters share a node');
  return { group, part: combine([wait, announcement, handover]) };
}

function isCalm({ desired, observed, groups, stops, downPods }: MetadataContext): boolean {
  const isSettled = (pod: string): boolean => observed.now - createdAt(observed.pods.get(pod)) >= CALM_MS;
  return (
    stops.size + downPods.size + desired.transfers.length === 0 &&
    groups.every(({ open, leaving, confirmed, pods }) => open && !leaving && confirmed && pods.every(isSettled))
  );
}

function nextMove(context: MetadataContext): Move | undefined {
  const { groups, observed } = context;
  const nodeOf = (member: Member | undefined): string => observed.pods.get(member?.pod ?? '')?.spec.nodeName ?? '';
  const byNode = groupBy(groups, ({ master }) => nodeOf(master));
  const mastersBeside = (member: Member): number => byNode.get(nodeOf(member))?.length ?? 0;
  for (const group of groups) {
    const { name, master, spec } = group;
    const mayMove = spec.mode === 'CONTROLLER' && spec.members.every(({ allowRestart }) => allowRestart);
    if (!master || !mayMove || mastersBeside(master) < 2) continue;
    const inSync = replicasInSync(name, group, observed);
    const candidate = group.members.find(
      (one) => inSync.includes(one) && mastersBeside(one) <= mastersBeside(master) - 2,
    );
    if (!candidate) continue;
    const { shared, pinned } = splitOf(group, master, context);
    if (pinned.length === 0) return { group, master, candidate, shared };
  }
  return undefined;
}
