import { diff } from '../diff/diff';
import { renderMarkdown } from '../diff/markdown';
import { verdictOf } from '../diff/report';
import { Synthesis } from '../diff/synthesis';
import { renderText } from '../diff/text';
import { KnownShards } from '../model/read-desired';
import { Parsed, readObjects } from './manifests';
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
  const shards: KnownShards = new Map();
  const read = (path: string): Synthesis => new Synthesis(path, readObjects(path, parsed), shards);
  const result = await diff(read(oldPath), read(newPath), options.cluster);
  const verdict = verdictOf(result);
  if (options.json) printJson({ verdict, ...result });
  else console.log(options.markdown ? renderMarkdown(result) : renderText(result));
  return CODES[verdict];
}
