import { Command } from 'commander';
import { ExitCode, Result } from '../output/result';
import { run } from '../runner';

async function schemaCommand(): Promise<Result> {
  const { editorSchema } = await import('../../file/editor-schema.js');
  return { code: ExitCode.ok, lines: [], json: editorSchema() };
}

export function addSchema(program: Command): void {
  program
    .command('schema')
    .description('Print the JSON Schema of the YAML file that synth reads, for an editor.')
    .option('--json', 'the same, since the schema is JSON')
    .action(() => run({ json: true }, schemaCommand));
}
