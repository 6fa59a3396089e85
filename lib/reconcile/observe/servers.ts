import { isRunning, Pod } from '../../kubernetes/objects';
import { DesiredState, podsOf } from '../../model/desired-state';
import { roleOf } from '../../model/manifest';
import { recall } from '../../model/memory';
import { Label, Port } from '../../model/names';
import { messageOf } from '../../model/text';
import { BrokerAdmin } from '../../remoting/broker-admin';
import { RemotingError } from '../../remoting/errors';
import { ClusterClient } from '../cluster-client';
import { mapBounded } from '../concurrency';
import { BrokerMetadata, BrokerState, ObservedObjects, ObservedServers, QuorumState, Seen } from '../observed';

export async function observeServers(
  client: ClusterClient,
  desired: DesiredState,
  { pods, memory }: ObservedObjects,
): Promise<ObservedServers> {
  client.keepOnly(pods.values());
  const askEach = async <T>(names: readonly string[], read: (pod: Pod) => Promise<T>): Promise<Map<string, Seen<T>>> =>
    new Map(await mapBounded(names, async (name) => [name, await ask(name, pods.get(name), read)] as const));

  const withMetadata = desired.groups.some(({ name }) => recall(memory, name)?.state !== 'open');
  const brokerPods = [...pods.values()].filter((pod) => roleOf(pod) === 'broker');
  const groupNames = [...new Set([...desired.groups.map(({ name }) => name), ...brokerPods.map(groupOf)])];
  const [nameServers, brokers, controllers] = await Promise.all([
    askEach(podsOf(desired.nameService.workload), (pod) => client.nameServer(pod).registrations()),
    askEach(
      brokerPods.map(({ metadata }) => metadata.name),
      (pod) => readBroker(client.broker(pod), pod, desired, withMetadata),
    ),
    askEach(podsOf(desired.controllers), async (pod): Promise<QuorumState | undefined> => {
      const admin = client.controller(pod);
      if (!(await admin.isLeader())) return undefined;
      return { leader: pod.metadata.name, syncStateSets: await admin.syncStateSets(groupNames) };
    }),
  ]);
  const leaders = [...controllers.values()].flatMap(({ value }) => value ?? []);
  const [leader] = leaders;
  const quorum =
    leader && leaders.length === 1 ? { value: leader } : { problem: 'the controllers have no single leader' };
  return { nameServers, brokers, quorum: desired.controllers && quorum };
}

const groupOf = (pod: Pod): string => pod.metadata.labels?.[Label.group] ?? '';

async function ask<T>(name: string, pod: Pod | undefined, read: (pod: Pod) => Promise<T>): Promise<Seen<T>> {
  if (!pod || !isRunning(pod)) return { problem: `${name} is not running` };
  try {
    return { value: await read(pod) };
  } catch (error) {
    if (!(error instanceof RemotingError)) throw error;
    return { problem: messageOf(error) };
  }
}

async function readBroker(
  admin: BrokerAdmin,
  pod: Pod,
  desired: DesiredState,
  withMetadata: boolean,
): Promise<BrokerState> {
  const [config, runtime] = await Promise.all([admin.config(), admin.runtimeInfo()]);
  const host = config.get('brokerIP1') ?? '';
  // A pod's IP can pass to another cluster's broker between two looks.
  if (host !== pod.status?.podIP && !host.startsWith(`${pod.metadata.name}.${groupOf(pod)}.${desired.namespace}.`)) {
    throw new RemotingError(`the broker at the address of ${pod.metadata.name} is ${host}`);
  }
  const isMaster = config.get('brokerId') === '0';
  const settings = desired.groups.find(({ name }) => name === groupOf(pod))?.settings ?? {};
  const managed = ['namesrvAddr', 'brokerPermission', ...Object.keys(settings)];
  const [replicasInSync, metadata] = await Promise.all([
    isMaster ? admin.replicasInSync() : 0,
    withMetadata ? readMetadata(admin) : undefined,
  ]);
  return {
    ...runtime,
    address: `${host}:${Port.broker}`,
    isMaster,
    config: new Map(managed.map((key) => [key, config.get(key) ?? ''])),
    replicasInSync,
    metadata,
  };
}

async function readMetadata(admin: BrokerAdmin): Promise<BrokerMetadata> {
  const [topics, groups, offsets] = await Promise.all([admin.topics(), admin.groups(), admin.offsets()]);
  return { ...topics, groups, offsets };
}
