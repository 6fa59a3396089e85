import * as pulumi from '@pulumi/pulumi';
import { KubeApi } from '../lib/kubernetes/api';
import { kubeconfigAccess, KubeSettings } from '../lib/kubernetes/kubeconfig';
import { clusterId, DesiredState } from '../lib/model/desired-state';
import { Manifest } from '../lib/model/manifest';
import { isTemporary } from '../lib/model/memory';
import { Publication } from '../lib/model/publication';
import { messageOf, printable } from '../lib/support/text';
import { ClusterClient, withClient } from '../lib/engine/cluster-client';
import { hasReconciler, inspect, Snapshot } from '../lib/engine/converge';
import { holderName } from '../lib/engine/holder';
import { act, upkeep } from '../lib/engine/round';
import { newsLines } from '../lib/review/lines';
import { risksOfShipping, Shipment, shipmentsOf, unreadable } from '../lib/review/live';
import { renderPreview } from '../lib/review/preview';
import { joined } from '../lib/review/report';
import { risksOfPlan } from '../lib/review/review';
import { withRunbook } from './runbook';
import { about, allFinished } from './side-by-side';

/** What a chart holds. */
export interface Content {
  readonly clusters: readonly DesiredState[];
  readonly published: readonly Publication[];
  readonly objects: readonly Manifest[];
}

/** Prints each cluster's plan, and refuses an unsafe one before anything is applied. A preview changes nothing. */
export async function prepare(owner: pulumi.Resource, content: Content, settings: KubeSettings): Promise<void> {
  const prepareOne = (shipment: Shipment): Promise<void> =>
    shipment.desired
      ? prepareCluster(owner, shipment, shipment.desired, settings)
      : printRisks(owner, shipment, settings);
  try {
    const shipments = shipmentsOf(content.clusters, content.published, content.objects);
    await allFinished(shipments.map((shipment) => about(clusterId(shipment), prepareOne(shipment))));
  } catch (error) {
    throw new pulumi.ResourceError(messageOf(error), owner, true);
  }
}

async function prepareCluster(
  owner: pulumi.Resource,
  shipment: Shipment,
  desired: DesiredState,
  settings: KubeSettings,
): Promise<void> {
  const access = await kubeconfigAccess(settings);
  const { plan, review } = await withClient(access, desired.namespace, async (client) => {
    const snapshot = await inspect(client, desired);
    const review = joined([await risksOfShipping(client.api, shipment), risksOfPlan(snapshot.plan)]);
    if (!pulumi.runtime.isDryRun()) {
      await createDeletedClaims(owner, client, desired, snapshot);
      await reopenGroups(owner, client, desired, snapshot);
    }
    return { plan: snapshot.plan, review };
  });
  const { refusals } = plan;
  const lines = refusals.length > 0 ? newsLines(review) : renderPreview(plan, review);
  await printPlan(owner, clusterId(desired), lines, plan.pending.length > 0 || review.losses.length > 0);
  if (refusals.length > 0) throw new Error(withRunbook(`refused: ${refusals.join('\nrefused: ')}`));
}

/** An application's chart has no plan of its own, and can be previewed with no Kubernetes at hand. */
async function printRisks(owner: pulumi.Resource, shipment: Shipment, settings: KubeSettings): Promise<void> {
  const review = await kubeconfigAccess(settings).then(
    (access) => risksOfShipping(new KubeApi(access, shipment.namespace), shipment),
    unreadable,
  );
  await printPlan(owner, clusterId(shipment), newsLines(review), review.losses.length > 0);
}

export async function printPlan(
  owner: pulumi.Resource,
  id: string,
  lines: readonly string[],
  warns: boolean,
): Promise<void> {
  const text = [`plan for ${id}:`, ...lines.flatMap((line) => line.split('\n')).map(printable)].join('\n  ');
  if (lines.length > 0) await pulumi.log[warns ? 'warn' : 'info'](text, owner);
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
