/** Finds a consumer group's instances: those that brokers know, and those that proxies tell each other of. */
import { Master, Masters } from '../../connection/masters';
import { PROXY_TOPIC } from '../../model/entries/system-entries';
import { ConsumerAdmin, Subscription } from '../../remoting/consumer-admin';
import { attempt } from '../../remoting/errors';
import { ProxyHeartbeat, readProxyHeartbeat } from '../../remoting/proxy-heartbeat';
import { groupBy } from '../../support/collections';
import { mapBounded } from '../../support/concurrency';
import { offsetAt, queuesOf, TopicCopy } from '../lookup';
import { byTopic, Instance, kindOf, withRunningInfo } from './instance';
import { forEachMessage } from './unread';

/** A remoting consumer sends a heartbeat every 30 s, and a gRPC one every 10 s. */
const HEARD_WITHIN_MS = 65_000;
/** A broker spends one of its 16 threads for admin requests on each consumer that it is waiting for. */
const ASKED_AT_ONCE = 8;
/** A consumer takes about 450 bytes to describe a queue, and a broker drops a connection that sends more than 16 MiB. */
const MOST_QUEUES_TO_TELL = 25_000;

export interface Members {
  /** In the order of their ids. */
  readonly instances: readonly Instance[];
  /** What brokers take the whole group to subscribe to. It stands in for instances that do not tell. */
  readonly registered: readonly Subscription[];
  /** Why there may be more behind a proxy. */
  readonly proxyProblem?: string;
}

/** `copies` are those of the proxies' topic, and `queues` is about how many the group reads. */
export async function findInstances(
  cluster: Masters,
  group: string,
  copies: readonly TopicCopy[],
  queues: number,
): Promise<Members> {
  const [{ instances, registered }, proxied] = await Promise.all([
    connectedToBrokers(cluster, group),
    attempt(() => behindProxies(copies, group)),
  ]);
  const share = queues / (instances.some(({ isBroadcast }) => isBroadcast) ? 1 : instances.length);
  const problem = `it has about ${Math.round(share)} queues, and so long an answer would break its connection`;
  const direct =
    share > MOST_QUEUES_TO_TELL ? instances.map((one) => ({ ...one, problem })) : await ask(instances, group);
  const known = new Set(direct.map(({ id }) => id));
  const all = [...direct, ...(proxied.value ?? []).filter(({ id }) => !known.has(id))];
  return {
    instances: all.sort((a, b) => (a.id < b.id ? -1 : 1)),
    registered,
    proxyProblem: proxied.problem && `${PROXY_TOPIC} cannot be read: ${proxied.problem}`,
  };
}

/** Asks each instance what it holds now, unless it cannot be asked or has failed to answer before. */
export function ask(instances: readonly Instance[], group: string): Promise<Instance[]> {
  const askOne = async (instance: Instance): Promise<Instance> => {
    const { relay, id } = instance;
    if (!relay || instance.problem) return instance;
    const { value, problem } = await attempt(() => new ConsumerAdmin(relay.link).runningInfo(group, id));
    return value ? withRunningInfo(instance, value) : { ...instance, holdings: undefined, problem };
  };
  return mapBounded(instances, askOne, ASKED_AT_ONCE);
}

async function connectedToBrokers({ masters }: Masters, group: string): Promise<Members> {
  const lists = await mapBounded(masters, (master) => connectedTo(master, group));
  return {
    instances: [...new Map(lists.flatMap(({ instances }) => instances).map((one) => [one.id, one])).values()],
    registered: lists.flatMap(({ registered }) => registered),
  };
}

export async function connectedTo(relay: Master, group: string): Promise<Members> {
  const list = await new ConsumerAdmin(relay.link).connections(group);
  if (!list) return { instances: [], registered: [] };
  const instances = [...groupBy(list.connectionSet, ({ clientId }) => clientId)].map(([id, connections]) => ({
    id,
    address: connections[0]?.clientAddr,
    language: connections[0]?.language,
    kind: kindOf(list.consumeType),
    isBroadcast: list.messageModel === 'BROADCASTING',
    connections: connections.length,
    relay,
  }));
  return { instances, registered: [...list.subscriptionTable.values()] };
}

/** A proxy's own list is only on its remoting port, which is mostly closed, and lacks each instance's subscriptions. */
async function behindProxies(copies: readonly TopicCopy[], group: string): Promise<Instance[]> {
  const since = Date.now() - HEARD_WITHIN_MS;
  const latest = new Map<string, { readonly heartbeat: ProxyHeartbeat; readonly heardAt: number }>();
  await mapBounded(await queuesOf(copies), async (queue) =>
    forEachMessage(queue, await offsetAt(queue, since), ({ body, bornAt: heardAt }) => {
      const heartbeat = readProxyHeartbeat(queue.master.name, body);
      if (heartbeat.group === group && heardAt >= (latest.get(heartbeat.clientId)?.heardAt ?? since))
        latest.set(heartbeat.clientId, { heartbeat, heardAt });
    }),
  );
  return [...latest.values()]
    .filter(({ heartbeat }) => heartbeat.heartbeatType === 'REGISTER')
    .map(({ heartbeat: { clientId, channelData, subscriptionDataSet, ...more }, heardAt }) => ({
      id: clientId,
      address: channelData.remoteAddress,
      language: more.language,
      kind: channelData.type.startsWith('GRPC') ? 'pop' : kindOf(more.consumeType),
      isBroadcast: more.messageModel === 'BROADCASTING',
      connections: 1,
      heardAt,
      subscriptions: subscriptionDataSet && byTopic(subscriptionDataSet),
    }));
}
