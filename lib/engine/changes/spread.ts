/**
 * Spreads masters over zones and nodes. After node drains and failovers they can end up in one place, whose loss would
 * then pause every group until clients have looked up their routes again. A master hands over if its zone has two more
 * masters than a replica's zone, or else if its node has.
 */
import { Pod } from '../../kubernetes/objects';
import { groupBy } from '../../support/collections';
import { createdAt } from '../../model/manifest';
import { onlyZoneOf } from '../../model/servers/scheduling';
import { MetadataContext } from '../metadata/context';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step } from '../plan/plan';
import { GroupState } from '../state/broker-groups';
import { Member, replicasInSync } from '../state/group-view';
import { routeDelay } from '../state/route-delay';
import { deadline, MINUTE, waitedFor } from '../state/time';
import { splitOf } from '../state/write-routes';
import { zoneOf } from '../state/zones';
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
  readonly place: 'zone' | 'node';
}

/** Hands one master over at a time, and only where no send pauses for it. */
export function planSpreading(context: MetadataContext): Spreading {
  const { desired, observed, gate } = context;
  const move = isCalm(context) ? nextMove(context) : undefined;
  if (!move) return { part: {} };
  const { group, master, candidate, shared, place } = move;

  const wait = deadline(handoverOf(group), routeDelay(desired) + MINUTE, observed);
  const isStuck = wait.expired || handoverIsStuck(group, context);
  if (isStuck || observed.history.waited.has(PAUSE))
    return { part: waitedFor(PAUSE, observed) < RETRY_AFTER_MS ? deadline(PAUSE, 0, observed) : {} };

  if (!gate.fenceForRoll(group, 'group', shared, 'spreading').granted) return { part: {} };
  const handover = gate.mayInterrupt(group).granted ? planHandover(group, master, context, candidate) : {};
  const announcement = step(
    'change',
    `group ${group.name}: move its master to another ${place}`,
    `masters share a ${place}`,
  );
  return { group, part: combine([wait, announcement, handover]) };
}

function isCalm({ desired, groups, stops, downPods }: MetadataContext): boolean {
  return (
    stops.size + downPods.size + desired.transfers.length === 0 &&
    groups.every(({ open, leaving, confirmed }) => open && !leaving && confirmed)
  );
}

/** How many fewer masters a member has beside it than its own master has, counting that master in neither place. */
function gainIn(
  placeOf: (pod: Pod | undefined) => string | undefined,
  { groups, observed }: MetadataContext,
): (master: Member, member: Member) => number {
  const place = (member: Member | undefined): string => placeOf(observed.pods.get(member?.pod ?? '')) ?? '';
  const byPlace = groupBy(groups, ({ master }) => place(master));
  const mastersBeside = (member: Member): number => byPlace.get(place(member))?.length ?? 0;
  return (master, member) => (place(master) === place(member) ? 0 : mastersBeside(master) - 1 - mastersBeside(member));
}

/** A move spreads the masters over zones, or over nodes at no cost to the zones. So no move undoes another. */
function nextMove(context: MetadataContext): Move | undefined {
  const { groups, observed } = context;
  const zoneGain = gainIn((pod) => zoneOf(pod, observed), context);
  const nodeGain = gainIn((pod) => pod?.spec.nodeName, context);
  const isSettled = groups.every(({ pods }) =>
    pods.every((pod) => observed.now - createdAt(observed.pods.get(pod)) >= CALM_MS),
  );
  for (const group of groups) {
    const { name, master, spec } = group;
    if (!master || spec.mode !== 'CONTROLLER' || !spec.members.every(({ allowRestart }) => allowRestart)) continue;
    // No drain moves a pinned member to another zone, so there is nothing to wait for.
    const isPinned = spec.members.every(({ scheduling }) => onlyZoneOf(scheduling) !== undefined);
    const inSync = replicasInSync(name, group, observed);
    const candidates = group.members.filter((one) => inSync.includes(one));
    const inZone = isSettled || isPinned ? candidates.find((one) => zoneGain(master, one) > 0) : undefined;
    const candidate =
      inZone ?? candidates.find((one) => isSettled && zoneGain(master, one) === 0 && nodeGain(master, one) > 0);
    if (!candidate) continue;
    const { shared, pinned } = splitOf(group, master, context);
    if (pinned.length === 0) return { group, master, candidate, shared, place: inZone ? 'zone' : 'node' };
  }
  return undefined;
}
