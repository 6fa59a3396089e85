import { Construct } from 'constructs';
import { Limit, TOPIC_TYPES, TopicEntry } from '../../model/entries/entries';
import { checkCount } from '../support/checks';
import { ConsumerGroup } from './consumer-group';
import { fail, show, warn } from '../support/diagnostics';
import { ICluster } from './entry-set';
import { nameOf } from './named';
import { destroys, RemovalPolicy } from '../support/removal-policy';
import { GrantOptions, User } from './user';
import { checkProps, checkScope } from '../support/props/check-props';

export type TopicType = (typeof TOPIC_TYPES)[number];
export type TopicPermission = 'READ_WRITE' | 'READ' | 'WRITE' | 'NONE';

export interface TopicOptions {
  /**
   * A 'PRIORITY' topic has one priority for each queue. The first 'LITE' or 'MIXED' topic turns on what brokers
   * need for it, which restarts them.
   * @default 'NORMAL'
   */
  readonly type?: TopicType;
  /** Queues on each broker group that holds the topic, from 1 to 1024. @default 8 */
  readonly queues?: number;
  /** @default `queues` */
  readonly readQueues?: number;
  /** No more than `readQueues`. @default `queues`, or `readQueues` if only that is given */
  readonly writeQueues?: number;
  /** @default 'READ_WRITE' */
  readonly permission?: TopicPermission;
  /** Other attributes under RocketMQ's names, such as 'cleanup.policy'. @default none */
  readonly attributes?: Readonly<Record<string, string>>;
  /**
   * The broker groups that hold it, or their names.
   * @default all; for a FIFO topic, wherever it is already, or else one group
   */
  readonly brokerGroups?: readonly (string | { readonly name: string })[];
  /** Makes it a custom trace topic, which lives on the groups that keep traces. @default false */
  readonly trace?: boolean;
  /** What happens to it and its messages when it is removed from the code. @default 'RETAIN' */
  readonly removalPolicy?: RemovalPolicy;
  /**
   * Allows changes that can strand or reorder messages: fewer queues or groups while some are unread,
   * a FIFO topic's queues or groups, and a new type.
   * @default false
   */
  readonly allowUnsafeChanges?: boolean;
}

export interface TopicProps extends TopicOptions {
  readonly cluster: ICluster;
  /** @default the construct's id */
  readonly name?: string;
}

const PERMISSIONS: Readonly<Record<TopicPermission, number>> = { READ_WRITE: 6, READ: 4, WRITE: 2, NONE: 0 };
const ATTRIBUTES: ReadonlyMap<string, readonly [RegExp, string]> = new Map([
  ['queue.type', [/^(SimpleCQ|BatchCQ)$/, "'SimpleCQ' or 'BatchCQ'"]],
  ['cleanup.policy', [/^(DELETE|COMPACTION)$/, "'DELETE' or 'COMPACTION'"]],
  ['lite.topic.expiration', [/^(-1|[1-3]?\d{1,4}|4[0-2]\d{3}|43[01]\d\d|43200)$/, "minutes up to '43200', or '-1'"]],
  ['reserve.time', [/^(-1|0|[1-9]\d{0,17})$/, 'a whole number, as a string']],
]);

/** A topic. One that exists already is adopted, with its messages. */
export class Topic extends Construct {
  readonly name: string;
  private readonly cluster: ICluster;

  constructor(scope: Construct, id: string, props: TopicProps) {
    super(checkScope(scope, id), id);
    props = checkProps(this, 'TopicProps', props);
    this.name = props.name ?? id;
    this.cluster = props.cluster;
    const { read, write } = queuesOf(this, props);
    const groups = props.brokerGroups?.map(nameOf);
    if (groups?.length === 0) fail(this, 'brokerGroups is empty; name at least one group, or leave it out');

    const entry: TopicEntry = {
      name: this.name,
      type: props.type ?? 'NORMAL',
      read,
      write,
      perm: PERMISSIONS[props.permission ?? 'READ_WRITE'],
      attributes: props.attributes && this.checkAttributes(props.attributes),
      groups: groups && [...new Set(groups)].sort(),
      trace: props.trace || undefined,
      destroy: destroys(props.removalPolicy),
      unsafe: props.allowUnsafeChanges || undefined,
    };
    props.cluster._entries.add('topics', this, this.name, () => entry);
  }

  /** Lets the user send to this topic, and write traces if the cluster keeps them. */
  grantPublish(user: User, options?: GrantOptions): void {
    checkProps(this, 'Topic.grantPublish', { user });
    this.checkSameCluster(user, user._cluster);
    user.grantPublish(this.name, options);
  }

  /**
   * Lets the user read this topic in that group, with its retries, and write traces if the cluster keeps them.
   * It subscribes the group to this topic, as the group's `topics` does.
   */
  grantConsume(user: User, group: ConsumerGroup | string, options?: GrantOptions): void {
    checkProps(this, 'Topic.grantConsume', { user, group });
    this.checkSameCluster(user, user._cluster);
    if (typeof group === 'object') this.checkSameCluster(group, group._cluster);
    user.grantConsume(this.name, group, options);
  }

  private checkSameCluster(other: Construct, cluster: ICluster): void {
    const [here, there] = [this.cluster, cluster].map(
      ({ _entries: { host } }) => `${host.ref.namespace}/${host.ref.cluster}`,
    );
    if (here !== there)
      fail(this, `it is in cluster ${here}, and ${other.node.path} is in ${there}; declare both in one`);
  }

  /** One bad attribute would fail a whole batch of topics on the broker. */
  private checkAttributes(attributes: Readonly<Record<string, string>>): Record<string, string> {
    for (const [key, value] of Object.entries(attributes)) {
      if (key === 'message.type') fail(this, "attributes has 'message.type'; set type instead");
      if (!/^[a-z][\w.-]{0,99}$/i.test(key))
        fail(this, `attributes has the key ${show(key)}; use a name such as 'cleanup.policy'`);
      const [form, words] = ATTRIBUTES.get(key) ?? [/^[^\s,=]{1,200}$/, "a short string with no space, ',' or '='"];
      if (typeof value !== 'string' || !form.test(value))
        fail(this, `attributes[${show(key)}] is ${show(value)}; give ${words}`);
      if (!ATTRIBUTES.has(key))
        warn(this, `the attribute ${show(key)} is passed on unchecked, and a broker rejects one that it does not know`);
    }
    return Object.fromEntries(Object.entries(attributes).sort(([a], [b]) => (a < b ? -1 : 1)));
  }
}

function queuesOf(scope: Construct, props: TopicOptions): Pick<TopicEntry, 'read' | 'write'> {
  const queues = checkCount(scope, 'queues', props.queues ?? 8, 1, Limit.queues);
  const read = checkCount(scope, 'readQueues', props.readQueues ?? queues, 1, Limit.queues);
  const write = checkCount(scope, 'writeQueues', props.writeQueues ?? props.queues ?? read, 1, Limit.queues);
  if (write > read)
    fail(
      scope,
      `writeQueues is ${write} and readQueues is ${read}, so some messages would never be read; raise readQueues`,
    );
  return { read, write };
}
