/** The work of JOIN, which goes on throughout DRAIN. */
import { Clients } from '../../remoting/clients';
import { some } from '../../support/text';
import { combine, PlanPart, step, waitFor } from '../plan/plan';
import { about, blocked, refuse } from '../plan/problems';
import { Member } from '../state/group-view';
import { hasBegunToDrain } from '../state/migration';
import { clientsOf } from '../state/migration-clients';
import { MigrationContext, Noting, receivingGroupsOf, say } from './context';
import { planCopy, Readers, readersOfOld } from './entries';
import { planOldLists, planRegistration } from './name-servers';
import { areSameLevels, mistypedTopics, obstaclesOf, sentenceOn, undeclaredOrderedTopics } from './obstacles';
import { planOpening } from './opening';
import { planOrderedTopics } from './ordered';
import { describeDoubts } from './report';
import { obstaclesOfUsers, planUsers } from './users';

/** An obstacle refuses a migration that has not begun. Later it must not, since the chart could then not even say BACK. */
export const standingInTheWay = (texts: readonly string[], { migration }: MigrationContext): PlanPart =>
  combine(texts.map((text) => (migration.memory.isJoined ? blocked : refuse)(about('task'), `migrateFrom: ${text}`)));

export interface Joining extends Noting {
  /** Why the old brokers may not be closed yet. */
  readonly obstacle?: string;
}

/** The copying of users, consumer groups and topics, and what it leaves open. */
interface Work extends Noting {
  /** What stands in the way, and what else the user should know. */
  readonly told: PlanPart;
  readonly hasObstacles: boolean;
  readonly usersAreReady: boolean;
  /** Whether the old cluster's clients may see this one's brokers. */
  readonly isPrepared: boolean;
  readonly orderedOnOld: readonly string[];
}

export function planJoining(context: MigrationContext): Joining {
  const { migration } = context;
  const clients = migration.isWhole ? clientsOf(migration.masters, context) : undefined;
  const readers = clients && readersOfOld(clients, context);
  if (!clients || !readers)
    return {
      part: migration.isWhole ? waitFor('the old cluster', 'to tell of its clients') : {},
      obstacle: hasBegunToDrain(migration) ? undefined : 'once every old master answers',
    };
  const work = planWork(clients, readers, context);
  return migration.memory.isJoined ? whileJoined(work, context) : beforeJoining(work, context);
}

function planWork(clients: Clients, readers: Readers, context: MigrationContext): Work {
  const types = planTypes(context);
  const obstacles = [...obstaclesOf(clients, context), ...obstaclesOfUsers(context), ...types.obstacles];
  const users = planUsers(context);
  const copy = planCopy(readers, undeclaredOrderedTopics(clients, context), users.isReady, context);
  const isClear = obstacles.length === 0 && users.isReady;
  const mayOpen = context.migration.memory.isJoined && isClear && copy.isRead;
  const opening = planOpening(readers, (topic) => !mayOpen || copy.unseeded.has(topic), context);
  // The old brokers close when the ordered topics have, so those wait until every other topic is open here.
  const othersAreOpen = !opening.part.steps?.length;
  const ordered = planOrderedTopics((topic) => othersAreOpen && opening.ready.has(topic), context);
  return {
    part: combine([users.part, copy.part, opening.part, ordered.part]),
    facts: users.facts,
    told: combine([standingInTheWay(obstacles, context), types.part, describeDoubts(clients, readers, context)]),
    hasObstacles: obstacles.length > 0,
    usersAreReady: users.isReady,
    isPrepared: isClear && types.isRead && copy.isPrepared && hasDelayLevels(context),
    orderedOnOld: ordered.openOnOld,
  };
}

function beforeJoining(
  { part, facts, told, hasObstacles, isPrepared }: Work,
  { migration }: MigrationContext,
): Joining {
  const why = `${some(migration.declared.nameServers)}, with no restart`;
  // Nothing is written while the user may still decide against the migration.
  const preparing = hasObstacles ? { ...part, tasks: [] } : part;
  return {
    part: combine([told, preparing, step('change', 'register with the old name servers', why)]),
    facts: { ...facts, isJoined: isPrepared },
    obstacle: 'once this cluster has joined',
  };
}

function whileJoined(work: Work, context: MigrationContext): Joining {
  const lists = planOldLists(true, context);
  // A broker that has restarted with its old config is closed again, whatever has come up since.
  const hasBegun = hasBegunToDrain(context.migration);
  const [obstacle] = [
    ...(work.hasObstacles && !hasBegun ? ['once nothing stands in the way'] : []),
    ...(work.usersAreReady || hasBegun ? [] : ['once the new brokers have its users']),
    ...sentenceOn(work.orderedOnOld, (list) => `once ${list} has begun to move`),
  ];
  return {
    part: combine([work.told, work.part, planRegistration(context)]),
    lists: lists.part,
    facts: { ...work.facts, ...lists.facts },
    obstacle,
  };
}

/** A broker that has not been rolled yet still has the delay levels that it started with. */
function hasDelayLevels(context: MigrationContext): boolean {
  const declared = context.migration.declared.settings.messageDelayLevel ?? '';
  const hasThem = ({ config }: Member): boolean => areSameLevels(config.get('messageDelayLevel') || declared, declared);
  return receivingGroupsOf(context).every(({ open, members }) => open && members.every(hasThem));
}

/** Only a proxy checks a message against its topic's type. The old brokers are sampled until the migration begins. */
function planTypes(context: MigrationContext): { obstacles: string[]; part: PlanPart; isRead: boolean } {
  const topics = context.migration.memory.isJoined ? [] : mistypedTopics(context);
  const texts = sentenceOn(
    topics ?? [],
    (list) =>
      `a proxy refuses a message whose type is not its topic's, as in ${list}; declare each topic with its type, or as 'MIXED'`,
  );
  const isRead = topics !== undefined;
  return context.desired.proxies
    ? { obstacles: texts, part: {}, isRead }
    : { obstacles: [], part: combine(texts.map(say)), isRead: true };
}
