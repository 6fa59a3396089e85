/** An outdated pod that serves nobody is replaced at once. That is how reverting a bad change heals a cluster. */
import { roleOf } from '../../model/manifest';
import { combine, PlanPart, step } from '../plan/plan';
import { Gate } from '../safety/gate';
import { ClusterView } from '../state/cluster-view';
import { unreadyFor } from '../state/faults';
import { Stop } from '../state/outdated';
import { MINUTE } from '../state/time';

/** An outdated pod that has served nobody for this long is not waited for. */
const BROKEN_AFTER_MS = 2 * MINUTE;

export interface Repairs {
  readonly part: PlanPart;
  /** The pods that are being replaced, whose faults are no news. */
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
    if (!isBroken(stop, view)) {
      working.set(name, stop);
      continue;
    }
    const verdict = gate.stopBroken(
      stop,
      view.groups.find(({ pods }) => pods.includes(name)),
    );
    const [kind, verb] = stop.leaves ? (['remove', 'remove'] as const) : (['change', 'replace'] as const);
    const why = verdict.granted ? stop.why : `${stop.why}; ${verdict.reason}`;
    parts.push(step(kind, `${verb} ${name}, which is broken`, why, verdict.actions));
    if (verdict.granted) replaced.add(name);
  }
  return { part: combine(parts), replaced, working };
}

function isBroken({ pod }: Stop, { observed, downPods }: ClusterView): boolean {
  const { name } = pod.metadata;
  const down = downPods.get(name);
  if (down?.hasFailed && down.fault.symptom === 'cannot start') return true;
  // A broker is unready too when no name server lists it, and serves clients with cached routes all the while.
  const answers = roleOf(pod) === 'broker' ? observed.brokers.get(name)?.value : undefined;
  const isBlameless =
    answers && (![...observed.nameServers.values()].some(({ value }) => value) || observed.quorum?.problem);
  return !isBlameless && unreadyFor(pod, observed) >= BROKEN_AFTER_MS;
}
