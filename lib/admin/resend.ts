/** Sends dead letters again. Progress is stored only after the sends that it covers, so an interruption skips none. */
import { createHash } from 'node:crypto';
import { mapBounded } from '../support/concurrency';
import { retryTopic } from '../model/entries/entries';
import { isSystemGroup, TRANSACTIONS } from '../model/entries/system-entries';
import { count, messageOf } from '../support/text';
import { COMPRESSION_BITS, idOf, isDeliveryProperty, MessageRecord, Property } from '../remoting/message-record';
import {
  Choice,
  DeadLetterQueue,
  DeadLetters,
  holderOf,
  lettersIn,
  noteDealtWith,
  nounOf,
  originOf,
  startOf,
} from './dead-letters';
import { DeadLetterLock } from './dead-letter-lock';
import { topicsReadBy } from './lookup';
import { Masters } from '../connection/masters';
import { awaitReplicas } from './replication';
import { orderKeyOf, runsOf } from './resend-order';
import { OnProgress } from './reset';
import { obstaclesToChecks } from './transactions';
import { queueFor, Route, routeOf, takesSends } from './route';

/**
 * The consumer group's retry topic, which only it reads, or the topic that the message was first sent to.
 * To retry a transaction is to ask its producers again.
 */
export type Destination = 'retry' | 'topic';

export interface Resend {
  readonly letters: DeadLetters;
  readonly choice: Choice;
  readonly destination: Destination;
  readonly isChosen: (letter: MessageRecord) => boolean;
  /** How many letters each topic had. */
  readonly topics: ReadonlyMap<string, number>;
  readonly total: number;
  /** The other consumer groups that will get them too. */
  readonly otherReaders: readonly string[];
}

/** Routes and fences are read again this often, since the engine may close a broker group at any time. */
const RECHECK_MS = 5000;
/** Progress is noted after each batch, so a run that is killed repeats at most one for each queue. */
const BATCH_LETTERS = 256;
const BATCH_BYTES = 4 * 1024 * 1024;
const USE_TOPIC = 'use --to topic, which every subscriber of the topic will see';

/** Reads every chosen letter, and refuses before anything is sent if one of them would reach nobody. */
export async function planResend(
  cluster: Masters,
  letters: DeadLetters,
  choice: Choice,
  destination: Destination,
  onProgress: OnProgress,
): Promise<Resend> {
  const { group, queues } = letters;
  const stored = queues.reduce((sum, queue) => sum + queue.end - startOf(queue, choice), 0);
  const topics = new Map<string, number>();
  const holders = new Set<DeadLetterQueue>();
  const isChosen = choice.id === undefined ? (): boolean => true : await latestCopies(letters, choice);
  let total = 0;
  await mapBounded(queues, async (queue) => {
    const obstacleTo =
      group === TRANSACTIONS && destination === 'retry' ? await obstaclesToChecks(queue.master) : undefined;
    for await (const all of lettersIn(queue, choice)) {
      const page = all.filter(isChosen);
      for (const record of page) {
        const { topic, popped } = originOf(group, record);
        const obstacle = obstacleTo?.(record, topic);
        if (obstacle) throw new Error(`${idOf(record)} ${obstacle}; if it was committed, use --id with --to topic`);
        if (popped && destination === 'retry')
          throw new Error(
            `${idOf(record)} died in a gRPC or pop consumer, which does not read ${retryTopic(group)}; ${USE_TOPIC}`,
          );
        if (topic === '' && destination === 'topic')
          throw new Error(`${idOf(record)} does not say which topic it came from; use --to retry`);
        topics.set(topic, 1 + (topics.get(topic) ?? 0));
        holders.add(queue);
      }
      onProgress((total += page.length), stored);
    }
  });
  if (total === 0 && choice.id !== undefined)
    throw new Error(`${holderOf(letters)} has no ${nounOf(letters)} with the id ${choice.id}`);
  if (total > 0 && destination === 'retry' && group !== TRANSACTIONS)
    await checkRetries(cluster, letters, [...holders]);
  const otherReaders = destination === 'topic' ? await otherReadersOf(cluster, [...topics.keys()], group) : [];
  return { letters, choice, destination, isChosen, topics, total, otherReaders };
}

/** A letter that was sent again and has died again is there twice under one id, and is still one message. */
async function latestCopies({ group, queues }: DeadLetters, choice: Choice): Promise<Resend['isChosen']> {
  const latest = new Map<string, MessageRecord>();
  const messageIn = (letter: MessageRecord): string =>
    `${originOf(group, letter).topic} ${createHash('sha256').update(letter.body).digest('hex')}`;
  await mapBounded(queues, async (queue) => {
    for await (const page of lettersIn(queue, choice))
      for (const letter of page) {
        const key = messageIn(letter);
        if (letter.storedAt >= (latest.get(key)?.storedAt ?? -Infinity)) latest.set(key, letter);
      }
  });
  const offsetIds = new Set([...latest.values()].map(({ offsetId }) => offsetId));
  return ({ offsetId }) => offsetIds.has(offsetId);
}

async function checkRetries(cluster: Masters, letters: DeadLetters, queues: readonly DeadLetterQueue[]): Promise<void> {
  const { group, configs } = letters;
  if (!(await topicsReadBy(cluster, group)).includes(retryTopic(group)))
    throw new Error(
      `no consumer has an offset in ${retryTopic(group)}; let a remoting consumer run for a minute first, ` +
        `or, since gRPC consumers never read it, ${USE_TOPIC}`,
    );
  for (const { master } of queues) {
    // With no retry queue, a broker answers "ok" and drops the message.
    if (!(Number(configs.get(master)?.retryQueueNums) > 0))
      throw new Error(`${group} has no retry queue on ${master.group}; ${USE_TOPIC}`);
    if (!takesSends(master.config))
      throw new Error(
        `${master.group} is closed to writes, so it takes no retry; wait until it opens, or ${USE_TOPIC}`,
      );
  }
}

async function otherReadersOf(cluster: Masters, topics: readonly string[], group: string): Promise<string[]> {
  const readers = new Set<string>();
  for (const topic of topics) {
    await routeOf(cluster, topic);
    for (const names of await mapBounded(cluster.masters, ({ messages }) => messages.readersOf(topic)))
      for (const name of names) readers.add(name);
  }
  return [...readers].filter((name) => name !== group && !isSystemGroup(name)).sort();
}

/** Gives the number that were sent. */
export async function resend(
  cluster: Masters,
  plan: Resend,
  lock: DeadLetterLock,
  onProgress: OnProgress,
): Promise<number> {
  const { letters, destination, total } = plan;
  const routes = new Routes(cluster);
  let sent = 0;
  const sendOne = async (queue: DeadLetterQueue, record: MessageRecord): Promise<void> => {
    const { topic } = originOf(letters.group, record);
    if (destination === 'topic') await sendCopy(await routes.of(topic), record);
    else if (letters.group === TRANSACTIONS) await queue.master.messages.resumeChecks(record);
    else await queue.master.messages.retry(letters.group, record, topic);
    onProgress(++sent, total);
  };
  const failures = await mapBounded(letters.queues, (queue) =>
    resendQueue(queue, plan, lock, (record) => sendOne(queue, record)).then(
      () => [],
      (error: unknown) => [messageOf(error)],
    ),
  );
  const [failure] = failures.flat();
  if (failure === undefined) return sent;
  throw new Error(`sent ${sent} of ${count(total, nounOf(letters))}, and then: ${failure}; run it again to go on`);
}

async function resendQueue(
  queue: DeadLetterQueue,
  { letters, choice, destination, isChosen }: Resend,
  lock: DeadLetterLock,
  sendOne: (record: MessageRecord) => Promise<void>,
): Promise<void> {
  // Nothing tells which transactions depend on each other, so all keep their order.
  const keyOf = letters.group === TRANSACTIONS ? (): string => '' : orderKeyOf;
  let noted = queue.waitingFrom;
  let sentUpTo = noted;
  let isUnconfirmed = false;
  const note = async (): Promise<void> => {
    // A broker acknowledges a retry without its replicas, and the note can reach one that the retry has not.
    if (destination === 'retry' && isUnconfirmed) await awaitReplicas(queue.master);
    isUnconfirmed = false;
    await lock.confirm(queue);
    // One letter that is picked out says nothing of those before it.
    if (choice.id !== undefined || sentUpTo <= noted) return;
    await noteDealtWith(queue, sentUpTo);
    noted = sentUpTo;
  };
  const sendTogether = async (run: readonly MessageRecord[]): Promise<void> => {
    lock.checkMayGoOn();
    const outcomes = await Promise.allSettled(run.map(sendOne));
    for (const [i, record] of run.entries()) {
      const outcome = outcomes[i];
      // Those after a failure are sent again, since the note can only say up to where all have been sent.
      if (outcome?.status === 'rejected') throw outcome.reason;
      sentUpTo = record.queueOffset + 1;
      isUnconfirmed = true;
    }
  };
  try {
    for await (const batch of batchesOf(lettersIn(queue, choice))) {
      for (const run of runsOf(batch.filter(isChosen), keyOf)) await sendTogether(run);
      await note();
    }
  } catch (error) {
    // If this fails too, the next run merely repeats a batch.
    await note().catch(() => undefined);
    throw error;
  }
}

async function* batchesOf(pages: AsyncIterable<readonly MessageRecord[]>): AsyncGenerator<MessageRecord[]> {
  let batch: MessageRecord[] = [];
  let bytes = 0;
  for await (const page of pages) {
    for (const record of page) {
      batch.push(record);
      bytes += record.body.length;
      if (batch.length < BATCH_LETTERS && bytes < BATCH_BYTES) continue;
      yield batch;
      [batch, bytes] = [[], 0];
    }
  }
  if (batch.length > 0) yield batch;
}

/** The copy keeps its id, by which the topic's other subscribers can know it. It is not delayed again. */
async function sendCopy(route: Route, { body, flag, sysFlag, properties }: MessageRecord): Promise<void> {
  const queue = queueFor(route, properties.get(Property.messageGroup));
  const content = new Map([...properties].filter(([name]) => !isDeliveryProperty(name)));
  await queue.master.messages.send(queue, { body, flag, sysFlag: sysFlag & COMPRESSION_BITS, properties: content });
}

class Routes {
  private readonly known = new Map<string, { readonly since: number; readonly route: Promise<Route> }>();

  constructor(private readonly cluster: Masters) {}

  of(topic: string): Promise<Route> {
    const last = this.known.get(topic);
    if (last && performance.now() - last.since < RECHECK_MS) return last.route;
    const route = this.read(topic);
    this.known.set(topic, { since: performance.now(), route });
    return route;
  }

  private async read(topic: string): Promise<Route> {
    const masters = await mapBounded(this.cluster.masters, async (master) => ({
      ...master,
      config: await master.broker.config(),
    }));
    return routeOf({ ...this.cluster, masters }, topic);
  }
}
