import { Command } from 'commander';
import { askForRestart, planRestart } from '../../admin/restart';
import { ClusterClient, withClient } from '../../engine/cluster-client';
import { converge, ConvergeOptions, DEFAULT_TIMEOUT_SECONDS } from '../../engine/converge';
import { holderName } from '../../engine/holder';
import { accessAs } from '../../engine/reader';
import { renderPlan } from '../../engine/render';
import { DesiredState } from '../../model/desired-state';
import { Annotation } from '../../model/names';
import { count, messageOf } from '../../support/text';
import { logFor } from '../each-target';
import { namespaceCommand, seconds } from '../flags';
import { inNamespace, LiveOptions, NamespaceWork } from '../reach';
import { run } from '../runner';
import { ExitCode, NOT_YET, Result } from '../output/result';
import { planLine } from '../output/status-table';
import { liveDesired } from '../targets';
import { toned } from '../output/terminal';

export interface RestartOptions {
  readonly yes?: boolean;
  /** In seconds. */
  readonly timeout: number;
}

export const prepareRestart =
  (names: readonly string[], { yes = false, timeout }: RestartOptions): NamespaceWork =>
  (access, { namespace, cluster }) =>
    // The engine acts only with its own logins.
    withClient(yes ? accessAs(access, undefined) : access, namespace, async (client) => {
      const desired = await liveDesired(client.api, cluster);
      const settings = {
        holder: holderName('cdk8s-rocketmq restart'),
        log: logFor(desired),
        timeoutMs: 1000 * timeout,
      };
      return restart(client, desired, names, yes ? settings : undefined);
    });

/** Without `settings` it only shows the plan. */
export async function restart(
  client: ClusterClient,
  desired: DesiredState,
  names: readonly string[],
  settings: ConvergeOptions | undefined,
): Promise<Result> {
  const { pods, plan } = await planRestart(client, desired, names);
  const json = {
    pods: pods.map(({ metadata }) => metadata.name),
    applied: settings !== undefined,
    steps: plan.steps,
    problems: plan.problems,
  };
  if (!settings) {
    const lines = [...renderPlan(plan).map(planLine), `would restart ${count(pods.length, 'pod')}`, NOT_YET];
    return { code: ExitCode.different, lines, json };
  }
  let asked = 0;
  try {
    for (const pod of pods) {
      await askForRestart(client, pod);
      asked++;
    }
    await converge(client, desired, settings);
  } catch (error) {
    if (asked === 0) throw error;
    const takeBack = `kubectl -n ${desired.namespace} annotate pods -l cdk8s-rocketmq/cluster=${desired.cluster} ${Annotation.restart}-`;
    const rest = `Restarts that are left stay asked for. The reconciler or apply goes on with them; to take them back:\n  ${takeBack}`;
    throw new Error(`${messageOf(error)}\n${rest}`, { cause: error });
  }
  return { code: ExitCode.ok, lines: [toned('good', `restarted ${count(pods.length, 'pod')}`)], json };
}

export function addRestart(program: Command): void {
  namespaceCommand(program, 'restart', {
    description: 'Restart servers as carefully as a roll does. Without --yes it only shows the steps.',
    examples: ['orders-0-1-0 -n mq', 'orders-0 --yes -n mq', '--yes -n mq'],
    codes: '0 done, 2 only shown, 1 blocked or failed',
  })
    .argument('[names...]', 'pods or broker groups (default: every name server, controller and broker)')
    .option('-y, --yes', 'do it')
    .option('--timeout <seconds>', 'give up after this long', seconds, DEFAULT_TIMEOUT_SECONDS)
    .action((names: string[], options: LiveOptions & RestartOptions) =>
      run(options, () => inNamespace(options, prepareRestart(names, options))),
    );
}
