/** A migration that is told step by step: two clusters, their applications, the engine and the judge. */
import { RocketMQClusterProps } from '../../../lib';
import { ConvergeOptions } from '../../../lib/engine/converge';
import { Plan } from '../../../lib/engine/plan/plan';
import { RunHistory } from '../../../lib/engine/run-history';
import { Stage } from '../../../lib/model/migration';
import { Label } from '../../../lib/model/names';
import { Driver } from '../../unit/support/driver';
import { runningCluster } from '../first-start';
import { Breach, PromiseName } from '../promises/promises';
import { MINUTE, SECOND } from '../time';
import { Declaration, versionOf } from '../versions';
import { Group } from '../world/groups';
import { OLD_NAME_SERVERS, OldCluster, OldProps } from '../world/old-cluster';
import { Pace, World } from '../world/world';
import { Judge, Side } from './judge';
import { ADMIN, BROADCAST, DELETED, Habits, OFFLINE, Traffic } from './traffic';

const TICK_MS = 5 * SECOND;
export const TIMEOUT_MS = 40 * MINUTE;

export interface Setting {
  /** The chart without `migrateFrom`. */
  readonly chart: Declaration;
  /** Whether that chart runs already, with an application of its own. */
  readonly isRunning: boolean;
  readonly old: OldProps;
  readonly habits: Habits;
  readonly pace: Pace;
  /** How much time passes while the engine sleeps. */
  readonly stepMs: number;
}

export type MigrateFrom = Partial<NonNullable<RocketMQClusterProps['migrateFrom']>>;

export class Move extends Driver {
  readonly old: OldCluster;
  readonly traffic: Traffic;
  readonly judge: Judge;
  readonly startedAt: number;
  /** The old groups whose master has been restarted. */
  readonly restarted = new Set<Group>();
  chart: Declaration;
  breach?: Breach;
  isOldStopped = false;
  /** The plan of the last round. */
  lastPlan?: Plan;
  onRound: (plan: Plan) => void = () => undefined;
  private history?: RunHistory;
  private isKilled = false;
  private runs = 0;

  private constructor(
    world: World,
    readonly setting: Setting,
  ) {
    super(world);
    this.chart = setting.chart;
    this.stepMs = setting.stepMs;
    this.startedAt = world.now;
    this.old = new OldCluster(world, setting.old);
    this.traffic = new Traffic(world, this.old, setting.habits);
    this.judge = new Judge(this, (promise, detail) => this.fail(promise, detail));
    this.desired = versionOf(this.chart).desired;
    world.setSecret('shop', { password: 'first' });
    world.setSecret('old', ADMIN);
    if (setting.isRunning && this.chart.topics.audit)
      this.traffic.addLocalApplication('audit', 'auditors', this.ownNameServers);
    this.startProcess();
    this.pass(MINUTE);
  }

  static async begin(setting: Setting) {
    const { isRunning, chart, pace } = setting;
    return new Move(isRunning ? await runningCluster(versionOf(chart), pace) : new World(pace), setting);
  }

  get ownNameServers(): string[] {
    return this.desired.nameService.addresses;
  }

  get memory() {
    const text = this.world.api.peek('ConfigMap', 'mq-engine')?.data['memory.json'];
    return text && JSON.parse(text).migration;
  }

  fail(promise: PromiseName, detail: string) {
    this.breach ??= { promise, detail, atMs: this.world.now - this.startedAt, writes: this.writes.length };
  }

  /** Applies the chart with what these applications need. Without a stage it has no `migrateFrom`. */
  apply(stage: Stage | undefined, migrateFrom: MigrateFrom = {}) {
    const { habits, old } = this.setting;
    const needed = {
      nameServers: OLD_NAME_SERVERS.join(';'),
      clientsReachPods: true,
      ...(old.auth && { auth: { secretName: 'old' } }),
      ...(habits.broadcasts && { broadcastGroups: [BROADCAST] }),
      ...(habits.hasOfflineGroup && { carryOver: [OFFLINE] }),
    };
    const props = {
      ...(habits.hasDeletedGroup && { discardOnDrain: { consumerGroups: [DELETED] } }),
      ...this.chart.props,
      migrateFrom: stage && { ...needed, stage, ...migrateFrom },
    };
    const { objects, desired } = versionOf({ ...this.chart, props });
    this.world.apply(objects);
    this.desired = desired;
    this.startProcess();
  }

  ship(stage: Stage | undefined, migrateFrom?: MigrateFrom) {
    this.apply(stage, migrateFrom);
    return this.run();
  }

  async run(options: Partial<ConvergeOptions> = {}) {
    if (this.isKilled || !this.history) this.startProcess();
    const onRound = ({ plan }) => {
      this.assertAlive();
      this.onRound((this.lastPlan = plan));
      this.assertAlive();
    };
    return this.converge({
      holder: `run ${this.runs}`,
      timeoutMs: TIMEOUT_MS,
      history: this.history,
      onRound,
      ...options,
    });
  }

  /** No later write of the run has any effect, not even the release of its Lease. */
  kill() {
    this.isKilled = true;
  }

  override pass(ms = SECOND) {
    for (let left = ms; left > 0; left -= TICK_MS) {
      this.old.flush();
      super.pass(Math.min(left, TICK_MS));
      this.judge.watch();
      this.traffic.step();
    }
  }

  stopOldBrokers() {
    this.isOldStopped = true;
    for (const machine of this.old.machines) this.old.kill(machine);
  }

  stopOldNameServers() {
    for (const nameServer of this.old.nameServers) this.old.setState(nameServer, 'stopped');
  }

  /** Applications go on for a while, and then every consumer group reads all that it can find. */
  finish(remaining: Side) {
    const { traffic, judge } = this;
    this.pass(MINUTE);
    judge.judgeRoutes();
    traffic.isSending = false;
    traffic.startOfflineGroup();
    for (let minutes = 0; minutes < 12 && traffic.unread.size > 0; minutes++) this.pass(MINUTE);
    judge.judgeEnd(remaining);
    return this.breach;
  }

  private assertAlive() {
    if (this.isKilled || this.breach) throw new Error(this.breach?.detail ?? 'killed');
  }

  private startProcess() {
    const { world } = this;
    this.isKilled = false;
    this.runs++;
    this.client = this.connect({
      assertAlive: () => this.assertAlive(),
      write: (what, perform, lost) => this.write(what, perform, lost),
    });
    if (!this.chart.reconciler) return;
    this.history = new RunHistory(true);
    world.copiesOffsets = true;
    const metadata = { name: 'mq-reconciler', labels: { [Label.role]: 'reconciler', [Label.cluster]: 'mq' } };
    world.api.put({ kind: 'Pod', metadata, status: { phase: 'Running' } });
  }

  private async write<T>(what: string, perform: () => T | Promise<T>, lost: () => Error) {
    this.assertAlive();
    this.onWrite(what);
    this.assertAlive();
    this.judge.beforeWrite(what);
    const result = perform();
    this.judge.afterWrite(what);
    this.writes.push(what);
    await result;
    this.afterWrite(lost);
    return result;
  }
}
