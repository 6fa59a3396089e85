import { groupBy } from '../../model/collections';
import { BrokerAdmin } from '../../remoting/broker-admin';
import { consumersByTopic } from '../../remoting/offsets';
import { ClusterClient } from '../cluster-client';
import { mapBounded } from '../../model/concurrency';
import { Answers, Observed, podNamed, Question, questionKey, Seen } from '../state/observed';
import { MINUTE } from '../state/time';
import { ask } from './ask';

/** From this many topics on, reading every master's offsets in each round of a drain would take seconds. */
const LARGE_TABLE = 200;
const largeTables = new WeakMap<BrokerAdmin, { readonly at: number; readonly table: Answers['knownConsumers'] }>();

async function knownConsumers(admin: BrokerAdmin, now: number): Promise<Answers['knownConsumers']> {
  const known = largeTables.get(admin);
  if (known && now - known.at < MINUTE) return known.table;
  const table = await consumersByTopic(admin);
  if (table.size >= LARGE_TABLE) largeTables.set(admin, { at: now, table });
  return table;
}

type Reader<K extends keyof Answers> = (admin: BrokerAdmin, name: string, now: number) => Promise<Answers[K]>;

const READERS: { readonly [K in keyof Answers]: Reader<K> } = {
  knownConsumers: (admin, _name, now) => knownConsumers(admin, now),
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
  lastEpoch: (admin) => admin.lastEpoch(),
  epochStart: (admin) => admin.epochStart(),
  hasConsumers: (admin, group) => admin.hasConsumers(group),
  hasOpenTransaction: (admin, topic) => admin.hasOpenTransaction(topic),
};

/** Adds what a planner asked for: readings that cost too much to take every time. */
export async function answer(
  client: ClusterClient,
  observed: Observed,
  questions: readonly Question[],
): Promise<Observed> {
  if (questions.length === 0) return observed;
  const fresh = await mapBounded(questions, async (question): Promise<[string, Seen<unknown>]> => {
    const { kind, pod, name = '' } = question;
    return [
      questionKey(question),
      await ask<unknown>(pod, podNamed(pod, observed), (live) =>
        READERS[kind](client.broker(live), name, observed.now),
      ),
    ];
  });
  return { ...observed, answers: new Map([...observed.answers, ...fresh]) };
}
