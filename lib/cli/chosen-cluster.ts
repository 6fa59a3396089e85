/** Finds the cluster that a user names in a set of manifests, whether it is in Kubernetes or someone else runs it. */
import { distinctFiles, documentsIn, Source } from '../diff/reading/environments';
import { stateIn } from '../diff/reading/manifests';
import { ownObjectsIn } from '../diff/reading/synthesis';
import { clusterId, DesiredState } from '../model/desired-state';
import { ExternalState } from '../model/external';
import { Manifest } from '../model/manifest';
import { Publication } from '../model/publication';
import { clustersIn, externalsIn, publicationsIn } from '../model/read-desired';
import { count, some } from '../support/text';

/** The charts that declare something for one cluster. */
export interface ChosenCluster {
  readonly id: string;
  /** Absent unless the manifests describe its servers. */
  readonly desired?: DesiredState;
  readonly publications: readonly Publication[];
  /** Absent unless someone else runs it. */
  readonly external?: ExternalState;
}

export const ownObjectsOf = ({ files }: Source): Manifest[] => ownObjectsIn(documentsIn(distinctFiles(files)));

export const isNamed = (id: string, wanted: string | undefined): boolean =>
  wanted === undefined || id === wanted || id.endsWith(`/${wanted}`);

/** A cluster in Kubernetes can go by the same short name as an `ExternalCluster`, and is then meant too. */
export function hasKubernetesChart(source: Source, wanted: string | undefined): boolean {
  const objects = stateIn(source);
  return [...clustersIn(objects), ...publicationsIn(objects)].some((one) => isNamed(clusterId(one), wanted));
}

/** `flag` is the one by which the user gives `wanted`. */
export function chosenClusterIn(source: Source, wanted: string | undefined, flag: string): ChosenCluster {
  const { place } = source;
  const objects = stateIn(source);
  const [clusters, published] = [clustersIn(objects), publicationsIn(objects)];
  const externals = externalsIn(ownObjectsOf(source));
  const ids = [...new Set([...[...clusters, ...published].map(clusterId), ...externals.map(({ owner }) => owner)])];
  if (ids.length === 0)
    throw new Error(`${place} holds no RocketMQ cluster; give the directory that its chart is synthesized to`);
  const [id, other] =
    wanted !== undefined && ids.includes(wanted) ? [wanted] : ids.filter((one) => isNamed(one, wanted));
  if (id === undefined || other !== undefined)
    throw new Error(`${place} has ${count(ids.length, 'cluster')}, ${some(ids)}; name one with ${flag}`);

  const [desired, twin] = clusters.filter((one) => clusterId(one) === id);
  const publications = published.filter((one) => clusterId(one) === id);
  const external = externals.find(({ owner }) => owner === id);
  const hasTwins = new Set(publications.map(({ owner }) => owner)).size < publications.length;
  if (twin || hasTwins || (desired && external))
    throw new Error(`${place} holds a chart of ${id} twice; give the one file or directory that is meant`);
  return { id, desired, publications, external };
}
