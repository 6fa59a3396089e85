/** How long clients take to see a change of routes, in milliseconds. */
import { Topology } from '../../model/desired-state';
import { Member } from './group-view';

/** A proxy keeps a route for 20 s, and its clients poll the proxy. */
const proxyDelay = ({ proxies }: Pick<Topology, 'proxies'>): number => (proxies ? 20_000 : 0);

/** A stock client polls routes every 30 s, and a consumer takes up new queues within 20 s more. */
export const routeDelay = (desired: Pick<Topology, 'proxies'>): number => 60_000 + proxyDelay(desired);

/** The time of one poll, with a margin. It is enough if the broker has also seen no write for ten seconds. */
const quietDelay = (desired: Topology): number => 35_000 + proxyDelay(desired);

/** How long producers take to leave a master that has been closed. */
export const delayToLeave = ({ writesPerSecond }: Member, desired: Topology): number =>
  writesPerSecond === 0 ? quietDelay(desired) : routeDelay(desired);

/** A replaced pod's name can lead to its old IP for this long: 30 s in the cluster's DNS, then 30 s in a client's JVM. */
export const ADDRESS_DELAY_MS = 60_000;
