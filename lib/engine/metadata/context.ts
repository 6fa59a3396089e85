import { Gate } from '../safety/gate';
import { ClusterView } from '../state/cluster-view';
import { Catalog } from './catalog';
import { Findings } from './findings';
import { Subscriptions } from './subscriptions';
import { Writes } from './writes';

/** The cluster, with what is declared of its topics, consumer groups and users, and what differs. */
export interface MetadataContext extends ClusterView {
  readonly gate: Gate;
  readonly catalog: Catalog;
  readonly subscriptions: Subscriptions;
  readonly findings: Findings;
  readonly writes: Writes;
}
