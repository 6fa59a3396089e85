/**
 * Plans all that stands between a cluster and its desired state. Planning is a pure function, and is the same under
 * Pulumi, in the reconciler and in the CLI. A plan that comes with questions is not to be acted on: the caller takes
 * those readings, and plans again.
 */
import { DesiredState } from '../model/desired-state';
import { groupOf } from '../model/manifest';
import { Pause } from '../model/pause';
import { some } from '../support/text';
import { planDrains } from './changes/drain';
import { planEdits } from './changes/edits';
import { planEvictions } from './changes/evictions';
import { planExpansions } from './changes/expansions';
import { planFixedFacts } from './changes/fixed-facts';
import { planMoves } from './changes/moves';
import { planOpening } from './changes/opening';
import { planOwnLabels } from './changes/own-labels';
import { planOwnership } from './changes/ownership';
import { asPaused, planWhilePaused } from './changes/paused';
import { planProxies } from './changes/proxies';
import { planProxyRemoting } from './changes/proxy-remoting';
import { planPruning } from './changes/pruning';
import { planRemovedObjects, stoppingPods } from './changes/removed-objects';
import { planHeldRestarts, planServerRestarts, serverQueue } from './changes/restarts';
import { planRestores, refuseRestores } from './changes/restore';
import { planRolls } from './changes/roll';
import { planSettings } from './changes/settings';
import { obstaclesToShutdown, planShutdown } from './changes/shutdown';
import { planSpreading } from './changes/spread';
import { planStart, refuseRemovalsWhileStopped } from './changes/start';
import { planStoredMessages } from './changes/stored-messages';
import { planTakeover } from './changes/takeover';
import { planTls } from './changes/tls';
import { planTransfers } from './changes/transfer';
import { planUnapplied, waitForObjects } from './changes/unapplied';
import { planVolumes } from './changes/volumes';
import { asPartlyUnknown, planMetadataWithoutSecrets, withoutSecrets } from './changes/without-secrets';
import { planStatusesWhileStopped } from './metadata/applications';
import { planMetadata } from './metadata/metadata';
import { planDeletionsAtStart } from './metadata/stopped';
import { planMigration, planPausedMigration, planUnseenMigration } from './migration/migration';
import { keyFor } from './plan/keys';
import { combine, Plan, planOf, PlanPart, waitFor } from './plan/plan';
import { about, blocked } from './plan/problems';
import { planLosses, Planned, plannedIn, planUpkeep, planUpkeepAlone } from './planner-upkeep';
import { planBrokenPods } from './repair/broken-pods';
import { planControllerRecords } from './repair/controller-records';
import { planDeletedClaims } from './repair/deleted-claims';
import { planHealth } from './repair/health';
import { Blocker, Blockers } from './safety/blockers';
import { Gate } from './safety/gate';
import { isLive, unappliedObjects } from './state/applied';
import { asApplied } from './state/as-applied';
import { ClusterView, clusterViewOf } from './state/cluster-view';
import { Observed } from './state/observed';
import { deadline, MINUTE } from './state/time';
import { withUndeclared } from './state/undeclared';
import { planCertificates } from './upkeep/certificates';
import { planMemberNotes } from './upkeep/members';
import { planAuthoritiesForReaders, planDownPods, planLastAppliedVersion } from './upkeep/memory';
import { planFollowersOfOldMasters } from './upkeep/old-master';

export type { Planned };

/** What a plan depends on, beside the desired and the observed state. */
export interface Circumstances {
  /** @default the cluster is not paused */
  readonly pause?: Pause;
  /** Whether the caller has read no Secret. Its plan is then only to be shown. @default false */
  readonly isWithoutSecrets?: boolean;
}

export function planFor(desired: DesiredState, asRead: Observed, circumstances: Circumstances = {}): Planned {
  const { pause, isWithoutSecrets } = circumstances;
  const observed = isWithoutSecrets ? withoutSecrets(asRead) : asRead;
  const view = clusterViewOf(withUndeclared(asApplied(desired, observed), observed), observed);
  const isPreview = !isLive(desired, observed);
  const unappliedKeys = unappliedObjects(desired, observed);
  // A preview says what will follow once everything is applied.
  const unapplied = planUnapplied(isPreview ? [] : unappliedKeys, view);
  const planned = desired.stopped
    ? planStopped(desired, view, unapplied.part, circumstances)
    : plannedIn(view, planRunning(view, unapplied, isPreview, circumstances));
  let { plan } = planned;
  if (isPreview) plan = asPreview(plan, unappliedKeys);
  if (pause) plan = { ...plan, pause };
  if (isWithoutSecrets) plan = asPartlyUnknown(plan, desired);
  return { ...planned, plan };
}

function planRunning(
  view: ClusterView,
  unapplied: ReturnType<typeof planUnapplied>,
  isPreview: boolean,
  { pause, isWithoutSecrets }: Circumstances,
): Plan {
  const stored = planStoredMessages(view);
  const checks = combine([
    planTakeover(view),
    planTls(view),
    planProxyRemoting(view),
    planFixedFacts(view),
    stored.part,
    planEdits(view),
    planVolumes(view),
    refuseRemovalsWhileStopped(view),
    refuseRestores(view),
  ]);
  const refusals = checks.problems.map(({ subject, refused }): Blocker => ({
    subject,
    reason: refused ? 'the change is refused' : 'a claim is being deleted',
  }));
  const certificate = view.observed.certificate?.problem;
  const badCertificate = certificate ? [{ subject: about('servers'), reason: certificate }] : [];
  const blockers = new Blockers([...refusals, ...unapplied.blockers, ...stored.blockers, ...badCertificate]);
  const gate = new Gate(view, blockers);

  // Upkeep is carried out first and planned last, since write states follow from what the changes are granted.
  const stopping = stoppingPods(view);
  const repairs = planBrokenPods(view, gate);
  const metadata = (isWithoutSecrets ? planMetadataWithoutSecrets : planMetadata)(view, gate);
  const { context } = metadata;
  const evictions = planEvictions({ ...context, isLast: false });
  const spreading = planSpreading(context);
  const restores = planRestores(view, gate, context.catalog);
  const drains = planDrains(context);
  const transfers = planTransfers(context);
  const queue = serverQueue(view, repairs.working);
  const rolls = planRolls(context, {
    stops: repairs.working,
    serversFirst: queue.length > 0,
    moving: transfers.moving,
    busy: new Set([...evictions.groups, ...(spreading.group ? [spreading.group] : [])]),
  });
  // Kubernetes goes on with these during a pause, so their failures must show then too.
  const ofKubernetes = combine([planExpansions(view), planProxies(view)]);
  const changes = combine([
    unapplied.part,
    checks,
    planStart(context),
    restores.part,
    planSettings(view, gate.blockers, stored.kept),
    metadata.part,
    planOpening(context, restores.unfinished),
    transfers.part,
    drains,
    planServerRestarts(queue, gate),
    planHeldRestarts(view),
    planMoves(view),
    rolls,
    spreading.part,
    // It comes after the rolls, since it must know which groups they close.
    planMigration(context),
    isWithoutSecrets ? planUnseenMigration(context) : {},
    planRemovedObjects(view, gate, stopping),
    planOwnership(view),
    ofKubernetes,
  ]);
  // What the changes of a paused cluster were granted counts for nothing, so all else goes by a gate of its own.
  const acting = pause ? new Gate(view, blockers) : gate;
  const paused = pause && planWhilePaused(context, acting, planPausedMigration);
  const repair = combine([
    (paused?.evictions ?? evictions).part,
    repairs.part,
    planDeletedClaims(view),
    planLosses(view, acting),
    planControllerRecords(view, acting, new Set(stopping.map(groupOf))),
    planHealth(view, repairs.replaced),
    planFailedReadings(view),
  ]);
  const upkeep = combine([
    isWithoutSecrets ? {} : planCertificates(view, true),
    planUpkeep(view, acting),
    planMemberNotes(
      view,
      acting,
      !isPreview && blockers.ofCluster === undefined && view.desired.ofNewerVersion.length === 0,
    ),
    planFollowersOfOldMasters(view, acting),
    planLastAppliedVersion(view, blockers),
    planAuthoritiesForReaders(view),
    planDownPods(view),
  ]);
  const pruning = planPruning(view, gate, [upkeep, repair, changes]);
  const all = combine([changes, pruning, planOwnLabels(view, [upkeep, repair, changes])]);
  return planOf({
    upkeep,
    repair,
    changes: paused ? asPaused(all, combine([unapplied.part, paused.part, ofKubernetes]), pause, view.desired) : all,
  });
}

/**
 * Plans for a cluster that is declared to be stopped, so that no other change is made. While the stop cannot go on,
 * whatever still runs is kept serving. A pause holds back only a stop that has not begun, since half a cluster serves
 * nobody.
 */
function planStopped(
  desired: DesiredState,
  view: ClusterView,
  unapplied: PlanPart,
  circumstances: Circumstances,
): Planned {
  const { pause, isWithoutSecrets } = circumstances;
  const hasBegun = view.observed.memory.groups.some(({ stopped }) => stopped);
  const gate = new Gate(view, new Blockers([]));
  const obstacles = obstaclesToShutdown(view);
  if (obstacles ?? (pause && !hasBegun)) {
    const held = pause
      ? asPaused(obstacles ? {} : planShutdown(view, gate), obstacles ?? {}, pause, desired)
      : obstacles;
    const serving = planUpkeepAlone(isWithoutSecrets ? { ...desired, tls: undefined } : desired, view.observed, false);
    const plan = planOf({ upkeep: serving.plan, changes: held });
    return { ...serving, plan: { ...plan, tasks: serving.plan.tasks } };
  }
  const stop = combine([unapplied, planShutdown(view, gate)]);
  const [ownership, later] = [
    planOwnership(view),
    combine([planStatusesWhileStopped(view), planDeletionsAtStart(view)]),
  ];
  const hasBrokers = view.groups.some(({ members }) => members.length > 0);
  const upkeep = hasBrokers
    ? combine([
        isWithoutSecrets ? {} : planCertificates(view, true),
        planUpkeep(view, gate),
        planMemberNotes(view, gate, false),
      ])
    : {};
  const pruning = planPruning(view, gate, [stop, ownership, later]);
  const changes = pause
    ? asPaused(combine([ownership, pruning]), combine([stop, later]), pause, desired)
    : combine([stop, ownership, later, pruning]);
  return plannedIn(view, planOf({ upkeep, changes }));
}

function planFailedReadings({ inquiry, observed }: ClusterView): PlanPart {
  const { problems } = inquiry;
  if (problems.length === 0) return {};
  const wait = deadline(keyFor('reading'), 2 * MINUTE, observed);
  const text = `a reading keeps failing: ${some(problems)}; read that broker's log`;
  return combine([wait, waitFor('an answer', some(problems)), wait.expired ? blocked(about('task'), text) : {}]);
}

/**
 * Turns a plan into a preview, which says what will follow and does none of it. The present waits are left out, since
 * they say nothing about the time after the apply.
 */
function asPreview(plan: Plan, unapplied: readonly string[]): Plan {
  const later = plan.steps.filter(({ kind, why }) => kind !== 'wait' || why === '');
  const steps = [...(waitForObjects(unapplied).steps ?? []), ...later];
  return { ...plan, steps, tasks: [], faults: [], waits: [] };
}
