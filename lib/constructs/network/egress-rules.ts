/** What the cluster's pods may call, where egress is limited. */
import { Port } from '../../model/names';
import { Network, nodesOf, podsOf, selecting } from './policy-rules';

/** A policy sees a port after the Service has translated it, and OpenShift's DNS pods listen on 5353. */
const DNS = [53, 5353].flatMap((port) => ['UDP', 'TCP'].map((protocol) => ({ port, protocol })));
const API_SERVER_PORTS = [443, 6443];

const tcp = (ports: readonly number[]): object[] => [...new Set(ports)].map((port) => ({ port, protocol: 'TCP' }));

/** DNS may be a pod in any namespace or a cache on the node, so only its ports are named. */
export function egressOf(network: Network): object[] {
  const { own, neighbours, nameServers, controllers, outsideNameServers, options } = network;
  const servers = [
    ...[own, ...neighbours].map((ref) => podsOf(network, ref, ['broker', 'proxy'])),
    ...selecting(nameServers),
    ...selecting(controllers),
  ];
  const serverPorts = [Port.nameServer, Port.controller, Port.brokerVip, Port.broker, Port.replication];
  const nodes = nodesOf(network);
  const outsidePorts = outsideNameServers.map((address) => Number(address.split(':').at(-1)));
  return [
    { ports: DNS },
    { to: servers },
    ...(nodes.length > 0 ? [{ to: nodes, ports: tcp(serverPorts) }] : []),
    ...(outsidePorts.length > 0 ? [{ ports: tcp(outsidePorts) }] : []),
    ...(options?.egress ?? []),
  ];
}

/** The API server is no pod, so no selector names it. */
export function egressOfReconciler({ options }: Network): object[] {
  const { apiServerCidrs = [] } = options ?? {};
  const to = apiServerCidrs.map((cidr) => ({ ipBlock: { cidr } }));
  return [to.length > 0 ? { to } : { ports: tcp(API_SERVER_PORTS) }];
}
