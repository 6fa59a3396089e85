import { cacheByObject } from '../../support/cache';
import { mapBounded } from '../../support/concurrency';
import { groupBy } from '../../support/collections';
import { isSystemGroup } from '../../model/entries/system-entries';
import { BrokerAdmin, QueueOffset } from '../../remoting/broker-admin';
import { TopicConfig } from '../../remoting/broker-metadata';

const QUEUES_AT_ONCE = 100;

/** What this process has moved back on a broker already. Another process moves it again, which only repeats messages. */
const movedOn = cacheByObject<Set<string>>();
const keyOf = ({ group, topic, queue }: QueueOffset): string => `${group} ${topic} ${queue}`;

const isInUse = (topic: TopicConfig | undefined, queue: number): boolean =>
  topic !== undefined && topic.perm !== 0 && queue < Math.max(topic.readQueueNums, topic.writeQueueNums);

/**
 * Makes each consumer group's next read start at its stored offset, or at the time `to` if that is earlier. A running
 * consumer has a position of its own, which only a reset moves. A group that stands before `notBefore` is left alone.
 */
export async function rewindConsumers(admin: BrokerAdmin, to: number, notBefore: number): Promise<void> {
  const [offsets, { topics }, groups] = await Promise.all([admin.offsets(), admin.topics(), admin.groups()]);
  const live = offsets.filter(({ topic, group }) => topics.has(topic) && groups.has(group) && !isSystemGroup(group));
  const moved = movedOn(admin, String(to), () => new Set());
  const unmoved = live.filter((reader) => !moved.has(keyOf(reader)));
  const byQueue = groupBy(unmoved, ({ topic, queue }) => `${topic} ${queue}`);
  await mapBounded(
    [...byQueue.values()],
    async (readers) => {
      const [queue] = readers;
      if (!queue) return;
      // A closed queue has got no message since, and an offset before its end would show a lag that nobody can read.
      const isOpen = isInUse(topics.get(queue.topic), queue.queue);
      const [earliest, latest] = await Promise.all([
        admin.messages.offsetAt(queue, notBefore),
        isOpen ? admin.messages.offsetAt(queue, to) : admin.queueEnd(queue.topic, queue.queue).then(Number),
      ]);
      for (const reader of readers.filter(({ offset }) => offset >= earliest)) {
        await admin.messages.resetOffset(reader.group, queue, Math.min(Number(reader.offset), latest));
        moved.add(keyOf(reader));
      }
    },
    QUEUES_AT_ONCE,
  );
}
