/** The clients that are connected to one broker. It does not know those that come through a proxy. */
import * as z from 'zod/mini';
import { mapBounded } from '../support/concurrency';
import { Caller } from './connection';
import { ConsumerAdmin, RunningInfo } from './consumer-admin';
import { attempt, withFallback } from './errors';
import { readBody, table } from './replies';

const ALL_PRODUCERS = 328;
/** Every client has a producer in this group, with which its consumers send retries. */
const INNER_PRODUCERS = 'CLIENT_INNER_PRODUCER';
/** A consumer that hangs must not hold up a round. */
const RELAY_TIMEOUT_MS = 3000;
const GROUPS_AT_ONCE = 100;

const Producers = z.object({ data: table(z.array(z.object({ clientId: z.string() }))) });

export interface ConnectedConsumer {
  readonly group: string;
  readonly clientId: string;
  /** Its consumer group's subscriptions. */
  readonly topics: readonly string[];
  readonly isBroadcast: boolean;
  /** This and the fields below are the consumer's own word, and are absent if it gives none. */
  readonly isOrderly?: boolean;
  readonly nameServers?: readonly string[];
  /** How far a broadcast consumer has read, by `topic brokerName queue`. */
  readonly offsets?: ReadonlyMap<string, bigint>;
}

export interface Clients {
  readonly consumers: readonly ConnectedConsumer[];
  /** Their client ids. An older broker tells none. */
  readonly producers: readonly string[];
}

export async function readClients(caller: Caller, groups: readonly string[]): Promise<Clients> {
  const admin = new ConsumerAdmin(caller);
  const [consumers, producers] = await Promise.all([
    mapBounded(groups, (group) => consumersOf(admin, group), GROUPS_AT_ONCE),
    withFallback(
      () => producersOf(caller),
      () => [],
    ),
  ]);
  return { consumers: consumers.flat(), producers };
}

async function consumersOf(admin: ConsumerAdmin, group: string): Promise<ConnectedConsumer[]> {
  const connections = await admin.connections(group);
  if (!connections) return [];
  const topics = [...connections.subscriptionTable.keys()];
  const isBroadcast = connections.messageModel === 'BROADCASTING';
  return mapBounded(connections.connectionSet, async ({ clientId }) => {
    const { value } = await attempt(() => admin.runningInfo(group, clientId, RELAY_TIMEOUT_MS));
    return { group, clientId, topics, isBroadcast, ...(value && ownWordOf(value, isBroadcast)) };
  });
}

function ownWordOf({ properties, mqTable }: RunningInfo, isBroadcast: boolean): Partial<ConnectedConsumer> {
  const positions = Array.from(
    isBroadcast ? mqTable : [],
    ([{ topic, brokerName, queueId }, { commitOffset }]) =>
      [`${topic} ${brokerName} ${queueId}`, commitOffset] as const,
  );
  return {
    isOrderly: properties.PROP_CONSUMEORDERLY === 'true',
    nameServers: properties.PROP_NAMESERVER_ADDR?.split(';').filter(Boolean),
    offsets: new Map(positions),
  };
}

async function producersOf(caller: Caller): Promise<string[]> {
  const { data } = readBody(Producers, await caller.call({ code: ALL_PRODUCERS }), 'its producers');
  const ids = [...data].flatMap(([group, list]) => (group === INNER_PRODUCERS ? [] : list));
  return [...new Set(ids.map(({ clientId }) => clientId))];
}
