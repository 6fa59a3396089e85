#!/usr/bin/env node
import { Command } from 'commander';
import { addApply } from './commands/apply';
import { addDeadLetters } from './commands/dead-letters';
import { addDiff } from './commands/diff';
import { addExport } from './commands/export';
import { addImport } from './commands/import';
import { addInit } from './commands/init';
import { addPeek } from './commands/peek';
import { addPlan } from './commands/plan';
import { addReset } from './commands/reset';
import { addRestart } from './commands/restart';
import { addSend } from './commands/send';
import { addStatus } from './commands/status';
import { ownPackage } from './own-package';

const program = new Command('cdk8s-rocketmq')
  .description('Reviews and carries out changes to RocketMQ clusters on Kubernetes, and looks after them.')
  .version(ownPackage().version)
  .showHelpAfterError('(add --help for usage)');

addPlan(program);
addApply(program);
addStatus(program);
addSend(program);
addPeek(program);
addReset(program);
addDeadLetters(program);
addRestart(program);
addExport(program);
addDiff(program);
addImport(program);
addInit(program);

// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});
void program.parseAsync();
