/** Whether a cluster's network lets the servers and clients of an old cluster work with it. */
import { k8s } from 'cdk8s-plus-27';
import { isIP } from 'node:net';
import { Address } from '../../model/name-servers';
import { Port } from '../../model/names';
import { coversRange } from '../../model/servers/addresses';
import { show } from '../support/diagnostics';
import { Pasted } from '../support/pasted';
import { NetworkPolicyOptions } from './policy-options';

type EgressRule = Pasted<k8s.NetworkPolicyEgressRule>;
type PortRange = readonly [first: number, last: number];

const EVERY_PORT: PortRange = [1, 65_535];

/** A port that is given by name may be any. */
function tcpPortsOf({ ports = [] }: EgressRule): PortRange[] {
  if (ports.length === 0) return [EVERY_PORT];
  return ports
    .filter(({ protocol = 'TCP' }) => protocol === 'TCP')
    .map(({ port, endPort }) => {
      const first = typeof port === 'object' ? port.value : port;
      return typeof first === 'number' ? [first, endPort ?? first] : EVERY_PORT;
    });
}

/** Synthesis cannot tell what a DNS name stands for, nor which addresses a selector has. */
const mayLeadTo = ({ to = [] }: EgressRule, host: string): boolean =>
  to.length === 0 ||
  !isIP(host) ||
  to.some(
    ({ ipBlock }) =>
      !ipBlock || (coversRange(ipBlock.cidr, host) && !ipBlock.except?.some((cidr) => coversRange(cidr, host))),
  );

/**
 * The user writes these rules. Any that followed from `migrateFrom` would go with it, while the brokers still register
 * with the old name servers.
 */
function gapsOfEgress(egress: readonly EgressRule[], nameServers: readonly Address[]): string[] {
  const known = [...new Set(nameServers.map(({ port }) => port))];
  const ports = [...known, Port.broker].map((port) => `{ port: ${port} }`).join(', ');
  const cure = `add { to: [{ ipBlock: { cidr: '10.0.0.0/16' } }], ports: [${ports}] }, with the old servers' addresses and ports`;
  const unreached = nameServers.find(
    ({ host, port }) =>
      !egress.some((rule) => mayLeadTo(rule, host) && tcpPortsOf(rule).some(([a, b]) => a <= port && port <= b)),
  );
  if (unreached)
    return [
      `networkPolicies.egress keeps brokers and the reconciler from ${show(unreached.text)} of migrateFrom; ${cure}`,
    ];
  const hasOtherPort = egress.flatMap(tcpPortsOf).some(([first, last]) => first < last || !known.includes(first));
  return hasOtherPort ? [] : [`networkPolicies.egress keeps the reconciler from the brokers of migrateFrom; ${cure}`];
}

/** `options` is undefined where the policies admit any client. */
export function gapsOfPolicies(options: NetworkPolicyOptions | undefined, nameServers: readonly Address[]): string[] {
  if (!options) return [];
  const { clients = [], egress } = options;
  const closed =
    'migrateFrom is set, and the network policies admit no client to brokers and name servers, which the old ' +
    "cluster's clients and brokers must dial; write networkPolicies: { clients: [{ ipBlock: { cidr: '10.0.0.0/8' } }] } " +
    "with their addresses, or clients: 'ANYONE'";
  return [...(clients.length === 0 ? [closed] : []), ...(egress ? gapsOfEgress(egress, nameServers) : [])];
}

/** The old brokers' addresses are unknown, so those of their name servers stand for them. */
export function doubtOfSourceRanges(ranges: readonly string[], nameServers: readonly Address[]): string | undefined {
  const isOutside = ({ host }: Address): boolean => isIP(host) !== 0 && !ranges.some((cidr) => coversRange(cidr, host));
  const outside = ranges.length > 0 ? nameServers.find(isOutside) : undefined;
  return (
    outside &&
    `externalAccess.sourceRanges is ${show(ranges)}, which leaves out ${show(outside.host)} of migrateFrom; ` +
      "make sure that it has the addresses of the old cluster's brokers and clients"
  );
}
