/** Compares what two versions of a cluster's chart say of a migration. Only the engine can look at the old cluster. */
import { Access, Loss } from '../engine/plan/risks';
import { DesiredState, matchesAny } from '../model/desired-state';
import { Migration } from '../model/migration';
import { Consent, Review } from './report';
import { onlyIn } from './topology';

const OLD_CLUSTER = 'old cluster';

export const sourceNameOf = ({ clusterName, nameServers }: Migration): string =>
  clusterName ?? `at ${nameServers.join(';')}`;

/** `old` is undefined for a new cluster. */
export function reviewMigration(old: DesiredState | undefined, current: DesiredState): Partial<Review> {
  const [was, now] = [old?.migration, current.migration];
  if (!now) return { losses: was ? [leaving(was, current)] : [] };
  return {
    losses: [...lossesOfStage(was, now, current), ...givenUp(was, now)],
    grants: admitted(was, now, current),
    consents: wordGiven(was, now, current),
  };
}

const leaving = (was: Migration, { cluster }: DesiredState): Loss => ({
  kind: 'endpoint',
  subject: 'cluster',
  name: cluster,
  what: 'leaves the old name servers, so clients that know only those lose its brokers:',
  on: was.nameServers.join(';'),
});

/** The topics that this change of stage moves all at once, with a pause, so that their order holds. */
export function movingFifoTopics(was: Migration | undefined, { migration: now, entries }: DesiredState): string[] {
  // A FIFO topic is on this cluster only after a drain.
  const moves = was?.stage === 'DRAIN' ? now?.stage === 'BACK' : now?.stage === 'DRAIN';
  const names = entries.topics.filter(({ type }) => moves && type === 'FIFO').map(({ name }) => name);
  return names.filter((name) => !matchesAny(now?.unorderedTopics ?? [], name));
}

function lossesOfStage(was: Migration | undefined, now: Migration, current: DesiredState): Loss[] {
  if (now.stage === was?.stage || now.stage === 'JOIN') return [];
  const isDrain = now.stage === 'DRAIN';
  const closed: Loss = {
    kind: 'endpoint',
    ...(isDrain ? { subject: OLD_CLUSTER, name: sourceNameOf(now) } : { subject: 'cluster', name: current.cluster }),
    what: isDrain
      ? `closed to writes, so producers that cannot reach the brokers of ${current.cluster} cannot send`
      : 'closed to writes for the topics that the old cluster has, so producers that cannot reach the old brokers cannot send',
  };
  const moving = movingFifoTopics(was, current);
  // These are the engine's words for the move, so a preview that has both says it once.
  const what = 'its sends fail for about a minute, while it moves in order';
  return [closed, ...moving.map((name): Loss => ({ kind: 'endpoint', subject: 'topic', name, what }))];
}

const GIVEN_UP = [
  ['unorderedTopics', 'order', 'topic', 'moved with no pause, so messages of one key can be read out of order'],
  [
    'carryOver',
    'order',
    'consumer group',
    'unread messages are copied to retries, for push consumers only, with no order and no tag filter',
  ],
  ['broadcastGroups', 'messages', 'consumer group', 'an instance that is offline during the move skips messages'],
] as const;

function givenUp(was: Migration | undefined, now: Migration): Loss[] {
  const listed = GIVEN_UP.flatMap(([prop, kind, subject, what]) =>
    onlyIn(now[prop], was?.[prop]).map((name): Loss => ({ kind, subject, name, what, consent: `migrateFrom.${prop}` })),
  );
  const lockedOut = (name: string, prop: keyof Migration): Loss[] => [
    { kind: 'access', subject: '', name, what: 'locked out of the new brokers', consent: `migrateFrom.${prop}` },
  ];
  return [
    ...listed,
    ...(now.dropWhitelists && !was?.dropWhitelists
      ? lockedOut('clients that only an address whitelist lets in', 'dropWhitelists')
      : []),
    ...(skipsUsers(now) && !skipsUsers(was) ? lockedOut('old users that no chart declares', 'copyUsers') : []),
  ];
}

const copiesUsers = (migration?: Migration): boolean => migration?.auth !== undefined && migration.copyUsers;
const skipsUsers = (migration?: Migration): boolean => migration?.auth !== undefined && !migration.copyUsers;

function admitted(was: Migration | undefined, now: Migration, { cluster }: DesiredState): Access[] {
  const isSameSource = was !== undefined && sourceNameOf(was) === sourceNameOf(now);
  const users: Access = {
    kind: 'super',
    subject: '',
    name: `every user of the ${OLD_CLUSTER} ${sourceNameOf(now)}`,
    what: `is copied to ${cluster} with its password and rights, and an admin as a Super user`,
  };
  const nameServers = onlyIn(now.nameServers, was?.nameServers).map((on): Access => ({
    kind: 'network',
    subject: '',
    name: 'clients of the old cluster',
    what: `are sent to the brokers of ${cluster} by`,
    on,
  }));
  return [...(copiesUsers(now) && !(isSameSource && copiesUsers(was)) ? [users] : []), ...nameServers];
}

/** A cluster whose brokers are exposed needs nobody's word. */
function wordGiven(was: Migration | undefined, now: Migration, { cluster, clients }: DesiredState): Consent[] {
  if (!now.isReachable || was?.isReachable || clients?.outside?.nameServer) return [];
  const what = "the old cluster's clients are taken to reach its pods, and one that cannot misses what is sent there";
  return [{ prop: 'migrateFrom.clientsReachPods', subject: 'cluster', name: cluster, what }];
}
