import { clusterId, DesiredState } from '../model/desired-state';
import { Publication, publicationId } from '../model/publication';
import { clustersIn, publicationsIn } from '../model/read-desired';
import { readManifests } from './manifests';

/** A cluster, or an application's entries for one. */
export type Target = DesiredState | Publication;

export const isPublication = (target: Target): target is Publication => 'owner' in target;
export const idOf = (target: Target): string => (isPublication(target) ? publicationId(target) : clusterId(target));

/** Clusters come first, since converging one also applies what is published for it. */
export function selectTargets(path: string, wanted: string | undefined): Target[] {
  const objects = readManifests(path);
  const all = [...clustersIn(objects), ...publicationsIn(objects)];
  if (all.length === 0) throw new Error(`${path} holds no RocketMQ cluster; give the output of cdk8s synth`);
  const twice = all.map(idOf).find((id, i, ids) => ids.indexOf(id) !== i);
  if (twice) throw new Error(`${path} holds cluster ${twice} twice; give the one file or directory that is meant`);
  const chosen = all.filter((target) => wanted === undefined || [target.cluster, clusterId(target)].includes(wanted));
  if (chosen.length === 0) {
    throw new Error(`${path} has no cluster "${wanted}"; choose from ${[...new Set(all.map(clusterId))].join(', ')}`);
  }
  return chosen;
}
