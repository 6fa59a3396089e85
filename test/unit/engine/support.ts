import { RocketMQCluster, RocketMQClusterProps } from '../../../lib';
import { SimulatedCluster } from '../support/cluster';

export const orders = (mq: RocketMQCluster) => mq.addTopic('orders', { queues: 1 });
export const STATIC = { clusterMode: 'STATIC' } as const;
export const LONE = { replicaPerGroup: 0 } as const;
export const CHANGED = { config: { maxMessageSize: 1024 } };
export const CRASH = {
  containerStatuses: [
    {
      name: 'broker',
      restartCount: 3,
      state: { waiting: { reason: 'CrashLoopBackOff' } },
      lastState: { terminated: { exitCode: 137, reason: 'OOMKilled' } },
    },
  ],
};

export const messages = (maxOffset: bigint, minOffset = 0n) => ({ minOffset, maxOffset, lastUpdateTimestamp: 0 });

export async function running(
  props: RocketMQClusterProps,
  more: (mq: RocketMQCluster) => unknown = orders,
  prepare?: (cluster: SimulatedCluster) => unknown,
) {
  const cluster = new SimulatedCluster();
  cluster.stepMs = 10_000;
  prepare?.(cluster);
  await cluster.deploy(props, more);
  cluster.writes.length = 0;
  cluster.log.length = 0;
  return cluster;
}

/** Runs the engine, and kills it at the first round in which a condition holds. */
export async function killWhen(cluster: SimulatedCluster, condition: () => unknown) {
  const onRound = () => {
    if (condition()) throw new Error('killed');
  };
  await expect(cluster.converge({ onRound })).rejects.toThrow('killed');
}

/** Takes a pod down for good, with the status that its successors get. */
export function takeDown(cluster: SimulatedCluster, pod: string, status: object = CRASH) {
  const before = cluster.pods.failure;
  cluster.pods.failure = (candidate) => (candidate.metadata.name === pod ? status : before(candidate));
  cluster.pods.kill(pod);
  cluster.pass();
}

export const writableGroups = ({ brokers }: SimulatedCluster) =>
  [...brokers.values()]
    .filter(
      ({ writable, store, settings }) =>
        writable && store.topics.get('orders')?.perm === 6 && settings.get('minInSyncReplicas') !== '999',
    )
    .map(({ group }) => group.name)
    .sort();

export const isReadOnly = (cluster: SimulatedCluster, group: string) =>
  cluster.membersOf(group).every(({ settings }) => settings.get('brokerPermission') === '4');

export const refusesSends = ({ brokers }: SimulatedCluster) =>
  [...brokers.values()].some(({ settings }) => settings.get('minInSyncReplicas') === '999');

export const stoppedPods = ({ writes }: SimulatedCluster) =>
  writes.flatMap((what) => /^delete Pod\/(.*)/.exec(what)?.[1] ?? []);

export const memoryOf = ({ api }: SimulatedCluster) =>
  JSON.parse(api.peek('ConfigMap', 'mq-engine').data['memory.json']);

export function loseQuorum({ world }: SimulatedCluster) {
  world.electsLeader = false;
  world.chooseLeader();
  return () => (world.electsLeader = true);
}
