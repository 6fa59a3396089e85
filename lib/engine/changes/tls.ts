import { isReady } from '../../kubernetes/objects';
import { DesiredState, podsOf, workloadsOf } from '../../model/desired-state';
import { Annotation } from '../../model/names';
import { Observed } from '../state/observed';
import { combine, PlanPart, waitFor } from '../plan/plan';

/** A roll mixes old and new pods, and one that enforces TLS cannot talk with one that has none. */
export function planTls(desired: DesiredState, { pods, certificate }: Observed): PlanPart {
  const wanted = desired.tls?.mode;
  const clashing = workloadsOf(desired)
    .flatMap(podsOf)
    .find((name) => {
      const pod = pods.get(name);
      const has = pod?.metadata.annotations?.[Annotation.tls];
      return isReady(pod) && (wanted === 'enforcing' ? has === undefined : wanted === undefined && has === 'enforcing');
    });
  const state = wanted ? 'runs without TLS' : 'enforces TLS';
  const refusal = `${clashing} ${state}, and would be cut off; ship tls.mode 'permissive' first, and let that roll end`;
  return combine([
    { refusals: clashing ? [refusal] : [] },
    certificate?.problem ? waitFor('the certificate', certificate.problem) : {},
  ]);
}
