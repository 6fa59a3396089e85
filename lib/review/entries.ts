/**
 * Compares the topics, consumer groups and users that two versions declare. The planner finds the same on brokers that
 * run, but it cannot while a cluster is stopped, or before an application's chart is applied.
 */
import { isDeepStrictEqual } from 'node:util';
import { deletionOf, lossesOfConsumerGroup, lossesOfTopic, namedIn, PlacedTopic } from '../engine/metadata/entry-risks';
import { newPasswordOf, risksOfUser } from '../engine/metadata/user-risks';
import { Loss, Risks } from '../engine/plan/risks';
import { ENTRY_KINDS, EntryKind, isDeletedWhenUndeclared, TopicEntry } from '../model/entries/entries';
import { Consent, Review } from './report';
import { Owned, Version } from './shipped';

export function undeclared<K extends EntryKind>(kind: K, old: Version, current: Version): Owned<K>[] {
  return [...(old[kind].values() as Iterable<Owned<K>>)].filter(({ name }) => !current[kind].has(name));
}

/** Each entry that is new or may differ, after what it was. Versions share the entries of the shards that they share. */
function changed<K extends EntryKind>(kind: K, old: Version, current: Version): [Owned<K> | undefined, Owned<K>][] {
  const pairs: [Owned<K> | undefined, Owned<K>][] = [];
  for (const now of current[kind].values() as Iterable<Owned<K>>) {
    const was = old[kind].get(now.name) as Owned<K> | undefined;
    if (was?.entry !== now.entry) pairs.push([was, now]);
  }
  return pairs;
}

export function reviewEntries(old: Version, current: Version): Partial<Review>[] {
  const deleted = ENTRY_KINDS.flatMap((kind) => undeclared(kind, old, current)).filter(({ entry }) =>
    isDeletedWhenUndeclared(entry),
  );
  const [topics, groups] = [changed('topics', old, current), changed('consumerGroups', old, current)];
  return [
    { losses: deleted.map((entry) => deletionOf(entry, current.desired?.stopped)) },
    { losses: topics.flatMap(([was, now]) => (was ? lossesOfChange(was, now, old, current) : [])) },
    { losses: groups.flatMap(([was, now]) => (was ? lossesOfConsumerGroup(now, was.entry, now.entry) : [])) },
    ...changed('users', old, current).flatMap(([was, now]) => [
      risksOfUser(now, was?.entry, now.entry),
      was ? risksOfPassword(was, now) : {},
    ]),
    { consents: [...topics, ...groups].flatMap(([was, now]) => consentsOf(was?.entry, now)) },
  ];
}

function lossesOfChange(
  { entry: from }: Owned<'topics'>,
  topic: Owned<'topics'>,
  old: Version,
  current: Version,
): Loss[] {
  const to = topic.entry;
  if (!to.unsafe && from.perm === to.perm && isDeepStrictEqual(from.attributes, to.attributes)) return [];
  const staying = current.desired?.groups.map(({ name }) => name);
  // No manifest tells where a FIFO topic that names no group is, and a group that is removed is drained.
  const isUnplaced = ({ type, groups }: TopicEntry): boolean => type === 'FIFO' && !groups;
  const placed = (entry: TopicEntry, { desired }: Version): PlacedTopic => {
    const groups = entry.groups ?? desired?.groups.map(({ name }) => name) ?? ['*'];
    const known = isUnplaced(from) || isUnplaced(to) ? [] : groups;
    return { ...entry, groups: known.filter((name) => staying?.includes(name) ?? true) };
  };
  return lossesOfTopic(topic, placed(from, old), placed(to, current), to.unsafe);
}

function risksOfPassword({ entry: was }: Owned<'users'>, user: Owned<'users'>): Risks {
  const { password } = user.entry;
  if (isDeepStrictEqual(was.password, password)) return {};
  const what = `whoever can read the key ${password.key} of Secret ${password.name} can log in as this user`;
  return {
    losses: [newPasswordOf(user)],
    grants: password.generated ? [] : [{ kind: 'password', ...namedIn(user), what }],
  };
}

const CONSENTS = [
  ['destroy', 'removalPolicy', 'deleted with all its data once no chart declares it'],
  ['unsafe', 'allowUnsafeChanges', 'a change may strand or reorder its messages'],
] as const;

type Flags = Partial<Record<(typeof CONSENTS)[number][0], boolean>>;

function consentsOf(was: Flags | undefined, now: Owned<'topics' | 'consumerGroups'>): Consent[] {
  const flags: Flags = now.entry;
  return CONSENTS.filter(([flag]) => flags[flag] && !was?.[flag]).map(([, prop, what]) => ({
    prop,
    ...namedIn(now),
    what,
  }));
}
