/** Plays one scenario: events happen, the engine runs again and again, and time passes while it sleeps. */
import { setImmediate as otherWork } from 'node:timers/promises';
import { RunHistory } from '../../lib/engine/run-history';
import { Annotation, Label } from '../../lib/model/names';
import { ACCIDENTS } from './accidents';
import { Change, CHANGES } from './changes';
import { Clients } from './clients';
import { DAMAGE } from './damage';
import { Engine } from './engine';
import { runningCluster } from './first-start';
import { LOSSES } from './losses';
import { Fault, Mishap, MISHAPS } from './mishaps';
import { Copies, lossWith } from './promises/copies';
import { Liveness } from './promises/liveness';
import { Breach, PromiseName } from './promises/promises';
import { Removals } from './promises/removals';
import { Safety, TOO_MANY_COPIES } from './promises/safety';
import { RACES } from './races';
import { Random } from './random';
import { Event, hasAccidents, Scenario } from './scenario';
import { HOUR, MINUTE, SECOND, spoken } from './time';
import { Declaration, TopicName, Version, versionOf } from './versions';
import { MessageStore } from './world/store';
import { World } from './world/world';

const LONGEST_SCENARIO_MS = 200 * HOUR;
const LEASE_MS = 60 * SECOND;
/** An event waits no longer than this for the engine's writes. */
const LONGEST_GAP_MS = 4 * MINUTE;
/** How often the engine gets to look while it keeps a topic from having a writable group. */
const URGENT_STEP_MS = 10 * SECOND;
const POLL_MS = 2 * SECOND;

export interface Line {
  readonly atMs: number;
  readonly by: 'world' | 'engine';
  readonly text: string;
}

export interface Outcome {
  readonly breach?: Breach;
  readonly story: readonly Line[];
  readonly rounds: number;
}

export async function simulate(scenario: Scenario, trace?: (line: string) => void): Promise<Outcome> {
  const version = versionOf(scenario.first);
  const world = await runningCluster(version, scenario.pace);
  const simulation = new Simulation(scenario, world, version, trace);
  await simulation.play();
  return { breach: simulation.breach, story: simulation.story, rounds: simulation.rounds };
}

export class Simulation {
  readonly clients: Clients;
  readonly safety: Safety;
  readonly copies: Copies;
  readonly liveness: Liveness;
  readonly removals: Removals;
  readonly story: Line[] = [];
  readonly faults = new Set<Fault>();
  /** By group. */
  readonly backups = new Map<string, MessageStore>();
  /** The names of the objects that the API server turns away. */
  readonly rejected = new Set<string>();
  /** Each is sprung when its count of chances reaches 0. */
  readonly traps = {
    kill: 0,
    interruption: 0,
    lostReply: 0,
    failedRead: 0,
    evictionAfterLook: 0,
    evictionBeforeStop: 0,
    sendBeforeDeletion: 0,
    failoverBeforeStop: 0,
  };
  readonly trace?: (line: string) => void;
  breach?: Breach;
  /** The version in the user's code, and the one that the live index names, which is the one that engines run. */
  wanted: Version;
  live: Version;
  /** What a reconciler keeps from run to run. */
  history?: RunHistory;
  /** Whether there has been no mishap so far, and every change was applied whole. */
  hasHadOnlyChanges = true;
  writes = 0;
  rounds = 0;
  /** When something last happened that the engine could not have seen in time. */
  surprisedAt = -Infinity;
  disturbedAt: number;
  private readonly startedAt: number;
  private readonly events: Event[];
  private engines: Engine[] = [];
  private main?: Engine;
  private runs = 0;
  private last: { at: number; writes: number; runEnded: boolean; nextAt?: number };
  private timers: { readonly at: number; readonly fire: () => void }[] = [];
  private busyAt: number;
  private leaseFreeAt = 0;

  constructor(
    readonly scenario: Scenario,
    readonly world: World,
    first: Version,
    trace?: (line: string) => void,
  ) {
    this.wanted = this.live = first;
    this.replaceReconciler();
    this.startedAt = this.disturbedAt = this.busyAt = world.now;
    this.trace = trace && ((line) => trace(`${spoken(world.now - this.startedAt).padStart(9)}  ${line}`));
    this.events = [...scenario.events];
    this.last = { at: world.now, writes: 0, runEnded: true };
    this.clients = new Clients(world, Object.keys(first.declaration.topics) as TopicName[], scenario.habits);
    this.safety = new Safety(this);
    this.copies = new Copies(this);
    this.liveness = new Liveness(this);
    this.removals = new Removals(this);
    world.api.mayEvict = scenario.mayEvict;
    world.watcher = this.safety;
    world.api.onRemove = (object) => (this.safety.removing(object), this.removals.removing(object));
    world.api.onDelete = (kind, name) =>
      void (kind === 'Pod' && world.pods.terminate(world.pods.servers.get(name)!, true));
    this.replicate();
  }

  async play() {
    while (!this.breach) {
      this.fireWhatIsDue();
      for (const engine of this.engines) engine.wake();
      // Nothing is worth a run before the first event.
      const isWorthIt = this.story.length > 0 || this.events.length === 0;
      if (!this.main && isWorthIt && !this.isUnattended) this.main = this.startEngine();
      await this.untilEnginesRest();
      if (await this.collectRuns()) break;
      this.pass(this.nextLook());
      if (this.world.now - this.startedAt > LONGEST_SCENARIO_MS)
        this.fail('comes to rest', 'the scenario does not end');
    }
    for (const engine of this.engines) engine.kill();
    await this.untilEnginesRest();
    if (!this.breach) this.readAllMessages();
    if (!this.breach) await this.removals.judge();
  }

  fail(promise: PromiseName, detail: string) {
    if (this.breach) return;
    this.breach = { promise, detail, atMs: this.world.now - this.startedAt, writes: this.writes };
    this.trace?.(`BROKEN: ${detail}`);
    for (const engine of this.engines) engine.kill();
  }

  /** Applies a version, or for some time only a part of it. */
  deploy(declaration: Declaration, half?: { readonly ms: number; readonly random: Random }) {
    const version = (this.wanted = versionOf(declaration));
    this.removals.applying(version);
    const accepted = version.objects.filter(({ metadata }) => !this.rejected.has(metadata.name));
    const applied = half ? accepted.filter(() => half.random.chance(60)) : accepted;
    this.world.apply(applied);
    if (half) this.later(half.ms, 'the rest is applied', () => this.deploy(this.wanted.declaration));
    if (this.live === version || !applied.some(({ metadata }) => metadata.name === 'mq-desired')) return;
    // A reconciler serves one version, and is replaced with the index.
    this.live = version;
    this.main?.interrupt();
    this.main = undefined;
    this.replaceReconciler();
  }

  begin(fault: Fault, lastsMs: number) {
    this.faults.add(fault);
    this.disturb(`${fault.story}${lastsMs === Infinity ? ', for good' : ''}`);
    if (lastsMs === Infinity) return;
    this.later(lastsMs, `over: ${fault.story}`, () => {
      this.faults.delete(fault);
      fault.heal?.();
    });
  }

  startEngine() {
    const engine = new Engine(this, `run ${++this.runs}`, this.live, this.liveness.limitMs);
    this.engines.push(engine);
    return engine;
  }

  kill(engine: Engine) {
    this.leaseFreeAt = this.world.now + LEASE_MS;
    this.replaceReconciler();
    engine.kill();
  }

  killAll() {
    for (const engine of this.engines) this.kill(engine);
  }

  springs(trap: keyof Simulation['traps'], story?: string) {
    if (this.traps[trap] === 0 || --this.traps[trap] > 0) return false;
    if (story) this.disturb(story, trap !== 'interruption');
    return true;
  }

  disturb(story: string, unforeseeable = false) {
    this.disturbedAt = this.busyAt = this.world.now;
    if (unforeseeable) this.surprisedAt = this.world.now;
    this.tell('world', story);
  }

  noteWrite(what: string) {
    this.removals.noteWrite(what);
    this.writes++;
    this.busyAt = this.world.now;
    this.tell('engine', what);
  }

  noteRound() {
    if (++this.rounds > 1000 + 200 * this.scenario.first.groups)
      this.fail('comes to rest', `the engine has made ${this.rounds} rounds, and goes on`);
  }

  private get isUnattended() {
    return [...this.faults].some(({ kind }) => kind === 'absence');
  }

  /** Its Deployment makes the next pod as soon as the last one is told to stop. */
  private replaceReconciler() {
    if (!this.live.declaration.reconciler) return;
    this.history = new RunHistory(true);
    const metadata = { name: 'mq-reconciler', labels: { [Label.role]: 'reconciler', [Label.cluster]: 'mq' } };
    this.world.api.put({ kind: 'Pod', metadata, status: { phase: 'Pending' } });
  }

  private tell(by: Line['by'], text: string) {
    this.story.push({ atMs: this.world.now - this.startedAt, by, text });
    this.trace?.(by === 'world' ? `* ${text}` : `    ${text}`);
  }

  private later(ms: number, story: string, action: () => void) {
    const fire = () => (this.disturb(story), action());
    this.timers.push({ at: this.world.now + ms, fire });
  }

  private fireWhatIsDue() {
    const { now } = this.world;
    const due = this.timers.filter(({ at }) => at <= now);
    this.timers = this.timers.filter(({ at }) => at > now);
    for (const { fire } of due) fire();
    while (this.nextEventAt() <= now) {
      this.happen(this.events.shift()!);
      this.last = { at: now, writes: this.writes, runEnded: this.story.length === 0 };
    }
    this.world.react();
  }

  private nextEventAt() {
    const { last, world } = this;
    const [event] = this.events;
    if (!event) return Infinity;
    const overdue = event.afterWrites < Infinity && world.now >= last.at + LONGEST_GAP_MS;
    if (last.runEnded || this.isUnattended || overdue || this.writes - last.writes >= event.afterWrites)
      last.nextAt ??= world.now + event.delayMs;
    return last.nextAt ?? Infinity;
  }

  private happen({ change, mishap, pick, lastsMs }: Event) {
    if (mishap || lastsMs > 0) this.hasHadOnlyChanges = false;
    if (mishap) {
      const result = ({ ...MISHAPS, ...ACCIDENTS, ...LOSSES, ...DAMAGE, ...RACES }[mishap] as Mishap).happen(
        this,
        pick,
      );
      if (typeof result === 'string') this.disturb(result);
      else if (result) this.begin(result, lastsMs);
      return;
    }
    const { declare, act } = CHANGES[change!] as Change;
    const before = this.wanted.declaration;
    const declaration = declare(before, pick);
    if (!declaration) return;
    const half =
      lastsMs > 0 && declaration !== before ? { ms: lastsMs, random: new Random(pick + this.writes) } : undefined;
    const flaw = declaration.flaw !== before.flaw && declaration.flaw;
    this.disturb(`${change}${flaw ? ` (${flaw})` : ''}${half ? ', but only some objects are applied' : ''}`);
    this.deploy(declaration, half);
    act?.(this, pick);
  }

  /** The fakes answer with no timer, so one turn of the event loop nearly always takes every engine to its sleep. */
  private async untilEnginesRest() {
    do await otherWork();
    while (this.engines.some(({ isBusy }) => isBusy));
  }

  /** Judges the runs that have ended, and says whether the scenario is over. */
  private async collectRuns() {
    const { main, scenario } = this;
    for (const engine of this.engines.filter(({ ended }) => ended)) {
      const { name, error, killed } = engine;
      this.engines = this.engines.filter((other) => other !== engine);
      if (killed) continue;
      if (!error) this.safety.converged();
      this.tell('engine', `${name} ${error ? `ends: ${error.message.replace(/\s*\n\s*/g, ' | ')}` : 'converges'}`);
      if (error instanceof TypeError || error instanceof RangeError || error instanceof ReferenceError)
        this.fail('does not crash', `${error.stack}`);
    }
    if (!main?.ended) return Boolean(this.breach);
    this.main = undefined;
    this.last.runEnded ||= !main.interrupted;
    if (main.error?.message.includes(Annotation.confirmed)) this.confirmVersion();
    if (main.error) this.answerLoss(main.error.message);
    const isAlone = this.engines.length === 0 && this.world.now >= this.leaseFreeAt;
    // A reconciler goes on with what a failed run leaves.
    const isResumed = hasAccidents(scenario) && this.history ? main.error : this.history && main.interrupted;
    const leavesForGood = scenario.mode !== 'safety' && !isResumed;
    if (leavesForGood && isAlone && !main.killed) this.liveness.judgeLeftovers(main);
    if (this.events.length + this.timers.length > 0 || main.interrupted || !isAlone) return Boolean(this.breach);
    // A pod that has been in a crash loop shows that until it has started.
    const isStarting = [...this.world.pods.servers.values()].some(({ state }) => state === 'starting');
    const hasSettled = !main.error || !isStarting || this.world.now > this.disturbedAt + MINUTE;
    const sawOnlyCalm = main.startedAt >= this.disturbedAt && main.startedAt > this.surprisedAt && hasSettled;
    return scenario.mode === 'safety' || this.liveness.judgeLastRun(main, sawOnlyCalm);
  }

  /** A user who has reverted a half-applied version does what the error says. */
  private confirmVersion() {
    const { world, wanted, live } = this;
    if (wanted !== live || this.timers.length > 0) return;
    world.api.put(world.api.peek('ConfigMap', 'mq-desired'));
    this.disturb('the user confirms the version, as the error says', true);
  }

  /** Once all else is well again, a user who is told of a loss accepts it. */
  private answerLoss(error: string) {
    const { world, wanted, live } = this;
    if (wanted !== live || this.timers.length > 0) return;
    const [, pod] = /its messages go when (\S+) stops/.exec(error) ?? [];
    if (pod) {
      this.disturb(`the user deletes ${pod}, as the error says`, true);
      return world.pods.terminate(world.pods.servers.get(pod)!, false, true);
    }
    const [, longer] = /(\S+) has messages that its master.*replace its disk/.exec(error) ?? [];
    if (longer && !world.volumes.isDoomed(longer)) {
      this.disturb(`the user deletes the claim of ${longer}, as the error says`, true);
      return world.volumes.deleteClaim(longer);
    }
    // With no note of a member, the engine cannot tell its deleted claim from one that was never applied.
    const [, claimOf] = /PersistentVolumeClaim\/broker-storage-(\S+) is not applied/.exec(error) ?? [];
    const isNoted = !this.liveness.memoryWasLost && world.api.peek('ConfigMap', 'mq-engine')?.data[`${claimOf}.start`];
    if (claimOf && !isNoted && this.faults.size === 0) {
      const isMissing = ({ kind, metadata }) =>
        kind === 'PersistentVolumeClaim' && !world.api.peek(kind, metadata.name);
      this.disturb('the user applies the manifests again, as the error says', true);
      return world.apply(wanted.objects.filter(isMissing));
    }
    const [, unknown] =
      /(mq-\d+)(?:-\d-0 does not tell its id|: it has no master.*delete their pods)/.exec(error) ?? [];
    if (unknown && hasAccidents(this.scenario)) {
      this.disturb(`the user deletes the pods of ${unknown}, as the error says`, true);
      for (const pod of world.podsOf(unknown)) world.pods.terminate(world.pods.servers.get(pod)!, false, true);
      return;
    }
    const [, down] = /give it up, add '(\S+)' to discardOnDrain/.exec(error) ?? [];
    if (down && hasAccidents(this.scenario) && !wanted.declaration.discard && this.safety.hasLostAll(down)) {
      this.disturb(`the user gives ${down} up`, true);
      return this.deploy({ ...wanted.declaration, discard: { group: down, byName: true } });
    }
    if (!wanted.declaration.retyped && !wanted.declaration.unsafeLegacy && /legacy is \w+ on /.test(error)) {
      this.disturb('the user gives legacy one type again, as the error says', true);
      return this.deploy({ ...wanted.declaration, unsafeLegacy: true });
    }
    const [, loss, group] = /add '(([^:]+):\S+)' to acceptDataLoss/.exec(error) ?? [];
    const { acceptDataLoss = [] } = wanted.declaration;
    if (
      acceptDataLoss.length > 0 &&
      !wanted.declaration.unsafeLedger &&
      /ledger is FIFO.*allowUnsafeChanges/.test(error)
    ) {
      this.disturb('the user lets the FIFO topic go back to the group that lost it', true);
      return this.deploy({ ...wanted.declaration, unsafeLedger: true });
    }
    if (!loss || acceptDataLoss.includes(loss)) return;
    this.disturb(`the user accepts the loss ${loss}`, true);
    // What goes with one pod is given up when that pod stops.
    if (!world.pods.withRole('broker').some((server) => lossWith(server) === loss)) this.safety.accepting(group);
    this.deploy({ ...wanted.declaration, acceptDataLoss: [...acceptDataLoss, loss] });
  }

  /** The longer nothing has happened, the longer the step. */
  private nextLook() {
    const { world, scenario } = this;
    const longest = scenario.first.longDelays ? HOUR : 5 * MINUTE;
    const step = Math.min(longest, Math.max(scenario.stepMs, world.now - this.busyAt));
    const asked = this.engines.length > 0 ? Math.min(...this.engines.map(({ wakesAt }) => wakesAt)) : 0;
    return Math.min(Math.max(world.now + step, asked), this.nextEventAt(), ...this.timers.map(({ at }) => at));
  }

  private pass(until: number) {
    const { world, clients, safety } = this;
    const lookedAt = world.now;
    world.react();
    clients.lookUpRoutes();
    clients.findQueues();
    for (;;) {
      const isAttended = !this.isUnattended && world.now >= this.leaseFreeAt;
      const canAct = this.main !== undefined && isAttended;
      if (canAct && this.awaitsLaggingReplica()) until = Math.min(until, Math.max(world.now, lookedAt + POLL_MS));
      const isUrgent = [safety.watch(canAct), this.copies.watch(isAttended), world.pods.areHeld].includes(true);
      if (isUrgent) until = Math.min(until, Math.max(world.now, lookedAt + URGENT_STEP_MS));
      if (world.now >= until || this.breach) return;
      this.tick(Math.min(until, world.nextDue), true);
    }
  }

  /** A real engine looks every two seconds. Long steps would show it a replica that is always a whole step behind. */
  private awaitsLaggingReplica() {
    const { world, scenario } = this;
    if (scenario.first.replication !== 'ASYNC' || !world.hasQuorum) return false;
    return [...world.groups.values()].some(
      ({ master }) => master?.settings.get('minInSyncReplicas') === TOO_MANY_COPIES && world.isReachable(master),
    );
  }

  /** An asynchronous replica is one tick behind its master. */
  private tick(until: number, withSends: boolean) {
    const { world, clients } = this;
    const lags = this.scenario.first.replication === 'ASYNC';
    if (lags) this.replicate();
    if (withSends) clients.produce(until);
    world.api.time = until;
    for (const { master } of world.groups.values()) master?.store.deliverDue(until);
    if (!lags) this.replicate();
    world.react();
    clients.lookUpRoutes();
    clients.consume(!withSends);
  }

  private replicate() {
    this.world.copiesOffsets = this.history !== undefined && !this.isUnattended;
    for (const group of this.world.groups.values()) group.replicate();
  }

  /** Producers stop, every pod recovers, every timer comes due, and consumers read all that they can find. */
  private readAllMessages() {
    const { world } = this;
    world.pods.recoverAll();
    for (world.react(); world.nextDue < Infinity;) this.tick(world.nextDue, false);
    this.tick(world.now + 6 * HOUR, false);
    this.safety.judgeMessages();
  }
}
