/** RocksDB keeps its caches and write buffers outside the JVM, in sizes that RocketMQ fixes. */

type Settings = Readonly<Record<string, string>>;

/** Each setting's block caches and write buffers when full, in MiB, from RocketMQ 5.5.0's `RocksDBOptionsFactory`. */
const STORES: readonly (readonly [key: string, value: RegExp, mib: number])[] = [
  ['storeType', /defaultRocksDB/i, 1024 + 4 * 128 + 128 + 4 * 64],
  ['rocksdbCQDoubleWriteEnable', /^true$/, 1024 + 4 * 128 + 128 + 4 * 64],
  ['popConsumerKVServiceInit', /^true$/, 1024 + 4 * 128],
  ['timerRocksDBEnable', /^true$/, 2048 + 6 * 256],
  ['transRocksDBEnable', /^true$/, 1024 + 6 * 128],
  ['indexRocksDBEnable', /^true$/, 1024 + 6 * 128],
];

/** A warning with its cure, or false. `spareMiB` is what the JVM leaves of a broker's memory. */
export function rocksDbTooLarge(settings: Settings, spareMiB: number): string | false {
  const used = STORES.filter(([key, value]) => value.test(settings[key] ?? ''));
  const neededMiB = used.reduce((sum, [, , mib]) => sum + mib, 0);
  return (
    neededMiB > spareMiB &&
    `with ${used.map(([key]) => `config.${key}`).join(' and ')}, RocksDB may take ${neededMiB} MiB outside the JVM, which leaves ` +
      `${spareMiB} MiB of a broker's memory; raise its memory, and set jvm.heap and jvm.directMemory so that they do not grow with it`
  );
}
