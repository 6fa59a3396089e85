/** The part of a plan that depends on no declaration. It keeps brokers serving, and is planned alone when no whole version is at hand. */
import { DesiredState } from '../model/desired-state';
import { isTemporary } from '../model/memory';
import { planEvictions } from './changes/evictions';
import { planRestarted } from './changes/roll';
import { keepTopicClosed } from './changes/transfer';
import { combine, Plan, planOf, PlanPart } from './plan/plan';
import { about } from './plan/problems';
import { planLostRecords } from './repair/lost-records';
import { planLostVolumes } from './repair/lost-volumes';
import { planNodes } from './repair/nodes';
import { noteWhetherAlone, planPossibleLoss } from './repair/possible-loss';
import { planRewinds } from './repair/rewinds';
import { planShortLogs } from './repair/short-logs';
import { planUnflushedLoss } from './repair/unflushed-loss';
import { Blockers } from './safety/blockers';
import { Gate } from './safety/gate';
import { ClusterView, clusterViewOf } from './state/cluster-view';
import { Observed, Question } from './state/observed';
import { isLostWhileStopped } from './state/rebuilt-memory';
import { isOrdered } from './state/topics';
import { withUndeclared } from './state/undeclared';
import { acceptsTopic, splitOf } from './state/write-routes';
import { planCertificates } from './upkeep/certificates';
import { planFullDisks } from './upkeep/full-disks';
import { planMemberNotes } from './upkeep/members';
import { planOpenedMarks, planRebuiltMemory } from './upkeep/memory';
import { planNameServerList } from './upkeep/name-servers';
import { planLongerLogLabels, planOutOfSyncLabels, planStaleCommands } from './upkeep/pod-marks';
import { planWriteStates } from './upkeep/write-state';

export interface Planned {
  readonly plan: Plan;
  /** The observed state, with the memory as it was rebuilt from the servers. */
  readonly observed: Observed;
  readonly questions: Question[];
  /** Every reading that the plan used. The next round will very likely need the same ones. */
  readonly readings: Question[];
}

export const plannedIn = ({ observed, inquiry }: ClusterView, plan: Plan): Planned => ({
  plan,
  observed,
  questions: inquiry.questions,
  readings: inquiry.all,
});

/**
 * Plans upkeep alone, for when no fully applied version is at hand or a run is ending. `known` declares no groups, so
 * nothing is changed or deleted. No pod is stopped either, since it would come back with a template that nobody has
 * checked. With `isLast`, no later round would lift a fence, so none is kept for a restarting member.
 */
export function planUpkeepAlone(known: DesiredState, observed: Observed, isLast: boolean): Planned {
  const found = withUndeclared(known, observed);
  const draining = observed.memory.groups.filter(({ fence }) => fence?.cause === 'drain').map(({ name }) => name);
  const view = clusterViewOf(
    { ...found, leavingGroups: new Set(draining), leavingMembers: new Set() },
    observed,
    new Map(),
  );
  if (isLostWhileStopped(found, observed)) return plannedIn(view, planOf({}));
  const gate = new Gate(view, new Blockers([{ subject: about('cluster'), reason: 'no whole version is applied' }]));

  const findings = { podsWithOtherUsers: new Set<string>() };
  const evictions = planEvictions({ ...view, gate, findings, isLast });
  const restarting = view.groups.map((group) => {
    if (group.fence?.cause === 'drain') gate.fenceForDrain(group, [], group.fence.clean);
    if (isLast || !isTemporary(group.fence) || evictions.groups.has(group)) return {};
    return planRestarted(group, group.master && splitOf(group, group.master, view), view, gate);
  });
  // A moving topic stays closed if it is FIFO, or if some other group takes it. The target may be another cluster's.
  const masters = view.groups.flatMap(({ master }) => master ?? []);
  for (const { topic, failure } of view.observed.memory.transfers) {
    const copies = masters.flatMap(({ metadata }) => metadata.topics.get(topic) ?? []);
    const isElsewhere = view.groups.some(
      (group) => gate.restrictions.serves(group) && group.master && acceptsTopic(group.master, topic),
    );
    if (!failure && (copies.length === 0 || copies.some(isOrdered) || isElsewhere)) keepTopicClosed(topic, view, gate);
  }
  // A group that is closed against loss gets its fence here, so this comes before the write states.
  const losses = planLosses(view, gate);
  return plannedIn(
    view,
    planOf({
      upkeep: combine([
        ...restarting,
        planCertificates(view, false),
        planUpkeep(view, gate),
        planMemberNotes(view, gate, false),
      ]),
      repair: combine([evictions.part, losses]),
    }),
  );
}

export function planUpkeep(view: ClusterView, gate: Gate): PlanPart {
  return combine([
    planRebuiltMemory(view),
    planOpenedMarks(view),
    planNameServerList(view, gate.blockers),
    planFullDisks(view, gate),
    planWriteStates(view, gate),
    planOutOfSyncLabels(view),
    planLongerLogLabels(view),
  ]);
}

/**
 * Plans for lost volumes, failovers and dead nodes. None of these depends on what is declared, so upkeep alone sees to
 * them too.
 */
export function planLosses(view: ClusterView, gate: Gate): PlanPart {
  const volumes = planLostVolumes(view, gate);
  const logs = planShortLogs(view, gate);
  return combine([
    volumes.part,
    logs.part,
    planStaleCommands(view, new Set([...volumes.senders, ...logs.senders])),
    planLostRecords(view, gate),
    planRewinds(view),
    ...view.groups.flatMap((group) =>
      [planPossibleLoss, planUnflushedLoss, noteWhetherAlone].map((plan) => plan(group, view.observed)),
    ),
    planNodes(view),
  ]);
}
