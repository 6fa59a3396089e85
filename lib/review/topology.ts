/** Compares what two versions of a cluster's own chart say of the whole cluster. */
import { GROUP } from '../engine/state/store-losses';
import { Access, Loss } from '../engine/plan/risks';
import { boundsOf } from '../model/entries/bounds';
import { Bounds, DesiredState } from '../model/desired-state';
import { ENTRY_KINDS, NOUNS } from '../model/entries/entries';
import { Consent, Review } from './report';

/** `old` is undefined for a new cluster. */
export function reviewTopology(old: DesiredState | undefined, current: DesiredState): Partial<Review> {
  return {
    losses: [...(old ? [...lockedOut(old, current), ...fewerCopies(old, current)] : []), ...accepted(old, current)],
    grants: [...opened(old, current), ...widerBounds(old, current)],
    consents: consentsOf(old, current),
  };
}

const isEnforcing = ({ tls }: DesiredState): boolean => tls?.mode === 'enforcing';
export const onlyIn = (list: readonly string[] = [], other: readonly string[] = []): string[] =>
  list.filter((item) => !other.includes(item));

function lockedOut(old: DesiredState, current: DesiredState): Loss[] {
  const [oldAuthority, authority] = [old.clients?.tlsSecret, current.clients?.tlsSecret];
  const rows: [unknown, Loss['kind'], string][] = [
    [current.stopped && !old.stopped, 'endpoint', 'stopped, so no client can send or read until it starts'],
    [current.auth && !old.auth, 'access', 'auth is turned on, so clients with no login are locked out'],
    [isEnforcing(current) && !isEnforcing(old), 'access', 'TLS is enforced, so clients without it are locked out'],
    [
      oldAuthority && oldAuthority !== authority,
      'access',
      `its certificate is no longer that of Secret ${oldAuthority}, so clients that trust only that may be locked out`,
    ],
  ];
  return rows
    .filter(([applies]) => applies)
    .map(([, kind, what]) => ({ kind, subject: 'cluster', name: current.cluster, what }));
}

function opened(old: DesiredState | undefined, current: DesiredState): Access[] {
  const rows: [unknown, string][] = [
    [!current.auth && (!old || old.auth), 'needs no login to read, write and delete everything, since auth is off'],
    [old && isEnforcing(old) && !isEnforcing(current), 'may connect without TLS'],
  ];
  return rows
    .filter(([applies]) => applies)
    .map(([, what]) => ({ kind: 'open', subject: '', name: 'anyone who reaches the cluster', what }));
}

function fewerCopies(old: DesiredState, current: DesiredState): Loss[] {
  return current.groups.flatMap(({ name, members }) => {
    const had = old.groups.find((group) => group.name === name)?.members.length ?? 0;
    const what = `fewer brokers have a copy of each message (${had} → ${members.length})`;
    return members.length < had ? [{ kind: 'durability', subject: GROUP, name, what } as const] : [];
  });
}

const accepted = (old: DesiredState | undefined, current: DesiredState): Loss[] =>
  onlyIn(current.acceptedLosses, old?.acceptedLosses).map((loss) => ({
    kind: 'messages',
    subject: GROUP,
    name: loss.split(':')[0] ?? loss,
    what: 'acknowledged messages are given up for good, in the loss',
    on: loss,
    consent: 'acceptDataLoss',
  }));

function consentsOf(old: DesiredState | undefined, current: DesiredState): Consent[] {
  const ofCluster = (prop: string, what: string): Consent => ({
    prop,
    subject: 'cluster',
    name: current.cluster,
    what,
  });
  const discards = (['topics', 'consumerGroups', 'deadLetters', 'brokerGroups'] as const).flatMap((list) => {
    const names = onlyIn(current.discard[list], old?.discard[list]).join(', ');
    return names
      ? [ofCluster(`discardOnDrain.${list}`, `a drain or a transfer does not wait for what is unread of ${names}`)]
      : [];
  });
  const isUnprotected = !current.deletionProtection && (old?.deletionProtection ?? true);
  const downgrades = current.groups
    .filter(
      ({ name, allowDowngrade }) => allowDowngrade && !old?.groups.find((one) => one.name === name)?.allowDowngrade,
    )
    .map(({ name }) => ({
      prop: 'allowDowngrade',
      subject: GROUP,
      name,
      what: 'an older RocketMQ may start on its store',
    }));
  return [
    ...discards,
    ...(isUnprotected ? [ofCluster('deletionProtection', 'removed with no drain once it leaves the chart')] : []),
    ...downgrades,
  ];
}

/** All that the cluster's chart allows an application, each as words and what they end with. */
export function allowancesOf({ prefixes, secrets, grants, adopt }: Bounds): (readonly [string, string])[] {
  const each = (what: string, names: readonly string[]): (readonly [string, string])[] => names.map((on) => [what, on]);
  return [
    ...grants.flatMap(({ resources, actions }) =>
      actions.flatMap((action) => each(`may grant ${action} on`, resources)),
    ),
    ...each(
      'may declare and grant',
      prefixes.map((prefix) => `${prefix}*`),
    ),
    ...each('may take passwords from Secret', secrets),
    ...ENTRY_KINDS.flatMap((kind) => each(`may take over, change and delete the ${NOUNS[kind]}`, adopt[kind])),
  ];
}

function widerBounds(old: DesiredState | undefined, current: DesiredState): Access[] {
  const owners = new Set([old, current].flatMap((desired) => desired?.applications ?? []).map(({ owner }) => owner));
  return [...owners].flatMap((name) => {
    const [from, to] = [boundsOf(old?.applications, name), boundsOf(current.applications, name)];
    const known = new Set(allowancesOf(from).map((pair) => pair.join(' ')));
    const who = { kind: 'chart', subject: 'application', name } as const;
    const isFreed = from.prefixes.length > 0 && to.prefixes.length === 0;
    return [
      ...allowancesOf(to)
        .filter((pair) => !known.has(pair.join(' ')))
        .map(([what, on]) => ({ ...who, what, on })),
      ...(isFreed ? [{ ...who, what: 'may declare any name that is free' }] : []),
    ];
  });
}
