/** A stopped cluster starts as Kubernetes makes its StatefulSets again. Its groups must come back as they were stopped. */
import { workloadsOf } from '../../model/desired-state';
import { some } from '../../model/text';
import { combine, PlanPart, step } from '../plan/plan';
import { about, refuse } from '../plan/problems';
import { Blockers } from '../safety/blockers';
import { ClusterView } from '../state/cluster-view';

/** Only a running group can be drained, and a replica that does not come back may be the one that was master. */
export function refuseRemovalsWhileStopped({ desired, observed }: ClusterView): PlanPart {
  const declared = new Set(workloadsOf(desired).map(({ name }) => name));
  return combine(
    observed.memory.groups.map(({ name, stopped }) => {
      const missing = stopped?.members.filter((member) => !declared.has(member)) ?? [];
      const text = `${some(missing)} was stopped with its messages; declare it again, start the cluster, and then remove it`;
      return missing.length > 0 ? refuse(about('brokerGroup', name), text) : {};
    }),
  );
}

/** The note of the stop goes once StatefulSets and brokers tell the same again. Upkeep lifts the fence. */
export function planStart({ groups, observed }: ClusterView, blockers: Blockers): PlanPart {
  return combine(
    groups.map((group) => {
      const { name, record, master } = group;
      if (!record?.stopped) return {};
      const isBack = record.stopped.members.every((member) => observed.statefulSets.has(member));
      const mayForget = isBack && (master !== undefined || group.isDown) && !blockers.ofGroup(group);
      const forgetting = { type: 'amendGroup', name, facts: { stopped: undefined } } as const;
      return step(
        'change',
        `start group ${name}`,
        'on the volumes that it was stopped with',
        mayForget ? [forgetting] : [],
      );
    }),
  );
}
