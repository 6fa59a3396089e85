export type { BrokerConfig } from './constructs/broker-config';
export { BrokerGroup, type BrokerGroupProps, type BrokerOptions } from './constructs/broker-group';
export type { Replication } from './constructs/broker-settings';
export type { PlacementProps } from './constructs/checks';
export type { ClusterSettings } from './constructs/cluster-state';
export { type ControllerOptions, ControllerQuorum, type ControllerQuorumProps } from './constructs/controller-quorum';
export type { JvmProps } from './constructs/jvm';
export { KEEP_ANNOTATIONS } from './constructs/marks';
export {
  type Addressing,
  NameServiceCluster,
  type NameServiceClusterProps,
  type NameServiceOptions,
} from './constructs/name-service-cluster';
export type { PodProps, ServerProps, SharedServerProps } from './constructs/pod-props';
export type { ReconcilerOptions } from './constructs/reconciler';
export { type BrokersOptions, RocketMQCluster, type RocketMQClusterProps } from './constructs/rocketmq-cluster';
export type { StorageMode, StorageProps } from './constructs/storage';
export type { ClusterMode } from './model/names';
