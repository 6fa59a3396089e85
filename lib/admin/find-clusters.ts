/** Finds clusters by what was deployed to their namespace, for those who have no manifests at hand. */
import { KubeApi } from '../kubernetes/api';
import { hasNameOfRole, Manifest } from '../model/manifest';
import { Label } from '../model/names';

export const clusterOf = ({ metadata }: Manifest): string => metadata.labels?.[Label.cluster] ?? '';

/** The names of the clusters in a namespace, or just the wanted one. */
export async function clusterNames(api: KubeApi, wanted: string | undefined): Promise<string[]> {
  const indexes = await api.listMetadata('ConfigMap', { labelSelector: `${Label.role}=index` });
  const names = indexes.filter(hasNameOfRole).map(clusterOf).sort();
  if (names.length === 0) {
    throw new Error(
      `namespace ${api.namespace} has no RocketMQ cluster; kubectl get configmaps -A -l ${Label.role}=index lists them all`,
    );
  }
  if (wanted !== undefined && !names.includes(wanted))
    throw new Error(`namespace ${api.namespace} has no cluster "${wanted}"; choose from ${names.join(', ')}`);
  return wanted === undefined ? names : [wanted];
}

export async function onlyCluster(api: KubeApi, wanted: string | undefined): Promise<string> {
  const names = await clusterNames(api, wanted);
  const [name] = names;
  if (name === undefined || names.length > 1)
    throw new Error(`namespace ${api.namespace} has the clusters ${names.join(', ')}; choose one with --cluster`);
  return name;
}

/** The ConfigMaps that hold what a cluster's own chart and its applications' charts have declared. */
export async function declarationsOf(api: KubeApi, cluster: string): Promise<Manifest[]> {
  const labelSelector = `${Label.role} in (index,shard,publication),${Label.cluster}=${cluster}`;
  return (await api.list('ConfigMap', { labelSelector })).filter(hasNameOfRole);
}
