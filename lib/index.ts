/** @module cdk8s-rocketmq */
// Types are exported apart from values, since the TypeScript 3.8 inside Pulumi cannot read them mixed.
export type {
  AdoptOptions,
  AllowedGrant,
  ApplicationOptions,
  ApplicationSubject,
} from './constructs/messaging/applications';
export type { AuthOptions, CacheOptions, RefreshingCacheOptions } from './constructs/messaging/auth';
export type { BrokerAddressing } from './constructs/servers/broker-address';
export type { BrokerConfig } from './constructs/servers/broker-config';
export { BrokerGroup } from './constructs/servers/broker-group';
export type { BrokerGroupProps, BrokerOptions } from './constructs/servers/broker-group';
export type { Replication } from './constructs/servers/group-shape';
export type { PlacementProps } from './constructs/support/checks';
export { ClusterReference } from './constructs/cluster/cluster-reference';
export type { ClusterReferenceProps } from './constructs/cluster/cluster-reference';
export type { ClusterSettings, DiscardOptions, RestoreSource } from './constructs/cluster/cluster-settings';
export { ConsumerGroup } from './constructs/messaging/consumer-group';
export type { ConsumerGroupOptions, ConsumerGroupProps, ExponentialRetry } from './constructs/messaging/consumer-group';
export { ControllerQuorum } from './constructs/servers/controller-quorum';
export type { ControllerOptions, ControllerQuorumProps } from './constructs/servers/controller-quorum';
export { ExternalCluster } from './constructs/cluster/external-cluster';
export type { ExternalAuth, ExternalClusterProps } from './constructs/cluster/external-cluster';
export type { ExternalTls } from './constructs/network/external-tls';
export type { MigrationAuth, MigrationOptions, MigrationStage } from './constructs/cluster/migration-options';
export type { ICluster } from './constructs/messaging/entry-set';
export type { ExtraClaim } from './constructs/pods/extra-claims';
export type { JvmProps } from './constructs/pods/jvm';
export { KEEP_ANNOTATIONS } from './constructs/support/marks';
export { NameServiceCluster } from './constructs/servers/name-service-cluster';
export type {
  Addressing,
  NameServiceClusterProps,
  NameServiceOptions,
} from './constructs/servers/name-service-cluster';
export type { SecretKey } from './constructs/messaging/passwords';
export type { AclAction, AclResource, Policy } from './constructs/messaging/policies';
export type { RemovalPolicy } from './constructs/support/removal-policy';
export type { Pasted } from './constructs/support/pasted';
export type { ResourcesProps } from './constructs/pods/resources';
export type { ServerConfig } from './constructs/servers/server-config';
export type { LogLevel, PodProps, ServerProps, SharedServerProps } from './constructs/pods/pod-props';
export type { ReaderOptions } from './constructs/cluster/readers';
export type { ReconcilerOptions } from './constructs/cluster/reconciler';
export { RocketMQCluster } from './constructs/cluster/rocketmq-cluster';
export type { BrokersOptions, RocketMQClusterProps, TracingOptions } from './constructs/cluster/rocketmq-cluster';
export type { StorageMode, StorageProps } from './constructs/pods/storage';
export { Topic } from './constructs/messaging/topic';
export type { TopicOptions, TopicPermission, TopicProps, TopicType } from './constructs/messaging/topic';
export { TopicTransfer } from './constructs/messaging/topic-transfer';
export type { TopicTransferProps } from './constructs/messaging/topic-transfer';
export { User } from './constructs/messaging/user';
export type { GrantOptions, UserOptions, UserProps } from './constructs/messaging/user';
export type { ClusterMode } from './model/names';
export type { AlertOptions } from './constructs/monitoring/alert-rules';
export { ClientSettings } from './constructs/messaging/client-settings';
export type { ClientSettingsOptions, ClientSettingsProps } from './constructs/messaging/client-settings';
export { ClusterBase } from './constructs/cluster/cluster-base';
export type { ClusterFeatures } from './constructs/cluster/cluster-features';
export type { IOwnCluster } from './constructs/cluster/cluster-state';
export { ClusterTls } from './constructs/network/cluster-tls';
export type { ClusterTlsProps, IssuerReference, TlsMode, TlsOptions } from './constructs/network/cluster-tls';
export { Dashboard } from './constructs/servers/dashboard';
export type {
  DashboardIngress,
  DashboardLogin,
  DashboardOptions,
  DashboardProps,
} from './constructs/servers/dashboard';
export { ExternalAccess } from './constructs/network/external-access';
export type {
  ExternalAccessOptions,
  OutsideBroker,
  OutsideNameServer,
  OutsideProxy,
  OutsideService,
} from './constructs/network/external-access';
export type { ExternalAccessLink, MetricsLink, TlsLink } from './constructs/servers/links';
export { Monitoring } from './constructs/monitoring/monitoring';
export type { MonitoringOptions, MonitoringProps } from './constructs/monitoring/monitoring';
export { NetworkPolicies } from './constructs/network/network-policies';
export type { NetworkPoliciesProps } from './constructs/network/network-policies';
export type { NetworkPolicyOptions, Peers } from './constructs/network/policy-options';
export type { ObjectProps } from './constructs/pods/pod-template';
export { ProxyCluster } from './constructs/servers/proxy-cluster';
export type { ProxyAutoscaling, ProxyClusterProps, ProxyOptions } from './constructs/servers/proxy-cluster';
export type { ProxyConfig } from './constructs/servers/proxy-config';
export type { ClientEndpoints, ClientInfo, SecretReference } from './model/entries/client-info';
export { fromFile } from './file/from-file';
