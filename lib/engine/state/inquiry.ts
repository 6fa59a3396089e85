import { Answers, Observed, Question, questionKey } from './observed';

/** Gives planners the readings that are taken only on request, and notes those that are still to be taken. */
export class Inquiry {
  private readonly open = new Map<string, Question>();
  private readonly asked = new Map<string, Question>();
  private readonly failures = new Set<string>();

  constructor(private readonly observed: Observed) {}

  /** Undefined until the reading has been taken, and if it failed. */
  get<K extends keyof Answers>(kind: K, pod: string, name?: string): Answers[K] | undefined {
    const key = questionKey({ kind, pod, name });
    const seen = this.observed.answers.get(key);
    this.asked.set(key, { kind, pod, name });
    if (!seen) this.open.set(key, { kind, pod, name });
    if (seen?.problem) this.failures.add(seen.problem);
    return seen?.value as Answers[K] | undefined;
  }

  get questions(): Question[] {
    return [...this.open.values()];
  }

  /** Answered or not. */
  get all(): Question[] {
    return [...this.asked.values()];
  }

  get problems(): string[] {
    return [...this.failures];
  }
}
