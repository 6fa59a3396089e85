/** Opens the topics that are withheld on this cluster, once their consumers are ready for more queues. */
import { ConnectedConsumer } from '../../remoting/clients';
import { count, some } from '../../support/text';
import { MetadataContext } from '../metadata/context';
import { keyFor } from '../plan/keys';
import { combine, PlanPart, step, task } from '../plan/plan';
import { about, blocked } from '../plan/problems';
import { lacking } from '../safety/migration';
import { Member } from '../state/group-view';
import { isRouted } from '../state/migration';
import { clientsOf, idOf, ownMastersOf } from '../state/migration-clients';
import { routeDelay } from '../state/route-delay';
import { deadline, MINUTE } from '../state/time';
import { withheldOn } from '../state/withheld';
import { isRetryTopic, MigrationContext, movesInOrder, released } from './context';
import { Readers } from './entries';

/** How much longer than it should a consumer may take to connect, before the user is told. */
const PATIENCE_MS = 2 * MINUTE;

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

/** How far one topic's consumers are with finding this cluster's brokers. */
interface Finding {
  readonly topic: string;
  readonly isReady: boolean;
  /** The consumers that have had the time to connect, and have not. */
  readonly strangers: readonly ConnectedConsumer[];
  readonly wait: PlanPart;
}

export function planOpening(readers: Readers, isHeld: (topic: string) => boolean, context: MigrationContext): Opening {
  const { migration, groups } = context;
  const withheld = new Set(
    groups.flatMap(({ open, holders }) => (open ? holders.flatMap(({ metadata }) => withheldOn(metadata)) : [])),
  );
  if (withheld.size === 0) return { part: {}, ready: withheld };
  const masters = ownMastersOf(context);
  const isListed =
    migration.memory.isJoined && masters.every((master) => lacking(master, migration.old.nameServers).length === 0);
  const connected = new Map(masters.map((one) => [one, new Set(clientsOf([one], context)?.consumers.map(idOf))]));
  const findings = [...withheld].flatMap((topic) => {
    const consumers = isRetryTopic(topic) ? [] : (readers.connected.get(topic) ?? []);
    const canBeFound = consumers.length === 0 || (isListed && isRouted(migration, topic));
    return migration.topics.has(topic) && (isHeld(topic) || !canBeFound)
      ? []
      : [findingOf(topic, consumers, connected, context)];
  });
  const ready = new Set(findings.filter(({ isReady }) => isReady).map(({ topic }) => topic));
  const waiting = [...withheld].filter((topic) => !ready.has(topic) && !movesInOrder(topic, context));
  const why = `once their consumers have found the new brokers: ${some(waiting)}`;
  const strangers = new Map(findings.flatMap((one) => one.strangers).map((one) => [idOf(one), one]));
  return {
    part: combine([
      ...findings.map(({ wait }) => wait),
      planRelease((topic) => ready.has(topic) && !movesInOrder(topic, context), context),
      waiting.length > 0
        ? step('change', `allow writes to ${count(waiting.length, 'topic')} on the new brokers`, why)
        : {},
      planStrangers([...strangers.values()], context),
    ]),
    ready,
  };
}

/** `connected` has the ids of the consumers that each master knows. */
function findingOf(
  topic: string,
  consumers: readonly ConnectedConsumer[],
  connected: ReadonlyMap<Member, ReadonlySet<string>>,
  context: MigrationContext,
): Finding {
  const { desired, observed } = context;
  const masters = [...connected.keys()].filter(({ metadata }) => metadata.topics.has(topic));
  const absent = consumers.filter((one) => masters.some((master) => !connected.get(master)?.has(idOf(one))));
  // An ordered topic's pause is longer than the wait below, so it needs only the connections.
  if (absent.length === 0 && (consumers.length === 0 || movesInOrder(topic, context)))
    return { topic, isReady: true, strangers: [], wait: {} };
  // Consumers must find each of the topic's masters, so the wait begins again when one comes back.
  const wait = deadline(
    keyFor('consumersFind', 'migration', topic, ...masters.map(({ pod }) => pod)),
    routeDelay(desired),
    observed,
  );
  return { topic, isReady: wait.expired && absent.length === 0, strangers: wait.expired ? absent : [], wait };
}

function planStrangers(strangers: readonly ConnectedConsumer[], { observed }: MigrationContext): PlanPart {
  if (strangers.length === 0) return {};
  const wait = deadline(keyFor('readers', 'migration'), PATIENCE_MS, observed);
  const names = some(strangers.map(({ group, clientId }) => `${clientId} of ${group}`));
  const text = `the consumer ${names} has not connected to the new brokers, so its topics take no writes there; see that it reaches them, and that its login may`;
  return combine([wait, wait.expired ? blocked(about('task'), text) : {}]);
}
