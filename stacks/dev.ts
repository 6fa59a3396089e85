import { Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import { RocketMQCluster } from 'cdk8s-rocketmq';
import { Construct } from 'constructs';
import { ExampleChart, ExampleProps } from './example-chart';

/** The smallest cluster: one name server, one broker and one proxy, for a laptop. */
export class DevChart extends ExampleChart {
  constructor(scope: Construct, id: string, props: ExampleProps = {}) {
    super(scope, id, props);
    const mq = new RocketMQCluster(this, 'dev', {
      version: '5.5.0',
      auth: {},
      proxy: { size: 1, resources: { cpu: { request: Cpu.millis(50) }, memory: { limit: Size.gibibytes(1) } } },
      deletionProtection: false,
      nameService: { size: 1, resources: { cpu: { request: Cpu.millis(50) }, memory: { limit: Size.mebibytes(512) } } },
      brokers: {
        size: 1,
        replicaPerGroup: 0,
        clusterMode: 'STATIC',
        resources: { cpu: { request: Cpu.millis(50) }, memory: { limit: Size.mebibytes(1536) } },
        storage: { size: Size.gibibytes(8) },
      },
      reconciler: props.reconciler,
    });
    const orders = mq.addTopic('orders');
    orders.grantPublish(mq.addUser('shop'));
    orders.grantConsume(mq.addUser('billing'), mq.addConsumerGroup('billing'));
  }
}
