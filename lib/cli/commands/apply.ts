import { Command } from 'commander';
import { readSource } from '../../diff/reading/manifests';
import { awaitPublication } from '../../engine/await-publication';
import { converge, DEFAULT_TIMEOUT_SECONDS } from '../../engine/converge';
import { convergeExternal } from '../../engine/external/run';
import { holderName } from '../../engine/holder';
import { Plan } from '../../engine/plan/plan';
import { upkeep } from '../../engine/round';
import { indexName } from '../../model/names';
import { hashOfIndex } from '../../model/read-desired';
import { newsLines } from '../../review/lines';
import { joined } from '../../review/report';
import { risksOfPlan } from '../../review/review';
import { DeclaringOptions, forEachChart, withDeclaringFlags } from '../by-address';
import { logAs, logFor, Work } from '../each-target';
import { manifestsCommand, seconds } from '../flags';
import { externalResult, planResult, publicationResult } from '../output/plan-results';
import { Result } from '../output/result';
import { run } from '../runner';

interface ApplyOptions extends DeclaringOptions {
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
  return forEachChart(path, options, {
    acts: true,
    source: path === undefined ? undefined : readSource(path),
    async onAddress(delivery) {
      const log = logAs(delivery.declaration.owner);
      const onFirstPlan = (plan: Plan): void => newsLines(joined([risksOfPlan(plan)])).forEach((line) => log(line));
      return externalResult(await convergeExternal(delivery, { timeoutMs, log, onFirstPlan }), 'converged');
    },
    onCluster,
    onPublication: async ({ api }, publication) =>
      publicationResult(await awaitPublication(api, publication, timeoutMs, logFor(publication))),
  });
}

export function addApply(program: Command): void {
  const command = manifestsCommand(program, 'apply', {
    description:
      'Do the stateful steps for manifests that have been applied, or give their entries to a cluster at an address.',
    examples: ['dist/', '-n mq --cluster orders', 'dist/ --name-server localhost:9876'],
    codes: '0 done, 2 done with changes pending, 1 refused or failed',
  });
  withDeclaringFlags(command)
    .option('--timeout <seconds>', 'give up after this long', seconds, DEFAULT_TIMEOUT_SECONDS)
    .action((path: string | undefined, options: ApplyOptions) => run(options, () => apply(path, options)));
}
