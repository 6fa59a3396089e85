import { isTerminating } from '../../kubernetes/objects';
import { DesiredState, podsOf, workloadsOf } from '../../model/desired-state';
import { Observed } from '../observed';
import { findFaults } from './faults';
import { restartReason } from './outdated';
import { combine, PlanPart, step } from './plan';

/** Replaces outdated pods that cannot start, which serve nobody. Any other restart is reported as pending. */
export function planRestarts(desired: DesiredState, observed: Observed): PlanPart {
  const faults = new Map(findFaults(desired, observed).map((fault) => [fault.pod, fault]));
  const parts = workloadsOf(desired).flatMap((workload) =>
    podsOf(workload).map((name): PlanPart => {
      const pod = observed.pods.get(name);
      const fault = faults.get(name);
      const why = pod && !isTerminating(pod) ? restartReason(workload, pod, observed) : undefined;
      if (why && fault && !fault.silent && workload.allowRestart) {
        const set = observed.statefulSets.get(workload.name);
        // Until its controller has seen the new template, the pod would come back as it was.
        const seen = set?.status?.observedGeneration === set?.metadata.generation;
        const deletion = { type: 'delete', kind: 'Pod', name, uid: pod?.metadata.uid } as const;
        return step('change', `replace ${name}, which cannot start`, why, seen ? [deletion] : []);
      }
      return {
        faults: fault ? [fault] : [],
        pending: why ? [{ what: `restart ${name}`, why, held: !workload.allowRestart }] : [],
      };
    }),
  );
  return combine(parts);
}
