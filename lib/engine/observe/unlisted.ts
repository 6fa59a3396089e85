/** Finds the objects that deletion protection has kept after they left the chart. */
import { KubeApi } from '../../kubernetes/api';
import { hasStatus, KubeError } from '../../kubernetes/http';
import { isTerminating, Kind } from '../../kubernetes/objects';
import { mapBounded } from '../../support/concurrency';
import { DesiredState, Index } from '../../model/desired-state';
import { hasNameOfRole, Manifest, objectKey, roleOf } from '../../model/manifest';
import { Annotation, Label, topologyName } from '../../model/names';
import { PRUNED_KINDS } from '../../model/pruning';
import { ClusterClient } from '../cluster-client';
import { Observed } from '../state/observed';

type Unlisted = Pick<Observed, 'unlisted' | 'absent'>;

const NOTHING: Unlisted = { unlisted: [] };
/**
 * How many kinds are listed at once. Each further list would need a connection of its own, whose handshake costs more
 * than the list.
 */
const AT_ONCE = 4;

/** A reading that fails finds nothing to delete, stops no other work, and is made again in the next round. */
export async function observeUnlisted(
  client: ClusterClient,
  desired: DesiredState,
  index: Manifest | undefined,
): Promise<Unlisted> {
  if (!index || !desired.index.otherObjects) return NOTHING;
  // Only objects that are older than the index can be pruned. So once none is found, there is no need to look again
  // until the index is written.
  const version = `${desired.hash} ${index.metadata.resourceVersion}`;
  if (client.prunedFor === version) return NOTHING;
  const found = await readUnlisted(client.api, desired, index).catch((error: unknown) => {
    if (error instanceof KubeError) return undefined;
    throw error;
  });
  if (found?.unlisted.length === 0) client.prunedFor = version;
  return found ?? NOTHING;
}

async function readUnlisted(api: KubeApi, desired: DesiredState, index: Manifest): Promise<Unlisted> {
  const protectedObjects = await mapBounded(PRUNED_KINDS, (kind) => listProtected(api, kind, desired.cluster), AT_ONCE);
  const candidates = notListedIn(desired.index, protectedObjects.flat().filter(isPrunable));
  if (candidates.length === 0) return NOTHING;

  // Clusters can share name servers, controllers and a certificate, so an object that another cluster uses must stay.
  const indexes = await api.list('ConfigMap', { labelSelector: `${Label.role}=index` });
  const otherIndexes = indexes.filter((other) => hasNameOfRole(other) && other.metadata.name !== index.metadata.name);
  const topologies = await Promise.all(
    otherIndexes.map(({ metadata }) => api.get('ConfigMap', topologyName(metadata.labels?.[Label.cluster] ?? ''))),
  );
  const others = [...otherIndexes, ...topologies.flatMap((topology) => topology ?? [])];
  const unlisted = candidates.filter((object) => !others.some((other) => uses(other, object)));

  const kinds = [...new Set(unlisted.map(({ kind }) => kind as Kind))];
  const lists = await Promise.all(kinds.map((kind) => api.listMetadata(kind, {})));
  const live = new Set(lists.flat().map(({ kind, metadata }) => objectKey(kind, metadata.name)));
  const isOfThoseKinds = (key: string): boolean => kinds.some((kind) => key.startsWith(objectKey(kind, '')));
  return { unlisted, absent: listedIn(desired.index).filter((key) => isOfThoseKinds(key) && !live.has(key)) };
}

/**
 * Lists one kind's protected objects. A 403 or 404 means that there are none: a kind may have no CRD, and the
 * reconciler has a right to a custom kind only while the cluster has objects of it.
 */
function listProtected(api: KubeApi, kind: Kind, cluster: string): Promise<Manifest[]> {
  return api.listMetadata(kind, { labelSelector: `${Label.protectedBy}=${cluster}` }).catch((error: unknown) => {
    if (hasStatus(error, 403, 404)) return [];
    throw error;
  });
}

/**
 * Whether synthesis made this very object. Its labels do not prove that, since controllers and people copy labels to
 * objects of their own, and a patch can give an object a name that no index has.
 */
function isPrunable(object: Manifest): boolean {
  const { name, annotations = {}, ownerReferences = [] } = object.metadata;
  const isSynthesized =
    annotations[Annotation.listedAs] === objectKey(object.kind, name) && ownerReferences.length === 0;
  return isSynthesized && annotations[Annotation.keep] !== 'true' && !isTerminating(object);
}

const listedIn = ({ objects, otherObjects = [] }: Index): string[] => [...Object.keys(objects), ...otherObjects];

function notListedIn(index: Index, live: readonly Manifest[]): Manifest[] {
  const listed = new Set(listedIn(index));
  return live.filter(({ kind, metadata }) => !listed.has(objectKey(kind, metadata.name)));
}

/**
 * Whether another cluster's index or topology names an object. Their text is searched, since they may be of a format
 * that this release cannot read. An index lists the servers that its cluster shares. But only the topology names them
 * while that cluster is stopped, or knows just their address.
 */
function uses({ data = {} }: Manifest, object: Manifest): boolean {
  const text = Object.values(data).join();
  if (text.includes(JSON.stringify(objectKey(object.kind, object.metadata.name)))) return true;
  const isOfServers = roleOf(object) === 'name-server' || roleOf(object) === 'controller';
  const servers = object.metadata.labels?.[Label.workload];
  return isOfServers && text.split(/[^\w-]+/).some((word) => word === servers || word === `${servers}-client`);
}
