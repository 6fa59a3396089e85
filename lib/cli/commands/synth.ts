import { Command } from 'commander';
import { count } from '../../support/text';
import { ExitCode, Result } from '../output/result';
import { OutputOptions, run } from '../runner';

export interface SynthOptions extends OutputOptions {
  readonly output: string;
}

export async function synthCommand(file: string, { output }: SynthOptions): Promise<Result> {
  // Few commands need cdk8s, which takes a while to load.
  const { synthesizeFile } = await import('../../file/synthesize.js');
  const { files, removed } = synthesizeFile(file, output);
  const lines = [
    ...files.map(({ path, objects }) => `wrote ${count(objects, 'object')} to ${path}`),
    ...removed.map((path) => `removed ${path}, which this file no longer makes`),
  ];
  return { code: ExitCode.ok, lines, json: { files, removed } };
}

export function addSynth(program: Command): void {
  program
    .command('synth')
    .description('Write the manifests of a YAML file. It needs no kubeconfig, and dials nothing.')
    .argument('<file>', "a cluster, or a team's topics, as init yaml writes them")
    .option('-o, --output <dir>', 'where to write them; what other files made there stays', 'dist')
    .option('--json', 'print the result as JSON')
    .addHelpText('after', '\nExit codes: 0 written, 1 failed')
    .action((file: string, options: SynthOptions) => run(options, () => synthCommand(file, options)));
}
