/**
 * Broker settings, under RocketMQ's own names. Those marked "live" reach running brokers with no
 * restart. So do `diskSpaceCleanForciblyRatio`, `diskSpaceWarningLevelRatio` and `traceOn`. Any other key of a
 * broker is allowed too, and takes a restart.
 */
export interface BrokerConfig {
  /**
   * Hours for which messages are kept, read or not. Live.
   * @default 72, and longer while a declared consumer group has unread messages or dead letters and the disk has room
   */
  readonly fileReservedTime?: number;
  /** The hours of the day in which old messages are deleted, such as '04;16'. Live. @default '04' with `fileReservedTime`, or else any */
  readonly deleteWhen?: string;
  /** The disk use, in percent, above which old messages are deleted at once, read or not. Live. @default 75 */
  readonly diskMaxUsedSpaceRatio?: number;
  /**
   * Whether a disk above 85 % loses its oldest messages, read or not. If not, sends fail above 90 %. Live.
   * @default false, where RocketMQ has true
   */
  readonly cleanFileForciblyEnable?: boolean;
  /** @default false, where RocketMQ has true */
  readonly autoCreateTopicEnable?: boolean;
  /** Live. @default true */
  readonly autoCreateSubscriptionGroup?: boolean;
  /** Lets consumers that are far behind read from a replica. Live. @default false */
  readonly slaveReadEnable?: boolean;
  /** The copies that a send waits for in static mode. Live. @default 2 with 'SYNC' replication and a replica, or else 1 */
  readonly inSyncReplicas?: number;
  /** The fewest in-sync members that take writes in controller mode. Live. @default 2 of three or more, or else 1 */
  readonly minInSyncReplicas?: number;
  /**
   * Whether a send waits for the master's disk. 'ASYNC_FLUSH' is faster, and a power cut can take what it acknowledged.
   * @default 'SYNC_FLUSH', where RocketMQ has 'ASYNC_FLUSH'
   */
  readonly flushDiskType?: 'ASYNC_FLUSH' | 'SYNC_FLUSH';
  /** In bytes. @default 4194304, or what fits in one commit-log file if that is less */
  readonly maxMessageSize?: number;
  /** Whether messages can be timed to the second. @default true */
  readonly timerWheelEnable?: boolean;
  /** The longest delay of a timed message, in seconds. @default 259200 */
  readonly timerMaxDelaySec?: number;
  /** Whether a timed message that cannot be written when it falls due is kept. @default true from 5.3.2, where RocketMQ has false */
  readonly timerEnableRetryUntilSuccess?: boolean;
  /** The milliseconds between two checks of an open transaction. Each writes the message anew. Live. @default 60000, where RocketMQ has 30000 */
  readonly transactionCheckInterval?: number;
  /** The checks after which a transaction is given up. Live. @default as many as take 25 hours, where RocketMQ has 15 */
  readonly transactionCheckMax?: number;
  /** Lets consumers filter by SQL92. @default false */
  readonly enablePropertyFilter?: boolean;
  readonly [key: string]: string | number | boolean | undefined;
}
