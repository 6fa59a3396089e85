/**
 * A change takes several rounds, and each would go through all its topics. So the planner gets one of those that differ
 * only in name, and the others are put beside it. It checks them all afterwards.
 */
import { groupBy } from '../model/collections';
import { DesiredState } from '../model/desired-state';
import { TopicEntry } from '../model/entries';
import { HealthyCluster } from './model/healthy-cluster';
import { rehearse, Round } from './rehearsal';
import { Side } from './side';

/** For a topic, an earlier one that is changed in the same way. The first of each kind is not in it. */
export type AlikeTopics = ReadonlyMap<string, string>;

const withoutName = (topic: TopicEntry | undefined): string => (topic ? JSON.stringify({ ...topic, name: '' }) : '');

/** With no `old`, every topic is new. */
export function alikeTopics(current: Side, old?: Side): AlikeTopics {
  const sides = old ? [old, current] : [current];
  const moved = sides.flatMap(({ desired }) => desired?.transfers ?? []).map(({ topic }) => topic);
  const published = sides.flatMap(({ publications }) => publications).flatMap(({ entries }) => entries.topics);
  const namedElsewhere = new Set([...moved, ...published.map(({ name }) => name)]);
  const before = new Map(old?.desired?.entries.topics.map((topic) => [topic.name, topic]));

  const changes = (current.desired?.entries.topics ?? []).flatMap((topic) => {
    const { name, type } = topic;
    const was = before.get(name);
    // A FIFO topic's name decides its group.
    if (type === 'FIFO' || was?.type === 'FIFO' || namedElsewhere.has(name)) return [];
    const [from, to] = [withoutName(was), withoutName(topic)];
    return from === to ? [] : [{ name, change: from + to }];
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
