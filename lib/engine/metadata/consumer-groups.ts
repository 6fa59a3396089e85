import { ConsumerGroupEntry, deadLetterTopic, retryTopic } from '../../model/entries';
import { GroupConfig } from '../../remoting/broker-admin';
import { Declared } from './catalog';
import { EntryContext } from './context';
import { Member } from '../state/group-view';
import { describeChanges } from './findings';
import { Site, takesBusinessTopics } from '../state/broker-groups';
import { newTopic } from './topics';

const FIELDS = [
  ['ordered', 'consumeMessageOrderly'],
  ['broadcast', 'consumeBroadcastEnable'],
  ['enabled', 'consumeEnable'],
  ['maxRetries', 'retryMaxTimes'],
] as const;

function retryPolicy({ retry }: ConsumerGroupEntry): GroupConfig['groupRetryPolicy'] {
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
  for (const group of context.catalog.consumerGroups.values()) {
    for (const site of context.sites) {
      context.findings.change(group, site.name, 'create', '', site.unborn);
      for (const holder of site.holders) planOn(site, holder, group, context);
    }
  }
}

function planOn(
  site: Site,
  { pod, metadata }: Member,
  group: Declared<'consumerGroups'>,
  { findings, writes }: EntryContext,
): void {
  const { entry, name, owner } = group;
  const live = metadata.groups.get(name);
  const groupRetryPolicy = retryPolicy(entry);
  const changes = describeChanges([
    ...FIELDS.map(([prop, field]) => [prop, live?.[field], entry[prop]] as const),
    ['retryPolicy', policyText(live?.groupRetryPolicy), policyText(groupRetryPolicy)],
  ]);
  // A broker makes these only when they are first used, and nobody can subscribe to one before that.
  const topics = (takesBusinessTopics(site) ? [retryTopic(name), deadLetterTopic(name)] : []).flatMap((topic) => {
    const has = metadata.topics.get(topic);
    if (!has) return [newTopic(topic, { read: 1, write: 1, perm: 6 })];
    return (has.perm & 4) === 0 ? [{ ...has, perm: has.perm | 4, attributes: {} }] : [];
  });
  if (!changes && topics.length === 0) return;

  const detail = [changes, topics.length > 0 && 'retry and dead-letter topics'].filter(Boolean).join(', ');
  findings.change(group, site.name, live ? 'change' : 'create', live ? detail : '');
  if (!group.recorded) return;
  const batch = writes.to(owner, pod);
  const fields = Object.fromEntries(FIELDS.map(([prop, field]) => [field, entry[prop]]));
  if (changes) batch.groups.push({ ...live, ...fields, groupName: name, groupRetryPolicy, attributes: {} });
  batch.topics.push(...topics);
}
