/** What stands in the way of a migration, each with its cure. */
import { matchesAny } from '../../model/desired-state';
import { SETTINGS_THAT_CLIENTS_USE } from '../../model/migration';
import { delayLevelsOf } from '../../model/servers/retention';
import { Clients } from '../../remoting/clients';
import { clipped, count, some } from '../../support/text';
import { takesWrites } from '../state/closed-topics';
import { isInKubernetes, nameServerListOf } from '../state/migration';
import { ownMastersOf, ownNameServerTest } from '../state/migration-clients';
import { OldBroker } from '../state/observed';
import { isOrdered } from '../state/topics';
import { isRetryTopic, MigrationContext } from './context';

export const sentenceOn = (names: Iterable<string>, text: (list: string) => string): string[] => {
  const list = [...new Set(names)].map((name) => clipped(name, 200));
  return list.length > 0 ? [text(some(list, 8))] : [];
};

/** With one of these, the two clusters cannot even be told apart. */
export function clashesOf({ desired, migration }: MigrationContext): string[] {
  const { old, memory, declared } = migration;
  const own = new Set(desired.groups.map(({ name }) => name));
  const isOther =
    memory.isJoined && memory.cluster !== undefined && (declared.clusterName ?? memory.cluster) !== memory.cluster;
  return [
    ...sentenceOn(
      isOther ? [memory.cluster ?? ''] : [],
      (name) =>
        `a migration from ${name} is under way; put migrateFrom.clusterName back, and finish that or take it BACK`,
    ),
    ...sentenceOn(
      old.cluster === desired.cluster ? [desired.cluster] : [],
      (name) =>
        `the old cluster is named ${name} too, so deleting a route would hit both; give this cluster another name`,
    ),
    ...sentenceOn(
      [...old.nameServers.values()]
        .flatMap(({ value = [] }) => value)
        .filter(({ cluster, group }) => cluster !== desired.cluster && own.has(group))
        .map(({ group }) => group),
      (names) =>
        `the old name servers already know the broker name ${names}, and two masters of one name replace each other; give this cluster's groups other names`,
    ),
  ];
}

export function obstaclesOf(clients: Clients, context: MigrationContext): string[] {
  return [
    ...ofNetwork(clients, context),
    ...ofOrder(clients, context),
    ...ofBroadcasts(clients, context),
    ...context.migration.masters.flatMap((master) => ofSettings(master, context)),
    ...ofTopics(context),
  ].filter((text, i, all) => all.indexOf(text) === i);
}

function ofNetwork({ consumers, producers }: Clients, context: MigrationContext): string[] {
  const { declared, masters, memory } = context.migration;
  const reachesPods = declared.isReachable || isInKubernetes(context.migration);
  const hosts = [...consumers.map(({ clientId }) => clientId), ...producers].map((id) => id.split('@')[0] ?? id);
  const isOwn = ownNameServerTest(context);
  const isOld = (address: string): boolean =>
    declared.nameServers.includes(address) || !(isOwn(address) || memory.addedNameServers.includes(address));
  const longest = masters
    .map((master) => [...new Set(nameServerListOf(master))].filter(isOld))
    .reduce((a, b) => (b.length > a.length ? b : a), []);
  return [
    ...sentenceOn(
      reachesPods ? [] : hosts,
      (list) =>
        `the clients at ${list} may not reach the new brokers, which only Kubernetes' own network can; set externalAccess, or migrateFrom.clientsReachPods if they run there`,
    ),
    ...sentenceOn(
      longest.length > declared.nameServers.length ? longest : [],
      (list) =>
        `the old brokers register with ${list}, and migrateFrom.nameServers has only ${count(declared.nameServers.length, 'address')}; list them all, or their clients will not find the new brokers`,
    ),
  ];
}

/** The old topics that show a sign of order, and that the chart says nothing about. */
export function undeclaredOrderedTopics({ consumers }: Clients, context: MigrationContext): Set<string> {
  const { migration, catalog } = context;
  const { topics, consumerGroups, declared } = migration;
  const isOrderly = (group: string): boolean => consumerGroups.get(group)?.consumeMessageOrderly === true;
  // A consumer that does not tell may read in order. That matters only until its topics have opened here.
  const hasOpened = (topic: string): boolean =>
    migration.memory.isJoined && ownMastersOf(context).some(({ metadata }) => takesWrites(metadata.topics.get(topic)));
  const read = consumers.flatMap((one) => {
    if (one.isOrderly || isOrderly(one.group)) return one.topics;
    return one.isOrderly === undefined ? one.topics.filter((topic) => !hasOpened(topic)) : [];
  });
  const marked = [...topics.values()].filter(isOrdered).map(({ topicName }) => topicName);
  const isSaid = (topic: string): boolean =>
    catalog.topics.get(topic)?.entry.type === 'FIFO' || matchesAny(declared.unorderedTopics, topic);
  return new Set([...marked, ...read].filter((topic) => topics.has(topic) && !isRetryTopic(topic) && !isSaid(topic)));
}

function ofOrder(clients: Clients, context: MigrationContext): string[] {
  return [
    ...sentenceOn(
      undeclaredOrderedTopics(clients, context),
      (list) =>
        `${list} is read in order, or by a consumer that does not tell, and more queues would move its keys; declare it with type 'FIFO', and its sends pause for about a minute in DRAIN, or add it to migrateFrom.unorderedTopics`,
    ),
    ...sentenceOn(
      context.migration.old.topicsWithFixedRoutes.filter((topic) => context.migration.topics.has(topic)),
      (list) =>
        `producers of ${list} send to the brokers in the name servers' ORDER_TOPIC_CONFIG, even to closed ones; stop them, let consumers finish, and delete that entry with mqadmin deleteKvConfig`,
    ),
  ];
}

function ofBroadcasts({ consumers }: Clients, { migration, catalog }: MigrationContext): string[] {
  const groups = consumers.filter(({ isBroadcast }) => isBroadcast).map(({ group }) => group);
  const known = groups.filter((group) => migration.consumerGroups.has(group));
  return [
    ...sentenceOn(
      known.filter((group) => !matchesAny(migration.declared.broadcastGroups, group)),
      (list) =>
        `${list} broadcasts, so an instance that is down when new queues open skips their first messages; keep all of them running, and add it to migrateFrom.broadcastGroups`,
    ),
    ...sentenceOn(
      known.filter((group) => catalog.consumerGroups.get(group)?.entry.broadcast === false),
      (list) => `${list} broadcasts, and the new brokers would turn it away; declare it with broadcast: true`,
    ),
  ];
}

type Setting = keyof typeof SETTINGS_THAT_CLIENTS_USE;

function valuesOf(key: Setting, { config }: OldBroker, { migration }: MigrationContext): [old: string, own: string] {
  const tidy = (value: string | undefined): string =>
    clipped((value || SETTINGS_THAT_CLIENTS_USE[key]).replace(/\s+/g, ' '));
  return [tidy(config.get(key)), tidy(migration.declared.settings[key])];
}

export const isOnlyOnOld = (key: Setting, context: MigrationContext): boolean =>
  context.migration.masters.some((master) => valuesOf(key, master, context).join() === 'true,false');

export const areSameLevels = (a: string, b: string): boolean =>
  delayLevelsOf(() => a).join() === delayLevelsOf(() => b).join();

function ofSettings(master: OldBroker, context: MigrationContext): string[] {
  const [oldLevels, ownLevels] = valuesOf('messageDelayLevel', master, context);
  const [oldSize, ownSize] = valuesOf('maxMessageSize', master, context);
  const permission = master.config.get('brokerPermission');
  return [
    !areSameLevels(oldLevels, ownLevels) &&
      `the old brokers' delay levels are '${oldLevels}' and this cluster's are '${ownLevels}', and clients send only a level's number; set delayLevels to the old ones`,
    Number(oldSize) > Number(ownSize) &&
      `the old brokers take messages of ${oldSize} bytes, and this cluster's only ${ownSize}; raise brokers.config.maxMessageSize`,
    isOnlyOnOld('enablePropertyFilter', context) &&
      "the old brokers filter by SQL92, and this cluster's would turn such consumers away; set brokers.config.enablePropertyFilter",
    !/^[456]$/.test(permission) &&
      `the old broker ${master.server} has brokerPermission ${clipped(permission)}, which BACK could not restore; set it to 6, or to 4`,
  ].filter((text) => text !== false);
}

function ofTopics({ migration, observed, desired }: MigrationContext): string[] {
  const isKept = (topic: string): boolean =>
    takesWrites(migration.topics.get(topic)) && !matchesAny(desired.discard.topics, topic);
  return [
    ...sentenceOn(
      migration.masters.flatMap(({ metadata }) => [...metadata.mapped]).filter(isKept),
      (list) =>
        `the static topic ${list} is mapped onto the old brokers; move it by hand, and add it to discardOnDrain.topics`,
    ),
    ...[...observed.history.rejections]
      .filter(([topic]) => isKept(topic))
      .map(
        ([topic, { remark }]) =>
          `the new brokers turn topic ${topic} away (${clipped(remark)}); declare it as they take it, or add it to discardOnDrain.topics`,
      ),
  ];
}

/** The topics that a proxy would refuse some messages of. Undefined until that has been read. */
export function mistypedTopics({ migration, inquiry, catalog }: MigrationContext): string[] | undefined {
  const samples = migration.masters.map(({ server }) => inquiry.get('messageTypes', server));
  if (!samples.every((sample) => sample !== undefined)) return undefined;
  const topics = new Set(samples.flatMap((sample) => [...sample.keys()]));
  return [...topics].flatMap((topic) => {
    const types = [...new Set(samples.flatMap((sample) => [...(sample.get(topic) ?? [])]))].sort();
    const old = migration.topics.get(topic);
    const type = catalog.topics.get(topic)?.entry.type ?? old?.attributes?.['message.type'];
    const isFine = !old || type === 'MIXED' || types.every((one) => one === type);
    return isFine ? [] : [`${topic} (${types.join(' and ')})`];
  });
}
