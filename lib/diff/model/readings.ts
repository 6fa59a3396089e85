/** The answers to the planner's questions about messages, which no manifest can give. */
import { Answers, questionOf, Seen } from '../../engine/state/observed';
import { QueueStats } from '../../remoting/broker-admin';
import { Servers } from './servers';
import { Store } from './store';

/** What the topics that existed before the change hold now. Each has had messages. */
export type Messages = 'none' | 'unread';

const READER = 'reader';

type Reading<K extends keyof Answers> = (store: Store, name: string, messages: Messages) => Answers[K];

const READINGS: { readonly [K in keyof Answers]: Reading<K> } = {
  queues({ metadata, used }, topic, messages) {
    const maxOffset = used.has(topic) ? 1n : 0n;
    const stats = { minOffset: messages === 'unread' ? 0n : maxOffset, maxOffset, lastUpdateTimestamp: 0 };
    const length = metadata.topics.get(topic)?.readQueueNums ?? 0;
    const queues = new Map<number, QueueStats>();
    while (queues.size < length) queues.set(queues.size, stats);
    return queues;
  },
  offsets({ used }, _name, messages) {
    const read = messages === 'unread' ? [...used.keys()] : [];
    return new Map(read.map((topic) => [topic, [{ topic, group: READER, queue: 0, offset: 0n }]]));
  },
  // A drain refuses nothing for its backlog, so this spares it a question for each topic.
  neverUsedTopics: ({ metadata }) => new Set(metadata.topics.keys()),
  consumersByTopic: () => new Map(),
  knownConsumers: () => new Map(),
  queueEnd: () => 0n,
  timers: () => new Map(),
  delayOffsets: () => new Map(),
  tagHashes: () => [],
  hasConsumers: () => true,
  lastEpoch: () => 0,
};

/** Answers each question as it is asked, so that no plan is made only to learn its questions. */
export class Readings extends Map<string, Seen<unknown>> {
  constructor(
    private readonly servers: Servers,
    private readonly messages: Messages,
  ) {
    super();
  }

  override get(key: string): Seen<unknown> {
    const { kind, pod, name = '' } = questionOf(key);
    return { value: READINGS[kind](this.servers.storeAt(pod), name, this.messages) };
  }
}
