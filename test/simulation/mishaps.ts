/** What goes wrong. To add a mishap, add a row. */
import type { Simulation } from './simulation';
import { groupName } from './versions';
import { CANNOT_START, Sickness } from './world/pods';

/** A mishap that lasts. */
export interface Fault {
  readonly kind:
    'brokers' | 'name server' | 'controllers' | 'disk' | 'object' | 'refusal' | 'chart' | 'rival' | 'absence';
  readonly story: string;
  /** An error that it causes must have one of these. */
  readonly names: readonly string[];
  readonly group?: string;
  readonly pods?: readonly string[];
  readonly heal?: () => void;
}

export interface Mishap {
  readonly weight: number;
  /** Whether it can be permanent. */
  readonly lasts?: boolean;
  /** Gives a fault, or the story of a mishap that is over at once, or nothing if it cannot happen here. */
  readonly happen: (simulation: Simulation, pick: number) => Fault | string | undefined;
}

const SICKNESSES: readonly Sickness[] = [...CANNOT_START, 'stuck in Terminating', 'unreachable'];

export const oneOf = <T>(items: readonly T[], pick: number) => items[pick % items.length];
const someGroup = ({ wanted }: Simulation, pick: number) => groupName(pick % wanted.declaration.groups);

export function sicken({ world }: Simulation, pods: readonly string[], sickness: Sickness) {
  // A second fault would be healed with the first.
  if (pods.length === 0 || pods.some((pod) => world.pods.sick.has(pod))) return undefined;
  for (const pod of pods) world.pods.sicken(pod, sickness);
  const story = `${pods.join(' and ')}: ${sickness === 'unreachable' ? 'only the engine cannot reach it' : sickness}`;
  return { story, pods, heal: () => pods.forEach((pod) => world.pods.heal(pod)) };
}

export function sickenGroup(simulation: Simulation, group: string, pick: number): Fault | undefined {
  const fault = sicken(simulation, simulation.world.podsOf(group), oneOf(SICKNESSES.slice(0, -1), pick));
  return fault && { ...fault, kind: 'brokers', group, names: [group] };
}

function sickenBroker(simulation: Simulation, pick: number): Fault | undefined {
  const server = oneOf(simulation.world.pods.withRole('broker'), pick >> 3);
  const fault = server && sicken(simulation, [server.name], oneOf(SICKNESSES, pick));
  const group = server?.name.split('-', 2).join('-');
  return fault && { ...fault, kind: 'brokers', group, names: [group] };
}

/** Evicts one of these pods, if its budget allows it. */
export function evictOneOf({ world }: Pick<Simulation, 'world'>, pods: readonly string[], pick: number) {
  const server = world.pods.servers.get(oneOf(pods, pick));
  if (!server || !world.api.budgetsAllow(world.api.peek('Pod', server.name))) return undefined;
  world.pods.terminate(server);
  world.react();
  return `${server.name} is evicted`;
}

/** A trap is sprung by the engine's own next steps. */
const trap =
  (kind: keyof Simulation['traps'], most: number): Mishap['happen'] =>
  ({ traps }, pick) =>
    void (traps[kind] = 1 + (pick % most));

export const MISHAPS = {
  'a sick broker': { weight: 26, lasts: true, happen: sickenBroker },
  'a group that is down': {
    weight: 8,
    lasts: true,
    happen: (simulation, pick) => sickenGroup(simulation, someGroup(simulation, pick >> 3), pick),
  },
  'a sick name server': {
    weight: 3,
    lasts: true,
    happen: (simulation, pick) => {
      const fault = sicken(simulation, [`mq-namesrv-${pick % 2}`], oneOf(CANNOT_START, pick >> 1));
      return fault && { ...fault, kind: 'name server', names: ['mq-namesrv'] };
    },
  },
  'sick controllers': {
    weight: 9,
    lasts: true,
    happen: (simulation, pick) => {
      const all = simulation.world.pods.withRole('controller').map(({ name }) => name);
      const fault = sicken(simulation, all.slice(0, pick % 4 === 0 ? 1 : 2), oneOf(CANNOT_START, pick >> 2));
      return fault && { ...fault, kind: 'controllers', names: ['controller'] };
    },
  },
  'a full disk': {
    weight: 7,
    lasts: true,
    happen: (simulation, pick) => {
      const group = simulation.world.groups.get(someGroup(simulation, pick >> 1));
      if (!group || group.diskRatio > 0.25) return undefined;
      group.diskRatio = oneOf([0.87, 0.97], pick);
      const story = `the disks of ${group.name} are ${100 * group.diskRatio} % full`;
      return { kind: 'disk', story, group: group.name, names: [group.name], heal: () => (group.diskRatio = 0.25) };
    },
  },
  'a rejected object': {
    weight: 7,
    lasts: true,
    happen: (simulation, pick) => {
      const { rejected, wanted } = simulation;
      const group = someGroup(simulation, pick >> 2);
      const kind = oneOf(['PersistentVolumeClaim', 'StatefulSet'], pick);
      const ofGroup = wanted.objects.filter((one) => one.kind === kind && one.metadata.name.includes(`${group}-`));
      if (ofGroup.length === 0) return undefined;
      const { name } = oneOf<{ metadata }>(ofGroup, pick >> 1).metadata;
      if (rejected.has(name)) return undefined;
      rejected.add(name);
      const heal = () => void (rejected.delete(name), simulation.deploy(simulation.wanted.declaration));
      if (kind === 'StatefulSet')
        return { kind: 'object', story: `changes to StatefulSet ${name} are rejected`, group, names: [group], heal };
      simulation.deploy({ ...wanted.declaration, largerClaims: true });
      return { kind: 'object', story: `claims are made larger, and ${name} is rejected`, group, names: [group], heal };
    },
  },
  'a refusal': {
    weight: 6,
    lasts: true,
    happen: (simulation) => {
      if (simulation.wanted.declaration.retyped) return undefined;
      const retype = (retyped?: true) => simulation.deploy({ ...simulation.wanted.declaration, retyped });
      retype(true);
      return { kind: 'refusal', story: 'the topic legacy is given another type', names: ['legacy'], heal: retype };
    },
  },
  'two engines': {
    weight: 5,
    happen: (simulation) => {
      const rival = simulation.startEngine();
      return { kind: 'rival', story: 'a second engine runs', names: [], heal: () => rival.interrupt() };
    },
  },
  'an eviction': {
    weight: 9,
    happen: (simulation, pick) => evictOneOf(simulation, [...simulation.world.pods.servers.keys()], pick),
  },
  'a lost ConfigMap': {
    weight: 8,
    happen: (simulation) => {
      simulation.world.api.drop('ConfigMap', 'mq-engine');
      simulation.liveness.memoryWasLost = true;
      return "the engine's ConfigMap is deleted";
    },
  },
  'an eviction after a look': { weight: 5, happen: trap('evictionAfterLook', 12) },
  'an eviction before a stop': { weight: 4, happen: trap('evictionBeforeStop', 2) },
  'a lost reply': { weight: 6, happen: trap('lostReply', 8) },
  'a failed read': { weight: 3, happen: trap('failedRead', 4) },
  'a killed engine': { weight: 9, happen: trap('kill', 8) },
  'an interrupted engine': { weight: 4, happen: trap('interruption', 8) },
} satisfies Record<string, Mishap>;

export type MishapName = keyof typeof MISHAPS;
