/**
 * Times that are stored are the API server's. Waits are timed by the run, so each new run starts its deadlines afresh.
 */
import { Key } from '../plan/keys';
import { PlanPart } from '../plan/plan';
import { Observed } from './observed';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export const timeOf = ({ now }: Observed): string => new Date(now).toISOString();
export const ageOf = (since: string, { now }: Observed): number => now - Date.parse(since);

export const waitedFor = (name: Key, { history }: Pick<Observed, 'history'>): number => history.waited.get(name) ?? 0;

/** Why a task failed when it was last tried, if it did. */
export const errorOf = (task: Key, { history }: Observed): string | undefined => history.errors.get(task);

export interface Deadline extends PlanPart {
  readonly expired: boolean;
}

/**
 * Waits for a named condition. The timer runs for as long as each round's plan includes the result, expired or not. A
 * plan that leaves it out resets the timer.
 */
export function deadline(name: Key, patienceMs: number, observed: Pick<Observed, 'history'>): Deadline {
  const expired = waitedFor(name, observed) >= patienceMs;
  return { expired, waits: [{ name, expired }] };
}

/** Keeps the run going with no deadline. Use it for a wait that ends at a time which is stored in the cluster. */
export const underWay = (name: Key): PlanPart => ({ waits: [{ name, expired: false }] });

/** Keeps the run going for something that only consumers can end. */
export const untilConsumed = (name: Key): PlanPart => ({ waits: [{ name, expired: false, isForConsumers: true }] });

/** The objects and pods of one apply are made within this time of each other. */
export const MADE_TOGETHER_MS = 10 * SECOND;
