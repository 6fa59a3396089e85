/** Scenarios that chance makes too seldom. They are the first seeds of the accidents mode, and of the losses mode. */
import type { Event, Scenario } from './scenario';
import { MINUTE, SECOND } from './time';
import { Declaration } from './versions';

const after = (delayMs: number, event: Partial<Event>): Event => ({
  pick: 0,
  afterWrites: 0,
  delayMs,
  lastsMs: 0,
  ...event,
});

const scenario = (mode: Declaration['mode'], ...events: Event[]): Scenario => ({
  mode: 'accidents',
  first: {
    mode,
    replication: 'SYNC',
    groups: 1,
    replicas: 1,
    controllers: 1,
    auth: false,
    longDelays: false,
    topics: { orders: 'all' },
    reconciler: true,
  },
  pace: { startMs: 5 * SECOND, stopMs: 2 * SECOND, catchUpMs: 30 * SECOND },
  habits: { restMs: 20 * MINUTE, discoveryMs: 0, quiet: false },
  stepMs: 10 * SECOND,
  mayEvict: true,
  losesNotices: false,
  events,
});

const having = (more: Partial<Declaration>, { first, ...rest }: Scenario): Scenario => ({
  ...rest,
  first: { ...first, ...more },
});

const ROLL = after(0, { change: 'the brokers get a new template' });
/** For what comes before a change, and must not be waited out. */
const LONG = 13 * MINUTE;

export const WRITTEN: readonly Scenario[] = [
  // Both claims of a group are deleted, and both its brokers crash.
  scenario(
    'STATIC',
    after(0, { mishap: 'a deleted claim' }),
    after(0, { mishap: 'a group that is down', lastsMs: 4 * MINUTE }),
  ),
  // A replica falls behind, its master's node dies, and the controllers forget which of them has more.
  scenario(
    'CONTROLLER',
    after(0, { mishap: 'a sick broker', pick: 12, lastsMs: 100 * SECOND }),
    after(80 * SECOND, { mishap: 'a dead node', lastsMs: 4 * MINUTE }),
    after(0, { mishap: 'lost controllers' }),
  ),
  // A replica that is slow to catch up is Ready in the middle of a roll, and no budget protects its master.
  { ...scenario('STATIC', ROLL), mayEvict: false },
  // The replica that is to go is the last member of the sync state set, and is down.
  having(
    { replicas: 2 },
    scenario(
      'CONTROLLER',
      after(0, { mishap: 'a sick broker', pick: 0, lastsMs: LONG }),
      after(0, { mishap: 'a sick broker', pick: 12, lastsMs: LONG }),
      after(MINUTE, { mishap: 'a sick broker', pick: 18, lastsMs: LONG }),
      after(0, { change: 'the number of replicas changes' }),
    ),
  ),
  // The master is evicted, and its replica cannot be closed.
  having(
    { groups: 2 },
    scenario(
      'CONTROLLER',
      after(0, { mishap: 'a broker that turns settings away', pick: 1, lastsMs: 4 * MINUTE }),
      after(0, { mishap: 'a drained node' }),
    ),
  ),
  // A master that serves through its roll cannot be told to do with one copy.
  scenario('STATIC', after(0, { mishap: 'a broker that turns settings away', lastsMs: 2 * MINUTE }), ROLL),
  // Controllers are to restart, and are all ready with no leader.
  having(
    { controllers: 3 },
    scenario(
      'CONTROLLER',
      after(0, { mishap: 'controllers with no leader', lastsMs: LONG }),
      after(0, { change: 'every server gets a new template' }),
    ),
  ),
  // Kubernetes has not seen the new template when a pod's turn comes.
  scenario('STATIC', ROLL, after(0, { mishap: 'a slow StatefulSet controller', lastsMs: 100 * SECOND })),
  // The user gives up a group that clients still reach.
  having(
    { groups: 2, replicas: 0 },
    scenario(
      'STATIC',
      after(0, { mishap: 'a sick broker', pick: 11, lastsMs: LONG }),
      after(0, { change: 'the last group goes down for good, and is removed with consent' }),
    ),
  ),
  // Things change between the engine's look and its act.
  having(
    { groups: 2, replicas: 0 },
    scenario(
      'STATIC',
      after(0, { mishap: 'a send just before a deletion' }),
      after(0, { change: 'the last group is removed' }),
    ),
  ),
  scenario('CONTROLLER', after(0, { mishap: 'a failover just before a stop' }), ROLL),
  // Name servers get a new template while a restarted replica catches up.
  having(
    { groups: 2 },
    scenario('CONTROLLER', ROLL, after(75 * SECOND, { change: 'every server gets a new template' })),
  ),
];

const [MASTER, REPLICA] = [0, 1];
const LAG = after(0, { mishap: 'a replica lags', lastsMs: 4 * MINUTE });
const LOST_MASTER = after(MINUTE, { mishap: 'a member loses its volume', pick: MASTER });
const ASYNC = { replication: 'ASYNC' } as const;

export const WRITTEN_LOSSES = [
  // With no engine at hand, an asynchronous master takes messages while its replica is down, and loses its volume.
  having(
    { ...ASYNC, reconciler: undefined },
    scenario(
      'STATIC',
      after(0, { mishap: 'no engine runs', lastsMs: 4 * MINUTE }),
      after(0, { mishap: 'a member crashes', pick: REPLICA, lastsMs: 2 * MINUTE }),
      LOST_MASTER,
    ),
  ),
  // A replica counts as in sync and lags, while its master crashes and has its claim deleted.
  having(
    ASYNC,
    scenario(
      'STATIC',
      LAG,
      after(MINUTE, { mishap: "a member's disk fails, and its claim is deleted", pick: MASTER, lastsMs: 4 * MINUTE }),
    ),
  ),
  // A master's claim and pod are deleted while its replica fills a new volume.
  scenario(
    'STATIC',
    LAG,
    after(0, { mishap: 'a member loses its volume', pick: 5 }),
    after(20 * SECOND, { mishap: "a member's claim and pod are deleted", pick: MASTER }),
  ),
  // A group is closed for a replica with a longer log. Then its master's log grows past that, and the ConfigMap is lost.
  scenario(
    'STATIC',
    after(0, { mishap: 'a replica with a longer log' }),
    after(0, { mishap: 'a sick name server', lastsMs: LONG }),
    after(2 * MINUTE, { mishap: 'a master that outgrows its replica' }),
    after(MINUTE, { mishap: 'a lost ConfigMap' }),
  ),
  // One of two replicas lags, and then the other and the master lose their volumes.
  having(
    { replicas: 2 },
    scenario(
      'STATIC',
      LAG,
      after(MINUTE, { mishap: 'a member loses its volume', pick: 15 }),
      after(0, { mishap: 'a member loses its volume', pick: MASTER }),
    ),
  ),
  // The engine's ConfigMap cannot be written while a replica is down, and the master then loses its volume.
  scenario(
    'STATIC',
    after(0, { mishap: 'a ConfigMap that cannot be written', lastsMs: 3 * MINUTE }),
    after(0, { mishap: 'a member crashes', pick: REPLICA, lastsMs: 2 * MINUTE }),
    { ...LOST_MASTER, delayMs: 2 * MINUTE },
  ),
  // An asynchronous master is cut off, and goes on acknowledging after its replica has been elected.
  having(ASYNC, scenario('CONTROLLER', after(0, { mishap: 'a partition', pick: MASTER, lastsMs: 2 * MINUTE }))),
  // A cluster whose consumers keep reading is stopped, and no reconciler has copied their offsets.
  {
    ...having(
      { reconciler: undefined },
      scenario(
        'STATIC',
        after(0, { change: 'the cluster is stopped' }),
        after(0, { change: 'the cluster is started', afterWrites: Infinity }),
      ),
    ),
    habits: { restMs: 0, discoveryMs: 0, quiet: false },
  },
].map((one): Scenario => ({ ...one, mode: 'losses' }));
