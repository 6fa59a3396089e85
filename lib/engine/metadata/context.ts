import { Gate } from '../safety/gate';
import { Verdict } from '../safety/verdict';
import { ClusterView } from '../state/cluster-view';
import { EntryGroup, EntryView } from '../state/entry-view';
import { Catalog } from './catalog';
import { Findings } from './findings';
import { Subscriptions } from './subscriptions';
import { Writes } from './writes';

/** The cluster, with what is declared of its topics, consumer groups and users, and what differs. */
export interface EntryContext extends EntryView {
  /** Says whether a topic may stop taking writes on a group for good. */
  readonly gate: { retireTopic(group: EntryGroup, topic: string): Verdict };
  readonly catalog: Catalog;
  readonly subscriptions: Subscriptions;
  readonly findings: Findings;
  readonly writes: Writes;
  /** Whether a migration must open a topic that is made now. @default none is withheld */
  readonly startsWithheld?: (topic: string) => boolean;
}

/** The same for one of this library's clusters. */
export interface MetadataContext extends ClusterView, Omit<EntryContext, keyof EntryView> {
  readonly gate: Gate;
}
