/** The gate's rules for the steps of a migration that could fail sends or reorder messages. */
import { matchesAny } from '../../model/desired-state';
import { Registration } from '../../remoting/name-server-admin';
import { some } from '../../support/text';
import { GuardedWrite, TopicWrite } from '../plan/actions';
import { backlogOfTopics, describeBacklog, StoringBroker } from '../state/backlog';
import { takesWrites } from '../state/closed-topics';
import { Member } from '../state/group-view';
import { allowsWrites, hasBegunToDrain, isRouted, movingTopicsOf } from '../state/migration';
import { backlogViewOf, pollDelayOf, silenceOfTopic } from '../state/migration-backlog';
import { clientsOfBoth, MigrationView, ownMastersOf, usersOfOwnNameServers } from '../state/migration-clients';
import { OldBroker, Seen } from '../state/observed';
import { SECOND } from '../state/time';
import { acceptsTopic } from '../state/write-routes';
import { Side } from '../state/withheld';
import * as check from './checks';
import { Restrictions } from './restrictions';
import { PRODUCERS_STAY } from './write-state';

const QUIET_MS = 10 * SECOND;

export type MigrationStep =
  | { readonly type: 'closeOldBroker'; readonly broker: OldBroker }
  /** Takes the writes of this cluster's topics away, so that producers go back to the old one. */
  | { readonly type: 'withhold'; readonly writes: readonly TopicWrite[] }
  /** Takes an ordered topic's writes away everywhere, or gives them to the side `to`. */
  | {
      readonly type: 'pause' | 'resume';
      readonly topic: string;
      readonly to: Side;
      readonly writes: readonly TopicWrite[];
    };

export const writeOf = (step: MigrationStep): GuardedWrite =>
  step.type === 'closeOldBroker'
    ? { type: 'closeOldBroker', address: step.broker.server }
    : { type: 'putTopicsAtOnce', writes: step.writes };

type Serving = Pick<Restrictions, 'serves'>;

/** Undefined if the step may be taken. */
export function obstacleToMigration(step: MigrationStep, granted: Serving, view: MigrationView): string | undefined {
  switch (step.type) {
    case 'closeOldBroker':
      return obstacleToClosing(step.broker, granted, view);
    case 'withhold':
      return obstacleToWithholding(step.writes, view);
    case 'pause':
      return obstacleToHome(step.topic, step.to, granted, view);
    case 'resume':
      return obstacleToResuming(step.topic, step.to, view) ?? obstacleToHome(step.topic, step.to, granted, view);
  }
}

export const listsMasterOf = (name: string, list: readonly Registration[]): boolean =>
  list.some(({ group, brokerId }) => brokerId === 0 && group === name);

/** The name servers that answer, and do not list a master. */
export const lacking = (
  master: StoringBroker,
  nameServers: ReadonlyMap<string, Seen<readonly Registration[]>>,
): string[] =>
  [...nameServers].flatMap(([name, { value }]) =>
    value && !listsMasterOf(master.config.get('brokerName'), value) ? [name] : [],
  );

/** The masters of this cluster to which the old cluster's clients can send. */
export function servingMastersOf(granted: Serving, { groups, migration }: MigrationView): Member[] {
  const masters = groups.flatMap((group) => (granted.serves(group) && group.master ? [group.master] : []));
  return masters.filter((master) => lacking(master, migration.old.nameServers).length === 0);
}

/**
 * The clients of a silent name server may know nothing of the new brokers. Once the drain has begun, such a server has
 * been seen to list them, and may have been stopped since.
 */
function obstacleOfNameServers({ migration }: MigrationView): string | undefined {
  const hasBegun = hasBegunToDrain(migration);
  const silent = [...migration.old.nameServers].flatMap(([name, { value }]) => (value || hasBegun ? [] : [name]));
  return silent.length > 0 ? `the old name server ${some(silent)} must answer` : undefined;
}

function obstacleToClosing(broker: OldBroker, granted: Serving, view: MigrationView): string | undefined {
  const { migration, desired } = view;
  const master = migration.groups.find(({ name }) => name === broker.group)?.master ?? broker;
  const masters = servingMastersOf(granted, view);
  const isElsewhere = (topic: string): boolean =>
    isRouted(migration, topic) && masters.some((own) => acceptsTopic(own, topic));
  const topics = movingTopicsOf(master.metadata, migration.reserved)
    .filter((topic) => takesWrites(topic) && !matchesAny(desired.discard.topics, topic.topicName))
    .map(({ topicName }) => topicName);
  if (check.haveSomewhereElse(topics, isElsewhere)) return obstacleOfNameServers(view);
  return `no new broker takes writes to ${some(topics.filter((topic) => !isElsewhere(topic)))} yet`;
}

/** The old masters to which every known client can send. */
function openOldMastersOf(view: MigrationView): OldBroker[] {
  const { migration, observed } = view;
  const clients = clientsOfBoth(view);
  const needsOwn = !clients || usersOfOwnNameServers(clients, view).length > 0;
  const isListed = (master: OldBroker): boolean =>
    [...migration.old.nameServers.values()].some(({ value }) => value) &&
    lacking(master, migration.old.nameServers).length +
      (needsOwn ? lacking(master, observed.nameServers).length : 0) ===
      0;
  return migration.masters.filter((master) => allowsWrites(master) && isListed(master));
}

function obstacleToWithholding(writes: readonly TopicWrite[], view: MigrationView): string | undefined {
  const masters = openOldMastersOf(view);
  const isElsewhere = (topic: string): boolean =>
    masters.some(({ metadata }) => takesWrites(metadata.topics.get(topic)));
  const topics = [...new Set(writes.flatMap((write) => write.topics.map(({ topicName }) => topicName)))];
  if (check.haveSomewhereElse(topics, isElsewhere)) return undefined;
  return `no old broker that all clients can find takes writes to ${some(topics.filter((topic) => !isElsewhere(topic)))} yet`;
}

const having = (topic: string, masters: readonly StoringBroker[]): StoringBroker[] =>
  masters.filter(({ metadata }) => metadata.topics.has(topic));

function homeMastersOf(topic: string, to: Side, { groups, migration }: MigrationView): StoringBroker[] {
  const staying = groups.flatMap(({ open, leaving, master }) => (open && !leaving && master ? [master] : []));
  return having(topic, to === 'own' ? staying : migration.masters);
}

/** An ordered topic must open on all its brokers at once, since any change of its queues moves keys. */
function obstacleToHome(topic: string, to: Side, granted: Serving, view: MigrationView): string | undefined {
  const home = homeMastersOf(topic, to, view);
  const ready: readonly StoringBroker[] = to === 'own' ? servingMastersOf(granted, view) : openOldMastersOf(view);
  if (home.length === 0 || !check.haveSomewhereElse([topic], () => home.every((master) => ready.includes(master))))
    return `once its ${to === 'own' ? 'new' : 'old'} brokers can take writes`;
  return to === 'own' ? obstacleOfNameServers(view) : undefined;
}

export const mastersWith = (topic: string, view: MigrationView): StoringBroker[] =>
  having(topic, [...view.migration.masters, ...ownMastersOf(view)]);

function obstacleToResuming(topic: string, to: Side, view: MigrationView): string | undefined {
  const masters = mastersWith(topic, view);
  const { closedForMs, quietForMs } = silenceOfTopic(topic, masters, view);
  // What is unread where the topic opens stays ahead of the new messages, in the same queues.
  const home = homeMastersOf(topic, to, view);
  const backlogs = masters
    .filter((master) => !home.includes(master))
    .map((master) => backlogOfTopics(master, [topic], backlogViewOf('group' in master ? 'old' : 'own', view)));
  const backlog = backlogs.every((one) => one !== undefined) ? backlogs.flat() : undefined;
  if (!check.producersHaveLeft(closedForMs, pollDelayOf(view)) || !check.producersHaveLeft(quietForMs, QUIET_MS))
    return PRODUCERS_STAY;
  if (check.hasNoBacklog(backlog)) return undefined;
  return backlog
    ? describeBacklog(backlog)
    : `its queues must be read before it opens on the ${to === 'own' ? 'new' : 'old'} brokers`;
}
