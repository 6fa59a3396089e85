/**
 * Moves a topic. The engine gives the target the topic and its consumer groups, stops writes on the source, waits for
 * the consumers, and then deletes the topic on the source. A FIFO topic reaches the target last, so that no key is
 * written in two places.
 */
import { matchesAny, Transfer } from '../../model/desired-state';
import { isTemporary, TransferMemory } from '../../model/memory';
import { isSystemGroup } from '../../model/entries/system-entries';
import { some } from '../../support/text';
import { TopicConfig } from '../../remoting/broker-metadata';
import { MetadataContext } from '../metadata/context';
import { Action } from '../plan/actions';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, risking, step, task } from '../plan/plan';
import { about, blocked, refuse } from '../plan/problems';
import { Gate } from '../safety/gate';
import { closedTopicsOf, topicsLeftOpen, PRODUCERS_STAY } from '../safety/write-state';
import { describeBacklog } from '../state/backlog';
import { GroupState } from '../state/broker-groups';
import { takesWrites } from '../state/closed-topics';
import { ClusterView } from '../state/cluster-view';
import { Member } from '../state/group-view';
import { routeDelay } from '../state/route-delay';
import { lossesOfTransfer } from '../state/store-losses';
import { ageOf, SECOND, timeOf, untilConsumed } from '../state/time';
import { isOrdered } from '../state/topics';
import { uncountableInTopic, uncountableOnBroker } from '../state/uncountable';
import { backlogOfSource, delayEndsOf, Source, unusedReaders } from './transfer-source';
import { arrivalOn, reroute, targetsOf } from './transfer-target';

export interface Transfers {
  readonly part: PlanPart;
  /** The groups that a topic is being moved from or to. */
  readonly moving: ReadonlySet<string>;
}

export function planTransfers(context: MetadataContext): Transfers {
  const { desired, observed, groups, gate } = context;
  const moving = new Set<string>();
  const parts = desired.transfers.map((transfer) => {
    const memory = observed.memory.transfers.find(({ topic }) => topic === transfer.topic);
    const part = new TopicMove(transfer, memory, context).plan();
    const isClosed = groups.some((group) => gate.restrictions.of(group).closedTopics.has(transfer.topic));
    if (isClosed || part.tasks?.length)
      for (const name of [...transfer.from, ...transfer.to.map((to) => to.name)]) moving.add(name);
    return part;
  });
  const dropped = observed.memory.transfers.filter(
    ({ topic }) => !desired.transfers.some((one) => one.topic === topic),
  );
  return { part: combine([...parts, ...dropped.map((memory) => planDropped(memory, context))]), moving };
}

/**
 * While changes are paused, a moving topic takes writes on its source again. It stays closed there if it is FIFO and
 * has reached its target, or if the transfer `mayDiscard` what would be sent meanwhile.
 */
export function planPausedTransfers(context: MetadataContext, mayDiscard: boolean): PlanPart {
  const { desired, observed, gate } = context;
  return combine(
    observed.memory.transfers.map((memory) => {
      const { topic, arrived, since, delayEnds, failure } = memory;
      const transfer = desired.transfers.find((one) => one.topic === topic);
      if (failure || (!transfer && !arrived)) return {};
      if (!arrived && (!mayDiscard || hasNoTarget(transfer, context))) {
        if (!since && !delayEnds) return {};
        // The source opens only once its times are forgotten, since producers will come back to it.
        keepTopicClosed(topic, context, gate);
        return task(`start the timing again (topic ${topic})`, [remember(topic, { topic })]);
      }
      // A topic that is halfway onto its target has no place for its sends, so that much is finished.
      const { tasks = [] } = transfer ? new TopicMove(transfer, memory, context).plan() : {};
      const closed = keepTopicClosed(topic, context, gate).map(({ name }) => name);
      const why = arrived ? 'its FIFO keys have moved' : 'discardOnDrain could give up what it took meanwhile';
      return {
        tasks: arrived ? tasks.filter(({ actions }) => !actions.some((action) => 'evidence' in action)) : [],
        notes: closed.length > 0 ? [`topic ${topic} stays closed on ${some(closed)}, since ${why}`] : [],
      };
    }),
  );
}

/** Whether an ordinary topic's sends would fail if its source stayed closed. */
function hasNoTarget(transfer: Transfer | undefined, { groups }: ClusterView): boolean {
  if (!transfer) return false;
  const { topic, to } = transfer;
  const targets = groups.filter((group) => to.some(({ name }) => name === group.name));
  const copies = groups.flatMap(({ master }) => master?.metadata.topics.get(topic) ?? []);
  return targets.length === to.length && targets.every(({ master }) => !master) && !copies.some(isOrdered);
}

const remember = (topic: string, transfer: TransferMemory | undefined): Action => ({
  type: 'rememberTransfer',
  topic,
  transfer,
});

/** Keeps a topic closed on every group where it is closed now, and returns those groups. */
export function keepTopicClosed(topic: string, { groups }: ClusterView, gate: Gate): GroupState[] {
  const closed = groups.filter((group) => group.members.some(({ metadata }) => metadata.closed.has(topic)));
  for (const group of closed) gate.closeTopic(group, topic, true);
  return closed;
}

function planDropped({ topic, arrived }: TransferMemory, context: MetadataContext): PlanPart {
  const closed = arrived ? keepTopicClosed(topic, context, context.gate) : [];
  if (closed.length === 0)
    return step('change', `topic ${topic}: undo its transfer`, 'it is no longer declared', [
      remember(topic, undefined),
    ]);
  const text = `FIFO topic ${topic} has reached its target, so ${some(closed.map(({ name }) => name))} must not take its writes again; put the TopicTransfer back until it is done`;
  return refuse(about('topics', topic), text);
}

/** One round of one transfer. */
class TopicMove {
  private readonly topic: string;
  private readonly what: string;
  private readonly from: readonly GroupState[];

  constructor(
    private readonly transfer: Transfer,
    private readonly memory: TransferMemory | undefined,
    private readonly context: MetadataContext,
  ) {
    this.topic = transfer.topic;
    this.what = `move topic ${transfer.topic} from ${some(transfer.from)} to ${some(transfer.to.map(({ name }) => name))}`;
    this.from = context.groups.filter(({ name }) => transfer.from.includes(name));
  }

  plan(): PlanPart {
    const { topic, memory, context, from } = this;
    if (memory?.failure) return this.afterFailure(memory.failure);

    const targets = targetsOf(this.transfer, context);
    const holding = from.filter(({ members }) => members.some(({ metadata }) => metadata.topics.has(topic)));
    const sources = holding.flatMap(({ name, master }) =>
      master?.metadata.topics.has(topic) ? [{ name, master }] : [],
    );
    const config = holding.flatMap(({ members }) =>
      members.flatMap(({ metadata }) => metadata.topics.get(topic) ?? []),
    )[0];
    const isClosed = this.closeSource(holding, config, targets);
    // Producers may come back while the source is open, so the wait for them starts again.
    if (memory?.since && !isClosed)
      return this.moving('the source takes writes for now', 'start the timing again', [
        remember(topic, { topic, arrived: memory.arrived }),
      ]);

    const blocker = context.gate.blockers.ofCluster;
    if (blocker) return this.moving(blocker);
    if (from.some(({ master }) => !master)) return this.moving('once every master of the source answers');
    if (!config && !memory) return this.refuseIfNowhere(targets);
    if (!targets) return this.undoIfLate('the target takes no writes') ?? this.moving('once the target takes writes');
    if (!config || sources.length === 0) return this.finish(holding, targets);
    return this.emptySource(config, sources, targets, isClosed);
  }

  /** A transfer that ran out of time is tried again only under another version of the desired state. */
  private afterFailure({ hash, reason }: NonNullable<TransferMemory['failure']>): PlanPart {
    const { topic, context } = this;
    if (hash !== context.desired.hash) return this.moving('another try', 'start again', [remember(topic, undefined)]);
    const text = `the attempt to ${this.what} ran out of time and was undone (${reason}); raise its timeout to try again, or remove it`;
    return refuse(about('topics', topic), text);
  }

  /** Asks the gate to close the topic on the source once the transfer has begun, and tells whether it is closed there. */
  private closeSource(
    holding: readonly GroupState[],
    config: TopicConfig | undefined,
    targets: readonly Member[][] | undefined,
  ): boolean {
    const { topic, memory, context } = this;
    // A FIFO topic is closed even while no target takes it, since its producers are better paused than sent to two
    // places.
    const isWritableThere = targets?.every(([master]) => takesWrites(master?.metadata.topics.get(topic))) ?? false;
    const hasSomewhereElse = config !== undefined && (isOrdered(config) || isWritableThere);
    const closing = memory ? holding.map((group) => context.gate.closeTopic(group, topic, hasSomewhereElse)) : [];
    return (
      closing.every(({ granted }) => granted) &&
      holding.every(({ holders }) => holders.every((holder) => topicsLeftOpen(holder, new Set([topic])).length === 0))
    );
  }

  /** If the source lacks the topic, the transfer is either done, or names a topic that does not exist. */
  private refuseIfNowhere(targets: readonly Member[][] | undefined): PlanPart {
    const { topic, context } = this;
    const isNowhere =
      targets?.every(([master]) => !master?.metadata.topics.has(topic)) && !context.catalog.topics.has(topic);
    const text = `cannot ${this.what}: it is in neither place; correct the name, or remove the TopicTransfer`;
    return isNowhere ? refuse(about('topics', topic), text) : {};
  }

  /** Prepares the target, closes the source, and deletes the topic there once it has been read. */
  private emptySource(
    config: TopicConfig,
    sources: readonly Source[],
    targets: readonly Member[][],
    isClosed: boolean,
  ): PlanPart {
    const { topic, memory, context } = this;
    const { observed, inquiry, groups } = context;
    const masters = sources.map(({ master }) => master);
    const tables = masters.map(({ pod }) => inquiry.get('consumersByTopic', pod));
    const readers = [...new Set(tables.flatMap((table) => table?.get(topic) ?? []))].filter(
      (name) => !isSystemGroup(name),
    );
    const lacks = targets.flat().map((member) => arrivalOn(member, config, readers, masters, context));
    if (tables.includes(undefined) || !lacks.every((actions) => actions !== undefined))
      return this.moving('once the source and the target can be read');

    const arrival = lacks.flat();
    if (!isOrdered(config) && arrival.length > 0)
      return this.moving('the target gets it first', 'prepare the target', arrival);
    const pause = `sends to ${topic} will pause until its consumers have finished (FIFO keys must not be in two places)`;
    const notes = { notes: isOrdered(config) ? [pause] : [] };
    if (!memory) {
      const isRolling = groups.some(({ name, fence }) => isTemporary(fence) && this.transfer.from.includes(name));
      const start = isRolling ? [] : [remember(topic, { topic })];
      return combine([notes, this.moving('writes to the source stop next', 'start the transfer', start)]);
    }
    if (!isClosed) return combine([notes, this.moving('writes to the source stop next')]);
    if (!memory.since) {
      const timing = remember(topic, { ...memory, since: timeOf(observed) });
      return combine([notes, this.moving('producers are leaving the source', 'time the fence', [timing])]);
    }
    return combine([
      notes,
      this.awaitConsumers(config, sources, readers, arrival, memory, ageOf(memory.since, observed)),
    ]);
  }

  private awaitConsumers(
    config: TopicConfig,
    sources: readonly Source[],
    readers: readonly string[],
    arrival: readonly Action[],
    memory: TransferMemory,
    closedForMs: number,
  ): PlanPart {
    const { topic, context } = this;
    const { gate, inquiry, desired } = context;
    const delayEnds = !memory.delayEnds && closedForMs >= routeDelay(desired) && delayEndsOf(sources, context);
    if (delayEnds)
      return this.moving('producers have left the source', 'note the delayed messages', [
        remember(topic, { ...memory, delayEnds }),
      ]);

    const backlogs = sources.map((source) => backlogOfSource(source, memory, readers, closedForMs, context));
    const backlog = backlogs.every((one) => one !== undefined) ? backlogs.flatMap((one) => one.backlog) : undefined;
    const groups = this.from.filter(({ name }) => sources.some((source) => source.name === name));
    const verdicts = groups.map((group) => gate.isDrained(group, closedForMs, backlog));
    const denied = verdicts.find((verdict) => !verdict.granted);
    if (denied)
      return this.describeUndrained(
        denied.reason,
        backlog,
        backlogs.map((one) => one?.wait ?? {}),
      );

    const uncountable = this.uncountable(config, sources);
    if (uncountable?.length !== 0) {
      const text = `cannot ${this.what}: nothing that can be counted is unread there, but ${some(uncountable ?? [])}; once its consumers have finished, add '${topic}' to discardOnDrain.topics`;
      const waiting = combine([
        this.moving('once the source is known to be empty'),
        uncountable ? blocked(about('topics', topic), text) : {},
      ]);
      return this.undoIfLate('the source cannot be shown to be empty') ?? waiting;
    }
    const read = 'the source has nothing unread';
    if (arrival.length > 0)
      return this.moving(read, 'prepare the target', [remember(topic, { ...memory, arrived: true }), ...arrival]);

    const unused = unusedReaders(topic, readers, sources, context);
    const deletions = groups.flatMap((group, i) => {
      const queues = group.master && inquiry.get('queues', group.master.pod, topic);
      const end = [...(queues?.values() ?? [])].reduce((sum, { maxOffset }) => sum + maxOffset, 0n);
      const verdict = verdicts[i] && gate.deleteDrainedTopic(group, topic, verdicts[i], end);
      // The topic is deleted before its consumer groups, since without their offsets a later run could not tell that it
      // had been read.
      return [
        ...(verdict?.actions ?? []),
        ...group.holders.flatMap(({ pod }) => gate.deleteMetadata(pod, [], unused ?? [])),
      ];
    });
    return this.moving(read, 'delete it from the source', unused ? deletions : []);
  }

  /** Says what the transfer still waits for, or undoes it if its time is up. `denial` is the gate's reason. */
  private describeUndrained(
    denial: string,
    backlog: readonly string[] | undefined,
    waits: readonly PlanPart[],
  ): PlanPart {
    const going = untilConsumed(keyFor('transfer', this.topic));
    if (backlog && backlog.length > 0) {
      const reason = `the source has ${describeBacklog(backlog)}`;
      return this.undoIfLate(reason) ?? combine([going, ...waits, this.moving(reason)]);
    }
    if (denial === PRODUCERS_STAY) return combine([going, this.moving('producers are leaving the source')]);
    return this.undoIfLate(`the source: ${denial}`) ?? this.moving(`the source: ${denial}`);
  }

  /**
   * Ends a transfer once the source's masters no longer have the topic. It waits for a replica that is away, since that
   * would bring the topic back if it were elected.
   */
  private finish(holding: readonly GroupState[], targets: readonly Member[][]): PlanPart {
    const { topic, context } = this;
    const copies = holding.flatMap(({ holders }) => holders.filter(({ metadata }) => metadata.topics.has(topic)));
    const isAway = (pod: string): boolean => context.downPods.get(pod)?.isOverdue === false;
    const done = this.from.some(({ pods }) => pods.some(isAway))
      ? []
      : [...reroute(topic, targets, context), remember(topic, undefined)];
    return this.moving('it has left the source', 'clear the routes', [
      ...copies.flatMap(({ pod }) => context.gate.deleteMetadata(pod, [topic], [])),
      ...done,
    ]);
  }

  private uncountable(config: TopicConfig, sources: readonly Source[]): string[] | undefined {
    const { context } = this;
    if (matchesAny(context.desired.discard.topics, this.topic)) return [];
    const reasons = sources.flatMap(({ master }) => [
      uncountableOnBroker(master, context),
      uncountableInTopic(config, master, context),
    ]);
    return reasons.every((list) => list !== undefined) ? [...new Set(reasons.flat())] : undefined;
  }

  private undoIfLate(reason: string): PlanPart | undefined {
    const { topic, memory, context } = this;
    if (!memory?.since || memory.arrived) return undefined;
    const isLate = ageOf(memory.since, context.observed) > this.transfer.timeoutSeconds * SECOND;
    const isStillThere = this.from.some((group) => closedTopicsOf(group).has(topic));
    const failure = { hash: context.desired.hash, reason };
    return isLate && isStillThere
      ? this.moving(reason, 'undo the transfer', [remember(topic, { topic, failure })])
      : undefined;
  }

  private moving(why: string, doing = '', actions: readonly Action[] = []): PlanPart {
    const losses = lossesOfTransfer(this.transfer, this.context.desired.discard);
    return {
      ...risking({ losses }, step('change', this.what, why)),
      ...task(`${doing} (topic ${this.topic})`, actions),
    };
  }
}
