/** Makes a failure as small as it goes, and tells it in plain words. */
import type { Playable } from './playable';
import { PromiseName, PROMISES } from './promises/promises';
import { Scenario } from './scenario';
import { Line, Outcome } from './simulation';
import { SECOND, spoken } from './time';

/** How many of the engine's last steps a story has. */
const LAST_STEPS = 8;

export function* simplerThan(scenario: Scenario): Generator<Scenario> {
  const { events, habits, first } = scenario;
  for (const [i, event] of events.entries()) {
    yield { ...scenario, events: events.toSpliced(i, 1) };
    if (event.change && event.lastsMs > 0) yield { ...scenario, events: events.with(i, { ...event, lastsMs: 0 }) };
    if (event.delayMs > 0) yield { ...scenario, events: events.with(i, { ...event, delayMs: 0 }) };
  }
  if (first.groups > 2) yield { ...scenario, first: { ...first, groups: first.groups - 1 } };
  if (first.auth) yield { ...scenario, first: { ...first, auth: false } };
  for (const topic of ['audit', 'ledger'] as const) {
    const { [topic]: dropped, ...topics } = first.topics;
    if (dropped) yield { ...scenario, first: { ...first, topics } };
  }
  if (habits.postponed) yield { ...scenario, habits: { ...habits, postponed: undefined } };
  if (habits.quiet) yield { ...scenario, habits: { ...habits, quiet: false } };
  if (habits.restMs > 0) yield { ...scenario, habits: { ...habits, restMs: 0 } };
  if (scenario.losesNotices) yield { ...scenario, losesNotices: false };
  if (!scenario.mayEvict) yield { ...scenario, mayEvict: true };
}

export async function shrink(scenario: Playable, promise: PromiseName): Promise<Playable> {
  for (const simpler of scenario.simpler()) {
    if ((await simpler.play()).breach?.promise === promise) return shrink(simpler, promise);
  }
  return scenario;
}

export function storyOf({ setting }: Playable, { breach, story }: Outcome) {
  const steps = story.filter(({ by }) => by === 'engine').slice(-LAST_STEPS);
  const told = story.filter((line) => line.by === 'world' || steps.includes(line));
  const tell = ({ atMs, by, text }: Line) =>
    `${spoken(atMs).padStart(9)}  ${by === 'world' ? text : `  engine: ${text.slice(0, 400)}`}`;
  const end = breach && `${spoken(breach.atMs).padStart(9)}  BROKEN: ${breach.detail}\n  ${PROMISES[breach.promise]}`;
  return [`  ${setting}`, ...told.map(tell), end ?? '  Every promise was kept.'].join('\n');
}

export function settingOf({ first, habits, mayEvict, losesNotices, stepMs }: Scenario) {
  const { groups, replicas, mode, replication, controllers, auth, tls, topics } = first;
  const places = Object.entries(topics).map(
    ([name, on]) => `${name} on ${on === 'all' ? on : `mq-${on.join(' and mq-')}`}`,
  );
  return [
    `${groups} ${mode} ${replication} group(s) of ${replicas + 1}`,
    mode === 'CONTROLLER' && `${controllers} controller(s)`,
    auth && 'auth',
    tls && `${tls} TLS`,
    places.join(', '),
    habits.quiet && 'few sends',
    habits.postponed && `some messages wait ${spoken(habits.postponed.ms)}`,
    habits.restMs > 0 && `consumers read every ${habits.restMs / SECOND} s`,
    losesNotices && 'notices of elections are lost',
    !mayEvict && 'two budgets on each pod',
    `the engine looks every ${stepMs / SECOND} s or less often`,
  ]
    .filter(Boolean)
    .join('; ');
}
