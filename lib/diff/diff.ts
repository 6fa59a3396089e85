/** What a change will do to healthy clusters, from two syntheses alone. */
import { ClusterRef, clusterId } from '../model/desired-state';
import { Manifest } from '../model/manifest';
import { Label } from '../model/names';
import { clusterDiff, removalOf } from './cluster-diff';
import { kubernetesDiff } from './kubernetes-diff';
import { libraryLine } from './library';
import { ClusterDiff, Diff } from './report';
import { sideOf } from './side';
import { applicationsDiff } from './stand-in';
import { Synthesis } from './synthesis';

/** `wanted` is a cluster's name, or `namespace/name`. */
export async function diff(old: Synthesis, current: Synthesis, wanted?: string): Promise<Diff> {
  if (old.objects.length + current.objects.length === 0)
    throw new Error(
      `neither ${old.place} nor ${current.place} holds a RocketMQ cluster; give the directories that its chart is synthesized to`,
    );
  const declared = [current, old].flatMap(({ clusters, publications }) => [...clusters, ...publications]);
  const all = new Map<string, ClusterRef>(declared.map((ref) => [clusterId(ref), ref]));
  const chosen = [...all.values()].filter((ref) => [undefined, ref.cluster, clusterId(ref)].includes(wanted));
  if (wanted !== undefined && chosen.length === 0)
    throw new Error(`neither side has a cluster "${wanted}"; choose from ${[...all.keys()].join(', ')}`);

  const clusters: ClusterDiff[] = [];
  for (const ref of chosen) clusters.push(await diffOfCluster(ref, old, current));
  // Servers that clusters can share have no cluster's label.
  const isWanted = ({ metadata: { namespace, labels } }: Manifest): boolean =>
    wanted === undefined ||
    chosen.some((ref) => ref.namespace === namespace && (labels?.[Label.cluster] ?? ref.cluster) === ref.cluster);
  return { library: libraryLine(old, current), clusters, kubernetes: kubernetesDiff(old, current, isWanted) };
}

async function diffOfCluster(ref: ClusterRef, old: Synthesis, current: Synthesis): Promise<ClusterDiff> {
  const [from, to] = [sideOf(old, ref), sideOf(current, ref)];
  if (to.desired) return clusterDiff(from, to, to.desired);
  return from.desired ? removalOf(from.desired) : applicationsDiff(ref, from, to);
}
