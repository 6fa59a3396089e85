/** Brings a healthy cluster to where it stands before the change. */
import { needsNoRecord, entryRecordFor } from '../../engine/metadata/catalog';
import { newTopic } from '../../engine/metadata/topics';
import { MINUTE } from '../../engine/state/time';
import { ClusterRef } from '../../model/desired-state';
import { TopicEntry } from '../../model/entries/entries';
import { OWN } from '../../model/records';
import { alikeTopics, publishedTopics, rehearseOneOfEach } from './alike-topics';
import { contentsOf } from '../findings/contents';
import { HealthyCluster } from '../healthy-cluster/healthy-cluster';
import { stoppedSetsOf } from '../healthy-cluster/stopped-sets';
import { rehearse } from './rehearsal';
import { Contents } from '../findings/report';
import { entriesOf, presumedOwners, providedPasswords, Side } from '../reading/side';

export interface Before {
  readonly cluster: HealthyCluster;
  /** The topics that the change moves and that no chart has declared, which are taken to have been made by hand. */
  readonly madeByHand: readonly string[];
  /** What it has, or had when it was stopped. */
  readonly contents: Contents;
}

export async function clusterBefore(ref: ClusterRef, old: Side, current: Side): Promise<Before> {
  const generated = [old, current].flatMap(({ desired }) => (desired?.tls?.generated ? [desired.tls.secretName] : []));
  const cluster = new HealthyCluster(ref, generated);
  const { servers } = cluster;
  cluster.provide([...providedPasswords(old), ...providedPasswords(current)], presumedOwners([old, current]));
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
  // The groups open first, since a topic that is made by hand needs one, and a FIFO topic goes to an open one.
  // Only topics that an application declares too are there from the start, so that the cluster's chart wins them.
  const published = new Set(publishedTopics(old));
  const topics = desired.entries.topics.filter(({ name }) => published.has(name));
  await rehearse(cluster, { ...desired, entries: { ...desired.entries, topics } });
  for (const store of servers.allStores()) store.renew();
  const moved = desired.transfers.filter(({ topic }) => !declares(old, topic));
  for (const { topic, to } of moved) for (const { name } of to) makeByHand(topic, name);
  const alike = alikeTopics(old);
  await rehearseOneOfEach(cluster, desired, alike);
  // A topic that was put beside another has no record yet.
  const lacksRecord = (topic: TopicEntry): boolean =>
    alike.has(topic.name) && !needsNoRecord(entryRecordFor(OWN, topic));
  if (alike.size === 0 || desired.entries.topics.some(lacksRecord)) await rehearse(cluster, desired);

  const moving = (current.desired?.transfers ?? []).filter(
    ({ topic }) => !declares(old, topic) && !declares(current, topic) && !moved.some((one) => one.topic === topic),
  );
  for (const { topic, from } of moving) for (const group of from) makeByHand(topic, group);

  for (const store of servers.allStores()) store.used = store.metadata.topics;
  cluster.api.time += 60 * MINUTE;
  const contents = contentsOf(cluster);
  if (old.desired.stopped) await rehearse(cluster, old.desired);
  return { cluster, madeByHand: moving.map(({ topic }) => topic), contents };
}
