import { Command } from 'commander';
import { awaitPublication } from '../../engine/await-publication';
import { converge, DEFAULT_TIMEOUT_SECONDS } from '../../engine/converge';
import { holderName } from '../../engine/holder';
import { upkeep } from '../../engine/round';
import { indexName } from '../../model/names';
import { hashOfIndex } from '../../model/read-desired';
import { forEachTarget, logFor, Work } from '../each-target';
import { manifestsCommand, seconds } from '../flags';
import { planResult, publicationResult } from '../output/plan-results';
import { Result } from '../output/result';
import { LiveOptions } from '../reach';
import { run } from '../runner';

interface ApplyOptions extends LiveOptions {
  /** In seconds. */
  readonly timeout: number;
}

function apply(path: string | undefined, options: ApplyOptions): Promise<Result> {
  const timeoutMs = 1000 * options.timeout;
  const onCluster: Work['onCluster'] = async (client, desired) => {
    const options = { holder: holderName('cdk8s-rocketmq apply'), log: logFor(desired) };
    const index = indexName(desired.cluster);
    if (hashOfIndex(await client.api.get('ConfigMap', index)) !== desired.hash) {
      await upkeep(client, desired.cluster, { ...options, desired });
      const cure = path === undefined ? 'it has just changed, so run this again' : `run kubectl apply -f ${path} first`;
      throw new Error(`ConfigMap/${index} is not applied in this version; ${cure}`);
    }
    return planResult(
      await converge(client, desired, { ...options, timeoutMs, wasApplied: true }),
      desired.stopped ? 'stopped' : 'converged',
    );
  };
  return forEachTarget(path, options, {
    acts: true,
    onCluster,
    onPublication: async ({ api }, publication) =>
      publicationResult(await awaitPublication(api, publication, timeoutMs, logFor(publication))),
  });
}

export function addApply(program: Command): void {
  manifestsCommand(program, 'apply', {
    description: 'Do the stateful steps for manifests that have been applied.',
    examples: ['dist/', '-n mq --cluster orders'],
    codes: '0 done, 2 done with changes pending, 1 refused or failed',
  })
    .option('--timeout <seconds>', 'give up after this long', seconds, DEFAULT_TIMEOUT_SECONDS)
    .action((path: string | undefined, options: ApplyOptions) => run(options, () => apply(path, options)));
}
