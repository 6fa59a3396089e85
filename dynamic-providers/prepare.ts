import * as pulumi from '@pulumi/pulumi';
import { kubeconfigAccess, KubeSettings } from '../lib/kubernetes/kubeconfig';
import { clusterId, DesiredState } from '../lib/model/desired-state';
import { messageOf } from '../lib/model/text';
import { withClient } from '../lib/engine/cluster-client';
import { inspect } from '../lib/engine/converge';
import { renderPlan } from '../lib/engine/render';

/** Prints each cluster's plan, and refuses an unsafe one before anything is applied. It changes nothing. */
export async function prepare(
  owner: pulumi.Resource,
  clusters: readonly DesiredState[],
  settings: KubeSettings,
): Promise<void> {
  for (const desired of clusters) {
    const refuse = (reason: string): never => {
      throw new pulumi.ResourceError(`${clusterId(desired)}: ${reason}`, owner, true);
    };
    const { plan } = await kubeconfigAccess(settings)
      .then((access) => withClient(access, desired.namespace, (client) => inspect(client, desired)))
      .catch((error: unknown) => refuse(messageOf(error)));
    const { refusals } = plan;
    if (refusals.length > 0) refuse(`refused: ${refusals.join('\nrefused: ')}`);

    const lines = renderPlan(plan);
    const level = plan.pending.length > 0 ? 'warn' : 'info';
    if (lines.length > 0) await pulumi.log[level]([`plan for ${clusterId(desired)}:`, ...lines].join('\n  '), owner);
  }
}
