import { ConsumerGroupEntry, deadLetterTopic, retryTopic } from '../../model/entries/entries';
import { needOfConsumerGroup } from '../../model/servers/version-needs';
import { GroupChange, GroupConfig, TopicChange } from '../../remoting/broker-metadata';
import { Catalog } from './catalog';
import { EntryContext } from './context';
import { Declared } from './declared';
import { meetNeed } from './needs';
import { Broker, BrokerMetadata } from '../state/observed';
import { lossesOfConsumerGroup } from './entry-risks';
import { describeChanges } from './findings';
import { takesBusinessTopics } from '../state/broker-groups';
import { READ } from '../state/closed-topics';
import { newTopic } from './topics';

const FIELDS = [
  ['ordered', 'consumeMessageOrderly'],
  ['broadcast', 'consumeBroadcastEnable'],
  ['enabled', 'consumeEnable'],
  ['maxRetries', 'retryMaxTimes'],
] as const;

const propsOf = (live: GroupConfig): object => Object.fromEntries(FIELDS.map(([prop, field]) => [prop, live[field]]));

export function retryPolicy({ retry }: ConsumerGroupEntry): GroupConfig['groupRetryPolicy'] {
  if (!retry) return { type: 'CUSTOMIZED' };
  return Array.isArray(retry)
    ? { type: 'CUSTOMIZED', customizedRetryPolicy: { next: retry } }
    : { type: 'EXPONENTIAL', exponentialRetryPolicy: retry };
}

function policyText(policy: GroupConfig['groupRetryPolicy']): string {
  const { type, customizedRetryPolicy: list, exponentialRetryPolicy: growth } = policy ?? {};
  if (type === 'EXPONENTIAL' && growth) return `${growth.initial} ms times ${growth.multiplier} up to ${growth.max} ms`;
  return type === 'CUSTOMIZED' && list ? `${list.next.join('/')} ms` : 'default';
}

/** Finds what differs between the declared consumer groups and each broker's. Every broker has every group. */
export function planConsumerGroups(context: EntryContext): void {
  const { catalog, groups, findings } = context;
  const mustWait = new Set<string>();
  for (const declared of catalog.consumerGroups.values())
    if (!meetNeed(needOfConsumerGroup(declared.entry), declared, groups, findings)) mustWait.add(declared.name);
  for (const group of groups) {
    if (group.notStarted > 0)
      for (const declared of catalog.consumerGroups.values())
        findings.change(declared, group.name, 'create', '', group.notStarted);
    for (const holder of group.holders)
      for (const difference of differencesOn(holder, takesBusinessTopics(group), catalog))
        if (!mustWait.has(difference.name)) planOn(holder, group.name, difference, context);
  }
}

function planOn(
  holder: Broker,
  group: string,
  { name, config, topics, changes }: Difference,
  { catalog, subscriptions, findings, writes }: EntryContext,
): void {
  const declared = catalog.consumerGroups.get(name);
  if (!declared) return;
  const live = holder.metadata.groups.get(name);
  if (live && !findings.differs(declared))
    findings.risk(declared, { losses: lossesOfConsumerGroup(declared, propsOf(live), declared.entry) });
  const detail = [changes, topics.length > 0 && 'retry and dead-letter topics'].filter(Boolean).join(', ');
  findings.change(declared, group, live ? 'change' : 'create', live ? detail : '');
  if (!declared.recorded || subscriptions.held.consumerGroups.has(name)) return;
  const batch = writes.to(declared.owner, holder.server);
  if (changes) batch.groups.push(config);
  batch.topics.push(...topics);
}

interface Difference {
  readonly name: string;
  readonly config: GroupChange;
  /** What differs in the consumer group's settings, in words. */
  readonly changes: string;
  readonly topics: readonly TopicChange[];
}

/**
 * Remembers which brokers' tables of topics and consumer groups were found to be right, so that they are not compared
 * again. The key is the table of topics, since no two brokers share that object.
 */
const rightByTable = new WeakMap<object, { readonly version: string; readonly groups: object }>();

function differencesOn({ metadata }: Broker, needsTopics: boolean, catalog: Catalog): Difference[] {
  const version = `${catalog.version} ${needsTopics}`;
  const known = rightByTable.get(metadata.topics);
  if (known?.version === version && known.groups === metadata.groups) return [];
  const differences = [...catalog.consumerGroups.values()].flatMap(
    (declared) => differenceOf(declared, metadata, needsTopics) ?? [],
  );
  if (differences.length === 0) rightByTable.set(metadata.topics, { version, groups: metadata.groups });
  return differences;
}

function differenceOf(
  { entry, dropped }: Declared<'consumerGroups'>,
  metadata: BrokerMetadata,
  needsTopics: boolean,
): Difference | undefined {
  const { name } = entry;
  const live = metadata.groups.get(name);
  const groupRetryPolicy = retryPolicy(entry);
  const attributes = attributePatch(entry, dropped, live);
  const changes = describeChanges([
    ...FIELDS.map(([prop, field]) => [prop, live?.[field], entry[prop]] as const),
    ['retryPolicy', policyText(live?.groupRetryPolicy), policyText(groupRetryPolicy)],
    ...Object.entries(attributes).map(([key, to]) => [key, live?.attributes?.[key] ?? 'unset', to ?? 'unset'] as const),
  ]);
  // The engine makes the retry and dead-letter topics, since a broker makes them only on first use, and nobody can
  // subscribe to one before that.
  const topics = (needsTopics ? [retryTopic(name), deadLetterTopic(name)] : []).flatMap((topic) => {
    const has = metadata.topics.get(topic);
    if (!has) return [newTopic(topic, { read: 1, write: 1, perm: 6 })];
    return (has.perm & READ) === 0 ? [{ ...has, perm: has.perm | READ, attributes: {} }] : [];
  });
  if (!changes && topics.length === 0) return undefined;
  const fields = Object.fromEntries(FIELDS.map(([prop, field]) => [field, entry[prop]]));
  return { name, changes, topics, config: { ...live, ...fields, groupName: name, groupRetryPolicy, attributes } };
}

/** An attribute that was set by hand stays. One that the chart no longer declares is removed. */
function attributePatch(
  { attributes = {} }: ConsumerGroupEntry,
  dropped: readonly string[],
  live: GroupConfig | undefined,
): Record<string, string | null> {
  const wanted = [...Object.entries(attributes), ...dropped.map((key) => [key, null] as const)];
  return Object.fromEntries(wanted.filter(([key, value]) => (live?.attributes?.[key] ?? null) !== value));
}
