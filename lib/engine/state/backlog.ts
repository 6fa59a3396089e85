/**
 * Finds the messages on a master that consumers have yet to get. Zero lag does not prove that there are none, since
 * timed, delayed, half and popped messages are kept elsewhere and written into their topics later.
 */
import { matchesAny } from '../../model/desired-state';
import { groupOfRetryTopic } from '../../model/entries/pop-retries';
import { GIVEN_UP_TOPIC, isSystemGroup, PROXY_TOPIC, TRANSACTIONS } from '../../model/entries/system-entries';
import { count } from '../../support/text';
import { QueueStats } from '../../remoting/broker-admin';
import { GroupState } from './broker-groups';
import { ClusterView } from './cluster-view';
import { Member } from './group-view';
import { describeHidden, hiddenBacklog } from './hidden-backlog';
import { storedMessages, unreadByGroup } from './queues';
import { userTopics } from './topics';

/** Everything that is unread on a master, each part in words. Undefined until all of it has been read. */
export function backlogOfMaster(master: Member, view: ClusterView): string[] | undefined {
  const { pod, metadata, timedMessages, undispatchedBytes } = master;
  const hidden = hiddenBacklog(master, view);
  const neverUsed = view.inquiry.get('neverUsedTopics', pod);
  if (!neverUsed) return undefined;
  const ofConsumers = [...metadata.topics.keys()].filter(
    (topic) => /^%(RETRY|DLQ)%/.test(topic) || topic === GIVEN_UP_TOPIC,
  );
  const topics = [...userTopics(metadata, view.reserved).map(({ topicName }) => topicName), ...ofConsumers];
  const used = topics.filter((topic) => !neverUsed.has(topic));
  const unread = backlogOfTopics(master, used, view);
  if (!hidden || !unread || Number.isNaN(timedMessages + undispatchedBytes)) return undefined;
  return [
    ...(timedMessages > 0 ? [count(timedMessages, 'timed or unacknowledged message')] : []),
    ...describeHidden(hidden),
    ...(undispatchedBytes > 0 ? [`${undispatchedBytes} bytes that are in no queue yet`] : []),
    ...unread,
  ];
}

/**
 * The groups that may know of a topic's readers. A consumer can have offsets on one group, and none yet on the group
 * that is drained.
 */
export const groupsWithReaders = ({ groups }: ClusterView): GroupState[] =>
  groups.filter(({ isNew, leaving, master }) => !isNew && (master || !leaving));

/** The unread messages of some topics on one master, each part in words. Undefined until all of it has been read. */
export function backlogOfTopics(master: Member, topics: readonly string[], view: ClusterView): string[] | undefined {
  const { inquiry, desired } = view;
  const counted = topics.filter((topic) => topic !== PROXY_TOPIC && !matchesAny(desired.discard.topics, topic));
  const backlogs = counted.map((topic) => {
    const queues = inquiry.get('queues', master.pod, topic);
    return queues && (storedMessages(queues.values()) === 0n ? [] : backlogOfTopic(master, topic, queues, view));
  });
  return backlogs.every((backlog) => backlog !== undefined) ? backlogs.flat() : undefined;
}

function backlogOfTopic(
  { pod }: Member,
  topic: string,
  queues: ReadonlyMap<number, QueueStats>,
  view: ClusterView,
): string[] | undefined {
  const { inquiry, desired } = view;
  const { discard } = desired;
  const offsets = inquiry.get('offsets', pod);
  const everywhere = groupsWithReaders(view).map(({ master }) => master && inquiry.get('knownConsumers', master.pod));
  if (!offsets || everywhere.includes(undefined)) return undefined;

  const stored = storedMessages(queues.values());
  const readers = everywhere.flatMap((table) => table?.get(topic) ?? []);
  const unread = [...unreadByGroup(queues, offsets.get(topic) ?? [], readers)].filter(([name]) => !isSystemGroup(name));
  const deadOf = topic === GIVEN_UP_TOPIC ? TRANSACTIONS : /^%DLQ%(.*)/.exec(topic)?.[1];
  if (deadOf !== undefined) {
    const left = unread.length > 0 ? unread.reduce((most, [, n]) => (n > most ? n : most), 0n) : stored;
    if (left === 0n || matchesAny(discard.deadLetters, deadOf)) return [];
    return [
      `${count(Number(left), 'dead letter')} in ${topic}: consume them, or add '${deadOf}' to discardOnDrain.deadLetters`,
    ];
  }
  if (unread.length === 0) {
    const retryOf = groupOfRetryTopic(topic);
    if (retryOf !== undefined && matchesAny(discard.consumerGroups, retryOf)) return [];
    return [`${stored} in ${topic}, which nobody reads: consume them, or add it to discardOnDrain.topics`];
  }
  return unread
    .filter(([consumerGroup, n]) => n > 0n && !matchesAny(discard.consumerGroups, consumerGroup))
    .map(([consumerGroup, n]) => {
      const lag = `${n} in ${topic} for ${consumerGroup}`;
      if (inquiry.get('hasConsumers', pod, consumerGroup) !== false) return lag;
      // A broker does not see the consumers behind a proxy, so with a proxy the text cannot say that there are none.
      return desired.proxies
        ? `${lag} (if it is abandoned, add it to discardOnDrain.consumerGroups)`
        : `${lag}, which has no consumer: start one, or add it to discardOnDrain.consumerGroups`;
    });
}

const MOST_SHOWN = 8;

export function describeBacklog(backlog: readonly string[]): string {
  const more = backlog.length > MOST_SHOWN ? [`and ${backlog.length - MOST_SHOWN} more`] : [];
  return `unread messages: ${[...backlog.slice(0, MOST_SHOWN), ...more].join('; ')}`;
}
