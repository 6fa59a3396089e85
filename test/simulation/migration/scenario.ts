/** Turns a seed into two clusters, the stages that their user goes through, and the mishaps on the way. */
import { Stage } from '../../../lib/model/migration';
import { Random } from '../random';
import { SEEDS_PER_PLOT } from '../scenario';
import { MINUTE, SECOND } from '../time';
import { Declaration } from '../versions';
import { MISHAPS, MishapName } from './mishaps';
import { Setting } from './move';

/** Keeps these random numbers apart from those of the other modes. */
const SALT = 2 ** 26;

export interface Event {
  readonly mishap: MishapName;
  readonly pick: number;
  /** The index of the stage that it strikes in. The prop's removal comes after the last. */
  readonly stage: number;
  /** It strikes before the engine's write with this number in that stage, or at this time in it, whichever is first. */
  readonly write: number;
  readonly atMs: number;
  readonly lastsMs: number;
}

export interface MigrationScenario extends Setting {
  /** The last is DRAIN or BACK. The user leaves a stage after `forMs`, or else once it is done. */
  readonly stages: readonly { readonly stage: Stage; readonly forMs?: number }[];
  /** Whether applications get the new name servers as soon as the engine lets them, and not only at the end. */
  readonly repointsEarly: boolean;
  /** What is stopped before the prop is removed, after a DRAIN. */
  readonly stops: 'nothing' | 'brokers' | 'everything';
  readonly events: readonly Event[];
}

const COURSES: readonly (readonly [readonly Stage[], number])[] = [
  [['JOIN', 'DRAIN'], 30],
  [['DRAIN'], 15],
  [['JOIN', 'DRAIN', 'BACK'], 25],
  [['JOIN', 'BACK'], 10],
  [['DRAIN', 'JOIN', 'DRAIN'], 7],
  [['DRAIN', 'JOIN', 'BACK'], 5],
  [['DRAIN', 'BACK', 'DRAIN'], 5],
  [['JOIN', 'BACK', 'JOIN', 'DRAIN'], 3],
];

export function migrationScenarioOf(seed: number, withMishaps = true): MigrationScenario {
  const plot = new Random(4 * Math.floor(seed / SEEDS_PER_PLOT) + SALT);
  const random = new Random(4 * seed + 2 + SALT);
  const [ordered, isRunning] = [plot.chance(70), plot.chance(60)];
  const chart = chartOf(plot, ordered, isRunning);
  const course = random.weighted(COURSES);
  const stages = course.map((stage, i) => {
    const isCut = i < course.length - 1 && random.chance(30);
    return { stage, ...(isCut && { forMs: random.below(60) * 5 * SECOND }) };
  });
  return {
    chart,
    isRunning,
    old: {
      version: random.chance(80) ? '4.9.7' : '5.3.3',
      groups: random.oneOf(['broker-a'], ['broker-a', 'broker-b'], ['broker-a', 'z']),
      replicas: random.oneOf(0, 1, 1),
      auth: chart.auth,
    },
    habits: {
      ordered,
      broadcasts: plot.chance(40),
      hasOfflineGroup: plot.chance(60),
      hasDeletedGroup: plot.chance(30),
      restMs: random.oneOf(0, 0, 20, 70) * SECOND,
      quiet: random.chance(30),
      delays: random.chance(40),
      transacts: random.chance(30),
      phase: random.below(60),
    },
    pace: { startMs: random.oneOf(5, 25) * SECOND, stopMs: 2 * SECOND, catchUpMs: random.oneOf(1, 6, 30) * SECOND },
    stepMs: random.oneOf(5, 10, 20, 20, 30) * SECOND,
    stages,
    repointsEarly: random.chance(30),
    stops: random.oneOf('nothing', 'brokers', 'everything', 'everything'),
    events: withMishaps
      ? Array.from({ length: random.oneOf(1, 2, 3, 4, 5, 7) }, () => eventOf(random, stages.length))
      : [],
  };
}

function chartOf(random: Random, ordered: boolean, isRunning: boolean): Declaration {
  const [mode, replicas] = random.oneOf(
    ...([
      ['STATIC', 0],
      ['STATIC', 1],
      ['CONTROLLER', 1],
    ] as const),
  );
  const groups = random.oneOf(1, 2, 2);
  const hasApplication = isRunning && random.chance(50);
  return {
    ...{ mode, replicas, groups, replication: 'SYNC', controllers: 1, longDelays: false, auth: random.chance(40) },
    topics: {
      ...(random.chance(40) && { orders: 'all' }),
      ...(ordered && { ledger: groups > 1 && random.chance(50) ? [0, 1] : [0] }),
      ...(hasApplication && { audit: 'all' }),
    },
    ...(hasApplication && { subscriptions: { auditors: ['audit'] } }),
    ...(random.chance(50) && { reconciler: true }),
  };
}

function eventOf(random: Random, stages: number): Event {
  const rows = Object.entries(MISHAPS).map(([name, { weight }]) => [name as MishapName, weight] as const);
  const isAtWrite = random.chance(60);
  return {
    mishap: random.weighted(rows),
    pick: random.below(1000),
    stage: random.chance(15) ? stages : random.below(stages),
    write: isAtWrite ? random.below(random.oneOf(5, 15, 40)) : Infinity,
    atMs: isAtWrite ? Infinity : random.below(60) * 5 * SECOND,
    lastsMs: random.oneOf(10 * SECOND, 40 * SECOND, 100 * SECOND, 4 * MINUTE),
  };
}
