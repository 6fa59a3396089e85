/** The lines of `plan` and of `pulumi preview`. */
import { Plan, Step } from '../engine/plan/plan';
import { renderPlan } from '../engine/render';
import { capacityLines, newsLines } from './lines';
import { Review } from './report';

export const stopsPods = ({ what }: Step): boolean => /^(roll group|restart|remove|stop) /.test(what);

/** A plan's notes of pauses name only the first few topics. */
export const isAboutPause = (note: string): boolean => note.includes(' will pause');

/** A step as `--json` has it. The risks of all steps are listed together beside them. */
export const plainStep = ({ kind, what, why }: Step): Pick<Step, 'kind' | 'what' | 'why'> => ({ kind, what, why });

/** Losses and new access come first, then what is in the way, restarts and pauses, what is added, and the rest. */
export function renderPreview(plan: Plan, review: Review): string[] {
  const { steps, notes } = plan;
  const urgent = {
    ...plan,
    steps: steps.filter(stopsPods),
    notes: notes.filter(isAboutPause),
    pending: [],
    faults: [],
  };
  const rest = {
    ...plan,
    accidents: [],
    problems: [],
    steps: steps.filter((step) => !stopsPods(step)),
    notes: notes.filter((note) => !isAboutPause(note)),
  };
  return [...newsLines(review), ...renderPlan(urgent), ...capacityLines(review.added), ...renderPlan(rest)];
}
