import { k8s } from 'cdk8s-plus-27';
import { IConstruct } from 'constructs';
import { checkCidr } from '../support/checks';
import { fail, show } from '../support/diagnostics';
import { Pasted } from '../support/pasted';

/** Who a network policy admits. An empty list admits nobody. */
export type Peers = readonly Pasted<k8s.NetworkPolicyPeer>[] | 'ANYONE';

/** Giving these, even as `{}`, closes every port of the servers to all but the cluster's own pods and those named here. */
export interface NetworkPolicyOptions {
  /** Who may reach name servers and brokers directly. Only a list opens the brokers' VIP port too. @default nobody */
  readonly clients?: Peers;
  /** Who may reach the proxy. @default 'ANYONE' */
  readonly proxyClients?: Peers;
  /** Who may read metrics. @default any pod */
  readonly scrapers?: Peers;
  /** The nodes' addresses. Calls between servers come from there with `hostNetwork`, or when brokers are exposed. @default none */
  readonly nodeCidrs?: readonly string[];
  /**
   * Limits what the cluster's pods may call: each other, DNS, and whatever these rules allow. The reconciler may call the
   * API server too. Give `[]` in a namespace that denies egress.
   * @default the policies say nothing of egress
   */
  readonly egress?: readonly Pasted<k8s.NetworkPolicyEgressRule>[];
  /** With `egress`, the addresses of the API server's endpoints, on any port. @default any address, on the ports 443 and 6443 */
  readonly apiServerCidrs?: readonly string[];
}

export function checkPeers(scope: IConstruct, prop: string, peers: Peers = []): void {
  for (const peer of peers === 'ANYONE' ? [] : peers) {
    if (!peer.podSelector && !peer.namespaceSelector && !peer.ipBlock)
      fail(scope, `a peer is ${show(peer)} in ${prop}; give a podSelector, a namespaceSelector or an ipBlock`);
    if (peer.ipBlock) checkCidr(scope, `an ipBlock in ${prop}`, peer.ipBlock.cidr);
  }
}

export function checkPolicyOptions(scope: IConstruct, options: NetworkPolicyOptions): void {
  for (const prop of ['clients', 'proxyClients', 'scrapers'] as const) checkPeers(scope, prop, options[prop]);
  for (const { to } of options.egress ?? []) checkPeers(scope, 'egress', to);
  for (const prop of ['nodeCidrs', 'apiServerCidrs'] as const)
    for (const cidr of options[prop] ?? []) checkCidr(scope, prop, cidr);
  if (options.apiServerCidrs && !options.egress)
    fail(scope, 'apiServerCidrs has no effect without egress; add egress: []');
}
