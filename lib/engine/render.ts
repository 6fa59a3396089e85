import { Pending, Plan, Step } from './plan/plan';
import { Problem } from './plan/problems';

const SIGNS: Readonly<Record<Step['kind'], string>> = { create: '+', change: '~', remove: '-', wait: '. wait for' };

export const renderStep = ({ kind, what, why }: Step): string => `${SIGNS[kind]} ${what}${why && ` (${why})`}`;

export const renderPending = ({ what, why, held }: Pending): string =>
  `${what} (${why}${held ? '; allowRestart is off' : ''})`;

export const renderProblem = ({ refused, text }: Problem): string => `${refused ? 'refused' : 'blocked'}: ${text}`;

/** The lines that `pulumi preview`, `plan` and the reconciler's log all print. */
export function renderPlan({ problems, steps, pending, faults, notes }: Plan): string[] {
  return [
    ...problems.map((problem) => `! ${renderProblem(problem)}`),
    ...steps.map(renderStep),
    ...pending.map((item) => `? pending: ${renderPending(item)}`),
    ...faults.map(({ pod, reason }) => `! ${pod}: ${reason}`),
    ...notes.map((note) => `  note: ${note}`),
  ];
}
