/** What a cluster is made of, and what follows from that for its clients. */
import { ApiObject } from 'cdk8s';
import { Construct } from 'constructs';
import { ClusterRef, Group, Topology, Transfer } from '../../model/desired-state';
import { ClientAccess, ClientEndpoints } from '../../model/entries/client-info';
import { ClusterPolicies } from '../network/cluster-policies';
import { ControllerQuorum } from '../servers/controller-quorum';
import { Traits } from '../servers/traits';
import { MemberProps } from './cluster-checks';
import { DeclaredMigration } from './migration-options';

export interface GroupConstruct extends Construct {
  readonly name: string;
  readonly keepsTraces: boolean;
}

export interface ProxyPart {
  readonly endpoints: ClientEndpoints;
  readonly outsideEndpoints?: ClientEndpoints;
  readonly deployment: ApiObject;
  readonly remotingIsUnsaid: boolean;
}

export interface ClusterParts extends Construct {
  readonly ref: ClusterRef;
  readonly props: MemberProps;
  readonly auth: Topology['auth'];
  readonly bounds: Topology['applications'];
  readonly migration?: DeclaredMigration;
  readonly isProtected: boolean;
  readonly traits: Traits;
  readonly policies: ClusterPolicies;
  readonly outside: readonly string[];
  readonly nameServerAddress: string;
  readonly controllers?: ControllerQuorum;
  readonly groups: ReadonlyMap<GroupConstruct, () => Group>;
  readonly transfers: ReadonlyMap<string, () => Transfer>;
  readonly proxies: readonly ProxyPart[];
  readonly hasProxy: boolean;
  describeGroups(): Group[];
  neighbours(): ClusterParts[];
}

export const keepsTraces = ({ groups }: ClusterParts): boolean => [...groups.keys()].some((group) => group.keepsTraces);

export function clientAccessOf(cluster: ClusterParts): ClientAccess {
  const { nameService, tls } = cluster.props;
  const direct = nameService?.outsideAddress && { nameServer: nameService.outsideAddress };
  const viaProxy = cluster.proxies.find(({ outsideEndpoints }) => outsideEndpoints)?.outsideEndpoints;
  return {
    inside: cluster.proxies[0]?.endpoints ?? { nameServer: cluster.nameServerAddress },
    outside: direct || viaProxy ? { ...direct, ...viaProxy } : undefined,
    tlsSecret: tls?._isImplied ? undefined : tls?.secretName,
    tracing: keepsTraces(cluster),
  };
}
