import { KubeEvent, Lease, Pod, StatefulSet } from '../kubernetes/objects';
import { Manifest } from '../model/manifest';
import { Memory } from '../model/memory';
import { GroupConfig, QueueOffset, RuntimeInfo, TopicTable } from '../remoting/broker-admin';
import { SyncStateSet } from '../remoting/controller-admin';
import { Registration } from '../remoting/name-server-admin';

/** What a server said, or why it could not be asked. Silence is never taken for "empty". */
export type Seen<T> =
  { readonly value: T; readonly problem?: undefined } | { readonly value?: undefined; readonly problem: string };

export interface BrokerMetadata extends TopicTable {
  readonly groups: ReadonlyMap<string, GroupConfig>;
  readonly offsets: readonly QueueOffset[];
}

export interface BrokerState extends RuntimeInfo {
  /** The `host:port` that it advertises. */
  readonly address: string;
  readonly isMaster: boolean;
  /** Only the keys that the engine manages, since others can hold credentials. */
  readonly config: ReadonlyMap<string, string>;
  /** Zero on a replica. */
  readonly replicasInSync: number;
  /** Read only when a plan could need it. */
  readonly metadata?: BrokerMetadata;
}

export interface QuorumState {
  readonly leader: string;
  readonly syncStateSets: ReadonlyMap<string, SyncStateSet>;
}

export interface ObservedObjects {
  /** The API server's time. */
  readonly now: number;
  /** Read before all else, so taking it proves that nobody has acted since. */
  readonly lease?: Lease;
  readonly index?: Manifest;
  readonly memory: Memory;
  readonly memoryObject?: Manifest;
  /** The servers' objects in the namespace, by `Kind/name`. Other clusters' are among them. */
  readonly objects: ReadonlyMap<string, Manifest>;
  readonly statefulSets: ReadonlyMap<string, StatefulSet>;
  /** This cluster's pods, those no longer declared included. */
  readonly pods: ReadonlyMap<string, Pod>;
  /** Read only while a pod is absent or not running. */
  readonly events: readonly KubeEvent[];
}

export interface ObservedServers {
  /** By pod name, as are the brokers. */
  readonly nameServers: ReadonlyMap<string, Seen<readonly Registration[]>>;
  readonly brokers: ReadonlyMap<string, Seen<BrokerState>>;
  readonly quorum?: Seen<QuorumState>;
}

export type Observed = ObservedObjects & ObservedServers;
