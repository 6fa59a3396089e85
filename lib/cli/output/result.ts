import { Line, toned } from './terminal';

export const ExitCode = { ok: 0, failed: 1, different: 2 } as const;

/** The last line of a preview. */
export const NOT_YET = toned('warning', 'nothing was changed; add --yes to do it');

/** What a command has to say, for people and for `--json`. */
export interface Result {
  readonly code: number;
  readonly lines: readonly Line[];
  readonly json: object;
  /** For standard error. @default none */
  readonly warnings?: readonly string[];
  /** Printed as it is, in place of the lines. @default none */
  readonly raw?: Buffer | string;
}
