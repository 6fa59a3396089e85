/** What is unread on one side of a migration. Each function gives undefined until all of it has been read. */
import { matchesAny } from '../../model/desired-state';
import { groupOfRetryTopic, popRetryPrefixes, popRetryPrefixV1 } from '../../model/entries/pop-retries';
import { GIVEN_UP_TOPIC, isSystemGroup, PROXY_TOPIC, TRANSACTIONS } from '../../model/entries/system-entries';
import { QueueOffset } from '../../remoting/broker-admin';
import { ConnectedConsumer } from '../../remoting/clients';
import { TOOLS_GROUP } from '../../remoting/message-admin';
import { cacheByObject } from '../../support/cache';
import { groupBy } from '../../support/collections';
import { count } from '../../support/text';
import { keyFor } from '../plan/keys';
import { combine, PlanPart } from '../plan/plan';
import { backlogOfMaster, backlogOfTopics, BacklogView, StoringBroker, usedTopicsOf } from './backlog';
import { READ } from './closed-topics';
import { clientsOfBoth, MigrationView, ownMastersOf } from './migration-clients';
import { BrokerMetadata } from './observed';
import { firstWaiting } from './queues';
import { SECOND, underWay, waitedFor } from './time';
import { Side } from './withheld';

/** A part of a queue that can be copied to the other cluster, and the consumer group whose offset says how far it is. */
export interface Unread {
  readonly topic: string;
  readonly queue: number;
  readonly reader: string;
  readonly from: number;
  readonly to: number;
}

const DEAD_LETTERS = /^%DLQ%(.*)/;

export const groupOfDeadLetters = (topic: string): string | undefined =>
  topic === GIVEN_UP_TOPIC ? TRANSACTIONS : DEAD_LETTERS.exec(topic)?.[1];

/** One side as the functions of backlog.ts take it. The masters of both sides may know of a topic's readers. */
export function backlogViewOf(side: Side, view: MigrationView): BacklogView {
  const { migration, desired } = view;
  const old = migration.groups.map(({ master }) => ({ master, isNew: false, leaving: false }));
  const reserved = side === 'old' ? migration.reserved : view.reserved;
  return {
    inquiry: view.inquiry,
    desired: { ...desired, cluster: reserved.cluster, proxies: proxiesOf(view) },
    groups: [...old, ...view.groups],
    reserved,
    isCarriedOver: (group) => isCarriedOver(group, view),
    otherOffsets: (master, topic) => {
      const all = [broadcastOffsets, staleOffsets, unstoredOffsets].map((find) => find(master, topic, view));
      return all.every((offsets) => offsets !== undefined) ? all.flat() : undefined;
    },
  };
}

/**
 * Whether a consumer group's messages are copied while it is offline. One that has popped shows by its retry topics. It
 * would never read the copies, and behind a proxy it looks offline while it runs.
 */
export function isCarriedOver(group: string, view: MigrationView): boolean {
  const { declared, masters, topics } = view.migration;
  if (!matchesAny(declared.carryOver, group)) return false;
  const prefixes = popRetryPrefixes(group);
  const isOfPops = (name: string): boolean =>
    prefixes.some((prefix) => name.startsWith(prefix) && topics.has(name.slice(prefix.length)) && !topics.has(name));
  return ![...masters, ...ownMastersOf(view)].some(({ metadata }) => popRetriesOn(metadata).some(isOfPops));
}

const popRetriesByTable = cacheByObject<readonly string[]>();

/** The retry topics whose names could join a consumer group and a topic. */
const popRetriesOn = ({ topics }: BrokerMetadata): readonly string[] =>
  popRetriesByTable(topics, '', () => [...topics.keys()].filter((name) => /^%RETRY%.*[_+]/.test(name)));

/** The engine cannot see whether an old cluster has proxies, so it allows for them wherever the version does. */
export const proxiesOf = ({ desired, migration }: MigrationView): MigrationView['desired']['proxies'] =>
  desired.proxies ?? (migration.masters.some(({ mayHaveProxies }) => mayHaveProxies) ? [] : undefined);

/** RocketMQ 4 keeps a deleted topic's offsets. A consumer whose offset is past a queue's end reads that queue from its start. */
function staleOffsets({ server }: StoringBroker, topic: string, { inquiry }: MigrationView): QueueOffset[] | undefined {
  const [queues, offsets] = [inquiry.get('queues', server, topic), inquiry.get('offsets', server)];
  if (!queues || !offsets) return undefined;
  const stale = (offsets.get(topic) ?? []).filter(
    ({ queue, offset }) => offset > (queues.get(queue)?.maxOffset ?? offset),
  );
  return stale.map((one) => ({ ...one, offset: 0n }));
}

/** A broker stores no offset for a broadcast group. The instance that is furthest behind stands for the group. */
function broadcastOffsets(master: StoringBroker, topic: string, view: MigrationView): QueueOffset[] | undefined {
  const consumers = view.inquiry.get('clients', master.server)?.consumers;
  if (!consumers) return undefined;
  const readers = consumers.filter(({ isBroadcast, topics }) => isBroadcast && topics.includes(topic));
  const length = master.metadata.topics.get(topic)?.readQueueNums ?? 0;
  return [...groupBy(readers, ({ group }) => group)].flatMap(([group, instances]) =>
    Array.from({ length }, (_, queue) => {
      const key = `${topic} ${master.config.get('brokerName')} ${queue}`;
      const offset = instances.map(({ offsets }) => offsets?.get(key) ?? 0n).reduce((a, b) => (a < b ? a : b));
      return { topic, group, queue, offset };
    }),
  );
}

/** A pull consumer may keep its offsets to itself. Nothing then shows that it has read a message. */
function unstoredOffsets({ server }: StoringBroker, topic: string, view: MigrationView): QueueOffset[] | undefined {
  const [clients, offsets] = [view.inquiry.get('clients', server), view.inquiry.get('offsets', server)];
  if (!clients || !offsets) return undefined;
  return clients.consumers
    .filter(({ isBroadcast, topics }) => !isBroadcast && topics.includes(topic))
    .filter(({ group }) => !offsets.get(topic)?.some((one) => one.group === group))
    .map(({ group }) => ({ topic, group, queue: 0, offset: 0n }));
}

/** All of an old broker's topics move. Of this cluster's, those move back that came from the old one. */
function movesFrom(side: Side, topic: string, { migration, desired }: MigrationView): boolean {
  if (topic === PROXY_TOPIC || matchesAny(desired.discard.topics, topic)) return false;
  if (side === 'old' || topic === GIVEN_UP_TOPIC || migration.topics.has(topic)) return true;
  return (
    migration.consumerGroups.has(groupOfDeadLetters(topic) ?? groupOfRetryTopic(topic) ?? '') ||
    isOldPopRetry(topic, migration)
  );
}

const isOldPopRetry = (topic: string, { consumerGroups }: MigrationView['migration']): boolean =>
  topic.startsWith('%RETRY%') && [...consumerGroups.keys()].some((group) => topic.startsWith(popRetryPrefixV1(group)));

export const usedTopicsOn = (master: StoringBroker, side: Side, view: MigrationView): string[] | undefined =>
  usedTopicsOf(master, backlogViewOf(side, view))?.filter((topic) => movesFrom(side, topic, view));

/** The sum of the ends of some topics' queues, which any new message changes. */
export function endsOf(master: StoringBroker, topics: readonly string[], view: MigrationView): bigint | undefined {
  const all = topics.map((topic) => view.inquiry.get('queues', master.server, topic));
  if (!all.every((queues) => queues !== undefined)) return undefined;
  return all.flatMap((queues) => [...queues.values()]).reduce((sum, { maxOffset }) => sum + maxOffset, 0n);
}

/** Whether a topic holds dead letters that no consumer group reads. They never drain by themselves. */
const isUnattended = (topic: string, offsets: readonly QueueOffset[] = []): boolean =>
  groupOfDeadLetters(topic) !== undefined && offsets.every(({ group }) => isSystemGroup(group));

/** The dead letters that have been neither sent again, nor copied, nor given up. */
export function deadLettersOn(master: StoringBroker, side: Side, view: MigrationView): Unread[] | undefined {
  const { inquiry, desired } = view;
  const [used, offsets] = [usedTopicsOn(master, side, view), inquiry.get('offsets', master.server)];
  if (!used || !offsets) return undefined;
  const letters = used
    .filter((topic) => isUnattended(topic, offsets.get(topic)))
    .filter((topic) => !matchesAny(desired.discard.deadLetters, groupOfDeadLetters(topic) ?? ''))
    .map((topic) => unreadBy(TOOLS_GROUP, topic, master, view));
  return letters.every((list) => list !== undefined) ? letters.flat() : undefined;
}

export function unreadBy(
  reader: string,
  topic: string,
  { server }: StoringBroker,
  { inquiry }: MigrationView,
): Unread[] | undefined {
  const [queues, offsets] = [inquiry.get('queues', server, topic), inquiry.get('offsets', server)];
  if (!queues || !offsets) return undefined;
  return [...queues].flatMap(([queue, { minOffset, maxOffset }]) => {
    const stored = offsets.get(topic)?.find((one) => one.group === reader && one.queue === queue)?.offset;
    const [start, to] = [Number(minOffset), Number(maxOffset)];
    const read = stored === undefined ? undefined : Number(stored);
    const from = firstWaiting(read, start, to);
    return from < to ? [{ topic, queue, reader, from, to }] : [];
  });
}

export const messagesOf = (parts: readonly Unread[]): number => parts.reduce((sum, { from, to }) => sum + to - from, 0);

/** The consumer groups that have offsets in a topic, on either side. */
export function readersOf(topic: string, view: MigrationView): string[] | undefined {
  const masters = [...view.migration.masters, ...view.groups.flatMap(({ master }) => master ?? [])];
  const tables = masters.map(({ server }) => view.inquiry.get('knownConsumers', server));
  if (tables.includes(undefined)) return undefined;
  return [...new Set(tables.flatMap((table) => table?.get(topic) ?? []))].filter((name) => !isSystemGroup(name));
}

/** Everything that keeps one master from being drained, each part in words. */
export function backlogOn(master: StoringBroker, side: Side, view: MigrationView): string[] | undefined {
  const { migration, desired, inquiry } = view;
  const [offsets, clients] = [inquiry.get('offsets', master.server), clientsOfBoth(view)];
  const isCounted = (topic: string): boolean =>
    movesFrom(side, topic, view) && !isUnattended(topic, offsets?.get(topic));
  const unread = backlogOfMaster(master, backlogViewOf(side, view), isCounted);
  const letters = deadLettersOn(master, side, view);
  const untraceable = clients && untraceableGroups(clients.consumers, view);
  if (!unread || !letters || !clients || !untraceable) return undefined;
  const absent = [...migration.consumerGroups.keys()].filter(
    (name) =>
      matchesAny(migration.declared.broadcastGroups, name) &&
      !matchesAny(desired.discard.consumerGroups, name) &&
      !clients.consumers.some(({ group }) => group === name),
  );
  return [
    ...unread,
    ...describeLetters(letters, master),
    ...untraceable.map(
      (name) =>
        `all that ${name} has not read, since it names no topic and stores no offset: once it has caught up, add it to discardOnDrain.consumerGroups`,
    ),
    ...absent.map(
      (name) =>
        `all that ${name} has not read, which only it knows: start it, or add it to discardOnDrain.consumerGroups`,
    ),
  ];
}

/** The old cluster's consumer groups that are connected, and of which no broker knows what they read. */
function untraceableGroups(consumers: readonly ConnectedConsumer[], view: MigrationView): string[] | undefined {
  const { migration, desired, inquiry } = view;
  const names = [...new Set(consumers.filter(({ topics }) => topics.length === 0).map(({ group }) => group))].filter(
    (name) => migration.consumerGroups.has(name) && !matchesAny(desired.discard.consumerGroups, name),
  );
  if (names.length === 0) return [];
  const tables = migration.masters.map(({ server }) => inquiry.get('knownConsumers', server));
  if (!tables.every((table) => table !== undefined)) return undefined;
  const known = new Set(tables.flatMap((table) => [...table.values()].flat()));
  return names.filter((name) => !known.has(name));
}

/**
 * What a master's own offsets show to be unread, whoever is connected. A drained master has such messages again if an
 * offset is set back, or if a consent of `discardOnDrain` is withdrawn.
 */
export function storedBacklogOn(master: StoringBroker, side: Side, view: MigrationView): string[] | undefined {
  const { inquiry, desired, migration } = view;
  const [used, offsets] = [usedTopicsOn(master, side, view), inquiry.get('offsets', master.server)];
  const letters = deadLettersOn(master, side, view);
  if (!used || !offsets || !letters) return undefined;
  // A group that has changed to broadcasts leaves its offsets behind.
  const consumerGroups = [...desired.discard.consumerGroups, ...migration.declared.broadcastGroups];
  const discard = { ...desired.discard, consumerGroups };
  const read = used.filter((topic) => offsets.get(topic)?.some(({ group }) => !isSystemGroup(group)));
  const { reserved } = backlogViewOf(side, view);
  const unread = backlogOfTopics(master, read, { inquiry, reserved, groups: [], desired: { ...desired, discard } });
  return unread && [...unread, ...describeLetters(letters, master)];
}

/** A dead-letter topic that was made before RocketMQ 4.9.2 allows only writes. */
export const isReadable = ({ metadata }: StoringBroker, topic: string): boolean =>
  ((metadata.topics.get(topic)?.perm ?? 0) & READ) !== 0;

const describeLetters = (letters: readonly Unread[], master: StoringBroker): string[] =>
  [...groupBy(letters, ({ topic }) => topic)].map(([topic, parts]) =>
    describeLettersIn(topic, messagesOf(parts), master),
  );

function describeLettersIn(topic: string, letters: number, master: StoringBroker): string {
  const giveUp = `add '${groupOfDeadLetters(topic)}' to discardOnDrain.deadLetters`;
  if (topic === GIVEN_UP_TOPIC) return `${count(letters, 'given-up transaction')}: send them again, or ${giveUp}`;
  const fate = isReadable(master, topic)
    ? 'to be copied'
    : `which allows no reading: give it the permission 6 with mqadmin updateTopicPerm, or ${giveUp}`;
  return `${count(letters, 'dead letter')} in ${topic}, ${fate}`;
}

/** A stock producer polls its routes every 30 s, and a proxy keeps one for 20 s more. */
export const pollDelayOf = (view: MigrationView): number => (proxiesOf(view) ? 55 : 35) * SECOND;

export interface Silence {
  /** The plan must have this part, so that the run goes on timing. */
  readonly part: PlanPart;
  readonly closedForMs: number;
  readonly quietForMs: number;
}

/** Times a topic that no master takes writes to. A producer that cannot reach a name server keeps its route, and shows by its sends. */
export function silenceOfTopic(topic: string, masters: readonly StoringBroker[], view: MigrationView): Silence {
  const ends = masters.map((master) => endsOf(master, [topic], view));
  const [closed, quiet] = [keyFor('orderedPause', topic), keyFor('orderedPause', topic, ...ends)];
  return {
    part: combine([underWay(closed), underWay(quiet)]),
    closedForMs: waitedFor(closed, view.observed),
    quietForMs: waitedFor(quiet, view.observed),
  };
}
