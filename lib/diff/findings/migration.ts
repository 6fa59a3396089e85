/** A rehearsal has no old cluster, so what a change of `migrateFrom` does is told from the two charts. */
import { isDeepStrictEqual } from 'node:util';
import { DesiredState } from '../../model/desired-state';
import { Migration, Stage } from '../../model/migration';
import { movingFifoTopics, sourceNameOf } from '../../review/migration';
import { ClusterDiff } from './report';

type Steps = ClusterDiff['steps'];

const STAGE_STEPS: Readonly<Record<Stage, readonly [verb: string, why: string]>> = {
  JOIN: ['join', 'its topics and consumer groups are copied, and both clusters take messages'],
  DRAIN: ['drain', 'its brokers are closed to writes and read to their end, and its dead letters are copied'],
  BACK: ['go back to', "its brokers take the writes again, and this cluster's are read to their end"],
};

function stepsOf(was: Migration | undefined, now: Migration): Steps {
  const stepOf = (verb: string, why: string): Steps[number] => ({
    kind: 'change',
    what: `${verb} the old cluster ${sourceNameOf(now)}`,
    why,
  });
  if (was?.stage === now.stage)
    return [stepOf('go on with', `migrateFrom changes, and stays at the stage ${now.stage}`)];
  if (was?.stage === 'DRAIN' && now.stage === 'JOIN')
    return [stepOf('reopen', 'both clusters take messages, and FIFO topics stay where they are')];
  const isJoined = was !== undefined && was.stage !== 'BACK';
  const stages: Stage[] = now.stage === 'DRAIN' && !isJoined ? ['JOIN', 'DRAIN'] : [now.stage];
  return stages.map((stage) => stepOf(...STAGE_STEPS[stage]));
}

function removalOf(was: Migration): Partial<ClusterDiff> {
  const source = `the old cluster ${sourceNameOf(was)}`;
  if (was.stage === 'JOIN') {
    const cure = "deploy the stage 'DRAIN' or 'BACK', and remove it once that has ended";
    return { refusals: [`migrateFrom is removed at the stage JOIN, in which ${source} takes messages too; ${cure}`] };
  }
  return {
    steps: [{ kind: 'change', what: `leave the name servers of ${source}`, why: 'with no restart' }],
    unknown: [
      `whether the stage ${was.stage} has ended, and no consumer would be stranded: if not, the removal is refused`,
    ],
  };
}

function findingsOf(old: DesiredState | undefined, current: DesiredState): Partial<ClusterDiff> {
  const [was, now] = [old?.migration, current.migration];
  // A change of the brokers' settings has steps of its own.
  if (isDeepStrictEqual({ ...was, settings: {} }, { ...now, settings: {} })) return {};
  if (!now) return was ? removalOf(was) : {};
  const topics = movingFifoTopics(was, current).toSorted();
  const secret = now.auth?.secretName === was?.auth?.secretName ? undefined : now.auth?.secretName;
  const isDraining = now.stage !== 'JOIN' && now.stage !== was?.stage;
  return {
    steps: stepsOf(was, now),
    pauses: topics.length > 0 ? [{ during: 'the migration', topics }] : [],
    unknown: [
      'what the old cluster has, and what in it stands in the way: run plan before you deploy',
      isDraining && `the backlog: the stage ${now.stage} waits until it is read, but for what discardOnDrain gives up`,
      secret && `what is in the Secret ${secret}: it must have the login of an admin of the old cluster`,
    ].filter((line) => typeof line === 'string'),
  };
}

export function withMigration(diff: ClusterDiff, old: DesiredState | undefined, current: DesiredState): ClusterDiff {
  const { refusals = [], steps = [], pauses = [], unknown = [] } = findingsOf(old, current);
  return {
    ...diff,
    refusals: [...diff.refusals, ...refusals],
    steps: [...diff.steps, ...steps],
    pauses: [...diff.pauses, ...pauses],
    unknown: [...diff.unknown, ...unknown],
  };
}
