/**
 * Moves a topic: give the target its consumer groups and the topic, stop writes on the source, wait for consumers,
 * delete it there. A FIFO topic reaches the target last, so that no key is written in two places.
 */
import { Transfer } from '../../model/desired-state';
import { deadLetterTopic, retryTopic } from '../../model/entries';
import { TransferMemory } from '../../model/memory';
import { isSystemGroup } from '../../model/system-entries';
import { count, some } from '../../model/text';
import { TopicConfig } from '../../remoting/broker-admin';
import { startingOffsets, storedMessages } from '../state/queues';
import { describeHidden, hiddenDebts, unreadDebts } from '../state/backlog';
import { EntryContext } from '../metadata/context';
import { ageOf, planMarks, timeOf } from '../upkeep/write-state';
import { isWritable, Member, nameServersLacking } from '../state/group-view';
import { owesNothing, producersHaveLeft } from '../safety/checks';
import { Action, combine, PlanPart, step } from '../plan/plan';
import { routeDelay } from '../state/route-delay';
import { clearRoutes } from '../metadata/routes';
import { Site } from '../state/broker-groups';
import { isOrdered } from '../metadata/topic-safety';
import { newTopic } from '../metadata/topics';
import { takesWrites } from '../state/write-routes';
import { BrokerWrites } from '../metadata/writes';

/** Hidden messages have no topic, and a busy broker always has some. After these times none can be this topic's. */
const HORIZON_MS = { delayed: 2 * 3_600_000, transactions: 600_000, unacknowledged: 600_000 };

export interface Transfers {
  readonly part: PlanPart;
  /** The topics that each source group should have closed. */
  readonly marks: ReadonlyMap<string, readonly string[]>;
  readonly active: boolean;
}

export function planTransfers(context: EntryContext): Transfers {
  const { desired, observed } = context;
  const marks = new Map<string, string[]>();
  const parts = desired.transfers.map((transfer) => {
    const memory = observed.memory.transfers.find(({ topic }) => topic === transfer.topic);
    if (memory && !memory.failure)
      for (const group of transfer.from) marks.set(group, [...(marks.get(group) ?? []), transfer.topic]);
    return planTransfer(transfer, memory, context);
  });
  const dropped = observed.memory.transfers.filter(
    ({ topic }) => !desired.transfers.some((transfer) => transfer.topic === topic),
  );
  const undo = dropped.map(({ topic }) =>
    step('change', `topic ${topic}: undo its transfer`, 'it is no longer declared', [remember(topic, undefined)]),
  );
  return {
    part: combine([...parts, ...undo]),
    marks,
    active: marks.size > 0 || parts.some(({ tasks }) => tasks?.length),
  };
}

const remember = (topic: string, transfer: TransferMemory | undefined): Action => ({
  type: 'rememberTransfer',
  topic,
  transfer,
});

/** Each target group's members, master first. Undefined unless all of them answer, and take writes. */
function targetsOf({ to }: Transfer, { observed }: EntryContext): Member[][] | undefined {
  const groups = to.map(({ pods }) =>
    pods
      .flatMap((pod) => {
        const state = (observed.brokers.get(pod) ?? observed.neighbours.get(pod))?.value;
        return state ? [{ ...state, pod }] : [];
      })
      .sort((a, b) => Number(b.isMaster) - Number(a.isMaster)),
  );
  const serves = ([master, ...replicas]: Member[], i: number): boolean =>
    master?.isMaster === true &&
    1 + replicas.length === to[i]?.pods.length &&
    isWritable(master) &&
    nameServersLacking([master], observed).length === 0;
  return groups.every(serves) ? groups : undefined;
}

function planTransfer(transfer: Transfer, memory: TransferMemory | undefined, context: EntryContext): PlanPart {
  const { desired, observed, sites, inquiry } = context;
  const { topic } = transfer;
  const what = `move topic ${topic} from ${some(transfer.from)} to ${some(transfer.to.map(({ name }) => name))}`;
  const moving = (why: string, task?: string, actions: readonly Action[] = []): PlanPart => ({
    ...step('change', what, why),
    tasks: task && actions.length > 0 ? [{ what: `${task} (topic ${topic})`, actions }] : [],
  });
  if (memory?.failure?.hash === desired.hash) {
    return {
      refusals: [
        `the attempt to ${what} ran out of time and was undone (${memory.failure.reason}); raise its timeout to try again, or remove it`,
      ],
    };
  }
  if (memory?.failure) return moving('another try', 'start again', [remember(topic, undefined)]);

  const from = sites.filter(({ name }) => transfer.from.includes(name));
  const targets = targetsOf(transfer, context);
  if (from.some(({ master, complete }) => !master || !complete))
    return moving('once every broker of the source answers');
  const sources = from.filter(({ holders }) => holders.some(({ metadata }) => metadata.topics.has(topic)));
  const masters = sources.flatMap(({ master }) => (master?.metadata.topics.has(topic) ? [master] : []));
  if (sources.length === 0 && !memory) {
    const nowhere =
      targets?.every(([master]) => !master?.metadata.topics.has(topic)) && !context.catalog.topics.has(topic);
    return nowhere
      ? { refusals: [`cannot ${what}: it is in neither place; correct the name, or remove the TopicTransfer`] }
      : {};
  }
  const config = masters[0]?.metadata.topics.get(topic);
  const expired = memory?.since !== undefined && ageOf(memory.since, observed) > 1000 * transfer.timeoutSeconds;
  const undo = (reason: string): PlanPart =>
    moving(reason, 'undo the transfer', [remember(topic, { topic, failure: { hash: desired.hash, reason } })]);
  if (!targets) return expired && config ? undo('the target takes no writes') : moving('once the target takes writes');
  if (!config)
    return moving('it has left the source', 'clear the routes', [
      ...sources.flatMap((site) => removal(topic, site, [])),
      ...reroute(topic, targets, context),
      remember(topic, undefined),
    ]);

  const tables = masters.map(({ pod }) => inquiry.get('offsets', pod));
  if (tables.includes(undefined)) return moving('once the source can be read');
  const readers = [...new Set(tables.flatMap((table) => table?.get(topic) ?? []).map(({ group }) => group))].filter(
    (group) => !isSystemGroup(group),
  );
  const ordered = isOrdered(config);
  const notes = {
    notes: ordered
      ? [`sends to ${topic} will pause until its consumers have finished (FIFO keys must not be in two places)`]
      : [],
  };
  const arrival = targets.flat().flatMap((holder) => arrivalOn(holder, config, readers, masters, context));
  if (!ordered && arrival.length > 0) return moving('the target gets it first', 'prepare the target', arrival);
  if (!memory) {
    const rolling = sites.some(({ fence }) => fence?.reason === 'roll');
    return combine([
      notes,
      moving('writes to the source stop next', 'start the transfer', rolling ? [] : [remember(topic, { topic })]),
    ]);
  }
  if (sources.some((site) => planMarks(site, new Set([topic, ...(site.master?.metadata.fenced ?? [])])).steps))
    return moving('writes to the source stop next');
  if (!memory.since)
    return moving('producers are leaving the source', 'time the fence', [
      remember(topic, { topic, since: timeOf(observed) }),
    ]);

  const age = ageOf(memory.since, observed);
  const owed = masters.map((master) => debtsOf(master, topic, readers, age, context));
  const debts = owed.includes(undefined) ? undefined : owed.flatMap((list) => list ?? []);
  if (!owesNothing(debts)) {
    const reason = debts ? `the source owes ${debts.slice(0, 8).join('; ')}` : 'the source cannot be read';
    return expired && debts ? undo(reason) : combine([notes, moving(reason)]);
  }
  if (!producersHaveLeft(age, routeDelay(desired))) return combine([notes, moving('producers are leaving the source')]);
  if (arrival.length > 0) return moving('the source owes nothing', 'prepare the target', arrival);
  const unused = unusedReaders(topic, readers, masters, context);
  return moving(
    'the source owes nothing',
    'delete it from the source',
    unused ? sources.flatMap((site) => removal(topic, site, unused)) : [],
  );
}

function arrivalOn(
  { pod, metadata, isMaster }: Member,
  config: TopicConfig,
  readers: readonly string[],
  sources: readonly Member[],
  { inquiry }: EntryContext,
): Action[] {
  const { topicName, readQueueNums } = config;
  const writes = new BrokerWrites();
  const groups = readers.flatMap((name) =>
    sources.flatMap((source) => source.metadata.groups.get(name) ?? []).slice(0, 1),
  );
  writes.groups.push(...groups.filter(({ groupName }) => !metadata.groups.has(groupName)));
  const has = metadata.topics.get(topicName);
  if (!has) writes.topics.push(config);
  else if (!takesWrites(has) && takesWrites(config)) writes.topics.push({ ...config, attributes: {} });
  for (const { groupName } of groups) {
    if (!metadata.topics.has(retryTopic(groupName)))
      writes.topics.push(newTopic(retryTopic(groupName), { read: 1, write: 1, perm: 6 }));
  }
  const stored = new Set(
    inquiry
      .get('offsets', pod)
      ?.get(topicName)
      ?.map(({ group, queue }) => `${group}@${queue}`),
  );
  const offsets = startingOffsets(
    topicName,
    groups.map(({ groupName }) => groupName),
    0,
    has?.readQueueNums ?? readQueueNums,
  );
  // A replica gets its offsets from its master.
  if (isMaster) writes.lateOffsets.push(...offsets.filter(({ group, queue }) => !stored.has(`${group}@${queue}`)));
  return writes.actions(pod);
}

function debtsOf(
  master: Member,
  topic: string,
  readers: readonly string[],
  age: number,
  context: EntryContext,
): string[] | undefined {
  const { inquiry, observed } = context;
  // Deleting a topic deletes its pop retry topics too.
  const popRetries = readers
    .flatMap((group) => ['_', '+'].map((joint) => retryTopic(`${group}${joint}${topic}`)))
    .filter((name) => master.metadata.topics.has(name));
  const [unread, hidden] = [unreadDebts(master, [topic, ...popRetries], context), hiddenDebts(master, context)];
  const [timers, queues] = [inquiry.get('timers', master.pod), inquiry.get('queues', master.pod, topic)];
  if (!unread || !hidden || !timers || !queues) return undefined;
  const inFlight = [...timers].reduce(
    (sum, [name, n]) => (name.startsWith('rmq_sys_REVIVE_LOG_') ? sum + BigInt(n) : sum),
    hidden.unacknowledged,
  );
  const within = (kind: keyof typeof HORIZON_MS, n: bigint): bigint => (age < HORIZON_MS[kind] ? n : 0n);
  const timed = timers.get(topic) ?? 0;
  const fresh = [...queues.values()].some(({ lastUpdateTimestamp }) => observed.now - lastUpdateTimestamp < 10_000);
  return [
    ...unread,
    ...(timed > 0 ? [count(timed, 'timed message')] : []),
    ...describeHidden({
      delayed: within('delayed', hidden.delayed),
      transactions: within('transactions', hidden.transactions),
      unacknowledged: within('unacknowledged', inFlight),
    }),
    ...(fresh ? ['messages that have just arrived'] : []),
  ];
}

/** The consumer groups that read nothing else in the cluster, are not declared, and have no retries or dead letters here. */
function unusedReaders(
  topic: string,
  readers: readonly string[],
  sources: readonly Member[],
  { sites, inquiry, catalog }: EntryContext,
): string[] | undefined {
  const tables = sites.filter(({ open }) => open).map(({ master }) => master && inquiry.get('offsets', master.pod));
  const own = (group: string): string[] => [retryTopic(group), deadLetterTopic(group)];
  const leftOver = readers.map((group) =>
    sources.flatMap(({ pod }) => own(group).map((name) => inquiry.get('queues', pod, name))),
  );
  if (tables.includes(undefined) || leftOver.flat().includes(undefined)) return undefined;
  const busy = new Set(
    tables
      .flatMap((table) => [...(table?.values() ?? [])].flat())
      .filter((stored) => stored.topic !== topic && !own(stored.group).includes(stored.topic))
      .map(({ group }) => group),
  );
  return readers.filter(
    (group, i) =>
      !busy.has(group) &&
      !catalog.consumerGroups.has(group) &&
      leftOver[i]?.every((queues) => storedMessages(queues?.values() ?? []) === 0n),
  );
}

function removal(topic: string, { holders }: Site, groups: readonly string[]): Action[] {
  return holders.flatMap(({ pod }) => {
    const writes = new BrokerWrites();
    writes.deadTopics.push(topic);
    // The topic goes first: with its readers gone before it, nobody could tell that it had been read.
    return [
      ...writes.actions(pod),
      ...(groups.length > 0 ? [{ type: 'deleteGroups', pod, names: groups } as const] : []),
    ];
  });
}

function reroute(topic: string, targets: readonly Member[][], context: EntryContext): Action[] {
  const own = context.sites.flatMap(({ master }) => master ?? []);
  const keepers = new Map(
    [...own, ...targets.flatMap((members) => members.slice(0, 1))]
      .filter(({ metadata }) => metadata.topics.has(topic))
      .map((master) => [master.pod, master]),
  );
  return clearRoutes([topic], [...keepers.values()], context);
}
