/** Finds the objects that deletion protection has kept after they left the chart. */
import { KubeApi } from '../../kubernetes/api';
import { hasStatus } from '../../kubernetes/http';
import { isTerminating, Kind } from '../../kubernetes/objects';
import { DesiredState, Index, INDEX_KEY } from '../../model/desired-state';
import { Manifest, objectKey } from '../../model/manifest';
import { Annotation, Label } from '../../model/names';
import { PRUNED_KINDS } from '../../model/pruning';
import { ClusterClient } from '../cluster-client';

export async function observeUnlisted(
  client: ClusterClient,
  desired: DesiredState,
  index: Manifest | undefined,
): Promise<Manifest[]> {
  if (!index || !desired.index.otherObjects) return [];
  // Only what is older than the index can go, so with none found, none will be until the index is written again.
  const version = `${desired.hash} ${index.metadata.resourceVersion}`;
  if (client.prunedFor === version) return [];

  const { api } = client;
  const protectedObjects = await Promise.all(PRUNED_KINDS.map((kind) => listProtected(api, kind, desired.cluster)));
  let unlisted = notListedIn(desired.index, protectedObjects.flat().filter(isPrunable));
  // Clusters can share name servers, controllers and a certificate.
  const indexes = unlisted.length > 0 ? await api.list('ConfigMap', { labelSelector: `${Label.role}=index` }) : [];
  for (const other of indexes.filter(({ metadata }) => metadata.name !== index.metadata.name))
    unlisted = unlisted.filter(({ kind, metadata }) => !mentions(other, objectKey(kind, metadata.name)));
  if (unlisted.length === 0) client.prunedFor = version;
  return unlisted;
}

/** A kind may have no CRD, and the reconciler has a right to a custom kind only while the cluster has objects of it. */
function listProtected(api: KubeApi, kind: Kind, cluster: string): Promise<Manifest[]> {
  return api.listMetadata(kind, { labelSelector: `${Label.protectedBy}=${cluster}` }).catch((error: unknown) => {
    if (hasStatus(error, 403, 404)) return [];
    throw error;
  });
}

/** Controllers and people copy labels to objects of their own, and a patch can give an object a name that no index has. */
function isPrunable(object: Manifest): boolean {
  const { name, annotations = {}, ownerReferences = [] } = object.metadata;
  const isSynthesized =
    annotations[Annotation.listedAs] === objectKey(object.kind, name) && ownerReferences.length === 0;
  return isSynthesized && annotations[Annotation.keep] !== 'true' && !isTerminating(object);
}

function notListedIn({ objects, otherObjects = [] }: Index, live: readonly Manifest[]): Manifest[] {
  const listed = new Set([...Object.keys(objects), ...otherObjects]);
  return live.filter(({ kind, metadata }) => !listed.has(objectKey(kind, metadata.name)));
}

/** By its text, since another cluster's index may be of a format that this release cannot read. */
const mentions = ({ data }: Manifest, key: string): boolean =>
  data?.[INDEX_KEY]?.includes(JSON.stringify(key)) ?? false;
