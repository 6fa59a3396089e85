/** One running consumer of a consumer group, as far as it is known. */
import { Master } from '../../connection/masters';
import { ProcessQueue, RunningInfo, Subscription } from '../../remoting/consumer-admin';

/** What an instance says of a queue that it owns. */
export interface Holding {
  /** The first offset that it has not finished. Absent if it does not know yet. */
  readonly offset?: number;
  /** How many messages it has fetched and not finished. Only a push consumer's count means that. */
  readonly fetched?: number;
  /** Whether it has fetched so much that it pulls no more. Absent if it does not give its limits. */
  readonly isFull?: boolean;
}

export interface Instance {
  /** RocketMQ's client id. */
  readonly id: string;
  readonly address?: string;
  readonly language?: string;
  /** Brokers hand a pop consumer messages of any queue, so it owns none. Every gRPC consumer pops. */
  readonly kind: 'push' | 'pull' | 'pop';
  readonly isBroadcast: boolean;
  /** How many connections to one broker have its id. */
  readonly connections: number;
  /** The broker that can ask it. Absent behind a proxy. */
  readonly relay?: Master;
  /** When a proxy last heard from it. */
  readonly heardAt?: number;
  /** The rest is absent where it is not known. */
  readonly isOrdered?: boolean;
  readonly batchSize?: number;
  readonly subscriptions?: ReadonlyMap<string, Subscription>;
  /** By `queueKey`. */
  readonly holdings?: ReadonlyMap<string, Holding>;
  /** Why a broker could not ask it. */
  readonly problem?: string;
}

export const queueKey = (topic: string, brokerGroup: string, queue: number): string =>
  `${topic}@${brokerGroup}@${queue}`;

export const byTopic = (subscriptions: readonly Subscription[]): Map<string, Subscription> =>
  new Map(subscriptions.map((one) => [one.topic, one]));

export function kindOf(consumeType: string | undefined): Instance['kind'] {
  if (consumeType === 'CONSUME_POP') return 'pop';
  return consumeType === 'CONSUME_ACTIVELY' ? 'pull' : 'push';
}

const committed = ({ commitOffset }: ProcessQueue): number | undefined =>
  commitOffset < 0n ? undefined : Number(commitOffset);

/** The committed offset stays before messages that the filter has passed over, so the fetched ones say more. */
function pushHolding(queue: ProcessQueue, settings: RunningInfo['properties']): Holding {
  const { cachedMsgCount: waiting = 0, transactionMsgCount: inListener = 0, cachedMsgSizeInMiB = 0 } = queue;
  const firsts = [
    waiting > 0 ? queue.cachedMsgMinOffset : undefined,
    inListener > 0 ? queue.transactionMsgMinOffset : undefined,
  ].flatMap((offset) => (offset === undefined ? [] : Number(offset)));
  const fetched = waiting + inListener;
  const { pullThresholdForQueue: mostMessages, pullThresholdSizeForQueue: mostMiB } = settings;
  const isFull = fetched > Number(mostMessages) || cachedMsgSizeInMiB > Number(mostMiB);
  return {
    offset: firsts.length > 0 ? Math.min(...firsts) : committed(queue),
    fetched,
    isFull: mostMessages === undefined ? undefined : isFull,
  };
}

export function withRunningInfo(instance: Instance, info: RunningInfo): Instance {
  const { properties, subscriptionSet, mqTable, mqPopTable } = info;
  const kind = mqPopTable?.size ? 'pop' : instance.kind;
  const holdings = new Map<string, Holding>();
  for (const [{ topic, brokerName, queueId }, queue] of mqTable) {
    const holding = instance.kind === 'pull' ? { offset: committed(queue) } : pushHolding(queue, properties);
    if (!queue.droped) holdings.set(queueKey(topic, brokerName, queueId), holding);
  }
  return {
    ...instance,
    kind,
    isOrdered: properties.PROP_CONSUMEORDERLY === undefined ? undefined : properties.PROP_CONSUMEORDERLY === 'true',
    batchSize: Number(properties.consumeMessageBatchMaxSize) || undefined,
    subscriptions: byTopic(subscriptionSet),
    // Some pull consumers list no queue, whichever they read.
    holdings: kind === 'pull' && mqTable.size === 0 ? undefined : holdings,
  };
}
