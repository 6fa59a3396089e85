import { workloadsOf } from '../../model/desired-state';
import { some } from '../../support/text';
import { combine, PlanPart } from '../plan/plan';
import { about, refuse } from '../plan/problems';
import { ClusterView } from '../state/cluster-view';

/** The label by which each of the Go operator's kinds selects its pods. Its value is the resource's name. */
const OPERATOR_LABELS = { broker: 'broker_cr', controller: 'controller_cr', nameservice: 'name_service_cr' };

/** Refuses to go on beside StatefulSets that have this cluster's names or stores, and that someone else made. */
export function planTakeover({ desired, observed: { foreignSets } }: ClusterView): PlanPart {
  const { namespace, cluster } = desired;
  const declared = new Set(workloadsOf(desired).map(({ name }) => name));
  const inTheWay = new Map<string, string[]>();
  for (const { metadata, spec } of foreignSets) {
    const labels = spec.selector?.matchLabels ?? {};
    if (!declared.has(metadata.name) && labels[OPERATOR_LABELS.broker] !== cluster) continue;
    const [kind, label = ''] = Object.entries(OPERATOR_LABELS).find(([, key]) => key in labels) ?? [];
    const resource = kind ? `${kind}.rocketmq.apache.org/${labels[label]}` : '';
    inTheWay.set(resource, [...(inTheWay.get(resource) ?? []), metadata.name]);
  }
  const textFor = (resource: string, sets: readonly string[]): string =>
    resource
      ? `the Go operator runs ${some(sets)}, and Kubernetes cannot change a StatefulSet's selector; ` +
        `stop producers, run kubectl -n ${namespace} delete --cascade=foreground ${resource} ` +
        '(claims and host paths stay, an emptyDir does not), and deploy this chart; see docs/tasks/migrate-from-the-operator.md'
      : `StatefulSet ${some(sets)} exists and is not this library's; delete it, or give the cluster another name`;
  return combine([...inTheWay].map(([resource, sets]) => refuse(about('cluster'), textFor(resource, sets))));
}
