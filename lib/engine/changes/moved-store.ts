/** Finds a pod template in which a server would no longer see the store that it runs on. */
import { Pod, serverContainer, StatefulSet, templateOf } from '../../kubernetes/objects';
import { cacheByObject } from '../../support/cache';
import { Workload } from '../../model/desired-state';
import { createdAt, groupOf, roleOf } from '../../model/manifest';
import { podName } from '../../model/names';
import { mountsUnder } from '../../model/servers/store-place';
import { clipped } from '../../support/text';
import { GroupState } from '../state/broker-groups';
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

const knownPlaces = cacheByObject<string[]>();

const inWords = ([store, ...mounts]: readonly string[]): string =>
  clipped(`${store} on ${mounts.join(' and ') || 'no volume'}`);

/** The directory of a group's tier. A change of that path is judged with the other settings. */
function tierOf({ spec, master }: GroupState): string | undefined {
  const path = spec.readerSettings?.tieredStoreFilePath;
  return path === master?.config.get('tieredStoreFilePath') ? path : undefined;
}

/**
 * Whether a broker's pod shows where its data is. One that was restarted by accident has the edit already, and must be
 * able to go back to its own claim.
 */
function isOnItsData(pod: Pod, group: GroupState, goesToOwnClaim: boolean, { observed }: ClusterView): boolean {
  const hasOlderPeer = group.pods.some((peer) => createdAt(observed.pods.get(peer)) < createdAt(pod));
  return group.members.some((member) => member.pod === pod.metadata.name) && !(hasOlderPeer && goesToOwnClaim);
}

export function movedStore(workload: Workload, set: StatefulSet, view: ClusterView): string | undefined {
  const template = templateOf(set);
  const pod = view.observed.pods.get(podName(workload.name));
  // A name server holds only routes, which brokers register again.
  if (!template || !pod || roleOf(pod) === 'name-server') return undefined;
  const group = view.groups.find(({ name }) => name === groupOf(pod));
  const tier = group && tierOf(group);
  const from = knownPlaces(pod, `${tier}`, () => placesOf(pod, set, tier));
  const to = knownPlaces(set, `${tier}`, () => placesOf(template, set, tier));
  if (from.join() === to.join()) return undefined;

  const text = `would have its store at ${inWords(to)}, and its data is at ${inWords(from)}; undo that`;
  const [store, ...mounts] = to;
  // A controller may always go back to the claims of its template, which cannot have changed.
  if (!group) return store === from[0] && /^the claims \S+ at \/data$/.test(mounts.join()) ? undefined : text;
  // A new layout in the chart has a refusal of its own.
  if (group.remembered?.layout !== group.spec.layout) return undefined;
  const goesToOwnClaim = mounts.join() === `claim ${workload.claim?.name} at /data`;
  return isOnItsData(pod, group, goesToOwnClaim, view) ? `${text}, or add a new group with the new storage` : undefined;
}
