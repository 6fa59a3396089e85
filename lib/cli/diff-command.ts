import { diffOfEnvironments } from '../diff/diff';
import { environmentsOf } from '../diff/environments';
import { renderMarkdown } from '../diff/markdown';
import { verdictOf } from '../diff/report';
import { renderText } from '../diff/text';
import { Parsed, readSource } from './manifests';
import { ExitCode } from './result';
import { printJson } from './terminal';

export interface DiffOptions {
  /** @default every cluster on either side */
  readonly cluster?: string;
  /** @default false */
  readonly json?: boolean;
  /** @default false */
  readonly markdown?: boolean;
}

const CODES = { 'no step': ExitCode.ok, steps: ExitCode.different, refused: ExitCode.failed } as const;

export async function diffCommand(oldPath: string, newPath: string, options: DiffOptions): Promise<number> {
  const parsed: Parsed = new Map();
  const environments = environmentsOf(readSource(oldPath, parsed), readSource(newPath, parsed));
  const result = await diffOfEnvironments(environments, options.cluster);
  const verdict = verdictOf(result);
  if (options.json) printJson({ verdict, ...result });
  else console.log(options.markdown ? renderMarkdown(result) : renderText(result));
  return CODES[verdict];
}
