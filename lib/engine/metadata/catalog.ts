/** Decides, for each entry, whose declaration counts: the cluster's own chart's, or an application's. */
import { DesiredState } from '../../model/desired-state';
import { Entries, ENTRY_KINDS, EntryKind, EntryKinds, limitProblem } from '../../model/entries';
import { nameProblem } from '../../model/entry-names';
import { EntryRecord, OWN, recordKey } from '../../model/records';
import { Subscription, subscriptionKey, subscriptionsOf } from '../../model/subscriptions';
import { Observed } from '../state/observed';
import { Findings, EntryRef } from './findings';
import { Managed } from '../state/undeclared';

export interface Declared<K extends EntryKind = EntryKind> extends EntryRef {
  readonly entry: EntryKinds[K];
  /** What was declared for it before, and is not now. */
  readonly dropped: readonly string[];
  /** Whether the engine's record covers it. Nothing is written to a broker before that. */
  readonly recorded: boolean;
}

export interface OwnedSubscription extends Subscription {
  readonly owner: string;
}

export type Catalog = { readonly [K in EntryKind]: ReadonlyMap<string, Declared<K>> } & {
  /** Differs whenever anything else in it does. */
  readonly version: string;
  /** Recorded entries that nobody declares any more. */
  readonly removed: readonly (EntryRef & EntryRecord)[];
  /** What its consumer groups and users declare. */
  readonly subscriptions: readonly OwnedSubscription[];
  readonly records: ReadonlyMap<string, EntryRecord>;
  /** The owners whose publications cannot be read. */
  readonly frozen: ReadonlySet<string>;
};

interface Source {
  readonly owner: string;
  readonly entries: Entries;
}

/** An entry with no record is the cluster's own, stays when removed, and has no parts. Most topics are so. */
export const NO_RECORD: EntryRecord = { owner: OWN, destroy: false, parts: [] };

export const needsNoRecord = ({ owner, destroy, parts }: EntryRecord): boolean =>
  owner === NO_RECORD.owner && !destroy && parts.length === 0;

export function recordFor(owner: string, entry: EntryKinds[EntryKind]): EntryRecord {
  if ('grants' in entry) return { owner, destroy: true, parts: entry.grants.map(({ resource }) => resource) };
  return { owner, destroy: entry.destroy ?? false, parts: 'type' in entry ? Object.keys(entry.attributes ?? {}) : [] };
}

const ownerText = (owner: string): string => (owner === OWN ? "the cluster's own chart" : owner);

export function catalogOf(desired: Managed, observed: Observed, findings: Findings): Catalog {
  const records = new Map(observed.recordPages.flatMap((page) => [...page.records]));
  const sources = acceptedSources(desired, observed, findings);
  // What an unreadable publication declares is unknown, so all that it owns stays as it is.
  const frozen = new Set(
    observed.publications
      .map(({ owner }) => owner)
      .filter((owner) => !sources.some((source) => source.owner === owner)),
  );
  const brokerNames = new Set(
    desired.groups.map(({ name }) => name).filter((name) => !desired.leavingGroups.has(name)),
  );
  const claimed = new Set<string>();

  const resolve = <K extends EntryKind>(kind: K): Map<string, Declared<K>> => {
    const winners = new Map<string, Declared<K>>();
    const lose = (loser: EntryRef, winner: string): void =>
      findings.object(loser, `belongs to ${ownerText(winner)}; remove it from one of the two charts`);
    for (const { owner, entries } of sources) {
      for (const entry of entries[kind] as readonly EntryKinds[K][]) {
        const { name } = entry;
        const subject = { kind, name, owner };
        const record = (records.size > 0 && records.get(recordKey(kind, name))) || NO_RECORD;
        if (record !== NO_RECORD) claimed.add(recordKey(kind, name));
        const problem = owner === OWN ? undefined : publishedProblem(desired, kind, entry, brokerNames);
        const rival = winners.get(name);
        if (problem) findings.object(subject, problem);
        else if (frozen.has(record.owner)) lose(subject, record.owner);
        else if (rival && record.owner !== owner) lose(subject, rival.owner);
        else {
          if (rival) lose(rival, owner);
          winners.set(name, declared(subject, entry, record));
        }
      }
    }
    return winners;
  };
  const resolved = { topics: resolve('topics'), consumerGroups: resolve('consumerGroups'), users: resolve('users') };
  const removed = ENTRY_KINDS.flatMap((kind) =>
    [...records]
      .filter(([key, { owner }]) => key.startsWith(recordKey(kind, '')) && !claimed.has(key) && !frozen.has(owner))
      .map(([key, record]) => ({ ...record, kind, name: key.slice(recordKey(kind, '').length) })),
  );
  const version = [
    desired.hash,
    ...brokerNames,
    ...sources.map(({ owner }) => owner),
    ...observed.publications.map(({ hash }) => hash),
    ...observed.recordPages.map(({ metadata }) => `${metadata.uid}@${metadata.resourceVersion}`),
  ].join(' ');
  return { ...resolved, version, removed, subscriptions: subscriptionsAmong(resolved, removed), records, frozen };
}

/** A grant may still name a group that is being deleted, and must not bring it back meanwhile. */
function subscriptionsAmong(
  { consumerGroups, users }: Pick<Catalog, EntryKind>,
  removed: Catalog['removed'],
): OwnedSubscription[] {
  const dying = new Set(
    removed.filter(({ kind, destroy }) => destroy && kind === 'consumerGroups').map(({ name }) => name),
  );
  const all = [
    ...[...users.values()].map(({ owner, entry }) => ({ owner, users: [entry], consumerGroups: [] })),
    ...[...consumerGroups.values()].map(({ owner, entry }) => ({ owner, users: [], consumerGroups: [entry] })),
  ].flatMap((declared) => subscriptionsOf(declared).map((one) => ({ ...one, owner: declared.owner })));
  return [...new Map(all.filter(({ group }) => !dying.has(group)).map((one) => [subscriptionKey(one), one])).values()];
}

function declared<K extends EntryKind>(subject: EntryRef, entry: EntryKinds[K], record: EntryRecord): Declared<K> {
  const { owner, destroy, parts } = recordFor(subject.owner, entry);
  return {
    kind: subject.kind,
    name: subject.name,
    owner,
    entry,
    dropped: record.parts.filter((part) => !parts.includes(part)),
    recorded:
      record.owner === owner && record.destroy === destroy && parts.every((part) => record.parts.includes(part)),
  };
}

/** The cluster's own chart comes first, so it wins an entry that nobody owns yet. */
function acceptedSources({ entries }: DesiredState, { publications }: Observed, findings: Findings): Source[] {
  const sources: Source[] = [{ owner: OWN, entries }];
  let total = entries;
  // Those that were applied before come first, so that a newcomer cannot push them over a limit.
  const isApplied = ({ status, hash }: (typeof publications)[number]): number =>
    Number(status?.hash === hash && status.state === 'applied');
  for (const publication of publications.toSorted((a, b) => isApplied(b) - isApplied(a))) {
    const { owner, entries: more, problem = '', damaged } = publication;
    if (!more) {
      (damaged ? findings.objections : findings.delays).push({ owner, text: problem });
      continue;
    }
    const sum = {
      topics: total.topics.concat(more.topics),
      consumerGroups: total.consumerGroups.concat(more.consumerGroups),
      users: total.users.concat(more.users),
    };
    const excess = limitProblem(sum);
    if (excess) {
      findings.objections.push({ owner, text: `with this chart, ${excess}` });
      continue;
    }
    total = sum;
    sources.push({ owner, entries: more });
  }
  return sources;
}

/** What synthesis could not check, because the cluster is declared elsewhere. */
function publishedProblem(
  { cluster, auth, groups }: DesiredState,
  kind: EntryKind,
  entry: EntryKinds[EntryKind],
  brokerNames: ReadonlySet<string>,
): string | undefined {
  const badName = nameProblem(kind, entry.name, cluster, brokerNames);
  if (badName) return badName;
  if ('grants' in entry) {
    if (!auth) return 'needs auth, which the cluster lacks; turn it on there, or remove the user';
    return entry.type === 'Super' || entry.name === auth.admin
      ? "can be declared only by the cluster's own chart"
      : undefined;
  }
  if (!('type' in entry)) return undefined;
  const unknown = entry.groups?.find((name) => !brokerNames.has(name));
  if (unknown) return `names the broker group ${unknown}; choose from ${[...brokerNames].join(', ')}`;
  return entry.trace && !groups.some(({ tracing }) => tracing)
    ? 'is a trace topic, and the cluster keeps no traces'
    : undefined;
}
