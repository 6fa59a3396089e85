/** What puts the last copy of a message at risk. The losses mode draws two to four of these. To add one, add a row. */
import { ACCIDENTS } from './accidents';
import { Mishap, MISHAPS, oneOf, sicken } from './mishaps';
import type { Simulation } from './simulation';

/** All befall one group, since it takes two accidents in the same place to lose a message. */
const membersOf = ({ world }: Simulation) => {
  const group = world.groups.get('mq-0')!;
  return group.opened && world.podsOf(group.name).length > 1 ? group.members : [];
};

/** The master for an even pick, and else a replica. */
const someMember = (simulation: Simulation, pick: number) =>
  oneOf(
    membersOf(simulation).filter(({ isMaster }) => isMaster === (pick % 2 === 0)),
    pick >> 1,
  );

const fault = (story: string, heal: () => void) => ({ kind: 'brokers', story, names: ['mq-0'], heal }) as const;

export const LOSSES = {
  'a member loses its volume': {
    weight: 24,
    happen: (simulation, pick) => {
      const { pod } = someMember(simulation, pick % 5 === 0 ? pick : 0) ?? {};
      if (!pod) return undefined;
      simulation.world.volumes.lose(pod);
      return `the volume of ${pod} is lost`;
    },
  },
  'a member crashes': {
    weight: 14,
    happen: (simulation, pick) => {
      const { pod } = someMember(simulation, pick) ?? {};
      const sick = pod && sicken(simulation, [pod], 'crash loop');
      return sick ? fault(sick.story, sick.heal) : undefined;
    },
  },
  "a member's disk fails, and its claim is deleted": {
    weight: 10,
    happen: (simulation, pick) => {
      const { pod } = someMember(simulation, pick) ?? {};
      const sick = pod && sicken(simulation, [pod], 'crash loop');
      if (!sick) return undefined;
      simulation.world.volumes.deleteClaim(pod);
      return fault(`${sick.story}, with its claim deleted`, sick.heal);
    },
  },
  "a member's claim and pod are deleted": {
    weight: 10,
    happen: (simulation, pick) => {
      const { pod } = someMember(simulation, pick) ?? {};
      if (!pod) return undefined;
      const { pods, volumes } = simulation.world;
      volumes.deleteClaim(pod);
      pods.terminate(pods.servers.get(pod)!);
      return `the claim and the pod of ${pod} are deleted`;
    },
  },
  'a replica lags': {
    weight: 16,
    happen: (simulation, pick) => {
      const { pod, group } = someMember(simulation, pick | 1) ?? {};
      if (!pod || group.lagging.has(pod)) return undefined;
      group.lagging.add(pod);
      return fault(`${pod} stays connected, and copies nothing`, () => group.lagging.delete(pod));
    },
  },
  'a partition': {
    weight: 12,
    happen: (simulation, pick) => {
      const member = someMember(simulation, pick);
      if (!member || member.group.cutOff.size > 0) return undefined;
      const { pod, group } = member;
      const unseen = pick % 4 < 2 ? sicken(simulation, [pod], 'unreachable') : undefined;
      group.cut(member);
      const story = `${pod} is cut off from the other servers${unseen ? ' and the engine' : ''}, but not from clients`;
      return fault(story, () => (group.cutOff.delete(pod), unseen?.heal()));
    },
  },
  'no engine runs': {
    weight: 16,
    happen: (simulation) => {
      simulation.killAll();
      return { kind: 'absence', story: 'no engine runs', names: [] };
    },
  },
  'a deleted claim': { ...ACCIDENTS['a deleted claim'], weight: 8 },
  'a lost ConfigMap': { ...MISHAPS['a lost ConfigMap'], weight: 5 },
  'a killed engine': { ...MISHAPS['a killed engine'], weight: 6 },
} satisfies Record<string, Mishap>;

export type LossName = keyof typeof LOSSES;
