/**
 * A change takes several rounds, and each would go through all its topics. So the planner gets one of those that differ
 * only in name, and the others are put beside it. The preview and the last round have them all.
 */
import { groupBy } from '../model/collections';
import { DesiredState, matchesAny } from '../model/desired-state';
import { limitProblem, TopicEntry } from '../model/entries';
import { subscriptionsOf } from '../model/subscriptions';
import { HealthyCluster } from './model/healthy-cluster';
import { rehearse, Round } from './rehearsal';
import { entriesOf, Side } from './side';

/** For a topic, an earlier one that is changed in the same way. The first of each kind is not in it. */
export type AlikeTopics = ReadonlyMap<string, string>;

const withoutName = (topic: TopicEntry | undefined): string => (topic ? JSON.stringify({ ...topic, name: '' }) : '');

/** The topics that applications declare, and that the cluster's own chart may declare too. */
export const publishedTopics = ({ publications }: Side): string[] =>
  publications.flatMap(({ entries }) => entries.topics.map(({ name }) => name));

/** An application that passes a limit is turned away, and would not be if there were fewer topics. */
function passesLimit(side: Side): boolean {
  if (side.publications.length === 0) return false;
  const topics = entriesOf(side).flatMap((entries) => entries.topics);
  return limitProblem({ topics, consumerGroups: [], users: [] }) !== undefined;
}

/** With no `old`, every topic is new. */
export function alikeTopics(current: Side, old?: Side): AlikeTopics {
  const { desired } = current;
  // A transfer has a time limit, which rounds that are made twice would use up.
  if (!desired || desired.transfers.length > 0 || passesLimit(current)) return new Map();
  const moved = old?.desired?.transfers.map(({ topic }) => topic) ?? [];
  const subscribed = entriesOf(current)
    .flatMap(subscriptionsOf)
    .map(({ topic }) => topic);
  const namedElsewhere = new Set([
    ...moved,
    ...subscribed,
    ...publishedTopics(current),
    ...(old ? publishedTopics(old) : []),
  ]);
  const before = new Map(old?.desired?.entries.topics.map((topic) => [topic.name, topic]));

  const changes = desired.entries.topics.flatMap((topic) => {
    const { name, type } = topic;
    const was = before.get(name);
    // A FIFO topic's name decides its group.
    if (was === topic || type === 'FIFO' || was?.type === 'FIFO' || namedElsewhere.has(name)) return [];
    const [from, to] = [withoutName(was), withoutName(topic)];
    return from === to ? [] : [{ name, change: `${from} ${to} ${matchesAny(desired.discard.topics, name)}` }];
  });
  const alike = new Map<string, string>();
  for (const [first, ...others] of groupBy(changes, ({ change }) => change).values())
    for (const { name } of others) alike.set(name, first?.name ?? name);
  return alike;
}

export function withoutAlike(desired: DesiredState, alike: AlikeTopics): DesiredState {
  const topics = desired.entries.topics.filter(({ name }) => !alike.has(name));
  return { ...desired, entries: { ...desired.entries, topics } };
}

export async function rehearseOneOfEach(
  cluster: HealthyCluster,
  desired: DesiredState,
  alike: AlikeTopics,
): Promise<readonly Round[]> {
  if (alike.size === 0) return [];
  for (const store of cluster.servers.allStores()) store.delete('topics', [...alike.keys()]);
  const { rounds } = await rehearse(cluster, withoutAlike(desired, alike));
  for (const store of cluster.servers.allStores()) store.copyTopics(alike);
  return rounds;
}
