/** The answers to the planner's questions about messages, which no manifest can give. */
import { Answers } from '../../engine/state/observed';
import { queuesWithOffsets } from '../../engine/state/offsets';
import { groupBy } from '../../support/collections';
import { QueueStats } from '../../remoting/broker-admin';
import { Store } from './store';

/** What the topics that existed before the change hold now. Each has had messages. */
export type Messages = 'none' | 'unread';

const READER = 'reader';

const knownQueues = new Map<number, Answers['queues']>();

/** Both offsets are 0 or 1, so thousands of topics share a few of these. */
function queuesWith(length: number, minOffset: bigint, maxOffset: bigint): Answers['queues'] {
  const key = 3 * length + Number(minOffset + maxOffset);
  const stats: QueueStats = { minOffset, maxOffset, lastUpdateTimestamp: 0 };
  const queues = knownQueues.get(key) ?? new Map(Array.from({ length }, (_, id) => [id, stats]));
  knownQueues.set(key, queues);
  return queues;
}

type Reading<K extends keyof Answers> = (store: Store, name: string, messages: Messages) => Answers[K];

export const READINGS: { readonly [K in keyof Answers]: Reading<K> } = {
  queues({ metadata, used }, topic, messages) {
    const maxOffset = used.has(topic) ? 1n : 0n;
    const minOffset = messages === 'unread' ? 0n : maxOffset;
    return queuesWith(metadata.topics.get(topic)?.readQueueNums ?? 0, minOffset, maxOffset);
  },
  offsets({ used, offsets }, _name, messages) {
    const read = messages === 'unread' ? [...used.keys()] : [];
    const behind = read.map((topic) => ({ topic, group: READER, queue: 0, offset: 0n }));
    return groupBy([...behind, ...offsets.values()], ({ topic }) => topic);
  },
  queuesWithOffsets: ({ offsets }) => queuesWithOffsets([...offsets.values()]),
  offsetAt: () => 0n,
  // A drain refuses nothing for its backlog, so this spares it a question for each topic.
  neverUsedTopics: ({ metadata }) => new Set(metadata.topics.keys()),
  consumersByTopic: () => new Map(),
  knownConsumers: () => new Map(),
  queueEnd: () => 0n,
  timers: () => new Map(),
  delayOffsets: () => new Map(),
  tagHashes: () => [],
  hasConsumers: () => true,
  hasOpenTransaction: () => false,
  logEnd: () => 0n,
  lastEpoch: () => 0,
  clients: () => ({ consumers: [], producers: [] }),
  messageTypes: () => new Map(),
  epochStart: () => ({ epoch: 0 }),
};
