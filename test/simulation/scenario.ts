/** Turns a seed into a cluster, its clients, and what happens to them. */
import { AccidentName, ACCIDENTS } from './accidents';
import { Change, ChangeName, CHANGES } from './changes';
import { Habits, Postponed } from './clients';
import { DAMAGE, DamageName } from './damage';
import { LOSSES, LossName } from './losses';
import { Mishap, MishapName, MISHAPS } from './mishaps';
import { RaceName } from './races';
import { Random } from './random';
import { HOUR, MINUTE, SECOND } from './time';
import { Declaration, LONG_DELAY_LEVELS } from './versions';
import { Pace } from './world/world';
import { WRITTEN, WRITTEN_LOSSES } from './written';

export const MODES = ['safety', 'liveness', 'accidents', 'stops', 'losses', 'damage'] as const;
export type Mode = (typeof MODES)[number];
/** A migration has two clusters, and scenarios of its own. */
export const ALL_MODES = [...MODES, 'migration'] as const;
export type AnyMode = (typeof ALL_MODES)[number];

export const hasAccidents = ({ mode }: Pick<Scenario, 'mode'>) => mode === 'accidents' || mode === 'losses';

/** Synthesis costs more than a run, so this many seeds in a row share their cluster and its changes. */
export const SEEDS_PER_PLOT = 32;

/** Keeps the modes' random numbers apart. */
const SALTS: Record<Mode, number> = {
  safety: 0,
  liveness: 1,
  accidents: 2 ** 30,
  stops: 2 ** 29,
  losses: 2 ** 28,
  damage: 2 ** 27,
};

export interface Event {
  readonly change?: ChangeName;
  readonly mishap?: MishapName | AccidentName | LossName | DamageName | RaceName;
  /** Decides among pods, groups and kinds. */
  readonly pick: number;
  /** It follows the event before it after so many writes by the engine, or once a run has ended, and then a delay. */
  readonly afterWrites: number;
  readonly delayMs: number;
  /** How long a fault lasts, or a change stays half applied. */
  readonly lastsMs: number;
}

export interface Scenario {
  readonly mode: Mode;
  readonly first: Declaration;
  readonly pace: Pace;
  readonly habits: Habits;
  /** The least time that passes while the engine sleeps. */
  readonly stepMs: number;
  readonly mayEvict: boolean;
  readonly events: readonly Event[];
  /** Whether the engine's notices of an election never arrive, so that brokers hear of it only when they ask. */
  readonly losesNotices: boolean;
}

export function scenarioOf(mode: Mode, seed: number, withMishaps = true): Scenario {
  if (mode === 'accidents' && seed < WRITTEN.length) return WRITTEN[seed];
  if (mode === 'losses' && seed < WRITTEN_LOSSES.length) return WRITTEN_LOSSES[seed];
  const salt = SALTS[mode];
  const rows = mode === 'damage' ? { ...LOSSES, ...DAMAGE } : LOSSES;
  const hasLoneBroker = mode === 'damage' && Math.floor(seed / SEEDS_PER_PLOT) % 8 === 7;
  // The damage mode differs from the losses mode only in what it draws.
  if (mode === 'damage') mode = 'losses';
  const plot = new Random(4 * Math.floor(seed / SEEDS_PER_PLOT) + salt);
  const random = new Random(4 * seed + 2 + salt);
  const cluster = mode === 'losses' ? replicatedClusterOf(plot) : clusterOf(plot);
  const hasReconciler = mode === 'accidents' || ((mode === 'stops' || mode === 'losses') && plot.chance(50));
  const first: Declaration = {
    ...cluster,
    ...(hasLoneBroker && { mode: 'STATIC', replicas: 0 }),
    ...(hasReconciler && { reconciler: true }),
  };
  const mayLast = withMishaps && (mode === 'safety' || mode === 'liveness');
  const pruning = [{ change: 'monitoring leaves the chart', pick: 0 } as const];
  const ordinary = first.monitored ? pruning : changesOf(plot, first, mode, mayLast);
  const changes = (mode === 'stops' ? addStop(ordinary, plot) : ordinary).map((change, i) => timed(change, i, random));
  const isRestore = mode === 'losses' && plot.chance(10);
  return {
    mode,
    first,
    pace: {
      startMs: random.oneOf(5, 12, 25) * SECOND,
      stopMs: random.oneOf(2, 7) * SECOND,
      catchUpMs: random.oneOf(1, 6, 30) * SECOND,
    },
    habits: {
      restMs: random.oneOf(0, 45, 200) * SECOND,
      discoveryMs: random.oneOf(0, 25, 50) * SECOND,
      quiet: random.chance(25),
      postponed: random.chance(first.longDelays ? 100 : 30) ? postponedOf(random, first) : undefined,
    },
    stepMs: random.oneOf(2, 10, 10, 20, 20, 20, 40, 40) * SECOND,
    mayEvict: random.chance(80),
    events: isRestore ? restoreOf(random) : withMishaps ? withMishapsOf(mode, changes, random, rows) : changes,
    losesNotices: withMishaps && random.chance(30),
  };
}

function withMishapsOf(mode: Mode, changes: readonly Event[], random: Random, losses: Record<string, Mishap>) {
  if (mode === 'losses') return addLosses(changes, random, losses);
  return mode === 'accidents' ? addAccidents(changes, random) : addMishaps(changes, random, mode);
}

function replicatedClusterOf(random: Random): Declaration {
  const [mode, replicas, replication] = random.weighted([
    [['STATIC', 1, 'SYNC'], 30],
    [['STATIC', 1, 'ASYNC'], 22],
    [['STATIC', 2, 'SYNC'], 10],
    [['STATIC', 2, 'ASYNC'], 3],
    [['CONTROLLER', 1, 'SYNC'], 15],
    [['CONTROLLER', 2, 'SYNC'], 5],
    [['CONTROLLER', 1, 'ASYNC'], 15],
  ] as const);
  const groups = random.oneOf(1, 1, 2);
  return {
    mode,
    replication,
    groups,
    replicas,
    controllers: 1,
    auth: false,
    longDelays: false,
    topics: { orders: 'all' },
    ...(random.chance(20) && { monitored: true }),
  };
}

function clusterOf(random: Random): Declaration {
  const [mode, replicas, replication] = random.weighted([
    [['STATIC', 0, 'SYNC'], 15],
    [['STATIC', 1, 'SYNC'], 30],
    [['CONTROLLER', 1, 'SYNC'], 33],
    [['CONTROLLER', 2, 'SYNC'], 7],
    [['CONTROLLER', 1, 'ASYNC'], 15],
  ] as const);
  const groups = random.weighted([
    [1, 60],
    [2, 250],
    [3, 86],
    [8, 4],
  ]);
  // In static mode a FIFO topic on several groups moves keys whenever a master restarts, so the manual advises one.
  const spread = mode === 'CONTROLLER' && groups > 1;
  const topics = random.oneOf<Declaration['topics']>(
    {},
    { audit: [0] },
    { audit: [0], ledger: [0] },
    { ledger: spread ? [0, 1] : [0] },
  );
  const extra = random.weighted([
    ['none', 56],
    ['auth', 20],
    ['three controllers', 11],
    ['long delays', 10],
    ['TLS', 3],
  ]);
  return {
    mode,
    replication,
    groups,
    replicas,
    controllers: extra === 'three controllers' ? 3 : 1,
    auth: extra === 'auth',
    longDelays: extra === 'long delays',
    topics: { orders: 'all', ...topics },
    tls: extra === 'TLS' ? 'permissive' : undefined,
  };
}

function postponedOf(random: Random, { longDelays }: Declaration): Postponed {
  if (!longDelays) return random.oneOf({ ms: 4 * MINUTE }, { ms: 3 * MINUTE, level: 6 });
  const level = random.oneOf(16, 17, 18, 19);
  return random.chance(15) ? { ms: 3 * HOUR } : { ms: LONG_DELAY_LEVELS[level], level };
}

const LASTING: readonly ChangeName[] = [
  'the brokers get a template that never starts',
  'the last group goes down for good, and is removed with consent',
  "an application's chart declares a topic that brokers reject",
];

function changesOf(random: Random, first: Declaration, mode: Mode, mayLast: boolean) {
  const changes: { change: ChangeName; pick: number }[] = [];
  let declared = first;
  for (let left = random.oneOf(1, 1, 2, 2, mode === 'safety' ? 3 : 2); left > 0; left--) {
    const pick = random.below(1000);
    const hasLasting = changes.some(({ change }) => LASTING.includes(change));
    const fits = ([name, { declare, weight }]: [string, Change]) => {
      if (weight === 0) return false;
      if (LASTING.includes(name as ChangeName) && (!mayLast || hasLasting)) return false;
      // Enforcing TLS before the permissive roll has ended is rightly refused for ever.
      if (name === 'TLS is enforced' && mode !== 'safety' && !first.tls) return false;
      return declare(declared, pick);
    };
    const rows = Object.entries<Change>(CHANGES).filter(fits);
    const change = random.weighted(rows.map(([name, { weight }]) => [name as ChangeName, weight]));
    declared = (CHANGES[change] as Change).declare(declared, pick) as Declaration;
    changes.push({ change, pick });
  }
  return changes;
}

/** A stop and a start, with at most one other change before or between them. */
function addStop([other]: ReturnType<typeof changesOf>, random: Random) {
  const [stop, start] = (['the cluster is stopped', 'the cluster is started'] as const).map((change) => ({
    change,
    pick: 0,
  }));
  // A stopped cluster rightly refuses for ever to lose a member or a group.
  const removes = ['the last group is removed', 'the number of replicas changes'].includes(other.change);
  return random.oneOf([stop, start], [other, stop, start], removes ? [stop, start] : [stop, other, start]);
}

const triggerOf = (random: Random) => ({
  afterWrites: random.below(random.oneOf(4, 12, 30)),
  delayMs: random.oneOf(0, 0, 3, 15, 50) * SECOND,
});

function timed(change: { change: ChangeName; pick: number }, position: number, random: Random): Event {
  const lastsMs = random.chance(12) ? random.oneOf(15 * SECOND, 4 * MINUTE) : 0;
  const waits = position === 0 || random.chance(35);
  return { ...change, ...triggerOf(random), ...(waits && { afterWrites: Infinity }), lastsMs };
}

/** Liveness is stated for one permanent fault at a time. */
function addMishaps(changes: readonly Event[], random: Random, mode: Mode) {
  const events = [...changes];
  const hasLasting = changes.some(({ change }) => LASTING.includes(change!));
  const mayLast = mode === 'safety' || (mode === 'liveness' && !hasLasting);
  const count = mode === 'safety' ? random.oneOf(1, 1, 2, 2, 3, 4) : random.oneOf(1, 1, 1, 2, 3);
  for (let i = 0; i < count; i++) {
    const permanent = mayLast && (mode === 'safety' ? random.chance(20) : i === 0 && random.chance(65));
    const rows = Object.entries<Mishap>(MISHAPS).filter(([, { lasts }]) => lasts || !permanent);
    const mishap = random.weighted(rows.map(([name, { weight }]) => [name as MishapName, weight]));
    const lastsMs = permanent ? Infinity : random.oneOf(20 * SECOND, 100 * SECOND, 4 * MINUTE, 13 * MINUTE);
    const place = random.chance(permanent ? 35 : 12) ? 0 : 1 + random.below(events.length);
    events.splice(place, 0, { mishap, pick: random.below(1000), ...triggerOf(random), lastsMs });
    // A passing fault that the engine sits out before the first change would meet no change.
    if (place === 0 && (!permanent || random.chance(30))) events[1] = { ...events[1], afterWrites: 0 };
  }
  return events;
}

/** One to three accidents, among which a passing mishap may be. None lasts, so the cluster must end as declared. */
function addAccidents(changes: readonly Event[], random: Random) {
  const events = random.chance(25) ? [] : [...changes];
  for (let i = 0, count = random.oneOf(1, 1, 2, 2, 3); i < count; i++) {
    // A run of Pulumi or the CLI leaves evictions to a reconciler, which a second engine here would not know of.
    const rows = Object.entries<Mishap>(i > 0 && random.chance(40) ? MISHAPS : ACCIDENTS).filter(
      ([name]) => name !== 'two engines',
    );
    const mishap = random.weighted(rows.map(([name, { weight }]) => [name as AccidentName, weight]));
    const lastsMs = random.oneOf(20 * SECOND, 100 * SECOND, 4 * MINUTE, 13 * MINUTE);
    events.splice(random.below(events.length + 1), 0, {
      mishap,
      pick: random.below(1000),
      ...triggerOf(random),
      lastsMs,
    });
  }
  return events;
}

/** They follow each other closely, so that one meets what the last has left. None lasts. */
function addLosses(changes: readonly Event[], random: Random, losses: Record<string, Mishap>) {
  const events = changes.slice(0, changes[0].change === 'monitoring leaves the chart' || random.chance(35) ? 1 : 0);
  const rows = Object.entries(losses).map(([name, { weight }]) => [name as LossName, weight] as const);
  for (let left = random.oneOf(2, 2, 3, 3, 4); left > 0; left--) {
    events.splice(random.below(events.length + 1), 0, {
      mishap: random.weighted(rows),
      pick: random.below(1000),
      afterWrites: random.oneOf(0, 0, 0, 1, 2, 4, 8),
      delayMs: random.oneOf(0, 15, 50, 50, 150) * SECOND,
      lastsMs: random.oneOf(20 * SECOND, 100 * SECOND, 4 * MINUTE, 4 * MINUTE, 13 * MINUTE),
    });
  }
  return events;
}

/** Each step waits for the run before it to end. The engine is killed somewhere in the restore. */
function restoreOf(random: Random): Event[] {
  const next = { pick: random.below(1000), afterWrites: Infinity, delayMs: MINUTE, lastsMs: 0 };
  return [
    { ...next, change: 'a live setting changes' },
    { ...next, change: 'each group is backed up' },
    { ...next, change: 'the cluster is stopped' },
    { ...next, change: 'the claims are deleted, and the cluster is started on its backups' },
    { ...next, mishap: 'a killed engine', afterWrites: random.below(12), delayMs: 0 },
  ];
}
