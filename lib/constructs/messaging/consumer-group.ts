import { Duration } from 'cdk8s';
import { Construct } from 'constructs';
import { ConsumerGroupEntry, deadLetterTopic, Limit, retryTopic } from '../../model/entries/entries';
import { isSubscribable } from '../../model/entries/subscriptions';
import { checkCount } from '../support/checks';
import { fail, show } from '../support/diagnostics';
import { milliseconds } from '../support/durations';
import { ICluster } from './entry-set';
import { checkGroupAttributes } from './group-attributes';
import { nameOf } from './named';
import { destroys, RemovalPolicy } from '../support/removal-policy';
import { checkProps, checkScope } from '../support/props/check-props';

export interface ExponentialRetry {
  /** @default Duration.seconds(5) */
  readonly initial?: Duration;
  /** @default Duration.hours(2) */
  readonly max?: Duration;
  /** A whole number. @default 2 */
  readonly multiplier?: number;
}

export interface ConsumerGroupOptions {
  /**
   * The topics that it reads, as constructs or names. If the group or a topic is new, the group gets every message
   * from this deploy on, however late its first consumer starts.
   * @default those that `grantConsume` names it for
   */
  readonly topics?: readonly (string | { readonly name: string })[];
  /**
   * Whether gRPC consumers get each key's messages in order. Remoting clients choose for themselves.
   * @default false, but a group that reads a FIFO topic must say it
   */
  readonly ordered?: boolean;
  /** Whether consumers may use broadcast mode. @default true */
  readonly broadcast?: boolean;
  /** Whether the group may consume at all. @default true */
  readonly enabled?: boolean;
  /** Retries before a message becomes a dead letter. Java remoting clients send their own limit. @default 16 */
  readonly maxRetries?: number;
  /**
   * The pauses between retries, as a list or growing exponentially. Java remoting clients use the delay levels.
   * @default RocketMQ's 18 steps from 1 s to 2 h
   */
  readonly retryPolicy?: readonly Duration[] | ExponentialRetry;
  /** Attributes under RocketMQ's names, such as 'lite.bind.topic' and 'priority.factor'. @default none */
  readonly attributes?: Readonly<Record<string, string>>;
  /** What happens to it, its offsets and its dead letters when it is removed from the code. @default 'RETAIN' */
  readonly removalPolicy?: RemovalPolicy;
}

export interface ConsumerGroupProps extends ConsumerGroupOptions {
  readonly cluster: ICluster;
  /** @default the construct's id */
  readonly name?: string;
}

/** A consumer group, with its retry and dead-letter topics. One that exists already is adopted, with its offsets. */
export class ConsumerGroup extends Construct {
  readonly name: string;
  readonly retryTopicName: string;
  readonly deadLetterTopicName: string;
  /** @internal */
  readonly _cluster: ICluster;

  constructor(scope: Construct, id: string, props: ConsumerGroupProps) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'ConsumerGroupProps', props);
    this.name = props.name ?? id;
    this.retryTopicName = retryTopic(this.name);
    this.deadLetterTopicName = deadLetterTopic(this.name);
    this._cluster = props.cluster;
    const entry: ConsumerGroupEntry = {
      name: this.name,
      ordered: Boolean(props.ordered),
      unordered: props.ordered === false || undefined,
      topics: props.topics?.length ? this.checkTopics(props.topics.map(nameOf)) : undefined,
      broadcast: Boolean(props.broadcast ?? true),
      enabled: Boolean(props.enabled ?? true),
      maxRetries: checkCount(this, 'maxRetries', props.maxRetries ?? 16, 0, 2 ** 31 - 1),
      retry: props.retryPolicy && this.retry(props.retryPolicy),
      attributes: checkGroupAttributes(this, props.attributes),
      destroy: destroys(props.removalPolicy),
    };
    props.cluster._entries.add('consumerGroups', this, this.name, () => entry);
  }

  private checkTopics(names: readonly string[]): string[] {
    checkCount(this, 'the length of topics', names.length, 1, Limit.topicsPerGroup);
    for (const name of names) {
      if (!isSubscribable(name))
        fail(this, `topics has ${show(name)}; give each topic's whole name, and leave out retry topics`);
    }
    return [...new Set(names)].sort();
  }

  private retry(policy: readonly Duration[] | ExponentialRetry): ConsumerGroupEntry['retry'] {
    if (Array.isArray(policy)) {
      checkCount(this, 'the length of retryPolicy', policy.length, 1, 100);
      return (policy as Duration[]).map((pause, i) => milliseconds(this, `retryPolicy[${i}]`, pause));
    }
    const { initial = Duration.seconds(5), max = Duration.hours(2), multiplier = 2 } = policy as ExponentialRetry;
    const retry = {
      initial: milliseconds(this, 'retryPolicy.initial', initial),
      max: milliseconds(this, 'retryPolicy.max', max),
      multiplier: checkCount(this, 'retryPolicy.multiplier', multiplier, 1, 100),
    };
    if (retry.max < retry.initial)
      fail(this, `retryPolicy.max is ${retry.max} ms, below retryPolicy.initial of ${retry.initial} ms; raise it`);
    return retry;
  }
}
