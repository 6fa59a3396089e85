/** Describes a cluster's servers to the engine, once every construct has been added. */
import { Chart } from 'cdk8s';
import { DESIRED_FORMAT, Discard, Group, NameService, Topology } from '../../model/desired-state';
import { Annotation } from '../../model/names';
import { checkCount } from '../support/checks';
import { fail, show, warn } from '../support/diagnostics';
import { Synthesized } from '../support/managed-object';
import { marksOfOwnObjects } from '../support/marks';
import { checkProxyUse, checkRestoredGroups } from './cluster-checks';
import { clientAccessOf, ClusterParts } from './cluster-parts';
import { acceptedLossesOf, discardOf } from './cluster-settings';
import { migrationOf } from './migration';
import { checkNeighboursStop } from './neighbours';

export function topologyOf(cluster: ClusterParts): Topology {
  const groups = cluster.describeGroups();
  const discard = discardOf(cluster, cluster.props);
  checkGroups(cluster, groups, discard);
  checkNeighboursStop(cluster);
  checkProxyUse(cluster, cluster);
  const tls = cluster.props.tls?._desired;
  // The engine renews a generated certificate, and restarts controllers for any. Only it checks an implied one.
  const needsRenewals = tls && !cluster.props.tls?._isImplied && (tls.generated ?? cluster.controllers) !== undefined;
  const proxies = cluster.proxies.map(({ deployment, remotingIsUnsaid }) => ({
    name: deployment.name,
    remotingIsUnsaid: remotingIsUnsaid || undefined,
    templateHash:
      (deployment.toJson() as Synthesized).spec?.template?.metadata.annotations?.[Annotation.template] ?? '',
  }));
  const migration = migrationOf(cluster);
  return {
    format: DESIRED_FORMAT,
    deletionProtection: cluster.isProtected,
    nameService: nameServiceOf(cluster),
    controllers: cluster.controllers?._servers.workload(cluster),
    auth: cluster.auth,
    groups,
    rollPercent: checkCount(cluster, 'maxRollingPercent', cluster.props.maxRollingPercent ?? 25, 1, 50),
    discard,
    acceptedLosses: acceptedLossesOf(cluster, cluster.props),
    transfers: [...cluster.transfers.values()].map((describe) => describe()),
    applications: cluster.bounds,
    proxies: proxies.length > 0 ? proxies : undefined,
    tls,
    clients: clientAccessOf(cluster),
    ownObjects: marksOfOwnObjects({ ...Chart.of(cluster).labels, ...cluster.props.labels }),
    // Alerts use the reconciler's metrics, and only the reconciler closes an old broker that has restarted.
    needsReconciler: [cluster.traits.exportsMetrics, needsRenewals, migration].some(Boolean) || undefined,
    stopped: cluster.props.stopped || undefined,
    migration,
  };
}

/** Checks the props that name broker groups. */
function checkGroups(cluster: ClusterParts, groups: readonly Group[], discard: Discard): void {
  const names = groups.filter(({ tracing }) => tracing !== 'dedicated').map(({ name }) => name);
  if (names.length === 0) fail(cluster, "every group has tracing 'dedicated'; add one for the other topics");
  [...cluster.groups.keys()].forEach((construct, i) => {
    const copyFrom = groups[i]?.copyFrom;
    if (copyFrom !== undefined && !names.includes(copyFrom)) {
      fail(construct, `copyFrom is ${show(copyFrom)}; name one of this cluster's groups: ${names.join(', ')}`);
    }
  });
  for (const name of (discard.brokerGroups ?? []).filter((given) => groups.some((group) => group.name === given))) {
    const cure = 'take it out, or a later removal of that group would not ask';
    warn(cluster, `discardOnDrain.brokerGroups has ${show(name)}, which is declared; ${cure}`);
  }
  checkRestoredGroups(
    cluster,
    cluster.props,
    groups.map(({ name }) => name),
  );
}

function nameServiceOf(cluster: ClusterParts): NameService {
  const { nameService } = cluster.props;
  if (!nameService) return { addressing: 'dns', addresses: [...cluster.outside] };
  const { addressing, addresses } = nameService;
  return { workload: nameService._servers.workload(cluster), addressing, addresses: [...addresses] };
}
