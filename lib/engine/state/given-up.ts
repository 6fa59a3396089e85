/** Stores that the user has given up with a loss. Each may have the longest log of its group, and must not serve again. */
import { Group } from '../../model/desired-state';
import { MemberMemory } from '../../model/memory';
import { memberName, podName } from '../../model/names';
import { Observed } from './observed';

const GIVEN_UP = 'given up in ';
/** A member's number has one digit. */
const MEMBER_NUMBERS = Array.from({ length: 10 }, (_, member) => member);

/**
 * The note that gives a store up. No volume has this start id, so the broker's start script puts its store aside and
 * copies its master's.
 */
export const givenUpIn = (loss: string): MemberMemory => ({ start: GIVEN_UP + loss });

const hasClaim = (pod: string, { objects }: Observed): boolean =>
  [...objects.values()].some(
    ({ kind, metadata }) => kind === 'PersistentVolumeClaim' && metadata.name.endsWith(`-${pod}`),
  );

/** The pods that a group has or has had, and whose claims are still there. */
export const podsWithClaims = ({ name, mode }: Group, observed: Observed): string[] =>
  MEMBER_NUMBERS.map((member) => podName(memberName(name, mode, member))).filter((pod) => hasClaim(pod, observed));

/**
 * The pods whose given-up stores are still on a claim. Their notes must stay, since a replica that was removed may be
 * added again.
 */
export const podsOnGivenUpClaims = (observed: Observed): string[] =>
  Object.entries(observed.memory.members ?? {})
    .filter(([pod, { start }]) => start?.startsWith(GIVEN_UP) && hasClaim(pod, observed))
    .map(([pod]) => pod);

/**
 * Makes a broker that runs on a given-up store count as one that does not answer. That can happen because a start
 * script reads its note only as it starts, and the kubelet takes a while to pass a new note on.
 */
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
