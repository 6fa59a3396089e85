import { isReady } from '../../kubernetes/objects';
import { podsOf } from '../../model/desired-state';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, task } from '../plan/plan';
import { Gate } from '../safety/gate';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { Member } from '../state/group-view';
import { deadline, MINUTE } from '../state/time';

/**
 * Restarts a replica that follows an old master. After an election, a replica can connect to the old master just before
 * that steps down, and then follows it for ever.
 */
export function planFollowersOfOldMasters(view: ClusterView, gate: Gate): PlanPart {
  return combine(
    view.groups.map((group) => {
      const replica = followerIn(group, view);
      if (!replica) return {};
      // A replica that is well finds a new master within seconds.
      const wait = deadline(keyFor('oldMaster', replica.pod), MINUTE, view.observed);
      const actions = wait.expired ? gate.stopFollowerOfOldMaster(group, replica).actions : [];
      return combine([wait, task(`restart ${replica.pod}, which has not followed its master for a minute`, actions)]);
    }),
  );
}

function followerIn({ name, spec, members, master }: GroupState, { observed }: ClusterView): Member | undefined {
  const inSync = observed.quorum?.value?.syncStateSets.get(name)?.inSyncReplicas;
  // A connected replica may simply be catching up, and the master does not say which replicas are connected. So nothing
  // is done if any beyond the sync state set is.
  if (!master || !inSync || master.replicas.connected >= inSync.length) return undefined;
  const replica = members.find(({ address }) => !inSync.some(({ brokerAddress }) => brokerAddress === address));
  if (!replica || !isReady(observed.pods.get(replica.pod))) return undefined;
  return spec.members.some((member) => member.allowRestart && podsOf(member).includes(replica.pod))
    ? replica
    : undefined;
}
