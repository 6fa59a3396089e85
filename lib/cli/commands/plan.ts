import { Command } from 'commander';
import { readSource } from '../../diff/reading/manifests';
import { inspectExternal } from '../../engine/external/run';
import { DeclaringOptions, forEachChart, withDeclaringFlags } from '../by-address';
import { manifestsCommand } from '../flags';
import { externalResult, previewsOf } from '../output/plan-results';
import { Result } from '../output/result';
import { withProgress } from '../output/terminal';
import { run } from '../runner';

function plan(path: string | undefined, options: DeclaringOptions): Promise<Result> {
  const source = path === undefined ? undefined : readSource(path);
  return forEachChart(path, options, {
    source,
    ...previewsOf(source),
    onAddress: async (delivery) =>
      externalResult(
        await withProgress(`reading the cluster of ${delivery.declaration.owner}`, () => inspectExternal(delivery)),
        'nothing to do',
      ),
  });
}

export function addPlan(program: Command): void {
  const command = manifestsCommand(program, 'plan', {
    description: 'List what would be done, and change nothing.',
    examples: ['dist/', '-n mq', 'dist/ --name-server localhost:9876'],
    codes: '0 nothing to do, 2 there is, 1 refused or failed',
  });
  withDeclaringFlags(command).action((path: string | undefined, options: DeclaringOptions) =>
    run(options, () => plan(path, options)),
  );
}
