/** Tells Kubernetes clusters apart. They have no name, and one address can lead to several, or several to one. */
import * as z from 'zod/mini';
import { hashOf } from '../support/hash';
import { ClusterAccess } from './access';
import { hasStatus, readJson, send } from './http';

/** It is as old as its cluster, but not everyone may read it. */
const KUBE_SYSTEM = 'kube-system';

export interface KubernetesIdentity {
  /** The API server's host and port, for messages. */
  readonly host: string;
  /** A hash of the API server's URL and of the CA that is trusted for it. */
  readonly address: string;
  /** The uids of the kube-system namespace and of some ConfigMaps, by `namespace/name`. No other cluster has them. */
  readonly uids: Readonly<Record<string, string>>;
}

export interface Sighting {
  readonly identity: KubernetesIdentity;
  /** The field managers of each ConfigMap that was found, by `namespace/name`. */
  readonly managers: Readonly<Record<string, readonly string[]>>;
  /** What the user may not read, and may therefore exist or not. */
  readonly forbidden: readonly string[];
}

const LiveObject = z.object({
  metadata: z.object({
    uid: z.string().check(z.minLength(1)),
    managedFields: z.optional(z.array(z.object({ manager: z.optional(z.string()) }))),
  }),
});
export type LiveMetadata = z.infer<typeof LiveObject>['metadata'];

/** Reads the ConfigMaps, each given as `namespace/name`, and whatever else marks the cluster and may be read. */
export async function identify(access: ClusterAccess, configMaps: readonly string[]): Promise<Sighting> {
  // Kubernetes puts this one into every namespace, so it is there before anything has been applied.
  const rootCertificates = configMaps.map((key) => `${key.split('/')[0]}/kube-root-ca.crt`);
  const keys = [...new Set([KUBE_SYSTEM, ...rootCertificates, ...configMaps])];
  const found = await Promise.all(keys.map(async (key) => [key, await readMetadata(access, pathOf(key))] as const));
  const uids: Record<string, string> = {};
  const managers: Record<string, string[]> = {};
  const forbidden: string[] = [];
  for (const [key, metadata] of found) {
    if (metadata === 'forbidden') forbidden.push(key);
    if (typeof metadata === 'string') continue;
    uids[key] = metadata.uid;
    managers[key] = managersOf(metadata);
  }
  const { ca } = await access.credentials();
  const address = hashOf([access.server, ca?.toString()]);
  return { identity: { host: new URL(access.server).host, address, uids }, managers, forbidden };
}

/** The ConfigMaps to look for in order to recognize this cluster. */
export const configMapsOf = (identity: KubernetesIdentity | undefined): string[] =>
  Object.keys(identity?.uids ?? {}).filter((key) => key !== KUBE_SYSTEM);

export function isSameCluster(before: KubernetesIdentity, now: KubernetesIdentity): boolean {
  if (Object.entries(before.uids).some(([key, uid]) => now.uids[key] === uid)) return true;
  if (KUBE_SYSTEM in before.uids && KUBE_SYSTEM in now.uids) return false;
  // A namespace can be deleted and made again, so its objects' new uids prove nothing.
  return before.address === now.address;
}

/** A short name for a cluster, with which a user can say that they mean this one. */
export const shortId = ({ uids, address }: KubernetesIdentity): string =>
  hashOf(uids[KUBE_SYSTEM] ?? address).slice(0, 10);

export const managersOf = ({ managedFields = [] }: LiveMetadata): string[] =>
  managedFields.flatMap(({ manager }) => manager ?? []);

export const isPulumi = (fieldManager: string): boolean => fieldManager.startsWith('pulumi-');

/** A key is a namespace's name, or a ConfigMap's `namespace/name`. */
const pathOf = (key: string): string =>
  `/api/v1/namespaces/${key.split('/').map(encodeURIComponent).join('/configmaps/')}`;

export async function readMetadata(
  access: ClusterAccess,
  path: string,
): Promise<LiveMetadata | 'absent' | 'forbidden'> {
  try {
    return readJson(LiveObject, await send(access, { method: 'GET', path })).metadata;
  } catch (error) {
    if (hasStatus(error, 404)) return 'absent';
    if (hasStatus(error, 403)) return 'forbidden';
    throw error;
  }
}
