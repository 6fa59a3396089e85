import * as z from 'zod/mini';
import { DesiredState, workloadsOf } from '../model/desired-state';
import { Entries, EntryKind, EntryKinds } from '../model/entries/entries';
import { Manifest } from '../model/manifest';
import { Label } from '../model/names';
import { Publication } from '../model/publication';
import { OWN } from '../model/records';
import { PROXY_GROUP, PROXY_TOPIC } from '../model/entries/system-entries';

/** All that is shipped for one cluster, before or after a change. */
export interface Shipped {
  /** Absent if the cluster's own chart is not among it. */
  readonly desired?: DesiredState;
  readonly publications: readonly Publication[];
  /** All of the library's objects in the cluster's namespace, since clusters can share servers, or clash over a claim. */
  readonly objects: readonly Manifest[];
  /** Anyone else's objects there, which an overlay or another chart may have added. */
  readonly others: readonly Manifest[];
}

const Strings = z.catch(z.optional(z.record(z.string(), z.string())), undefined);
const AnyManifest = z.looseObject({
  kind: z.string(),
  metadata: z.object({ name: z.string(), namespace: z.optional(z.string()), labels: Strings, annotations: Strings }),
});

/** A directory of manifests may hold any YAML, such as a tool's settings. */
export const manifestsIn = (documents: readonly unknown[]): Manifest[] =>
  documents.flatMap((document) => AnyManifest.safeParse(document).data ?? []);

/** Name servers and controllers can be shared, so they have no cluster's label. */
export function objectsOfCluster({ desired, objects }: Shipped): Manifest[] {
  const workloads = new Set(desired && workloadsOf(desired).map(({ name }) => name));
  return objects.filter(
    ({ metadata: { labels = {} } }) =>
      (desired && labels[Label.cluster] === desired.cluster) || workloads.has(labels[Label.workload] ?? ''),
  );
}

/** The objects of some kinds, as far as `shape` describes them. Kubernetes would turn away one that does not fit. */
export function readAs<T>(objects: readonly Manifest[], kinds: RegExp, shape: z.ZodMiniType<T>): (T & Manifest)[] {
  return objects.flatMap((object) => {
    const read = kinds.test(object.kind) ? shape.safeParse(object).data : undefined;
    return read ? [{ ...read, kind: object.kind, metadata: object.metadata }] : [];
  });
}

/** YAML has null for a list with no items. */
export const listOf = <T>(item: z.ZodMiniType<T>): z.ZodMiniType<T[]> =>
  z.pipe(
    z.nullish(z.array(item)),
    z.transform((items) => items ?? []),
  );

export interface Owned<K extends EntryKind> {
  readonly kind: K;
  readonly name: string;
  readonly owner: string;
  readonly entry: EntryKinds[K];
}

/** The entries of all charts by name. Of two with one name, that of the cluster's own chart counts. */
function entriesByName<K extends EntryKind>({ desired, publications }: Shipped, kind: K): Map<string, Owned<K>> {
  const byName = new Map<string, Owned<K>>();
  for (const { owner, entries } of [...publications, ...(desired ? [{ owner: OWN, entries: desired.entries }] : [])])
    for (const entry of entries[kind] as readonly EntryKinds[K][])
      byName.set(entry.name, { kind, name: entry.name, owner, entry });
  // The proxies' own topic and consumer group come and go with them.
  if (kind !== 'users') byName.delete(kind === 'topics' ? PROXY_TOPIC : PROXY_GROUP);
  return byName;
}

type ByName = { readonly [K in EntryKind]: ReadonlyMap<string, Owned<K>> };

/** One side of a change, with its entries by name. */
export interface Version extends Shipped, ByName {}

/** The entries of a chart that has no objects to compare. */
export function versionOfEntries(entries: Entries): Version {
  const publication = { namespace: '', cluster: '', owner: OWN, hash: '', entries };
  return versionOf({ publications: [publication], objects: [], others: [] });
}

export const versionOf = (shipped: Shipped): Version => ({
  ...shipped,
  topics: entriesByName(shipped, 'topics'),
  consumerGroups: entriesByName(shipped, 'consumerGroups'),
  users: entriesByName(shipped, 'users'),
});
