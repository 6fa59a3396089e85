import { KubeApi } from '../../kubernetes/api';
import { hasEnded, isRunning, Kind } from '../../kubernetes/objects';
import { DesiredState, podsOf, workloadsOf } from '../../model/desired-state';
import { Manifest, objectKey, roleOf } from '../../model/manifest';
import { readMemory } from '../../model/memory';
import { engineName, indexName, Label } from '../../model/names';
import { ObservedObjects } from '../state/observed';
import { observeZones } from './zones';

const SERVERS = { labelSelector: `${Label.role} in (name-server,controller,broker,proxy)` };
const PLAIN_KINDS: readonly Kind[] = ['Service', 'PodDisruptionBudget'];

const byName = <T extends Manifest>(items: readonly T[]): Map<string, T> =>
  new Map(items.map((item) => [item.metadata.name, item]));

const knownFiles = new WeakMap<KubeApi, Manifest[]>();

/** The servers' ConfigMaps. They are large and seldom change, so their data is read only when one has. */
async function serverFiles(api: KubeApi): Promise<Manifest[]> {
  const versionsOf = (all: readonly Manifest[]): string => all.map(({ metadata }) => metadata.resourceVersion).join();
  const known = knownFiles.get(api);
  if (known && versionsOf(known) === versionsOf(await api.listMetadata('ConfigMap', SERVERS))) return known;
  const files = await api.list('ConfigMap', SERVERS);
  knownFiles.set(api, files);
  return files;
}

export async function observeObjects(api: KubeApi, desired: DesiredState): Promise<ObservedObjects> {
  const lease = await api.get('Lease', engineName(desired.cluster));
  const [index, memoryObject, statefulSets, claims, allPods, files, plain, nodeZones] = await Promise.all([
    api.get('ConfigMap', indexName(desired.cluster)),
    api.get('ConfigMap', engineName(desired.cluster)),
    api.list('StatefulSet', SERVERS),
    api.list('PersistentVolumeClaim', SERVERS),
    api.list('Pod', SERVERS),
    serverFiles(api),
    Promise.all(PLAIN_KINDS.map((kind) => api.listMetadata(kind, SERVERS))),
    observeZones(api, SERVERS),
  ]);
  const workloads = workloadsOf(desired);
  const names = new Set(workloads.map(({ name }) => name));
  const pods = byName(
    // A StatefulSet replaces a pod that has ended, and a Deployment leaves it lying.
    allPods
      .filter((pod) => roleOf(pod) !== 'proxy' || !hasEnded(pod))
      .filter(
        ({ metadata: { labels = {} } }) =>
          labels[Label.cluster] === desired.cluster || names.has(labels[Label.workload] ?? ''),
      ),
  );
  const targets = new Set(desired.transfers.flatMap(({ to }) => to.flatMap((group) => group.pods)));
  const allRun = [...workloads.flatMap(podsOf), ...pods.keys()].every((name) => {
    const pod = pods.get(name);
    return pod && isRunning(pod);
  });
  const own = byName(statefulSets);
  const everySet = workloads.every(({ name }) => own.has(name)) ? [] : await api.list('StatefulSet', {});
  return {
    now: api.now(),
    lease,
    index,
    ownMarks: { cluster: desired.cluster, ownObjects: desired.ownObjects },
    memoryObject,
    memory: readMemory(memoryObject),
    objects: new Map(
      [...statefulSets, ...claims, ...files, ...plain.flat()].map((item) => [
        objectKey(item.kind, item.metadata.name),
        item,
      ]),
    ),
    statefulSets: own,
    foreignSets: everySet.filter((set) => roleOf(set) === undefined),
    deployments: byName(desired.proxies ? await api.list('Deployment', SERVERS) : []),
    pods,
    nodeZones,
    neighbourPods: byName(allPods.filter(({ metadata }) => targets.has(metadata.name) && !pods.has(metadata.name))),
    events: allRun ? [] : await api.list('Event', { fieldSelector: 'reason!=Pulled,reason!=Created,reason!=Started' }),
  };
}
