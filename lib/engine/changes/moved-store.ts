/** Finds a pod template in which a server would no longer see the store that it runs on. */
import { Pod, serverContainer, StatefulSet, templateOf } from '../../kubernetes/objects';
import { podsOf, Workload } from '../../model/desired-state';
import { createdAt, groupOf, roleOf } from '../../model/manifest';
import { mountsUnder } from '../../model/store-place';
import { clipped } from '../../model/text';
import { ClusterView } from '../state/cluster-view';

/** The volumes that hold a store, its tier or a part of them, each in words. A claim template's volume has only its name. */
function placesOf(pod: Pod, { spec }: StatefulSet, tier: string | undefined): string[] {
  const { env = [], volumeMounts = [] } = serverContainer(pod) ?? {};
  const store = env.find(({ name }) => name === 'STORE')?.value ?? '';
  const describe = (name: string): string => {
    if (spec.volumeClaimTemplates?.some(({ metadata }) => metadata.name === name)) return `the claims ${name}`;
    const { persistentVolumeClaim, hostPath, emptyDir } = pod.spec.volumes?.find((one) => one.name === name) ?? {};
    if (persistentVolumeClaim) return `claim ${persistentVolumeClaim.claimName}`;
    if (hostPath) return `host path ${hostPath.path}`;
    return emptyDir ? 'an emptyDir' : `volume ${name}`;
  };
  const holding = new Set([store, ...(tier ? [tier] : [])].flatMap((path) => mountsUnder(path, volumeMounts)));
  const mounts = [...holding].map(({ name, mountPath, subPath, subPathExpr, readOnly }) =>
    [describe(name), subPath ?? subPathExpr, readOnly && 'read-only', `at ${mountPath}`].filter(Boolean).join(' '),
  );
  return [store, ...mounts.sort()];
}

const inWords = ([store, ...mounts]: readonly string[]): string =>
  clipped(`${store} on ${mounts.join(' and ') || 'no volume'}`);

export function movedStore(workload: Workload, set: StatefulSet, view: ClusterView): string | undefined {
  const { observed, groups } = view;
  const template = templateOf(set);
  const pod = observed.pods.get(podsOf(workload)[0] ?? '');
  // A name server holds only routes, which brokers register again.
  if (!template || !pod || roleOf(pod) === 'name-server') return undefined;
  const group = groups.find(({ name }) => name === groupOf(pod));
  // A change of the tier's path is judged with the other settings.
  const tier = group?.spec.readerSettings?.tieredStoreFilePath;
  const keptTier = tier === group?.master?.config.get('tieredStoreFilePath') ? tier : undefined;
  const [from, to] = [placesOf(pod, set, keptTier), placesOf(template, set, keptTier)];
  if (from.join() === to.join()) return undefined;

  // A new layout in the chart has a refusal of its own.
  if (group && group.remembered?.layout !== group.spec.layout) return undefined;
  // A pod that was restarted by accident has the edit already, and must be able to go back to its own claim.
  const peers = group ? group.pods : podsOf(workload);
  const hasOlderPeer = peers.some((peer) => createdAt(observed.pods.get(peer)) < createdAt(pod));
  const serves = !group || group.members.some((member) => member.pod === pod.metadata.name);
  const isOnOwnClaim = to.length === 2 && to[1] === `claim ${workload.claim?.name} at /data`;
  if (!serves || (hasOlderPeer && isOnOwnClaim)) return undefined;
  return `would have its store at ${inWords(to)}, and its data is at ${inWords(from)}; undo that${group ? ', or add a new group with the new storage' : ''}`;
}
