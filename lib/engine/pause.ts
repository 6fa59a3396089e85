/** Finds out whether a cluster's changes are paused. changes/paused.ts says what the engine then does. */
import { KubeApi } from '../kubernetes/api';
import { clusterId, ClusterRef, DesiredState } from '../model/desired-state';
import { Manifest } from '../model/manifest';
import { pauseName } from '../model/names';
import { describePause, howToResume, isDeclaredPaused, Pause, pauseIn } from '../model/pause';
import { appliedAt, isLive } from './state/applied';
import { Observed } from './state/observed';

export const readPauseObject = (api: KubeApi, cluster: string): Promise<Manifest | undefined> =>
  api.get('ConfigMap', pauseName(cluster));

export function pauseOf(desired: DesiredState, observed: Observed, object: Manifest | undefined): Pause | undefined {
  const byChart = isDeclaredPaused(desired);
  if (object) return pauseIn(object, byChart);
  if (!byChart) return undefined;
  const since = isLive(desired, observed) ? new Date(appliedAt(observed)).toISOString().replace('.000', '') : null;
  return { byChart, byCommand: false, by: null, since, reason: null };
}

/** `consequence` says what is left undone. */
export const pausedText = (pause: Pause, ref: ClusterRef, consequence: string): string =>
  `cluster ${clusterId(ref)} is ${describePause(pause)}, so ${consequence}; ${howToResume(pause, ref)}`;
