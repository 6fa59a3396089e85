/** Decides, for each entry, whose declaration counts: the cluster's own chart's, or an application's. */
import { cacheByObject } from '../../support/cache';
import { Entries, ENTRY_KINDS, EntryKind, EntryKinds, UserEntry } from '../../model/entries/entries';
import { hashOf } from '../../support/hash';
import { withImplied } from '../../model/entries/implied-grants';
import { EntryRecord, OWN, recordKey } from '../../model/records';
import { Subscription, subscriptionKey, subscriptionsOf } from '../../model/entries/subscriptions';
import { OwnerCheck } from './owners';
import { Declared } from './declared';
import { Findings, EntryRef } from './findings';

export interface OwnedSubscription extends Subscription {
  readonly owner: string;
}

export type Catalog = { readonly [K in EntryKind]: ReadonlyMap<string, Declared<K>> } & {
  /** Changes whenever anything else in the catalog does, so it can be the key of a cache. */
  readonly version: string;
  /** Recorded entries that nobody declares any more. */
  readonly removed: readonly (EntryRef & EntryRecord)[];
  /** The entries that applications have stopped declaring, and that were kept on the brokers. */
  readonly released: readonly EntryRef[];
  /** The subscriptions that the consumer groups and users declare. */
  readonly subscriptions: readonly OwnedSubscription[];
  readonly records: ReadonlyMap<string, EntryRecord>;
  /** The owners whose publications cannot be read. */
  readonly frozen: ReadonlySet<string>;
};

export interface Source {
  readonly owner: string;
  readonly entries: Entries;
}

export type Resolved = { readonly [K in EntryKind]: Map<string, Declared<K>> };

/** The charts that declare entries for one cluster, and the rules that they are held to. */
export interface Charts {
  readonly sources: readonly Source[];
  readonly records: ReadonlyMap<string, EntryRecord>;
  /** The owners whose declarations are unknown, so that all that they own stays as it is. */
  readonly frozen: ReadonlySet<string>;
  /** Changes whenever the sources or the records do. */
  readonly version: string;
  /** Whether an owner may have an entry at all. */
  readonly judge: (subject: EntryRef, entry: EntryKinds[EntryKind], record: EntryRecord | undefined) => OwnerCheck;
  /** Users that are not made, and whose subscriptions count all the same. @default none */
  readonly subscribers?: readonly UserEntry[];
  /** Takes out of the entries what their owners may not declare. @default nothing is taken out */
  readonly restrict?: (resolved: Resolved) => void;
  /** @default entryRecordFor */
  readonly recordOf?: typeof entryRecordFor;
  /** What the lack of a record means. @default NO_RECORD */
  readonly unrecorded?: EntryRecord;
}

/**
 * An entry with no record is the cluster's own, stays when removed, and has no parts. That is true of most topics,
 * which keeps the records small.
 */
export const NO_RECORD: EntryRecord = { owner: OWN, destroy: false, parts: [] };

export const needsNoRecord = ({ owner, destroy, parts }: EntryRecord): boolean =>
  owner === NO_RECORD.owner && !destroy && parts.length === 0;

export function entryRecordFor(owner: string, entry: EntryKinds[EntryKind], unseen?: string[]): EntryRecord {
  if ('grants' in entry)
    return { owner, destroy: true, parts: withImplied(entry.grants).map(({ resource }) => resource), unseen };
  const parts = Object.keys(entry.attributes ?? {});
  return { owner, destroy: entry.destroy ?? false, parts, unseen };
}

const ownerText = (owner: string): string => (owner === OWN ? "the cluster's own chart" : owner);

const namesByList = cacheByObject<ReadonlySet<string>>();
const namesIn = (entries: readonly { readonly name: string }[]): ReadonlySet<string> =>
  namesByList(entries, '', () => new Set(entries.map(({ name }) => name)));

/** An entry that its application has released has no owner any more. */
const currentOwnerIn = (record: EntryRecord | undefined): string | undefined =>
  record && !record.released ? record.owner : undefined;

export function catalogFrom(charts: Charts, findings: Findings): Catalog {
  const { sources, records, frozen, judge, recordOf = entryRecordFor, unrecorded = NO_RECORD } = charts;
  const stillDeclared = new Set<string>();
  const resolve = <K extends EntryKind>(kind: K): Map<string, Declared<K>> => {
    const winners = new Map<string, Declared<K>>();
    const lose = (loser: EntryRef, winner: string): void =>
      findings.object(loser, `belongs to ${ownerText(winner)}; remove it from one of the two charts`);
    const stillDeclares = (owner: string, name: string): boolean =>
      frozen.has(owner) || sources.some((source) => source.owner === owner && namesIn(source.entries[kind]).has(name));
    for (const { owner, entries } of sources) {
      for (const entry of entries[kind] as readonly EntryKinds[K][]) {
        const { name } = entry;
        const subject = { kind, name, owner };
        const record = records.size > 0 ? records.get(recordKey(kind, name)) : undefined;
        const holder = currentOwnerIn(record);
        const { problem, unseen } = judge(subject, entry, record);
        // Even a declaration that is turned away keeps a topic or a consumer group from being deleted, since that would
        // lose messages. But it does not keep another owner's user from being revoked.
        if (record && (kind !== 'users' || !problem || holder === owner)) stillDeclared.add(recordKey(kind, name));
        const rival = winners.get(name);
        if (holder !== undefined && holder !== owner && stillDeclares(holder, name)) lose(subject, holder);
        else if (rival) lose(subject, rival.owner);
        else if (problem) findings.object(subject, problem);
        else winners.set(name, declared(subject, entry, record ?? unrecorded, recordOf(owner, entry, unseen)));
      }
    }
    return winners;
  };
  const resolved = { topics: resolve('topics'), consumerGroups: resolve('consumerGroups'), users: resolve('users') };
  charts.restrict?.(resolved);
  const undeclared = ENTRY_KINDS.flatMap((kind) =>
    [...records]
      .filter(
        ([key, { owner }]) => key.startsWith(recordKey(kind, '')) && !stillDeclared.has(key) && !frozen.has(owner),
      )
      .map(([key, record]) => ({ ...record, kind, name: key.slice(recordKey(kind, '').length) })),
  );
  const removed = undeclared.filter(({ released }) => !released);
  const released = undeclared.filter((record) => record.released);
  return {
    ...resolved,
    // Which entries are turned away depends on the brokers too, so the objections are part of the version.
    version: `${charts.version} ${hashOf(findings.objections.map(({ text }) => text))}`,
    removed,
    released,
    subscriptions: subscriptionsAmong(resolved, removed, charts.subscribers),
    records,
    frozen,
  };
}

/**
 * The declared subscriptions, without those of consumer groups that are being deleted. A grant may still name such a
 * group, and must not bring it back.
 */
function subscriptionsAmong(
  { consumerGroups, users }: Pick<Catalog, EntryKind>,
  removed: Catalog['removed'],
  subscribers: readonly UserEntry[] = [],
): OwnedSubscription[] {
  const dying = new Set(
    removed.filter(({ kind, destroy }) => destroy && kind === 'consumerGroups').map(({ name }) => name),
  );
  const all = [
    { owner: OWN, users: subscribers, consumerGroups: [] },
    ...[...users.values()].map(({ owner, entry }) => ({ owner, users: [entry], consumerGroups: [] })),
    ...[...consumerGroups.values()].map(({ owner, entry }) => ({ owner, users: [], consumerGroups: [entry] })),
  ].flatMap((declared) => subscriptionsOf(declared).map((one) => ({ ...one, owner: declared.owner })));
  return [...new Map(all.filter(({ group }) => !dying.has(group)).map((one) => [subscriptionKey(one), one])).values()];
}

function declared<K extends EntryKind>(
  subject: EntryRef,
  entry: EntryKinds[K],
  was: EntryRecord,
  record: EntryRecord,
): Declared<K> {
  const { owner, destroy, parts, unseen } = record;
  const hasSameFacts = was.destroy === destroy && was.type === record.type && was.unsafe === record.unsafe;
  const hasSameOwner = was.owner === owner && !was.released && was.unseen?.join() === unseen?.join();
  return {
    kind: subject.kind,
    name: subject.name,
    owner,
    entry,
    record,
    dropped: was.parts.filter((part) => !parts.includes(part)),
    recorded: hasSameOwner && hasSameFacts && parts.every((part) => was.parts.includes(part)),
  };
}
