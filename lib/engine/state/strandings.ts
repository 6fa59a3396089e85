/** The changes of settings after which a broker no longer reads something that it has stored, by RocketMQ 5.5.0's source. */
import { delayLevelsOf, hoursOfDelayLevels, hoursOfTimers } from '../../model/servers/retention';
import { Settings, STORE_SETTINGS } from '../../model/servers/store-settings';

/** What a broker holds outside its topics, and can count. Pop records are of messages that await an acknowledgement. */
export type Held = 'timed' | 'delayed' | 'droppedLevels' | 'popRecords' | 'halves' | 'compacted';

export interface Stranding {
  /** The settings that bring it about. */
  readonly keys: readonly string[];
  /** What the broker would no longer read, in words. */
  readonly what: string;
  /**
   * What must be empty first. 'uncountable' is for a place that no request counts, and 'store' for a change that makes
   * the store itself unreadable.
   */
  readonly until: readonly Held[] | 'uncountable' | 'store';
  /** Whether every message of that kind would be stranded, and not only a rare one. @default false */
  readonly strandsAll?: boolean;
}

interface Rule extends Stranding {
  applies(from: Settings, to: Settings): boolean;
}

const isOn = (settings: Settings, key: string): boolean => settings(key) === 'true';
const isRocksDb = (type: string): boolean => type.toLowerCase() === 'defaultrocksdb';
const hasRocksDbStore = (settings: Settings): boolean => isRocksDb(settings('storeType'));

type Trigger = Pick<Rule, 'keys' | 'applies'>;

/** Applies when `has` stops being true. */
const ending = (keys: readonly string[], has: (settings: Settings) => boolean): Trigger => ({
  keys,
  applies: (from, to) => has(from) && !has(to),
});
const turningOff = (key: string): Trigger => ending([key], (settings) => isOn(settings, key));
const lowering = (key: string, measure = (settings: Settings): number => Number(settings(key))): Trigger => ({
  keys: [key],
  applies: (from, to) => measure(to) < measure(from),
});
/** Applies when a place that was read is read no longer. `placeOf` gives undefined if none is read. */
const moving = (keys: readonly string[], placeOf: (settings: Settings) => string | undefined): Trigger => ({
  keys,
  applies: (from, to) => placeOf(from) !== undefined && placeOf(from) !== placeOf(to),
});

const QUEUE_KEYS = ['combineCQPreferCQType', 'combineAssignOffsetCQType', 'combineCQUseRocksdbForLmq'] as const;

/** Queues that are written to a second place begin there with the first new message, so that place lacks the older ones. */
function placeOfQueues(settings: Settings): string {
  const isCombined = isOn(settings, 'rocksdbCQDoubleWriteEnable') && !hasRocksDbStore(settings);
  const inRocksDb = QUEUE_KEYS.map((key) =>
    isCombined ? isRocksDb(settings(key)) || isOn(settings, key) : hasRocksDbStore(settings),
  );
  return `${inRocksDb.join()} ${inRocksDb.includes(true) && isOn(settings, 'useSeparateStorePathForRocksdbCQ')}`;
}

function placeOfIndex(settings: Settings): string | undefined {
  if (isOn(settings, 'indexFileReadEnable')) return 'files';
  return isOn(settings, 'indexRocksDBEnable') ? 'RocksDB' : undefined;
}

const TIER_KEYS = [
  'tieredBackendServiceProvider',
  'tieredMetadataServiceProvider',
  'tieredStoreFilePath',
  'objectStoreBucket',
  'tieredStoreIndexFileMaxHashSlotNum',
  'tieredStoreIndexFileMaxIndexNum',
];

/** A tier in memory ends with each restart anyway. */
function placeOfTier(settings: Settings): string | undefined {
  const isRead =
    settings('messageStorePlugIn').includes('TieredMessageStore') &&
    !['DISABLE', '0'].includes(settings('tieredStorageLevel')) &&
    !settings('tieredBackendServiceProvider').endsWith('.MemoryFileSegment');
  return isRead ? TIER_KEYS.map(settings).join() : undefined;
}

/** A broker takes a shorter retention at once, while what waits was written under the longer delays that it runs with. */
const outlasting = (hoursOf: (settings: Settings) => number): Trigger => ({
  keys: ['fileReservedTime'],
  applies: (from, to) =>
    Number(to('fileReservedTime') || Infinity) < Math.min(Number(from('fileReservedTime')), hoursOf(from)),
});

const RULES: readonly Rule[] = [
  ...[...STORE_SETTINGS.keys()].map((key): Rule => ({
    ...moving([key], (settings) => settings(key)),
    what: 'its store',
    until: 'store',
  })),
  {
    ...moving(['rocksdbCQDoubleWriteEnable', ...QUEUE_KEYS, 'useSeparateStorePathForRocksdbCQ'], placeOfQueues),
    what: 'its consume queues',
    until: 'store',
  },
  {
    // A broker moves its tables into one database, and never back.
    ...ending(
      ['useSingleRocksDBForAllConfigs'],
      (of) => hasRocksDbStore(of) && isOn(of, 'useSingleRocksDBForAllConfigs'),
    ),
    what: 'its topics, consumer groups and offsets',
    until: 'store',
  },
  {
    // Recovery cuts the commit log at the first message that has no such checksum.
    ...ending(['forceVerifyPropCRC'], (settings) => !isOn(settings, 'forceVerifyPropCRC')),
    what: 'the messages that have no checksum in their properties',
    until: 'store',
  },
  // With LMQ a broker keeps the offsets of all topics in another file.
  { ...turningOff('enableLmq'), what: "its consumers' offsets, and its LMQ and Lite queues", until: 'store' },

  { ...turningOff('enableMultiDispatch'), what: 'the messages for LMQ and Lite queues', until: 'uncountable' },
  { ...turningOff('timerRocksDBEnable'), what: 'the timed messages in RocksDB', until: 'uncountable' },
  { ...turningOff('transRocksDBEnable'), what: 'the open transactions in RocksDB', until: 'uncountable' },
  { ...turningOff('popConsumerKVServiceInit'), what: 'the unacknowledged messages in RocksDB', until: 'uncountable' },
  {
    keys: ['appendTopicForTimerDeleteKey'],
    applies: (from, to) =>
      isOn(from, 'recallMessageEnable') && from('appendTopicForTimerDeleteKey') !== to('appendTopicForTimerDeleteKey'),
    what: 'the recalls of timed messages',
    until: 'uncountable',
  },
  {
    ...moving(['indexFileReadEnable', 'indexRocksDBEnable'], placeOfIndex),
    what: 'its index of keys',
    until: 'uncountable',
  },
  { ...lowering('maxIndexNum'), what: 'the end of each index file', until: 'uncountable' },
  {
    ...moving(['messageStorePlugIn', 'tieredStorageLevel', ...TIER_KEYS], placeOfTier),
    what: 'the messages in tiered storage',
    until: 'uncountable',
  },

  {
    ...turningOff('timerWheelEnable'),
    what: 'timed and unacknowledged messages',
    until: ['timed', 'popRecords'],
    strandsAll: true,
  },
  {
    // A broker keeps either the wheel's own file up to date, or its snapshots.
    ...moving(['timerWheelSnapshotFlush'], (settings) => settings('timerWheelSnapshotFlush')),
    what: 'timed and unacknowledged messages',
    until: ['timed'],
    strandsAll: true,
  },
  {
    ...lowering('messageDelayLevel', (settings) => delayLevelsOf(settings).length),
    what: 'delayed messages at the levels that go',
    until: ['droppedLevels'],
    strandsAll: true,
  },
  { ...lowering('reviveQueueNum'), what: 'unacknowledged messages', until: ['timed', 'popRecords'], strandsAll: true },
  {
    ...turningOff('popConsumerFSServiceInit'),
    what: 'unacknowledged messages',
    until: ['timed', 'popRecords'],
    strandsAll: true,
  },
  {
    // A broker can ask only a registered producer about an open transaction.
    ...ending(
      ['enableRegisterProducer', 'rejectTransactionMessage'],
      (settings) => isOn(settings, 'enableRegisterProducer') || !isOn(settings, 'rejectTransactionMessage'),
    ),
    what: 'open transactions',
    until: ['halves'],
    strandsAll: true,
  },
  { ...turningOff('enableCompaction'), what: 'the older messages of compacted topics', until: ['compacted'] },
  {
    // Each of these is written to its topic later, and must pass the limit again.
    ...lowering('maxMessageSize'),
    what: 'timed, delayed and half messages above the new limit',
    until: ['timed', 'delayed', 'halves'],
  },
  { ...outlasting(hoursOfTimers), what: 'timed messages that outlast the new retention', until: ['timed'] },
  { ...outlasting(hoursOfDelayLevels), what: 'delayed messages that outlast the new retention', until: ['delayed'] },
];

/** What a change from one set of settings to another would strand. Each result names only the keys that differ. */
export function strandingsOf(from: Settings, to: Settings): Stranding[] {
  return RULES.filter((rule) => rule.applies(from, to))
    .map((rule) => ({ ...rule, keys: rule.keys.filter((key) => from(key) !== to(key)) }))
    .filter(({ keys }) => keys.length > 0);
}
