/** Damaged commit logs and hung JVMs. The damage mode mixes these with the losses. To add one, add a row. */
import { Mishap, oneOf } from './mishaps';
import type { Simulation } from './simulation';

/** All befall one group, since it takes two accidents in the same place to lose a message. */
const membersOf = ({ world }: Simulation) => (world.groups.get('mq-0')?.opened ? world.podsOf('mq-0') : []);

/** A flipped bit leaves later records that show the log's old end. A tail that went with a power cut does not. */
function damage({ world }: Simulation, pod: string | undefined, pick: number) {
  const isFlip = pick % 3 > 0;
  if (!pod || !world.volumes.damage(pod, 1 + (pick % 4), isFlip)) return undefined;
  return `the log of ${pod} ${isFlip ? 'has a flipped bit' : 'loses its tail'}`;
}

export const DAMAGE = {
  'a damaged log': {
    weight: 40,
    happen: (simulation, pick) => damage(simulation, oneOf(membersOf(simulation), pick >> 4), pick),
  },
  'a power cut, and a damaged log': {
    weight: 40,
    happen: (simulation, pick) => {
      const { groups, volumes } = simulation.world;
      const members = membersOf(simulation);
      const victim = oneOf(members, pick >> 4);
      // A replica's unflushed end does not matter beside a whole master, which goes first, nor beside a member that is
      // away, which it waits for.
      const group = groups.get('mq-0')!;
      const areAllInSync = () => group.members.filter((one) => group.isInSync(one)).length === members.length;
      const dropsUnflushed = pick % 5 < 2 && victim !== undefined && victim === group.master?.pod && areAllInSync();
      const story = damage(simulation, victim, pick);
      for (const pod of story ? members : []) volumes.cutPower(pod, dropsUnflushed && pod !== victim);
      return story && `mq-0 loses power${dropsUnflushed ? ' before its replicas have flushed' : ''}, and ${story}`;
    },
  },
  'damage to every log': {
    weight: 15,
    happen: (simulation, pick) =>
      membersOf(simulation)
        .flatMap((pod, i) => damage(simulation, pod, pick >> (2 * i)) ?? [])
        .join(', and ') || undefined,
  },
  'a hung server': {
    weight: 30,
    happen: ({ world: { pods } }, pick) => {
      const server = oneOf([...pods.servers.values()], pick);
      return server && pods.freeze(server) ? `the JVM of ${server.name} hangs` : undefined;
    },
  },
} satisfies Record<string, Mishap>;

export type DamageName = keyof typeof DAMAGE;
