/**
 * Each broker thread that ever stores a message keeps a direct buffer of `maxMessageSize`. Pop consumers, transactions
 * and replies store from pools that RocketMQ sizes by the node's cores, so the stock sizes can exhaust any limit. The
 * broker then runs on, and fails acknowledgements and redeliveries.
 */
import { IConstruct } from 'constructs';
import { delayLevelsOf } from '../../model/servers/retention';
import { withDefaults } from '../../model/servers/store-settings';
import { warn } from '../support/diagnostics';

const POOLS = [
  'ackMessageThreadPoolNums',
  'endTransactionThreadPoolNums',
  'processReplyMessageThreadPoolNums',
  'pullMessageThreadPoolNums',
];
const [FEWEST, MOST] = [4, 32];
/** The other settings that count such threads, each with the most that RocketMQ gives it. */
const OTHER_POOLS = {
  sendMessageThreadPoolNums: 4,
  putMessageFutureThreadPoolNums: 4,
  reviveQueueNum: 8,
  timerPutMessageThreadNum: 3,
};
const TRANSACTION_THREADS = 7;
const NETWORK_MIB = 64;
const MIB = 2 ** 20;
const HEADER_BYTES = 64 * 1024;

/** Each delay level has a thread of its own. */
function otherWriters(config: Readonly<Record<string, string>>): number {
  const isOn = (key: string): boolean => config[key] === 'true';
  const pools = {
    ...OTHER_POOLS,
    ...(isOn('timerRocksDBEnable') && { timerReputServiceMaxPoolSize: 6 }),
    ...(isOn('transRocksDBEnable') && { transactionCheckRocksdbMaxThreads: 5 }),
  };
  const levels =
    delayLevelsOf(withDefaults((key) => config[key])).length * (isOn('enableScheduleAsyncDeliver') ? 2 : 1);
  return Object.entries(pools).reduce(
    (sum, [key, stock]) => sum + Number(config[key] ?? stock),
    levels + TRANSACTION_THREADS,
  );
}

/** Sizes for those pools that fit in the direct memory. `config` has the user's own settings. */
export function writerPools(
  scope: IConstruct,
  directMiB: number,
  config: Readonly<Record<string, string>>,
): Record<string, string> {
  const bufferMiB = (Number(config.maxMessageSize ?? 4 * MIB) + HEADER_BYTES) / MIB;
  const others = otherWriters(config);
  const given = POOLS.flatMap((key) => config[key] ?? []).map(Number);
  const spare = given.reduce((left, size) => left - size, (directMiB - NETWORK_MIB) / bufferMiB - others);
  const size = String(Math.min(MOST, Math.max(FEWEST, Math.floor(spare / (POOLS.length - given.length)))));
  const pools = Object.fromEntries(POOLS.map((key) => [key, config[key] ?? size]));
  const threads = Object.values(pools).reduce((sum, text) => sum + Number(text), others);
  const neededMiB = Math.ceil(threads * bufferMiB + NETWORK_MIB);
  if (neededMiB > directMiB) {
    warn(
      scope,
      `a broker has ${directMiB} MiB of direct memory, and may need ${neededMiB} MiB for gRPC consumers, delays and ` +
        'transactions; raise its memory or jvm.directMemory, or lower config.maxMessageSize or its numbers of threads',
    );
  }
  return pools;
}
