import { Deployment } from '../../kubernetes/objects';
import { roleOf } from '../../model/manifest';
import { Annotation } from '../../model/names';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step, waitFor } from '../plan/plan';
import { ClusterView } from '../state/cluster-view';
import { judgePod } from '../state/down-pods';
import { failedStart } from '../state/failed-start';
import { deadline, MINUTE } from '../state/time';

/** A proxy exits if one call to a name server times out while it starts, which a busy node can cause a few times. */
const PATIENCE_MS = 90_000;

/** Kubernetes rolls the proxies by itself. The engine only waits for that, since a change is not done before. */
export function planProxies({ desired: { proxies = [] }, observed }: ClusterView): PlanPart {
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
      const failing = current.flatMap((pod) => {
        const cause = failedStart(pod, observed);
        const patienceMs = Math.max(cause?.patienceMs ?? 0, PATIENCE_MS);
        return cause ? [judgePod(pod.metadata.name, { ...cause, patienceMs }, observed)] : [];
      });
      const progress = keyFor('proxyRollout', name, deployment.status?.updatedReplicas ?? 0);
      return combine([
        waitFor(`proxy ${name}`, 'not ready'),
        {
          faults: failing.filter(({ hasFailed }) => hasFailed).map(({ fault }) => fault),
          waits: failing.map(({ wait }) => wait),
        },
        failing.length === 0 ? deadline(progress, 10 * MINUTE, observed) : {},
      ]);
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
