import { Command } from 'commander';
import { readSource } from '../../diff/reading/manifests';
import { forEachTarget } from '../each-target';
import { manifestsCommand } from '../flags';
import { previewsOf } from '../output/plan-results';
import { Result } from '../output/result';
import { LiveOptions } from '../reach';
import { run } from '../runner';

function plan(path: string | undefined, options: LiveOptions): Promise<Result> {
  const source = path === undefined ? undefined : readSource(path);
  return forEachTarget(path, options, { source, ...previewsOf(source) });
}

export function addPlan(program: Command): void {
  manifestsCommand(program, 'plan', {
    description: 'List what would be done, and change nothing.',
    examples: ['dist/', '-n mq'],
    codes: '0 nothing to do, 2 there is, 1 refused or failed',
  }).action((path: string | undefined, options: LiveOptions) => run(options, () => plan(path, options)));
}
