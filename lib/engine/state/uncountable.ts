/**
 * Finds the places where a broker can hold messages that no admin request counts. The engine never takes such a place
 * for empty.
 */
import { TopicConfig } from '../../remoting/broker-metadata';
import { EntryView } from './entry-view';
import { Broker } from './observed';
import { storedMessages } from './queues';
import { typeOf } from './topics';

const POP_RECORDS = 'it keeps unacknowledged pop messages in RocksDB';
const ROCKSDB_HALF_MESSAGES = 'RMQ_SYS_ROCKSDB_TRANS_HALF_TOPIC';

/**
 * The settings that make a broker keep such messages. Turning one off does not empty its store: the messages are then
 * stranded there, and hidden too.
 */
export const UNCOUNTABLE_SETTINGS: ReadonlyMap<string, string> = new Map([
  ['popConsumerKVServiceEnable', POP_RECORDS],
  ['popConsumerKVServiceInit', POP_RECORDS],
  ['timerRocksDBEnable', 'it keeps timed messages in RocksDB'],
  ['transRocksDBEnable', 'it keeps open transactions in RocksDB'],
  ['enableLmq', 'it has LMQ and Lite queues, which it does not list'],
  ['recallMessageEnable', 'a recall can cancel another timed message out of its count'],
]);

/** The reasons why a broker may hide messages of any topic. Undefined until that has been read. */
export function uncountableOnBroker(
  { server, config, metadata }: Broker,
  { inquiry }: EntryView,
): string[] | undefined {
  const reasons = [...UNCOUNTABLE_SETTINGS]
    .filter(([key]) => config.get(key) === 'true')
    .map(([key, reason]) => `${reason} (${key})`);
  if (!metadata.topics.has(ROCKSDB_HALF_MESSAGES)) return reasons;
  const queues = inquiry.get('queues', server, ROCKSDB_HALF_MESSAGES);
  if (!queues) return undefined;
  return storedMessages(queues.values()) > 0n ? [...reasons, 'it has written transactions to RocksDB'] : reasons;
}

/** The reasons why a broker may hide messages of one topic. Undefined until that has been read. */
export function uncountableInTopic(topic: TopicConfig, master: Broker, { inquiry }: EntryView): string[] | undefined {
  const { topicName, attributes } = topic;
  if (typeOf(topic) === 'LITE') return [`${topicName} is a Lite topic, whose readers' offsets are kept apart`];
  if (attributes?.['cleanup.policy'] !== 'COMPACTION') return [];
  const queues = inquiry.get('queues', master.server, topicName);
  if (!queues) return undefined;
  // A compacted topic's queues show all its messages only until a segment of the commit log expires.
  const hasExpired = master.commitLogMinOffset > 0n || [...queues.values()].some(({ minOffset }) => minOffset > 0n);
  return hasExpired ? [`${topicName} is compacted, and its older messages are in no queue`] : [];
}
