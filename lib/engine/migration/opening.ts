/** Opens the topics that are withheld on this cluster, once their consumers are ready for more queues. */
import { ConnectedConsumer } from '../../remoting/clients';
import { count, some } from '../../support/text';
import { MetadataContext } from '../metadata/context';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step, task } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { lacking } from '../safety/migration';
import { isRouted } from '../state/migration';
import { clientsOf, idOf, ownMastersOf } from '../state/migration-clients';
import { routeDelay } from '../state/route-delay';
import { deadline, MINUTE, underWay, waitedFor } from '../state/time';
import { withheldOn } from '../state/withheld';
import { isRetryTopic, MigrationContext, movesInOrder, released } from './context';
import { Readers } from './entries';

/** A consumer finds a broker within 30 s, and greets it within 30 s more. */
const CONNECTING_MS = 3 * MINUTE;

/** Gives these withheld topics their writes back, on every broker of this cluster. */
export function planRelease(mayOpen: (topic: string) => boolean, context: MetadataContext): PlanPart {
  const writes = context.groups.flatMap(({ open, holders }) =>
    (open ? holders : []).flatMap(({ pod, metadata }) => {
      const topics = withheldOn(metadata)
        .filter(mayOpen)
        .flatMap((name) => metadata.topics.get(name) ?? [])
        .map((topic) => released(topic, context));
      return topics.length > 0 ? [{ type: 'putTopics', pod, topics } as const] : [];
    }),
  );
  if (writes.length === 0) return {};
  const names = [...new Set(writes.flatMap(({ topics }) => topics.map(({ topicName }) => topicName)))];
  return combine([
    step('change', `allow writes to ${count(names.length, 'topic')} on the new brokers`, some(names)),
    ...writes.map((write) => task(`allow writes to ${some(names, 2)} on ${write.pod}`, [write])),
  ]);
}

export interface Opening {
  readonly part: PlanPart;
  /** The withheld topics whose readers all have offsets, and whose consumers have found the new brokers. */
  readonly ready: ReadonlySet<string>;
}

export function planOpening(readers: Readers, isHeld: (topic: string) => boolean, context: MigrationContext): Opening {
  const { migration, groups, desired, observed } = context;
  const withheld = new Set(
    groups.flatMap(({ open, holders }) => (open ? holders.flatMap(({ metadata }) => withheldOn(metadata)) : [])),
  );
  if (withheld.size === 0) return { part: {}, ready: withheld };
  const masters = ownMastersOf(context);
  const isListed =
    migration.memory.isJoined && masters.every((master) => lacking(master, migration.old.nameServers).length === 0);
  const greeted = new Map(masters.map((one) => [one, new Set(clientsOf([one], context)?.consumers.map(idOf))]));
  const [waits, ready, strangers] = [[] as PlanPart[], new Set<string>(), new Map<string, ConnectedConsumer>()];
  for (const topic of withheld) {
    const consumers = isRetryTopic(topic) ? [] : (readers.connected.get(topic) ?? []);
    if (
      migration.topics.has(topic) &&
      (isHeld(topic) || (consumers.length > 0 && !(isListed && isRouted(migration, topic))))
    )
      continue;
    // Consumers must find each of the topic's masters, so the wait begins again when one comes back.
    const having = masters.filter(({ metadata }) => metadata.topics.has(topic));
    const key = keyFor('consumersFind', 'migration', topic, ...having.map(({ pod }) => pod));
    const absent = consumers.filter((one) => having.some((master) => !greeted.get(master)?.has(idOf(one))));
    const hasWaited = consumers.length === 0 || waitedFor(key, observed) >= routeDelay(desired);
    if (hasWaited) for (const one of absent) strangers.set(idOf(one), one);
    if (hasWaited && absent.length === 0) ready.add(topic);
    // An ordered topic's pause is longer than this wait, so only the greeting counts for it.
    else if (absent.length === 0 && movesInOrder(topic, context)) ready.add(topic);
    if (consumers.length > 0 && (absent.length > 0 || !movesInOrder(topic, context)))
      waits.push(hasWaited ? deadline(key, 0, observed) : underWay(key));
  }
  const waiting = [...withheld].filter((topic) => !ready.has(topic) && !movesInOrder(topic, context));
  const why = `once their consumers have found the new brokers: ${some(waiting)}`;
  return {
    part: combine([
      ...waits,
      planRelease((topic) => ready.has(topic) && !movesInOrder(topic, context), context),
      waiting.length > 0
        ? step('change', `allow writes to ${count(waiting.length, 'topic')} on the new brokers`, why)
        : {},
      planStrangers([...strangers.values()], context),
    ]),
    ready,
  };
}

function planStrangers(strangers: readonly ConnectedConsumer[], { observed }: MigrationContext): PlanPart {
  if (strangers.length === 0) return {};
  const wait = deadline(keyFor('readers', 'migration'), CONNECTING_MS - MINUTE, observed);
  const names = some(strangers.map(({ group, clientId }) => `${clientId} of ${group}`));
  const text = `the consumer ${names} has not connected to the new brokers, so its topics take no writes there; see that it reaches them, and that its login may`;
  return combine([wait, wait.expired ? blocked(about('task'), text) : {}]);
}
