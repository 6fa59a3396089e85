/** The dynamic provider's real methods. State refers to this module by name, so keep its path and its exports. */
import type { dynamic } from '@pulumi/pulumi';
import { isDeepStrictEqual } from 'node:util';
import { KubeApi } from '../lib/kubernetes/api';
import { KubeError } from '../lib/kubernetes/http';
import { kubeconfigAccess } from '../lib/kubernetes/kubeconfig';
import { clusterId, DesiredState } from '../lib/model/desired-state';
import { indexName } from '../lib/model/names';
import { publicationId, PublicationRef } from '../lib/model/publication';
import { IncompleteStateError } from '../lib/model/read-desired';
import { messageOf } from '../lib/model/text';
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
import { ClusterInput, ClusterOutput, Inputs, outputOf, Outputs } from './state';

/** Pulumi prints an error's stack, which says nothing about a cluster. */
function plain(message: string): Error {
  return Object.assign(new Error(message), { stack: message });
}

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

async function eachTarget(
  inputs: Inputs,
  work: (target: ClusterInput) => Promise<ClusterOutput>,
  onPublication: (api: KubeApi, ref: PublicationRef) => Promise<PublicationState>,
): Promise<Outputs> {
  const clusters: ClusterOutput[] = [];
  for (const target of inputs.targets) {
    try {
      clusters.push(await work(target));
    } catch (error) {
      throw plain(`${clusterId(target)}: ${messageOf(error)}`);
    }
  }
  const unapplied: string[] = [];
  for (const ref of inputs.publications) {
    try {
      const current = await onPublication(new KubeApi(await kubeconfigAccess(inputs), ref.namespace), ref);
      if (current.state !== 'applied') unapplied.push(`${publicationId(ref)}: ${renderPublicationState(current)}`);
    } catch (error) {
      throw plain(`${publicationId(ref)}: ${messageOf(error)}`);
    }
  }
  return { ...inputs, clusters, unapplied };
}

function bringAbout(inputs: Inputs): Promise<Outputs> {
  const timeoutMs = 1000 * inputs.timeoutSeconds;
  const logFor = (id: string) => (line: string) => console.log(`${id}: ${line}`);
  return eachTarget(
    inputs,
    (target) => {
      const options = { holder: holderName('pulumi up'), timeoutMs, log: logFor(clusterId(target)) };
      return visit(inputs, target, (client, desired) => converge(client, desired, options));
    },
    (api, ref) => awaitPublication(api, ref, timeoutMs, logFor(publicationId(ref))),
  );
}

/** A cluster whose manifests are missing or edited has drifted. One that cannot be reached is an error. */
function look(state: Outputs): Promise<Outputs> {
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

/** Why these clusters may not go. Protection ends with the cluster: one that is gone already is no loss. */
async function objections(state: Inputs, leaving: readonly ClusterInput[]): Promise<string[]> {
  const reasons: string[] = [];
  for (const target of leaving.filter(({ deletionProtection }) => deletionProtection)) {
    const name = `RocketMQ cluster ${clusterId(target)}`;
    try {
      const api = new KubeApi(await kubeconfigAccess(state), target.namespace);
      if (await api.get('ConfigMap', indexName(target.cluster))) {
        reasons.push(
          `${name} has deletionProtection; to remove or rename it, first run an up with deletionProtection: false`,
        );
      }
    } catch (error) {
      const unreachable = !(error instanceof KubeError) || error.status === undefined;
      if (unreachable && (state.deleteUnreachable || process.env.PULUMI_K8S_DELETE_UNREACHABLE === 'true')) continue;
      reasons.push(
        `${name} has deletionProtection and may still exist (${messageOf(error)}); ` +
          'if its Kubernetes cluster is gone for good, set PULUMI_K8S_DELETE_UNREACHABLE=true',
      );
    }
  }
  return reasons;
}

export async function check(olds: Partial<Inputs>, news: Inputs): Promise<dynamic.CheckResult<Inputs>> {
  // In a preview, an input that is not known yet is a placeholder string.
  if (!olds.targets || !Array.isArray(news.targets)) return { inputs: news };
  const staying = new Set(news.targets.map(clusterId));
  const reasons = await objections(
    olds as Inputs,
    olds.targets.filter((target) => !staying.has(clusterId(target))),
  );
  return { inputs: news, failures: reasons.map((reason) => ({ property: 'targets', reason })) };
}

const INPUTS = ['targets', 'publications', 'kubeconfig', 'context', 'timeoutSeconds', 'deleteUnreachable'] as const;

export async function diff(_id: string, olds: Outputs, news: Inputs): Promise<dynamic.DiffResult> {
  if (INPUTS.some((key) => !isDeepStrictEqual(olds[key], news[key]))) return { changes: true };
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
  return { id, props: await look(state) };
}

/** It runs before the manifests are deleted, so failing here keeps all of them. */
export async function remove(_id: string, state: Outputs): Promise<void> {
  const reasons = await objections(state, state.targets);
  if (reasons.length > 0) throw plain(reasons.join('\n'));
}
