/**
 * The gate decides on readings that are seconds old. So what it relied on is read again here, just before the write.
 */
import { conditionOf, isReady, Pod, serverStatus } from '../../kubernetes/objects';
import { Label } from '../../model/names';
import { ClusterClient } from '../cluster-client';
import { Evidence } from '../plan/actions';
import { hasStoredNothing, isStillReplica, peersAreUp } from '../safety/checks';
import { Observed } from '../state/observed';

const SERVERS = { labelSelector: `${Label.role} in (name-server,controller,broker)` };

const incarnationOf = (pod: Pod | undefined): string =>
  pod ? `${pod.metadata.uid} ${serverStatus(pod)?.restartCount}` : '';

/** Throws if any of the evidence has changed, so that the write is left undone and the next round decides afresh. */
export async function lookAgain(client: ClusterClient, observed: Observed, evidence: Evidence): Promise<void> {
  const { readyPods = [], unreadyPod, replica, unchanged } = evidence;
  const brokerOf = (name: string): ReturnType<ClusterClient['broker']> => {
    const pod = observed.pods.get(name);
    if (!pod) throw new Error(`there is no pod ${name}`);
    return client.broker(pod);
  };

  if (readyPods.length > 0 || unreadyPod) {
    const now = new Map((await client.api.list('Pod', SERVERS)).map((pod) => [pod.metadata.name, pod]));
    // An evicted broker serves for as long as the engine holds it, and the gate has allowed for that.
    const serves = (name: string): boolean =>
      observed.evicted.has(name) ? conditionOf(now.get(name), 'Ready')?.status === 'True' : isReady(now.get(name));
    const isStillUp = (name: string): boolean =>
      serves(name) && incarnationOf(now.get(name)) === incarnationOf(observed.pods.get(name));
    if (!peersAreUp(readyPods, isStillUp))
      throw new Error(`${readyPods.find((name) => !isStillUp(name))} has gone down since it was seen`);
    if (unreadyPod && isReady(now.get(unreadyPod))) throw new Error(`${unreadyPod} has become ready since it was seen`);
  }
  if (replica && !isStillReplica((await brokerOf(replica).config()).get('brokerId')))
    throw new Error(`${replica} has become master since it was seen`);
  if (unchanged) {
    const { pod, topic } = unchanged;
    const queues = topic === undefined ? undefined : await brokerOf(pod).queues(topic);
    const end = queues
      ? [...queues.values()].reduce((sum, { maxOffset }) => sum + maxOffset, 0n)
      : (await brokerOf(pod).runtimeInfo()).commitLogMaxOffset;
    if (!hasStoredNothing(unchanged.end, end)) throw new Error(`${pod} has stored a message since it was seen`);
  }
}
