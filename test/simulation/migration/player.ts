/** Plays one migration: a user who does what the engine says, and no more, while mishaps strike. */
import { Plan } from '../../../lib/engine/plan/plan';
import { Stage } from '../../../lib/model/migration';
import type { Line, Outcome } from '../simulation';
import { MINUTE, SECOND, spoken } from '../time';
import { OLD_NAME_SERVERS } from '../world/old-cluster';
import { MISHAPS, NEWCOMER } from './mishaps';
import { Move } from './move';
import { Event, MigrationScenario } from './scenario';

/** A run that begins as the last fault heals may still see it, and end with an error. */
const RUNS_TO_RECOVER = 2;
const MOST_ROUNDS = 3000;
/** With no mishap: a route's age, the quiet time, the slowest consumer, and the engine's longest steps. */
const LONGEST_PAUSE_MS = 3 * MINUTE;

export async function playMigration(scenario: MigrationScenario, trace?: (line: string) => void): Promise<Outcome> {
  const player = new Player(await Move.begin(scenario), scenario, trace);
  await player.play();
  const { breach } = player.move;
  if (breach) trace?.(`BROKEN: ${breach.detail}`);
  return { breach, story: player.story, rounds: player.rounds };
}

export class Player {
  readonly story: Line[] = [];
  rounds = 0;
  losesReply = false;
  hasLostMemory = false;
  /** Whether the chart lacks `migrateFrom` by mistake. */
  isRemoved = false;
  /** Whether the user has been told that the last stage is done. */
  isLeaving = false;
  private stage?: Stage;
  private begun = { at: 0, writes: 0 };
  private events: Event[] = [];
  private faults: { readonly endsAt: number; readonly story: string; readonly heal: () => void }[] = [];
  private disturbedAt = -Infinity;
  private mustApply = false;
  private run?: AbortController;
  private leavesAt = Infinity;
  private isLastStage = false;
  private hasRestarts = false;

  constructor(
    readonly move: Move,
    private readonly scenario: MigrationScenario,
    private readonly trace?: (line: string) => void,
  ) {
    move.onPass = () => this.happen(false);
    move.onRound = (plan) => this.read(plan);
    move.onWrite = (what) => {
      this.happen(true);
      if (what.startsWith('delete Pod') && !this.hasRestarts) move.fail('restarts nothing in vain', `it does ${what}`);
      if (!what.startsWith('send ') && what !== this.story.at(-1)?.text) this.tell('engine', what);
    };
    move.afterWrite = (lost) => {
      if (!this.losesReply) return;
      this.losesReply = false;
      this.disturb();
      throw lost();
    };
  }

  async play() {
    const { move, scenario } = this;
    const { stages, stops, events } = scenario;
    for (const [i, { stage, forMs }] of stages.entries()) {
      this.isLastStage = i === stages.length - 1;
      await this.goThrough(stage, i, forMs);
    }
    const isDrained = this.stage === 'DRAIN';
    this.isLeaving = true;
    if (isDrained) this.repoint(move.ownNameServers);
    if (isDrained && stops === 'everything') move.stopOldNameServers();
    await this.goThrough(undefined, stages.length);
    if (move.breach) return;
    if (move.memory) move.fail('converges', 'the migration is still remembered');
    if (isDrained) {
      move.stopOldBrokers();
      move.stopOldNameServers();
      this.judgeNewAccount();
    }
    if (events.length === 0 && stages.every(({ forMs }) => !forMs) && move.judge.longestPauseMs > LONGEST_PAUSE_MS)
      move.fail('fails no send', `ledger has paused for ${spoken(move.judge.longestPauseMs)}`);
    move.finish(isDrained ? 'own' : 'old');
  }

  /** The run of the version before ends, and the chart is applied. */
  applyAgain() {
    this.mustApply = true;
    this.run?.abort(new Error('interrupted'));
  }

  /** Runs the engine until it has converged with nothing wrong, or until the user loses patience. */
  private async goThrough(stage: Stage | undefined, index: number, forMs = Infinity) {
    const { move } = this;
    const { world } = move;
    if (move.breach) return;
    this.tell('world', stage ? `the user ships ${stage}` : 'the user removes migrateFrom');
    Object.assign(this, { stage, mustApply: true, leavesAt: world.now + forMs });
    this.begun = { at: world.now, writes: move.writes.length };
    this.events = this.scenario.events.filter((event) => event.stage === index);
    for (let failures = 0; !move.breach; move.pass(20 * SECOND)) {
      const [startedAt, wasCalm] = [world.now, this.faults.length === 0];
      const error = await this.runOnce();
      const isCalm = wasCalm && this.disturbedAt < startedAt && !this.mustApply;
      if (world.now >= this.leavesAt || (!error && isCalm && !this.followAdvice(move.lastPlan!))) break;
      if (stage && this.isLeaving && error?.message.includes('stopped, remove migrateFrom')) break;
      if (error?.message.startsWith('not done after')) move.fail('ends by itself', oneLine(error));
      const hasSettled = isCalm && startedAt > this.disturbedAt + 3 * MINUTE;
      if (error && !this.followAdvice(move.lastPlan!) && hasSettled && ++failures >= RUNS_TO_RECOVER)
        move.fail('converges', oneLine(error));
    }
    this.events = [];
  }

  private async runOnce() {
    const { move } = this;
    if (this.mustApply) move.apply(this.isRemoved ? undefined : this.stage);
    this.mustApply = false;
    this.run = new AbortController();
    const log = (line: string) => void (move.log.push(line), this.say(`the engine says: ${line}`));
    const error: Error | undefined = await move.run({ signal: this.run.signal, log }).then(
      () => undefined,
      (failure) => failure,
    );
    this.tell('engine', error ? `the run ends: ${oneLine(error)}` : 'the run converges');
    if (error instanceof TypeError || error instanceof RangeError || error instanceof ReferenceError)
      move.fail('does not crash', `${error.stack}`);
    if (error?.message.startsWith('nothing has advanced')) move.fail('names the problem', oneLine(error));
    return error;
  }

  /** The user reads every plan, and stops the old brokers at the first that allows it. */
  private read(plan: Plan) {
    const { move, scenario } = this;
    if (++this.rounds > MOST_ROUNDS)
      move.fail('comes to rest', `the engine has made ${this.rounds} rounds, and goes on`);
    // The longer nothing has happened, the longer the step.
    const idleMs = move.world.now - move.startedAt - (this.story.at(-1)?.atMs ?? 0);
    move.stepMs = Math.max(scenario.stepMs, Math.min(idleMs - MINUTE, MINUTE));
    const says = (text: string) => plan.migration.some((line) => line.includes(text));
    const mayRepoint = says('still use the old name servers') && !says('leave clients on the old ones');
    if (scenario.repointsEarly && mayRepoint && !this.isRemoved && this.disturbedAt < move.world.now)
      this.repoint(move.ownNameServers);
    if (!this.isLastStage || this.stage !== 'DRAIN' || !says('can be stopped') || this.isLeaving) return;
    this.isLeaving = true;
    if (scenario.stops === 'nothing') return;
    this.tell('world', 'the user stops the old brokers');
    move.stopOldBrokers();
  }

  /** Says whether the user has done something. */
  private followAdvice({ migration }: Plan) {
    const isTold = migration.some((line) => line.includes('must use the name servers of the cluster'));
    return isTold && this.repoint(OLD_NAME_SERVERS);
  }

  private repoint(nameServers: readonly string[]) {
    const { traffic } = this.move;
    if (traffic.nameServers.join() === nameServers.join()) return false;
    this.tell(
      'world',
      `applications restart with the ${nameServers === OLD_NAME_SERVERS ? 'old' : 'new'} name servers`,
    );
    traffic.repoint(nameServers);
    return true;
  }

  private happen(isAtWrite: boolean) {
    const { move, begun } = this;
    const { now } = move.world;
    if (now >= this.leavesAt) this.run?.abort(new Error('interrupted'));
    for (const fault of isAtWrite ? [] : this.faults.filter(({ endsAt }) => endsAt <= now)) {
      this.faults = this.faults.filter((other) => other !== fault);
      this.disturb(`over: ${fault.story}`);
      fault.heal();
    }
    const isDue = ({ write, atMs }: Event) =>
      isAtWrite ? move.writes.length - begun.writes >= write : now - begun.at >= atMs;
    for (const event of this.events.filter(isDue)) {
      this.events = this.events.filter((other) => other !== event);
      const result = MISHAPS[event.mishap].happen(this, event.pick);
      if (!result) continue;
      this.hasRestarts ||= ['a roll', 'an eviction', 'a sick broker', 'a sick name server'].includes(event.mishap);
      if (typeof result !== 'string') this.faults.push({ ...result, endsAt: now + event.lastsMs });
      this.disturb(typeof result === 'string' ? result : result.story);
    }
  }

  private disturb(story?: string) {
    this.disturbedAt = this.move.judge.surprisedAt = this.move.world.now;
    if (story) this.tell('world', story);
  }

  private judgeNewAccount() {
    const { move } = this;
    if (!move.old.machines[0].store.accounts.has(NEWCOMER.username)) return;
    const lacking = [...move.world.groups.values()]
      .flatMap(({ members }) => members)
      .find((one) => !one.accepts([NEWCOMER]));
    if (lacking) move.fail('converges', `${lacking.pod} lacks the account that the old cluster got`);
  }

  private tell(by: Line['by'], text: string) {
    this.story.push({ atMs: this.move.world.now - this.move.startedAt, by, text });
    this.say(by === 'world' ? `* ${text}` : `    ${text}`);
  }

  private say(line: string) {
    this.trace?.(`${spoken(this.move.world.now - this.move.startedAt).padStart(9)}  ${line}`);
  }
}

const oneLine = ({ message }: Error) => message.replace(/\s*\n\s*/g, ' | ');
