/** The clients that are connected to one broker. It does not know those that come through a proxy. */
import * as z from 'zod/mini';
import { mapBounded } from '../support/concurrency';
import { Caller } from './connection';
import { ConsumerAdmin, RunningInfo } from './consumer-admin';
import { ConsumerRelay } from './consumer-relay';
import { withFallback } from './errors';
import { readBody, table } from './replies';

const ALL_PRODUCERS = 328;
/** Every client has a producer in this group, with which its consumers send retries. */
export const INNER_PRODUCERS = 'CLIENT_INNER_PRODUCER';
const GROUPS_AT_ONCE = 100;
/** A consumer that hangs holds one of the broker's 16 admin threads, for ten seconds. */
const RELAYS_AT_ONCE = 3;

const Producers = z.object({ data: table(z.array(z.object({ clientId: z.string() }))) });

export interface ConnectedConsumer {
  readonly group: string;
  readonly clientId: string;
  /** Its consumer group's subscriptions. A pull consumer that picks its own queues has none. */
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

type OwnWord = Partial<ConnectedConsumer>;

/** What each connection's consumer has said. Only a broadcast consumer's offsets change while it is connected. */
const wordsByBroker = new WeakMap<Caller, ReadonlyMap<string, OwnWord>>();
const relays = new WeakMap<Caller, ConsumerRelay>();

export async function readClients(caller: Caller, groups: readonly string[], now: number): Promise<Clients> {
  const admin = new ConsumerAdmin(caller);
  const [connected, producers] = await Promise.all([
    mapBounded(groups, (group) => connectionsOf(admin, group), GROUPS_AT_ONCE),
    withFallback(
      () => producersOf(caller),
      () => [],
    ),
  ]);
  const [known, words] = [wordsByBroker.get(caller), new Map<string, OwnWord>()];
  const relay = relays.get(caller) ?? new ConsumerRelay(admin);
  relays.set(caller, relay);
  const ask = async ({ group, clientId, isBroadcast }: ConnectedConsumer): Promise<OwnWord | undefined> => {
    const info = await relay.runningInfo(group, clientId, now);
    return info && ownWordOf(info, isBroadcast);
  };
  const consumers = await mapBounded(
    connected.flat(),
    async ([key, consumer]) => {
      const word = known?.get(key) ?? (await ask(consumer));
      if (word && !consumer.isBroadcast) words.set(key, word);
      return { ...consumer, ...word };
    },
    RELAYS_AT_ONCE,
  );
  wordsByBroker.set(caller, words);
  return { consumers, producers };
}

async function connectionsOf(admin: ConsumerAdmin, group: string): Promise<[key: string, ConnectedConsumer][]> {
  const connections = await admin.connections(group);
  if (!connections) return [];
  const topics = [...connections.subscriptionTable.keys()];
  const isBroadcast = connections.messageModel === 'BROADCASTING';
  return connections.connectionSet.map(({ clientId, clientAddr }) => [
    `${group} ${clientId} ${clientAddr}`,
    { group, clientId, topics, isBroadcast },
  ]);
}

function ownWordOf({ properties, mqTable }: RunningInfo, isBroadcast: boolean): OwnWord {
  const positions = Array.from(
    isBroadcast ? mqTable : [],
    ([{ topic, brokerName, queueId }, { commitOffset }]) =>
      [`${topic} ${brokerName} ${queueId}`, commitOffset] as const,
  );
  return {
    // A pull consumer has no such setting, and reads in whatever order its application likes.
    isOrderly: properties.PROP_CONSUMEORDERLY === undefined ? undefined : properties.PROP_CONSUMEORDERLY === 'true',
    nameServers: properties.PROP_NAMESERVER_ADDR?.split(';').filter(Boolean),
    offsets: new Map(positions),
  };
}

async function producersOf(caller: Caller): Promise<string[]> {
  const { data } = readBody(Producers, await caller.call({ code: ALL_PRODUCERS }), 'its producers');
  const ids = [...data].flatMap(([group, list]) => (group === INNER_PRODUCERS ? [] : list));
  return [...new Set(ids.map(({ clientId }) => clientId))];
}
