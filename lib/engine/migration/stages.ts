/** What each stage of a migration does. */
import { Drained } from '../../model/migration';
import { some } from '../../support/text';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, waitFor } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { allowsWrites, nameServerListOf } from '../state/migration';
import { nameServerPodsOf, ownMastersOf } from '../state/migration-clients';
import { deadline, MINUTE } from '../state/time';
import { offlineGroupsOf } from './carry';
import { MigrationContext, movesInOrder, Noting, say } from './context';
import { Draining, planDrain } from './drain';
import { planJoining } from './joining';
import { planOldLists, planRegistration } from './name-servers';
import { sentenceOn } from './obstacles';
import { planRelease } from './opening';
import { planOrderedTopics } from './ordered';
import {
  homelessTopicsOn,
  openTopicsOn,
  planClosingOld,
  planReleaseOnOld,
  planReopeningOld,
  planWithholding,
} from './permissions';
import { strandedConsumers } from './removal';
import { describeConsumers, describeRepointing } from './report';

/** An old broker may be restarting. */
const SILENCE_MS = 2 * MINUTE;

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

export function planJoin(context: MigrationContext): Noting {
  const { part, lists, facts } = planJoining(context);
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
    lists,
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
    lists: joining.lists,
    facts: { ...joining.facts, ...drains.facts },
  };
}

function planHomeless(context: MigrationContext): PlanPart {
  const texts = sentenceOn(
    ownMastersOf(context).flatMap((master) => homelessTopicsOn(master, context)),
    (list) =>
      `migrateFrom: ${list} takes writes here and none on the old brokers, so its producers cannot go back; allow writes there, or declare it with permission 'READ'`,
  );
  return combine(texts.map((text) => blocked(about('task'), text)));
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
        isClosed:
          master !== undefined && openTopicsOn(master, context).length + homelessTopicsOn(master, context).length === 0,
      })),
    context,
  );
  const work = combine([
    reopening,
    planRegistration(context),
    planWithholding(context),
    planHomeless(context),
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
  return { part: combine([work, ...texts.map(say)]), lists: lists.part, facts: { ...drains.facts, ...lists.facts } };
}
