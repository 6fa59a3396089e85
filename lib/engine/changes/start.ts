/** A stopped cluster starts as Kubernetes makes its StatefulSets again. Its groups must come back as they were stopped. */
import { workloadsOf } from '../../model/desired-state';
import { some } from '../../support/text';
import { MetadataContext } from '../metadata/context';
import { Action } from '../plan/actions';
import { combine, PlanPart, step } from '../plan/plan';
import { about, refuse } from '../plan/problems';
import { isBeingRolled } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { timeOf } from '../state/time';
import { splitOf } from '../state/write-routes';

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

/**
 * Removes the note of a group's stop once its StatefulSets are back and its master answers or is given up. Upkeep lifts
 * the fence. Call this after the rolls are planned, since they keep a group fenced until its members are back.
 */
export function planStart(context: MetadataContext): PlanPart {
  const { groups, observed, gate } = context;
  // Only groups that are still read-only count as starting. A roll that has begun since the start closes only topics,
  // and if the other groups waited for that roll, it could never go on.
  const awaited = groups.filter((one) => isBeingRolled(one) && gate.restrictions.of(one).fence?.scope === 'group');
  return combine(
    groups.map((group) => {
      const { name, remembered, master } = group;
      if (!remembered?.stopped) return {};
      const starting = (actions: Action[]): PlanPart =>
        step('change', `start group ${name}`, 'on the volumes that it was stopped with', actions);

      // A group that opened before the others would get their FIFO keys, so it stays fenced until they have started.
      const split = master && awaited.length > 0 ? splitOf(group, master, context) : undefined;
      if (split?.sharesKeys && gate.keepRollFence(group, undefined).granted) {
        const topics = some([...split.shared, ...split.pinned.map(({ topicName }) => topicName)], 8);
        const note = `until all groups have started, sends to ${topics} will pause (FIFO keys must stay on their queues)`;
        return combine([starting([]), { notes: [note] }]);
      }
      const isBack = remembered.stopped.members.every((member) => observed.statefulSets.has(member));
      const mayForget = isBack && (master !== undefined || group.isDown) && !gate.blockers.ofGroup(group);
      const facts = { stopped: undefined, startedAt: timeOf(observed) };
      return starting(mayForget ? [{ type: 'amendGroup', name, facts }] : []);
    }),
  );
}
