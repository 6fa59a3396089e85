/**
 * Gives a started subscription an offset in every queue that has none, on every broker. The offset follows from the
 * recorded time, so it is the same after a killed run, on a broker that was down, and on one that crashed before it
 * had saved its offsets.
 */
import { subscriptionKey } from '../../model/entries/subscriptions';
import { QueueOffset } from '../../remoting/broker-admin';
import { EntryGroup } from '../state/entry-view';
import { Broker } from '../state/observed';
import { Inquiry } from '../state/inquiry';
import { missingOffsets } from '../state/queues';
import { EntryContext } from './context';
import { EntryRef } from './findings';
import { announceNew, describeSubscriptions, groupOn, StartedSubscription } from './subscriptions';

export function planSubscriptions(context: EntryContext): void {
  const { groups, subscriptions, findings } = context;
  findings.add(announceNew(subscriptions));
  noteAdopted(context);
  const started = [...subscriptions.startedByTopic.values()].flat();
  if (started.length === 0) return;
  planNamedGroups(started, context);
  for (const group of groups) {
    for (const holder of group.holders) {
      const doubtful = doubtfulOn(holder, started, context);
      if (!doubtful) findings.busyGroups.add(group.name);
      for (const one of doubtful ?? []) planOffsets(one, group, holder, context);
    }
  }
}

const subjectOf = ({ group, owner }: StartedSubscription): EntryRef => ({ kind: 'consumerGroups', name: group, owner });

/**
 * Creates the consumer groups that only a grant names, with the settings that their consumers would give them. They
 * must exist, since a broker takes no offset for a group that it lacks.
 */
function planNamedGroups(started: readonly StartedSubscription[], context: EntryContext): void {
  const { groups, catalog, findings, writes } = context;
  const masters = groups.flatMap(({ master }) => master ?? []);
  const named = new Map(
    started.filter(({ group }) => !catalog.consumerGroups.has(group)).map((one) => [one.group, one]),
  );
  for (const [groupName, one] of named) {
    const config = groupOn(masters, groupName) ?? { groupName };
    for (const { name, holders } of groups) {
      for (const { server } of holders.filter(({ metadata }) => !metadata.groups.has(groupName))) {
        findings.change(subjectOf(one), name, 'create', '');
        writes.to(one.owner, server).groups.push(config);
      }
    }
  }
}

/**
 * Remembers which brokers were found to have every offset, so that they are not checked again until their topics or
 * offsets change.
 */
const rightByTable = new WeakMap<object, { readonly version: string; readonly counts: object }>();

/** The subscriptions that may lack an offset on one broker. Undefined until that has been read. */
function doubtfulOn(
  { server, metadata }: Broker,
  started: readonly StartedSubscription[],
  { inquiry, catalog }: EntryContext,
): StartedSubscription[] | undefined {
  const counts = inquiry.get('queuesWithOffsets', server);
  if (!counts) return undefined;
  const version = `${catalog.version} ${started.length}`;
  const known = rightByTable.get(metadata.topics);
  if (known?.version === version && known.counts === counts) return [];
  const doubtful = started.filter(
    (one) => (counts.get(subscriptionKey(one)) ?? 0) < (metadata.topics.get(one.topic)?.readQueueNums ?? 0),
  );
  if (doubtful.length === 0) rightByTable.set(metadata.topics, { version, counts });
  return doubtful;
}

function planOffsets(one: StartedSubscription, group: EntryGroup, holder: Broker, context: EntryContext): void {
  const { inquiry, catalog, findings, writes } = context;
  const { server, metadata } = holder;
  const stored = inquiry.get('offsets', server);
  const queues = metadata.topics.get(one.topic)?.readQueueNums ?? 0;
  const missing = missingOffsets(one.topic, [one.group], queues, stored?.get(one.topic));
  if (missing.length === 0 || !group.master) return;
  findings.change(subjectOf(one), group.name, 'create', `offsets in ${one.topic}`);
  if (!stored) return;

  // The offsets join the batch that creates the consumer group, so that they follow it at once.
  const batch = writes.to(catalog.consumerGroups.get(one.group)?.owner ?? one.owner, server);
  if (!metadata.groups.has(one.group) && !batch.groups.some(({ groupName }) => groupName === one.group)) return;
  for (const entry of missing) {
    const offset = startOf(entry, one.since, group.master.server, inquiry);
    if (offset !== undefined) batch.offsets.push({ ...entry, offset });
  }
}

/**
 * The offset at which a consumer group starts in a queue: the one that it has on the master, or else that of the
 * queue's first message from `since` on. Undefined until that has been read.
 */
function startOf(
  { topic, group, queue }: QueueOffset,
  since: number,
  master: string,
  inquiry: Inquiry,
): bigint | undefined {
  const [stored, queues] = [inquiry.get('offsets', master), inquiry.get('queues', master, topic)];
  if (!stored || !queues) return undefined;
  const reached = stored.get(topic)?.find((one) => one.group === group && one.queue === queue);
  if (reached) return reached.offset;
  const stats = queues.get(queue);
  if (stats && (stats.maxOffset === 0n || stats.lastUpdateTimestamp < since)) return stats.maxOffset;
  return inquiry.get('offsetAt', master, `${topic} ${queue} ${since}`);
}

/**
 * Tells the user of subscriptions that have no offsets and get none. Their consumer group and topic were both there
 * before, so they may have a consumer that chooses its own start.
 */
function noteAdopted({ groups, subscriptions, inquiry, findings }: EntryContext): void {
  if (subscriptions.adopted.length === 0) return;
  const serving = groups.filter(({ isNew }) => !isNew);
  const tables = serving.map(({ master }) => master && inquiry.get('knownConsumers', master.server));
  if (tables.includes(undefined)) return;
  const unread = subscriptions.adopted.filter(
    ({ group, topic }) => !tables.some((table) => table?.get(topic)?.includes(group)),
  );
  if (unread.length === 0) return;
  const rule = 'no offset is given to a consumer group and a topic that were both there before';
  const cure = 'one that has none starts where its client chooses, unless reset gives it one';
  findings.add({ notes: [`${rule} (${describeSubscriptions(unread)}); ${cure}`] });
}
