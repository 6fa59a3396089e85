import { Plan } from './plan/plan';
import { renderPlan, renderStep } from './render';

export type Log = (line: string) => void;

const REMINDER_MS = 30_000;

/** Prints each line of a plan when it first appears, and a reminder while nothing changes. */
export class Progress {
  private shown = new Set<string>();
  private lastPrint = 0;

  constructor(private readonly log: Log) {}

  show(plan: Plan, extra: readonly string[], now: number): void {
    const lines = [...renderPlan(plan), ...extra];
    const fresh = lines.filter((line) => !this.shown.has(line));
    this.shown = new Set(lines);
    const current = plan.steps.find(({ kind }) => kind === 'wait') ?? plan.steps[0];
    if (fresh.length === 0 && current && now - this.lastPrint >= REMINDER_MS)
      fresh.push(`still: ${renderStep(current)}`);
    if (fresh.length > 0) this.lastPrint = now;
    for (const line of fresh) this.log(line);
  }
}
