/**
 * Decides which declared subscriptions the engine gives offsets to. A subscription is new if its consumer group or its
 * topic is on no broker. Its time is recorded before either is made, so a later run knows both that it was new and
 * where it starts.
 */
import { groupBy } from '../../support/collections';
import { deadLetterTopic } from '../../model/entries/entries';
import { EntryRecord, OWN, SUBSCRIPTION_RECORDS, subscriptionRecordKey } from '../../model/records';
import { orderCure, orderNotSaid, Subscription } from '../../model/entries/subscriptions';
import { count, some } from '../../support/text';
import { GroupConfig } from '../../remoting/broker-metadata';
import { PlanPart, step } from '../plan/plan';
import { EntryView } from '../state/entry-view';
import { Broker } from '../state/observed';
import { typeOf } from '../state/topics';
import { Catalog, OwnedSubscription } from './catalog';
import { Findings } from './findings';

export interface StartedSubscription extends OwnedSubscription {
  /** The group gets the messages that were stored from this time on, in milliseconds since 1970. */
  readonly since: number;
}

export interface Subscriptions {
  readonly startedByTopic: ReadonlyMap<string, readonly StartedSubscription[]>;
  /** The subscriptions whose consumer group and topic were both there before. They get no offset. */
  readonly adopted: readonly OwnedSubscription[];
  /** The new subscriptions, whose time is not recorded yet. */
  readonly unrecorded: readonly OwnedSubscription[];
  /**
   * The consumer groups and topics of the unrecorded subscriptions. None may be created before that time is recorded.
   */
  readonly held: { readonly consumerGroups: ReadonlySet<string>; readonly topics: ReadonlySet<string> };
  readonly recordChanges: ReadonlyMap<string, EntryRecord | undefined>;
}

export function subscriptionsIn(view: EntryView, catalog: Catalog, findings: Findings): Subscriptions {
  const masters = view.groups.flatMap(({ master, returning }) => (master && !returning ? [master] : []));
  // Nothing is recorded until a broker group is open, since its claims may yet turn out to hold the consumer group and
  // the topic.
  const canTell = view.groups.some(({ open, master }) => open && master);
  const started: StartedSubscription[] = [];
  const adopted: OwnedSubscription[] = [];
  const unrecorded: OwnedSubscription[] = [];
  const recordChanges = new Map<string, EntryRecord | undefined>(
    undeclaredRecords(catalog).map((key) => [key, undefined]),
  );
  for (const one of catalog.subscriptions) {
    // Consumers of a Lite topic never move an offset on its own queues, so one there would count as lag for ever.
    if (typeIn(one.topic, masters, catalog) === 'LITE') continue;
    const key = subscriptionRecordKey(one);
    const since = catalog.records.get(key)?.since;
    const isUsable = checkOrder(one, masters, catalog, findings);
    if (since !== undefined) {
      if (isUsable) started.push({ ...one, since });
    } else if (isNew(one, masters, view, catalog)) {
      unrecorded.push(one);
      // Dead letters are kept to be read, so their reader starts at the oldest.
      const start = one.topic.startsWith(deadLetterTopic('')) ? 0 : view.observed.now;
      if (canTell) recordChanges.set(key, { owner: one.owner, destroy: false, parts: [], since: start });
    } else adopted.push(one);
  }
  const held = {
    consumerGroups: new Set(unrecorded.map(({ group }) => group)),
    topics: new Set(unrecorded.map(({ topic }) => topic)),
  };
  return { startedByTopic: groupBy(started, ({ topic }) => topic), adopted, unrecorded, held, recordChanges };
}

/** A subscription that is no longer declared loses its record, and keeps its offsets. */
function undeclaredRecords({ records, subscriptions, frozen }: Catalog): string[] {
  const declared = new Set(subscriptions.map(subscriptionRecordKey));
  return [...records]
    .filter(([key, { owner }]) => key.startsWith(SUBSCRIPTION_RECORDS) && !declared.has(key) && !frozen.has(owner))
    .map(([key]) => key);
}

function isNew({ group, topic }: Subscription, masters: readonly Broker[], view: EntryView, catalog: Catalog): boolean {
  if (!groupOn(masters, group)) return true;
  if (masters.some(({ metadata }) => metadata.topics.has(topic))) return false;
  // The topic may be on a broker group that does not answer. The subscription is then new only if the engine creates
  // the topic elsewhere all the same.
  const silent = view.groups.filter(({ isNew, master }) => !isNew && !master).map(({ name }) => name);
  if (silent.length === 0) return true;
  const entry = catalog.topics.get(topic)?.entry;
  return entry !== undefined && entry.type !== 'FIFO' && !entry.groups?.every((name) => silent.includes(name));
}

function typeIn(topic: string, masters: readonly Broker[], catalog: Catalog): string | undefined {
  const declared = catalog.topics.get(topic)?.entry.type;
  if (declared) return declared;
  const config = masters.find(({ metadata }) => metadata.topics.has(topic))?.metadata.topics.get(topic);
  return config && typeOf(config);
}

export const groupOn = (masters: readonly Broker[], group: string): GroupConfig | undefined =>
  masters.find(({ metadata }) => metadata.groups.has(group))?.metadata.groups.get(group);

/**
 * Objects to a consumer group that reads a FIFO topic and does not say whether it keeps the order. Synthesis can check
 * that only within one App. Returns false if the engine would have to create the group, and would make it unordered.
 */
function checkOrder(
  { group, topic, owner }: OwnedSubscription,
  masters: readonly Broker[],
  catalog: Catalog,
  findings: Findings,
): boolean {
  if (typeIn(topic, masters, catalog) !== 'FIFO') return true;
  const declared = catalog.consumerGroups.get(group);
  const config = groupOn(masters, group);
  if (declared ? declared.entry.ordered || declared.entry.unordered : config?.consumeMessageOrderly) return true;
  // An application's mistake must not become a refusal of the cluster's own chart.
  const told = owner === OWN ? (declared?.owner ?? OWN) : owner;
  findings.object({ kind: 'consumerGroups', name: group, owner: told }, `${orderNotSaid(topic)}; ${orderCure(group)}`);
  return declared !== undefined || config !== undefined;
}

export const describeSubscriptions = (list: readonly Subscription[]): string =>
  some(list.map(({ group, topic }) => `${group} to ${topic}`));

export function announceNew({ unrecorded }: Subscriptions): PlanPart {
  if (unrecorded.length === 0) return {};
  return step('create', `${count(unrecorded.length, 'subscription')} from now on`, describeSubscriptions(unrecorded));
}
