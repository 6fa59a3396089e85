/**
 * Finds the messages on a master that consumers have yet to get. Zero lag does not prove that there are none, since
 * timed, delayed, half and popped messages are kept elsewhere and written into their topics later.
 */
import { DesiredState, isDiscarded, matchesAny } from '../../model/desired-state';
import { groupOfRetryTopic } from '../../model/entries/pop-retries';
import { GIVEN_UP_TOPIC, isSystemGroup, PROXY_TOPIC, TRANSACTIONS } from '../../model/entries/system-entries';
import { count } from '../../support/text';
import { QueueOffset, QueueStats, RuntimeInfo } from '../../remoting/broker-admin';
import { EntryGroup } from './entry-view';
import { describeHidden, hiddenBacklog } from './hidden-backlog';
import { Inquiry } from './inquiry';
import { Broker } from './observed';
import { storedMessages, unreadByGroup } from './queues';
import { ReservedNames, userTopics } from './topics';

/** A master of this cluster, or of the one that a migration moves away from. */
export type StoringBroker = Broker & Pick<RuntimeInfo, 'timedMessages' | 'undispatchedBytes'>;

interface ReadingGroup extends Pick<EntryGroup, 'isNew' | 'leaving'> {
  readonly master?: Broker;
}

/** What it takes to count a master's unread messages. */
export interface BacklogView<G extends ReadingGroup = ReadingGroup> {
  readonly inquiry: Inquiry;
  readonly desired: Pick<DesiredState, 'cluster' | 'discard' | 'proxies'>;
  readonly groups: readonly G[];
  readonly reserved: ReservedNames;
  /** Whether the engine copies a consumer group's messages while it has no consumer. @default it copies none */
  readonly isCarriedOver?: (group: string) => boolean;
  /** The offsets of readers for which a broker stores none. Undefined until they have been read. @default there are none */
  readonly otherOffsets?: (master: StoringBroker, topic: string) => readonly QueueOffset[] | undefined;
}

/** The topics of a master that consumers read, and that have ever had a message. Undefined until that has been read. */
export function usedTopicsOf({ server, metadata }: Broker, view: BacklogView): string[] | undefined {
  const neverUsed = view.inquiry.get('neverUsedTopics', server);
  if (!neverUsed) return undefined;
  const ofConsumers = [...metadata.topics.keys()].filter(
    (topic) => /^%(RETRY|DLQ)%/.test(topic) || topic === GIVEN_UP_TOPIC,
  );
  const topics = [...userTopics(metadata, view.reserved).map(({ topicName }) => topicName), ...ofConsumers];
  return topics.filter((topic) => !neverUsed.has(topic));
}

/** Everything that is unread on a master, each part in words. Undefined until all of it has been read. */
export function backlogOfMaster(
  master: StoringBroker,
  view: BacklogView,
  isCounted: (topic: string) => boolean = () => true,
): string[] | undefined {
  const { timedMessages, undispatchedBytes } = master;
  const hidden = hiddenBacklog(master, view);
  const used = usedTopicsOf(master, view);
  const unread = used && backlogOfTopics(master, used.filter(isCounted), view);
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
export const groupsWithReaders = <G extends ReadingGroup>({ groups }: BacklogView<G>): G[] =>
  groups.filter(({ isNew, leaving, master }) => !isNew && (master || !leaving));

/** The unread messages of some topics on one master, each part in words. Undefined until all of it has been read. */
export function backlogOfTopics(
  master: StoringBroker,
  topics: readonly string[],
  view: BacklogView,
): string[] | undefined {
  const { inquiry, desired } = view;
  const counted = topics.filter((topic) => topic !== PROXY_TOPIC && !matchesAny(desired.discard.topics, topic));
  const backlogs = counted.map((topic) => {
    const queues = inquiry.get('queues', master.server, topic);
    return queues && (storedMessages(queues.values()) === 0n ? [] : backlogOfTopic(master, topic, queues, view));
  });
  return backlogs.every((backlog) => backlog !== undefined) ? backlogs.flat() : undefined;
}

function backlogOfTopic(
  master: StoringBroker,
  topic: string,
  queues: ReadonlyMap<number, QueueStats>,
  view: BacklogView,
): string[] | undefined {
  const { inquiry, desired } = view;
  const { discard } = desired;
  const offsets = inquiry.get('offsets', master.server);
  const everywhere = groupsWithReaders(view).map(
    (group) => group.master && inquiry.get('knownConsumers', group.master.server),
  );
  const others = view.otherOffsets ? view.otherOffsets(master, topic) : [];
  if (!offsets || !others || everywhere.includes(undefined)) return undefined;

  const stored = storedMessages(queues.values());
  const readers = everywhere.flatMap((table) => table?.get(topic) ?? []);
  const unread = [...unreadByGroup(queues, [...(offsets.get(topic) ?? []), ...others], readers)].filter(
    ([name]) => !isSystemGroup(name),
  );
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
    .filter(([consumerGroup, n]) => n > 0n && !isDiscarded(discard, consumerGroup, topic))
    .map(([consumerGroup, n]) => {
      const lag = `${n} in ${topic} for ${consumerGroup}`;
      if (inquiry.get('hasConsumers', master.server, consumerGroup) !== false) return lag;
      if (view.isCarriedOver?.(consumerGroup)) return `${lag}, to be copied once it has been offline for a minute`;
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
