import { setTimeout as sleep } from 'node:timers/promises';
import { KubeError } from '../kubernetes/http';
import { DesiredState } from '../model/desired-state';
import { Actor, Outcome } from './act/act';
import { HeldLease, holderOf } from './act/lease';
import { ClusterClient } from './cluster-client';
import { explainFault } from './observe/explain-fault';
import { observe, withAnswers } from './observe/observe';
import { Observed } from './state/observed';
import { Plan, Task } from './plan/plan';
import { planFor } from './planner';
import { Log, Progress } from './progress';
import { renderStep } from './render';
import { Streaks } from './streaks';

export const DEFAULT_TIMEOUT_SECONDS = 40 * 60;
const POLL_MS = 2000;
/** How long one task may fail, or succeed to no effect, and how long the API server may be away. */
const PATIENCE_MS = 120_000;

export interface Clock {
  now(): number;
  sleep(ms: number): Promise<unknown>;
}

export interface ConvergeOptions {
  /** Names this host in the Lease. */
  readonly holder: string;
  readonly timeoutMs: number;
  readonly log: Log;
  /** Sees each round before anything is done in it, and may throw to end the run. @default nothing */
  readonly onRound?: (snapshot: Snapshot) => void;
  /** Ends the run between two rounds. @default never */
  readonly signal?: AbortSignal;
  /** @default the real one */
  readonly clock?: Clock;
}

export interface Snapshot {
  readonly observed: Observed;
  readonly plan: Plan;
}

export async function inspect(client: ClusterClient, desired: DesiredState): Promise<Snapshot> {
  const first = await observe(client, desired);
  const [observed, { plan }] = await withAnswers(client, first, (known) => planFor(desired, known));
  return { observed, plan };
}

/** Observes, plans and acts until the plan is empty. All progress is in the cluster, so it can be killed at any point. */
export function converge(client: ClusterClient, desired: DesiredState, options: ConvergeOptions): Promise<Snapshot> {
  return new Run(client, desired, options).toEnd();
}

class Run {
  private readonly clock: Clock;
  private readonly progress: Progress;
  private readonly faults = new Streaks();
  private readonly planned = new Streaks();
  private readonly attempts = new Streaks();
  private readonly outage = new Streaks();
  private left: readonly string[] = [];

  constructor(
    private readonly client: ClusterClient,
    private readonly desired: DesiredState,
    private readonly options: ConvergeOptions,
  ) {
    this.clock = options.clock ?? { now: () => performance.now(), sleep };
    this.progress = new Progress(options.log);
  }

  async toEnd(): Promise<Snapshot> {
    const { timeoutMs, signal } = this.options;
    const deadline = this.clock.now() + timeoutMs;
    for (;;) {
      signal?.throwIfAborted();
      const result = await this.round().catch((error: unknown) => this.rideOut(error));
      if (typeof result === 'object') return result;
      if (this.clock.now() >= deadline) {
        throw new Error(
          [`not done after ${Math.round(timeoutMs / 1000)} s; run it again to go on. Still to do:`, ...this.left].join(
            '\n  ',
          ),
        );
      }
      if (result === 'wait') await this.clock.sleep(POLL_MS);
    }
  }

  private async round(): Promise<Snapshot | 'again' | 'wait'> {
    const snapshot = await inspect(this.client, this.desired);
    const { observed, plan } = snapshot;
    const now = this.clock.now();
    this.outage.update([], now);
    this.options.onRound?.(snapshot);
    if (plan.refusals.length > 0 && plan.tasks.length === 0)
      throw new Error(`refused: ${plan.refusals.join('\nrefused: ')}`);

    const holder = plan.tasks.length > 0 ? holderOf(observed.lease, observed.now) : undefined;
    const rival =
      holder && holder !== this.options.holder ? [`. wait for ${holder} (it is acting on this cluster)`] : [];
    this.progress.show(plan, rival, now);
    this.left = [...plan.steps.map(renderStep), ...rival];
    if (plan.steps.length === 0) return snapshot;

    this.planned.update(
      plan.tasks.map(({ what }) => what),
      now,
    );
    const acting = plan.tasks.filter(
      ({ what, afterMs = 0 }) => rival.length === 0 && this.planned.age(what, now) >= afterMs,
    );
    this.attempts.update(
      acting.map(({ what }) => what),
      now,
    );
    const outcomes = acting.length > 0 ? await this.act(observed, acting) : [];
    const next = this.judge(outcomes, now);
    this.faults.update(
      plan.faults.map(({ pod }) => pod),
      now,
    );
    // A roll that has met a fault reopens its group first.
    if (next === 'wait') await this.checkFaults(snapshot, now);
    return next;
  }

  private async act(observed: Observed, tasks: readonly Task[]): Promise<Outcome[]> {
    const lease = await HeldLease.take(this.client.api, this.desired.cluster, this.options.holder, observed);
    if (!lease) return [];
    try {
      return await new Actor(this.client, this.desired, observed, lease).run(tasks);
    } finally {
      await lease.release();
    }
  }

  /** The next look is the read-back: RocketMQ answers "ok" to some writes that it ignores. */
  private judge(outcomes: readonly Outcome[], now: number): 'again' | 'wait' {
    let advanced = false;
    for (const { task, error } of outcomes) {
      const age = this.attempts.age(task.what, now);
      if (age >= PATIENCE_MS && this.attempts.sightings(task.what) > 3)
        throw new Error(`could not ${task.what}: ${error ?? 'it is accepted, and has no effect'}`);
      if (this.attempts.sightings(task.what) > 1) continue;
      this.options.log(error === undefined ? `done: ${task.what}` : `will try again: ${task.what}: ${error}`);
      advanced ||= error === undefined;
    }
    return advanced ? 'again' : 'wait';
  }

  private async checkFaults({ plan, observed }: Snapshot, now: number): Promise<void> {
    const fault = plan.faults.find(({ pod, patienceMs }) => this.faults.age(pod, now) >= patienceMs);
    if (fault) throw new Error(await explainFault(this.client.api, fault, observed));
  }

  private rideOut(error: unknown): 'wait' {
    if (!(error instanceof KubeError && error.transient)) throw error;
    const now = this.clock.now();
    this.outage.update(['api'], now);
    // A cluster that has never answered is more likely a wrong address than a passing outage.
    if (this.left.length === 0 || this.outage.age('api', now) >= PATIENCE_MS) throw error;
    if (this.outage.sightings('api') === 1) this.options.log(`will try again: ${error.message}`);
    return 'wait';
  }
}
