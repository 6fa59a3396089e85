/** Compares manifests that are about to be shipped with what Kubernetes has. */
import { observePublications } from '../engine/observe/published';
import { KubeApi } from '../kubernetes/api';
import { hasStatus } from '../kubernetes/http';
import { Kind } from '../kubernetes/objects';
import { mapBounded } from '../support/concurrency';
import { clusterId, ClusterRef, DesiredState, Index, INDEX_KEY } from '../model/desired-state';
import { Manifest, objectKey, roleOf } from '../model/manifest';
import { Annotation, indexName, Label, publicationName } from '../model/names';
import { Publication } from '../model/publication';
import { hashOfIndex, readDesired, readPublication } from '../model/read-desired';
import { messageOf } from '../support/text';
import { newDisagreements } from './references';
import { joined, Review } from './report';
import { risksOfManifests } from './review';
import { objectsOfCluster, Shipped } from './shipped';

/** The charts that are to be shipped for one cluster. `objects` may hold those of any namespace. */
export interface Shipment extends ClusterRef, Pick<Shipped, 'desired' | 'publications' | 'objects'> {}

export function shipmentsOf(
  clusters: readonly DesiredState[],
  publications: readonly Publication[],
  objects: readonly Manifest[],
): Shipment[] {
  const refs = new Map([...clusters, ...publications].map((ref): [string, ClusterRef] => [clusterId(ref), ref]));
  return [...refs].map(([id, { namespace, cluster }]) => ({
    namespace,
    cluster,
    desired: clusters.find((one) => clusterId(one) === id),
    publications: publications.filter((one) => clusterId(one) === id),
    objects,
  }));
}

const KINDS: readonly Kind[] = [
  'StatefulSet',
  'Deployment',
  'PersistentVolumeClaim',
  'Service',
  'ServiceAccount',
  'NetworkPolicy',
  'Ingress',
  'Role',
  'RoleBinding',
];
const CONFIG_MAPS = { labelSelector: `${Label.role} in (name-server,controller,broker,proxy)` };

const keyOf = ({ kind, metadata }: Manifest): string => objectKey(kind, metadata.name);

/** A plan is worth having without this comparison, so a failure only says what is missing from it. */
export function unreadable(error: unknown): Review {
  const missing = 'what was deployed before cannot be read, so losses and new access may be missing here';
  return joined([{ warnings: [`${missing}: ${messageOf(error)}`] }]);
}

export const risksOfShipping = (api: KubeApi, shipment: Shipment): Promise<Review> =>
  compare(api, shipment).catch(unreadable);

async function compare(api: KubeApi, shipment: Shipment): Promise<Review> {
  const [desired, publications, { live, hidden }] = await Promise.all([
    liveDesired(api, shipment),
    livePublications(api, shipment),
    shipment.desired ? liveObjects(api) : { live: [], hidden: [] as string[] },
  ]);
  const isCompared = ({ kind, metadata: { namespace = api.namespace } }: Manifest): boolean =>
    namespace === api.namespace && (kind === 'ConfigMap' || KINDS.includes(kind as Kind)) && !hidden.includes(kind);
  const given = shipment.desired ? shipment.objects.filter(isCompared) : [];
  const old = shippedOf({ desired, publications }, live);

  const synthesized = [...objectsOfCluster(old), ...live.filter(isRightOf(shipment))].filter(
    ({ metadata }) => metadata.annotations?.[Annotation.stamp] !== undefined,
  );
  const leaving = new Set([...given, ...synthesized].map(keyOf));
  const owners = new Set(shipment.publications.map(({ owner }) => owner));
  const current = shippedOf(
    {
      desired: shipment.desired ?? desired,
      publications: [...publications.filter(({ owner }) => !owners.has(owner)), ...shipment.publications],
    },
    [...live.filter((object) => !leaving.has(keyOf(object))), ...given],
  );
  const warnings = hidden.map((kind) => `you may not list ${kind} objects, so what they open or close is missing here`);
  const disagreements = newDisagreements(old, current).map(({ text }) => text);
  return joined([risksOfManifests(old, current), { warnings: [...disagreements, ...warnings] }]);
}

/** The Roles of applications have the cluster's label, and no role. */
const isRightOf =
  ({ cluster }: Shipment) =>
  (object: Manifest): boolean =>
    object.kind.startsWith('Role') && object.metadata.labels?.[Label.cluster] === cluster;

const shippedOf = (charts: Pick<Shipped, 'desired' | 'publications'>, all: readonly Manifest[]): Shipped => ({
  ...charts,
  objects: all.filter((object) => roleOf(object) !== undefined),
  others: all.filter((object) => roleOf(object) === undefined),
});

const unlessForbidden = (error: unknown): undefined => {
  if (!hasStatus(error, 403)) throw error;
  return undefined;
};

async function liveObjects(api: KubeApi): Promise<{ live: Manifest[]; hidden: string[] }> {
  const kinds = ['ConfigMap', ...KINDS] as const;
  const list = (kind: Kind): Promise<Manifest[] | undefined> =>
    api.list(kind, kind === 'ConfigMap' ? CONFIG_MAPS : {}).catch(unlessForbidden);
  const lists = await mapBounded(kinds, list, 4);
  return { live: lists.flatMap((items) => items ?? []), hidden: kinds.filter((_, i) => !lists[i]) };
}

/** Each is read by its name, since a team's Role allows no more. */
async function shardsOf(api: KubeApi, index: Manifest): Promise<Manifest[]> {
  const { shards } = Index.parse(JSON.parse(index.data?.[INDEX_KEY] ?? ''));
  return (await mapBounded(Object.keys(shards), (name) => api.get('ConfigMap', name))).flatMap((shard) => shard ?? []);
}

async function liveDesired(api: KubeApi, { cluster, desired }: Shipment): Promise<DesiredState | undefined> {
  const reading = api.get('ConfigMap', indexName(cluster));
  const index = await (desired ? reading : reading.catch(unlessForbidden));
  if (!index || hashOfIndex(index) === desired?.hash) return index && desired;
  return readDesired(index, await shardsOf(api, index));
}

async function livePublications(api: KubeApi, { cluster, publications }: Shipment): Promise<Publication[]> {
  const { namespace } = api;
  const all = await observePublications(api, cluster, []).catch(unlessForbidden);
  if (all) return all.flatMap(({ entries, ...rest }) => (entries ? [{ ...rest, namespace, cluster, entries }] : []));
  const own = await mapBounded(publications, async ({ owner }) => {
    const index = await api.get('ConfigMap', publicationName(cluster, owner));
    return index ? [readPublication(index, await shardsOf(api, index))] : [];
  });
  return own.flat();
}
