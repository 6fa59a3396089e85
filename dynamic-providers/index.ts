export { RocketMQDeployment, type RocketMQDeploymentArgs } from './deployment';
export type { BrokerOutput, ClusterOutput } from './state';
