/** An outdated pod that serves nobody is replaced at once. That is how reverting a bad change heals a cluster. */
import { isReady, Pod, serverStatus } from '../../kubernetes/objects';
import { combine, PlanPart, risking, step } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { describeLoss, isFreedOnlyByConsent, unacceptedLossOf } from '../safety/consent';
import { obstacleToRemovalOf } from '../safety/deletions';
import { Gate } from '../safety/gate';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { DownPod } from '../state/down-pods';
import { unreadyFor } from '../state/faults';
import { Stop } from '../state/outdated';
import { lossesOfStops } from '../state/store-losses';
import { isOnEmptyDir } from '../state/stores';
import { MINUTE } from '../state/time';

/** An outdated pod that has served nobody for this long is not waited for. */
const BROKEN_AFTER_MS = 2 * MINUTE;

export interface Repairs {
  readonly part: PlanPart;
  /** The pods that are being replaced, so that their faults need not be reported. */
  readonly replaced: ReadonlySet<string>;
  /** The outdated pods that work, by name. Only a change may stop those. */
  readonly working: ReadonlyMap<string, Stop>;
}

export function planBrokenPods(view: ClusterView, gate: Gate): Repairs {
  const parts: PlanPart[] = [];
  const replaced = new Set<string>();
  const working = new Map<string, Stop>();
  for (const [name, stop] of view.stops) {
    if (stop.held) continue;
    const group = view.groups.find(({ pods }) => pods.includes(name));
    const losses = group && !stop.leaves ? lossesOfStops(group, [stop.pod]) : [];
    const works = !isBroken(stop, view);
    // A working pod usually needs no consent, since its roll waits until another member has all its messages.
    const consent =
      group && (!works || isFreedOnlyByConsent(stop.pod, group)) ? awaitConsentToStop(stop, group, view) : undefined;
    if (consent) {
      parts.push(risking({ losses }, consent));
      continue;
    }
    if (works) {
      working.set(name, stop);
      continue;
    }
    const verdict = gate.stopBroken(stop, group);
    const [kind, verb] = stop.leaves ? (['remove', 'remove'] as const) : (['change', 'replace'] as const);
    const why = verdict.granted ? stop.why : `${stop.why}; ${verdict.reason}`;
    parts.push(risking({ losses }, step(kind, `${verb} ${name}, which is broken`, why, verdict.actions)));
    if (verdict.granted) replaced.add(name);
  }
  return { part: combine(parts), replaced, working };
}

/**
 * Asks the user to accept what a pod's stop would lose. Undefined if it loses nothing, or the user has accepted the
 * loss.
 */
function awaitConsentToStop({ pod, why, leaves }: Stop, group: GroupState, view: ClusterView): PlanPart | undefined {
  const obstacle = leaves ? obstacleToRemovalOf(pod, group, view) : undefined;
  if (obstacle)
    return combine([
      step('remove', `remove ${pod.metadata.name}`, why),
      blocked(about('brokerGroup', group.name), obstacle),
    ]);
  const loss = unacceptedLossOf(pod, group, view);
  if (loss === undefined) return undefined;
  const keep = isOnEmptyDir(pod) ? 'or to keep the pod, set allowRestart: false' : 'or mend the group first';
  const text = `${pod.metadata.name} must restart (${why}), but ${describeLoss(pod, group, loss)}, ${keep}`;
  return combine([
    step('change', `restart ${pod.metadata.name}`, `${why}; its messages go with it`),
    blocked(about('brokerGroup', group.name), text),
  ]);
}

/**
 * Whether a server may be in crash recovery, which a new pod would have to begin again. It opens its port only after
 * that.
 */
function isRecovering(pod: Pod, down: DownPod | undefined): boolean {
  const server = serverStatus(pod);
  return server?.state?.running !== undefined && server.started === false && !down?.byChange && !down?.hasFailed;
}

function isBroken({ pod }: Stop, { observed, downPods, groups }: ClusterView): boolean {
  const { name } = pod.metadata;
  const down = downPods.get(name);
  // A pod that waits for data is left alone, since a copy that is under way would have to start again.
  if (observed.waitingForData.has(name)) return false;
  if (down?.hasFailed && down.fault.symptom === 'cannot start') return true;
  if (isRecovering(pod, down)) return false;
  if (unreadyFor(pod, observed) < BROKEN_AFTER_MS) return false;
  const group = groups.find(({ members }) => members.some((member) => member.pod === name));
  if (!group?.open || down?.byChange) return true;
  // A broker that answers is also unready if it has no role, or if no name server lists it. It may still be serving
  // clients with cached routes. So it counts as broken only if the controllers have a leader and some other broker is
  // ready.
  const hasControllers = group.spec.mode === 'STATIC' || !observed.quorum?.problem;
  return hasControllers && groups.some(({ pods }) => pods.some((other) => isReady(observed.pods.get(other))));
}
