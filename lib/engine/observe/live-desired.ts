import { KubeApi } from '../../kubernetes/api';
import { DesiredState } from '../../model/desired-state';
import { indexName, Label } from '../../model/names';
import { hashOfIndex, IncompleteStateError, readDesired } from '../../model/read-desired';

/** Reads the desired state that was applied, provided that it is the version with the given hash. */
export async function readLiveDesired(api: KubeApi, cluster: string, hash: string): Promise<DesiredState> {
  const place = `ConfigMap ${api.namespace}/${indexName(cluster)}`;
  const index = await api.get('ConfigMap', indexName(cluster));
  if (!index) throw new IncompleteStateError(`${place} has not been applied`);
  if (hashOfIndex(index) !== hash) {
    throw new IncompleteStateError(`${place} holds version ${hashOfIndex(index)}, and this run is for ${hash}`);
  }
  const labelSelector = `${Label.role}=shard,${Label.cluster}=${cluster},!${Label.owner}`;
  return readDesired(index, await api.list('ConfigMap', { labelSelector }));
}
