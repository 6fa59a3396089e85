/**
 * Keeps right the labels and commands that the engine puts on a broker for a while. Like a fence, each is worked out
 * anew in every round.
 */
import { isReady, isTerminating } from '../../kubernetes/objects';
import { isStaticMaster, Label } from '../../model/names';
import { EngineCommand, Notice } from '../../model/notices';
import { combine, configureEach, PlanPart, task } from '../plan/plan';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { engineCommandFor } from '../state/evicted';
import { replicasInSync } from '../state/group-view';
import { Observed } from '../state/observed';

/**
 * Takes back the commands to brokers' scripts that no longer apply. `senders` are the replicas that are still to send
 * their stores.
 */
export function planStaleCommands({ observed }: ClusterView, senders: ReadonlySet<string>): PlanPart {
  const stale = [...observed.brokers].flatMap(([name, { value }]) => {
    if (!value || engineCommandFor(value) === EngineCommand.none || senders.has(name) || observed.evicted.has(name))
      return [];
    const pod = observed.pods.get(name);
    return pod && !isTerminating(pod) ? [name] : [];
  });
  return configureEach('end the request to send its store', stale, { [Notice.engineSays]: EngineCommand.none });
}

/** Labels the replicas that lack messages, so that a node drain cannot take the only member that has them. */
export function planOutOfSyncLabels({ groups, observed }: ClusterView): PlanPart {
  const parts: PlanPart[] = [];
  for (const group of groups) {
    for (const name of group.pods) {
      const pod = observed.pods.get(name);
      if (!pod || isTerminating(pod)) continue;
      const has = pod.metadata.labels?.[Label.outOfSync] !== undefined;
      // Only a reconciler adds the label. After a single run nothing would take it off again, and it could block a node
      // drain for ever.
      if (!has && !observed.history.isWatching) continue;
      const wanted = isOutOfSync(name, group, observed) ?? has;
      if (wanted === has) continue;
      const labels = { [Label.outOfSync]: wanted ? 'true' : null };
      parts.push(task(`label ${name} as ${wanted ? 'out of' : 'in'} sync`, [{ type: 'labelPod', pod: name, labels }]));
    }
  }
  return combine(parts);
}

/**
 * Labels the replicas that were found with a longer log than their master's. That cannot be seen again once the
 * master's log has outgrown theirs, so the label keeps the finding in case the ConfigMap is lost.
 */
export function planLongerLogLabels({ groups, observed }: ClusterView): PlanPart {
  const parts: PlanPart[] = [];
  for (const { pods, remembered, open } of groups) {
    for (const name of open ? pods : []) {
      const pod = observed.pods.get(name);
      const store = remembered?.longerReplicas?.[name];
      if (!pod || isTerminating(pod) || pod.metadata.labels?.[Label.longerLog] === store) continue;
      const labels = { [Label.longerLog]: store ?? null };
      parts.push(task(`label ${name} by the length of its log`, [{ type: 'labelPod', pod: name, labels }]));
    }
  }
  return combine(parts);
}

/** Whether a pod is a replica that is out of sync. Undefined if that cannot be told. */
function isOutOfSync(name: string, group: GroupState, observed: Observed): boolean | undefined {
  const { master, open, pods, members } = group;
  if (!open || pods.length === 1 || master?.pod === name || isStaticMaster(name)) return false;
  const member = members.find(({ pod }) => pod === name);
  // A pod is labelled while it starts, since it is Ready before it has caught up.
  if (!member) return isReady(observed.pods.get(name)) ? undefined : true;
  return master && !replicasInSync(group.name, group, observed).includes(member);
}
