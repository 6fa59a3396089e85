import { Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import { BrokerGroup, RocketMQCluster, RocketMQClusterProps } from 'cdk8s-rocketmq';
import { Construct } from 'constructs';
import { ON_LAB } from './shell';

export const RECONCILER_IMAGE = ON_LAB ? 'node:lab' : (process.env.RECONCILER_IMAGE ?? 'node:22-slim');

export const sized = (mebibytes: number, tls: unknown) => ({
  resources: { cpu: { request: Cpu.millis(10) }, memory: { limit: Size.mebibytes(mebibytes) } },
  jvm: {
    flags: [
      '-XX:TieredStopAtLevel=1',
      '-XX:+UseSerialGC',
      '-XX:-AlwaysPreTouch',
      '-XX:+UnlockDiagnosticVMOptions',
      '-XX:-BytecodeVerificationRemote',
      ...(tls ? [] : ['-Dtls.server.mode=disabled']),
    ],
  },
});

/**
 * A static cluster of one name server and one lone broker, unless `props` say more, sized to start quickly on two cores.
 * Its proxy, if it has one, serves the lab's remoting clients too.
 */
export function small(scope: Construct, name: string, props: RocketMQClusterProps = {}) {
  const { clusterMode = 'STATIC', config } = props.brokers ?? {};
  const { auth = false, proxy = false, tls = auth } = props;
  return new RocketMQCluster(scope, name, {
    deletionProtection: false,
    reconciler: { image: RECONCILER_IMAGE },
    ...props,
    auth,
    nameService: props.nameServers ? undefined : { size: 1, ...sized(768, tls), ...props.nameService },
    controllers: clusterMode === 'CONTROLLER' ? { ...sized(768, tls), ...props.controllers } : undefined,
    proxy: proxy && { size: 1, remoting: true, ...sized(1024, true), ...(proxy as object) },
    brokers: {
      size: 1,
      replicaPerGroup: 0,
      clusterMode,
      ...sized(1536, tls),
      ...props.brokers,
      // Without the optimizing compiler, the stock one-second flush costs a fifth of a core. A handover waits for one.
      config: { timerFlushIntervalMs: clusterMode === 'CONTROLLER' ? 5000 : 30_000, ...config },
    },
  });
}

/** One more lone broker for a `small` cluster, under a name of its own. */
export function addGroup(mq: RocketMQCluster, name: string) {
  const options = { ...sized(1536, mq.tls), replicaPerGroup: 0, config: { timerFlushIntervalMs: 30_000 } };
  return new BrokerGroup(mq, name, { ...options, clusterName: mq.node.id, nameService: mq.nameService });
}
