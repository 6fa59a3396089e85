import { groupBy } from '../../model/collections';
import { BrokerAdmin } from '../../remoting/broker-admin';
import { ClusterClient } from '../cluster-client';
import { mapBounded } from '../concurrency';
import { Answers, Observed, Question, questionKey, Seen } from '../observed';
import { ask } from './ask';

const READERS: { readonly [K in keyof Answers]: (admin: BrokerAdmin, topic: string) => Promise<Answers[K]> } = {
  offsets: async (admin) => groupBy(await admin.offsets(), ({ topic }) => topic),
  queues: (admin, topic) => admin.queues(topic),
  timers: (admin) => admin.timers(),
};

/** Adds what a planner asked for: readings that cost too much to take every time. */
export async function answer(
  client: ClusterClient,
  observed: Observed,
  questions: readonly Question[],
): Promise<Observed> {
  const fresh = await mapBounded(questions, async (question): Promise<[string, Seen<unknown>]> => {
    const { kind, pod, topic = '' } = question;
    return [
      questionKey(question),
      await ask<unknown>(pod, observed.pods.get(pod), (live) => READERS[kind](client.broker(live), topic)),
    ];
  });
  return { ...observed, answers: new Map([...observed.answers, ...fresh]) };
}
