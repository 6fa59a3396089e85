/** Runs every command: prints its result or its error, and sets the exit code. */
import { messageOf } from '../support/text';
import { ExitCode, Result } from './output/result';
import { print, printError, printJson, printWarning } from './output/terminal';

export interface OutputOptions {
  /** @default false */
  readonly json?: boolean;
}

/** A command that gives no result has printed for itself, and has succeeded. */
export async function run(options: OutputOptions, command: () => Promise<Result | void> | void): Promise<void> {
  try {
    const result = await command();
    if (result) show(result, options);
    process.exitCode = result ? result.code : ExitCode.ok;
  } catch (error) {
    printError(explain(error));
    if (options.json) printJson({ error: explain(error) });
    process.exitCode = ExitCode.failed;
  }
}

/** For an error that no command has caught. Node would quote its line of the bundle, which is all of the bundle. */
export function crash(error: unknown): never {
  printError(error instanceof Error && error.stack ? error.stack : messageOf(error));
  process.exit(ExitCode.failed);
}

function show({ lines, json, warnings = [], raw }: Result, options: OutputOptions): void {
  if (options.json) printJson(json);
  else if (raw === undefined) print(lines);
  else process.stdout.write(raw);
  for (const warning of warnings) printWarning(warning);
}

/** Kubernetes names the right that is missing, and not where to learn which are needed. */
export function explain(error: unknown): string {
  const message = messageOf(error);
  return message.startsWith('Kubernetes answered 403') ? `${message}; docs/reference/cli.md lists the rights` : message;
}
