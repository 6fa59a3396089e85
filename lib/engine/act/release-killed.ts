import { isRunning, isTerminating, KubeEvent, Pod } from '../../kubernetes/objects';
import { mapBounded } from '../../support/concurrency';
import { Label } from '../../model/names';
import { EngineCommand, HOOK_NOTICE_SECONDS, Notice } from '../../model/notices';
import { ClusterClient } from '../cluster-client';
import { ask } from '../observe/ask';
import { hasHook } from '../state/evicted';
import { startedAt } from '../state/outdated';
import { lastSeen } from '../state/pod-events';
import { SECOND } from '../state/time';

/**
 * Ends the preStop hook of each broker that its kubelet is stopping by itself, and returns their names. That happens
 * when a node shuts down, and the broker may then have 15 s in all, which it needs to close its files. Its pod is not
 * deleted, so the only sign is the kubelet's event. This needs neither the Lease nor the gate: the broker stops anyway.
 */
export async function releaseKilled(client: ClusterClient, cluster: string): Promise<string[]> {
  const { api } = client;
  const events = (await api.list('Event', { fieldSelector: 'reason=Killing' })).filter(
    (event) => event.reason === 'Killing' && api.now() - lastSeen(event) < HOOK_NOTICE_SECONDS * SECOND,
  );
  if (events.length === 0) return [];
  // The pods are read after the events, so one that was killed because of its deletion shows that deletion.
  const pods = await api.list('Pod', { labelSelector: `${Label.role}=broker,${Label.cluster}=${cluster}` });
  const killed = pods.filter(
    (pod) => hasHook(pod) && isRunning(pod) && !isTerminating(pod) && events.some((event) => isKilledBy(event, pod)),
  );
  const released = await mapBounded(killed, (pod) =>
    ask(pod.metadata.name, pod, async () => {
      await client.broker(pod).updateConfig({ [Notice.engineSays]: EngineCommand.release });
      return pod.metadata.name;
    }),
  );
  return released.flatMap(({ value }) => value ?? []);
}

function isKilledBy(event: KubeEvent, pod: Pod): boolean {
  const { uid, fieldPath } = event.involvedObject;
  return uid === pod.metadata.uid && fieldPath === 'spec.containers{broker}' && lastSeen(event) > startedAt(pod);
}
