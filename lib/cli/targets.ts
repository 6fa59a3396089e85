import { clusterNames, declarationsOf, onlyCluster } from '../admin/find-clusters';
import { KubeApi } from '../kubernetes/api';
import { ClusterRef, clusterId, DesiredState } from '../model/desired-state';
import { EXTERNAL_PREFIX } from '../model/external';
import { Manifest, roleOf } from '../model/manifest';
import { indexName, Label } from '../model/names';
import { Publication, publicationId } from '../model/publication';
import { clustersIn, publicationsIn, readDesired, readPublication } from '../model/read-desired';
import { readManifests } from '../diff/reading/manifests';

/** A cluster, or an application's entries for one. */
export type Target = DesiredState | Publication;

/** A target that is read when its turn comes, so that damage to one does not hide the others. */
export interface NamedTarget extends ClusterRef {
  /** Only an application's entries have one. */
  readonly owner?: string;
  read(): Target;
}

export const isPublication = (target: Target): target is Publication => 'owner' in target;
export const idOf = ({ namespace, cluster, owner }: Omit<NamedTarget, 'read'>): string =>
  owner === undefined ? clusterId({ namespace, cluster }) : publicationId({ namespace, cluster, owner });

const isOfExternal = ({ metadata }: Manifest): boolean => metadata.name.startsWith(EXTERNAL_PREFIX);

/** Clusters come first, since converging one also applies what is published for it. */
export function selectTargets(
  path: string,
  wanted: string | undefined,
  namespace?: string,
  objects = readManifests(path),
): Target[] {
  const all = [...clustersIn(objects), ...publicationsIn(objects)];
  if (all.length === 0 && objects.some(isOfExternal))
    throw new Error(
      `${path} holds only an ExternalCluster, which has no namespace; use plan or apply with neither -n nor another --cluster, or give this command --name-server`,
    );
  if (all.length === 0)
    throw new Error(`${path} holds no RocketMQ cluster; give the directory that its chart is synthesized to`);
  const twice = all.map(idOf).find((id, i, ids) => ids.indexOf(id) !== i);
  if (twice) throw new Error(`${path} holds cluster ${twice} twice; give the one file or directory that is meant`);
  const chosen = all
    .filter((target) => wanted === undefined || [target.cluster, clusterId(target)].includes(wanted))
    .filter((target) => namespace === undefined || target.namespace === namespace);
  if (chosen.length === 0) {
    const which = [wanted !== undefined && `"${wanted}"`, namespace !== undefined && `in namespace ${namespace}`];
    const known = [...new Set(all.map(clusterId))].join(', ');
    throw new Error(`${path} has no cluster ${which.filter(Boolean).join(' ')}; choose from ${known}`);
  }
  return chosen;
}

/** What was last deployed to a namespace. With `onlyOne`, two clusters there are an error unless one is wanted. */
export async function liveTargets(api: KubeApi, wanted: string | undefined, onlyOne: boolean): Promise<NamedTarget[]> {
  const { namespace } = api;
  const targets: NamedTarget[] = [];
  for (const cluster of onlyOne ? [await onlyCluster(api, wanted)] : await clusterNames(api, wanted)) {
    const objects = await declarationsOf(api, cluster);
    for (const index of objects.filter((object) => roleOf(object) === 'index'))
      targets.push({ namespace, cluster, read: () => readDesired(index, objects) });
    for (const index of objects.filter((object) => roleOf(object) === 'publication')) {
      const owner = index.metadata.labels?.[Label.owner] ?? '';
      targets.push({ namespace, cluster, owner, read: () => readPublication(index, objects) });
    }
  }
  return targets;
}

export async function liveDesired(api: KubeApi, cluster: string): Promise<DesiredState> {
  const [desired] = clustersIn(await declarationsOf(api, cluster));
  if (!desired) throw new Error(`ConfigMap ${api.namespace}/${indexName(cluster)} is gone; deploy the cluster's chart`);
  return desired;
}
