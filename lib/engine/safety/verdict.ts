import { Action } from '../plan/actions';

/** The gate's answer to a step: the actions that it may take now, or the reason why it must wait. */
export type Verdict =
  | { readonly granted: true; readonly actions: readonly Action[] }
  | { readonly granted: false; readonly reason: string; readonly actions: readonly [] };

export const allow = (...actions: Action[]): Verdict => ({ granted: true, actions });
export const deny = (reason: string): Verdict => ({ granted: false, reason, actions: [] });
