/**
 * Tells the user how to move a server whose disk is not where its template now puts it. The engine deletes no claim, so
 * it cannot begin such a move. It finishes one, as it does any replacement of a disk.
 */
import { conditionOf, Pod } from '../../kubernetes/objects';
import { podsOf } from '../../model/desired-state';
import { ZONE_KEY } from '../../model/servers/scheduling';
import { combine, PlanPart } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { ClusterView } from '../state/cluster-view';
import { dataClaimOf, Misplaced, nextRulesOf, Peers, peersIn } from '../state/zones';

const PAGE = 'docs/tasks/spread-over-zones.md';
/** How the scheduler says that a node cannot mount a volume, before Kubernetes 1.33 and since. */
const VOLUME_IS_ELSEWHERE = /volume node affinity conflict|PersistentVolume's node affinity/;

export function planMoves(view: ClusterView): PlanPart {
  const held = [...view.misplaced].filter(([pod]) => view.stops.get(pod)?.leaves === false);
  return combine([
    ...held.map(([pod, misplaced]) => {
      const { peers, why } = misplaced;
      const text = `${pod} is not restarted, since it might never run again: ${why}; ${cureOf(pod, misplaced, view)}`;
      return blocked(about(peers.kind, peers.name), text);
    }),
    { notes: peersIn(view.desired).flatMap((peers) => notesOnStranded(peers, view)) },
  ]);
}

const deletionOf = (claim: string, { desired }: ClusterView): string =>
  `kubectl -n ${desired.namespace} delete pvc ${claim} --wait=false`;

function cureOf(pod: string, { cure, claim, peers }: Misplaced, view: ClusterView): string {
  if (cure === 'wait') return 'it keeps its disk, and is restarted once enough of those have moved';
  if (cure === 'label') return `give every node the label ${ZONE_KEY}, or undo the change (${PAGE})`;
  if (cure === 'unknown')
    return `the engine reads zones from EndpointSlices, and needs the right to list them (${PAGE})`;
  const undo = `or undo the change (${PAGE})`;
  if (peers.kind === 'brokerGroup' && (claim === undefined || peers.workloads.length === 1)) {
    const obstacle = claim === undefined ? 'a host path cannot move' : 'it has the only copy';
    return `${obstacle}, so add a group and remove this one, ${undo}`;
  }
  if (claim === undefined) return `a host path cannot move, so keep ${pod} where it is by undoing the change (${PAGE})`;
  if (peers.kind === 'controllers' && peers.workloads.flatMap(podsOf).length === 1)
    return `it has the only copy of the controllers' records, so add its zone to controllers.zones, ${undo}`;
  const safely =
    peers.kind === 'brokerGroup' ? 'once another member has all its messages' : 'once all its peers are up';
  return `run ${deletionOf(claim, view)}, and the engine moves it to a new disk ${safely}; ${undo}`;
}

/** An eviction waits for no engine, so a pod can come back under a template that shuts it out of its disk's zone. */
function notesOnStranded(peers: Peers, view: ClusterView): string[] {
  const { pods, statefulSets } = view.observed;
  return peers.workloads.flatMap((workload) => {
    const set = statefulSets.get(workload.name);
    if (!set || !nextRulesOf(workload, set)) return [];
    return podsOf(workload).flatMap((name) => {
      const pod = pods.get(name);
      const claim = pod && cannotReachItsDisk(pod) ? dataClaimOf(pod, set) : undefined;
      if (claim === undefined) return [];
      const cure = othersServe(peers, view)
        ? `, or give it a new disk with ${deletionOf(claim, view)}`
        : ', and keep its claim, which may have the only copy';
      return `no node that ${name} may run on can mount its disk; if zones or spread have changed, undo that${cure} (${PAGE})`;
    });
  });
}

const cannotReachItsDisk = (pod: Pod): boolean =>
  pod.spec.nodeName === undefined && VOLUME_IS_ELSEWHERE.test(conditionOf(pod, 'PodScheduled')?.message ?? '');

/** Kubernetes deletes the claim of a pod with no node at once, so the gate could not keep a last copy on it. */
function othersServe({ kind, name }: Peers, { groups, observed }: ClusterView): boolean {
  if (kind !== 'brokerGroup') return kind === 'nameServers' || observed.quorum?.value !== undefined;
  const group = groups.find((one) => one.name === name);
  return group?.master !== undefined && group.confirmed && !group.remembered?.longerReplicas;
}
