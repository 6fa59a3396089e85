import { groupBy } from '../../model/collections';
import { BrokerAdmin } from '../../remoting/broker-admin';
import { consumersByTopic } from '../../remoting/offsets';
import { ClusterClient } from '../cluster-client';
import { mapBounded } from '../../model/concurrency';
import { Answers, Observed, podNamed, Question, questionKey, Seen } from '../state/observed';
import { ask } from './ask';

const READERS: { readonly [K in keyof Answers]: (admin: BrokerAdmin, name: string) => Promise<Answers[K]> } = {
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
  hasConsumers: (admin, group) => admin.hasConsumers(group),
};

/** Adds what a planner asked for: readings that cost too much to take every time. */
export async function answer(
  client: ClusterClient,
  observed: Observed,
  questions: readonly Question[],
): Promise<Observed> {
  const fresh = await mapBounded(questions, async (question): Promise<[string, Seen<unknown>]> => {
    const { kind, pod, name = '' } = question;
    return [
      questionKey(question),
      await ask<unknown>(pod, podNamed(pod, observed), (live) => READERS[kind](client.broker(live), name)),
    ];
  });
  return { ...observed, answers: new Map([...observed.answers, ...fresh]) };
}
