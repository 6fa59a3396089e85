/** Broker settings that lose messages or defeat the engine, alone or beside each other. */
import { mountOf } from '../../model/servers/store-place';
import { show } from '../support/diagnostics';
import { ServerRole } from './server-role';

type Settings = Readonly<Record<string, string>>;
type Finding = string | false;

export const TIERED_STORE = 'org.apache.rocketmq.tieredstore.TieredMessageStore';
const FILE_TIER = 'org.apache.rocketmq.tieredstore.provider.PosixFileSegment';
const READ_ONLY_SOURCES = ['configMap', 'secret', 'projected', 'downwardAPI'];

/** The mistakes to refuse, each with its cure. */
export function harmfulSettings(role: ServerRole, settings: Settings): Finding[] {
  const isOn = (key: string): boolean => settings[key] === 'true';
  const scansRocksDb = isOn('timerRocksDBEnable') && !isOn('timerRocksDBStopScan');
  return [
    isOn('timerStopEnqueue') &&
      !scansRocksDb &&
      'config.timerStopEnqueue is true, so a broker would take timed messages and never deliver them; remove it, or set timerRocksDBEnable',
    isOn('popConsumerKVServiceEnable') &&
      !isOn('popConsumerKVServiceInit') &&
      'config.popConsumerKVServiceEnable is true, and no pop would work without its store; set popConsumerKVServiceInit too',
    settings.popConsumerFSServiceInit === 'false' &&
      !isOn('popConsumerKVServiceEnable') &&
      'config.popConsumerFSServiceInit is false, so a message that a pop consumer fails would never come again; remove it, or set popConsumerKVServiceEnable',
    isOn('forceVerifyPropCRC') &&
      !isOn('enabledAppendPropCRC') &&
      'config.forceVerifyPropCRC is true, so a restart would cut off every message, since none has that checksum; set enabledAppendPropCRC too',
    tierOnNoVolume(role, settings),
  ];
}

function tierOnNoVolume({ props, spec }: ServerRole, settings: Settings): Finding {
  if (!settings.messageStorePlugIn || settings.tieredBackendServiceProvider !== FILE_TIER) return false;
  const path = settings.tieredStoreFilePath ?? '';
  const own = [{ name: 'data', mountPath: '/data' }, ...(spec.claimMounts ?? [])];
  const mount = mountOf<{ name: string; mountPath: string; readOnly?: boolean }>(path, [
    ...own,
    ...(props.volumeMounts ?? []),
  ]);
  const volume = props.volumes?.find(({ name }) => name === mount?.name) ?? {};
  const isWritable = mount && !mount.readOnly && !READ_ONLY_SOURCES.some((source) => source in volume);
  return (
    !(isWritable && path.startsWith('/')) &&
    `config.tieredStoreFilePath is ${show(path)}, which is on no volume that a broker can write to; mount one of extraClaims there, or give a path below /data`
  );
}

/** What is worth a warning, each with its cure. */
export function doubtfulSettings({ props, flags }: ServerRole, settings: Settings): Finding[] {
  const hasZone =
    props.env?.some(({ name }) => name === 'ROCKETMQ_ZONE') ||
    flags.some((flag) => flag.startsWith('-Drocketmq.zone='));
  return [
    settings.enableSlaveActingMaster === 'true' &&
      "config.enableSlaveActingMaster has a replica deliver timed messages and retries while its master is away, which the engine does not allow for; use clusterMode 'CONTROLLER' instead",
    hasZone &&
      "brokers have a RocketMQ zone, so clients in zone mode see only their zone's groups, and their sends fail while a zone's only group is rolled; give each zone two groups, or remove ROCKETMQ_ZONE and -Drocketmq.zone",
    Boolean(settings.messageStorePlugIn?.includes(TIERED_STORE)) &&
      !settings.tieredBackendServiceProvider &&
      `config.messageStorePlugIn has no provider, so the tier is kept in the broker's memory and goes with each restart; set tieredBackendServiceProvider, such as '${FILE_TIER}'`,
  ];
}
