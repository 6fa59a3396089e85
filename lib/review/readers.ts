/** Sees all charts together: what a change in one leaves behind for the users and consumer groups of another. */
import { namedIn } from '../engine/metadata/entry-risks';
import { Loss } from '../engine/plan/risks';
import { groupBy } from '../support/collections';
import { OWN } from '../model/records';
import { Subscription, subscriptionKey, subscriptionsOf } from '../model/entries/subscriptions';
import { isSystemTopic } from '../model/entries/system-entries';
import { some } from '../support/text';
import { undeclared } from './entries';
import { Review } from './report';
import { Version } from './shipped';

interface Reader extends Subscription {
  readonly owner: string;
}

function readersOf({ users, consumerGroups }: Version): Map<string, Reader> {
  const declarations = [
    ...[...users.values()].map(({ owner, entry }) => ({ owner, users: [entry], consumerGroups: [] })),
    ...[...consumerGroups.values()].map(({ owner, entry }) => ({ owner, users: [], consumerGroups: [entry] })),
  ];
  const readers = declarations.flatMap((one) => subscriptionsOf(one).map((pair) => ({ ...pair, owner: one.owner })));
  return new Map(readers.map((reader) => [subscriptionKey(reader), reader]));
}

const groupOf = ({ group, owner }: Reader): ReturnType<typeof namedIn> =>
  namedIn({ kind: 'consumerGroups', name: group, owner });

export function reviewReaders(old: Version, current: Version): Partial<Review> {
  const [before, after] = [readersOf(old), readersOf(current)];
  const gone = new Map(undeclared('topics', old, current).map((topic) => [topic.name, topic]));
  // A topic that moves to another cluster is declared there.
  for (const { topic } of current.desired?.transfers ?? []) gone.delete(topic);
  const isDeleted = (name: string): boolean => gone.get(name)?.entry.destroy === true;

  const stranded = [...after.values()]
    .filter(({ topic }) => gone.has(topic))
    .map((reader) =>
      lossOf(
        reader,
        isDeleted(reader.topic)
          ? 'loses its backlog, and still subscribes to the deleted'
          : 'gets nothing that is sent under another name, and still subscribes to the undeclared',
      ),
    );
  const dropped = [...before.values()]
    .filter((reader) => !after.has(subscriptionKey(reader)))
    .map((reader) =>
      lossOf(
        reader,
        isDeleted(reader.topic)
          ? 'loses its backlog in the deleted'
          : 'leaves its backlog unread, and no longer subscribes to',
      ),
    );
  const kept = [...gone.keys()].filter((name) => !isDeleted(name));
  return {
    losses: [...stranded, ...dropped, ...offsetsLeftBehind(old, current)],
    warnings: [
      ...(kept.length > 0
        ? [`no chart declares these topics any more, and they stay with their messages: ${some(kept, 20)}`]
        : []),
      ...newlyDangling(old, current),
    ],
  };
}

const lossOf = (reader: Reader, what: string): Loss => ({
  kind: 'messages',
  ...groupOf(reader),
  what,
  on: `Topic:${reader.topic}`,
});

function offsetsLeftBehind(old: Version, current: Version): Loss[] {
  const what = 'no longer declared, so its offsets and dead letters stay behind, and a group of another name has none';
  return undeclared('consumerGroups', old, current)
    .filter(({ entry }) => !entry.destroy)
    .map((group) => ({ kind: 'offsets', ...namedIn(group), what }));
}

/** Who names a topic that no chart declares, as `[topic, who]`. */
function danglingIn({ desired, topics, users, consumerGroups }: Version): Map<string, readonly [string, string]> {
  const naming = [
    ...[...users.values()].map((user) => ({
      ...namedIn(user),
      names: user.entry.grants.flatMap(({ resource, decision }) =>
        decision === 'Allow' ? (/^Topic:([^*]+)$/.exec(resource)?.[1] ?? []) : [],
      ),
    })),
    ...[...consumerGroups.values()].map((group) => ({ ...namedIn(group), names: group.entry.topics ?? [] })),
  ];
  const isKnown = (topic: string): boolean =>
    topics.has(topic) ||
    isSystemTopic(topic, desired?.cluster ?? '', new Set()) ||
    (desired?.transfers.some((transfer) => transfer.topic === topic) ?? false);
  const pairs = naming.flatMap(({ subject, name, owner = OWN, names }) => {
    const who = `${subject} ${name}${owner === OWN ? '' : ` (from ${owner})`}`;
    return names.filter((topic) => !isKnown(topic)).map((topic) => [topic, who] as const);
  });
  return new Map(pairs.map((pair) => [pair.join(' '), pair]));
}

/**
 * A topic may have been made by hand, so this is said once, by the change that brings it about. Without the cluster's
 * own chart, only a topic that the old version declared is known to be undeclared.
 */
function newlyDangling(old: Version, current: Version): string[] {
  const known = danglingIn(old);
  const fresh = [...danglingIn(current)]
    .filter(([key, [topic]]) => !known.has(key) && (current.desired !== undefined || old.topics.has(topic)))
    .map(([, pair]) => pair);
  return [...groupBy(fresh, ([topic]) => topic)].map(([topic, pairs]) => {
    const who = some(
      pairs.map(([, one]) => one),
      8,
    );
    return `no chart declares the topic ${topic}, which is named by ${who}; correct the name, or declare the topic`;
  });
}
