/** The promises about what gets done, and about how a run ends. */
import { ClusterClient } from '../../../lib/engine/cluster-client';
import { inspect } from '../../../lib/engine/converge';
import { Annotation } from '../../../lib/model/names';
import { acceptsSends, offersWrites } from '../clients';
import type { Engine } from '../engine';
import { PLAIN_WIRE } from '../first-start';
import { Fault } from '../mishaps';
import type { Simulation } from '../simulation';
import { HOUR, MINUTE, spoken } from '../time';
import { isPlacedOn, TOPICS, Version } from '../versions';
import { Client } from '../world/client';
import { Group } from '../world/groups';
import { World } from '../world/world';
import { Goals } from './goals';
import { groupIn, hasServed, isTransferSource, NEARLY_FULL, reopensAt, takesWrites, TOO_MANY_COPIES } from './safety';

/** A run that begins as the last fault heals may still see it, and end with an error. */
const RUNS_TO_RECOVER = 2;
/** A reconciler leaves a group open for this long before it tries a stuck roll again, and longer if a try pauses sends. */
const [STUCK_ROLL_REST_MS, LONG_REST_MS] = [3 * MINUTE, 15 * MINUTE];

export class Liveness {
  memoryWasLost = false;
  /** The time-out of every run. It allows for the long steps in which time passes here. */
  readonly limitMs: number;
  private readonly world: World;
  /** The faults that a run named before any pod needed a restart. */
  private readonly seenBeforeRoll = new Set<Fault>();
  private failedRuns = 0;

  constructor(private readonly simulation: Simulation) {
    const { groups, longDelays } = simulation.scenario.first;
    this.world = simulation.world;
    this.limitMs = HOUR + 15 * MINUTE * groups + (longDelays ? 15 * HOUR : 0);
  }

  /** Judges the end of any run that had the cluster to itself. */
  judgeLeftovers(run: Engine) {
    const { simulation, world } = this;
    if (!this.needsRestarts()) {
      for (const fault of simulation.faults) if (names(run, fault)) this.seenBeforeRoll.add(fault);
    }
    if (simulation.surprisedAt === world.now) return;
    if (run.version.declaration.stopped) return this.judgeStop(run);
    for (const group of world.groups.values()) {
      const restriction = this.isHealthy(group, run) && this.restrictionOf(group, run.version);
      if (restriction) simulation.fail('leaves nothing restricted', `${group.name} is healthy, and ${restriction}`);
    }
  }

  /** Judges a run that ended after the last event, and says whether that settles the matter. */
  async judgeLastRun(run: Engine, sawOnlyCalm: boolean) {
    const { simulation, world } = this;
    if ((run.error && !sawOnlyCalm) || simulation.surprisedAt === world.now) return false;
    const fault = this.permanentFault();
    if (run.error && world.now - run.startedAt >= run.timeoutMs) {
      simulation.fail('ends by itself', `the run went on for ${spoken(run.timeoutMs)}, until its time-out`);
    } else if (fault) {
      if (!sawOnlyCalm) return false;
      const [undone] = this.independentOf(fault);
      // Passing faults may have left a pod on its way up, which the next run finds ready.
      if (undone && run.error && this.hadPassingFaults() && ++this.failedRuns < RUNS_TO_RECOVER) return false;
      if (undone) simulation.fail('does what it can', undone);
      if (run.error ? !names(run, fault) : this.mustFail(fault))
        simulation.fail(
          'names the problem',
          `the run ${run.error ? 'does not name' : 'converges despite'} this: ${fault.story}`,
        );
    } else if (run.error) {
      const isResting = simulation.history && run.error.message.includes('is stuck at');
      const restMs = simulation.safety.hasAnnouncedPause ? LONG_REST_MS : STUCK_ROLL_REST_MS;
      if (isResting && world.now - simulation.disturbedAt <= restMs) return false;
      if (++this.failedRuns < RUNS_TO_RECOVER) return false;
      simulation.fail('converges', `${RUNS_TO_RECOVER} runs have failed since the last fault ended`);
    } else {
      const client = new Client(world, PLAIN_WIRE) as unknown as ClusterClient;
      const { steps } = (await inspect(client, simulation.live.desired)).plan;
      // Nothing declares where masters are, and a move that does not come about is put off.
      const left = steps.filter(({ why }) => why !== 'masters share a node');
      const [undone] = [...new Goals(simulation).all(), ...left.map(({ what }) => `the plan has: ${what}`)];
      if (undone) simulation.fail('converges', undone);
      simulation.copies.judgeSilence();
    }
    return true;
  }

  private judgeStop({ error, version, startedAt }: Engine) {
    const { simulation, world } = this;
    const [left] = world.pods.servers.keys();
    if (left && !error && version === simulation.wanted && simulation.disturbedAt <= startedAt)
      simulation.fail('stops in order', `the run converges, and ${left} is still there`);
  }

  private hadPassingFaults() {
    return this.simulation.scenario.events.some(({ mishap, lastsMs }) => mishap && lastsMs < Infinity);
  }

  private needsRestarts() {
    const { scenario, wanted } = this.simulation;
    const fields = ['brokerTemplate', 'supportTemplate', 'flaw', 'tls', 'replicas'] as const;
    return fields.some((field) => wanted.declaration[field] !== scenario.first[field]);
  }

  private permanentFault(): Fault | (Omit<Fault, 'kind'> & { kind: 'template' }) | undefined {
    const { faults, wanted } = this.simulation;
    if (!wanted.declaration.flaw) return [...faults][0];
    return { kind: 'template', story: 'a template never starts', names: wanted.desired.groups.map(({ name }) => name) };
  }

  /** A full disk and an application's chart need not fail a run, and a sick pod that is no longer declared may be gone. */
  private mustFail({ kind, pods = [] }: NonNullable<ReturnType<Liveness['permanentFault']>>) {
    const { wanted } = this.simulation;
    if (kind === 'object') return !wanted.objects.every((object) => this.world.isLive(object));
    if (kind === 'disk' || kind === 'chart') return false;
    const declared = wanted.desired.groups.flatMap(({ members }) => members.map(({ name }) => `${name}-0`));
    return kind !== 'brokers' || pods.some((pod) => declared.includes(pod));
  }

  /** What should be so in spite of a fault, and is not. */
  private *independentOf(fault: NonNullable<ReturnType<Liveness['permanentFault']>>) {
    const { simulation, world } = this;
    const { declaration, desired } = simulation.wanted;
    const goals = new Goals(simulation);
    if (fault.kind === 'chart') {
      const told = world.api.peek('ConfigMap', 'mq-from-payments').metadata.annotations?.[Annotation.status];
      if (!told?.includes('refunds')) yield `the application is not told that refunds was rejected, only: ${told}`;
    }
    if (fault.kind === 'chart' || fault.kind === 'refusal') return yield* goals.all();
    yield* goals.entries();
    yield* goals.settings();
    if (fault.kind === 'template') return;

    const others = desired.groups.map(({ name }) => name).filter((name) => name !== fault.group);
    const canElect = declaration.mode === 'STATIC' || world.hasQuorum;
    const hasSource = others.some((name) => world.groups.get(name)?.opened);
    if (canElect && hasSource) for (const name of others) yield* goals.opened(name);
    if (declaration.discard) yield* goals.removed(declaration.discard.group);
    if (this.mayRollBeside(fault as Fault, others)) for (const name of others) yield* goals.rolled(name);

    const group = world.groups.get(fault.group!);
    const { lanes } = simulation.clients;
    const hasSomewhereElse = lanes.some((lane) => lane.topic === 'orders' && takesWrites(lane));
    if (fault.kind === 'disk' && hasSomewhereElse && group?.master && offersWrites(group.master, 'orders'))
      yield `producers of orders are still sent to the full disk of ${group.name}`;
    const { master } = group ?? {};
    const replicaIsDown = fault.kind === 'brokers' && master && group!.members.length === 1 && group!.opened;
    if (replicaIsDown && groupIn(simulation.wanted, group!.name)?.flexibleCopies && world.isReachable(master)) {
      if (!acceptsSends(master)) yield `${master.pod} still asks for the copy of a replica that has failed`;
    }
  }

  private mayRollBeside(fault: Fault, others: readonly string[]) {
    const { scenario, wanted } = this.simulation;
    const { declaration } = wanted;
    const supportIsSteady = !declaration.supportTemplate && declaration.tls === scenario.first.tls;
    const takers = others.filter((name) => isPlacedOn(declaration, 'orders', name));
    // A drain or a transfer that waits for the sick group may hold a roll up.
    const onlyRolls = !declaration.transfers && [...this.world.groups.keys()].every((name) => groupIn(wanted, name));
    if (!supportIsSteady || !onlyRolls || takers.length < 2 || `${declaration.topics.audit}` === '0,1') return false;
    if (fault.kind === 'object' || fault.kind === 'disk') return true;
    return fault.kind === 'brokers' && this.seenBeforeRoll.has(fault) && !this.memoryWasLost;
  }

  private isHealthy(group: Group, { version, interrupted }: Engine) {
    const { world } = this;
    const { master, name, members } = group;
    const declared = groupIn(version, name);
    if (!declared || !master || !hasServed(group) || group.diskRatio >= NEARLY_FULL) return false;
    const expected = Math.max(declared.members.length, world.podsOf(name).length);
    const serves = (member) =>
      group.isInSync(member) && world.isReachable(member) && world.pods.servers.get(member.pod)!.ready;
    if (members.length < expected || !members.every(serves)) return false;
    // A run that is told to stop cannot wait for clients to learn a new address.
    return !interrupted || world.now >= reopensAt(master, world);
  }

  private restrictionOf(group: Group, version: Version) {
    const { world } = this;
    const master = group.master!;
    // With no quorum, nobody can say whether a master that was handing over has been deposed.
    if (master.settings.get('minInSyncReplicas') === TOO_MANY_COPIES)
      return world.hasQuorum && 'is left refusing sends';
    if (master.settings.get('brokerPermission') !== '6') return 'is left read-only';
    const copies = Number(master.settings.get('inSyncReplicas'));
    const isApplied = version.objects.every((object) => world.isLive(object));
    const sameReplicas = version.declaration.replicas === this.simulation.scenario.first.replicas;
    const declared = Number(groupIn(version, group.name)!.settings.inSyncReplicas);
    if ((isApplied || sameReplicas) && copies < declared) return `is left asking for ${copies} copy of ${declared}`;
    const closed = TOPICS.find((topic) => {
      if (!master.store.topics.has(topic) || offersWrites(master, topic)) return false;
      if (!isTransferSource(version, topic, group.name)) return this.wasOffered(topic, group, version);
      // The source of a plain transfer may stay closed while its target takes the sends.
      return (
        topic !== 'ledger' && !this.simulation.clients.lanes.some((lane) => lane.topic === topic && takesWrites(lane))
      );
    });
    return closed && `is left with ${closed} closed`;
  }

  /** A topic that is on its way to a group has not been closed there. */
  private wasOffered(topic: (typeof TOPICS)[number], group: Group, { declaration }: Version) {
    const lane = this.simulation.clients.lanes.find((one) => one.topic === topic && one.group === group);
    return isPlacedOn(declaration, topic, group.name) && lane !== undefined && lane.routedAt > -Infinity;
  }
}

const names = ({ error }: Engine, fault: Pick<Fault, 'names'>) =>
  fault.names.some((name) => error?.message.includes(name));
