import { Accident, AccidentKind } from '../../model/accidents';
import { Pause } from '../../model/pause';
import { Action } from './actions';
import { Key } from './keys';
import { Problem } from './problems';
import { allRisks, isRisky, Risks } from './risks';

/** One line of a preview, with what it can lose and whom it lets in. */
export interface Step extends Risks {
  readonly kind: 'create' | 'change' | 'remove' | 'wait';
  readonly what: string;
  /** Empty when the declaration is reason enough. */
  readonly why: string;
}

/** The passes of a round, in the order in which it carries them out. */
export const PASSES = ['upkeep', 'repair', 'changes'] as const;
export type Pass = (typeof PASSES)[number];

/** Work that is safe to do now. Its actions run in order; tasks do not depend on each other. */
export interface Task {
  readonly what: string;
  /** Lets a planner ask in a later round why this task failed. */
  readonly key?: Key;
  readonly actions: readonly Action[];
}

/** A difference that the engine leaves as it is. */
export interface Pending {
  readonly what: string;
  readonly why: string;
  /** Whether the difference is meant to stay for now, as when the user has set `allowRestart: false`. */
  readonly held: boolean;
  /** Whether it is a pause, which is held, or a change that waits for the end of one, which is not. @default false */
  readonly isPaused?: boolean;
}

/** A pod that has failed. */
export interface Fault {
  readonly pod: string;
  readonly reason: string;
  readonly symptom: 'cannot start' | 'does not serve' | 'does not stop';
  /** The container whose log may say more. */
  readonly container?: string;
}

/** A condition that is expected to come about by itself. A run goes on for as long as one has not expired. */
export interface Wait {
  /** Names the condition from one round to the next, so that the run can time it. */
  readonly name: Key;
  readonly expired: boolean;
  /** Whether only consumers can end it, which may take days. */
  readonly isForConsumers?: boolean;
  /** Names a trouble that may come back under another wait, so that the run can count how often it has. */
  readonly repeatOf?: Key;
}

interface Lists {
  /** All that is left to do. The cluster has converged when there is none, and no problem. */
  readonly steps: readonly Step[];
  readonly tasks: readonly Task[];
  readonly pending: readonly Pending[];
  readonly notes: readonly string[];
  readonly problems: readonly Problem[];
  readonly faults: readonly Fault[];
  readonly waits: readonly Wait[];
  readonly accidents: readonly Accident[];
  /** The risks of steps that are not planned yet, such as those that wait for a stopped cluster to start. */
  readonly laterRisks: readonly Risks[];
  /** What a migration has found, and what it leaves to the user. These sentences are among the notes too. */
  readonly migration: readonly string[];
}

export type PlanPart = Partial<Lists>;

export interface Plan extends Lists {
  readonly tasks: readonly (Task & { readonly pass: Pass })[];
  /** The texts of the problems that are refusals. */
  readonly refusals: readonly string[];
  /** @default the cluster is not paused */
  readonly pause?: Pause;
  /** What could not be read, and so was not compared with the chart. @default nothing */
  readonly unknown?: readonly string[];
}

const NOTHING: Lists = {
  steps: [],
  tasks: [],
  pending: [],
  notes: [],
  problems: [],
  faults: [],
  waits: [],
  accidents: [],
  laterRisks: [],
  migration: [],
};

export function combine(parts: readonly PlanPart[]): Lists {
  // A round combines hundreds of parts, and nearly all of them are empty. So only a list with items is copied.
  let lists: Record<keyof Lists, readonly unknown[]> | undefined;
  for (const part of parts) {
    if (part === NOTHING) continue;
    for (const key in part) {
      const more: unknown = part[key as keyof Lists];
      if (!Array.isArray(more) || more.length === 0 || !(key in NOTHING)) continue;
      lists ??= { ...NOTHING };
      const list = lists[key as keyof Lists];
      if (list.length === 0) lists[key as keyof Lists] = [...(more as unknown[])];
      else for (const item of more) (list as unknown[]).push(item);
    }
  }
  return (lists ?? NOTHING) as Lists;
}

export function planOf(passes: Readonly<Partial<Record<Pass, PlanPart>>>): Plan {
  const lists = combine(PASSES.map((pass) => passes[pass] ?? {}));
  return {
    ...lists,
    tasks: PASSES.flatMap((pass) => (passes[pass]?.tasks ?? []).map((one) => ({ ...one, pass }))),
    notes: [...new Set(lists.notes)],
    refusals: lists.problems.filter(({ refused }) => refused).map(({ text }) => text),
  };
}

export const isConverged = ({ steps, pending, problems }: Plan): boolean =>
  steps.length + pending.length + problems.length === 0;

/** The changes that wait for the end of a pause. */
export const pausedChanges = ({ pending }: Plan): Pending[] =>
  pending.filter(({ isPaused, held }) => isPaused && !held);

export const accident = (kind: AccidentKind, subject: string, message: string): PlanPart => ({
  accidents: [{ kind, subject, message }],
});

/** A line in the plan that says what is waited for. It does not keep the run going by itself: that takes a `Wait`. */
export const waitFor = (what: string, why: string): PlanPart => ({ steps: [{ kind: 'wait', what, why }] });

/** Work that needs no line of its own in a preview. */
export const task = (what: string, actions: readonly Action[]): PlanPart => ({
  tasks: actions.length > 0 ? [{ what, actions }] : [],
});

/** A step, with the actions that can be taken for it now. */
export function step(kind: Step['kind'], what: string, why: string, actions: readonly Action[] = []): PlanPart {
  return { steps: [{ kind, what, why }], ...task(what, actions) };
}

/** Says what a part's first step can lose, and whom it lets in: `risking({ losses: [...] }, step(...))`. */
export function risking(risks: Risks, part: PlanPart): PlanPart {
  const [first, ...others] = part.steps ?? [];
  if (!isRisky(risks)) return part;
  return first
    ? { ...part, steps: [{ ...first, ...allRisks([first, risks]) }, ...others] }
    : combine([part, { laterRisks: [risks] }]);
}

/** Gives a part's tasks a key. */
export const keyed = (key: Key, part: PlanPart): PlanPart => ({
  ...part,
  tasks: part.tasks?.map((one) => ({ ...one, key })),
});

/** Sets the same settings on several brokers. Each gets a task of its own, so that one that fails holds up no other. */
export function configureEach(
  what: string,
  pods: readonly string[],
  settings: Readonly<Record<string, string>>,
): PlanPart {
  return { tasks: pods.map((pod) => ({ what: `${what} on ${pod}`, actions: [{ type: 'configure', pod, settings }] })) };
}
