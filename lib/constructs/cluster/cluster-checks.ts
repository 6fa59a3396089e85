/** What must hold for a cluster as a whole, whichever constructs it is made of. */
import { Construct } from 'constructs';
import { isDeepStrictEqual } from 'node:util';
import { TLS_DISABLED_FLAG } from '../../model/servers/certificates';
import { checkAddresses, PlacementProps } from '../support/checks';
import { authOf, CLUSTER_SETTINGS, ClusterSettings } from './cluster-settings';
import { ControllerQuorum } from '../servers/controller-quorum';
import { fail, show, warn } from '../support/diagnostics';
import { ExternalAccessLink, TlsLink } from '../servers/links';
import { NameServiceCluster } from '../servers/name-service-cluster';
import { ClusterPolicies } from '../network/cluster-policies';
import { PodProps } from '../pods/pod-props';
import { ServerRole } from '../servers/server-role';
import { Traits } from '../servers/traits';

export interface MemberProps extends ClusterSettings, PodProps, PlacementProps, TlsLink, ExternalAccessLink {
  readonly nameService?: NameServiceCluster;
  readonly nameServers?: string | readonly string[];
  readonly controllers?: ControllerQuorum;
  /** Whether applications go through a proxy. */
  readonly proxy?: boolean;
}

export const outsideNameServers = (scope: Construct, { nameServers }: MemberProps): readonly string[] =>
  nameServers === undefined ? [] : checkAddresses(scope, 'nameServers', nameServers);

export function checkNameService(scope: Construct, { nameService, nameServers, reconciler }: MemberProps): void {
  if ((nameService === undefined) === (nameServers === undefined)) {
    fail(scope, `${nameService ? 'both' : 'neither'} of nameService and nameServers are set; give exactly one`);
  }
  if (nameService?.addressing === 'podIp' && reconciler === false) {
    fail(scope, "reconciler is false, so nothing would follow a name server to a new IP; use addressing 'dns'");
  }
}

/** The prop in which a group contradicts the one that started its cluster, if any. */
export function differingProp(group: Construct, props: MemberProps, first: MemberProps): string | undefined {
  if (props.nameService !== first.nameService) return 'nameService';
  if (props.tls !== first.tls) return 'tls';
  if (!isDeepStrictEqual(outsideNameServers(group, props), outsideNameServers(group, first))) return 'nameServers';
  if (props.proxy !== undefined && props.proxy !== (first.proxy ?? false)) return 'proxy';
  const { deletionProtection = true, reconciler = {}, stopped = false } = first;
  const settled = { ...first, deletionProtection, reconciler, stopped };
  return CLUSTER_SETTINGS.find((prop) => props[prop] !== undefined && !isDeepStrictEqual(props[prop], settled[prop]));
}

/** Under implied TLS, name servers and controllers that have none answer with a certificate of their own. No password goes to them. */
export function checkSameTls(user: Construct, prop: string, servers: ServerRole, { tls }: MemberProps): void {
  if (servers.spec.tls === tls) return;
  if (servers.spec.tls || !tls?._isImplied)
    fail(user, `its tls differs from that of its ${prop}; give both the same ClusterTls`);
  if (servers.flags.includes(TLS_DISABLED_FLAG))
    fail(
      user,
      `it calls its ${prop} over TLS, whose jvm.flags has ${TLS_DISABLED_FLAG}; remove that, or write tls: false`,
    );
}

interface ProxyUse {
  readonly props: MemberProps;
  readonly traits: Traits;
  readonly hasProxy: boolean;
  readonly policies: ClusterPolicies;
}

export function checkProxyUse(scope: Construct, { props: settings, traits, hasProxy, policies }: ProxyUse): void {
  if (settings.proxy && !hasProxy)
    fail(scope, 'proxy is true, and the cluster has no ProxyCluster; add one, or write proxy: false');
  if (traits.createsTopics && hasProxy)
    warn(scope, 'autoCreateTopicEnable does nothing for clients of the proxy; declare their topics');
  if (authOf(settings)?.enforcement !== 'PROXY') return;
  const gap = !hasProxy
    ? 'there is no proxy'
    : traits.isDirect
      ? 'externalAccess exposes the brokers'
      : !policies.keepClientsFromBrokers && 'no network policy keeps clients from the brokers';
  if (gap)
    fail(
      scope,
      `auth.enforcement is 'PROXY', and ${gap}, so they would need no login; change that, or use 'EVERYWHERE'`,
    );
}

export function checkRestoredGroups(scope: Construct, { restoreFrom = {} }: ClusterSettings, groups: string[]): void {
  const unknown = Object.keys(restoreFrom).find((name) => !groups.includes(name));
  if (unknown !== undefined)
    fail(scope, `restoreFrom has ${show(unknown)}; name one of this cluster's groups: ${groups.join(', ')}`);
}
