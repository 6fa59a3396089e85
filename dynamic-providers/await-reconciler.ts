/** Pulumi waits for no workload, so without this a reconciler that never starts would go unnoticed. */
import { setTimeout as sleep } from 'node:timers/promises';
import { KubeApi } from '../lib/kubernetes/api';
import { isRunning, Pod } from '../lib/kubernetes/objects';
import { ConvergeOptions, reconcilerPods } from '../lib/engine/converge';
import { Cause, failedStart } from '../lib/engine/state/failed-start';
import { MINUTE, SECOND } from '../lib/engine/state/time';

const POLL_MS = 2 * SECOND;
/** How long its pod may stay away or Pending with no reason given. */
const PATIENCE_MS = 10 * MINUTE;
const CURE =
  "mend that in the cluster's reconciler prop, as in reconciler: { image: 'mirror.example.com/node:22-slim' }, or " +
  'go without one by writing reconciler: false on the RocketMQDeployment';

export async function awaitReconciler(
  api: KubeApi,
  cluster: string,
  { log, timeoutMs, clock = { now: Date.now, sleep } }: Pick<ConvergeOptions, 'log' | 'timeoutMs' | 'clock'>,
): Promise<void> {
  const end = clock.now() + timeoutMs;
  let [start, stage]: [number, number?] = [clock.now()];
  for (let looks = 0; ; looks++) {
    const [pod] = await reconcilerPods(api, cluster);
    const cause =
      pod && failedStart(pod, { now: api.now(), events: await api.list('Event', aboutPod(pod.metadata.name)) });
    if (pod && !cause && isRunning(pod)) return;
    // Each stage of a start has its own patience, and so its own clock.
    if (cause?.patienceMs !== stage) [start, stage] = [clock.now(), cause?.patienceMs];
    if (clock.now() >= end || clock.now() - start >= (stage ?? PATIENCE_MS)) {
      throw new Error(`the cluster serves, but its reconciler cannot start: ${reasonFor(pod, cause)}; ${CURE}`);
    }
    if (looks === 0) log('. wait for the reconciler to start');
    await clock.sleep(POLL_MS);
  }
}

const reasonFor = (pod: Pod | undefined, cause: Cause | undefined): string =>
  cause?.reason ?? (pod ? 'its pod stays Pending' : 'its Deployment does not create a pod');

const aboutPod = (name: string): { fieldSelector: string } => ({ fieldSelector: `involvedObject.name=${name}` });
