/** What the engine must remember about entries, to do the right thing once they are no longer declared. */
import * as z from 'zod/mini';
import { EntryKind } from './entries/entries';
import { Manifest } from './manifest';
import { readStored } from './stored';
import { Subscription, subscriptionKey } from './entries/subscriptions';

const FORMAT = 1;
export const RECORDS_KEY = 'records.json';
/** The cluster's own chart. */
export const OWN = '';

export const EntryRecord = z.object({
  owner: z.string(),
  /** Whether it is deleted when it is no longer declared. */
  destroy: z.boolean(),
  /** A topic's or a consumer group's declared attributes, or the resources of a user's declared grants. */
  parts: z.array(z.string()),
  /**
   * When a subscription started, in milliseconds since 1970. If the record is lost, its offsets stay, and it gets no
   * more of them for the queues that exist.
   */
  since: z.optional(z.number()),
  /** Broker groups that were silent when an application claimed the entry. One made by hand may be there. */
  unseen: z.optional(z.array(z.string())),
  /** Whether an application has stopped declaring an entry that stays. It may declare it again without `adopt`. */
  released: z.optional(z.boolean()),
  /** A topic's type, unless it is NORMAL. It is kept only for someone else's cluster, whose brokers may drop it. */
  type: z.optional(z.string()),
  /** Whether a topic on someone else's cluster may be deleted while it has unread messages. */
  unsafe: z.optional(z.boolean()),
});
export type EntryRecord = z.infer<typeof EntryRecord>;

const Page = z.object({ format: z.literal(FORMAT), records: z.record(z.string(), EntryRecord) });

export const recordKey = (kind: EntryKind, name: string): string => `${kind}/${name}`;

export const SUBSCRIPTION_RECORDS = 'subscriptions/';
export const subscriptionRecordKey = (subscription: Subscription): string =>
  SUBSCRIPTION_RECORDS + subscriptionKey(subscription);

export function readRecords({ metadata, data }: Manifest): Map<string, EntryRecord> {
  const cure = 'delete it; entries that are removed from the code before the next run will then stay';
  const page = readStored(Page, FORMAT, data?.[RECORDS_KEY], `ConfigMap ${metadata.namespace}/${metadata.name}`, cure);
  return new Map(Object.entries(page.records));
}

export const recordsText = (records: ReadonlyMap<string, EntryRecord>): string =>
  JSON.stringify({ format: FORMAT, records: Object.fromEntries(records) });
