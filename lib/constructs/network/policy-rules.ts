/** Who may reach each port of each server. */
import { k8s } from 'cdk8s-plus-27';
import { ClusterRef } from '../../model/desired-state';
import { Label, Port, Role } from '../../model/names';
import { Labels } from '../pods/pod-template';
import { Pasted } from '../support/pasted';
import { NetworkPolicyOptions, Peers } from './policy-options';

type Peer = Pasted<k8s.NetworkPolicyPeer>;

interface PolicyPort {
  readonly protocol: 'TCP';
  readonly port: string | number;
  readonly endPort?: number;
}

/** With no ports it is about all of them. */
export interface Rule {
  readonly ports?: readonly PolicyPort[];
  readonly from: Peers;
}

export interface Network {
  readonly own: ClusterRef;
  /** The clusters that use some of the same name servers or controllers. */
  readonly neighbours: readonly ClusterRef[];
  readonly nameServers?: Labels;
  /** As `host:port`. */
  readonly outsideNameServers: readonly string[];
  readonly controllers?: Labels;
  /** Without them only replication, the refill port and the controllers are closed. */
  readonly options?: NetworkPolicyOptions;
}

const HIGHEST_PORT = 65535;
const ENGINES: Role[] = ['reconciler', 'standby'];
const ANY_POD: Peers = [{ namespaceSelector: {} }];

const named = (...names: string[]): PolicyPort[] => names.map((port) => ({ port, protocol: 'TCP' }));

/** A policy closes every port that it does not name, such as a sidecar's. `closed` is in rising order. */
function allPortsBut(...closed: number[]): PolicyPort[] {
  return [0, ...closed].map((below, i) => ({
    port: below + 1,
    endPort: (closed[i] ?? HIGHEST_PORT + 1) - 1,
    protocol: 'TCP',
  }));
}

export function podsOf({ own }: Network, { cluster, namespace }: ClusterRef, roles: Role[]): Peer {
  return {
    podSelector: {
      matchLabels: { [Label.cluster]: cluster },
      matchExpressions: [{ key: Label.role, operator: 'In', values: roles }],
    },
    ...(namespace !== own.namespace && {
      namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace } },
    }),
  };
}

export const nodesOf = ({ options }: Network): Peer[] =>
  (options?.nodeCidrs ?? []).map((cidr) => ({ ipBlock: { cidr } }));
export const selecting = (matchLabels: Labels | undefined): Peer[] =>
  matchLabels ? [{ podSelector: { matchLabels } }] : [];
const quorumOf = ({ controllers }: Network): Peer[] => selecting(controllers);

/** Its port is a number, because kube-router opens every port for a rule whose names no pod has, as without `metrics`. */
const scraping = ({ options }: Network): Rule => ({
  ports: [{ port: Port.metrics, protocol: 'TCP' }],
  from: options?.scrapers ?? ANY_POD,
});

function ownPods(network: Network, ...roles: Role[]): Peer[] {
  return [...[network.own, ...network.neighbours].map((ref) => podsOf(network, ref, roles)), ...nodesOf(network)];
}

/** The cluster's own pods, and the clients that are named. */
function callers(network: Network): Peer[] {
  const { clients = [] } = network.options ?? {};
  return [...ownPods(network, 'broker', 'proxy', 'dashboard', ...ENGINES), ...(clients === 'ANYONE' ? [] : clients)];
}

export const admitsAnyClient = (options: NetworkPolicyOptions | undefined): boolean =>
  options === undefined || options.clients === 'ANYONE';

/** A network that knows no port ranges still honours the ports that are given by name. */
const otherPorts = (network: Network, ...closed: number[]): Rule =>
  network.options ? scraping(network) : { ports: [...named('metrics'), ...allPortsBut(...closed)], from: 'ANYONE' };

export const nameServerRules = (network: Network): Rule[] => [{ ports: named('remoting'), from: callers(network) }];

export const controllerRules = (network: Network): Rule[] => [
  { ports: named('remoting'), from: [...ownPods(network, 'broker', ...ENGINES), ...quorumOf(network)] },
  otherPorts(network, Port.controller),
];

/** A master that waits for a replica's store takes it on the VIP port, so that one is never open to anyone. */
export const brokerRules = (network: Network): Rule[] => [
  { ports: named('remoting', 'vip'), from: [...callers(network), ...quorumOf(network)] },
  { ports: named('remoting'), from: admitsAnyClient(network.options) ? 'ANYONE' : [] },
  { ports: named('replication'), from: [podsOf(network, network.own, ['broker']), ...nodesOf(network)] },
  otherPorts(network, Port.brokerVip, Port.replication),
];

export const proxyRules = (network: Network): Rule[] => [
  { ports: named('remoting', 'grpc'), from: network.options?.proxyClients ?? 'ANYONE' },
  scraping(network),
];

/** Kubernetes takes an empty list of peers for everyone, so a rule that admits nobody is left out. */
export const ingressOf = (rules: readonly Rule[]): object[] =>
  rules.filter(({ from }) => from.length > 0).map(({ ports, from }) => ({ ports, ...(from !== 'ANYONE' && { from }) }));
