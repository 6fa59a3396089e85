import { KubeApi } from '../../kubernetes/api';
import { hasNameOfRole, Manifest } from '../../model/manifest';
import { Label } from '../../model/names';
import { statusOfPublication } from '../../model/publication';
import { hashOfIndex, IncompleteStateError, readPublication } from '../../model/read-desired';
import { readRecords } from '../../model/records';
import { messageOf } from '../../support/text';
import { mapBounded } from '../../support/concurrency';
import { LivePublication, RecordPage } from '../state/observed';

/** Reads what other charts have published for a cluster. Shards are read again only when their index changes. */
export async function observePublications(
  api: KubeApi,
  cluster: string,
  before: readonly LivePublication[],
): Promise<LivePublication[]> {
  const indexes = await api.list('ConfigMap', {
    labelSelector: `${Label.role}=publication,${Label.cluster}=${cluster}`,
  });
  const ownerOf = ({ metadata }: Manifest): string => metadata.labels?.[Label.owner] ?? '';
  return mapBounded(indexes.filter(hasNameOfRole), async (index): Promise<LivePublication> => {
    const owner = ownerOf(index);
    const known = { owner, hash: hashOfIndex(index) ?? '', status: statusOfPublication(index) };
    const same = before.find((last) => last.owner === owner && last.hash === known.hash);
    if (same?.entries) return { ...same, ...known };
    const shards = await api.list('ConfigMap', {
      labelSelector: `${Label.role}=shard,${Label.cluster}=${cluster},${Label.owner}=${owner}`,
    });
    try {
      const { entries, clientSecrets } = readPublication(index, shards);
      return { ...known, entries, clientSecrets };
    } catch (error) {
      return { ...known, problem: messageOf(error), damaged: !(error instanceof IncompleteStateError) };
    }
  });
}

export async function observeRecords(api: KubeApi, cluster: string): Promise<RecordPage[]> {
  const pages = await api.list('ConfigMap', { labelSelector: `${Label.role}=records,${Label.cluster}=${cluster}` });
  return pages.filter(hasNameOfRole).map((page) => ({ metadata: page.metadata, records: readRecords(page) }));
}
