import { Command, Option } from 'commander';
import { diffOfEnvironments } from '../../diff/diff';
import { environmentsOf } from '../../diff/reading/environments';
import { renderMarkdown } from '../../diff/output/markdown';
import { verdictOf } from '../../diff/findings/report';
import { renderText } from '../../diff/output/text';
import { Parsed, readSource } from '../../diff/reading/manifests';
import { ExitCode, Result } from '../output/result';
import { run } from '../runner';

export interface DiffOptions {
  /** @default every cluster on either side */
  readonly cluster?: string;
  /** @default false */
  readonly json?: boolean;
  /** @default false */
  readonly markdown?: boolean;
}

const CODES = { 'no step': ExitCode.ok, steps: ExitCode.different, refused: ExitCode.failed } as const;

export async function diffCommand(oldPath: string, newPath: string, options: DiffOptions): Promise<Result> {
  const parsed: Parsed = new Map();
  const environments = environmentsOf(readSource(oldPath, parsed), readSource(newPath, parsed));
  const result = await diffOfEnvironments(environments, options.cluster);
  const verdict = verdictOf(result);
  const render = options.markdown ? renderMarkdown : renderText;
  return {
    code: CODES[verdict],
    lines: [],
    json: { verdict, ...result },
    raw: options.json ? '' : `${render(result)}\n`,
  };
}

export function addDiff(program: Command): void {
  program
    .command('diff')
    .description('Say what a change will do to a healthy cluster. It needs no kubeconfig, and dials nothing.')
    .argument('<old>', 'a directory or a file of synthesized manifests, from before the change')
    .argument('<new>', 'the same, from after it')
    .option('--cluster <name>', 'only this RocketMQ cluster, as NAME or NAMESPACE/NAME (default: all)')
    .option('--json', 'print the result as JSON, for a policy check')
    .addOption(new Option('--markdown', 'print it as Markdown, for a comment on a pull request').conflicts('json'))
    .addHelpText('after', '\nExit codes: 0 no step, 2 steps, 1 refused or failed')
    .action((oldPath: string, newPath: string, options: DiffOptions) =>
      run(options, () => diffCommand(oldPath, newPath, options)),
    );
}
