#!/usr/bin/env node
import { Command } from 'commander';
import { addApply } from './commands/apply';
import { addBench } from './commands/bench';
import { addCompose } from './commands/compose';
import { addConsumers } from './commands/consumers';
import { addDeadLetters } from './commands/dead-letters';
import { addDiff } from './commands/diff';
import { addExport } from './commands/export';
import { addImport } from './commands/import';
import { addInit } from './commands/init';
import { addPause } from './commands/pause';
import { addPeek } from './commands/peek';
import { addPlan } from './commands/plan';
import { addReset } from './commands/reset';
import { addRestart } from './commands/restart';
import { addResume } from './commands/resume';
import { addSend } from './commands/send';
import { addSkip } from './commands/skip';
import { addStatus } from './commands/status';
import { addTrace } from './commands/trace';
import { addUsage } from './commands/usage';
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
addTrace(program);
addConsumers(program);
addSkip(program);
addReset(program);
addDeadLetters(program);
addUsage(program);
addBench(program);
addRestart(program);
addPause(program);
addResume(program);
addExport(program);
addDiff(program);
addCompose(program);
addImport(program);
addInit(program);

// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});
void program.parseAsync();
