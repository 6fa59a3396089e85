/** What a change to a topic or a consumer group can lose, and what goes with any entry that is deleted. */
import { ConsumerGroupEntry, NOUNS, TopicEntry } from '../../model/entries/entries';
import { OWN } from '../../model/records';
import { Loss } from '../plan/risks';
import { READ, WRITE } from '../state/closed-topics';
import { EntryRef } from './findings';

export const namedIn = ({ kind, name, owner }: EntryRef): Pick<Loss, 'subject' | 'name' | 'owner'> => ({
  subject: NOUNS[kind],
  name,
  ...(owner !== OWN && { owner }),
});

const DELETIONS = {
  topics: { kind: 'messages', goes: ' with all messages', consent: 'removalPolicy' },
  consumerGroups: { kind: 'offsets', goes: ' with all offsets, retries and dead letters', consent: 'removalPolicy' },
  users: { kind: 'access', goes: ', so its clients are locked out', consent: undefined },
} as const;

export function deletionOf(entry: EntryRef, isStopped = false): Loss {
  const { kind, goes, consent } = DELETIONS[entry.kind];
  const what = `deleted${isStopped ? ' at the start' : ''}${goes}`;
  return { kind, ...namedIn(entry), what, ...(consent && { consent }) };
}

/** A topic, with the broker groups that have it. */
export interface PlacedTopic extends Pick<TopicEntry, 'read' | 'write' | 'perm' | 'attributes'> {
  readonly type: string;
  readonly groups: readonly string[];
}

/**
 * Attributes that limit how long messages stay, where a value below 1 is as good as none. Without `reserve.time` the
 * broker's own time holds, which may be shorter.
 */
const RETENTIONS = [
  { key: 'lite.topic.expiration', whenUnset: Infinity, outcome: 'idle Lite queues expire sooner' },
  { key: 'reserve.time', whenUnset: 0, outcome: 'messages in tiered storage can expire sooner' },
] as const;

function shorterRetentions(from: PlacedTopic, to: PlacedTopic): string[] {
  return RETENTIONS.flatMap(({ key, whenUnset, outcome }) => {
    const [was = 'unset', now = 'unset'] = [from.attributes?.[key], to.attributes?.[key]];
    const isShorter = Number(was) > 0 ? (Number(now) > 0 ? Number(now) : whenUnset) < Number(was) : Number(now) > 0;
    return isShorter ? [`${outcome} (${key} ${was} → ${now})`] : [];
  });
}

/** Without `allowUnsafeChanges` the engine waits or refuses, so then only a permission or an attribute can take something away. */
export function lossesOfTopic(topic: EntryRef, from: PlacedTopic, to: PlacedTopic, isUnsafe = false): Loss[] {
  const leaves = from.groups.some((group) => !to.groups.includes(group));
  const hasOtherQueues = from.read !== to.read || from.write !== to.write || from.groups.length !== to.groups.length;
  const unsafe: [boolean, Loss['kind'], string][] = [
    [to.read < from.read, 'messages', `unread messages in the queues that go (${from.read} → ${to.read}) are stranded`],
    [leaves, 'messages', 'unread messages on the broker groups that it leaves are stranded'],
    [
      from.type === 'FIFO' && (leaves || hasOtherQueues),
      'order',
      'FIFO keys move to other queues, and can be reordered',
    ],
    [
      from.type !== to.type && to.type !== 'MIXED',
      'access',
      `becomes ${to.type}, so producers of ${from.type} messages are turned away`,
    ],
  ];
  const closed = from.perm & ~to.perm;
  const lossOf = (kind: Loss['kind'], what: string): Loss => ({ kind, ...namedIn(topic), what });
  return [
    ...unsafe
      .filter(([applies]) => isUnsafe && applies)
      .map(([, kind, what]) => ({ ...lossOf(kind, what), consent: 'allowUnsafeChanges' })),
    ...shorterRetentions(from, to).map((what) => lossOf('messages', what)),
    ...(closed & READ ? [lossOf('access', 'closed to consumers')] : []),
    ...(closed & WRITE ? [lossOf('access', 'closed to producers')] : []),
  ];
}

type Switches = Partial<Pick<ConsumerGroupEntry, 'enabled' | 'ordered' | 'broadcast'>>;

const TURNED_OFF = [
  ['enabled', 'access', 'disabled, so its consumers get nothing'],
  ['broadcast', 'access', 'closed to broadcast consumers'],
  ['ordered', 'order', "no longer ordered, so a key's messages can be consumed in any order"],
] as const;

export const lossesOfConsumerGroup = (group: EntryRef, from: Switches, to: Switches): Loss[] =>
  TURNED_OFF.filter(([prop]) => from[prop] && !to[prop]).map(([, kind, what]) => ({ kind, ...namedIn(group), what }));
