/** Migrations for tests that are told step by step. The simulation's judge watches each. */
import { Move, Setting } from '../../simulation/migration/move';
import { Declaration } from '../../simulation/versions';
import { PACE } from './in-world';

export interface Choices {
  readonly chart?: Partial<Declaration>;
  readonly old?: Partial<Setting['old']>;
  readonly habits?: Partial<Setting['habits']>;
  readonly isRunning?: boolean;
}

/** By default one old broker of 4.9.7, with plain messages, moves into one broker that runs already. */
export function begin({ chart = {}, old, habits = {}, isRunning = true }: Choices = {}) {
  const { auth = false } = chart;
  return Move.begin({
    chart: {
      ...{ mode: 'STATIC', replication: 'SYNC', groups: 1, replicas: 0, controllers: 1, longDelays: false, auth },
      topics: habits.ordered ? { ledger: [0] } : {},
      ...chart,
    },
    isRunning,
    old: { version: '4.9.7', groups: ['broker-a'], replicas: 0, auth, ...old },
    habits: {
      ...{ restMs: 0, phase: 0, quiet: false, delays: false, transacts: false },
      ...{ ordered: false, broadcasts: false, hasOfflineGroup: false, hasDeletedGroup: false },
      ...habits,
    },
    pace: PACE,
    stepMs: 20_000,
  });
}

/** The writes that went to a broker of either cluster. */
export const brokerWrites = ({ writes }: Move) => writes.filter((what) => / on (old\/|mq-\d)/.test(what));

export const oldPermissions = ({ old }: Move) => old.machines.map(({ settings }) => settings.get('brokerPermission'));
