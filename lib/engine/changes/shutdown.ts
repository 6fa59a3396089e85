/**
 * Stops a cluster, all broker groups side by side:
 *
 *     fence ──► replicas ──► master ──► name servers and controllers
 *
 * The manifests of a stopped cluster have no StatefulSets, so each step deletes some, and what is left shows the progress.
 */
import { isTerminating, StatefulSet } from '../../kubernetes/objects';
import { Workload, workloadsOf } from '../../model/desired-state';
import { objectKey, roleOf } from '../../model/manifest';
import { Label, podName } from '../../model/names';
import { TIMER_SLOTS } from '../../model/servers/retention';
import { count, some } from '../../support/text';
import { Action } from '../plan/actions';
import { Key, keyFor } from '../plan/keys';
import { combine, keyed, PlanPart, risking, step, task, waitFor } from '../plan/plan';
import { about, blocked, refuse } from '../plan/problems';
import { lacksNoOffset } from '../safety/checks';
import { Gate } from '../safety/gate';
import { clustersServed, isSetOfMaster, SHUTDOWN_PATIENCE_MS, turnOf } from '../safety/shutdown';
import { GroupState } from '../state/broker-groups';
import { ClusterView } from '../state/cluster-view';
import { offsetsToCopy, writesOfOffsets } from '../state/offsets';
import { lossesOfStops, runningPodsOf } from '../state/store-losses';
import { deadline, errorOf, HOUR, MINUTE, SECOND } from '../state/time';
import { predatesIndex } from '../state/undeclared';
import { planFixedFacts } from './fixed-facts';
import { planNewerObjects, planStopping } from './removed-objects';
import { refuseRemovalsWhileStopped } from './start';
import { planStoredMessages } from './stored-messages';
import { planTakeover } from './takeover';

/** Another cluster on the same name servers may be stopping too. */
const NEIGHBOUR_PATIENCE_MS = 10 * MINUTE;

const namesOf = (sets: readonly StatefulSet[]): string[] => sets.map(({ metadata }) => metadata.name);

/** Whether a workload is to stop. Servers that another cluster keeps running are still in the index, and do not. */
const isToStop = ({ name }: Pick<Workload, 'name'>, { desired }: ClusterView): boolean =>
  !(objectKey('StatefulSet', name) in desired.index.objects);

function setsLeft(workloads: readonly (Workload | undefined)[], view: ClusterView): StatefulSet[] {
  return workloads
    .flatMap(
      (workload) => (workload && isToStop(workload, view) && view.observed.statefulSets.get(workload.name)) || [],
    )
    .filter((set) => !isTerminating(set));
}

/** Refuses to stop a cluster if that would cut a change short or lose messages. Undefined if the stop may go on. */
export function obstaclesToShutdown(view: ClusterView): PlanPart | undefined {
  const { desired, observed, doomedClaims } = view;
  const moving = observed.memory.transfers.filter(({ failure }) => !failure).map(({ topic }) => topic);
  const unfinished = (names: readonly string[], what: string): PlanPart =>
    names.length > 0
      ? refuse(about('cluster'), `stopped is true, and ${some(names)} ${what}; take stopped away until that is done`)
      : {};
  const refusals = combine([
    unfinished([...desired.leavingMembers], 'is still to be removed'),
    unfinished(moving, 'is being moved'),
    unfinished(observed.memory.migration?.isJoined ? ['migrateFrom'] : [], 'has not been ended'),
    unfinished([...doomedClaims.values()], 'has been deleted, and must be replaced while its broker runs'),
    { problems: combine([planFixedFacts(view), planStoredMessages(view).part]).problems },
    planTakeover(view),
    refuseRemovalsWhileStopped(view),
  ]);
  return refusals.problems.length > 0 ? refusals : planNewerSets(view);
}

/**
 * Holds the stop back if a StatefulSet is newer than the index, since the apply that starts the cluster again may make
 * StatefulSets before it replaces the index.
 */
function planNewerSets(view: ClusterView): PlanPart | undefined {
  const { desired, observed } = view;
  const isOld = predatesIndex(desired, observed);
  const newer = setsLeft(workloadsOf(desired), view).filter((set) => !isOld(set));
  const names = [...namesOf(newer), ...desired.ofNewerVersion];
  return names.length > 0 ? planNewerObjects({ ...view, desired: { ...desired, ofNewerVersion: names } }) : undefined;
}

export function planShutdown(view: ClusterView, gate: Gate): PlanPart {
  const { observed, groups } = view;
  const stopping = [...observed.pods.values()].filter((pod) => {
    const name = pod.metadata.labels?.[Label.workload] ?? '';
    return roleOf(pod) === 'proxy' || (isToStop({ name }, view) && !observed.statefulSets.has(name));
  });
  // A broker's preStop hook cannot tell a stop of the cluster from an eviction, so it waits to be released.
  const releases = stopping.map(({ metadata: { name } }) => task(`let ${name} stop`, gate.releaseNow(name).actions));
  return combine([
    ...groups.map((group) => planGroup(group, view, gate)),
    planServers(view, gate),
    ...releases,
    planStopping(stopping, view),
  ]);
}

function planGroup(group: GroupState, view: ClusterView, gate: Gate): PlanPart {
  const { name, spec, open, remembered } = group;
  const left = setsLeft(spec.members, view);
  if (open) gate.fenceForShutdown(group);
  // A member that has never existed holds no messages, so a later version need not declare it.
  const members = spec.members
    .map((member) => member.name)
    .filter((set) => view.observed.memory.members?.[podName(set)] ?? namesOf(left).includes(set));
  const { storeSettings, readerSettings } = spec;
  const facts = { stopped: { members, version: group.master?.version, storeSettings, readerSettings } };
  const noting = task(
    `note that ${name} stops`,
    open && !remembered?.stopped ? [{ type: 'amendGroup', name, facts }] : [],
  );
  if (left.length === 0) return noting;

  const replicas = left.filter((set) => !isSetOfMaster(set, group));
  const next = open && replicas.length > 0 ? replicas : left;
  const pods = some(namesOf(next).map((set) => podName(set)));
  const wait = deadline(turnOf(next), SHUTDOWN_PATIENCE_MS, view.observed);
  const verdict = gate.shutDown(next, group);
  const copy = verdict.granted && next === replicas ? offsetsBeforeStop(group, turnOf(next), wait.expired, view) : [];
  const stopping = keyed(turnOf(next), task(`stop ${pods}`, copy ? [...copy, ...verdict.actions] : []));
  const losses = lossesOfStops(group, runningPodsOf(group, view), true);
  return combine([
    noting,
    risking(
      { losses },
      step('change', `stop group ${name}`, losses.length > 0 ? 'replicas first' : 'replicas first; its volumes stay'),
    ),
    noteTimers(group),
    wait,
    verdict.granted ? stopping : waitFor(pods, verdict.reason),
  ]);
}

/** Past the deadline the copy gets one try, since one that keeps failing must not keep the cluster running. */
function offsetsBeforeStop(group: GroupState, stop: Key, isOverdue: boolean, view: ClusterView): Action[] | undefined {
  if (!isOverdue) return copyOffsets(group, view);
  return errorOf(stop, view.observed) === undefined ? (copyOffsets(group, view) ?? []) : [];
}

function noteTimers({ name, master }: GroupState): PlanPart {
  if (!master || !(master.timedMessages > 0)) return {};
  const hours = Math.floor((TIMER_SLOTS * Number(master.config.get('timerPrecisionMs') || SECOND)) / HOUR) - 1;
  const waiting = count(master.timedMessages, 'timed or unacknowledged message');
  return {
    notes: [`${name} holds ${waiting}; start it within ${hours} hours, since RocketMQ skips what is overdue by more`],
  };
}

/**
 * Gives the replicas their master's offsets, in case the master's volume does not come back. Undefined until the
 * offsets have been read.
 */
function copyOffsets({ master, members }: GroupState, { inquiry }: ClusterView): Action[] | undefined {
  const actions: Action[] = [];
  for (const { pod, metadata, isMaster } of members) {
    if (!master || isMaster) continue;
    const [ahead, behind] = [inquiry.get('offsets', master.pod), inquiry.get('offsets', pod)];
    if (!ahead || !behind) return undefined;
    const offsets = offsetsToCopy([...ahead.values()].flat(), [...behind.values()].flat(), metadata);
    if (!lacksNoOffset(offsets)) actions.push(...writesOfOffsets(offsets, master, { pod, metadata }));
  }
  return actions;
}

function planServers(view: ClusterView, gate: Gate): PlanPart {
  const { desired, observed } = view;
  const left = setsLeft([desired.controllers, desired.nameService.workload], view);
  if (left.length === 0) return {};
  const names = some(namesOf(left));
  const stopping = step('change', `stop ${names}`, 'after the brokers', gate.shutDown(left).actions);
  const others = some(clustersServed(view));
  if (!others) return stopping;
  const wait = deadline(keyFor('otherClusters'), NEIGHBOUR_PATIENCE_MS, observed);
  const text = `${names} cannot stop while brokers of cluster ${others} use them; stop that cluster too`;
  return combine([
    stopping,
    wait,
    waitFor(`cluster ${others}`, 'it uses the same name servers'),
    wait.expired ? blocked(about('nameServers'), text) : {},
  ]);
}
