import { setTimeout as sleep } from 'node:timers/promises';
import { KubeApi } from '../kubernetes/api';
import { KubeError } from '../kubernetes/http';
import { hasEnded, isRunning, isTerminating, Pod } from '../kubernetes/objects';
import { DesiredState } from '../model/desired-state';
import { isTemporary } from '../model/memory';
import { Label } from '../model/names';
import { messageOf, some } from '../support/text';
import { Outcome } from './act/act';
import { publishEvents } from './act/events';
import { mirrorOffsets } from './act/mirror-offsets';
import { ClusterClient } from './cluster-client';
import { whyNoReconciler } from './missing-reconciler';
import { explainFault } from './observe/explain-fault';
import { pausedText } from './pause';
import { pausedChanges, Plan, planOf, waitFor } from './plan/plan';
import { Log, Progress } from './progress';
import { renderProblem, renderStep, runbooksFor } from './render';
import { act, inspect, rivalOf, Snapshot, upkeep } from './round';
import { RunHistory } from './run-history';
import { isLive } from './state/applied';
import { History, Observed } from './state/observed';
import { offsetsToAdd } from './state/offsets';
import { MINUTE, SECOND } from './state/time';
import { Streaks } from './streaks';

export { inspect };
export type { Snapshot };

export const DEFAULT_TIMEOUT_SECONDS = 40 * 60;
const POLL_MS = 2 * SECOND;
/** A roll is a chain of short waits, and each one ends only at the next look. A small cluster is cheap to look at. */
const QUICK_POLL_MS = SECOND / 2;
const MOST_GROUPS_FOR_QUICK_POLLS = 10;
/** How long the API server may be away, and this run's version may take to be applied. */
const PATIENCE_MS = 2 * MINUTE;
/** How long steps may be left with nothing under way and no problem to name, as when a Secret is awaited. */
const STANDSTILL_MS = 10 * MINUTE;
/**
 * How long a reconciler that is told to stop looks for the pod that replaces it. This fits well within its grace period
 * of 30 s.
 */
const SUCCESSOR_MS = 8 * SECOND;
const MOST_FAULTS_EXPLAINED = 5;
const OVERTAKEN = 'another version has been applied; a run of that version goes on from here.';

export interface Clock {
  now(): number;
  sleep(ms: number): Promise<unknown>;
}

export interface ConvergeOptions {
  /** Names this run in the Lease. */
  readonly holder: string;
  readonly timeoutMs: number;
  readonly log: Log;
  /** Sees each round before anything is done in it. If it throws, the run ends at once, as if killed. @default nothing */
  readonly onRound?: (snapshot: Snapshot) => void;
  /** Ends the run between two rounds. @default never */
  readonly signal?: AbortSignal;
  /** Given by a caller that runs again and again, so that its waits go on from run to run. @default a new one */
  readonly history?: RunHistory;
  /** Whether the caller has just seen this version in the cluster, so that the run need not wait for it. @default false */
  readonly wasApplied?: boolean;
  /** @default the real one */
  readonly clock?: Clock;
}

/**
 * Observes, plans and acts until the plan is empty, or until all that is left is blocked. All progress is in the
 * cluster, so it can be killed at any point.
 */
export function converge(client: ClusterClient, desired: DesiredState, options: ConvergeOptions): Promise<Snapshot> {
  return new Run(client, desired, options).toEnd();
}

class Run {
  private readonly clock: Clock;
  private readonly progress: Progress;
  private readonly history: RunHistory;
  private readonly outage = new Streaks();
  private readonly standstill = new Streaks();
  private latest?: Snapshot;
  private hasAnswered = false;
  private hasActed = false;
  private wasApplied: boolean;
  /** Whether a round may have left a restriction that only a later one would lift. */
  private needsUpkeep = true;

  constructor(
    private readonly client: ClusterClient,
    private readonly desired: DesiredState,
    private readonly options: ConvergeOptions,
  ) {
    this.clock = options.clock ?? { now: () => performance.now(), sleep };
    this.wasApplied = options.wasApplied ?? false;
    this.progress = new Progress(options.log);
    this.history = options.history ?? new RunHistory();
  }

  async toEnd(): Promise<Snapshot> {
    try {
      const last = await this.rounds();
      await this.addOffsets(last);
      this.failIfPaused(last);
      return last;
    } catch (error) {
      if (this.needsUpkeep) await this.lastUpkeep();
      throw error;
    }
  }

  private async rounds(): Promise<Snapshot> {
    const { timeoutMs, signal } = this.options;
    const deadline = this.clock.now() + timeoutMs;
    for (;;) {
      signal?.throwIfAborted();
      const began = this.clock.now();
      const result = await this.round().catch((error: unknown) => this.rideOut(error));
      if (typeof result === 'object') return result;
      if (this.clock.now() >= deadline)
        throw await this.failure([`not done after ${Math.round(timeoutMs / 1000)} s; run it again to go on.`]);
      if (result === 'wait') await this.clock.sleep(this.restAfter(this.clock.now() - began));
    }
  }

  /** A slow round gets a longer rest, so that quick polls cannot keep the engine or the servers busy. */
  private restAfter(roundMs: number): number {
    const { latest, desired } = this;
    const isRolling = latest && isRestarting(latest.observed) && latest.plan.waits.some(({ expired }) => !expired);
    if (!isRolling || desired.groups.length > MOST_GROUPS_FOR_QUICK_POLLS) return POLL_MS;
    return Math.min(POLL_MS, Math.max(QUICK_POLL_MS, 2 * roundMs));
  }

  private async round(): Promise<Snapshot | 'again' | 'wait'> {
    const { client, desired, history } = this;
    const { holder } = this.options;
    const known = history.at(this.clock.now());
    const snapshot = (this.latest = await inspect(client, desired, known, this.latest?.readings));
    const { observed, plan } = snapshot;
    const now = this.clock.now();
    this.outage.update([], now);
    this.tellCaller(snapshot);
    if (!isLive(desired, observed)) return this.awaitOwnVersion(snapshot, known, now);

    this.wasApplied = true;
    this.progress.show(plan, this.rivalLines(snapshot), now);
    history.notePlan(plan, now);
    if (await this.leavesPauseToReconciler(plan)) return snapshot;
    const outcomes = await act(client, { cluster: desired.cluster, holder, version: desired.hash }, snapshot);
    this.hasActed ||= outcomes.length > 0;
    await publishEvents(client.api, history.takeNews(plan, now), observed);
    // If another engine had the Lease, no task was tried, so the outcomes of earlier rounds still stand.
    if (outcomes.length > 0 || plan.tasks.length === 0) history.noteOutcomes(outcomes, now);
    if (plan.steps.length + plan.problems.length + plan.tasks.length === 0) return snapshot;
    if (this.report(outcomes)) return 'again';
    await this.endIfBlocked(snapshot, now);
    return 'wait';
  }

  /** A single run on a paused cluster could only do upkeep and repair, so it ends at once if a reconciler does those. */
  private async leavesPauseToReconciler({ pause }: Plan): Promise<boolean> {
    return pause !== undefined && !this.options.history && hasReconciler(this.client, this.desired.cluster);
  }

  /** A single run has not succeeded while a change waits for the end of a pause. */
  private failIfPaused({ plan }: Snapshot): void {
    const left = [
      ...plan.problems.map(renderProblem),
      ...plan.steps.map(renderStep),
      ...pausedChanges(plan).map(({ what }) => what),
    ];
    if (!plan.pause || this.options.history || left.length === 0) return;
    this.needsUpkeep = false;
    const headline = pausedText(plan.pause, this.desired, 'no change is made');
    throw new Error([`${headline}\nStill to do:`, ...left].join('\n  '));
  }

  /** The plan of a version that is not applied is never shown, since it would undo the one that is. */
  private async awaitOwnVersion({ plan, observed }: Snapshot, known: History, now: number): Promise<'wait'> {
    const { client, desired, history } = this;
    const { holder, log } = this.options;
    // A reconciler goes on with upkeep until the pod of the newer version replaces it.
    const isOvertaken = this.wasApplied && this.options.history === undefined;
    if (isOvertaken && !isRestarting(observed)) throw new Error(OVERTAKEN);
    const awaited = isOvertaken ? 'a run of the newer version to take over' : 'this version to be applied';
    this.progress.show(planOf({ changes: waitFor(awaited, '') }), [], now);
    const kept = await upkeep(client, desired.cluster, { holder, log, desired, history: known });
    history.notePlan(kept?.plan ?? plan, now);
    this.standstill.update(['version'], now);
    const isOverdue = this.standstill.age('version', now) >= PATIENCE_MS;
    if (isOvertaken && (!kept || isOverdue)) throw new Error(OVERTAKEN);
    if (!isOverdue) return 'wait';
    throw await this.failure(['this version is not the one that is applied; apply its manifests, and run again.']);
  }

  private tellCaller(snapshot: Snapshot): void {
    this.needsUpkeep = false;
    this.options.onRound?.(snapshot);
    this.needsUpkeep = true;
  }

  private rivalLines({ plan, observed }: Snapshot): string[] {
    const rival = plan.tasks.length > 0 && rivalOf(observed, this.options.holder);
    return rival ? [`. wait for ${rival} (it is acting on this cluster)`] : [];
  }

  /** Logs each task's first outcome, and tells whether any of those was a success. */
  private report(outcomes: readonly Outcome[]): boolean {
    const news = outcomes.filter(({ task }) => this.history.isFirstAttempt(task));
    for (const { task, error } of news)
      this.options.log(error === undefined ? `done: ${task.what}` : `will try again: ${task.what}: ${error}`);
    const advanced = news.some(({ error }) => error === undefined);
    if (advanced) this.standstill.update([], 0);
    return advanced;
  }

  /** A problem ends the run only once everything that does not depend on it is done. */
  private async endIfBlocked(snapshot: Snapshot, now: number): Promise<void> {
    const { plan } = snapshot;
    const failures = plan.tasks.flatMap((task) => this.history.failureOf(task, now) ?? []);
    const isUnderWay = failures.length < plan.tasks.length || plan.waits.some(({ expired }) => !expired);
    this.standstill.update(isUnderWay ? [] : ['steps'], now);
    // One look can fall between two stages of a step, when nothing seems to be under way. So it takes two looks to end
    // a run.
    if (this.standstill.sightings('steps') < 2) return;
    const hasReason = failures.length + plan.problems.length + plan.faults.length > 0;
    if (!hasReason && this.standstill.age('steps', now) < STANDSTILL_MS) return;
    // With nothing under way, upkeep has lifted all that it can.
    this.needsUpkeep = false;
    await this.addOffsets(snapshot);
    throw await this.failure(hasReason ? failures : [`nothing has advanced for ${STANDSTILL_MS / MINUTE} minutes.`]);
  }

  /**
   * Gives replicas the offsets that they lack, as a run ends. A replica on a new volume has none, and can be elected
   * already. A reconciler's run that has done nothing leaves this to the regular copying.
   */
  private async addOffsets({ observed }: Snapshot): Promise<void> {
    if (this.options.history && !this.hasActed) return;
    const problems = await mirrorOffsets(this.client, this.desired, observed, offsetsToAdd);
    if (problems.length > 0) this.options.log(`could not copy offsets to every replica: ${some(problems)}`);
  }

  /** Lists what is blocked, why, and the cure. */
  private async failure(headlines: readonly string[]): Promise<Error> {
    if (!this.latest) return new Error(headlines.join('\n'));
    const { plan, observed } = this.latest;
    const explained = plan.faults.slice(0, MOST_FAULTS_EXPLAINED);
    const faults = await Promise.all(explained.map((fault) => explainFault(this.client.api, fault, observed)));
    const more = plan.faults.length - explained.length;
    const left = [...plan.steps.map(renderStep), ...this.rivalLines(this.latest)];
    const lines = [
      ...headlines,
      ...(plan.pause ? [pausedText(plan.pause, this.desired, 'no change is made')] : []),
      ...plan.problems.map(renderProblem),
      ...faults,
      ...(more > 0 ? [`and ${more} more pods have failed`] : []),
      ...runbooksFor(plan).map((page) => `See ${page}`),
      ...(left.length > 0 ? [['Still to do:', ...left].join('\n  ')] : []),
    ];
    return new Error(lines.join('\n'));
  }

  private async lastUpkeep(): Promise<void> {
    const { client, desired } = this;
    const { holder, log } = this.options;
    const isReconciler = this.options.history !== undefined;
    try {
      if (!isReconciler && (await hasReconciler(client, desired.cluster))) return;
      const runsAgain = isReconciler && (!this.options.signal?.aborted || (await this.findsSuccessor()));
      const history = this.history.at(this.clock.now());
      await upkeep(client, desired.cluster, { holder, log, desired, history, isLast: !runsAgain });
    } catch (error) {
      // The error that ended the run matters more, and this one is usually the same.
      if (this.latest) log(`could not look after the cluster once more: ${messageOf(error)}`);
    }
  }

  /**
   * Whether a pod is coming to replace this reconciler. That pod would keep the fence of a group whose member is still
   * away, which spares failed sends. If none is coming, the fence must be lifted now.
   */
  private async findsSuccessor(): Promise<boolean> {
    for (const end = this.clock.now() + SUCCESSOR_MS; ; await this.clock.sleep(SECOND)) {
      if ((await livePods(this.client.api, this.desired.cluster)).length > 0) return true;
      if (this.clock.now() >= end) return false;
    }
  }

  private rideOut(error: unknown): 'wait' {
    if (!(error instanceof KubeError && error.transient)) throw error;
    const now = this.clock.now();
    this.outage.update(['api'], now);
    // A cluster that has never answered is more likely a wrong address than a passing outage.
    this.hasAnswered ||= this.latest !== undefined || error.asksForPatience;
    if (!this.hasAnswered || this.outage.age('api', now) >= PATIENCE_MS) {
      this.needsUpkeep = false;
      throw error;
    }
    if (this.outage.sightings('api') === 1) this.options.log(`will try again: ${error.message}`);
    return 'wait';
  }
}

/** Whether a run that ended now would lift a fence, or release a broker, before its time. */
const isRestarting = ({ evicted, memory }: Observed): boolean =>
  evicted.size > 0 || memory.groups.some(({ fence }) => isTemporary(fence));

/** Whether a reconciler runs. It goes on with what a single run leaves, and may be in the middle of a roll. */
export async function hasReconciler({ api }: Pick<ClusterClient, 'api'>, cluster: string): Promise<boolean> {
  return (await livePods(api, cluster)).some(isRunning);
}

/** For a caller that waits for the reconciler to start. It throws if no pod will ever come. */
export async function reconcilerPods(api: KubeApi, cluster: string): Promise<Pod[]> {
  const pods = await livePods(api, cluster);
  const absence = pods.length === 0 && (await whyNoReconciler(api, cluster));
  if (absence) throw new Error(absence.text);
  return pods;
}

/** The reconciler's pods, without those that are terminating or have ended. */
async function livePods(api: KubeApi, cluster: string): Promise<Pod[]> {
  const pods = await api.list('Pod', { labelSelector: `${Label.role}=reconciler,${Label.cluster}=${cluster}` });
  return pods.filter((pod) => !isTerminating(pod) && !hasEnded(pod));
}
