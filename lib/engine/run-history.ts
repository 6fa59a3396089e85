import { Accident } from '../model/accidents';
import { Outcome } from './act/act';
import { Plan, Task } from './plan/plan';
import { History } from './state/observed';
import { MINUTE } from './state/time';
import { Streaks } from './streaks';

/**
 * How long one task may fail, or succeed to no effect, before that is a problem. The engine keeps trying the task after
 * that.
 */
const PATIENCE_MS = 2 * MINUTE;
/** A topic that was turned away is tried again after this long, since the brokers may have changed. */
const REJECTION_MS = 10 * MINUTE;

/** A trouble that has stayed away for this long is no repeat when it comes back. */
const REPEAT_MS = 15 * MINUTE;

/** How often the Event of a lasting accident is published again, since Kubernetes drops an Event after an hour. */
export const EVENT_MS = 30 * MINUTE;

type Rejection = NonNullable<Outcome['rejection']> & { readonly since: number; readonly times: number };

const keyOfTask = ({ key, what }: Task): string => key ?? what;

/** Times a run's waits, and keeps count of its tasks. The reconciler keeps one from each run to the next. */
export class RunHistory {
  private readonly waits = new Streaks();
  private readonly attempts = new Streaks();
  private readonly errors = new Map<string, { readonly text: string; readonly at: number }>();
  private readonly rejections = new Map<string, Rejection>();
  private readonly repeats = new Map<string, { readonly waits: Set<string>; readonly at: number }>();
  private readonly published = new Map<string, number>();

  constructor(private readonly isWatching = false) {}

  /** What the planner may know of earlier rounds. */
  at(now: number): History {
    for (const [topic, { since }] of this.rejections) if (now - since >= REJECTION_MS) this.rejections.delete(topic);
    for (const [what, { at }] of this.errors) if (now - at >= 2 * REJECTION_MS) this.errors.delete(what);
    for (const [key, { at }] of this.repeats) if (now - at >= REPEAT_MS) this.repeats.delete(key);
    return {
      waited: this.waits.ages(now),
      repeats: new Map([...this.repeats].map(([key, { waits }]) => [key, waits])),
      isWatching: this.isWatching,
      errors: new Map([...this.errors].map(([what, { text }]) => [what, text])),
      // A topic counts as rejected only the second time, since a broker gives the same answer for many passing
      // troubles.
      rejections: new Map([...this.rejections].filter(([, { times }]) => times > 1)),
    };
  }

  notePlan({ waits }: Plan, now: number): void {
    this.waits.update(
      waits.map(({ name }) => name),
      now,
    );
    for (const { name, repeatOf } of waits)
      if (repeatOf)
        this.repeats.set(repeatOf, { waits: new Set(this.repeats.get(repeatOf)?.waits).add(name), at: now });
  }

  /** The accidents that are due for an Event: new ones, and those whose last Event Kubernetes will soon drop. */
  takeNews({ accidents }: Plan, now: number): Accident[] {
    const keyOf = ({ kind, subject }: Accident): string => `${kind} ${subject}`;
    const current = new Set(accidents.map(keyOf));
    for (const [key, at] of this.published) if (!current.has(key) || now - at >= EVENT_MS) this.published.delete(key);
    const news = accidents.filter((accident) => !this.published.has(keyOf(accident)));
    for (const accident of news) this.published.set(keyOf(accident), now);
    return news;
  }

  noteOutcomes(outcomes: readonly Outcome[], now: number): void {
    // An unfinished task is planned again though it has had its effect, so it does not count as a repeated attempt.
    this.attempts.update(
      outcomes.flatMap(({ task, isUnfinished }) => (isUnfinished ? [] : task.what)),
      now,
    );
    for (const { task, error } of outcomes) {
      if (error === undefined) this.errors.delete(keyOfTask(task));
      else this.errors.set(keyOfTask(task), { text: error, at: now });
    }
    const rejected = new Map(
      outcomes.flatMap(({ rejection }) => (rejection ? [[rejection.topic.topicName, rejection]] : [])),
    );
    for (const [name, { topic, remark }] of rejected)
      this.rejections.set(name, { topic, remark, since: now, times: 1 + (this.rejections.get(name)?.times ?? 0) });
  }

  isFirstAttempt({ what }: Task): boolean {
    return this.attempts.sightings(what) <= 1;
  }

  /**
   * Says why a task is no longer expected to work, if it is not. A task that succeeds and is planned again and again
   * has failed too, since RocketMQ says "ok" to some writes that it ignores.
   */
  failureOf(task: Task, now: number): string | undefined {
    const { what } = task;
    if (this.attempts.age(what, now) < PATIENCE_MS || this.attempts.sightings(what) <= 3) return undefined;
    return `could not ${what}: ${this.errors.get(keyOfTask(task))?.text ?? 'it is accepted, and has no effect'}`;
  }
}
