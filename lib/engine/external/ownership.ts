/** Decides what a chart may change and delete on someone else's cluster: what it has made, and what it may adopt. */
import { matchesAny } from '../../model/desired-state';
import { ENTRY_KINDS, EntryKind, EntryKinds } from '../../model/entries/entries';
import { nameProblem } from '../../model/entries/entry-names';
import { isSystemGroup } from '../../model/entries/system-entries';
import { Declaration } from '../../model/external';
import { Ledger } from '../../model/ledger';
import { EntryRecord, OWN, recordKey } from '../../model/records';
import { hashOf } from '../../support/hash';
import { some } from '../../support/text';
import { Catalog, catalogFrom, Charts, entryRecordFor, NO_RECORD } from '../metadata/catalog';
import { EntryContext } from '../metadata/context';
import { EntryRef, Findings } from '../metadata/findings';
import { isOn } from '../metadata/owners';
import { unreadByGroup } from '../state/queues';
import { Fitted } from './fitting';
import { Identity, Sighting } from './sighting';

const SOMEONE_ELSES: EntryRecord = { ...NO_RECORD, owner: 'someone else' };

function recordOf(owner: string, entry: EntryKinds[EntryKind]): EntryRecord {
  const record = entryRecordFor(owner, entry);
  if (!('perm' in entry)) return record;
  return { ...record, type: entry.type === 'NORMAL' ? undefined : entry.type, unsafe: entry.unsafe };
}

export function catalogFor(
  declaration: Declaration,
  { entries, problems, leftOut }: Fitted,
  records: ReadonlyMap<string, EntryRecord>,
  { cluster, brokers, ledgers }: Sighting,
  findings: Findings,
): Catalog {
  const brokerNames = new Set(brokers.map(({ group }) => group));
  const others = [...ledgers].filter(([owner]) => owner !== declaration.owner);
  const ownerProblem = (subject: EntryRef, record: EntryRecord | undefined): string | undefined => {
    const { kind, name } = subject;
    const [rival] = others.find(([, ledger]) => isHeld(ledger.records[recordKey(kind, name)])) ?? [];
    // Two charts can claim an entry in the same instant. Each then gives way, until one of them has dropped it.
    if (rival !== undefined)
      return `belongs to the chart ${rival}; remove it from one of the two, or if this is that chart under a new name, give it the old one as its owner`;
    if (record || matchesAny(declaration.adopt[kind], name) || !brokers.some((one) => isOn(one, subject)))
      return undefined;
    const word = declaration.isGuest ? `add --adopt '${name}'` : `write adopt: { ${kind}: ['${name}'] }`;
    return `exists already, and this chart has no record of making it; choose another name, or to take it over, ${word}`;
  };
  const charts: Charts = {
    sources: [{ owner: OWN, entries }],
    subscribers: leftOut,
    records,
    frozen: new Set(),
    version: hashOf([entries, [...records], [...brokerNames]]),
    judge: (subject, _entry, record) => ({
      problem:
        nameProblem(subject.kind, subject.name, cluster, brokerNames) ??
        problems.get(recordKey(subject.kind, subject.name)) ??
        ownerProblem(subject, record),
    }),
    recordOf,
    unrecorded: SOMEONE_ELSES,
  };
  const catalog = catalogFrom(charts, findings);
  // An entry that another chart claims too is let go of, and never deleted.
  const isShared = ({ kind, name }: EntryRef): boolean =>
    others.some(([, ledger]) => isHeld(ledger.records[recordKey(kind, name)]));
  return { ...catalog, removed: catalog.removed.map((gone) => (isShared(gone) ? { ...gone, destroy: false } : gone)) };
}

const isHeld = (record: EntryRecord | undefined): boolean => record !== undefined && !record.released;

/** Objects to the deletions that the records alone must not decide. */
export function checkDeletions(context: EntryContext, { owner, entries }: Declaration, { username }: Identity): void {
  const { catalog, findings, desired, groups } = context;
  const doomed = catalog.removed.filter(({ destroy }) => destroy);
  const declared = ENTRY_KINDS.flatMap((kind) => entries[kind].map(({ name }) => recordKey(kind, name)));
  if (doomed.length > 0 && declared.length > 0 && !declared.some((key) => isHeld(catalog.records.get(key)))) {
    const cure =
      'if that was another chart, give this one another owner or name; if it was this one, first apply a version with both the old entries and the new';
    const text = `the owner ${owner} has made ${some(doomed.map(({ name }) => name))}, and nothing that this chart declares; ${cure}`;
    findings.objections.push({ owner: OWN, text });
  }
  const brokerNames = new Set(groups.map(({ name }) => name));
  const dying = new Set(doomed.filter(({ kind }) => kind === 'consumerGroups').map(({ name }) => name));
  for (const gone of doomed) {
    if (nameProblem(gone.kind, gone.name, desired.cluster, brokerNames))
      findings.object(gone, `is in the records of ${owner}, though no chart can declare it; find out who edited them`);
    else if (gone.kind === 'users' && gone.name === username)
      findings.object(gone, 'is the login of this run, and would be deleted; log in as another user');
    else if (gone.kind === 'topics' && !gone.unsafe) checkUnread(gone, dying, context);
  }
}

/** Records that this login has not signed may be anyone's, so they delete nothing. */
export function checkSignature({ catalog, findings, desired }: EntryContext, ledger: Ledger, { sign }: Identity): void {
  const doomed = catalog.removed.filter(({ destroy }) => destroy).map(({ name }) => name);
  if (doomed.length === 0 || !sign || sign(desired.cluster, ledger.records) === ledger.signature) return;
  const cure =
    'if the chart made them, first apply a version that declares them, with this login; if not, find out who edited the records';
  const text = `${some(doomed)} would be deleted by records that were not signed with this login and password; ${cure}`;
  findings.objections.push({ owner: OWN, text });
}

/** The chart cannot know who reads a topic on someone else's cluster. A reader that is deleted with it does not count. */
function checkUnread(topic: EntryRef, dying: ReadonlySet<string>, { groups, inquiry, findings }: EntryContext): void {
  const lags = groups.flatMap(({ name, master }) => {
    if (!master?.metadata.topics.has(topic.name)) return [];
    const [queues, offsets] = [inquiry.get('queues', master.server, topic.name), inquiry.get('offsets', master.server)];
    const reads = (group: string): boolean =>
      master.metadata.groups.has(group) && !isSystemGroup(group) && !dying.has(group);
    return [...unreadByGroup(queues ?? [], offsets?.get(topic.name) ?? [])]
      .filter(([group, unread]) => unread > 0n && reads(group))
      .map(([group, unread]) => `${unread} for ${group} on ${name}`);
  });
  if (lags.length === 0) return;
  const cure = 'let them be read, or first apply a version that declares it with allowUnsafeChanges';
  findings.object(topic, `would be deleted with unread messages (${some(lags)}); ${cure}`);
}
