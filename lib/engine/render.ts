import { Accident, runbookOf } from '../model/accidents';
import { Pending, Plan, Step } from './plan/plan';
import { Problem } from './plan/problems';

const SIGNS: Readonly<Record<Step['kind'], string>> = { create: '+', change: '~', remove: '-', wait: '. wait for' };

export const renderStep = ({ kind, what, why }: Step): string => `${SIGNS[kind]} ${what}${why && ` (${why})`}`;

export const renderPending = ({ what, why, held, isPaused }: Pending): string =>
  `${what} (${why}${held && !isPaused ? '; allowRestart is off' : ''})`;

export const renderAccident = ({ kind, message }: Accident): string => `${kind}: ${message} (${runbookOf(kind)})`;

export const renderProblem = ({ refused, text }: Problem): string => `${refused ? 'refused' : 'blocked'}: ${text}`;

export const renderNote = (note: string): string => `  note: ${note}`;

/** The lines that `pulumi preview`, `plan` and the reconciler's log all print. */
export function renderPlan({ problems, steps, pending, faults, notes, accidents }: Plan): string[] {
  // An accident that needs the user is in the plan as a problem too, and is printed only once.
  const others = problems.filter(({ text }) => !accidents.some(({ message }) => message === text));
  return [
    ...accidents.map((accident) => `! ${renderAccident(accident)}`),
    ...others.map((problem) => `! ${renderProblem(problem)}`),
    ...steps.map(renderStep),
    ...pending.map((item) => `? pending: ${renderPending(item)}`),
    ...faults.map(({ pod, reason }) => `! ${pod}: ${reason}`),
    ...notes.map(renderNote),
  ];
}

/** The pages of the manual that explain what keeps a plan from being carried out. */
export function runbooksFor({ accidents, faults, waits }: Plan): string[] {
  return [
    ...new Set(accidents.map(({ kind }) => runbookOf(kind))),
    ...(faults.some(({ symptom }) => symptom === 'cannot start') ? ['docs/failures/pod-does-not-start.md'] : []),
    ...(faults.some(({ symptom, container }) => symptom === 'does not serve' && container)
      ? ['docs/failures/hung-server.md']
      : []),
    ...(waits.some(({ isForConsumers }) => isForConsumers) ? ['docs/failures/stuck-drain.md'] : []),
  ];
}
