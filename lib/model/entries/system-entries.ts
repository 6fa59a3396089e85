/** Topics and consumer groups that each broker makes for itself, and that are never copied. */
import { isBenchTopic } from './bench-topic';

const TOPICS: ReadonlySet<string> = new Set([
  'TBW102',
  'SCHEDULE_TOPIC_XXXX',
  'BenchmarkTest',
  'SELF_TEST_TOPIC',
  'OFFSET_MOVED_EVENT',
  'CHECKPOINT_TOPIC',
  'TRANS_CHECK_MAX_TIME_TOPIC',
]);

const GROUPS: ReadonlySet<string> = new Set([
  'TOOLS_CONSUMER',
  'FILTERSRV_CONSUMER',
  'SELF_TEST_C_GROUP',
  'CID_ONS-HTTP-PROXY',
  'CID_ONSAPI_PULL',
  'CID_ONSAPI_PERMISSION',
  'CID_ONSAPI_OWNER',
]);

/** A master's offsets in its log of popped messages are this group's, though no broker lists the group by itself. */
export const REVIVE_GROUP = 'CID_RMQ_SYS_REVIVE_GROUP';

/** Proxies tell each other of their consumers through this topic, which each reads in broadcast mode. */
export const PROXY_TOPIC = 'DefaultHeartBeatSyncerTopic';
export const PROXY_GROUP = `CID_${PROXY_TOPIC}`;

/** Open transactions wait here. Each check writes one anew, and the group's offset passes the old copy. */
export const HALF_TOPIC = 'RMQ_SYS_TRANS_HALF_TOPIC';
export const HALF_GROUP = 'CID_RMQ_SYS_TRANS';
/** A broker moves a transaction here when it stops asking the producers about it. */
export const GIVEN_UP_TOPIC = 'TRANS_CHECK_MAX_TIME_TOPIC';
/** Stands for those transactions where a consumer group's name stands for its dead letters. */
export const TRANSACTIONS = '%TRANSACTIONS%';

/** `brokerNames` matters because every broker keeps a topic named after itself. One of `bench` is nobody's either. */
export function isSystemTopic(topic: string, cluster: string, brokerNames: ReadonlySet<string>): boolean {
  return (
    TOPICS.has(topic) ||
    isBenchTopic(topic) ||
    /^(rmq_sys_|RMQ_SYS_(TRANS_|TRACE_TOPIC$|ROCKSDB_)|%RETRY%|%DLQ%|%LMQ%)/.test(topic) ||
    topic === cluster ||
    topic === `${cluster}_REPLY_TOPIC` ||
    brokerNames.has(topic)
  );
}

export const isSystemGroup = (group: string): boolean => GROUPS.has(group) || group.startsWith('CID_RMQ_SYS_');
