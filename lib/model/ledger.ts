/**
 * What one chart has made on a cluster that someone else runs. It is kept in the name servers' key-value config, where
 * Pulumi, the CLI and every other chart find it, and where it can be written before the entry that it names.
 */
import * as z from 'zod/mini';
import { EntryRecord } from './records';
import { readStored } from './stored';

const FORMAT = 1;

const Ledger = z.object({
  format: z.literal(FORMAT),
  /** It rises with each write. Name servers do not talk to each other, so the highest one counts. */
  revision: z.int(),
  /** How many members each broker group has been seen with. Name servers forget a broker as soon as it stops. */
  brokerGroups: z.record(z.string(), z.int()),
  /** The id of the Pulumi resource that applied the chart last. Only its deletion removes the entries. */
  resource: z.optional(z.string()),
  /** Over the records that permit a deletion. A run with no login leaves none. */
  signature: z.optional(z.string()),
  records: z.record(z.string(), EntryRecord),
});
export type Ledger = z.infer<typeof Ledger>;

export const NO_LEDGER: Ledger = { format: FORMAT, revision: 0, brokerGroups: {}, records: {} };

/** Its keys are the owners. */
export const ledgerNamespace = (cluster: string): string => `cdk8s-rocketmq.${cluster}`;

export function readLedger(text: string, cluster: string, owner: string, nameServer: string): Ledger {
  const place = `the key ${owner} in the namespace ${ledgerNamespace(cluster)} of the name server ${nameServer}`;
  return readStored(Ledger, FORMAT, text, place, 'delete it with mqadmin deleteKvConfig, and adopt the entries again');
}
