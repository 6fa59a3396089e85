/**
 * Moves an ordered topic. Any change of its writable queues moves keys, so it takes writes on one side at a time:
 *
 *     open on one side ── closed on both ── producers have left, and all is read ──► open on the other
 *
 * Each state shows in the topic's permissions, so nothing is remembered.
 */
import { isDiscarded, matchesAny } from '../../model/desired-state';
import { TopicChange } from '../../remoting/broker-metadata';
import { some } from '../../support/text';
import { TopicWrite } from '../plan/actions';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, risking, step, task } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { mastersWith } from '../safety/migration';
import { takesWrites } from '../state/closed-topics';
import { messagesOf, readersOf, silenceOfTopic, unreadBy } from '../state/migration-backlog';
import { clientsOfBoth } from '../state/migration-clients';
import { Broker } from '../state/observed';
import { deadline, MINUTE, SECOND, untilConsumed, waitedFor } from '../state/time';
import { asReleased, asWithheld, isWithheld, Side, takesWritesUnlessWithheld } from '../state/withheld';
import { MOST_LAG, offlineGroupsOf } from './carry';
import { MigrationContext, movesInOrder, released, rewritten } from './context';

const LONGEST_PAUSE_MS = 3 * MINUTE;
/** A consumer behind a proxy shows only by its offsets, which it stores every few seconds. */
const WATCH_MS = 30 * SECOND;

/** A topic on one broker group. */
interface Copy {
  readonly side: Side;
  /** Master first. Only masters of the old cluster are written to, since a replica of 4.9 refuses a topic. */
  readonly holders: readonly Broker[];
  readonly isOpen: boolean;
  readonly isLeaving: boolean;
}

/** `mayArrive` says whether this cluster is ready for a topic. `openOnOld` are the topics that an old master still takes writes to. */
export function planOrderedTopics(
  mayArrive: (topic: string) => boolean,
  context: MigrationContext,
): { readonly part: PlanPart; readonly openOnOld: readonly string[] } {
  const { catalog, migration } = context;
  const topics = [...catalog.topics.keys()].filter((topic) => movesInOrder(topic, context));
  return {
    part: combine(topics.map((topic) => planTopic(topic, mayArrive(topic), context))),
    openOnOld: topics.filter((topic) =>
      migration.masters.some(({ metadata }) => takesWrites(metadata.topics.get(topic))),
    ),
  };
}

/** Finishes the move of each topic that takes writes on neither side. This cluster was ready for it when that began. */
export function planHalfMovedTopics(context: MigrationContext): PlanPart {
  const topics = [...context.catalog.topics.keys()].filter(
    (topic) => movesInOrder(topic, context) && !copiesOf(topic, context).some(({ isOpen }) => isOpen),
  );
  return combine(topics.map((topic) => planTopic(topic, true, context)));
}

function copiesOf(topic: string, { migration, groups }: MigrationContext): Copy[] {
  const all = [
    ...migration.masters.map((master) => ({ side: 'old', holders: [master], isLeaving: false }) as const),
    ...groups.map(
      ({ open, holders, leaving }) => ({ side: 'own', holders: open ? holders : [], isLeaving: leaving }) as const,
    ),
  ];
  return all.flatMap((copy) => {
    const live = copy.holders[0]?.metadata.topics.get(topic);
    return takesWritesUnlessWithheld(live) ? [{ ...copy, isOpen: takesWrites(live) }] : [];
  });
}

/** JOIN leaves a topic where it is, so that going back from DRAIN causes no second pause. */
function homeOf(copies: readonly Copy[], { migration }: MigrationContext): Side {
  const { stage } = migration.declared;
  const open = copies.filter(({ isOpen }) => isOpen);
  const hasMoved = open.length > 0 && open.every(({ side }) => side === 'own');
  return stage === 'DRAIN' || (stage === 'JOIN' && hasMoved) ? 'own' : 'old';
}

function planTopic(topic: string, mayArrive: boolean, context: MigrationContext): PlanPart {
  const { migration, groups, gate } = context;
  const copies = copiesOf(topic, context);
  if (!copies.some(({ side }) => side === 'old')) return {};
  const to = homeOf(copies, context);
  const isHome = ({ side, isLeaving }: Copy): boolean => side === to && !isLeaving;
  if (copies.some(isHome) && copies.every((copy) => copy.isOpen === isHome(copy)))
    return planReplicas(topic, copies, context);

  const moving = (why: string): PlanPart => describeMove(topic, to, why);
  if (!migration.memory.isJoined) return to === 'own' ? moving('once this cluster has joined') : {};
  // A master that does not answer may be taking the topic's writes.
  if (groups.some(({ isNew, master }) => !isNew && !master)) return moving('once every master answers');
  const open = copies.filter(({ isOpen }) => isOpen);
  if (open.length === 0) return planResume(topic, to, copies.filter(isHome), mayArrive, context);

  if (to === 'own' && !mayArrive) return moving('once the new brokers are ready for it');
  const lag = planLag(topic, context);
  if (lag.reason) return combine([lag.part, moving(lag.reason)]);
  const writes = writesTo(topic, open, (live, side) =>
    takesWrites(live) ? asWithheld(rewritten(live), side) : undefined,
  );
  const verdict = gate.migrate({ type: 'pause', topic, to, writes });
  return combine([
    lag.part,
    moving(verdict.granted ? '' : verdict.reason),
    task(`stop writes to ${topic}`, verdict.actions),
  ]);
}

const describeMove = (topic: string, to: Side, why: string): PlanPart =>
  risking(
    {
      losses: [
        {
          kind: 'endpoint',
          subject: 'topic',
          name: topic,
          what: 'its sends fail for about a minute, while it moves in order',
        },
      ],
    },
    step('change', `topic ${topic}: move it to the ${to === 'own' ? 'new' : 'old'} brokers`, why),
  );

type Rewrite = (live: Parameters<typeof rewritten>[0], side: Side) => TopicChange | undefined;

const writesTo = (topic: string, copies: readonly Copy[], rewrite: Rewrite): TopicWrite[] =>
  copies.flatMap(({ side, holders }) =>
    holders.flatMap(({ server, metadata }) => {
      const live = metadata.topics.get(topic);
      const change = live && rewrite(live, side);
      return change ? [{ server, topics: [change] }] : [];
    }),
  );

/** A replica that has missed a write would open or close the topic when it is elected. */
function planReplicas(topic: string, copies: readonly Copy[], context: MigrationContext): PlanPart {
  const writes = copies.flatMap((copy) =>
    writesTo(topic, [copy], (live, side) => {
      if (copy.isOpen) return isWithheld(live) ? released(live, context) : undefined;
      return takesWrites(live) ? asWithheld(rewritten(live), side) : undefined;
    }),
  );
  return combine(
    writes.map(({ server: pod, topics }) =>
      task(`give ${pod} its master's permission for ${topic}`, [{ type: 'putTopics', pod, topics }]),
    ),
  );
}

function planResume(
  topic: string,
  to: Side,
  home: readonly Copy[],
  mayArrive: boolean,
  context: MigrationContext,
): PlanPart {
  const { gate, observed } = context;
  const writes = writesTo(topic, home, (live, side) => {
    if (!isWithheld(live)) return undefined;
    return side === 'own' ? released(live, context) : asReleased(rewritten(live));
  });
  const verdict = gate.migrate({ type: 'resume', topic, to, writes });
  const isHeld = to === 'own' && !mayArrive;
  const why = verdict.granted ? (isHeld ? 'once the new brokers are ready for it' : '') : verdict.reason;
  const wait = deadline(keyFor('transfer', 'migration', topic), LONGEST_PAUSE_MS, observed);
  const back = to === 'own' ? ", or set migrateFrom.stage to 'JOIN'" : '';
  return combine([
    silenceOfTopic(topic, mastersWith(topic, context), context).part,
    wait,
    describeMove(topic, to, `its sends are paused${why && `; ${why}`}`),
    task(`allow writes to ${topic}`, isHeld ? [] : verdict.actions),
    wait.expired && why
      ? blocked(about('topics', topic), `the ordered topic ${topic} takes no sends: ${why}; mend that${back}`)
      : {},
  ]);
}

/** Says why a pause that began now would not end soon, if it would not. */
function planLag(topic: string, context: MigrationContext): { readonly part: PlanPart; readonly reason?: string } {
  const { desired, observed } = context;
  const { offline } = offlineGroupsOf(context);
  const [readers, clients] = [readersOf(topic, context), clientsOfBoth(context)];
  if (!readers || !clients) return { part: {}, reason: 'once its readers are known' };
  if (matchesAny(desired.discard.topics, topic)) return { part: {} };
  const masters = mastersWith(topic, context);
  const connected = clients.consumers.filter(({ topics }) => topics.includes(topic));
  if (readers.length + connected.length === 0) {
    const stored = masters.map((master) => unreadBy('', topic, master, context));
    const reason = 'nobody reads its messages: start a consumer, or add it to discardOnDrain.topics';
    return stored.every((parts) => parts?.length === 0)
      ? { part: {} }
      : { part: untilConsumed(keyFor('drain', topic)), reason };
  }
  const judged = readers
    .filter((reader) => !isDiscarded(desired.discard, reader, topic))
    .map((reader) => {
      const unread = masters.map((master) => unreadBy(reader, topic, master, context));
      const parts = unread.flatMap((list) => list ?? []);
      const lag = unread.includes(undefined) ? Infinity : messagesOf(parts);
      const [watched, standing] = [
        keyFor('readers', topic, reader),
        keyFor('readers', topic, reader, ...parts.map(({ from }) => from)),
      ];
      const isMoving = waitedFor(watched, observed) >= WATCH_MS + waitedFor(standing, observed);
      const willRead = connected.some(({ group }) => group === reader) || offline.has(reader) || isMoving;
      const isNear = lag === 0 || (lag <= MOST_LAG && willRead);
      return { reader, isNear, part: isNear ? {} : combine([untilConsumed(watched), untilConsumed(standing)]) };
    });
  const behind = judged.filter(({ isNear }) => !isNear).map(({ reader }) => reader);
  const cure =
    'if it is offline, start it, or add it to discardOnDrain.consumerGroups, or wait a minute with it in migrateFrom.carryOver';
  return {
    part: combine(judged.map(({ part }) => part)),
    reason: behind.length > 0 ? `once ${some(behind)} has caught up; ${cure}` : undefined,
  };
}
