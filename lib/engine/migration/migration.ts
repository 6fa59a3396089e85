/** Moves the topics, consumer groups, users and clients of a cluster that someone else runs into this one. */
import { isDeepStrictEqual } from 'node:util';
import { MigrationMemory, Stage } from '../../model/migration';
import { MetadataContext } from '../metadata/context';
import { combine, PlanPart, step, task, waitFor } from '../plan/plan';
import { about, refuse } from '../plan/problems';
import { MigrationContext, Noting, say } from './context';
import { standingInTheWay } from './joining';
import { planOldLists } from './name-servers';
import { clashesOf } from './obstacles';
import { planHalfMovedTopics } from './ordered';
import { obstacleToRemoval, planEnd, planLateRelease } from './removal';
import { describeOldCluster } from './report';
import { planBack, planDrainOfOld, planJoin } from './stages';

const PLANNERS: Readonly<Record<Stage, (context: MigrationContext) => Noting>> = {
  JOIN: planJoin,
  DRAIN: planDrainOfOld,
  BACK: planBack,
};

export function planMigration(given: MetadataContext): PlanPart {
  const { migration, desired, observed } = given;
  if (!migration) return (desired.migration ?? observed.memory.migration) ? {} : planLateRelease(given);
  const context = { ...given, migration };
  if (migration.isRemoved && !migration.memory.isJoined) return planEnd(context);
  const clashes = clashesOf(context);
  if (clashes.length > 0) return combine([describeOldCluster(context), standingInTheWay(clashes, context)]);
  const stage = PLANNERS[migration.declared.stage](context);
  const planned = migration.isRemoved ? planRemoval(stage, context) : stage;
  return combine([describeOldCluster(context), afterNoting(planned, context)]);
}

/**
 * What goes on while changes are paused. An ordered topic that is halfway has no place for its sends. The note of a
 * drain lets its group be missed, so it must not outlast a restart that has opened the group.
 */
export function planPausedMigration(given: MetadataContext): PlanPart {
  const { migration, observed } = given;
  if (!migration?.memory.isJoined) return {};
  const context = { ...given, migration };
  if (clashesOf(context).length > 0) return {};
  const { memory } = migration;
  const now = memory.declared.stage === 'DRAIN' ? planDrainOfOld(context).facts?.drained : undefined;
  const kept = Object.entries(memory.drained).filter(([name, note]) => !now || now[name]?.since === note.since);
  const facts = { migration: { ...memory, drained: Object.fromEntries(kept) } };
  const isStale = kept.length < Object.keys(memory.drained).length && observed.memoryObject !== undefined;
  return combine([
    planHalfMovedTopics(context),
    task('note that an old group is no longer drained', isStale ? [{ type: 'remember', facts }] : []),
  ]);
}

/** Stands in for the plan of someone who may not read the old cluster's login. It goes by the engine's notes. */
export function planUnseenMigration({ desired, observed, migration }: MetadataContext): PlanPart {
  const memory = observed.memory.migration;
  const declared = desired.migration ?? memory?.declared;
  if (migration || !declared) return {};
  const { stage } = declared;
  const groups = { JOIN: [], DRAIN: Object.keys(memory?.brokers ?? {}), BACK: desired.groups.map(({ name }) => name) };
  const isNoted =
    memory?.declared.stage === stage &&
    (memory.isJoined ? groups[stage].every((name) => memory.drained[name]?.isDone) : stage === 'BACK');
  const what = desired.migration ? `the stage ${stage} of migrateFrom` : 'the removal of migrateFrom';
  return combine([
    say(
      `migrateFrom is at ${stage}, and the old cluster is not read with a login of your own; only someone who may read its Secret can tell whether the stage has ended`,
    ),
    isNoted && desired.migration ? {} : waitFor(what, 'the engine has not noted its end'),
  ]);
}

function planRemoval(stage: Noting, context: MigrationContext): Noting {
  const obstacle = obstacleToRemoval(stage.part, context);
  if (obstacle)
    return {
      ...stage,
      part: combine([refuse(about('task'), `migrateFrom cannot be removed: ${obstacle}`), stage.part]),
    };
  const lists = planOldLists(false, context).part;
  return {
    part: step('change', 'leave the old name servers', 'no restart'),
    lists,
    facts: { ...stage.facts, isJoined: Boolean(lists.steps?.length) },
  };
}

/** Stores what the plan depends on. No task runs before that, but for a drain's progress, which none depends on. */
function afterNoting({ part: main, lists = {}, facts }: Noting, { migration, observed }: MigrationContext): PlanPart {
  const part = combine([main, lists]);
  const { declared, memory, old } = migration;
  const known = { declared, cluster: old.cluster, brokers: old.addresses };
  // The stored text has no undefined values, so the comparison must have none either.
  const next = JSON.parse(JSON.stringify({ ...memory, ...known, ...facts })) as MigrationMemory;
  if (isDeepStrictEqual(next, observed.memory.migration)) return part;
  const changed = (Object.keys(next) as (keyof MigrationMemory)[]).filter(
    (key) => !isDeepStrictEqual(next[key], memory[key]),
  );
  const isProgress = changed.join() === 'drained' && Object.keys(memory.drained).every((name) => name in next.drained);
  const what = `note the state of the migration (${changed.join(', ') || declared.stage})`;
  const noting = task(what, observed.memoryObject ? [{ type: 'remember', facts: { migration: next } }] : []);
  return combine([isProgress ? part : { ...part, tasks: [] }, noting]);
}
