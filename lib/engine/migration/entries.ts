/**
 * Gives this cluster the old one's consumer groups and topics. A topic that has readers goes through three states:
 *
 *     withheld ── every reader has an offset ──► shown to consumers ── they have connected ──► open
 */
import { retryTopic } from '../../model/entries/entries';
import { subscriptionKey } from '../../model/entries/subscriptions';
import { isSystemTopic } from '../../model/entries/system-entries';
import { QueueOffset } from '../../remoting/broker-admin';
import { GroupChange, TopicChange, TopicConfig } from '../../remoting/broker-metadata';
import { Clients, ConnectedConsumer } from '../../remoting/clients';
import { count, some } from '../../support/text';
import { Action } from '../plan/actions';
import { combine, PlanPart, step, task } from '../plan/plan';
import { takesWrites } from '../state/closed-topics';
import { Member } from '../state/group-view';
import { allowsWrites } from '../state/migration';
import { missingOffsets } from '../state/queues';
import { asWithheld } from '../state/withheld';
import { isRetryTopic, MigrationContext, movesInOrder, receivingGroupsOf, rewritten } from './context';

/** Who reads the old cluster's topics. */
export interface Readers {
  /** The consumer groups that exist and have offsets in a topic. RocketMQ 4 keeps the offsets of deleted ones too. */
  readonly withOffsets: (topic: string) => readonly string[];
  readonly connected: ReadonlyMap<string, readonly ConnectedConsumer[]>;
}

/** Undefined until that has been read. */
export function readersOfOld(
  { consumers }: Clients,
  { migration, inquiry, desired }: MigrationContext,
): Readers | undefined {
  const tables = migration.masters.map(({ server }) => inquiry.get('knownConsumers', server));
  if (!tables.every((table) => table !== undefined)) return undefined;
  const connected = new Map<string, ConnectedConsumer[]>();
  for (const one of consumers)
    for (const topic of one.topics) connected.set(topic, [...(connected.get(topic) ?? []), one]);
  const withOffsets = (topic: string): string[] =>
    [...new Set(tables.flatMap((table) => table.get(topic) ?? []))].filter(
      (name) => migration.consumerGroups.has(name) && !desired.discard.consumerGroups.includes(`${name}@${topic}`),
    );
  return { withOffsets, connected };
}

export interface Copying {
  readonly part: PlanPart;
  /** Whether nothing that the old cluster's clients could find is left to prepare. */
  readonly isPrepared: boolean;
  /** Whether the offsets of every broker that answers have been read. */
  readonly isRead: boolean;
  /** The topics in which some reader may still lack an offset on some broker. */
  readonly unseeded: ReadonlySet<string>;
}

interface Lacks {
  readonly groups: readonly GroupChange[];
  readonly topics: readonly TopicChange[];
  /** Topics that it has already, and that must take no writes when the old clients first see them. */
  readonly toWithhold: readonly TopicChange[];
  readonly offsets: readonly QueueOffset[];
}

interface Choice {
  readonly readers: Readers;
  /** The topics that the engine copies, and that the chart says nothing about. */
  readonly topics: readonly TopicConfig[];
  readonly groups: readonly GroupChange[];
  /** Whether clients may be routed to this cluster now. */
  readonly makesTopics: boolean;
  readonly unseeded: Set<string>;
}

/** `heldBack` are the topics that wait for the user's word. `usersAreReady` is false while some old login would be refused. */
export function planCopy(
  readers: Readers,
  heldBack: ReadonlySet<string>,
  usersAreReady: boolean,
  context: MigrationContext,
): Copying {
  const makesTopics = context.migration.memory.isJoined && usersAreReady;
  const choice: Choice = { readers, ...entriesToCopy(heldBack, context), makesTopics, unseeded: new Set() };
  const receiving = receivingGroupsOf(context);
  const byGroup = receiving.map(({ name, open, holders }) => {
    const lacks = (open ? holders : []).map((holder) => [holder.pod, lacksOf(holder, choice, context)] as const);
    const writes = lacks.map(([pod, one]) =>
      task(`copy from the old cluster to ${pod}`, one ? writesOf(pod, one) : []),
    );
    return { name, lacks: lacks.map(([, one]) => one), part: combine(writes) };
  });
  const isEverywhere = (has: (holder: Member) => boolean): boolean =>
    receiving.every(({ open, master }) => (open ? !master || has(master) : receiving.some((other) => other.open)));
  const topics = choice.topics.filter(
    ({ topicName }) => !isEverywhere(({ metadata }) => metadata.topics.has(topicName)),
  );
  const groups = choice.groups.filter(
    ({ groupName }) => !isEverywhere(({ metadata }) => metadata.groups.has(groupName)),
  );
  const hasWrites = byGroup.some(({ part }) => part.tasks?.length);
  const names = topics.map(({ topicName }) => topicName).filter((name) => !isRetryTopic(name));
  const amounts = [count(names.length, 'topic'), count(groups.length, 'consumer group')].join(' and ');
  const what = names.length + groups.length > 0 ? amounts : 'offsets and retry topics';
  const isLeft = hasWrites || topics.length + groups.length > 0;
  return {
    part: combine([
      isLeft ? step('create', `${what} from the old cluster`, some(names)) : {},
      ...byGroup.map(({ part }) => part),
    ]),
    isPrepared:
      !hasWrites &&
      choice.unseeded.size === 0 &&
      byGroup.every(({ lacks }) => lacks.length > 0 && !lacks.includes(undefined)),
    isRead: byGroup.every(({ lacks }) => !lacks.includes(undefined)),
    unseeded: choice.unseeded,
  };
}

function entriesToCopy(heldBack: ReadonlySet<string>, context: MigrationContext): Pick<Choice, 'topics' | 'groups'> {
  const { migration, catalog, reserved, observed } = context;
  const dying = new Set(catalog.removed.filter(({ destroy }) => destroy).map(({ kind, name }) => `${kind} ${name}`));
  const isManaged = (kind: 'topics' | 'consumerGroups', name: string): boolean =>
    catalog[kind].has(name) || dying.has(`${kind} ${name}`);
  const isCopied = ({ topicName: name }: TopicConfig): boolean =>
    isRetryTopic(name)
      ? !isManaged('consumerGroups', name.slice(retryTopic('').length))
      : !isManaged('topics', name) &&
        !heldBack.has(name) &&
        !observed.history.rejections.has(name) &&
        !isSystemTopic(name, reserved.cluster, reserved.brokerNames) &&
        !migration.masters.some(({ metadata }) => metadata.mapped.has(name));
  return {
    topics: [...migration.topics.values()].filter(isCopied),
    groups: [...migration.consumerGroups.values()].filter(({ groupName }) => !isManaged('consumerGroups', groupName)),
  };
}

/** Undefined until the holder's offsets have been read. */
function lacksOf(holder: Member, choice: Choice, context: MigrationContext): Lacks | undefined {
  const { metadata } = holder;
  const { readers, makesTopics } = choice;
  const isRead = (name: string): boolean => readers.connected.has(name) || readers.withOffsets(name).length > 0;
  const copyOf = (old: TopicConfig): TopicChange => {
    // The flag is the old name servers' to set, and would make a closed broker refuse sends.
    const topic = { ...old, order: false };
    return takesWrites(topic) && !isRetryTopic(topic.topicName) && isRead(topic.topicName)
      ? asWithheld(topic, 'own')
      : topic;
  };
  const groups = choice.groups.filter(({ groupName }) => !metadata.groups.has(groupName));
  const topics = makesTopics
    ? choice.topics.filter(({ topicName }) => !metadata.topics.has(topicName)).map(copyOf)
    : [];
  const toWithhold = context.migration.memory.isJoined ? [] : exposedTopicsOf(holder, isRead, context);
  const offsets = offsetsFor(holder, { groups, topics }, choice, context);
  return toWithhold && offsets && { groups, topics, toWithhold, offsets };
}

/** A topic that this cluster's own clients use keeps its writes, unless its order is at stake. */
function exposedTopicsOf(
  { pod, metadata }: Member,
  isRead: (topic: string) => boolean,
  context: MigrationContext,
): TopicChange[] | undefined {
  const { migration, inquiry } = context;
  const open = [...migration.topics.keys()].flatMap((name) => {
    const topic = metadata.topics.get(name);
    const isOpenOnOld = migration.masters.some((master) => takesWrites(master.metadata.topics.get(name)));
    return topic && takesWrites(topic) && isOpenOnOld && !isRetryTopic(name) ? [topic] : [];
  });
  const unused = open.length > 0 ? inquiry.get('neverUsedTopics', pod) : new Set();
  // The old brokers can be closed already, if the ConfigMap was lost. Producers then have nowhere else to go.
  const hasOpenMaster = migration.masters.some(allowsWrites);
  const mustWait = ({ topicName: name }: TopicConfig): boolean =>
    movesInOrder(name, context) || (hasOpenMaster && unused?.has(name) === true && isRead(name));
  return unused && open.filter(mustWait).map((topic) => asWithheld(rewritten(topic), 'own'));
}

/** Every reader starts a new queue at 0. Its offsets on the old brokers mean nothing here. */
function offsetsFor(
  { pod, metadata }: Member,
  made: Pick<Lacks, 'groups' | 'topics'>,
  { readers, unseeded }: Choice,
  { migration, inquiry }: MigrationContext,
): QueueOffset[] | undefined {
  const counts = inquiry.get('queuesWithOffsets', pod);
  const groups = new Set([...metadata.groups.keys(), ...made.groups.map(({ groupName }) => groupName)]);
  const present = [...migration.topics.keys()].flatMap((name) => metadata.topics.get(name) ?? []);
  let isRead = counts !== undefined;
  const offsets = [...present, ...made.topics].flatMap((config) => {
    const { topicName: topic, readQueueNums } = config;
    // A consumer that sees an open queue stores the start that it has chosen by itself.
    const isOpen = migration.memory.isJoined && metadata.topics.has(topic) && takesWrites(config);
    const choosesItself = (group: string): boolean =>
      isOpen && (readers.connected.get(topic) ?? []).some((one) => one.group === group);
    const doubtful = readers
      .withOffsets(topic)
      .filter(
        (group) => (counts?.get(subscriptionKey({ topic, group })) ?? 0) < readQueueNums && !choosesItself(group),
      );
    if (doubtful.length === 0) return [];
    const stored = inquiry.get('offsets', pod);
    const missing = missingOffsets(topic, doubtful, readQueueNums, stored?.get(topic));
    isRead &&= stored !== undefined;
    if (missing.length > 0) unseeded.add(topic);
    return missing.filter(({ group }) => groups.has(group));
  });
  return isRead ? offsets : undefined;
}

function writesOf(pod: string, { groups, topics, toWithhold, offsets }: Lacks): Action[] {
  const actions: (Action | false)[] = [
    groups.length > 0 && { type: 'putGroups', pod, groups },
    topics.length + toWithhold.length > 0 && { type: 'putTopics', pod, topics: [...toWithhold, ...topics] },
    offsets.length > 0 && { type: 'addOffsets', pod, offsets },
  ];
  return actions.filter((action) => action !== false);
}
