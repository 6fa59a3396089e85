import { setTimeout as sleep } from 'node:timers/promises';
import { DesiredState } from '../model/desired-state';
import { indexName } from '../model/names';
import { describePause } from '../model/pause';
import { hashOfIndex, IncompleteStateError } from '../model/read-desired';
import { messageOf, some } from '../support/text';
import { ClusterClient } from '../engine/cluster-client';
import { converge, Snapshot } from '../engine/converge';
import { publishEvents } from '../engine/act/events';
import { Expiry } from '../engine/act/expire';
import { SyncStateSetFollower } from '../engine/act/follow-sync-state-sets';
import { mirrorOffsets } from '../engine/act/mirror-offsets';
import { releaseKilled } from '../engine/act/release-killed';
import { readLiveDesired } from '../engine/observe/live-desired';
import { Log } from '../engine/progress';
import { upkeep } from '../engine/round';
import { RunHistory } from '../engine/run-history';
import { HOUR, MINUTE } from '../engine/state/time';
import { Report } from './metrics';
import { following, repeatEach } from './repeat';
import { RolloutWriter } from './rollout-writer';
import { isSettled, StandingTracker } from './standing';

const REST_MS = 10_000;
const RETRY_MS = 3000;
const NEXT_STEP_MS = 1000;
/** A broker on a node that shuts down loses up to this much of its time to stop. */
const KILLS_MS = 2000;
/** A look at old messages asks for every topic that has a reader, so it rests this many times as long as it took. */
const EXPIRY_REST_FACTOR = 100;

export interface ReconcilerSettings {
  readonly cluster: string;
  /** The one version of the desired state that this pod serves. */
  readonly hash: string;
  readonly holder: string;
  readonly log: Log;
  readonly signal: AbortSignal;
}

/** Converges one cluster again and again, which also repairs drift. */
export class Reconciler {
  converged = false;
  private desired?: DesiredState;
  private latest: Report['latest'];
  /** What was last seen while no whole version was applied. */
  private latestUpkeep: Report['latest'];
  private lastError: Report['lastError'];
  private readonly history = new RunHistory(true);
  private readonly standing = new StandingTracker();
  private readonly rollout: RolloutWriter;
  private readonly expiry: Expiry;
  private readonly follower: SyncStateSetFollower;
  private surveys: Report['surveys'];
  private expiryFails = false;
  private mirrorFails = false;
  private showFails = false;
  private lastRound = new Set<string>();

  constructor(
    private readonly client: ClusterClient,
    private readonly settings: ReconcilerSettings,
  ) {
    this.rollout = new RolloutWriter(client.api, settings.cluster, settings.hash);
    this.expiry = new Expiry(client);
    this.follower = new SyncStateSetFollower(client, (what) => settings.log(`done: ${what}`));
  }

  get report(): Report {
    const { converged, latest, lastError, surveys } = this;
    return { cluster: this.settings.cluster, converged, latest, lastError, surveys };
  }

  async run(): Promise<void> {
    const { signal } = this.settings;
    // Side by side, since a round can wait for days on a drain.
    await Promise.all([
      repeatEach(
        [() => this.round(), following(this.follower), () => this.mirror(), () => this.expire(), () => this.show()],
        signal,
      ),
      // A node's shutdown may be why this pod is stopping, and the brokers beside it are told at the same moment.
      repeatEach([() => this.release()], signal)
        .then(() => sleep(KILLS_MS))
        .then(() => this.release()),
    ]);
    this.client.close();
  }

  /** If this fails, the hook ends by itself, only later. */
  private async release(): Promise<number> {
    const { cluster, log } = this.settings;
    for (const pod of await releaseKilled(this.client, cluster).catch(() => []))
      log(`done: let ${pod} stop, since its kubelet is stopping it`);
    return KILLS_MS;
  }

  private async mirror(): Promise<number> {
    const { client } = this;
    const latest = this.latest ?? this.latestUpkeep;
    const problems = latest
      ? await mirrorOffsets(client, latest.desired, latest.observed).catch((error: unknown) => [messageOf(error)])
      : [];
    if (problems.length > 0 && !this.mirrorFails) this.settings.log(`will try again: copy offsets: ${some(problems)}`);
    this.mirrorFails = problems.length > 0;
    return REST_MS;
  }

  /** Without a whole version it is unknown who is declared, so nothing expires. */
  private async expire(): Promise<number> {
    const { latest } = this;
    if (!latest) return REST_MS;
    const began = performance.now();
    const { surveys, problems } = await this.expiry
      .run(latest.desired, latest.observed)
      .catch((error: unknown) => ({ surveys: [], problems: [messageOf(error)] }));
    if (problems.length > 0 && !this.expiryFails)
      this.settings.log(`will try again: look after old messages: ${some(problems)}`);
    this.expiryFails = problems.length > 0;
    this.surveys = surveys;
    return Math.min(HOUR, Math.max(MINUTE, EXPIRY_REST_FACTOR * (performance.now() - began)));
  }

  private async show(): Promise<number> {
    try {
      const goesOn = await this.rollout.show(this.standing.at(performance.now()));
      this.showFails = false;
      return goesOn ? NEXT_STEP_MS : REST_MS;
    } catch (error) {
      if (!this.showFails) this.settings.log(`will try again: update its own Deployment: ${messageOf(error)}`);
      this.showFails = true;
      return REST_MS;
    }
  }

  /** Returns the time until the next round. */
  async round(): Promise<number> {
    const { holder, signal } = this.settings;
    const said = new Set<string>();
    // A round that is like the one before it stays out of the log.
    const log = (line: string): void => {
      if (!this.lastRound.has(line) || line.startsWith('done')) this.settings.log(line);
      if (!line.startsWith('still')) said.add(line);
    };
    let looked = false;
    try {
      const desired = await this.load().catch(async (error: unknown) => {
        await this.serveWithoutVersion(log);
        throw error;
      });
      const onRound = (snapshot: Snapshot): void => {
        const { plan } = snapshot;
        looked = true;
        this.latestUpkeep = undefined;
        this.latest = { ...snapshot, desired };
        this.follower.learn(snapshot.observed);
        this.converged = isSettled(plan);
        const now = performance.now();
        const failedTasks = plan.tasks.flatMap((task) => this.history.failureOf(task, now) ?? []);
        this.standing.notePlan(plan, failedTasks, now);
        if (plan.steps.length > 0) this.lastRound.delete('converged');
      };
      const { plan } = await converge(this.client, desired, {
        holder,
        log,
        onRound,
        signal,
        history: this.history,
        timeoutMs: Infinity,
      });
      const verdict = this.converged ? 'converged' : 'not converged: changes are pending';
      log(plan.pause ? describePause(plan.pause) : verdict);
      return REST_MS;
    } catch (error) {
      this.converged = false;
      if (signal.aborted) return 0;
      const incomplete = error instanceof IncompleteStateError;
      if (!looked) this.latest = undefined;
      if (!incomplete) this.lastError = { time: Date.now(), message: messageOf(error) };
      if (incomplete) this.standing.noteHalfApplied(messageOf(error), performance.now());
      else this.standing.noteError(messageOf(error), performance.now());
      log(`${incomplete ? 'waiting' : 'error'}: ${messageOf(error)}`);
      return incomplete ? RETRY_MS : REST_MS;
    } finally {
      this.lastRound = said;
    }
  }

  private async load(): Promise<DesiredState> {
    const { cluster, hash } = this.settings;
    const { api } = this.client;
    if (this.desired && hashOfIndex(await api.get('ConfigMap', indexName(cluster))) === hash) return this.desired;
    return (this.desired = await readLiveDesired(api, cluster, hash));
  }

  /** A version can stay half applied for days, and all the while brokers must find their name servers and take writes. */
  private async serveWithoutVersion(log: Log): Promise<void> {
    const { client, desired, history } = this;
    const { cluster, holder } = this.settings;
    const now = performance.now();
    const seen = await upkeep(client, cluster, { holder, log, desired, history: history.at(now) }).catch(
      (error: unknown) => log(`will try again: upkeep: ${messageOf(error)}`),
    );
    this.latestUpkeep = seen ?? undefined;
    if (!seen) return;
    this.follower.learn(seen.observed);
    history.notePlan(seen.plan, now);
    await publishEvents(client.api, history.takeNews(seen.plan, now), seen.observed);
  }
}
