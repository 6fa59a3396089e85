/** Makes a cluster's authority and its servers' certificate, and renews each when half of its time has passed. */
import { isRunning, Pod, tlsSecretOf } from '../../kubernetes/objects';
import { AUTHORITY_KEY } from '../../model/servers/certificates';
import { CA_KEY } from '../../model/entries/client-info';
import { Annotation } from '../../model/names';
import { some } from '../../support/text';
import { PlanPart, Step, step } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { ClusterView } from '../state/cluster-view';
import { DAY } from '../state/time';

/**
 * Names are added to the certificate only if `isFullyApplied`. Otherwise they come from an earlier version, and a
 * certificate for them would drop the names that a later version has added.
 */
export function planCertificates({ desired: { tls }, observed }: ClusterView, isFullyApplied: boolean): PlanPart {
  if (!tls?.generated) return {};
  const { secretName: secret, generated } = tls;
  const { generatedSecret, now } = observed;
  const pods = [...observed.pods.values()].filter((pod) => tlsSecretOf(pod) === secret);
  // The engine checks a server against the name that its pod was made with, so an old name stays for as long as such
  // pods do.
  const oldNames = pods.flatMap(({ metadata }) => metadata.annotations?.[Annotation.tlsName] ?? []);
  const hosts = [...new Set([...generated.hosts, ...oldNames])];
  const issue = (kind: Step['kind'], what: string, why: string, renewsAuthority = false): PlanPart =>
    step(kind, `${what} in Secret ${secret}`, why, [
      {
        type: 'issueCertificate',
        secret,
        version: generatedSecret?.metadata.resourceVersion,
        hosts,
        days: generated.days,
        renewsAuthority,
      },
    ]);

  if (!generatedSecret) return refuseNewAuthority(secret, pods) ?? issue('create', 'a certificate authority', '');
  const { authority, servers } = generatedSecret;
  if (!authority) {
    const cure = 'restore it from a backup, or delete it to have a new authority made';
    return blocked(about('servers'), `Secret ${secret} has no ${CA_KEY} and ${AUTHORITY_KEY} that match; ${cure}`);
  }
  if (now > (authority.from + authority.to) / 2)
    return issue('change', 'renew the certificate authority', 'half of its time has passed', true);

  const renew = (why: string): PlanPart => issue('change', "renew the servers' certificate", why);
  if (!servers) return renew('it is damaged');
  if (servers.to < authority.to && servers.to - now < (generated.days * DAY) / 2)
    return renew(`it is valid until ${new Date(servers.to).toISOString().slice(0, 10)}`);
  const missing = isFullyApplied ? hosts.filter((host) => !servers.covers(host)) : [];
  return missing.length > 0 ? renew(`it lacks ${some(missing)}`) : {};
}

/**
 * Refuses to replace a lost authority under servers that enforce TLS. They would reload a certificate of the new
 * authority, and go on trusting only the old one.
 */
function refuseNewAuthority(secret: string, pods: readonly Pod[]): PlanPart | undefined {
  const trusting = pods
    .filter((pod) => isRunning(pod) && pod.metadata.annotations?.[Annotation.tls] === 'enforcing')
    .map(({ metadata }) => metadata.name);
  if (trusting.length === 0) return undefined;
  const cure =
    'restore it from a backup, or delete those pods together and give clients the new authority that is then made';
  return blocked(
    about('servers'),
    `Secret ${secret} is gone, and only its authority is trusted by ${some(trusting)}; ${cure}`,
  );
}
