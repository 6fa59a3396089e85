/** Mishaps that matter only at one step of one change, so only written scenarios have them. */
import { Mishap, oneOf } from './mishaps';

export const RACES = {
  'a broker that turns settings away': {
    weight: 0,
    happen: ({ world }, pick) => {
      const { name, broker } = oneOf(world.pods.withRole('broker'), pick);
      broker!.turnsSettingsAway = true;
      const heal = () => (broker!.turnsSettingsAway = false);
      return { kind: 'brokers', story: `${name} turns settings away`, names: [name], heal };
    },
  },
  'controllers with no leader': {
    weight: 0,
    happen: ({ world }) => {
      world.electsLeader = false;
      const heal = () => (world.electsLeader = true);
      return { kind: 'controllers', story: 'the controllers run, and elect no leader', names: ['controller'], heal };
    },
  },
  'a slow StatefulSet controller': {
    weight: 0,
    happen: ({ world: { api } }) => {
      const setGeneration = (generation?: number) => {
        for (const set of api.all('StatefulSet')) api.put({ ...set, metadata: { ...set.metadata, generation } });
      };
      setGeneration(2);
      return { kind: 'object', story: "the StatefulSets' controller is behind", names: [], heal: setGeneration };
    },
  },
  'a replica with a longer log': {
    weight: 0,
    happen: ({ world }) => {
      world.stores.get('mq-0-replica-1-0')!.commitLog += 1000n;
      return 'the log of mq-0-replica-1-0 goes on past that of its master';
    },
  },
  'a master that outgrows its replica': {
    weight: 0,
    happen: ({ world }) => {
      world.stores.get('mq-0-master-0')!.commitLog += 2000n;
      return 'timed messages take the log of mq-0-master-0 past that of its replica';
    },
  },
  'a ConfigMap that cannot be written': {
    weight: 0,
    happen: ({ world }) => {
      world.savesMemory = false;
      const heal = () => (world.savesMemory = true);
      return { kind: 'object', story: "writes to the engine's ConfigMap are turned away", names: [], heal };
    },
  },
  'a send just before a deletion': { weight: 0, happen: ({ traps }) => void (traps.sendBeforeDeletion = 1) },
  'a failover just before a stop': { weight: 0, happen: ({ traps }) => void (traps.failoverBeforeStop = 1) },
} satisfies Record<string, Mishap>;

export type RaceName = keyof typeof RACES;
