/** Looks at a cluster that someone else runs, and brings a chart's entries about there, round by round. */
import { setTimeout as sleep } from 'node:timers/promises';
import { ClusterConnection, withConnection } from '../../connection/cluster-connection';
import { Ledger, NO_LEDGER } from '../../model/ledger';
import { mapBounded } from '../../support/concurrency';
import { messageOf } from '../../support/text';
import { Clock } from '../converge';
import { Plan } from '../plan/plan';
import { Log, Progress } from '../progress';
import { renderProblem, renderStep } from '../render';
import { History, NO_HISTORY } from '../state/observed';
import { SECOND } from '../state/time';
import { Streaks } from '../streaks';
import { perform } from './act';
import { Delivery } from './environment';
import { look, Look, withAnswers } from './observe';
import { ExternalPlan, Job, planExternal } from './planner';

const POLL_MS = 2 * SECOND;
const REMINDER_MS = 10 * SECOND;
/** A job that is planned in this many rounds in a row has failed, since RocketMQ says "ok" to some writes that it ignores. */
const MOST_ATTEMPTS = 6;
/** A record, a consumer group, a topic and its offsets can each take a round of the same job, with no pause between. */
const QUICK_ATTEMPTS = 3;

const WALL_CLOCK: Clock = { now: () => Date.now(), sleep };

export interface ExternalSnapshot extends ExternalPlan {
  readonly look: Look;
  /** The chart's own. */
  readonly ledger: Ledger;
}

async function inspectBy(
  connection: ClusterConnection,
  { declaration, identity }: Delivery,
  now: number,
  history: History,
): Promise<ExternalSnapshot> {
  for (let seen = await look(connection, declaration, now, history); ;) {
    const planned = planExternal(declaration, seen.sighting, identity);
    const ledger = seen.sighting.ledgers.get(declaration.owner) ?? NO_LEDGER;
    if (planned.questions.length === 0) return { ...planned, look: seen, ledger };
    seen = await withAnswers(seen, planned.questions);
  }
}

/** Plans, and changes nothing. */
export const inspectExternal = (delivery: Delivery, clock = WALL_CLOCK): Promise<ExternalSnapshot> =>
  withConnection(delivery.source, (connection) => inspectBy(connection, delivery, clock.now(), NO_HISTORY));

export interface ExternalOptions {
  readonly timeoutMs: number;
  readonly log: Log;
  /** Sees the first plan, before anything is shown or done. @default nothing */
  readonly onFirstPlan?: (plan: Plan) => void;
  /** Its time is in milliseconds since 1970. @default the real one */
  readonly clock?: Clock;
}

/**
 * Plans and acts until a plan that was made from fresh readings is empty. All progress is in the cluster, so it can be
 * killed at any point.
 */
export function convergeExternal(delivery: Delivery, options: ExternalOptions): Promise<ExternalSnapshot> {
  return withConnection(delivery.source, (connection) => new Run(connection, delivery, options).toEnd());
}

class Run {
  private readonly clock: Clock;
  private readonly progress: Progress;
  private readonly waits = new Streaks();
  private readonly attempts = new Streaks();
  private readonly errors = new Map<string, string>();
  /** What the ledger may be in the next round: as it was read, or as this run has written it. */
  private expected?: readonly string[];

  constructor(
    private readonly connection: ClusterConnection,
    private readonly delivery: Delivery,
    private readonly options: ExternalOptions,
  ) {
    this.clock = options.clock ?? WALL_CLOCK;
    this.progress = new Progress(options.log);
  }

  async toEnd(): Promise<ExternalSnapshot> {
    const { clock, options } = this;
    const deadline = clock.now() + options.timeoutMs;
    for (;;) {
      const history = { ...NO_HISTORY, waited: this.waits.ages(clock.now()) };
      const snapshot = await inspectBy(this.connection, this.delivery, clock.now(), history);
      const { plan, jobs } = snapshot;
      if (!this.expected) options.onFirstPlan?.(plan);
      if (plan.problems.length > 0) throw new Error(plan.problems.map(renderProblem).join('\n'));
      if (plan.steps.length + jobs.length === 0) return snapshot;
      this.checkIsAlone(snapshot);
      if (clock.now() >= deadline)
        throw failure([`not done after ${Math.round(options.timeoutMs / SECOND)} s; run it again to go on.`], plan);

      this.progress.show(plan, [], clock.now());
      this.waits.update(
        plan.waits.map(({ name }) => name),
        clock.now(),
      );
      if (!(await this.act(snapshot))) await clock.sleep(POLL_MS);
    }
  }

  /** Name servers have no lock, so two runs of one chart are noticed by their writes. */
  private checkIsAlone({ ledger, jobs }: ExternalSnapshot): void {
    const textOf = ({ records }: Ledger): string =>
      JSON.stringify(
        Object.entries(records)
          .map(([key, { destroy }]) => [key, destroy])
          .sort(),
      );
    if (this.expected && !this.expected.includes(textOf(ledger)))
      throw new Error(
        `another run of ${this.delivery.declaration.owner} has changed its records; let that end, and run this again`,
      );
    this.expected = [ledger, ...jobs.flatMap((job) => ('ledger' in job ? job.ledger : []))].map(textOf);
  }

  /** Whether the next round can follow at once. */
  private async act({ jobs, plan, look }: ExternalSnapshot): Promise<boolean> {
    this.attempts.update(
      jobs.map(({ what }) => what),
      0,
    );
    const attemptOf = ({ what }: Job): number => this.attempts.sightings(what);
    const failed = jobs.filter((job) => attemptOf(job) > MOST_ATTEMPTS);
    const why = ({ what }: Job): string =>
      `could not ${what}: ${this.errors.get(what) ?? 'it is accepted, and has no effect'}`;
    if (failed.length > 0) throw failure(failed.map(why), plan);

    await mapBounded(jobs, async (job) => {
      const { what } = job;
      // RocketMQ 4 takes one topic at a time, so a job can last minutes.
      const reminder = setInterval(() => this.options.log(`still: ${what}`), REMINDER_MS);
      try {
        await perform(job, this.connection, this.delivery.declaration.owner, look);
        if (this.errors.delete(what) || attemptOf(job) === 1) this.options.log(`done: ${what}`);
      } catch (error) {
        if (!this.errors.has(what)) this.options.log(`will try again: ${what}: ${messageOf(error)}`);
        this.errors.set(what, messageOf(error));
      } finally {
        clearInterval(reminder);
      }
    });
    return jobs.some((job) => !this.errors.has(job.what) && attemptOf(job) <= QUICK_ATTEMPTS);
  }
}

const failure = (headlines: readonly string[], { steps }: Plan): Error =>
  new Error([...headlines, ['Still to do:', ...steps.map(renderStep)].join('\n  ')].join('\n'));
