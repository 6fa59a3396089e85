import { keyFor } from '../plan/keys';
import { combine, PlanPart, step } from '../plan/plan';
import { isHealthy } from '../safety/checks';
import { Gate } from '../safety/gate';
import { ClusterView } from '../state/cluster-view';
import { deadline, MINUTE } from '../state/time';

/**
 * Has the controllers forget the ids of brokers that are gone. While every member of a group is in sync, any other id
 * in its record is such a one. The groups in `stopping` still have a pod that is terminating, and are left for later.
 */
export function planControllerRecords(
  { groups, observed }: ClusterView,
  gate: Gate,
  stopping: ReadonlySet<string>,
): PlanPart {
  return combine(
    groups.map((group) => {
      const { name, members } = group;
      const set = observed.quorum?.value?.syncStateSets.get(name);
      if (!set || stopping.has(name) || gate.blockers.ofGroup(group) || !isHealthy(group, observed)) return {};
      const live = set.inSyncReplicas.filter(({ brokerAddress }) =>
        members.some(({ address }) => address === brokerAddress),
      );
      const gone = [...set.inSyncReplicas, ...set.notInSyncReplicas].filter((one) => !live.includes(one) && !one.alive);
      if (gone.length === 0) return {};
      const ids = gone.map(({ brokerId }) => brokerId);
      const what = `group ${name}: the controllers' record of broker ${ids.join(', ')}`;
      return combine([
        step('remove', what, 'it is gone', gate.forgetBrokers(name, ids).actions),
        deadline(keyFor('goneIds', name, ...ids), 2 * MINUTE, observed),
      ]);
    }),
  );
}
