/** The dynamic provider's real methods. State refers to this module by name, so keep its path and its exports. */
import type { dynamic } from '@pulumi/pulumi';
import { isDeepStrictEqual } from 'node:util';
import { KubeApi } from '../lib/kubernetes/api';
import { KubeError } from '../lib/kubernetes/http';
import { configMapsOf, identify, isSameCluster, KubernetesIdentity, Sighting } from '../lib/kubernetes/identity';
import { kubeconfigAccess, KubeSettings } from '../lib/kubernetes/kubeconfig';
import { clusterId, DesiredState } from '../lib/model/desired-state';
import { publicationId, PublicationRef } from '../lib/model/publication';
import { IncompleteStateError } from '../lib/model/read-desired';
import { messageOf } from '../lib/support/text';
import {
  awaitPublication,
  PublicationState,
  publicationState,
  renderPublicationState,
} from '../lib/engine/await-publication';
import { ClusterClient, withClient } from '../lib/engine/cluster-client';
import { converge, inspect, Snapshot } from '../lib/engine/converge';
import { holderName } from '../lib/engine/holder';
import { readLiveDesired } from '../lib/engine/observe/live-desired';
import { statusOf } from '../lib/engine/status';
import { awaitReconciler } from './await-reconciler';
import { indexesOf, place } from './placement';
import { isDeclared, noteDeclared, objections } from './removal';
import { withRunbook } from './runbook';
import { about, allFinished, failPlainly } from './side-by-side';
import { ClusterInput, ClusterOutput, Inputs, outputOf, Outputs, Placement, PlacementInputs } from './state';
import { refreshRefusal } from './unreachable';

export { external } from './external-provider';

/** What a preview has for an input that is not known yet. */
const UNKNOWN = '04da6b54-80e4-46f7-96ec-b56ff0331ba9';

async function visit(
  inputs: Inputs,
  target: ClusterInput,
  work: (client: ClusterClient, desired: DesiredState) => Promise<Snapshot>,
): Promise<ClusterOutput> {
  return withClient(await kubeconfigAccess(inputs), target.namespace, async (client) => {
    const desired = await readLiveDesired(client.api, target.cluster, target.hash);
    return outputOf(statusOf(desired, await work(client, desired)));
  });
}

/** Looks for these indexes, and for whatever marked the Kubernetes cluster before. */
async function sight(
  settings: KubeSettings,
  indexes: readonly string[],
  before?: KubernetesIdentity,
): Promise<Sighting> {
  return identify(await kubeconfigAccess(settings), [...indexes, ...configMapsOf(before)]);
}

type Findings = Pick<Outputs, 'clusters' | 'unapplied'>;

/** Works on all clusters and publications side by side. Only a publication's own cluster comes before it. */
async function eachTarget(
  inputs: Inputs,
  work: (target: ClusterInput) => Promise<ClusterOutput>,
  onPublication: (api: KubeApi, ref: PublicationRef) => Promise<PublicationState>,
): Promise<Findings> {
  const clusters = new Map(inputs.targets.map((target) => [clusterId(target), about(clusterId(target), work(target))]));
  const follow = async (ref: PublicationRef): Promise<string[]> => {
    const [ownCluster] = await Promise.allSettled([clusters.get(clusterId(ref))]);
    if (ownCluster.status === 'rejected') throw new Error('not waited for, since its cluster failed');
    const current = await onPublication(new KubeApi(await kubeconfigAccess(inputs), ref.namespace), ref);
    return current.state === 'applied' ? [] : [`${publicationId(ref)}: ${renderPublicationState(current)}`];
  };
  const publications = inputs.publications.map((ref) => about(publicationId(ref), follow(ref)));
  await allFinished<unknown>([...clusters.values(), ...publications]).catch(failPlainly);
  return { clusters: await Promise.all(clusters.values()), unapplied: (await Promise.all(publications)).flat() };
}

async function bringAbout(inputs: Inputs): Promise<Outputs> {
  const timeoutMs = 1000 * inputs.timeoutSeconds;
  const logFor = (id: string) => (line: string) => console.log(`${id}: ${line}`);
  const { identity } = await sight(inputs, indexesOf(inputs.targets, inputs.publications)).catch(failPlainly);
  const findings = await eachTarget(
    inputs,
    (target) => {
      const options = { holder: holderName('pulumi up'), timeoutMs, log: logFor(clusterId(target)) };
      const work = async (client: ClusterClient, desired: DesiredState): Promise<Snapshot> => {
        const snapshot = await converge(client, desired, options);
        if (target.hasReconciler) await awaitReconciler(client.api, target.cluster, options);
        return snapshot;
      };
      return visit(inputs, target, work).catch((error: unknown) => {
        const cure = 'run pulumi up --refresh, which applies missing objects again';
        if (error instanceof IncompleteStateError) throw new Error(`${error.message}; ${cure}`);
        // After a stop that failed, Pulumi's state still has the StatefulSets that the engine deleted.
        if (messageOf(error).includes('is not applied in this version'))
          throw new Error(`${messageOf(error)}\nTo mend it, ${cure}.`);
        throw error;
      });
    },
    (api, ref) => awaitPublication(api, ref, timeoutMs, logFor(publicationId(ref))),
  );
  return { ...inputs, ...findings, kubernetes: identity };
}

type Objection = (error: unknown) => string | undefined;

/** Why the stored settings no longer lead to the chart's objects. Newer ones may, so this is drift and no error. */
async function whyOutOfReach(state: Outputs, objection?: Objection): Promise<string | undefined> {
  try {
    const { identity } = await sight(state, [], state.kubernetes);
    if (!state.kubernetes || isSameCluster(state.kubernetes, identity)) return undefined;
    return `the stored kubeconfig now leads to another Kubernetes cluster, at ${identity.host}`;
  } catch (error) {
    const isAnswer = error instanceof KubeError && error.status !== undefined && error.status !== 401;
    const refusal = objection?.(error) ?? (isAnswer ? messageOf(error) : undefined);
    return refusal === undefined ? messageOf(error) : failPlainly(withRunbook(refusal));
  }
}

/** A cluster whose manifests are missing or edited has drifted. */
async function look(state: Outputs, objection?: Objection): Promise<Findings> {
  const reason = await whyOutOfReach(state, objection);
  if (reason !== undefined) {
    return {
      clusters: state.clusters.map((cluster) => ({ ...cluster, drift: [reason] })),
      unapplied: state.publications.map((ref) => `${publicationId(ref)}: ${reason}`),
    };
  }
  return eachTarget(
    state,
    (target) =>
      visit(state, target, inspect).catch((error: unknown) => {
        if (!(error instanceof IncompleteStateError)) throw error;
        const nothing = { nameServerAddresses: [], nameServerPodIps: [], brokers: [], pending: [] };
        return { namespace: target.namespace, name: target.cluster, ...nothing, drift: [error.message] };
      }),
    publicationState,
  );
}

/** The Placement resource's only real method. What it returns as inputs is what Pulumi stores. */
export async function checkPlacement(
  olds: Partial<Placement>,
  news: PlacementInputs,
): Promise<dynamic.CheckResult<Partial<Placement>>> {
  const unchanged = { inputs: { ...olds } };
  if (Object.values(news).includes(UNKNOWN)) return unchanged;
  let sighting: Sighting;
  try {
    sighting = await sight(news, [...news.indexes, ...(olds.indexes ?? [])], olds.kubernetes);
  } catch (error) {
    return news.isPreview ? unchanged : { ...unchanged, failures: [{ property: '', reason: messageOf(error) }] };
  }
  const verdict = place(olds, news, sighting);
  if ('refusal' in verdict) return { ...unchanged, failures: [{ property: '', reason: withRunbook(verdict.refusal) }] };
  noteDeclared(news.indexes, sighting.identity);
  return { inputs: verdict.placement };
}

export async function check(olds: Partial<Inputs>, news: Inputs): Promise<dynamic.CheckResult<Inputs>> {
  if (!olds.targets || !Array.isArray(news.targets)) return { inputs: news };
  const staying = new Set(news.targets.map(clusterId));
  const targets = olds.targets.filter((target) => !staying.has(clusterId(target)));
  // The new settings are the ones with which Pulumi would delete, and the old ones may no longer work.
  const reasons = await objections(news, { targets, publications: [] });
  return { inputs: news, failures: reasons.map((reason) => ({ property: 'targets', reason })) };
}

const INPUTS = ['targets', 'publications', 'kubeconfig', 'context', 'timeoutSeconds', 'deleteUnreachable'] as const;

export async function diff(_id: string, olds: Outputs, news: Inputs): Promise<dynamic.DiffResult> {
  if (INPUTS.some((key) => !isDeepStrictEqual(olds[key], news[key]))) return { changes: true };
  if (!olds.kubernetes) return { changes: true };
  const { clusters, unapplied } = await look(olds);
  return {
    changes:
      unapplied.length > 0 ||
      clusters.some(({ drift }) => drift.length > 0) ||
      !isDeepStrictEqual(clusters, olds.clusters),
  };
}

export async function create(inputs: Inputs): Promise<dynamic.CreateResult<Outputs>> {
  return { id: 'rocketmq', outs: await bringAbout(inputs) };
}

export async function update(_id: string, _olds: Outputs, news: Inputs): Promise<dynamic.UpdateResult<Outputs>> {
  return { outs: await bringAbout(news) };
}

export async function read(id: string, state: Outputs): Promise<dynamic.ReadResult<Outputs>> {
  // Under `up --refresh --run-program` the provider has the program's kubeconfig, and the stored one may be dead.
  const hasNewSettings = isDeclared(indexesOf(state.targets, state.publications));
  const objection: Objection = (error) => (hasNewSettings ? undefined : refreshRefusal(state, error));
  return { id, props: { ...state, ...(await look(state, objection)) } };
}

/** It runs before the manifests are deleted, so failing here keeps all of them. */
export async function remove(_id: string, state: Outputs): Promise<void> {
  const reasons = await objections(state, state);
  if (reasons.length > 0) failPlainly(withRunbook(reasons.join('\n')));
}
