/** Brings a healthy cluster to where it stands before the change. */
import { newTopic } from '../engine/metadata/topics';
import { MINUTE } from '../engine/state/time';
import { groupBy } from '../model/collections';
import { ClusterRef, DesiredState } from '../model/desired-state';
import { TopicEntry } from '../model/entries';
import { contentsOf } from './contents';
import { HealthyCluster } from './model/healthy-cluster';
import { stoppedSetsOf } from './model/stopped-sets';
import { rehearse } from './rehearsal';
import { Contents } from './report';
import { entriesOf, providedPasswords, Side } from './side';

export interface Before {
  readonly cluster: HealthyCluster;
  /** The topics that the change moves and that no chart has declared, which are taken to have been made by hand. */
  readonly madeByHand: readonly string[];
  /** What it has, or had when it was stopped. */
  readonly contents: Contents;
}

export async function clusterBefore(ref: ClusterRef, old: Side, current: Side): Promise<Before> {
  const cluster = new HealthyCluster(ref);
  const { servers } = cluster;
  cluster.provide([...providedPasswords(old), ...providedPasswords(current)]);
  cluster.apply(old.objects);
  if (!old.desired) return { cluster, madeByHand: [], contents: contentsOf(cluster) };
  // A stopped cluster is taken to have run as it is declared.
  const desired = { ...old.desired, stopped: false };
  if (old.desired.stopped) cluster.apply(stoppedSetsOf(desired));

  const declares = (side: Side, topic: string): boolean =>
    entriesOf(side).some(({ topics }) => topics.some(({ name }) => name === topic));
  const makeByHand = (topic: string, group: string): void =>
    servers.storeOf(group).putTopics([newTopic(topic, { read: 1, write: 1, perm: 6 })]);

  servers.addNeighbours(desired);
  await open(cluster, desired);
  const moved = desired.transfers.filter(({ topic }) => !declares(old, topic));
  for (const { topic, to } of moved) for (const { name } of to) makeByHand(topic, name);
  await rehearse(cluster, desired);

  const moving = (current.desired?.transfers ?? []).filter(
    ({ topic }) => !declares(old, topic) && !declares(current, topic) && !moved.some((one) => one.topic === topic),
  );
  for (const { topic, from } of moving) for (const group of from) makeByHand(topic, group);

  for (const store of servers.liveStores()) store.used = store.metadata.topics;
  cluster.api.time += 60 * MINUTE;
  const contents = contentsOf(cluster);
  if (old.desired.stopped) await rehearse(cluster, old.desired);
  return { cluster, madeByHand: moving.map(({ topic }) => topic), contents };
}

/**
 * Opening takes several rounds, and each would go through all the topics. So the planner gets one of those that differ
 * only in name, and the others are put beside it. It checks them all afterwards.
 */
async function open(cluster: HealthyCluster, desired: DesiredState): Promise<void> {
  const placeGoesByName = ({ name, type }: TopicEntry): boolean =>
    type === 'FIFO' || desired.transfers.some(({ topic }) => topic === name);
  const plain = desired.entries.topics.filter((topic) => !placeGoesByName(topic));
  const alike = [...groupBy(plain, (topic) => JSON.stringify({ ...topic, name: '' })).values()];
  const topics = alike.flatMap((list) => list.slice(0, 1));
  await rehearse(cluster, { ...desired, entries: { ...desired.entries, topics } });
  const names = alike.map((list) => list.map(({ name }) => name));
  for (const store of cluster.servers.liveStores()) store.copyTopics(names);
}
