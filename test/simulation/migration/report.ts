/** How a migration's scenario is told, and made smaller. */
import { SECOND } from '../time';
import { MigrationScenario } from './scenario';

export function* simplerMigrations(scenario: MigrationScenario): Generator<MigrationScenario> {
  const { events, habits, old, stages } = scenario;
  for (const i of events.keys()) yield { ...scenario, events: events.toSpliced(i, 1) };
  for (const [i, { stage, forMs }] of stages.entries())
    if (forMs !== undefined) yield { ...scenario, stages: stages.with(i, { stage }) };
  for (const habit of ['quiet', 'delays', 'transacts', 'broadcasts', 'hasOfflineGroup', 'hasDeletedGroup'] as const)
    if (habits[habit]) yield { ...scenario, habits: { ...habits, [habit]: false } };
  if (habits.restMs > 0) yield { ...scenario, habits: { ...habits, restMs: 0 } };
  if (old.groups.length > 1) yield { ...scenario, old: { ...old, groups: old.groups.slice(0, 1) } };
  if (scenario.repointsEarly) yield { ...scenario, repointsEarly: false };
}

export function settingOfMigration({ chart, isRunning, old, habits, stepMs }: MigrationScenario) {
  const { groups, replicas, mode, auth, reconciler, topics } = chart;
  return [
    `from ${old.groups.length} group(s) of ${old.replicas + 1} on ${old.version}`,
    `into ${groups} ${isRunning ? 'running' : 'new'} ${mode} group(s) of ${replicas + 1}`,
    `the chart has the topics ${JSON.stringify(topics)}`,
    auth && 'auth',
    reconciler && 'a reconciler',
    ...Object.entries(habits).map(([habit, value]) => value === true && habit),
    habits.restMs > 0 && `consumers read every ${habits.restMs / SECOND} s`,
    `the engine looks every ${stepMs / SECOND} s`,
  ]
    .filter(Boolean)
    .join('; ');
}
