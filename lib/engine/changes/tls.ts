import { isReady, Pod, serverContainer, tlsSecretOf } from '../../kubernetes/objects';
import { hasGeneratedCertificate, TLS_DISABLED_FLAG } from '../../model/servers/certificates';
import { DesiredState, podsOf, workloadsOf } from '../../model/desired-state';
import { Annotation } from '../../model/names';
import { combine, PlanPart, waitFor } from '../plan/plan';
import { about, refuse } from '../plan/problems';
import { ClusterView } from '../state/cluster-view';

interface Clash {
  readonly state: string;
  /** The setting that the user has to deploy first, as a step between the old one and the new. */
  readonly via: string;
}

const PERMISSIVE = "tls.mode 'permissive'";

/** A roll mixes old and new pods, so it is refused if those could not talk with each other. */
export function planTls({ desired, observed, groups }: ClusterView): PlanPart {
  const { pods, certificate } = observed;
  const problem = desired.tls?.generated ? undefined : certificate?.problem;
  const waiting = problem ? waitFor('the certificate', problem) : {};
  for (const name of workloadsOf(desired).flatMap(podsOf)) {
    const pod = pods.get(name);
    const clash = pod && clashOf(pod, desired);
    if (!clash) continue;
    const draining = groups.find((group) => group.leaving && group.open && group.pods.includes(name))?.name;
    // A pod that is down is no obstacle, since it comes back with the new mode. But a pod that is being drained is
    // never replaced, and keeps its old mode.
    if (!isReady(pod) && !draining) continue;
    const cure = draining
      ? `keep ${clash.via} until the drain of ${draining} has ended`
      : `deploy ${clash.via} first, and let that roll end`;
    return combine([refuse(about('servers'), `${name} ${clash.state}, and would be cut off; ${cure}`), waiting]);
  }
  return waiting;
}

function clashOf(pod: Pod, { tls }: DesiredState): Clash | undefined {
  const has = pod.metadata.annotations?.[Annotation.tls];
  if (!tls) return has === 'enforcing' ? { state: 'enforces TLS', via: PERMISSIVE } : undefined;
  // Without that flag a server that has no certificate answers TLS with one of its own.
  if (serverContainer(pod)?.args?.includes(TLS_DISABLED_FLAG))
    return { state: 'turns TLS away', via: `tls: false without ${TLS_DISABLED_FLAG} in jvm.flags` };
  if (has === undefined) return tls.mode === 'enforcing' ? { state: 'runs without TLS', via: PERMISSIVE } : undefined;
  // Two Secrets of the user's own may have the same authority, and a generated one never has another's.
  const changesAuthority = tlsSecretOf(pod) !== tls.secretName && (tls.generated || hasGeneratedCertificate(pod));
  if (!changesAuthority) return undefined;
  const state = `trusts only the authority of Secret ${tlsSecretOf(pod)}`;
  if (has === 'enforcing') return { state, via: `${PERMISSIVE} with that authority` };
  return tls.mode === 'enforcing' ? { state: 'has a certificate of another authority', via: PERMISSIVE } : undefined;
}
