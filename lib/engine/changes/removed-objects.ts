/**
 * Deletes what is left of brokers that have been removed. That falls to the engine, since no tool prunes a broker's
 * objects.
 */
import { Pod } from '../../kubernetes/objects';
import { Workload } from '../../model/desired-state';
import { groupOf, objectKey, roleOf } from '../../model/manifest';
import { Annotation, indexName, Label, podName } from '../../model/names';
import { some } from '../../support/text';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step, waitFor } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { Gate } from '../safety/gate';
import { ClusterView } from '../state/cluster-view';
import { judgePod } from '../state/down-pods';
import { causeOf } from '../state/faults';
import { deadline, MINUTE, timeOf } from '../state/time';
import { brokerObjects, predatesIndex } from '../state/undeclared';

/** The pods of brokers whose StatefulSets have been deleted. */
export function stoppingPods({ desired, observed, groups }: ClusterView): Pod[] {
  const members = new Set(groups.flatMap(({ pods }) => pods));
  return [...observed.pods.values()].filter((pod) => {
    const set = pod.metadata.labels?.[Label.workload] ?? '';
    return roleOf(pod) === 'broker' && !members.has(pod.metadata.name) && !desired.ofNewerVersion.includes(set);
  });
}

export function planRemovedObjects(view: ClusterView, gate: Gate, stopping: readonly Pod[]): PlanPart {
  const busy = new Set(stopping.map(groupOf));
  return combine([
    planNewerObjects(view),
    planStopping(stopping, view),
    ...(gate.blockers.ofCluster ? [] : [planSpareObjects(view, gate, busy), planGoneGroups(view, gate, busy)]),
  ]);
}

/**
 * Reports undeclared StatefulSets that are newer than the index, and leaves them alone. Only the user knows whether the
 * rest of their version is still to be applied, or whether that version has been reverted.
 */
export function planNewerObjects({ desired, observed }: ClusterView): PlanPart {
  const names = desired.ofNewerVersion;
  if (names.length === 0) return {};
  const why = 'it is not declared, and is newer than this version; apply the version that it belongs to';
  const wait = deadline(keyFor('newerVersion'), 2 * MINUTE, observed);
  const confirm = `kubectl annotate -n ${desired.namespace} configmap ${indexName(desired.cluster)} --overwrite ${Annotation.confirmed}=${timeOf(observed)}`;
  const text = `StatefulSet ${some(names)} is left from a version that was only half applied; apply that version, or to have it removed, run ${confirm}`;
  return combine([
    { pending: names.map((name) => ({ what: `remove ${name}`, why, held: false })) },
    wait,
    waitFor('the rest of a newer version', some(names)),
    wait.expired ? blocked(about('task'), text) : {},
  ]);
}

export function planStopping(stopping: readonly Pod[], { observed }: ClusterView): PlanPart {
  if (stopping.length === 0) return {};
  const parts = stopping.map((pod): PlanPart => {
    const { name } = pod.metadata;
    const cause = causeOf(pod, undefined, observed);
    if (cause?.symptom !== 'does not stop') return deadline(keyFor('podDeletion', name), 2 * MINUTE, observed);
    const { wait, hasFailed, fault } = judgePod(name, cause, observed);
    return { waits: [wait], faults: hasFailed ? [fault] : [] };
  });
  return combine([waitFor(some(stopping.map(({ metadata }) => metadata.name)), 'it is stopping'), ...parts]);
}

/**
 * Deletes the disruption budgets and Services that a group no longer declares. The budget of a member that is now alone
 * would block a node drain, and a spare Service can cost money.
 */
function planSpareObjects({ desired, observed, groups }: ClusterView, gate: Gate, busy: ReadonlySet<string>): PlanPart {
  const spare = brokerObjects(desired, observed)
    .filter(({ kind }) => kind === 'PodDisruptionBudget' || kind === 'Service')
    .filter(({ kind, metadata }) => !(objectKey(kind, metadata.name) in desired.index.objects))
    .filter(predatesIndex(desired, observed));
  const isUpToDate = ({ name, templateHash }: Workload): boolean =>
    observed.pods.get(podName(name))?.metadata.annotations?.[Annotation.template] === templateHash;
  return combine(
    spare.map((object) => {
      const group = groups.find(({ name, leaving }) => name === groupOf(object) && !leaving);
      if (!group || busy.has(group.name) || gate.blockers.ofGroup(group)) return {};
      // A Service must stay until its broker has restarted, since the broker advertises that Service's address until
      // then.
      const unused = group.spec.members.every((member) =>
        object.kind === 'Service' ? isUpToDate(member) : !desired.leavingMembers.has(member.name),
      );
      const what = `${object.kind} ${object.metadata.name}`;
      return unused ? step('remove', what, 'it is no longer declared', gate.deleteObjects([object])) : {};
    }),
  );
}

function planGoneGroups({ desired, observed }: ClusterView, gate: Gate, busy: ReadonlySet<string>): PlanPart {
  const { memory, quorum } = observed;
  const objects = brokerObjects(desired, observed);
  const present = new Set([
    ...desired.groups.map(({ name }) => name),
    // A group that was stopped has no StatefulSet, and has not been drained.
    ...memory.groups.filter(({ stopped }) => stopped).map(({ name }) => name),
    ...objects.filter(({ kind }) => kind === 'StatefulSet').map(groupOf),
  ]);
  const remains = objects
    .filter(({ kind }) => kind !== 'PersistentVolumeClaim')
    .filter(predatesIndex(desired, observed));
  const gone = [...new Set([...memory.groups.map(({ name }) => name), ...remains.map(groupOf)])].filter(
    (name) => !present.has(name) && !busy.has(name),
  );
  const removals = gone.map((name) =>
    step('remove', `group ${name}: its last objects`, 'its claims stay', [
      ...gate.deleteObjects(remains.filter((object) => groupOf(object) === name)),
      { type: 'rememberGroup', name, group: undefined },
    ]),
  );

  // The controllers keep their record of a removed group for as long as its claims could bring the same members back.
  const claimed = new Set(objects.map(groupOf));
  const hasReopened = (name: string): boolean =>
    !desired.leavingGroups.has(name) &&
    memory.groups.some((group) => group.name === name && group.state === 'open' && !group.fence?.clean);
  const settled = memory.removed.filter((name) =>
    present.has(name) ? hasReopened(name) : !claimed.has(name) && !busy.has(name) && !quorum?.problem,
  );
  const forgettings = settled.map((name) => {
    const isOnRecord = !present.has(name) && quorum?.value?.syncStateSets.has(name);
    return step('change', `group ${name}: forget that it was removed`, '', [
      ...(isOnRecord ? gate.forgetBrokers(name, []).actions : []),
      { type: 'markRemoved', name, removed: false },
    ]);
  });
  return combine([...removals, ...forgettings]);
}
