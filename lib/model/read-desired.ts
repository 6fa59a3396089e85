import { DESIRED_FORMAT, DesiredState, Index, INDEX_KEY, SHARD_KEY, Topology } from './desired-state';
import { Entries, EntryShard } from './entries/entries';
import {
  EXTERNAL_FORMAT,
  EXTERNAL_KEY,
  EXTERNAL_ROLE,
  externalName,
  ExternalSettings,
  ExternalState,
} from './external';
import { hashOf } from '../support/hash';
import { Manifest, roleOf } from './manifest';
import { indexName, Label, publicationName, topologyName } from './names';
import { expectationIn, Publication } from './publication';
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

const indexHashes = new WeakMap<Manifest, string | undefined>();

/** Remembered, since each plan asks for it several times. */
export function hashOfIndex(index: Manifest | undefined): string | undefined {
  if (index && !indexHashes.has(index)) indexHashes.set(index, contentHash(index.data?.[INDEX_KEY]));
  return index && indexHashes.get(index);
}

/** The shards that have been read, by their hashes. Two versions of a cluster have most of theirs in common. */
export type KnownShards = Map<string, { readonly text: string; readonly entries: Entries }>;

/** An index, with the shards that it lists. */
class Sharded {
  readonly namespace: string;
  readonly index: Index;
  readonly hash: string;

  constructor(
    private readonly indexObject: Manifest,
    private readonly objects: readonly Manifest[],
  ) {
    const { name, namespace = 'default' } = indexObject.metadata;
    this.namespace = namespace;
    this.index = readStored(Index, DESIRED_FORMAT, indexObject.data?.[INDEX_KEY], this.place(name), CURE);
    this.hash = hashOfIndex(indexObject) ?? '';
    const { cluster } = this.index;
    const owner = indexObject.metadata.labels?.[Label.owner];
    const ownName = roleOf(indexObject) === EXTERNAL_ROLE ? externalName(cluster) : indexName(cluster);
    const synthesized = owner === undefined ? ownName : publicationName(cluster, owner);
    if (name !== synthesized)
      throw new Error(
        `${this.place(name)} was synthesized as ${synthesized}, and servers find each other by such names; ` +
          "rename no object, as Kustomize's namePrefix and nameSuffix do, and give the cluster its name in the chart",
      );
  }

  topology(): Topology {
    const name = topologyName(this.index.cluster);
    return readStored(Topology, DESIRED_FORMAT, this.shard(name), this.place(name), CURE);
  }

  entries(known: KnownShards = new Map()): Entries {
    const shards = Object.keys(this.index.shards)
      .filter((name) => name !== topologyName(this.index.cluster))
      .map((name) => this.entriesIn(name, known));
    const sorted = <T extends { name: string }>(items: T[]): T[] => items.sort((a, b) => (a.name < b.name ? -1 : 1));
    return {
      topics: sorted(shards.flatMap(({ topics }) => topics)),
      consumerGroups: sorted(shards.flatMap(({ consumerGroups }) => consumerGroups)),
      users: sorted(shards.flatMap(({ users }) => users)),
    };
  }

  private entriesIn(name: string, known: KnownShards): Entries {
    const hash = this.index.shards[name] ?? '';
    const same = known.get(hash);
    if (same && same.text === this.textOf(name)) return same.entries;
    const text = this.shard(name);
    const entries = readStored(EntryShard, DESIRED_FORMAT, text, this.place(name), CURE);
    known.set(hash, { text, entries });
    return entries;
  }

  private textOf(name: string): string | undefined {
    return this.objects.find(
      ({ kind, metadata }) => kind === 'ConfigMap' && metadata.name === name && metadata.namespace === this.namespace,
    )?.data?.[SHARD_KEY];
  }

  private shard(name: string): string {
    const index = this.indexObject.metadata.name;
    const text = this.textOf(name);
    if (text === undefined) throw new IncompleteStateError(`${this.place(name)} is missing; it belongs with ${index}`);
    if (contentHash(text) !== this.index.shards[name]) {
      throw new IncompleteStateError(
        `${this.place(name)} does not match ${index}; both must come unedited from one synthesis`,
      );
    }
    return text;
  }

  private place(name: string): string {
    return `ConfigMap ${this.namespace}/${name}`;
  }
}

/** Assembles one cluster's desired state from its index and the objects beside it. */
export function readDesired(indexObject: Manifest, objects: readonly Manifest[], known?: KnownShards): DesiredState {
  const state = new Sharded(indexObject, objects);
  const { namespace, index, hash } = state;
  return { ...state.topology(), entries: state.entries(known), namespace, cluster: index.cluster, hash, index };
}

export function readPublication(indexObject: Manifest, objects: readonly Manifest[]): Publication {
  const state = new Sharded(indexObject, objects);
  const owner = indexObject.metadata.labels?.[Label.owner] ?? '';
  return {
    namespace: state.namespace,
    cluster: state.index.cluster,
    owner,
    hash: state.hash,
    entries: state.entries(),
    expected: expectationIn(indexObject),
    clientSecrets: state.index.clientSecrets,
  };
}

/** Finds every cluster in a set of manifests. */
export function clustersIn(objects: readonly Manifest[], known?: KnownShards): DesiredState[] {
  return objects.filter((object) => roleOf(object) === 'index').map((index) => readDesired(index, objects, known));
}

export function publicationsIn(objects: readonly Manifest[]): Publication[] {
  return objects.filter((object) => roleOf(object) === 'publication').map((index) => readPublication(index, objects));
}

/** Finds what each `ExternalCluster` in a set of manifests declares. */
export function externalsIn(objects: readonly Manifest[]): ExternalState[] {
  const indexes = objects.filter((object) => roleOf(object) === EXTERNAL_ROLE);
  const all = indexes.map((index): ExternalState => {
    const state = new Sharded(index, objects);
    const place = `ConfigMap ${state.namespace}/${index.metadata.name}`;
    const settings = readStored(ExternalSettings, EXTERNAL_FORMAT, index.data?.[EXTERNAL_KEY], place, CURE);
    return { ...settings, owner: state.index.cluster, entries: state.entries() };
  });
  const twice = all.find(({ owner }, i) => all.findIndex((other) => other.owner === owner) !== i);
  if (twice)
    throw new Error(`the ExternalCluster ${twice.owner} is there twice; give the one file or directory that is meant`);
  return all;
}
