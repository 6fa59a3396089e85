/** What each stage of a migration does. */
import { Drained } from '../../model/migration';
import { some } from '../../support/text';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step, waitFor } from '../plan/plan';
import { about, blocked, refuse } from '../plan/problems';
import { Member } from '../state/group-view';
import { allowsWrites, hasBegunToDrain, nameServerListOf } from '../state/migration';
import { clientsOf, nameServerPodsOf } from '../state/migration-clients';
import { deadline, MINUTE } from '../state/time';
import { offlineGroupsOf } from './carry';
import { MigrationContext, movesInOrder, Noting, receivingGroupsOf, say } from './context';
import { Draining, planDrain } from './drain';
import { planCopy, readersOfOld } from './entries';
import { planOldLists, planRegistration } from './name-servers';
import { areSameLevels, mistypedTopics, obstaclesOf, sentenceOn, undeclaredOrderedTopics } from './obstacles';
import { planOpening, planRelease } from './opening';
import { planOrderedTopics } from './ordered';
import { openTopicsOn, planClosingOld, planReleaseOnOld, planReopeningOld, planWithholding } from './permissions';
import { strandedConsumers } from './removal';
import { describeConsumers, describeDoubts, describeRepointing } from './report';
import { obstaclesOfUsers, planUsers } from './users';

/** An old broker may be restarting. */
const SILENCE_MS = 2 * MINUTE;

/** An obstacle refuses a migration that has not begun. Later it must not, since the chart could then not even say BACK. */
export const standingInTheWay = (texts: readonly string[], { migration }: MigrationContext): PlanPart =>
  combine(texts.map((text) => (migration.memory.isJoined ? blocked : refuse)(about('task'), `migrateFrom: ${text}`)));

/** Says which old servers the engine needs, and cannot ask. */
function planSilence({ migration, observed }: MigrationContext, needsReplicas: boolean): PlanPart {
  const { old, groups, isWhole } = migration;
  const silent = groups.filter(({ master, silences }) => !master || (needsReplicas && silences.length > 0));
  if (isWhole && silent.length === 0) return {};
  const names = silent.map(({ name }) => name);
  const reasons = silent.flatMap(({ name, silences }) =>
    silences.length > 0 ? silences : [`${name} has no single master`],
  );
  const cure = `the engine must reach each at the address that it registers; if it is gone for good, add '${names[0]}' to discardOnDrain.brokerGroups`;
  const mayBeGone = migration.memory.isJoined && migration.declared.stage === 'DRAIN' && groups.length === 0;
  const text = old.problem
    ? `${old.problem}${mayBeGone ? '; if the old cluster has been drained and stopped, remove migrateFrom' : ''}`
    : `the old broker group ${some(names)} cannot be read (${some(reasons, 2)}); ${cure}`;
  const wait = deadline(keyFor('silentMaster', 'migration'), SILENCE_MS, observed);
  const isNews = wait.expired || observed.history.isSingleLook === true;
  return combine([
    wait,
    waitFor('the old cluster', some(old.problem ? [old.problem] : reasons, 2)),
    isNews ? blocked(about('task'), `migrateFrom: ${text}`) : {},
  ]);
}

function planDrains(groups: readonly Draining[], context: MigrationContext): Noting & { readonly isDone: boolean } {
  const { memory, old } = context.migration;
  const progress = groups.map((group) => [group.name, planDrain(group, context)] as const);
  const isOfOld = groups.every(({ side }) => side === 'old') && context.migration.declared.stage === 'DRAIN';
  // A group that has been stopped is not among those to drain, and only its note lets it be missed.
  const stopped = Object.entries(memory.drained).filter(
    ([name]) => name in old.addresses && !progress.some(([one]) => one === name),
  );
  const noted = progress.flatMap(([name, { drained }]): [string, Drained][] => (drained ? [[name, drained]] : []));
  const part = combine(progress.map(([, one]) => one.part));
  const isDone = part.steps.length === 0;
  return {
    part: isDone ? part : combine([part, offlineGroupsOf(context).part]),
    facts: { drained: Object.fromEntries([...(isOfOld ? stopped : []), ...noted]) },
    isDone,
  };
}

interface Joining extends Noting {
  /** Why the old brokers may not be closed yet. */
  readonly obstacle?: string;
}

/** JOIN, which goes on throughout DRAIN. */
function planJoining(context: MigrationContext): Joining {
  const { migration } = context;
  const clients = migration.isWhole ? clientsOf(migration.masters, context) : undefined;
  const readers = clients && readersOfOld(clients, context);
  if (!clients || !readers)
    return {
      part: migration.isWhole ? waitFor('the old cluster', 'to tell of its clients') : {},
      obstacle: hasBegunToDrain(migration) ? undefined : 'once every old master answers',
    };
  const types = planTypes(context);
  const obstacles = [...obstaclesOf(clients, context), ...obstaclesOfUsers(context), ...types.obstacles];
  const users = planUsers(context);
  const heldBack = undeclaredOrderedTopics(clients, context);
  const copy = planCopy(readers, heldBack, users.isReady, context);
  const isHeld = (topic: string): boolean =>
    !migration.memory.isJoined || obstacles.length > 0 || !users.isReady || !copy.isRead || copy.unseeded.has(topic);
  const opening = planOpening(readers, isHeld, context);
  const isWaiting = opening.part.steps?.length !== 0 && opening.part.steps !== undefined;
  const ordered = planOrderedTopics((topic) => opening.ready.has(topic) && !isWaiting, context);
  const work = combine([users.part, copy.part, opening.part, ordered.part]);
  const told = combine([standingInTheWay(obstacles, context), types.part, describeDoubts(clients, readers, context)]);
  if (!migration.memory.isJoined) {
    const isReady =
      obstacles.length === 0 && types.isRead && users.isReady && copy.isPrepared && hasDelayLevels(context);
    const joining = step(
      'change',
      'register with the old name servers',
      `${some(migration.declared.nameServers)}, with no restart`,
    );
    // Nothing is written while the user may still decide against the migration.
    const part = combine([told, obstacles.length > 0 ? { ...work, tasks: [] } : work, joining]);
    return { part, facts: { ...users.facts, isJoined: isReady }, obstacle: 'once this cluster has joined' };
  }
  const lists = planOldLists(true, context);
  // A broker that has restarted with its old config is closed again, whatever has come up since.
  const hasBegun = hasBegunToDrain(migration);
  const [obstacle] = [
    ...(obstacles.length > 0 && !hasBegun ? ['once nothing stands in the way'] : []),
    ...(users.isReady || hasBegun ? [] : ['once the new brokers have its users']),
    ...sentenceOn(ordered.openOnOld, (list) => `once ${list} has begun to move`),
  ];
  return {
    part: combine([told, work, planRegistration(context), lists.part]),
    facts: { ...users.facts, ...lists.facts },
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

export function planJoin(context: MigrationContext): Noting {
  const { part, facts } = planJoining(context);
  const { groups, memory } = context.migration;
  const repointing = memory.isJoined ? describeRepointing(false, context) : {};
  return {
    part: combine([
      planSilence(context, false),
      ...groups.map(planReopeningOld),
      planReleaseOnOld(context),
      part,
      repointing,
    ]),
    facts: { ...facts, drained: {} },
  };
}

export function planDrainOfOld(context: MigrationContext): Noting {
  const { groups, memory, isWhole } = context.migration;
  const joining = planJoining(context);
  const drains = planDrains(
    groups.map(({ name, master, members }) => ({
      name,
      side: 'old',
      master,
      isClosed: memory.isJoined && !members.some(allowsWrites),
    })),
    context,
  );
  const isDone = isWhole && drains.isDone;
  // With the old brokers drained, nothing that differs between the clusters can do harm any more.
  const joined = isDone ? { ...joining.part, problems: [], notes: [], migration: [] } : joining.part;
  return {
    part: combine([
      planSilence(context, false),
      joined,
      ...groups.map((group) => planClosingOld(group, joining.obstacle, context)),
      memory.isJoined ? drains.part : { ...drains.part, tasks: [] },
      memory.isJoined ? describeRepointing(isDone, context) : {},
    ]),
    facts: { ...joining.facts, ...drains.facts },
  };
}

export function planBack(context: MigrationContext): Noting {
  const { migration, groups } = context;
  const reopening = combine([
    planSilence(context, true),
    ...migration.groups.map(planReopeningOld),
    planReleaseOnOld(context),
  ]);
  const ownNotes = Object.entries(migration.memory.drained).filter(([name]) => !(name in migration.old.addresses));
  if (!migration.memory.isJoined) {
    // The ConfigMap may have been lost while no broker of this cluster could say that it had joined.
    const own = nameServerPodsOf(context).filter((address) => !migration.declared.nameServers.includes(address));
    const hadJoined = migration.masters.some((master) =>
      nameServerListOf(master).some((address) => own.includes(address)),
    );
    return { part: combine(migration.groups.map(planReopeningOld)), facts: { drained: {}, isJoined: hadJoined } };
  }
  if (!migration.isWhole) return { part: reopening, facts: { drained: Object.fromEntries(ownNotes) } };

  const drains = planDrains(
    groups
      .filter(({ isNew }) => !isNew)
      .map(({ name, master }) => ({
        name,
        side: 'own',
        master,
        isClosed: master !== undefined && openTopicsOn(master, context).length === 0,
      })),
    context,
  );
  const work = combine([
    reopening,
    planRegistration(context),
    planWithholding(context),
    planRelease((topic) => !migration.topics.has(topic) && !movesInOrder(topic, context), context),
    planOrderedTopics(() => false, context).part,
    drains.part,
  ]);
  const stranded = work.steps.length === 0 ? strandedConsumers(context) : undefined;
  const isDone = stranded?.length === 0;
  // Lists that have been restored stay so while a reading fails.
  const lists = isDone || stranded || !drains.isDone ? planOldLists(!isDone, context) : { part: {} };
  const texts = isDone
    ? [
        'the old cluster has all its messages back; migrateFrom can be removed once every producer of its topics uses the old name servers, which producers do not tell',
      ]
    : sentenceOn(
        describeConsumers(stranded ?? []),
        (list) => `${list} must use the name servers of the cluster that has its topics`,
      );
  return { part: combine([work, lists.part, ...texts.map(say)]), facts: { ...drains.facts, ...lists.facts } };
}
