/**
 * Broker settings that give a store's files their layout, each with its default as a broker prints it.
 * A broker that starts on an existing store with another value fails to load it, or no longer finds what is in it.
 */
export const STORE_SETTINGS: ReadonlyMap<string, string> = new Map([
  // A broker does not start if it finds a file of another size.
  ['mappedFileSizeCommitLog', '1073741824'],
  ['mappedFileSizeConsumeQueue', '6000000'],
  ['mappedFileSizeConsumeQueueExt', '50331648'],
  ['mapperFileSizeBatchConsumeQueue', '13800000'],
  ['mappedFileSizeTimerLog', '104857600'],
  ['compactionMappedFileSize', '104857600'],
  ['compactionCqMappedFileSize', '10485760'],
  // It decides a timed message's slot in the wheel, so those that wait are never found again.
  ['timerPrecisionMs', '1000'],
  // It decides a key's slot in the index, so a search by key misses what was stored before.
  ['maxHashSlotNum', '5000000'],
  // Each type keeps queues, topics, groups and offsets in files of its own.
  ['storeType', 'default'],
  // Each version keeps topics, groups and offsets in files of its own.
  ['configManagerVersion', 'v1'],
]);

/**
 * Broker settings that decide which of its stored messages a broker reads, and which types of topic it takes. Each has
 * its default as a broker prints it. Some changes of them are harmless; engine/state/strandings.ts says which are not.
 */
export const READER_SETTINGS: ReadonlyMap<string, string> = new Map(
  Object.entries({
    appendTopicForTimerDeleteKey: 'false',
    combineAssignOffsetCQType: 'default',
    combineCQPreferCQType: 'default',
    combineCQUseRocksdbForLmq: 'false',
    enableCompaction: 'true',
    enableLmq: 'false',
    enableMixedMessageType: 'false',
    enableMultiDispatch: 'false',
    enableRegisterProducer: 'true',
    forceVerifyPropCRC: 'false',
    indexFileReadEnable: 'true',
    indexRocksDBEnable: 'false',
    maxIndexNum: '20000000',
    maxMessageSize: '4194304',
    messageDelayLevel: '1s 5s 10s 30s 1m 2m 3m 4m 5m 6m 7m 8m 9m 10m 20m 30m 1h 2h',
    messageStorePlugIn: '',
    objectStoreBucket: '',
    popConsumerFSServiceInit: 'true',
    popConsumerKVServiceInit: 'false',
    recallMessageEnable: 'false',
    rejectTransactionMessage: 'false',
    reviveQueueNum: '8',
    rocksdbCQDoubleWriteEnable: 'false',
    tieredBackendServiceProvider: 'org.apache.rocketmq.tieredstore.provider.MemoryFileSegment',
    tieredMetadataServiceProvider: 'org.apache.rocketmq.tieredstore.metadata.DefaultMetadataStore',
    tieredStorageLevel: 'NOT_IN_DISK',
    tieredStoreFilePath: '',
    tieredStoreIndexFileMaxHashSlotNum: '5000000',
    tieredStoreIndexFileMaxIndexNum: '20000000',
    timerMaxDelaySec: '259200',
    timerRocksDBEnable: 'false',
    timerRollWindowSlot: '172800',
    timerWheelEnable: 'true',
    timerWheelSnapshotFlush: 'false',
    transRocksDBEnable: 'false',
    useSeparateStorePathForRocksdbCQ: 'false',
    useSingleRocksDBForAllConfigs: 'false',
  }),
);

/** Gives the value of any broker setting. */
export type Settings = (key: string) => string;

/** Fills in the defaults of the settings above, where `given` has no value or an empty one. */
export const withDefaults =
  (given: (key: string) => string | undefined): Settings =>
  (key) =>
    given(key) || (STORE_SETTINGS.get(key) ?? READER_SETTINGS.get(key) ?? '');

/** The settings in `config` that are among `defaults`, and have another value. */
export function otherThan(
  defaults: ReadonlyMap<string, string>,
  config: ReadonlyMap<string, string>,
): Record<string, string> {
  return Object.fromEntries([...config].filter(([key, value]) => (defaults.get(key) ?? value) !== value));
}

/** A broker has this among its settings if it started with values that the engine keeps in place of the declared ones. */
export const HAS_KEPT_SETTINGS = 'startedWithKeptSettings';
