/** Whether a change to a topic that exists could strand or reorder its messages. */
import { count, some } from '../../model/text';
import { TopicConfig } from '../../remoting/broker-admin';
import { storedMessages, unreadByGroup } from '../state/queues';
import { Declared } from './catalog';
import { EntryContext } from './context';
import { Member } from '../state/group-view';
import { routeDelay } from '../state/route-delay';
import { Site } from '../state/broker-groups';

const OPT_IN = 'or set allowUnsafeChanges on the topic';
/** Attributes that a broker never changes, with the value that their absence means. */
export const FIXED_ATTRIBUTES: ReadonlyMap<string, string> = new Map([
  ['queue.type', 'SimpleCQ'],
  ['cleanup.policy', 'DELETE'],
]);

/** A topic on the master of an open group. */
export interface Copy {
  readonly site: Site;
  readonly master: Member;
  readonly live: TopicConfig;
}

export const typeOf = (topic: TopicConfig): string => topic.attributes?.['message.type'] ?? 'NORMAL';
export const isOrdered = (topic: TopicConfig): boolean => topic.order || typeOf(topic) === 'FIFO';

/** Whether the change may go on. If it may not, the reason has been noted, or a reading has been asked for. */
export function mayChange(
  topic: Declared<'topics'>,
  copies: readonly Copy[],
  placed: readonly Site[],
  context: EntryContext,
): boolean {
  const { entry } = topic;
  const refuse = (text: string): false => {
    context.findings.object(topic, text);
    return false;
  };
  for (const { live } of copies) {
    for (const [key, absent] of FIXED_ATTRIBUTES) {
      const [from, to] = [live.attributes?.[key] ?? absent, entry.attributes?.[key]];
      if (to !== undefined && to !== from)
        return refuse(`has ${key} ${from}, which RocketMQ cannot change to ${to}; declare a new topic`);
    }
    if (typeOf(live) !== entry.type && !entry.unsafe) {
      return refuse(
        `is ${typeOf(live)}, and as ${entry.type} it would turn its producers away; declare it as it is, move them to a new topic, ${OPT_IN}`,
      );
    }
  }
  const active = copies.filter(({ live }) => live.perm !== 0);
  if (entry.unsafe || !active.some(({ live }) => isOrdered(live))) return true;

  const reorders = (change: string): false =>
    refuse(
      `is FIFO, and ${change} would send keys to other queues while older messages wait; stop its producers, let consumers finish, and set allowUnsafeChanges on it`,
    );
  const resized = active.find(({ live }) => live.readQueueNums !== entry.read || live.writeQueueNums !== entry.write);
  if (resized) return reorders(`queues ${resized.live.writeQueueNums} → ${entry.write}`);
  const [from, to] = [active.map(({ site }) => site.name), placed.map(({ name }) => name)];
  if (from.join() === to.join()) return true;
  // A run that ended halfway through creating it must be able to go on.
  const stats = active.map(({ master }) => context.inquiry.get('queues', master.pod, entry.name));
  if (stats.includes(undefined)) return false;
  const unused = stats.every((queues) => [...(queues?.values() ?? [])].every(({ maxOffset }) => maxOffset === 0n));
  return (
    (unused && from.every((name) => to.includes(name))) || reorders(`groups ${from.join(', ')} → ${to.join(', ')}`)
  );
}

/**
 * How far a group can go towards keeping only its first `keep` queues: all the way, or for now only
 * as far as stopping writes to the others. Undefined when nothing may be done.
 */
export function mayDropQueues(
  topic: Declared<'topics'>,
  { site, master, live }: Copy,
  keep: number,
  context: EntryContext,
): 'drop' | 'stopWrites' | undefined {
  const { inquiry, findings, observed } = context;
  if (topic.entry.unsafe) return 'drop';
  const queues = inquiry.get('queues', master.pod, topic.name);
  const offsets = inquiry.get('offsets', master.pod);
  const timers = inquiry.get('timers', master.pod);
  if (!queues || !offsets || !timers) return undefined;
  const dropped = [...queues].filter(([id]) => id >= keep);
  if (queues.size < live.readQueueNums) {
    findings.object(
      topic,
      `has queues on ${site.name} that this RocketMQ does not report; check them yourself, and set allowUnsafeChanges`,
    );
    return undefined;
  }

  const stored = storedMessages(dropped.map(([, stats]) => stats));
  const readers = unreadByGroup(dropped, offsets.get(topic.name) ?? []);
  const behind = [...readers].filter(([, unread]) => unread > 0n).map(([group, unread]) => `${unread} for ${group}`);
  const timed = timers.get(topic.name) ?? 0;
  const owed = [
    ...(readers.size === 0 && stored > 0n ? [`${stored} that nobody reads`] : behind),
    ...(timed > 0 ? [count(timed, 'timed message')] : []),
  ];
  const takesWrites = (live.perm & 2) !== 0 && live.writeQueueNums > keep;
  const recent = dropped.some(
    ([, { lastUpdateTimestamp }]) => observed.now - lastUpdateTimestamp < routeDelay(context.desired),
  );

  // Leaving a group can only be done by draining it. Fewer queues have a safe way that the user can take.
  const drains = keep === 0 ? readers.size > 0 || stored === 0n : !takesWrites && recent;
  if (owed.length > 0 && !drains) {
    const way =
      keep === 0
        ? `consume them, keep ${site.name} in brokerGroups`
        : `keep readQueues at ${live.readQueueNums} with writeQueues at ${topic.entry.write} until they are read`;
    findings.object(
      topic,
      `has unread messages in the queues that would go from ${site.name} (${some(owed)}); ${way}, ${OPT_IN}`,
    );
    return undefined;
  }
  if (owed.length === 0 && !recent && !(takesWrites && stored > 0n)) return 'drop';
  findings.wait(
    topic,
    `queues go from ${site.name} once they are read and have been quiet for a minute${owed.length > 0 ? `; unread: ${some(owed)}` : ''}`,
  );
  return 'stopWrites';
}
