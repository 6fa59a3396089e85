/** A user's program, and a cluster in the middle of changes. Every release runs this same code, so only add to it, as the changelog's steps do. */
import { ClusterReference, RocketMQCluster, RocketMQClusterProps, TopicTransfer } from '../../lib';
import { topicConfig } from '../simulation/world/store';
import { newChart, synth } from '../unit/support/charts';
import { SimulatedCluster } from '../unit/support/cluster';

export const PROGRAMS: Record<string, RocketMQClusterProps> = {
  defaults: { auth: false },
  static: {
    auth: false,
    brokers: { clusterMode: 'STATIC', size: 1 },
    tracing: { isolated: true },
    nameService: { addressing: 'podIp' },
  },
  everything: {
    auth: true,
    tls: { issuer: { name: 'ca' } },
    proxy: { remoting: true, autoscaling: { maxSize: 4 } },
    externalAccess: { type: 'LoadBalancer', proxy: { host: 'mq.example.com' } },
    metrics: { podMonitor: true, alerts: true, grafanaDashboard: true },
    dashboard: { ingress: { host: 'console.example.com', tlsEndsElsewhere: true }, clients: 'ANYONE' },
  },
};

/** What Kubernetes cannot change in place, and for servers the hash whose change would restart them. */
export const identitiesOf = (props: RocketMQClusterProps) =>
  Object.fromEntries(
    synth(props).map(({ kind, metadata, spec }) => [
      `${kind}/${metadata.name}`,
      {
        selector: spec?.selector,
        serviceName: spec?.serviceName,
        claimTemplates: spec?.volumeClaimTemplates,
        template: kind === 'StatefulSet' ? spec.template.metadata.annotations['cdk8s-rocketmq/template'] : undefined,
      },
    ]),
  );

function entries(mq: RocketMQCluster) {
  const topic = mq.addTopic('orders', { queues: 1, removalPolicy: 'DESTROY', attributes: { 'reserve.time': '1' } });
  topic.grantConsume(mq.addUser('billing'), mq.addConsumerGroup('billing'));
}

export function declareChange(cluster: SimulatedCluster) {
  return cluster.declare({ auth: true, proxy: false, brokers: { size: 2 } }, (mq) => {
    entries(mq);
    new TopicTransfer(mq, 'moving', { source: mq.brokerGroups[0], target: mq.brokerGroups[1] });
  });
}

/** A drain and a transfer both wait for consumers. */
export async function midChange() {
  const cluster = new SimulatedCluster();
  const application = newChart();
  new ClusterReference(application, 'mq', { owner: 'shop' }).addTopic('refunds');
  cluster.apply(application.toJson());
  await cluster.deploy({ auth: true, proxy: false, brokers: { size: 3 } }, entries);
  const unread = { minOffset: 0n, maxOffset: 5n, lastUpdateTimestamp: 0 };
  for (const {
    group: { name: group },
    store,
  } of cluster.brokers.values()) {
    if (group === 'mq-0') store.putTopics([topicConfig('moving')]);
    if (group !== 'mq-1') store.queues.set(group === 'mq-0' ? 'moving@0' : 'orders@0', unread);
  }
  cluster.apply(declareChange(cluster));
  await expectStuck(cluster);
  return cluster;
}

export const expectStuck = (cluster: SimulatedCluster) =>
  cluster.converge({ timeoutMs: 120_000 }).then(
    () => Promise.reject(new Error('it should wait for consumers')),
    (error) => (/not done after/.test(error.message) ? error.message : Promise.reject(error)),
  );

export const storedIn = (cluster: SimulatedCluster) =>
  [...cluster.api.all('ConfigMap'), ...cluster.api.all('Secret')]
    .filter(({ metadata }) =>
      /^(index|shard|publication|engine|records|password)$/.test(metadata.labels['cdk8s-rocketmq/role']),
    )
    .map(({ kind, metadata: { name, namespace, labels, annotations }, data }) => ({
      kind,
      metadata: { name, namespace, labels, annotations },
      data,
    }));
