/**
 * Runs the engine's rounds on a healthy cluster, until nothing is left that it can do. Later rounds can hold what a
 * preview does not, such as a refusal that shows only once a new group has opened.
 */
import { Plan } from '../../engine/plan/plan';
import { Planned } from '../../engine/planner';
import { ClusterView, clusterViewOf } from '../../engine/state/cluster-view';
import { Stop } from '../../engine/state/outdated';
import { withUndeclared } from '../../engine/state/undeclared';
import { clusterId, DesiredState } from '../../model/desired-state';
import { HealthyCluster } from '../healthy-cluster/healthy-cluster';

/** Longer than clients keep a route, which is what a healthy cluster waits for. */
const WAIT_MS = 90_000;
const MOST_IDLE_ROUNDS = 3;
const MOST_ROUNDS = 500;

export interface Round {
  /** Without its tasks, which can hold every topic. */
  readonly plan: Omit<Plan, 'tasks'>;
  /** The pods that must restart or go, and are not held. */
  readonly stops: readonly Stop[];
}

export const viewOf = (desired: DesiredState, { observed }: Planned): ClusterView =>
  clusterViewOf(withUndeclared(desired, observed), observed);

export function roundOf(desired: DesiredState, planned: Planned): Round {
  const stops = desired.stopped ? [] : [...viewOf(desired, planned).stops.values()].filter(({ held }) => !held);
  return { plan: { ...planned.plan, ...{ tasks: [] } }, stops };
}

export async function rehearse(
  cluster: HealthyCluster,
  desired: DesiredState,
): Promise<{ readonly rounds: readonly Round[]; readonly last: Planned }> {
  const rounds: Round[] = [];
  let [idle, lastWork] = [0, ''];
  while (rounds.length < MOST_ROUNDS) {
    const planned = await cluster.plan(desired);
    const { tasks, waits } = planned.plan;
    const round = roundOf(desired, planned);
    rounds.push(round);

    // A write that is asked for again has no effect here, and is as good as none.
    const work = [...round.stops.map(({ pod }) => pod.metadata.name), ...tasks.map(({ what }) => what)].join('\n');
    idle = work === '' || work === lastWork ? idle + 1 : 0;
    lastWork = work;
    const isAtRest = work === '' && waits.every(({ expired }) => expired);
    if (isAtRest || idle > MOST_IDLE_ROUNDS) return { rounds, last: planned };

    // The fences and handovers of a roll take many rounds, and leave nothing behind but new pods.
    if (round.stops.length > 0) replacePods(cluster, round.stops);
    else await cluster.act(planned);
    if (idle > 0) cluster.api.time += WAIT_MS;
  }
  throw new Error(`the plan of ${clusterId(desired)} does not end after ${MOST_ROUNDS} rounds; use plan instead`);
}

function replacePods(cluster: HealthyCluster, stops: readonly Stop[]): void {
  cluster.replace(
    stops.map(({ pod }) => pod.metadata.name),
    stops.filter(({ leaves }) => leaves).map(({ set }) => set.metadata.name),
  );
}
