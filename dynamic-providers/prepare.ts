import * as pulumi from '@pulumi/pulumi';
import { kubeconfigAccess, KubeSettings } from '../lib/kubernetes/kubeconfig';
import { clusterId, DesiredState } from '../lib/model/desired-state';
import { isTemporary } from '../lib/model/memory';
import { messageOf } from '../lib/model/text';
import { ClusterClient, withClient } from '../lib/engine/cluster-client';
import { hasReconciler, inspect, Snapshot } from '../lib/engine/converge';
import { holderName } from '../lib/engine/holder';
import { act, upkeep } from '../lib/engine/round';
import { renderPlan } from '../lib/engine/render';
import { withRunbook } from './runbook';
import { about, allFinished } from './side-by-side';

/** Prints each cluster's plan, and refuses an unsafe one before anything is applied. A preview changes nothing. */
export async function prepare(
  owner: pulumi.Resource,
  clusters: readonly DesiredState[],
  settings: KubeSettings,
): Promise<void> {
  try {
    await allFinished(clusters.map((desired) => about(clusterId(desired), prepareOne(owner, desired, settings))));
  } catch (error) {
    throw new pulumi.ResourceError(messageOf(error), owner, true);
  }
}

async function prepareOne(owner: pulumi.Resource, desired: DesiredState, settings: KubeSettings): Promise<void> {
  const access = await kubeconfigAccess(settings);
  const { plan } = await withClient(access, desired.namespace, async (client) => {
    const snapshot = await inspect(client, desired);
    if (pulumi.runtime.isDryRun()) return snapshot;
    await createDeletedClaims(owner, client, desired, snapshot);
    await reopenGroups(owner, client, desired, snapshot);
    return snapshot;
  });
  const { refusals } = plan;
  if (refusals.length > 0) throw new Error(withRunbook(`refused: ${refusals.join('\nrefused: ')}`));

  const lines = renderPlan(plan);
  const level = plan.pending.length > 0 ? 'warn' : 'info';
  if (lines.length > 0) await pulumi.log[level]([`plan for ${clusterId(desired)}:`, ...lines].join('\n  '), owner);
}

/** Pulumi takes a deleted claim to be there still, so any update of it would fail before the engine has its turn. */
async function createDeletedClaims(
  owner: pulumi.Resource,
  client: ClusterClient,
  { cluster }: DesiredState,
  snapshot: Snapshot,
): Promise<void> {
  const { plan } = snapshot;
  const tasks = plan.tasks.filter(({ actions }) => actions.some(({ type }) => type === 'createClaim'));
  const outcomes = await act(
    client,
    { cluster, holder: holderName('pulumi up') },
    { ...snapshot, plan: { ...plan, tasks } },
  );
  // The engine tries again, and this run may be the one that mends the cause, such as a quota.
  for (const { task, error } of outcomes)
    if (error !== undefined) await pulumi.log.warn(`${cluster}: cannot create ${task.what}: ${error}`, owner);
}

/**
 * An `up` that was killed in a roll leaves a group closed. If this one is refused, or Kubernetes turns one of its
 * objects away, it never gets as far as the engine. So it serves first.
 */
async function reopenGroups(
  owner: pulumi.Resource,
  client: ClusterClient,
  desired: DesiredState,
  { observed, plan }: Snapshot,
): Promise<void> {
  const isRolling = observed.memory.groups.some(({ fence }) => isTemporary(fence));
  if (!isRolling || (await hasReconciler(client, desired.cluster))) return;
  const log = (line: string): void => void pulumi.log.info(`${clusterId(desired)}: ${line}`, owner);
  const isLast = plan.refusals.length > 0;
  await upkeep(client, desired.cluster, { holder: holderName('pulumi up'), log, desired, isLast, isAlone: true });
}
