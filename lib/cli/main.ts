#!/usr/bin/env node
import { Argument, Command, Option } from 'commander';
import { addClusterCommands } from './cluster-program';
import { diffCommand, DiffOptions } from './diff-command';
import { init } from './init-command';
import { explain } from './live';
import { ownPackage } from './own-package';
import { ExitCode } from './result';
import { Tool } from './starter';
import { printError, printJson } from './terminal';

const program = new Command('cdk8s-rocketmq')
  .description('Reviews and carries out changes to RocketMQ clusters on Kubernetes, and looks after them.')
  .version(ownPackage().version)
  .showHelpAfterError('(add --help for usage)');

addClusterCommands(program);
program
  .command('diff')
  .description('Say what a change will do to a healthy cluster. It needs no kubeconfig, and dials nothing.')
  .argument('<old>', 'a directory or a file of synthesized manifests, from before the change')
  .argument('<new>', 'the same, from after it')
  .option('--cluster <name>', 'only this RocketMQ cluster, as NAME or NAMESPACE/NAME (default: all)')
  .option('--json', 'print the result as JSON, for a policy check')
  .addOption(new Option('--markdown', 'print it as Markdown, for a comment on a pull request').conflicts('json'))
  .addHelpText('after', '\nExit codes: 0 no step, 2 steps, 1 refused or failed')
  .action(async (oldPath: string, newPath: string, options: DiffOptions) => {
    process.exitCode = await diffCommand(oldPath, newPath, options);
  });
program
  .command('import')
  .description("Print the Go operator's resources as a TypeScript chart. Warnings go to standard error.")
  .argument('[files...]', 'YAML or JSON files, with the ConfigMaps that they use (default: standard input)')
  .option('-n, --namespace <name>', 'the namespace of resources that name none', 'default')
  .action(async (files: string[], { namespace }: { namespace: string }) => {
    // Only this command needs cdk8s, which takes a while to load.
    const { importFiles } = await import('./import-command.js');
    await importFiles(files, namespace);
  });
program
  .command('init')
  .description('Write a starter project, with its snapshot test.')
  .addArgument(new Argument('<tool>', 'what ships it').choices(['cdk8s', 'pulumi']))
  .argument('[dir]', 'where to write it', '.')
  .option('--library <source>', "this package's git URL or tarball (default: as the directory's package.json has it)")
  .action((tool: Tool, dir: string, { library }: { library?: string }) => init(tool, dir, library));

// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});
let wantsJson = false;
program.hook('preAction', (_program, command) => void (wantsJson = command.opts().json === true));
program.parseAsync().catch((error: unknown) => {
  printError(explain(error));
  if (wantsJson) printJson({ error: explain(error) });
  process.exitCode = ExitCode.failed;
});
