import { groupBy } from '../../support/collections';
import { BrokerAdmin } from '../../remoting/broker-admin';
import { attempt } from '../../remoting/errors';
import { consumersByTopic } from '../../remoting/offsets';
import { MapPool } from '../../remoting/sharing';
import { Turns } from '../../remoting/turns';
import { ClusterClient } from '../cluster-client';
import { mapBounded } from '../../support/concurrency';
import { Answers, isOldServer, Observed, podNamed, Question, questionKey, Seen } from '../state/observed';
import { queuesWithOffsets } from '../state/offsets';
import { MINUTE, SECOND } from '../state/time';
import { ask } from './ask';

/** From this many topics on, reading every master's offsets in each round of a drain would take seconds. */
const LARGE_TABLE = 200;

/** The lag of a large cluster takes thousands of small readings, which share their brokers' connections. */
const SMALL_READINGS_AT_ONCE = 256;

type Read<T> = (admin: BrokerAdmin, name: string, now: number) => Promise<T>;

/** Keeps a costly reading for some time. */
function keptFor<T>(
  ms: number,
  read: (admin: BrokerAdmin, now: number) => Promise<T>,
  isCostly: (value: T) => boolean = () => true,
): Read<T> {
  const kept = new WeakMap<BrokerAdmin, { readonly at: number; readonly value: T }>();
  return async (admin, _name, now) => {
    const known = kept.get(admin);
    if (known && now - known.at < ms) return known.value;
    const value = await read(admin, now);
    if (isCostly(value)) kept.set(admin, { at: now, value });
    return value;
  };
}

/** Reads a small table each time, and a large one once a minute. */
const seldomIfLarge = <T extends { readonly size: number }>(read: (admin: BrokerAdmin) => Promise<T>): Read<T> =>
  keptFor(MINUTE, read, ({ size }) => size >= LARGE_TABLE);

const countTables = new MapPool<number>();
const countReads = new Turns();

const readQueuesWithOffsets = (admin: BrokerAdmin): Promise<Answers['queuesWithOffsets']> =>
  countReads.take(async () => countTables.share(queuesWithOffsets(await admin.offsets({ evenUnused: true }))));

const READERS: { readonly [K in keyof Answers]: Read<Answers[K]> } = {
  knownConsumers: seldomIfLarge(consumersByTopic),
  queuesWithOffsets: seldomIfLarge(readQueuesWithOffsets),
  offsetAt: async (admin, place) => {
    const [topic = '', queue, time] = place.split(' ');
    return BigInt(await admin.messages.offsetAt({ topic, queue: Number(queue) }, Number(time)));
  },
  offsets: async (admin) => groupBy(await admin.offsets(), ({ topic }) => topic),
  queues: (admin, topic) => admin.queues(topic),
  consumersByTopic: (admin) => consumersByTopic(admin),
  queueEnd: (admin, place) => {
    const [topic = '', queue] = place.split(' ');
    return admin.queueEnd(topic, Number(queue));
  },
  neverUsedTopics: (admin) => admin.neverUsedTopics(),
  timers: (admin) => admin.timers(),
  delayOffsets: (admin) => admin.delayOffsets(),
  tagHashes: (admin, place) => {
    const [topic = '', queue, offset = ''] = place.split(' ');
    return admin.tagHashes(topic, Number(queue), BigInt(offset));
  },
  logEnd: async (admin) => (await admin.runtimeInfo()).commitLogMaxOffset,
  lastEpoch: (admin) => admin.lastEpoch(),
  epochStart: (admin, after) => admin.epochStart(Number(after)),
  hasConsumers: (admin, group) => admin.hasConsumers(group),
  hasOpenTransaction: (admin, topic) => admin.hasOpenTransaction(topic),
  clients: keptFor(10 * SECOND, (admin, now) => admin.clients(now)),
  messageTypes: keptFor(MINUTE, (admin) => admin.messageTypes()),
};

export const takeReading = (admin: BrokerAdmin, { kind, name = '' }: Question, now: number): Promise<unknown> =>
  READERS[kind](admin, name, now);

/** Adds what a planner asked for: readings that cost too much to take every time. */
export async function answer(
  client: ClusterClient,
  observed: Observed,
  questions: readonly Question[],
): Promise<Observed> {
  if (questions.length === 0) return observed;
  const put = async (question: Question): Promise<[string, Seen<unknown>]> => {
    const { server } = question;
    const read = (admin: BrokerAdmin): Promise<unknown> => takeReading(admin, question, observed.now);
    const seen = isOldServer(server)
      ? attempt(() => read(client.oldServer(server).broker))
      : ask(server, podNamed(server, observed), (pod) => read(client.broker(pod)));
    return [questionKey(question), await seen];
  };
  const areSmall = questions.every(({ kind }) => kind === 'queues');
  const fresh = await mapBounded(questions, put, areSmall ? SMALL_READINGS_AT_ONCE : undefined);
  return { ...observed, answers: new Map([...observed.answers, ...fresh]) };
}
