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
