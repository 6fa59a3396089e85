/** Broker settings that are each well formed, and still cannot do what they say: in this pod, or beside each other. */
import { bytesOf } from '../../support/quantity';
import { MOST_ROLL_SLOTS, precisionInEffect, rollSlotsInEffect, TIMER_PRECISIONS } from '../../model/servers/retention';
import { READER_SETTINGS, STORE_SETTINGS } from '../../model/servers/store-settings';
import { failAll, warn } from '../support/diagnostics';
import { Storage } from '../pods/storage';
import { GroupShape } from './group-shape';
import { doubtfulSettings, harmfulSettings, TIERED_STORE } from './harmful-settings';
import { rocksDbTooLarge } from './rocksdb-memory';
import { ServerRole } from './server-role';

type Settings = Readonly<Record<string, string>>;
/** A problem with its cure, or false. */
type Finding = string | false;

const MIB = 2 ** 20;
/** RocketMQ's own, for the settings that are read here. */
const DEFAULTS: Settings = {
  ...Object.fromEntries([...STORE_SETTINGS, ...READER_SETTINGS]),
  transientStorePoolSize: '5',
};
/** A broker puts the nearest end of the range in place of a value outside it. */
const CLAMPED: Readonly<Record<string, readonly [number, number]>> = {
  diskMaxUsedSpaceRatio: [10, 95],
  diskSpaceCleanForciblyRatio: [30, 85],
  diskSpaceWarningLevelRatio: [35, 90],
  registerNameServerPeriod: [10_000, 60_000],
};
const QUEUE_ENTRY_BYTES = 20;
const FRAME_BYTES = 16 * MIB;
const FRAME_FLAG = '-Dcom.rocketmq.remoting.frameMaxLength=';

const mib = (bytes: number): number => Math.ceil(bytes / MIB);
const numberIn = (settings: Settings, key: string): number => Number(settings[key] ?? DEFAULTS[key]);

function inEffect(settings: Settings, key: string): number {
  const [least, most] = CLAMPED[key] ?? [-Infinity, Infinity];
  return Math.min(most, Math.max(least, numberIn(settings, key)));
}

/** `settings` has the library's defaults and the user's config. What keeps a broker from starting is refused. */
export function checkBrokerLimits(role: ServerRole, settings: Settings, shape: GroupShape): void {
  const found = (findings: readonly Finding[]): string[] => findings.filter((finding) => finding !== false);
  failAll(role.scope, found([poolTooLarge(role, settings), ...harmfulSettings(role, settings)]));
  const findings = [
    ...outOfRange(settings),
    ...againstEachOther(settings, role.flags),
    ...withNoEffect(settings, shape),
    ...doubtfulSettings(role, settings),
    warmUpTooLarge(role, settings),
    rocksDbTooLarge(settings, role.cacheMiB),
    diskTooSmall(role.storage, settings),
  ];
  for (const text of found(findings)) warn(role.scope, text);
}

function poolTooLarge({ directMiB }: ServerRole, settings: Settings): Finding {
  if (settings.transientStorePoolEnable !== 'true' || settings.writeWithoutMmap === 'true') return false;
  const [buffers, bytes] = [
    numberIn(settings, 'transientStorePoolSize'),
    numberIn(settings, 'mappedFileSizeCommitLog'),
  ];
  return (
    mib(buffers * bytes) >= directMiB &&
    `config.transientStorePoolEnable takes ${buffers} x ${mib(bytes)} MiB of direct memory at start, and a broker has ${directMiB} MiB; ` +
      `raise jvm.directMemory above ${mib(buffers * bytes)} MiB, with the memory limit, or lower config.transientStorePoolSize`
  );
}

/** A broker makes the next commit-log file ahead of time, so it warms two. */
function warmUpTooLarge({ cacheMiB }: ServerRole, settings: Settings): Finding {
  const neededMiB = 2 * mib(numberIn(settings, 'mappedFileSizeCommitLog'));
  return (
    settings.warmMapedFileEnable === 'true' &&
    neededMiB > cacheMiB &&
    `config.warmMapedFileEnable keeps ${neededMiB} MiB of the commit log in memory, and the JVM leaves ${cacheMiB} MiB of a broker's; raise its memory, or remove that setting`
  );
}

/** The newest commit-log file is never deleted. So the disk must hold a full one and the start of the next, with an index. */
function diskTooSmall(storage: Storage, settings: Settings): Finding {
  const size =
    storage.mode === 'StorageClass'
      ? storage.spec.resources?.requests?.storage
      : storage.mode === 'EmptyDir' && storage.sizeLimit;
  if (!size) return false;
  const fileBytes = numberIn(settings, 'mappedFileSizeCommitLog');
  const indexBytes =
    settings.messageIndexEnable === 'false'
      ? 0
      : 4 * numberIn(settings, 'maxHashSlotNum') + 20 * numberIn(settings, 'maxIndexNum');
  const percent = inEffect(settings, 'diskSpaceWarningLevelRatio');
  const [diskMiB, neededMiB] = [mib(bytesOf(String(size.value))), mib(((fileBytes + indexBytes) * 100) / percent)];
  return (
    diskMiB < neededMiB &&
    `a broker's disk has ${diskMiB} MiB and takes no sends above ${percent} %, but its newest commit-log file of ${mib(fileBytes)} MiB ` +
      `and index file of ${mib(indexBytes)} MiB are never deleted, so it can fill and stay full; raise storage.size to at least ${neededMiB} MiB`
  );
}

function outOfRange(settings: Settings): Finding[] {
  const replaced = (key: string, used: number, allowed: string): Finding =>
    key in settings &&
    used !== Number(settings[key]) &&
    `config.${key} is ${settings[key]}, which RocketMQ takes for ${used}; use ${allowed}`;
  const precision = numberIn(settings, 'timerPrecisionMs');
  const slots = numberIn(settings, 'timerRollWindowSlot');
  const entries = Math.ceil(numberIn(settings, 'mappedFileSizeConsumeQueue') / QUEUE_ENTRY_BYTES);
  return [
    ...Object.entries(CLAMPED).map(([key, range]) => replaced(key, inEffect(settings, key), range.join(' to '))),
    replaced('timerPrecisionMs', precisionInEffect(precision), `one of ${TIMER_PRECISIONS.join(', ')}`),
    replaced('timerRollWindowSlot', rollSlotsInEffect(slots), `2 to ${MOST_ROLL_SLOTS}`),
    replaced('mappedFileSizeConsumeQueue', entries * QUEUE_ENTRY_BYTES, `a multiple of ${QUEUE_ENTRY_BYTES}`),
  ];
}

function againstEachOther(settings: Settings, flags: readonly string[]): Finding[] {
  const [cleansAt, stopsAt] = [
    inEffect(settings, 'diskMaxUsedSpaceRatio'),
    inEffect(settings, 'diskSpaceWarningLevelRatio'),
  ];
  const forcesAt = inEffect(settings, 'diskSpaceCleanForciblyRatio');
  const messageBytes = numberIn(settings, 'maxMessageSize');
  const frameBytes = Number(
    flags.findLast((flag) => flag.startsWith(FRAME_FLAG))?.slice(FRAME_FLAG.length) ?? FRAME_BYTES,
  );
  return [
    settings.transientStorePoolEnable === 'true' &&
      settings.flushDiskType === 'SYNC_FLUSH' &&
      "config.transientStorePoolEnable holds each send for up to commitIntervalCommitLog (200 ms) under 'SYNC_FLUSH'; remove it, or write flushDiskType: 'ASYNC_FLUSH'",
    Math.min(cleansAt, forcesAt) >= stopsAt &&
      `config.diskSpaceWarningLevelRatio stops sends at ${stopsAt} % of the disk, before diskMaxUsedSpaceRatio (${cleansAt} %) starts deleting expired messages; raise the one or lower the other`,
    messageBytes > frameBytes &&
      `config.maxMessageSize is ${messageBytes}, but a broker closes a connection that sends more than ${frameBytes} bytes at once; lower it, or give brokers and clients ${FRAME_FLAG}${messageBytes + MIB}`,
  ];
}

function withNoEffect(settings: Settings, { mode, replication }: GroupShape): Finding[] {
  const tiered = Object.keys(settings).find((key) => /^(tiered|objectStore)[A-Z]/.test(key));
  return [
    mode === 'STATIC' &&
      replication === 'ASYNC' &&
      Number(settings.inSyncReplicas) > 1 &&
      `config.inSyncReplicas is ${settings.inSyncReplicas}, but with replication 'ASYNC' a send waits for no replica; use 'SYNC'`,
    tiered !== undefined &&
      !settings.messageStorePlugIn &&
      `config.${tiered} does nothing without tiered storage; set config.messageStorePlugIn to '${TIERED_STORE}'`,
  ];
}
