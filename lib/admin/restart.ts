/**
 * Asks for restarts, with an annotation on each pod. The engine then treats that pod as outdated, so it goes through the
 * same gate as in any roll. The request ends with the pod, and whichever engine runs next carries out what is left.
 */
import { ClusterClient } from '../engine/cluster-client';
import { observe, withAnswers } from '../engine/observe/observe';
import { pausedText, pauseOf, readPauseObject } from '../engine/pause';
import { Plan } from '../engine/plan/plan';
import { planFor } from '../engine/planner';
import { NO_HISTORY, Observed } from '../engine/state/observed';
import { isTerminating, Pod } from '../kubernetes/objects';
import { clusterId, DesiredState, membersOf, podsOf, stoppedError, workloadsOf } from '../model/desired-state';
import { Annotation } from '../model/names';
import { some } from '../support/text';

export interface Restart {
  readonly pods: readonly Pod[];
  /** All that the engine will do once they are asked for. */
  readonly plan: Plan;
}

/** Each name is a pod's or a broker group's. With none, it is every name server, controller and broker. */
function podsNamed(desired: DesiredState, names: readonly string[]): string[] {
  const all = workloadsOf(desired).flatMap(podsOf);
  if (names.length === 0) return all;
  const chosen = names.flatMap((name) => {
    const group = desired.groups.find((one) => one.name === name);
    if (group || all.includes(name)) return group ? membersOf(group) : [name];
    const known = `its broker groups are ${some(
      desired.groups.map((one) => one.name),
      8,
    )}, and its pods ${some(all, 12)}`;
    throw new Error(`cluster ${clusterId(desired)} has no broker group or server pod "${name}"; ${known}`);
  });
  return [...new Set(chosen)];
}

const request = ({ now }: Pick<Observed, 'now'>): Record<string, string> => ({
  [Annotation.restart]: new Date(now).toISOString(),
});

export async function planRestart(
  client: ClusterClient,
  desired: DesiredState,
  names: readonly string[],
): Promise<Restart> {
  if (desired.stopped) throw stoppedError(desired);
  const wanted = podsNamed(desired, names);
  const observed = await observe(client, desired, NO_HISTORY);
  const pause = pauseOf(desired, observed, await readPauseObject(client.api, desired.cluster));
  if (pause) throw new Error(pausedText(pause, desired, 'nothing is restarted'));
  // A pod that is gone or going comes back new anyway.
  const pods = wanted.flatMap((name) => observed.pods.get(name) ?? []).filter((pod) => !isTerminating(pod));
  const asked = new Map(observed.pods);
  for (const pod of pods) {
    const annotations = { ...pod.metadata.annotations, ...request(observed) };
    asked.set(pod.metadata.name, { ...pod, metadata: { ...pod.metadata, annotations } });
  }
  const [, { plan }] = await withAnswers(client, { ...observed, pods: asked }, (known) =>
    planFor(desired, known, { isWithoutSecrets: client.ownLogin !== undefined }),
  );
  return { pods, plan };
}

/** The uid keeps the request from reaching a pod that has just taken the place of the one that was meant. */
export async function askForRestart({ api }: ClusterClient, { metadata: { name, uid } }: Pod): Promise<void> {
  await api.patch('Pod', name, { metadata: { uid, annotations: request({ now: api.now() }) } });
}
