/** A broker that is evicted goes on serving while its preStop hook waits for the engine. */
import { isTerminating, Pod, serverContainer } from '../../kubernetes/objects';
import { EngineCommand, HOOK, HOOK_SECONDS, Notice } from '../../model/notices';
import { BrokerState, Eviction, Observed } from './observed';
import { SECOND } from './time';

/** How much of its grace period a broker needs in order to stop with its files in order. */
const SHUTDOWN_MS = 30 * SECOND;

export const hasHook = (pod: Pod): boolean =>
  serverContainer(pod)?.lifecycle?.preStop?.exec?.command?.includes(HOOK) ?? false;

export const engineCommandFor = ({ config }: BrokerState): string =>
  config.get(Notice.engineSays) || EngineCommand.none;

/** Whether a pod is on its way out, whether or not it has been released. */
export function isStopping(name: string, { evicted, pods }: Observed): boolean {
  const pod = pods.get(name);
  return evicted.has(name) || (pod !== undefined && isTerminating(pod));
}

/** Finds the brokers that wait to be released, and returns the pods with those shown as not terminating. */
export function separateEvicted(
  pods: Observed['pods'],
  brokers: Observed['brokers'],
): Pick<Observed, 'pods' | 'evicted'> {
  const evicted = new Map<string, Eviction>();
  const serving = new Map(pods);
  for (const [name, { value }] of brokers) {
    const pod = pods.get(name);
    if (!pod || !isTerminating(pod) || !value || !hasHook(pod) || engineCommandFor(value) === EngineCommand.release)
      continue;
    // A pod's deletionTimestamp is the end of its grace period, which whoever deleted the pod may have shortened.
    const { deletionTimestamp = '', deletionGracePeriodSeconds = 0, ...metadata } = pod.metadata;
    const killedAt = Date.parse(deletionTimestamp);
    const hookEndsAt = killedAt + (HOOK_SECONDS - deletionGracePeriodSeconds) * SECOND;
    evicted.set(name, { endsAt: Math.min(hookEndsAt, killedAt - SHUTDOWN_MS) });
    serving.set(name, { ...pod, metadata });
  }
  return { pods: serving, evicted };
}
