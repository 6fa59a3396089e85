/** What a YAML file holds. The schema is generated from these types, and editors show their comments. */
import { Duration } from 'cdk8s';
import { ClusterReferenceProps } from '../constructs/cluster/cluster-reference';
import { ExternalClusterProps } from '../constructs/cluster/external-cluster';
import { ReaderOptions } from '../constructs/cluster/readers';
import { RocketMQClusterProps } from '../constructs/cluster/rocketmq-cluster';
import { ConsumerGroupOptions } from '../constructs/messaging/consumer-group';
import { TopicOptions } from '../constructs/messaging/topic';
import { GrantOptions, UserOptions } from '../constructs/messaging/user';

export interface PublishGrant extends GrantOptions {
  /** It may be declared elsewhere, and may end in `*`. */
  readonly topic: string;
}

export interface ConsumeGrant extends PublishGrant {
  /** The consumer group in which the user reads. */
  readonly group: string;
}

export interface GrantedUser extends UserOptions {
  /** The topics that it may send to. @default none */
  readonly publish?: readonly (string | PublishGrant)[];
  /** The topics that it may read, each with its group's retries. This subscribes the group to the topic. @default none */
  readonly consume?: readonly ConsumeGrant[];
}

export interface KubernetesUser extends GrantedUser {
  /**
   * Other namespaces in which its applications run. The engine keeps its `password`, and the cluster's `ca.crt`, in the
   * Secret `<namespace>-<cluster>-user-<name>` of each.
   * @default none
   */
  readonly clientNamespaces?: readonly string[];
}

export interface Transfer {
  /** The name of the broker group that the topic leaves. */
  readonly source: string;
  /** The name of the broker group that takes it. @default all the others */
  readonly target?: string;
  /** How long consumers get to finish on the source. After that the transfer is undone. @default 3h */
  readonly timeout?: Duration;
}

export interface FileEntries {
  /** Topics, by name. @default none */
  readonly topics?: Readonly<Record<string, TopicOptions>>;
  /** Consumer groups, by name. @default none */
  readonly consumerGroups?: Readonly<Record<string, ConsumerGroupOptions>>;
}

/** A whole cluster. */
export interface ClusterFile extends FileEntries, Omit<RocketMQClusterProps, 'name'> {
  /** A whole cluster. @default RocketMQCluster */
  readonly kind?: 'RocketMQCluster';
  /** RocketMQ's cluster name, and the start of every object's name. */
  readonly name: string;
  /** Users, by name. They need `auth`. @default none */
  readonly users?: Readonly<Record<string, KubernetesUser>>;
  /** Those who may use the commands that only read, each by the name of its user. @default none */
  readonly readers?: Readonly<Record<string, ReaderOptions>>;
  /** Topics that move to other broker groups, by name. @default none */
  readonly transfers?: Readonly<Record<string, Transfer>>;
}

/** A team's topics, consumer groups and users, on a cluster that is declared elsewhere. */
export interface ReferenceFile extends FileEntries, Omit<ClusterReferenceProps, 'name'> {
  /** A team's topics, on a cluster that this library runs. */
  readonly kind: 'ClusterReference';
  /** The cluster's name. */
  readonly name: string;
  /** Users, by name. They need `auth`. @default none */
  readonly users?: Readonly<Record<string, KubernetesUser>>;
}

/** Topics, consumer groups and users, on a cluster that someone else runs. */
export interface ExternalFile extends FileEntries, Omit<ExternalClusterProps, 'owner'> {
  /** Topics on any RocketMQ, which is known by its address. */
  readonly kind: 'ExternalCluster';
  /** The name under which the cluster records what this file has made. No two files for one cluster may share it. */
  readonly owner: string;
  /** Users, by name. They need `auth`. @default none */
  readonly users?: Readonly<Record<string, GrantedUser>>;
}

export type AnyFile = ClusterFile | ReferenceFile | ExternalFile;
