import { Size } from 'cdk8s';
import { Cpu, k8s } from 'cdk8s-plus-27';
import { RocketMQCluster, RocketMQClusterProps } from 'cdk8s-rocketmq';
import { Construct } from 'constructs';
import { ExampleChart, ExampleProps } from './example-chart';

const inNamespace = (name: string): k8s.NetworkPolicyPeer => ({
  namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': name } },
});

export const PRODUCTION: RocketMQClusterProps = {
  version: '5.5.0',
  zones: ['eu-west-1a', 'eu-west-1b', 'eu-west-1c'],
  nameService: { size: 3 },
  controllers: { size: 3 },
  brokers: {
    size: 2,
    replicaPerGroup: 2,
    clusterMode: 'CONTROLLER',
    resources: { cpu: { request: Cpu.units(2) }, memory: { limit: Size.gibibytes(8) } },
    storage: { size: Size.gibibytes(200) },
  },
  auth: {},
  tls: { issuer: { kind: 'ClusterIssuer', name: 'internal-ca' } },
  proxy: { size: 2, autoscaling: { maxSize: 6 } },
  externalAccess: {
    type: 'LoadBalancer',
    proxy: { host: 'mq.example.com', remotingPort: false },
    sourceRanges: ['10.0.0.0/8'],
  },
  networkPolicies: { scrapers: [inNamespace('monitoring')] },
  metrics: { podMonitor: true, alerts: true, grafanaDashboard: true },
  dashboard: {
    ingress: { host: 'mq-dashboard.example.com', tlsSecretName: 'mq-dashboard-tls' },
    clients: [inNamespace('ingress-nginx')],
  },
};

export interface ProductionProps extends ExampleProps {
  /** Takes the place of those props of `PRODUCTION` that it has, as for a smaller copy. @default none */
  readonly cluster?: RocketMQClusterProps;
}

/**
 * Controller mode with groups of three, a member in each zone: every acknowledged message has two copies, even while a
 * zone is down. Put in your own zones, and use a storage class that binds with `WaitForFirstConsumer`.
 * Applications come in through the proxy, by gRPC, with a login and TLS. It needs cert-manager with a ClusterIssuer named
 * `internal-ca`, the Prometheus Operator, and DNS names of your own in place of those under example.com.
 */
export class ProductionChart extends ExampleChart {
  constructor(scope: Construct, id: string, props: ProductionProps = {}) {
    super(scope, id, props);
    const mq = new RocketMQCluster(this, 'production', {
      ...PRODUCTION,
      reconciler: props.reconciler,
      ...props.cluster,
    });
    const orders = mq.addTopic('orders');
    orders.grantPublish(mq.addUser('shop'));
    orders.grantConsume(mq.addUser('billing'), mq.addConsumerGroup('billing'));
  }
}
