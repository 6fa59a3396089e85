/** What a change will do to healthy clusters, from two syntheses alone. */
import { ClusterRef, clusterId } from '../model/desired-state';
import { ExternalState } from '../model/external';
import { Manifest } from '../model/manifest';
import { Label } from '../model/names';
import { newDisagreements } from '../review/references';
import { joined } from '../review/report';
import { risksOfManifests } from '../review/review';
import { rightsToCopies } from '../review/rights';
import { compareWays, Way } from '../review/ways-in';
import { removalOf } from './findings/cluster-diff';
import { externalDiffs, refOfExternal } from './findings/external-diff';
import { Environment } from './reading/environments';
import { kubernetesDiff } from './findings/kubernetes-diff';
import { libraryLine } from './findings/library';
import { withMigration } from './findings/migration';
import { ClusterDiff, Diff } from './findings/report';
import { Side, sideOf } from './reading/side';
import { applicationsDiff } from './reading/stand-in';
import { diffAcrossStops } from './findings/stopped';
import { Synthesis } from './reading/synthesis';

export const diff = (old: Synthesis, current: Synthesis, wanted?: string): Promise<Diff> =>
  diffOfEnvironments([{ old, current }], wanted);

/** `wanted` is a cluster's name, or `namespace/name`. */
export async function diffOfEnvironments(environments: readonly Environment[], wanted?: string): Promise<Diff> {
  const empty = environments.find(({ old, current }) => old.objects.length + current.objects.length === 0);
  if (empty)
    throw new Error(
      `neither ${empty.old.place} nor ${empty.current.place} holds a RocketMQ cluster; give the directories that its chart is synthesized to`,
    );
  const isWanted = (ref: ClusterRef): boolean => [undefined, ref.cluster, clusterId(ref)].includes(wanted);
  const externals = environments.flatMap(({ old, current }) => [...current.externals, ...old.externals]);
  const all = [...environments.flatMap(clustersOf), ...externals.map(refOfExternal)];
  if (wanted !== undefined && !all.some(isWanted))
    throw new Error(
      `neither side has a cluster "${wanted}"; choose from ${[...new Set(all.map(clusterId))].join(', ')}`,
    );

  const diffs: Diff[] = [];
  for (const one of environments) diffs.push(await diffOf(one, wanted === undefined ? undefined : isWanted));
  return {
    library: diffs.find(({ library }) => library)?.library,
    clusters: diffs.flatMap(({ clusters }) => clusters),
    kubernetes: {
      restarts: diffs.flatMap(({ kubernetes }) => kubernetes.restarts),
      objects: diffs.flatMap(({ kubernetes }) => kubernetes.objects),
    },
  };
}

function clustersOf({ old, current }: Environment): ClusterRef[] {
  const declared = [current, old].flatMap(({ clusters, publications }) => [...clusters, ...publications]);
  return [...new Map<string, ClusterRef>(declared.map((ref) => [clusterId(ref), ref])).values()];
}

async function diffOf(environment: Environment, only?: (ref: ClusterRef) => boolean): Promise<Diff> {
  const { name, old, current } = environment;
  const chosen = clustersOf(environment).filter((ref) => only?.(ref) ?? true);
  const clusters: ClusterDiff[] = [];
  for (const ref of chosen) clusters.push(await diffOfCluster(ref, old, current));
  const isChosen = (chart: ExternalState): boolean => only?.(refOfExternal(chart)) ?? true;
  clusters.push(...externalDiffs(old.externals.filter(isChosen), current.externals.filter(isChosen)));
  // Servers that clusters can share have no cluster's label.
  const isWanted = ({ metadata: { namespace, labels } }: Manifest): boolean =>
    !only ||
    chosen.some((ref) => ref.namespace === namespace && (labels?.[Label.cluster] ?? ref.cluster) === ref.cluster);
  const { restarts, objects } = kubernetesDiff(old, current, isWanted);
  const placed = <T>(items: readonly T[]): T[] =>
    items.map((item) => ({ ...(name && { environment: name }), ...item }));
  return {
    library: libraryLine(old, current),
    clusters: placed(clusters),
    kubernetes: { restarts: placed(restarts), objects: placed(objects) },
  };
}

async function diffOfCluster(ref: ClusterRef, old: Synthesis, current: Synthesis): Promise<ClusterDiff> {
  const [from, to] = [sideOf(old, ref), sideOf(current, ref)];
  if (!to.desired && from.desired?.deletionProtection) return removalOf(from.desired);
  const planned = to.desired
    ? withMigration(await diffAcrossStops(from, to, to.desired), from.desired, to.desired)
    : from.desired
      ? removalOf(from.desired)
      : await applicationsDiff(ref, from, to);
  const broken = newDisagreements(from, to).flatMap(({ text, breaksClients }) => (breaksClients ? text : []));
  const toCopies = (side: Side): Way[] =>
    rightsToCopies(ref, side, (namespace) => side.synthesis.othersWithin(namespace));
  const { grants = [] } = compareWays(toCopies(from), toCopies(to));
  return {
    ...planned,
    ...joined([risksOfManifests(from, to), { grants }, planned]),
    refusals: [...planned.refusals, ...broken],
  };
}
