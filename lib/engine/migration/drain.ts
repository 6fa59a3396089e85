/**
 * Waits until one side's brokers hold nothing that a consumer has yet to get. A broker group is drained once it has
 * been closed, with nothing unread and no new message, for as long as a producer keeps a route.
 */
import { matchesAny } from '../../model/desired-state';
import { Drained } from '../../model/migration';
import { some } from '../../support/text';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { hasNoBacklog, producersHaveLeft } from '../safety/checks';
import { describeBacklog, StoringBroker } from '../state/backlog';
import { describeHidden, hiddenBacklog } from '../state/hidden-backlog';
import {
  backlogOn,
  backlogViewOf,
  endsOf,
  isReadable,
  proxiesOf,
  storedBacklogOn,
  usedTopicsOn,
} from '../state/migration-backlog';
import { routeDelay } from '../state/route-delay';
import { ageOf, timeOf, underWay, untilConsumed } from '../state/time';
import { uncountableInTopic, uncountableOnBroker } from '../state/uncountable';
import { Side } from '../state/withheld';
import { planCarry } from './carry';
import { MigrationContext } from './context';

export interface Draining {
  readonly name: string;
  readonly side: Side;
  readonly master?: StoringBroker;
  readonly isClosed: boolean;
}

export interface Progress {
  readonly part: PlanPart;
  /** What is to be remembered of the group. */
  readonly drained?: Drained;
}

const draining = ({ name, side }: Draining, why: string): PlanPart =>
  step('change', `${side === 'old' ? 'old group' : 'group'} ${name}: drain it`, why);

export function planDrain(group: Draining, context: MigrationContext): Progress {
  const { name, side, master, isClosed } = group;
  const before = context.migration.memory.drained[name];
  // A master that has been away may have come back open, so only a finished drain outlasts its silence.
  if (!master)
    return { part: draining(group, 'once its master answers'), drained: before?.isDone ? before : undefined };
  const topics = usedTopicsOn(master, side, context);
  const ends = topics && endsOf(master, topics, context)?.toString();
  const kept = isClosed && before?.isDone ? recheck(group, master, before, ends, context) : undefined;
  if (kept) return kept;

  const unfinished = planBacklog(group, master, context);
  if (unfinished) return { part: unfinished };
  if (!topics || ends === undefined) return { part: draining(group, 'once it can be read') };
  return planUncountable(group, master, topics, context) ?? settle(group, before, ends, context);
}

/** Undefined if the group is closed, and is known to have nothing unread. */
function planBacklog(group: Draining, master: StoringBroker, context: MigrationContext): PlanPart | undefined {
  const { name, side, isClosed } = group;
  const backlog = backlogOn(master, side, context);
  const carry = planCarry(master, side, isClosed, context);
  const left = backlog?.length ? describeBacklog(backlog) + hintFor(backlog, master) : undefined;
  if (!isClosed) return combine([carry, draining(group, left ?? 'once it takes no writes')]);
  if (hasNoBacklog(backlog)) return undefined;
  return left
    ? combine([carry, draining(group, left), untilConsumed(keyFor('drain', name))])
    : draining(group, 'once it can be read');
}

function hintFor(backlog: readonly string[], master: StoringBroker): string {
  const topics = backlog.flatMap((part) => /^\d+ in ([^\s,]+)/.exec(part)?.[1] ?? []);
  const unreadable = [...new Set(topics)].filter((topic) => !isReadable(master, topic));
  if (unreadable.length > 0) return `; ${some(unreadable)} allows no reading there, so give it that permission`;
  return backlog.some((part) => /has no consumer|abandoned/.test(part))
    ? '; migrateFrom.carryOver copies the messages of a group of push consumers that stays offline'
    : '';
}

/**
 * Undefined if a finished drain has to begin again. It goes by the master's own records alone, since consumers may have
 * left for the other name servers.
 */
function recheck(
  group: Draining,
  master: StoringBroker,
  before: Drained,
  ends: string | undefined,
  context: MigrationContext,
): Progress | undefined {
  const hidden = hiddenBacklog(master, backlogViewOf(group.side, context));
  const found = [hidden && describeHidden(hidden), storedBacklogOn(master, group.side, context)];
  const isWaiting = master.timedMessages + master.undispatchedBytes > 0 || found.some((list) => list?.length);
  if (isWaiting || (ends ?? before.ends) !== before.ends) return undefined;
  // A reading that fails takes no note away, but nobody may be told to stop an old broker that cannot be read.
  const isInDoubt = group.side === 'old' && (ends === undefined || found.includes(undefined));
  return { part: isInDoubt ? draining(group, 'once it can be read') : {}, drained: before };
}

function planUncountable(
  group: Draining,
  master: StoringBroker,
  topics: readonly string[],
  context: MigrationContext,
): Progress | undefined {
  if (matchesAny(context.desired.discard.brokerGroups ?? [], group.name)) return undefined;
  const configs = topics.flatMap((topic) => master.metadata.topics.get(topic) ?? []);
  const found = [
    uncountableOnBroker(master, context),
    ...configs.map((topic) => uncountableInTopic(topic, master, context)),
  ];
  const reasons = found.flatMap((list) => list ?? []);
  if (reasons.length === 0 && !found.includes(undefined)) return undefined;
  const text =
    `${group.name} takes no writes and has nothing unread that can be counted, but ${some(reasons)}; ` +
    `once its consumers have finished, add '${group.name}' to discardOnDrain.brokerGroups`;
  const problem = reasons.length > 0 ? blocked(about('brokerGroup', group.name), text) : {};
  return { part: combine([draining(group, 'once it is known to be empty'), problem]) };
}

function settle(group: Draining, before: Drained | undefined, ends: string, context: MigrationContext): Progress {
  const { observed } = context;
  const isAsBefore = before?.ends === ends && !before.isDone;
  const since = isAsBefore ? before.since : timeOf(observed);
  const isDone = isAsBefore && producersHaveLeft(ageOf(since, observed), routeDelay({ proxies: proxiesOf(context) }));
  return {
    part: combine([
      draining(group, 'nothing is unread, and no message may come for a minute'),
      underWay(keyFor('drain', group.name)),
    ]),
    drained: isDone ? { since, ends, isDone } : { since, ends },
  };
}
