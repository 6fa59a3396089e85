/** Reads all that can be known of a consumer group, and changes nothing. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Master, Masters } from '../../connection/masters';
import { PROXY_TOPIC } from '../../model/entries/system-entries';
import { GroupConfig } from '../../remoting/broker-metadata';
import { Subscription } from '../../remoting/consumer-admin';
import { attempt } from '../../remoting/errors';
import { idOf } from '../../remoting/message-record';
import { groupBy } from '../../support/collections';
import { mapBounded } from '../../support/concurrency';
import { findConsumerGroup, findTopic, queuesOf, TopicCopy } from '../lookup';
import { OnProgress } from '../reset';
import { ask, findInstances, Members } from './find-instances';
import { areBroadcasting, firstUnread, keyOf, Position, positionsIn, readStoredOffsets } from './positions';
import { firstMessage, tagsOf } from './unread';

export interface UnreadMessage {
  readonly id: string;
  readonly offsetId: string;
  readonly offset: number;
  readonly storedAt: number;
}

export interface QueueState extends Position {
  /** Absent for a broadcast consumer that does not tell its offset. */
  readonly lag?: number;
  /** The oldest one that the group's tags let through. */
  readonly unread?: UnreadMessage;
  /** Why that message could not be read. */
  readonly problem?: string;
}

export interface Survey extends Members {
  readonly group: string;
  readonly configs: ReadonlyMap<Master, GroupConfig>;
  /** Every known subscription of its instances, by topic. */
  readonly subscriptions: ReadonlyMap<string, readonly Subscription[]>;
  /** By topic, broker group and queue. */
  readonly queues: readonly QueueState[];
  readonly takenAt: number;
}

export interface SurveyScope {
  /** @default all that the group subscribes to, or has offsets for */
  readonly topics?: readonly string[];
  /** What the group filters by, where no instance tells. @default every message */
  readonly tags?: readonly string[];
}

/** Requests to one broker share a connection, so many can be under way. */
const READ_AT_ONCE = 64;

export async function surveyGroup(
  cluster: Masters,
  group: string,
  scope: SurveyScope,
  onProgress: OnProgress,
): Promise<Survey> {
  const configs = await findConsumerGroup(cluster, group);
  await mapBounded(scope.topics ?? [], (topic) => findTopic(cluster, topic));
  const [stored, copiesOf] = await Promise.all([readStoredOffsets(cluster, group), readTopics(cluster)]);
  const members = await findInstances(cluster, group, copiesOf(PROXY_TOPIC), stored.byQueue.size);
  const subscriptions = subscriptionsOf(members);
  const topics = [...new Set(scope.topics ?? [...stored.topics, ...subscriptions.keys()])].sort();
  // The queues' ends are read after the offsets, so no offset is past its queue's end.
  const positions = positionsIn(await queuesOf(topics.flatMap(copiesOf)), members.instances, stored);
  const isBroadcast = areBroadcasting(members.instances);
  let done = 0;
  const readOne = async (position: Position): Promise<QueueState> => {
    const ofTopic = subscriptions.get(position.queue.topic);
    const isKnown = !isBroadcast || position.holding !== undefined;
    const state = isKnown ? await withUnread(position, ofTopic ? tagsOf(ofTopic) : scope.tags) : position;
    onProgress(++done, positions.length);
    return state;
  };
  const queues = await mapBounded(positions, readOne, READ_AT_ONCE);
  return { ...members, group, configs, subscriptions, queues, takenAt: Date.now() };
}

/** One table from each master, since RocketMQ 4 sends the whole of it for any one topic. */
async function readTopics({ masters }: Masters): Promise<(topic: string) => TopicCopy[]> {
  const tables = await mapBounded(masters, async (master) => ({ master, ...(await master.broker.topics()) }));
  return (topic) =>
    tables.flatMap(({ master, topics }) => {
      const config = topics.get(topic);
      return config ? { ...config, topic, master } : [];
    });
}

function subscriptionsOf({ instances, registered }: Members): Map<string, Subscription[]> {
  const told = instances.flatMap(({ subscriptions }) => [...(subscriptions?.values() ?? [])]);
  const areAllTold = instances.every(({ subscriptions }) => subscriptions);
  return groupBy(areAllTold ? told : [...told, ...registered], ({ topic }) => topic);
}

async function withUnread(position: Position, tags: readonly string[] | undefined): Promise<QueueState> {
  const { queue, holding } = position;
  const from = firstUnread(position);
  const lag = queue.end - from;
  if (lag === 0) return { ...position, lag };
  const { value: record, problem } = await attempt(() =>
    firstMessage(queue, from, holding?.fetched ? undefined : tags),
  );
  if (!record) return { ...position, lag, problem };
  const { offsetId, queueOffset: offset, storedAt } = record;
  return { ...position, lag, unread: { id: idOf(record), offsetId, offset, storedAt } };
}

const FIRST_PAUSE_MS = 50;

/** Watches some of a survey's queues, and gives those that do not move. It ends as soon as all have moved. */
export async function unmovedOf(
  cluster: Masters,
  survey: Survey,
  watched: readonly QueueState[],
  seconds: number,
): Promise<readonly QueueState[]> {
  const isBroadcast = areBroadcasting(survey.instances);
  const nameOf = ({ queue, owners }: Position): string => keyOf(queue) + (isBroadcast ? `@${owners[0]?.id}` : '');
  const endAt = performance.now() + 1000 * seconds;
  let { instances } = survey;
  let unmoved = watched;
  for (let pause = FIRST_PAUSE_MS, isLast = false; unmoved.length > 0 && !isLast; pause *= 2) {
    const left = endAt - performance.now();
    isLast = left <= pause;
    await sleep(Math.max(0, Math.min(pause, left)));
    instances = await ask(instances, survey.group);
    const queues = [...new Set(unmoved.map(({ queue }) => queue))];
    const now = positionsIn(queues, instances, await readStoredOffsets(cluster, survey.group));
    const offsets = new Map(now.map((position) => [nameOf(position), position.offset]));
    // Passing over messages that the filter drops is no progress.
    unmoved = unmoved.filter((state) => (offsets.get(nameOf(state)) ?? 0) <= (state.unread?.offset ?? -1));
  }
  return unmoved;
}
