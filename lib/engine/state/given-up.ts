/**
 * A start script reads the engine's notes only as it starts, and the kubelet takes a while to pass one on. So a pod
 * whose store the user has given up may still come to run on it, with the longest log of its group.
 */
import { Observed } from './observed';

/** Such a broker counts as one that does not answer. */
export function withoutGivenUp(
  brokers: Observed['brokers'],
  { pods, memory }: Pick<Observed, 'pods' | 'memory'>,
): Observed['brokers'] {
  const counted = new Map(brokers);
  for (const [name, { value }] of brokers) {
    const uid = memory.members?.[name]?.givenUpPod;
    if (value && uid !== undefined && uid === pods.get(name)?.metadata.uid)
      counted.set(name, { problem: `${name} runs on a store that was given up, and is being replaced` });
  }
  return counted;
}
