import { DESIRED_FORMAT, DesiredState, Index, INDEX_KEY, SHARD_KEY, Topology } from './desired-state';
import { hashOf } from './hash';
import { Manifest, roleOf } from './manifest';
import { topologyName } from './names';
import { readStored } from './stored';

const CURE = 'synthesize it again, and do not edit the result';

/** A shard is absent or belongs to another index, as happens midway through an apply. */
export class IncompleteStateError extends Error {}

/** Hashes the content and not its layout, so that a formatter run over a GitOps repository changes nothing. */
export function contentHash(text: string | undefined): string | undefined {
  try {
    return hashOf(JSON.parse(text ?? ''));
  } catch {
    return undefined;
  }
}

/** Assembles one cluster's desired state from its index and the objects beside it. */
export function readDesired(indexObject: Manifest, objects: readonly Manifest[]): DesiredState {
  const { name, namespace = 'default' } = indexObject.metadata;
  const text = indexObject.data?.[INDEX_KEY];
  const index = readStored(Index, DESIRED_FORMAT, text, `ConfigMap ${namespace}/${name}`, CURE);

  const shardName = topologyName(index.cluster);
  const place = `ConfigMap ${namespace}/${shardName}`;
  const shard = objects.find(
    ({ kind, metadata }) => kind === 'ConfigMap' && metadata.name === shardName && metadata.namespace === namespace,
  )?.data?.[SHARD_KEY];
  if (shard === undefined) throw new IncompleteStateError(`${place} is missing; it belongs with ${name}`);
  if (contentHash(shard) !== index.shards[shardName]) {
    throw new IncompleteStateError(`${place} does not match ${name}; both must come unedited from one synthesis`);
  }
  const topology = readStored(Topology, DESIRED_FORMAT, shard, place, CURE);
  return { ...topology, namespace, cluster: index.cluster, hash: contentHash(text) ?? '', index };
}

/** Finds every cluster in a set of manifests. */
export function clustersIn(objects: readonly Manifest[]): DesiredState[] {
  return objects.filter((object) => roleOf(object) === 'index').map((index) => readDesired(index, objects));
}
