export type { AuthOptions, CacheOptions, RefreshingCacheOptions } from './constructs/auth';
export type { BrokerConfig } from './constructs/broker-config';
export { BrokerGroup, type BrokerGroupProps, type BrokerOptions } from './constructs/broker-group';
export type { Replication } from './constructs/broker-settings';
export type { PlacementProps } from './constructs/checks';
export { ClusterReference, type ClusterReferenceProps } from './constructs/cluster-reference';
export type { ClusterSettings, DiscardOptions } from './constructs/cluster-settings';
export {
  ConsumerGroup,
  type ConsumerGroupOptions,
  type ConsumerGroupProps,
  type ExponentialRetry,
} from './constructs/consumer-group';
export { type ControllerOptions, ControllerQuorum, type ControllerQuorumProps } from './constructs/controller-quorum';
export type { ICluster } from './constructs/entry-set';
export type { JvmProps } from './constructs/jvm';
export { KEEP_ANNOTATIONS } from './constructs/marks';
export {
  type Addressing,
  NameServiceCluster,
  type NameServiceClusterProps,
  type NameServiceOptions,
} from './constructs/name-service-cluster';
export type { SecretKey } from './constructs/passwords';
export type { AclAction, AclResource, Policy } from './constructs/policies';
export type { RemovalPolicy } from './constructs/removal-policy';
export type { PodProps, ServerProps, SharedServerProps } from './constructs/pod-props';
export type { ReconcilerOptions } from './constructs/reconciler';
export {
  type BrokersOptions,
  RocketMQCluster,
  type RocketMQClusterProps,
  type TracingOptions,
} from './constructs/rocketmq-cluster';
export type { StorageMode, StorageProps } from './constructs/storage';
export { Topic, type TopicOptions, type TopicPermission, type TopicProps, type TopicType } from './constructs/topic';
export { TopicTransfer, type TopicTransferProps } from './constructs/topic-transfer';
export { type GrantOptions, User, type UserOptions, type UserProps } from './constructs/user';
export type { ClusterMode } from './model/names';
