import { createReadStream } from 'node:fs';
import { Command } from 'commander';
import { messageOf } from '../../support/text';
import type { InputFile } from '../../import/import';
import { decodeText } from '../../support/decode-text';
import { run } from '../runner';

/** Of all the files together. */
const MOST_BYTES = 4 * 1024 * 1024;

/** Reads as streams, since a pipe has no size to check beforehand. */
async function readAll(paths: readonly string[]): Promise<InputFile[]> {
  const files: InputFile[] = [];
  let total = 0;
  for (const path of paths) {
    const name = path === '-' ? '<stdin>' : path;
    const chunks: Buffer[] = [];
    try {
      for await (const chunk of (path === '-' ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
        total += chunk.length;
        if (total > MOST_BYTES) break;
        chunks.push(chunk);
      }
    } catch (error) {
      throw new Error(`cannot read ${name} (${messageOf(error)}); give YAML or JSON files`, { cause: error });
    }
    if (total > MOST_BYTES)
      throw new Error(
        `${name} takes the input past the limit of ${MOST_BYTES} bytes; give only the operator's resources and their ConfigMaps`,
      );
    files.push({ name, text: decodeText(Buffer.concat(chunks)) });
  }
  return files;
}

async function importFiles(paths: readonly string[], namespace: string): Promise<void> {
  if (paths.length === 0 && process.stdin.isTTY)
    throw new Error('there is no input; name files, or pipe kubectl get -o yaml in');
  const files = await readAll(paths.length > 0 ? paths : ['-']);
  // Few commands need cdk8s, which takes a while to load.
  const { importChart } = await import('../../import/import.js');
  process.stdout.write(importChart(files, namespace, (text) => console.error(`warning: ${text}`)));
}

export function addImport(program: Command): void {
  program
    .command('import')
    .description("Print the Go operator's resources as a TypeScript chart. Warnings go to standard error.")
    .argument('[files...]', 'YAML or JSON files, with the ConfigMaps that they use (default: standard input)')
    .option('-n, --namespace <name>', 'the namespace of resources that name none', 'default')
    .action((files: string[], { namespace }: { namespace: string }) => run({}, () => importFiles(files, namespace)));
}
