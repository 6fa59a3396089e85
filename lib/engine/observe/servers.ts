import { brokerPort, Pod } from '../../kubernetes/objects';
import { isUnchecked } from '../../model/servers/certificates';
import { DesiredState, podsOf } from '../../model/desired-state';
import { groupOf, roleOf } from '../../model/manifest';
import { BrokerAdmin } from '../../remoting/broker-admin';
import { RemotingError } from '../../remoting/errors';
import { ClusterClient } from '../cluster-client';
import { mapBounded } from '../../support/concurrency';
import { separateClosed } from '../state/closed-topics';
import {
  BrokerMetadata,
  BrokerState,
  ObservedServers,
  ObservedStore,
  podNamed,
  QuorumState,
  Seen,
} from '../state/observed';
import { MINUTE } from '../state/time';
import { ask } from './ask';
import { observeWaiting } from './waiting';

export async function observeServers(
  client: ClusterClient,
  desired: DesiredState,
  store: ObservedStore,
): Promise<Omit<ObservedServers, 'evicted'>> {
  const { pods, neighbourPods, memory, credentials, neighbourLogins } = store;
  client.keepOnly([...pods.values(), ...neighbourPods.values()]);
  // Servers keep their certificate when its Secret is deleted, so an authority that was read once stays known.
  const known = client.authorities.bySecret;
  client.authorities = { bySecret: new Map([...known, ...store.authorities]), declared: desired.tls?.secretName };
  client.logins = [...(credentials?.inner ?? []), ...(credentials?.admins ?? []), ...neighbourLogins];
  const askEach = async <T>(names: readonly string[], read: (pod: Pod) => Promise<T>): Promise<Map<string, Seen<T>>> =>
    new Map(await mapBounded(names, async (name) => [name, await ask(name, podNamed(name, store), read)] as const));

  const brokerPods = [...pods.values()].filter((pod) => roleOf(pod) === 'broker');
  const groupNames = [
    ...new Set([...desired.groups.map(({ name }) => name), ...brokerPods.map(groupOf), ...memory.removed]),
  ];
  const [nameServers, brokers, neighbours, controllers] = await Promise.all([
    askEach(podsOf(desired.nameService.workload), (pod) => client.nameServer(pod).registrations()),
    askEach(
      brokerPods.map(({ metadata }) => metadata.name),
      (pod) => readBroker(client, pod, desired, store.now),
    ),
    askEach([...neighbourPods.keys()], (pod) => readBroker(client, pod, desired, store.now)),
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
  const servedCertificates = new Map(
    (desired.tls ? podsOf(desired.controllers) : []).map((name) => {
      const pod = pods.get(name);
      return [name, pod && !isUnchecked(pod) ? client.certificateOf(pod) : undefined];
    }),
  );
  const silent = brokerPods.filter(({ metadata }) => !brokers.get(metadata.name)?.value);
  const waitingForData = await observeWaiting(client.api, silent);
  return {
    nameServers,
    brokers,
    neighbours,
    quorum: desired.controllers && quorum,
    servedCertificates,
    waitingForData,
  };
}

const masterEpochs = new WeakMap<BrokerAdmin, { readonly at: number; readonly epoch: number }>();

/**
 * A master's epoch, read at most once a minute. It only ever rises, and is used only to find that the controllers'
 * epoch is too low, so an old value raises no false alarm.
 */
async function masterEpochOf(admin: BrokerAdmin, now: number): Promise<number> {
  const known = masterEpochs.get(admin);
  if (known && now - known.at < MINUTE) return known.epoch;
  const epoch = await admin.lastEpoch();
  masterEpochs.set(admin, { at: now, epoch });
  return epoch;
}

async function readBroker(client: ClusterClient, pod: Pod, desired: DesiredState, now: number): Promise<BrokerState> {
  const admin = client.broker(pod);
  const [config, runtime] = await Promise.all([admin.config(), admin.runtimeInfo()]);
  const host = config.get('brokerIP2') ?? '';
  // The broker must say that it is this pod, since a pod's IP can pass to another cluster's broker between two looks.
  if (host !== pod.status?.podIP && !host.startsWith(`${pod.metadata.name}.${groupOf(pod)}.${desired.namespace}.`)) {
    throw new RemotingError(`the broker at the address of ${pod.metadata.name} is ${host}`);
  }
  const isMaster = config.get('brokerId') === '0';
  const innerUser = /"accessKey":"([^"]+)"/.exec(config.get('innerClientAuthenticationCredentials') ?? '')?.[1];
  const [masterEpoch, replicas, metadata, accounts] = await Promise.all([
    isMaster && config.get('enableControllerMode') === 'true' ? masterEpochOf(admin, now) : 0,
    isMaster ? admin.replicas() : { connected: 0, inSync: 0 },
    readMetadata(admin),
    innerUser ? client.accounts(pod).accounts() : undefined,
  ]);
  return {
    version: runtime.version,
    commitLogMinOffset: runtime.commitLogMinOffset,
    commitLogMaxOffset: runtime.commitLogMaxOffset,
    diskRatio: runtime.diskRatio,
    writesPerSecond: runtime.writesPerSecond,
    timedMessages: runtime.timedMessages,
    unfiledTimers: runtime.unfiledTimers,
    undispatchedBytes: runtime.undispatchedBytes,
    pod: pod.metadata.name,
    server: pod.metadata.name,
    address: `${config.get('brokerIP1')}:${brokerPort(pod)}`,
    isMaster,
    config: { get: (key) => config.get(key) ?? '' },
    replicas,
    masterEpoch,
    metadata,
    accounts,
    innerUser,
  };
}

export async function readMetadata(admin: BrokerAdmin): Promise<BrokerMetadata> {
  const [table, groups] = await Promise.all([admin.topics(), admin.groups()]);
  const { topics, mapped, closed } = separateClosed(table);
  return { topics, mapped, closed, groups };
}
