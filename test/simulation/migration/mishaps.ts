/** What goes wrong during a migration. To add a mishap, add a row. */
import { evictOneOf, oneOf } from '../mishaps';
import { Machine } from '../world/old-cluster';
import type { Player } from './player';

interface Mishap {
  readonly weight: number;
  /** Gives its story, with the way to end it if it lasts, or nothing if it cannot happen here. */
  readonly happen: (player: Player, pick: number) => string | { story: string; heal: () => void } | undefined;
}

export const NEWCOMER = { username: 'newcomer', password: 'secret-of-the-newcomer' };

/**
 * Name servers forget a group whose members are all down. So an engine that has no note of it cannot know that it
 * exists, and the manual has the user check the list of groups.
 */
const isKnown = ({ move }: Player, { group }: Machine) => group.members.length > 1 || move.memory?.isJoined;

function restartOld(player: Player, pick: number, regeneratesConfig: boolean) {
  const { old, restarted, isOldStopped } = player.move;
  const machine = oneOf(pick % 3 === 0 ? old.machines : old.masters, pick >> 2);
  if (isOldStopped || !machine.broker || !isKnown(player, machine)) return undefined;
  old.kill(machine);
  restarted.add(machine.group);
  const story = `${machine.name} is down, and will ${regeneratesConfig ? 'get a new' : 'keep its'} config file`;
  return { story, heal: () => void (player.move.isOldStopped || old.start(machine, regeneratesConfig)) };
}

function sicken({ move: { world } }: Player, name: string | undefined, sickness: 'crash loop' | 'unreachable') {
  if (!name || world.pods.sick.has(name)) return undefined;
  world.pods.sicken(name, sickness);
  const story = `${name}: ${sickness === 'unreachable' ? 'only the engine cannot reach it' : sickness}`;
  return { story, heal: () => world.pods.heal(name) };
}

const podOf = ({ move }: Player, role: string, pick: number) => oneOf(move.world.pods.withRole(role), pick)?.name;

function troubleOldNameServer({ move: { old } }: Player, pick: number, isSilent: boolean) {
  const nameServer = oneOf(old.nameServers, pick);
  if (old.nameServers.some((one) => one.state !== 'running' || one.isSilent)) return undefined;
  if (isSilent) nameServer.isSilent = true;
  else old.setState(nameServer, 'stopped');
  const isStoppedForGood = () => old.nameServers.every(({ state }) => state === 'stopped');
  const heal = () =>
    isSilent ? (nameServer.isSilent = false) : isStoppedForGood() || old.setState(nameServer, 'running');
  return { story: `${nameServer.address}: ${isSilent ? 'only the engine cannot reach it' : 'it is down'}`, heal };
}

export const MISHAPS = {
  'a killed engine': { weight: 16, happen: ({ move }) => (move.kill(), 'the engine is killed') },
  'a lost reply': { weight: 8, happen: (player) => ((player.losesReply = true), 'the next reply is lost') },
  'a lost ConfigMap': {
    weight: 8,
    happen: (player) => {
      const { move } = player;
      const isUnseen = [...move.old.groups.values()].some(({ members }) => members.length === 0);
      // With neither the prop nor the ConfigMap, nothing tells the engine of a migration.
      if (player.isRemoved || (isUnseen && !move.isOldStopped)) return undefined;
      player.hasLostMemory = true;
      move.world.api.drop('ConfigMap', 'mq-engine');
      return "the engine's ConfigMap is deleted";
    },
  },
  'an old broker restarts': { weight: 10, happen: (player, pick) => restartOld(player, pick, false) },
  'an old broker loses its settings': { weight: 12, happen: (player, pick) => restartOld(player, pick, true) },
  'a silent old broker': {
    weight: 6,
    happen: (player, pick) => sicken(player, oneOf(player.move.old.machines, pick).name, 'unreachable'),
  },
  'an old name server restarts': { weight: 6, happen: (player, pick) => troubleOldNameServer(player, pick, false) },
  'a silent old name server': { weight: 3, happen: (player, pick) => troubleOldNameServer(player, pick, true) },
  'a sick broker': {
    weight: 10,
    happen: (player, pick) =>
      sicken(player, podOf(player, 'broker', pick >> 1), oneOf(['crash loop', 'unreachable'], pick)),
  },
  'a sick name server': {
    weight: 3,
    happen: (player, pick) => sicken(player, podOf(player, 'name-server', pick), 'crash loop'),
  },
  'an eviction': { weight: 6, happen: ({ move }, pick) => evictOneOf(move, [...move.world.pods.servers.keys()], pick) },
  'a roll': {
    weight: 6,
    happen: (player) => {
      player.move.chart = { ...player.move.chart, brokerTemplate: 1 };
      player.applyAgain();
      return 'the brokers get a new template';
    },
  },
  'a new topic': {
    weight: 4,
    happen: ({ move: { old, traffic }, isLeaving }) => {
      if (isLeaving || old.machines.some(({ broker, store }) => !broker || store.topics.has('returns')))
        return undefined;
      traffic.addTopic('returns');
      traffic.addConsumer({ group: 'refunds', topics: ['returns'] });
      return 'the old cluster gets the topic returns, with producers and a consumer';
    },
  },
  'a new consumer group': {
    weight: 3,
    happen: ({ move: { old, traffic }, isLeaving }) => {
      if (isLeaving || old.machines.some(({ broker, store }) => !broker || store.groups.has('reports')))
        return undefined;
      traffic.addConsumer({ group: 'reports', topics: ['orders'] });
      return 'the old cluster gets the consumer group reports';
    },
  },
  'a new account': {
    weight: 3,
    happen: ({ move: { old }, isLeaving }) => {
      if (isLeaving || !old.props.auth) return undefined;
      old.putAccount(NEWCOMER.username, NEWCOMER.password);
      return 'the old cluster gets an account';
    },
  },
  'an early removal': {
    weight: 6,
    happen: (player) => {
      if (player.isLeaving || player.isRemoved || (player.hasLostMemory && !player.move.memory?.isJoined))
        return undefined;
      const remove = (isRemoved: boolean) => ((player.isRemoved = isRemoved), player.applyAgain());
      remove(true);
      return { story: 'migrateFrom is removed too early', heal: () => remove(false) };
    },
  },
} satisfies Record<string, Mishap>;

export type MishapName = keyof typeof MISHAPS;
