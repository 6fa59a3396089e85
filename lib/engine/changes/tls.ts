import { isReady } from '../../kubernetes/objects';
import { podsOf, workloadsOf } from '../../model/desired-state';
import { Annotation } from '../../model/names';
import { combine, PlanPart, waitFor } from '../plan/plan';
import { about, refuse } from '../plan/problems';
import { ClusterView } from '../state/cluster-view';

/** A roll mixes old and new pods, and one that enforces TLS cannot talk with one that has none. */
export function planTls({ desired, observed, groups }: ClusterView): PlanPart {
  const { pods, certificate } = observed;
  const wanted = desired.tls?.mode;
  const drainingGroupOf = (pod: string): string | undefined =>
    groups.find((group) => group.leaving && group.open && group.pods.includes(pod))?.name;
  const clashes = (name: string): boolean => {
    const pod = pods.get(name);
    const has = pod?.metadata.annotations?.[Annotation.tls];
    const differs = wanted === 'enforcing' ? has === undefined : wanted === undefined && has === 'enforcing';
    // Any other pod that is down comes back with the new mode. One that is being drained keeps its own.
    return differs && (isReady(pod) || (pod !== undefined && drainingGroupOf(name) !== undefined));
  };
  const clashing = workloadsOf(desired).flatMap(podsOf).find(clashes);
  const waiting = certificate?.problem ? waitFor('the certificate', certificate.problem) : {};
  if (!clashing) return waiting;

  const draining = drainingGroupOf(clashing);
  const cure = draining
    ? `keep tls.mode 'permissive' until the drain of ${draining} has ended`
    : "ship tls.mode 'permissive' first, and let that roll end";
  const state = wanted ? 'runs without TLS' : 'enforces TLS';
  return combine([refuse(about('servers'), `${clashing} ${state}, and would be cut off; ${cure}`), waiting]);
}
