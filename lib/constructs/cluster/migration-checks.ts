/** What must hold for a cluster while it has `migrateFrom`. The engine checks what only the old cluster can tell. */
import { Address, parseAddress } from '../../model/name-servers';
import { doubtOfSourceRanges, gapsOfPolicies } from '../network/migration-paths';
import { failAll, show, warn } from '../support/diagnostics';
import { ClusterParts } from './cluster-parts';
import { authOf } from './cluster-settings';
import { DeclaredMigration } from './migration-options';

const LOOPBACK = /^(localhost|0\.0\.0\.0|127\.[\d.]+|::1?)$/;
const PERMISSIVE = "write tls: { mode: 'permissive' } until migrateFrom is removed";

export function checkMigration(cluster: ClusterParts, migration: DeclaredMigration): void {
  const nameServers = migration.nameServers.map(parseAddress);
  failAll(cluster, [
    ...mistakesOfSource(cluster, migration, nameServers),
    ...mistakesOfOtherWork(cluster),
    ...mistakesOfAuth(cluster, migration),
    ...mistakesOfTls(cluster, migration),
    ...gapsOfPolicies(cluster.policies.options, nameServers),
  ]);
  const doubt = doubtOfSourceRanges(cluster.props.externalAccess?._rangesOfDirectClients ?? [], nameServers);
  if (doubt) warn(cluster, doubt);
  const local = nameServers.find(({ host }) => LOOPBACK.test(host));
  if (local && !cluster.traits.onHostNetwork) {
    const cure = 'give an address that the brokers can reach';
    warn(cluster, `migrateFrom.nameServers has ${show(local.text)}, which in a pod is that pod itself; ${cure}`);
  }
  if (cluster.props.reconciler === false) {
    const gap = 'between two runs nothing copies a new topic, or closes an old broker that has restarted';
    warn(cluster, `migrateFrom is set and reconciler is false, so ${gap}; keep the reconciler while you migrate`);
  }
}

function mistakesOfSource(
  { ref, props, outside }: ClusterParts,
  { clusterName }: DeclaredMigration,
  nameServers: readonly Address[],
): string[] {
  const own = props.nameService?.addresses ?? outside;
  const shared = nameServers.find(({ text }) => own.includes(text));
  return [
    shared &&
      `migrateFrom.nameServers has ${show(shared.text)}, which is one of this cluster's own; ` +
        "list the old cluster's, and give this cluster others",
    clusterName === ref.cluster &&
      `migrateFrom.clusterName is ${show(clusterName)}, which is this cluster's name too, ` +
        'and name servers would take the two for one; give this cluster another name',
  ].filter((mistake) => typeof mistake === 'string');
}

function mistakesOfOtherWork(cluster: ClusterParts): string[] {
  const involves = (other: ClusterParts, targetCluster: string): boolean =>
    other === cluster || (other.ref.namespace === cluster.ref.namespace && targetCluster === cluster.ref.cluster);
  const transfer = [cluster, ...cluster.neighbours()]
    .flatMap((other) => [...other.transfers.values()].map((describe) => ({ other, ...describe() })))
    .find(({ other, targetCluster }) => involves(other, targetCluster));
  return [
    cluster.props.stopped &&
      "stopped is true and migrateFrom is set, so the old cluster's clients would lose these brokers; " +
        'end the migration and remove migrateFrom first',
    transfer &&
      `migrateFrom is set, and so is a TopicTransfer of ${show(transfer.topic)}, and both open and close topics; ` +
        'end one before you begin the other',
  ].filter((mistake) => typeof mistake === 'string');
}

function mistakesOfAuth({ props }: ClusterParts, { auth: login }: DeclaredMigration): string[] {
  if (!login) return [];
  const auth = authOf(props);
  const given = `migrateFrom.auth names Secret ${show(login.secretName)}`;
  const consequence = 'so anyone could read and write the topics that need a login today';
  if (!auth) return [`${given}, and auth is false, ${consequence}; write auth: {}`];
  if (auth.authorization === false)
    return [
      `${given}, and auth.authorization is false, so every user could use every topic; remove it until migrateFrom is removed`,
    ];
  return auth.enforcement === 'PROXY'
    ? [`${given}, and auth.enforcement is 'PROXY', ${consequence}; use 'EVERYWHERE' until migrateFrom is removed`]
    : [];
}

/**
 * A broker dials every name server in one way: in plain text if it has no TLS, with TLS and no check of the certificate
 * if it is permissive, and with a check against its own `ca.crt` if it enforces TLS.
 */
function mistakesOfTls({ props: { tls } }: ClusterParts, { tls: oldTls }: DeclaredMigration): string[] {
  if (!tls) {
    const cure = `${PERMISSIVE}, or remove migrateFrom.tls if the old servers take plain text`;
    return oldTls ? [`migrateFrom.tls is set, and this cluster's brokers would dial without TLS; ${cure}`] : [];
  }
  if (tls.mode !== 'enforcing') return [];
  const reason = !oldTls
    ? "migrateFrom.tls is not set, so the old cluster's clients and brokers would be turned away"
    : oldTls.insecure
      ? "migrateFrom.tls is insecure, so the brokers could not check the old name servers' certificates"
      : tls._desired?.generated &&
        "the engine makes its authority, so the brokers would not trust the old name servers' certificates";
  return reason ? [`tls.mode is 'enforcing', and ${reason}; ${PERMISSIVE}`] : [];
}
