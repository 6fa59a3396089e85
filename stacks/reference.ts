import { Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import { BrokersOptions, RocketMQCluster } from 'cdk8s-rocketmq';
import { Construct } from 'constructs';
import { ExampleChart, ExampleProps } from './example-chart';

export interface ReferenceProps extends ExampleProps {
  /** Replaces some of the brokers' options. @default none */
  readonly brokers?: BrokersOptions;
}

/** Three name servers, two masters and two replicas, in static mode, behind a proxy. It fits on one small node. */
export class ReferenceChart extends ExampleChart {
  constructor(scope: Construct, id: string, props: ReferenceProps = {}) {
    super(scope, id, props);
    const mq = new RocketMQCluster(this, 'reference', {
      version: '5.5.0',
      auth: {},
      proxy: { size: 1, resources: { cpu: { request: Cpu.millis(100) }, memory: { limit: Size.gibibytes(1) } } },
      nameService: {
        size: 3,
        resources: { cpu: { request: Cpu.millis(100) }, memory: { limit: Size.mebibytes(768) } },
      },
      brokers: {
        size: 2,
        replicaPerGroup: 1,
        clusterMode: 'STATIC',
        resources: { cpu: { request: Cpu.millis(100) }, memory: { limit: Size.mebibytes(1536) } },
        storage: { size: Size.gibibytes(20) },
        ...props.brokers,
      },
      reconciler: props.reconciler,
    });
    const orders = mq.addTopic('orders');
    orders.grantPublish(mq.addUser('shop'));
    orders.grantConsume(mq.addUser('billing'), mq.addConsumerGroup('billing'));
  }
}
