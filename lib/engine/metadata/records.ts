import { podsOf } from '../../model/desired-state';
import { ENTRY_KINDS } from '../../model/entries/entries';
import { EntryRecord, OWN, recordKey } from '../../model/records';
import { count, some } from '../../support/text';
import { needsNoRecord } from './catalog';
import { isOn } from './owners';
import { Declared } from './declared';
import { MetadataContext } from './context';
import { Action } from '../plan/actions';
import { combine, PlanPart, step } from '../plan/plan';
import { EntryRef } from './findings';
import { topicsOf } from './removals';

/**
 * Keeps the engine's records of entries a step ahead of the brokers. A record grows before anything is written to a
 * broker, and shrinks only once every broker has been seen without what the record named.
 */
export function planRecords(context: MetadataContext): PlanPart {
  const { catalog, subscriptions, findings, groups, desired, observed } = context;
  const everyBrokerSeen = groups.every(({ complete, master }) => complete && master);
  const changes = new Map([...subscriptions.recordChanges, ...changesForDeclared(everyBrokerSeen, context)]);

  const nameServers = podsOf(desired.nameService.workload);
  const routesCanGo = nameServers.every((pod) => observed.nameServers.get(pod)?.value);
  const isGone = (entry: EntryRef): boolean =>
    everyBrokerSeen && !findings.differs(entry) && (routesCanGo || topicsOf(entry).length === 0);
  const done = catalog.removed.filter((gone) => !gone.destroy || isGone(gone));
  for (const { kind, name, owner, destroy, unseen } of done) {
    const isKeptForOwner = !destroy && owner !== OWN;
    changes.set(
      recordKey(kind, name),
      isKeptForOwner ? { owner, destroy, parts: [], unseen, released: true } : undefined,
    );
  }
  const isNowhere = (entry: EntryRef): boolean =>
    !groups.some(({ members }) => members.some((one) => isOn(one, entry)));
  for (const { kind, name } of everyBrokerSeen ? catalog.released.filter(isNowhere) : [])
    changes.set(recordKey(kind, name), undefined);
  if (changes.size === 0) return {};

  // Routes are deleted last. A route outlives its topic, and comes back if it is deleted while any broker still has the
  // topic.
  const topics = done.filter(({ destroy }) => destroy).flatMap(topicsOf);
  const routes = topics.length > 0 ? nameServers.map((pod): Action => ({ type: 'deleteRoutes', pod, topics })) : [];
  const kept = done.filter(({ destroy }) => !destroy).map(({ name }) => name);
  return combine([
    step('change', `record who owns ${count(changes.size, 'entry')}`, '', [...routes, { type: 'record', changes }]),
    { notes: kept.length > 0 ? [`no longer declared, and kept: ${some(kept)}`] : [] },
  ]);
}

/** The changes to the records of declared entries. A record that is set to undefined is removed. */
function changesForDeclared(
  everyBrokerSeen: boolean,
  { catalog, findings }: MetadataContext,
): Map<string, EntryRecord | undefined> {
  const changes = new Map<string, EntryRecord | undefined>();
  const put = (key: string, record: EntryRecord): void => {
    changes.set(key, needsNoRecord(record) ? undefined : record);
  };
  for (const kind of ENTRY_KINDS) {
    for (const declared of catalog[kind].values() as Iterable<Declared>) {
      const { recorded, dropped, record, name } = declared;
      if (recorded && dropped.length === 0) continue;
      if (!recorded) put(recordKey(kind, name), { ...record, parts: [...record.parts, ...dropped] });
      else if (everyBrokerSeen && !findings.differs(declared) && !findings.isHeld(declared))
        put(recordKey(kind, name), record);
    }
  }
  return changes;
}
