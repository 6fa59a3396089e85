#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { guardOutput } from './output/broken-streams';
import { ownPackage } from './own-package';
import { crash } from './runner';

type AddCommand = (program: Command) => void;

/** In the order of the help. Loading all of them would take longer than most take to run. */
const COMMANDS = new Map<string, () => Promise<AddCommand>>([
  ['plan', async () => (await import('./commands/plan.js')).addPlan],
  ['apply', async () => (await import('./commands/apply.js')).addApply],
  ['status', async () => (await import('./commands/status.js')).addStatus],
  ['send', async () => (await import('./commands/send.js')).addSend],
  ['peek', async () => (await import('./commands/peek.js')).addPeek],
  ['trace', async () => (await import('./commands/trace.js')).addTrace],
  ['consumers', async () => (await import('./commands/consumers.js')).addConsumers],
  ['skip', async () => (await import('./commands/skip.js')).addSkip],
  ['reset', async () => (await import('./commands/reset.js')).addReset],
  ['dead-letters', async () => (await import('./commands/dead-letters.js')).addDeadLetters],
  ['usage', async () => (await import('./commands/usage.js')).addUsage],
  ['bench', async () => (await import('./commands/bench.js')).addBench],
  ['restart', async () => (await import('./commands/restart.js')).addRestart],
  ['pause', async () => (await import('./commands/pause.js')).addPause],
  ['resume', async () => (await import('./commands/resume.js')).addResume],
  ['export', async () => (await import('./commands/export.js')).addExport],
  ['synth', async () => (await import('./commands/synth.js')).addSynth],
  ['diff', async () => (await import('./commands/diff.js')).addDiff],
  ['compose', async () => (await import('./commands/compose.js')).addCompose],
  ['import', async () => (await import('./commands/import.js')).addImport],
  ['init', async () => (await import('./commands/init.js')).addInit],
  ['schema', async () => (await import('./commands/schema.js')).addSchema],
]);

async function main(): Promise<void> {
  guardOutput();
  process.on('uncaughtException', crash);
  const program = new Command('cdk8s-rocketmq')
    .description('Reviews and carries out changes to RocketMQ clusters, and looks after them.')
    .version(ownPackage().version)
    .showHelpAfterError('(add --help for usage)')
    // Commander would end the process at once, before a failure to print its help is known.
    .exitOverride();
  const named = COMMANDS.get(process.argv[2] ?? '');
  for (const load of named ? [named] : COMMANDS.values()) (await load())(program);
  try {
    await program.parseAsync();
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error.exitCode;
  }
}

void main();
