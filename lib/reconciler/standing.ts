/** How a change stands, from one round to the next. */
import { Plan } from '../engine/plan/plan';
import { renderProblem } from '../engine/render';
import { MINUTE, SECOND } from '../engine/state/time';

export type Standing =
  | { readonly state: 'converged' | 'working' | 'draining'; readonly reason?: undefined }
  | { readonly state: 'failed'; readonly reason: string };

/** One look can fall between two stages of a change, and an error may not come again. */
const SETTLE_MS = 30 * SECOND;
/** The next run starts 10 s after one has failed, and plans before it meets the same error again. */
const RECURS_WITHIN_MS = 20 * SECOND;
/** How long an apply may take. */
const APPLY_MS = 2 * MINUTE;
const LONGEST_REASON = 1000;

export const isSettled = ({ steps, pending, problems }: Plan): boolean =>
  steps.length + problems.length === 0 && pending.every(({ held }) => held);

const failed = (lines: readonly string[]): Standing => ({
  state: 'failed',
  reason: lines.join('\n').slice(0, LONGEST_REASON),
});

export class StandingTracker {
  private seen: Standing = { state: 'working' };
  private from = 0;
  /** Why the last run failed, until something is under way again. */
  private error?: string;
  private errorAt = -Infinity;

  at(now: number): Standing {
    return now >= this.from ? this.seen : { state: 'working' };
  }

  /** A drain keeps a run going for days, so a failure beside it cannot wait for the run's end. */
  notePlan(plan: Plan, failedTasks: readonly string[], now: number): void {
    const waits = plan.waits.filter(({ expired }) => !expired);
    // A proxy's fault is listed while it still has time.
    const faults = waits.length < plan.waits.length ? plan.faults : [];
    const reasons = [
      ...plan.problems.map(renderProblem),
      ...faults.map(({ pod, reason }) => `${pod}: ${reason}`),
      ...failedTasks,
    ];
    const hasPassed = waits.length > 0 && now - this.errorAt >= RECURS_WITHIN_MS;
    if (isSettled(plan) || hasPassed) this.error = undefined;
    if (reasons.length === 0 && this.error !== undefined) reasons.push(this.error);

    if (isSettled(plan)) this.note({ state: 'converged' }, now);
    else if (reasons.length > 0) this.note(failed(reasons), now + SETTLE_MS);
    else if (waits.length > 0 && waits.every(({ isForConsumers }) => isForConsumers))
      this.note({ state: 'draining' }, now + SETTLE_MS);
    else this.note({ state: 'working' }, now);
  }

  /** A run that ends on its plan's problems repeats them, with pods' logs, which do not belong in an annotation. */
  noteError(message: string, now: number): void {
    [this.error = ''] = message.split('\n');
    this.errorAt = now;
    if (this.seen.state !== 'failed') this.note(failed([this.error]), now + SETTLE_MS);
  }

  noteHalfApplied(message: string, now: number): void {
    this.note(failed([message]), now + APPLY_MS);
  }

  private note(standing: Standing, from: number): void {
    if (standing.state !== this.seen.state) this.from = from;
    this.seen = standing;
  }
}
