/** One run of the real engine, on a simulated clock and with the traps that mishaps have set for it. */
import { ClusterClient } from '../../lib/engine/cluster-client';
import { converge } from '../../lib/engine/converge';
import { Action } from '../../lib/engine/plan/actions';
import { Plan } from '../../lib/engine/plan/plan';
import { evictOneOf } from './mishaps';
import { hasAccidents } from './scenario';
import type { Simulation } from './simulation';
import { Version } from './versions';
import { Client, Wire } from './world/client';
import { Broker } from './world/groups';

const NOTE = '  note: ';

export class Engine implements Wire {
  readonly startedAt: number;
  ended = false;
  killed = false;
  error?: Error;
  private readonly stop = new AbortController();
  private sleepers: { readonly until: number; readonly wake: () => void }[] = [];

  constructor(
    private readonly simulation: Simulation,
    readonly name: string,
    readonly version: Version,
    readonly timeoutMs: number,
  ) {
    const { world } = simulation;
    this.startedAt = world.now;
    const options = {
      holder: name,
      timeoutMs,
      signal: this.stop.signal,
      history: simulation.history,
      log: (line: string) => {
        simulation.trace?.(`${name} says: ${line}`);
        // Only a note that is printed announces anything.
        if (line.startsWith(NOTE)) simulation.safety.readNotes([line.slice(NOTE.length)]);
      },
      onRound: ({ plan }) => this.hasLooked(plan),
      clock: { now: () => world.now, sleep: (ms: number) => this.sleep(ms) },
    };
    void converge(new Client(world, this) as unknown as ClusterClient, version.desired, options)
      .catch((error: Error) => (this.error = error))
      .then(() => (this.ended = true));
  }

  get interrupted() {
    return this.stop.signal.aborted;
  }

  get isBusy() {
    return !this.ended && this.sleepers.length === 0;
  }

  get wakesAt() {
    return Math.min(...this.sleepers.map(({ until }) => until));
  }

  wake() {
    const { now } = this.simulation.world;
    const due = this.sleepers.filter(({ until }) => until <= now || this.killed);
    this.sleepers = this.sleepers.filter((sleeper) => !due.includes(sleeper));
    for (const { wake } of due) wake();
  }

  interrupt() {
    this.stop.abort(new Error('interrupted'));
  }

  /** No later write of this run has any effect, not even the release of its Lease. */
  kill() {
    this.killed = true;
    this.interrupt();
    this.wake();
  }

  assertAlive() {
    if (this.killed) throw new Error('killed');
  }

  async write<T>(what: string, perform: () => T | Promise<T>, lost: () => Error) {
    const { simulation } = this;
    this.assertAlive();
    if (simulation.springs('kill', `the engine is killed before it can ${what}`)) simulation.kill(this);
    this.assertAlive();
    if (simulation.springs('interruption', 'the engine is interrupted')) this.interrupt();
    const result = await simulation.safety.judgeWrite(this.version, perform);
    simulation.noteWrite(what);
    if (simulation.springs('lostReply', 'the reply to that is lost')) throw lost();
    return result;
  }

  /** The notes that only accidents need would thin out the mishaps that strike at the steps of a change. */
  isEvent(before: string | undefined, after: string) {
    if (before === undefined || hasAccidents(this.simulation.scenario)) return true;
    const [old, next] = [before, after].map((text) => JSON.parse(text));
    const rest = (memory) => JSON.stringify({ ...memory, members: undefined, syncEpochs: undefined });
    return before === after || rest(old) !== rest(next);
  }

  dropsRead() {
    return this.simulation.springs('failedRead', 'a reading of offsets fails');
  }

  dropsNotice() {
    return this.simulation.scenario.losesNotices;
  }

  /** A send that was under way as the master began to refuse them is in its log, and not yet in its replicas'. */
  configuring(broker: Broker, settings: Record<string, string>) {
    const refusesFromNow = Number(settings.minInSyncReplicas) > Math.max(broker.neededCopies, 9);
    if (broker.isMaster && refusesFromNow) broker.store.commitLog++;
  }

  settingOffset(broker: Broker, topic: string, key: string, offset: bigint) {
    this.simulation.safety.settingOffset(broker, topic, key, offset);
  }

  deleting<T>(kind: string, name: string, perform: () => T) {
    const { simulation } = this;
    const peers = kind === 'Pod' && simulation.traps.evictionBeforeStop > 0 ? this.peersUnderBudget(name) : [];
    if (peers.length > 0 && simulation.springs('evictionBeforeStop')) this.race(peers, `it stops ${name}`);
    const result = perform();
    simulation.world.react();
    return result;
  }

  /** Only a budget that counts all of a pod's peers can keep the engine and a node drain from taking one each. */
  private peersUnderBudget(pod: string) {
    const { world, wanted } = this.simulation;
    const server = world.pods.servers.get(pod);
    if (!server || !world.api.mayEvict || !wanted.objects.every((object) => world.isLive(object))) return [];
    const all = server.broker
      ? world.podsOf(server.broker.group.name)
      : world.pods.withRole(server.role).map(({ name }) => name);
    const counted = server.role !== 'broker' || (server.broker && all.length === 1 + wanted.declaration.replicas);
    return counted ? all.filter((name) => name !== pod) : [];
  }

  private hasLooked(plan: Plan) {
    const { tasks } = plan;
    const { simulation } = this;
    this.assertAlive();
    simulation.noteRound();
    simulation.copies.readPlan(plan);
    for (const { actions } of tasks) for (const action of actions) this.springBefore(action);
    if (!simulation.springs('evictionAfterLook')) return;
    const groups = [...simulation.world.groups.values()];
    const fenced = groups.find(({ master }) => master?.settings.get('brokerPermission') === '4') ?? groups[0];
    this.race(simulation.world.podsOf(fenced.name), 'it acts');
  }

  private springBefore(action: Action) {
    const { simulation } = this;
    const brokerIn = (pod: string) => simulation.world.pods.servers.get(pod)?.broker;
    const deleted = action.type === 'delete' && action.kind === 'StatefulSet' && brokerIn(`${action.name}-0`);
    if (
      deleted &&
      simulation.springs('sendBeforeDeletion', `${deleted.pod} stores a message, just before its deletion`)
    )
      simulation.clients.sendLate(deleted.group);
    const stopped = action.type === 'stopPod' && brokerIn(action.pod);
    if (stopped && simulation.springs('failoverBeforeStop', `${stopped.pod} becomes master, just before its stop`))
      stopped.group.failOverTo(stopped);
  }

  private race(pods: readonly string[], step: string) {
    const story = evictOneOf(this.simulation, pods, this.simulation.writes);
    if (story) this.simulation.disturb(`${story}, after the engine has looked and before ${step}`, true);
  }

  private sleep(ms: number) {
    const until = this.simulation.world.now + ms;
    return new Promise<void>((wake) => (this.killed ? wake() : this.sleepers.push({ until, wake }))).then(() =>
      this.assertAlive(),
    );
  }
}
