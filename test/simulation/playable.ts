/** Gives each mode's scenarios one shape, so that the runner need not tell a migration from the others. */
import { playMigration } from './migration/player';
import { settingOfMigration, simplerMigrations } from './migration/report';
import { MigrationScenario, migrationScenarioOf } from './migration/scenario';
import { settingOf, simplerThan } from './report';
import { AnyMode, Scenario, scenarioOf } from './scenario';
import { Outcome, simulate } from './simulation';

export interface Playable {
  readonly setting: string;
  play(trace?: (line: string) => void): Promise<Outcome>;
  simpler(): Playable[];
}

const ofOneCluster = (scenario: Scenario): Playable => ({
  setting: settingOf(scenario),
  play: (trace) => simulate(scenario, trace),
  simpler: () => [...simplerThan(scenario)].filter(({ events }) => events.length > 0).map(ofOneCluster),
});

const ofMigration = (scenario: MigrationScenario): Playable => ({
  setting: settingOfMigration(scenario),
  play: (trace) => playMigration(scenario, trace),
  simpler: () => [...simplerMigrations(scenario)].map(ofMigration),
});

export const playableOf = (mode: AnyMode, seed: number, withMishaps: boolean) =>
  mode === 'migration'
    ? ofMigration(migrationScenarioOf(seed, withMishaps))
    : ofOneCluster(scenarioOf(mode, seed, withMishaps));
