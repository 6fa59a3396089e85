import { podsOf } from '../../model/desired-state';
import { ENTRY_KINDS } from '../../model/entries/entries';
import { EntryRecord, OWN, recordKey } from '../../model/records';
import { count, some } from '../../support/text';
import { needsNoRecord } from './catalog';
import { isOn } from './owners';
import { Declared } from './declared';
import { EntryContext, MetadataContext } from './context';
import { Action } from '../plan/actions';
import { combine, PlanPart, step } from '../plan/plan';
import { EntryRef } from './findings';
import { topicsOf } from './removals';

interface RecordRules {
  /** Whether every name server answers. */
  readonly routesCanGo: boolean;
  /** Whether an entry with no record is somebody else's, so that each declared one needs a record. */
  readonly recordsAll: boolean;
}

export interface RecordChanges {
  /** A record that is set to undefined is removed. */
  readonly changes: ReadonlyMap<string, EntryRecord | undefined>;
  /**
   * The topics whose routes are to be deleted before their records go. A route outlives its topic, and comes back if it
   * is deleted while any broker still has the topic.
   */
  readonly deadRoutes: readonly string[];
  readonly notes: readonly string[];
}

/**
 * Keeps the engine's records of entries a step ahead of the brokers. A record grows before anything is written to a
 * broker, and shrinks only once every broker has been seen without what the record named.
 */
export function recordChangesOf(context: EntryContext, { routesCanGo, recordsAll }: RecordRules): RecordChanges {
  const { catalog, subscriptions, findings, groups } = context;
  const everyBrokerSeen = groups.every(({ complete, master }) => complete && master);
  const changes = new Map(subscriptions.recordChanges);
  for (const [key, record] of changesForDeclared(everyBrokerSeen, context))
    changes.set(key, !recordsAll && needsNoRecord(record) ? undefined : record);

  const isGone = (entry: EntryRef): boolean =>
    everyBrokerSeen && !findings.differs(entry) && (routesCanGo || topicsOf(entry).length === 0);
  const done = catalog.removed.filter((gone) => !gone.destroy || isGone(gone));
  for (const { kind, name, owner, destroy, unseen } of done) {
    const isKeptForOwner = !destroy && (recordsAll || owner !== OWN);
    changes.set(
      recordKey(kind, name),
      isKeptForOwner ? { owner, destroy, parts: [], unseen, released: true } : undefined,
    );
  }
  const isNowhere = (entry: EntryRef): boolean =>
    !groups.some(({ members }) => members.some((one) => isOn(one, entry)));
  for (const { kind, name } of everyBrokerSeen ? catalog.released.filter(isNowhere) : [])
    changes.set(recordKey(kind, name), undefined);

  const kept = done.filter(({ destroy }) => !destroy).map(({ name }) => name);
  return {
    changes,
    deadRoutes: done.filter(({ destroy }) => destroy).flatMap(topicsOf),
    notes: kept.length > 0 ? [`no longer declared, and kept: ${some(kept)}`] : [],
  };
}

export const describeRecording = ({ changes }: RecordChanges): string =>
  `record who owns ${count(changes.size, 'entry')}`;

export function planRecords(context: MetadataContext): PlanPart {
  const nameServers = podsOf(context.desired.nameService.workload);
  const routesCanGo = nameServers.every((pod) => context.observed.nameServers.get(pod)?.value);
  const found = recordChangesOf(context, { routesCanGo, recordsAll: false });
  const { changes, deadRoutes: topics, notes } = found;
  if (changes.size === 0) return {};
  const routes = topics.length > 0 ? nameServers.map((pod): Action => ({ type: 'deleteRoutes', pod, topics })) : [];
  return combine([step('change', describeRecording(found), '', [...routes, { type: 'record', changes }]), { notes }]);
}

function changesForDeclared(everyBrokerSeen: boolean, { catalog, findings }: EntryContext): Map<string, EntryRecord> {
  const changes = new Map<string, EntryRecord>();
  for (const kind of ENTRY_KINDS) {
    for (const declared of catalog[kind].values() as Iterable<Declared>) {
      const { recorded, dropped, record, name } = declared;
      if (recorded && dropped.length === 0) continue;
      if (!recorded) changes.set(recordKey(kind, name), { ...record, parts: [...record.parts, ...dropped] });
      else if (everyBrokerSeen && !findings.differs(declared) && !findings.isHeld(declared))
        changes.set(recordKey(kind, name), record);
    }
  }
  return changes;
}
