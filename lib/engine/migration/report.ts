/** What the user is told of the old cluster and of its clients. */
import { isDiscarded, matchesAny } from '../../model/desired-state';
import { INNER_USER_PREFIX } from '../../model/entries/entry-names';
import { PROXY_TOPIC } from '../../model/entries/system-entries';
import { Clients, ConnectedConsumer, INNER_PRODUCERS } from '../../remoting/clients';
import { groupBy } from '../../support/collections';
import { clipped, count, some } from '../../support/text';
import { combine, PlanPart } from '../plan/plan';
import { listsMasterOf } from '../safety/migration';
import { isCarriedOver } from '../state/migration-backlog';
import {
  clientsOf,
  clientsOfBoth,
  ownMastersOf,
  ownNameServersOf,
  usersOfOldNameServers,
} from '../state/migration-clients';
import { isRetryTopic, MigrationContext, say } from './context';
import { Readers } from './entries';
import { isOnlyOnOld, sentenceOn } from './obstacles';
import { oldUsersOf, usersWhoCannotSendRetries } from './users';

export const describeConsumers = (consumers: readonly ConnectedConsumer[]): string[] =>
  [...groupBy(consumers, ({ group }) => group)].map(
    ([group, instances]) =>
      `${group} (${some(
        instances.map(({ clientId }) => clientId),
        3,
      )})`,
  );

export function describeOldCluster(context: MigrationContext): PlanPart {
  const { declared, old, masters, topics, consumerGroups } = context.migration;
  const stage = `migrateFrom is at ${declared.stage}`;
  if (masters.length === 0) return say(`${stage}, and no old broker answers`);
  const versions = [
    ...new Set(masters.map(({ version, acl }) => `${version}${acl === 'none' ? '' : ` with ACL ${acl}`}`)),
  ];
  const amounts = [
    `${count(masters.length, 'broker group')} (${some(masters.map(({ group }) => group))})`,
    count([...topics.keys()].filter((topic) => !isRetryTopic(topic)).length, 'topic'),
    count(consumerGroups.size, 'consumer group'),
    count(oldUsersOf(context).accounts.size, 'user'),
  ];
  return say(
    clipped(`${stage}; the old cluster ${old.cluster} runs RocketMQ ${some(versions)}, and has ${amounts.join(', ')}`),
  );
}

/** Proxies leave their topic on the brokers, and log in to them with a user that is not copied if this library made it. */
function describeOldProxy({ migration: { masters } }: MigrationContext): string[] {
  if (!masters.some(({ metadata }) => metadata.topics.has(PROXY_TOPIC))) return [];
  const users = masters.flatMap(({ accounts }) => [...(accounts?.keys() ?? [])]);
  return [
    users.some((name) => name.startsWith(INNER_USER_PREFIX))
      ? "the old cluster's proxy has no login on the new brokers; connect its clients to the name servers, or they miss what is sent there, and their sends fail in DRAIN"
      : "the old cluster's proxy hides its clients, so nothing shows whether they read in order, broadcast or have moved; see that it reaches the new brokers",
  ];
}

/** What the user should know before the old brokers close, and what the engine cannot decide for them. */
export function describeDoubts(clients: Clients, readers: Readers, context: MigrationContext): PlanPart {
  const { migration, desired } = context;
  const online = new Set(clients.consumers.map(({ group }) => group));
  const isDecided = (group: string): boolean =>
    isCarriedOver(group, context) || matchesAny(desired.discard.consumerGroups, group);
  const picking = clients.consumers.filter(({ topics }) => topics.length === 0);
  const reading = [...migration.topics.keys()].flatMap((topic) =>
    isRetryTopic(topic) ? [] : readers.withOffsets(topic),
  );
  const isLeft = (topic: string, group: string): boolean =>
    online.has(group) &&
    !picking.some((one) => one.group === group) &&
    !isDiscarded(desired.discard, group, topic) &&
    !readers.connected.get(topic)?.some((one) => one.group === group);
  const abandoned = [...migration.topics.keys()].flatMap((topic) =>
    isRetryTopic(topic)
      ? []
      : readers.withOffsets(topic).flatMap((group) => (isLeft(topic, group) ? [`'${group}@${topic}'`] : [])),
  );
  const greeted = migration.memory.isJoined ? clientsOf(ownMastersOf(context), context)?.producers : undefined;
  const only = (key: Parameters<typeof isOnlyOnOld>[0], text: string): string[] =>
    isOnlyOnOld(key, context) ? [text] : [];
  return combine(
    [
      ...sentenceOn(
        reading.filter((group) => !online.has(group) && !isDecided(group)),
        (list) =>
          `no consumer of ${list} is connected, so nothing shows whether it reads in order; DRAIN waits for its messages, unless it is in migrateFrom.carryOver or discardOnDrain.consumerGroups`,
      ),
      ...sentenceOn(
        describeConsumers(clients.consumers.filter(({ nameServers }) => !nameServers)),
        (list) => `${list} does not tell whether it reads in order, nor which name servers it uses`,
      ),
      ...sentenceOn(
        describeConsumers(picking),
        (list) =>
          `${list} picks its own queues, and reads the new ones only if it looks for them; see that it does, and declare each topic that it reads in order with type 'FIFO'`,
      ),
      ...describeOldProxy(context),
      ...sentenceOn(
        greeted ? clients.producers.filter((id) => !greeted.includes(id)) : [],
        (list) =>
          `the producer ${list} has not connected to the new brokers; see that it can, or its sends fail in DRAIN`,
      ),
      ...sentenceOn(
        abandoned,
        (list) =>
          `a connected consumer group has offsets in a topic that it does not subscribe to, and DRAIN waits for those; add ${list} to discardOnDrain.consumerGroups`,
      ),
      ...sentenceOn(
        usersWhoCannotSendRetries(context),
        (list) =>
          `in DRAIN the consumers of ${list} retry the old brokers' messages in memory, so one that always fails holds it up; if that happens, let the user subscribe to the group ${INNER_PRODUCERS}`,
      ),
      ...only(
        'autoCreateTopicEnable',
        "the old brokers make a topic at its first send, and this cluster's do not; declare new topics from DRAIN on",
      ),
      ...only(
        'autoCreateSubscriptionGroup',
        "the old brokers make a consumer group at its first use, and this cluster's do not; declare new ones",
      ),
      ...only(
        'traceTopicEnable',
        'the old brokers keep message traces, and this cluster keeps none; set tracing if you need them',
      ),
      ...(desired.proxies ? ["keep clients off this cluster's proxy until the old brokers have been stopped"] : []),
    ].map(say),
  );
}

/** Says where clients stand with the move to this cluster's name servers. `isDrained` is true once no old broker is needed. */
export function describeRepointing(isDrained: boolean, context: MigrationContext): PlanPart {
  const { migration, observed } = context;
  const clients = clientsOfBoth(context);
  const own = ownNameServersOf(context).join(';');
  // A group whose master does not answer the engine may be serving clients all the same.
  const unlisted = migration.groups.filter(({ name }) =>
    [...observed.nameServers.values()].some(({ value }) => value && !listsMasterOf(name, value)),
  );
  return combine(
    [
      ...(isDrained
        ? [
            `the old brokers hold nothing unread, and can be stopped; then give every client ${own}, and stop the old name servers`,
          ]
        : sentenceOn(
            unlisted.map(({ name }) => name),
            (list) => `this cluster's name servers do not list ${list} yet, so leave clients on the old ones`,
          )),
      ...sentenceOn(
        clients ? describeConsumers(usersOfOldNameServers(clients, context)) : [],
        (list) => `these consumers still use the old name servers: ${list}; producers do not tell which they use`,
      ),
    ].map(say),
  );
}
