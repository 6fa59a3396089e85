import * as pulumi from '@pulumi/pulumi';
import { kubeconfigAccess, KubeSettings } from '../lib/kubernetes/kubeconfig';
import { clusterId, DesiredState } from '../lib/model/desired-state';
import { messageOf } from '../lib/model/text';
import { withClient } from '../lib/engine/cluster-client';
import { inspect } from '../lib/engine/converge';
import { renderPlan } from '../lib/engine/render';
import { about, allFinished } from './side-by-side';

/** Prints each cluster's plan, and refuses an unsafe one before anything is applied. It changes nothing. */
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
  const { plan } = await withClient(access, desired.namespace, (client) => inspect(client, desired));
  const { refusals } = plan;
  if (refusals.length > 0) throw new Error(`refused: ${refusals.join('\nrefused: ')}`);

  const lines = renderPlan(plan);
  const level = plan.pending.length > 0 ? 'warn' : 'info';
  if (lines.length > 0) await pulumi.log[level]([`plan for ${clusterId(desired)}:`, ...lines].join('\n  '), owner);
}
