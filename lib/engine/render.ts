import { Pending, Plan, Step } from './plan/plan';

const SIGNS: Readonly<Record<Step['kind'], string>> = { create: '+', change: '~', remove: '-', wait: '. wait for' };

export const renderStep = ({ kind, what, why }: Step): string => `${SIGNS[kind]} ${what}${why && ` (${why})`}`;

export const renderPending = ({ what, why, held }: Pending): string =>
  `${what} (${why}${held ? '; allowRestart is off' : ''})`;

/** The lines that `pulumi preview`, `plan` and the reconciler's log all print. */
export function renderPlan({ refusals, steps, pending, faults, notes }: Plan): string[] {
  return [
    ...refusals.map((refusal) => `! refused: ${refusal}`),
    ...steps.map(renderStep),
    ...pending.map((item) => `? pending: ${renderPending(item)}`),
    ...faults.map(({ pod, reason }) => `! ${pod}: ${reason}`),
    ...notes.map((note) => `  note: ${note}`),
  ];
}
