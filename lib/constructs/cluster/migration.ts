/** Describes a migration to the engine, once every construct has been added. */
import { Migration, SETTINGS_THAT_CLIENTS_USE } from '../../model/migration';
import { BrokerTraits } from '../servers/traits';
import { ClusterParts, keepsTraces } from './cluster-parts';
import { checkMigration } from './migration-checks';

type Setting = keyof typeof SETTINGS_THAT_CLIENTS_USE;

export function migrationOf(cluster: ClusterParts): Migration | undefined {
  const { migration, traits, props } = cluster;
  if (!migration) return undefined;
  checkMigration(cluster, migration);
  return {
    ...migration,
    isReachable: props.migrateFrom?.clientsReachPods === true || traits.brokers.every(({ isExposed }) => isExposed),
    settings: { ...leastOf(traits.brokers), traceTopicEnable: String(keepsTraces(cluster)) },
  };
}

/** A client may be sent to any group, so it can rely only on what all of them take. */
function leastOf(groups: readonly BrokerTraits[]): Record<string, string> {
  const valuesOf = (key: Setting): string[] =>
    groups.flatMap(({ settings }) => (settings ? [settings[key] ?? SETTINGS_THAT_CLIENTS_USE[key]] : []));
  const allHave = (key: Setting): string => String(valuesOf(key).every((value) => value === 'true'));
  return {
    // The whole cluster has one list of delay levels.
    messageDelayLevel: valuesOf('messageDelayLevel')[0] ?? SETTINGS_THAT_CLIENTS_USE.messageDelayLevel,
    maxMessageSize: String(Math.min(...valuesOf('maxMessageSize').map(Number))),
    enablePropertyFilter: allHave('enablePropertyFilter'),
    autoCreateTopicEnable: allHave('autoCreateTopicEnable'),
    autoCreateSubscriptionGroup: allHave('autoCreateSubscriptionGroup'),
  };
}
