import { kubeconfigAccess, KubeSettings } from '../kubernetes/kubeconfig';
import { clusterId, DesiredState } from '../model/desired-state';
import { clustersIn } from '../model/read-desired';
import { messageOf } from '../model/text';
import { ClusterClient, withClient } from '../reconcile/cluster-client';
import { converge, DEFAULT_TIMEOUT_SECONDS, inspect, Snapshot } from '../reconcile/converge';
import { holderName } from '../reconcile/holder';
import { unappliedObjects } from '../reconcile/plan/applied';
import { renderPlan } from '../reconcile/render';
import { statusOf } from '../reconcile/status';
import { readManifests } from './manifests';
import { renderStatus } from './status-table';

export const ExitCode = { ok: 0, failed: 1, different: 2 } as const;

export interface CommandOptions extends KubeSettings {
  /** @default every cluster in the manifests */
  readonly cluster?: string;
  /** @default false */
  readonly json?: boolean;
  /** In seconds. @default 2400 */
  readonly timeout?: number;
}

interface Result {
  readonly code: number;
  readonly lines: readonly string[];
  readonly json: object;
}

type Work = (client: ClusterClient, desired: DesiredState) => Promise<Result>;

export function selectClusters(path: string, wanted: string | undefined): DesiredState[] {
  const all = clustersIn(readManifests(path));
  if (all.length === 0) throw new Error(`${path} holds no RocketMQ cluster; give the output of cdk8s synth`);
  const twice = all.map(clusterId).find((id, i, ids) => ids.indexOf(id) !== i);
  if (twice) throw new Error(`${path} holds cluster ${twice} twice; give the one file or directory that is meant`);
  const chosen = all.filter(
    (desired) => wanted === undefined || [desired.cluster, clusterId(desired)].includes(wanted),
  );
  if (chosen.length === 0)
    throw new Error(`${path} has no cluster "${wanted}"; choose from ${all.map(clusterId).join(', ')}`);
  return chosen;
}

/** One cluster that fails does not keep the others from their turn. */
async function forEachCluster(path: string, options: CommandOptions, work: Work): Promise<number> {
  const clusters = selectClusters(path, options.cluster);
  const access = await kubeconfigAccess(options);
  const results: Result[] = [];
  for (const desired of clusters) {
    const identity = { namespace: desired.namespace, name: desired.cluster };
    try {
      const result = await withClient(access, desired.namespace, (client) => work(client, desired));
      if (!options.json) console.log([`${clusterId(desired)}:`, ...result.lines].join('\n  '));
      results.push({ ...result, json: { ...identity, ...result.json } });
    } catch (error) {
      console.error(`error: ${clusterId(desired)}: ${messageOf(error)}`);
      results.push({ code: ExitCode.failed, lines: [], json: { ...identity, error: messageOf(error) } });
    }
  }
  if (options.json) console.log(JSON.stringify({ clusters: results.map(({ json }) => json) }, undefined, 2));
  const codes = results.map(({ code }) => code);
  return codes.includes(ExitCode.failed) ? ExitCode.failed : Math.max(...codes);
}

function planResult({ plan: result }: Snapshot, whenEmpty: string): Result {
  const { steps, pending, refusals, notes, faults } = result;
  const lines = renderPlan(result);
  const differs = steps.length + pending.length > 0 ? ExitCode.different : ExitCode.ok;
  return {
    code: refusals.length > 0 ? ExitCode.failed : differs,
    lines: lines.length > 0 ? lines : [whenEmpty],
    json: { steps, pending, refusals, notes, faults: faults.map(({ pod, reason }) => ({ pod, reason })) },
  };
}

export function plan(path: string, options: CommandOptions): Promise<number> {
  return forEachCluster(path, options, async (client, desired) =>
    planResult(await inspect(client, desired), 'nothing to do'),
  );
}

export function apply(path: string, options: CommandOptions): Promise<number> {
  const timeoutMs = 1000 * (options.timeout ?? DEFAULT_TIMEOUT_SECONDS);
  return forEachCluster(path, options, async (client, desired) => {
    const log = (line: string): void => console.error(`${clusterId(desired)}: ${line}`);
    const check = ({ observed }: Snapshot): void => {
      const [first] = unappliedObjects(desired, observed);
      if (first) throw new Error(`${first} is not applied in this version; run kubectl apply -f ${path} first`);
    };
    return planResult(
      await converge(client, desired, { holder: holderName('cdk8s-rocketmq apply'), timeoutMs, log, onRound: check }),
      'converged',
    );
  });
}

export function status(path: string, options: CommandOptions): Promise<number> {
  return forEachCluster(path, options, async (client, desired) => {
    const json = statusOf(desired, await inspect(client, desired));
    return { code: json.converged ? ExitCode.ok : ExitCode.different, lines: renderStatus(json), json };
  });
}
