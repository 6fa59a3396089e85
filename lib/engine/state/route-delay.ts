/** How long clients take to see a change of routes, in milliseconds. */
import { Topology } from '../../model/desired-state';
import { createdAt } from '../../model/manifest';
import { FenceCause } from '../../model/memory';
import { GroupState } from './broker-groups';
import { ClusterView } from './cluster-view';
import { isBehindService, Member } from './group-view';
import { startedAt } from './outdated';

/** A proxy keeps a route for 20 s, and its clients poll the proxy. */
const proxyDelay = ({ proxies }: Pick<Topology, 'proxies'>): number => (proxies ? 20_000 : 0);

/** A stock client polls routes every 30 s, and a consumer takes up new queues within 20 s more. */
export const routeDelay = (desired: Pick<Topology, 'proxies'>): number => 60_000 + proxyDelay(desired);

/** The time of one poll, with a margin. It is enough if the broker has also seen no write for ten seconds. */
const quietDelay = (desired: Topology): number => 35_000 + proxyDelay(desired);

/** How long producers take to leave a master that has been closed. */
export const delayToLeave = ({ writesPerSecond }: Member, desired: Topology): number =>
  writesPerSecond === 0 ? quietDelay(desired) : routeDelay(desired);

/**
 * A replaced pod's name can lead to its old IP for this long: 30 s in the cluster's DNS, then 30 s in a client's JVM.
 * Consumers also need about this long to take up the queues of a master that has been out of the routes.
 */
const NEW_POD_DELAY_MS = 60_000;

/** A Service keeps its IP, but each node takes a moment to send that IP's packets to a new pod. */
const ENDPOINT_DELAY_MS = 10_000;

/** A fence of any other cause may follow a time with no master, as after a stop of the cluster. */
const WITH_HANDOVER = new Set<FenceCause | undefined>(['roll', 'eviction', 'spreading']);

/**
 * Whether some clients may not have found a restarted master yet. The short wait needs an address that has stayed the
 * same, and a handover, with which the group's routes never lack a master.
 */
export function isNewToClients(master: Member, group: GroupState, view: ClusterView): boolean {
  const { observed } = view;
  const pod = observed.pods.get(master.pod);
  const handsOver = group.spec.mode === 'CONTROLLER' && WITH_HANDOVER.has(group.fence?.cause);
  return isBehindService(master, view.desired) && handsOver
    ? observed.now - startedAt(pod) < ENDPOINT_DELAY_MS
    : observed.now - createdAt(pod) < NEW_POD_DELAY_MS;
}
