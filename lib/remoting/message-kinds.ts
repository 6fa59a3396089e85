/** Finds the topics that get delayed or transactional messages, from the newest of those that a broker has stored. */
import { HALF_TOPIC } from '../model/entries/system-entries';
import { mapBounded } from '../support/concurrency';
import { MessageAdmin } from './message-admin';
import { MessageRecord, Property } from './message-record';

const SAMPLE = 32;
const HOLDERS = [
  ['DELAY', 'SCHEDULE_TOPIC_XXXX'],
  ['TRANSACTION', HALF_TOPIC],
] as const;

interface Store {
  readonly messages: Pick<MessageAdmin, 'read'>;
  queues(topic: string): Promise<ReadonlyMap<number, { readonly minOffset: bigint; readonly maxOffset: bigint }>>;
}

async function newestOf(store: Store, topic: string): Promise<MessageRecord[]> {
  const records: MessageRecord[] = [];
  for (const [queue, { minOffset, maxOffset }] of await store.queues(topic)) {
    const end = Number(maxOffset);
    for await (const page of store.messages.read({ topic, queue }, Math.max(Number(minOffset), end - SAMPLE), end))
      records.push(...page);
  }
  return records;
}

/** The types of message that each such topic has had, NORMAL among them. Any other topic is absent. */
export async function messageTypesOf(store: Store): Promise<Map<string, ReadonlySet<string>>> {
  const types = new Map<string, Set<string>>();
  for (const [type, holder] of HOLDERS) {
    for (const { properties } of await newestOf(store, holder)) {
      const topic = properties.get(Property.realTopic);
      if (topic && !topic.startsWith('%')) types.set(topic, (types.get(topic) ?? new Set<string>()).add(type));
    }
  }
  await mapBounded([...types], async ([topic, found]) => {
    // A message that has waited in another topic keeps this property.
    if ((await newestOf(store, topic)).some(({ properties }) => !properties.has(Property.realTopic)))
      found.add('NORMAL');
  });
  return types;
}
