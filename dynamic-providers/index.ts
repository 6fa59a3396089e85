/** @module cdk8s-rocketmq/pulumi */
// Types are exported apart from values, since the TypeScript 3.8 inside Pulumi cannot read them mixed.
export { RocketMQDeployment } from './deployment';
export { ExternalDeployment } from './external-deployment';
export type { ExternalDeploymentArgs } from './external-deployment';
export type { RocketMQDeploymentArgs } from './args';
export type { BrokerOutput, ClusterOutput } from './state';
export type { ClientsOutput } from './clients';
