import { Deployment } from '../../kubernetes/objects';
import { DesiredState } from '../../model/desired-state';
import { roleOf } from '../../model/manifest';
import { Annotation } from '../../model/names';
import { Observed } from '../state/observed';
import { faultsOfPods } from '../state/faults';
import { combine, PlanPart, step, waitFor } from '../plan/plan';

/** A proxy exits if one call to a name server times out while it starts, which a busy node can cause a few times. */
const PATIENCE_MS = 90_000;

/** Kubernetes rolls the proxies. A change is done only when it has. */
export function planProxies({ proxies = [] }: DesiredState, observed: Observed): PlanPart {
  return combine(
    proxies.map(({ name, templateHash }) => {
      const deployment = observed.deployments.get(name);
      if (!deployment) return step('create', `proxy ${name}`, 'it starts once the brokers have its topic');
      if (deployment.spec.template.metadata.annotations?.[Annotation.template] !== templateHash)
        return step('change', `proxy ${name}: replace its pods`, 'a new one is ready before an old one stops');
      if (isRolledOut(deployment)) return {};
      const current = [...observed.pods.values()].filter(
        (pod) => roleOf(pod) === 'proxy' && pod.metadata.annotations?.[Annotation.template] === templateHash,
      );
      const faults = faultsOfPods(current, observed).map((fault) => ({
        ...fault,
        patienceMs: Math.max(fault.patienceMs, PATIENCE_MS),
      }));
      return combine([waitFor(`proxy ${name}`, 'not ready'), { faults }]);
    }),
  );
}

function isRolledOut({ metadata, spec, status = {} }: Deployment): boolean {
  const { observedGeneration, replicas = 0, updatedReplicas = 0, availableReplicas = 0 } = status;
  return (
    observedGeneration === metadata.generation &&
    updatedReplicas === replicas &&
    availableReplicas >= Math.max(replicas, spec.replicas ?? 1)
  );
}
