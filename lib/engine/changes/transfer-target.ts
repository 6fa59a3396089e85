/** The groups that a topic is moved to, which may be another cluster's. */
import { Transfer } from '../../model/desired-state';
import { retryTopic } from '../../model/entries/entries';
import { TopicConfig } from '../../remoting/broker-metadata';
import { MetadataContext } from '../metadata/context';
import { clearRoutes } from '../metadata/routes';
import { newTopic } from '../metadata/topics';
import { BrokerWrites } from '../metadata/writes';
import { Action } from '../plan/actions';
import { hasDiskSpace } from '../safety/checks';
import { takesWrites } from '../state/closed-topics';
import { isWritable, Member, nameServersLacking } from '../state/group-view';
import { missingOffsets } from '../state/queues';
import { refusesSends } from '../state/send-stop';

/** Each target group's members that answer, master first. Undefined unless every one of the groups takes writes. */
export function targetsOf({ to }: Transfer, { observed, groups, gate }: MetadataContext): Member[][] | undefined {
  const targets = to.map(({ name, pods }) => {
    const own = groups.find((group) => group.name === name && group.pods.some((pod) => pods.includes(pod)));
    if (own) return gate.restrictions.serves(own) ? [...own.members] : undefined;
    const members = pods
      .flatMap((pod) => observed.neighbours.get(pod)?.value ?? [])
      .sort((a, b) => Number(b.isMaster) - Number(a.isMaster));
    const [master] = members;
    if (!master?.isMaster || members.length < pods.length) return undefined;
    const isOpen = isWritable(master) && !refusesSends(master) && hasDiskSpace(master);
    return isOpen && nameServersLacking([master], observed).length === 0 ? members : undefined;
  });
  return targets.every((members) => members !== undefined) ? targets : undefined;
}

/**
 * The writes that give one member of a target group the topic, its consumer groups and their offsets. Undefined until
 * that member's offsets have been read.
 */
export function arrivalOn(
  { pod, metadata }: Member,
  config: TopicConfig,
  readers: readonly string[],
  sources: readonly Member[],
  { inquiry }: MetadataContext,
): Action[] | undefined {
  const { topicName, readQueueNums } = config;
  const writes = new BrokerWrites();
  const consumerGroups = readers.flatMap((name) =>
    sources.flatMap((source) => source.metadata.groups.get(name) ?? []).slice(0, 1),
  );
  const names = consumerGroups.map(({ groupName }) => groupName);
  writes.groups.push(...consumerGroups.filter(({ groupName }) => !metadata.groups.has(groupName)));
  for (const topic of names.map(retryTopic))
    if (!metadata.topics.has(topic)) writes.topics.push(newTopic(topic, { read: 1, write: 1, perm: 6 }));

  // A replica needs the offsets too, since it may be elected before it has copied its master's.
  const stored = inquiry.get('offsets', pod);
  if (!stored) return undefined;
  const has = metadata.topics.get(topicName);
  const offsets = missingOffsets(topicName, names, has?.readQueueNums ?? readQueueNums, stored.get(topicName));
  const mustOpen = !has || (!takesWrites(has) && takesWrites(config));
  if (mustOpen) writes.putTopic(has ? { ...config, attributes: {} } : config, has !== undefined, offsets);
  else writes.offsets.push(...offsets);
  return writes.actions(pod);
}

export function reroute(topic: string, targets: readonly Member[][], context: MetadataContext): Action[] {
  const own = context.groups.flatMap(({ master }) => master ?? []);
  const keepers = new Map(
    [...own, ...targets.flatMap((members) => members.slice(0, 1))]
      .filter(({ metadata }) => metadata.topics.has(topic))
      .map((master) => [master.pod, master]),
  );
  return clearRoutes([topic], [...keepers.values()], context);
}
