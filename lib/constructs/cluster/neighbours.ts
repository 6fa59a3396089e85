/** Clusters of one App that share name servers or controllers. */
import { isDeepStrictEqual } from 'node:util';
import { clusterId } from '../../model/desired-state';
import { fail } from '../support/diagnostics';
import { ClusterParts } from './cluster-parts';

const nameServersOf = ({ props, outside }: ClusterParts): readonly string[] => props.nameService?.addresses ?? outside;

const serverAddressesOf = (cluster: ClusterParts): string[] => [
  cluster.nameServerAddress,
  ...nameServersOf(cluster),
  ...(cluster.controllers?.addresses ?? []),
];

export function neighboursOf<T extends ClusterParts>(cluster: T, all: readonly T[]): T[] {
  const own = new Set(serverAddressesOf(cluster));
  return all.filter((other) => other !== cluster && serverAddressesOf(other).some((address) => own.has(address)));
}

export const haveSameNameServers = (a: ClusterParts, b: ClusterParts): boolean =>
  a.ref.namespace === b.ref.namespace && isDeepStrictEqual(nameServersOf(a), nameServersOf(b));

/** Shared servers stop with the cluster that restarts them. */
export function checkNeighboursStop(cluster: ClusterParts): void {
  if (!cluster.props.stopped) return;
  const stopping = [cluster.props.nameService, cluster.controllers].filter((servers) => servers?._servers.isStopped);
  const addresses = new Set(stopping.flatMap((servers) => servers?.addresses ?? []));
  if (stopping.includes(cluster.props.nameService) && cluster.props.nameService)
    addresses.add(cluster.nameServerAddress);
  const user = cluster
    .neighbours()
    .find((other) => !other.props.stopped && serverAddressesOf(other).some((address) => addresses.has(address)));
  if (!user) return;
  fail(
    cluster,
    `stopped is true, and cluster ${clusterId(user.ref)} runs on the same name servers or controllers; ` +
      'stop that cluster too, or give it servers of its own',
  );
}
