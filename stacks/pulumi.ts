/** The entry point of `pulumi up`. It deploys the example that the setting `example` names, or else the stack's name. */
import * as pulumi from '@pulumi/pulumi';
import { App } from 'cdk8s';
import { RocketMQDeployment } from 'cdk8s-rocketmq/pulumi';
import { addExample } from './examples';

const example = new pulumi.Config().get('example') ?? pulumi.getStack();
const chart = addExample(new App(), example, process.env);
const deployment = new RocketMQDeployment('mq', { chart });

export const { nameServerAddresses, nameServerPodIps, brokers, pending, clients } = deployment;
