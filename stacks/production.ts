import { Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import { RocketMQCluster } from 'cdk8s-rocketmq';
import { Construct } from 'constructs';
import { ExampleChart, ExampleProps } from './example-chart';

/** Controller mode with groups of three: every acknowledged message has two copies, even while a member is down. */
export class ProductionChart extends ExampleChart {
  constructor(scope: Construct, id: string, props: ExampleProps = {}) {
    super(scope, id, props);
    new RocketMQCluster(this, 'production', {
      nameService: { size: 3 },
      controllers: { size: 3 },
      brokers: {
        size: 2,
        replicaPerGroup: 2,
        clusterMode: 'CONTROLLER',
        resources: { cpu: { request: Cpu.units(2) }, memory: { limit: Size.gibibytes(8) } },
        storage: { size: Size.gibibytes(200) },
        config: { fileReservedTime: 168 },
      },
      reconciler: props.reconciler,
    });
  }
}
