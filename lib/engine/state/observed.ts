import { Acl } from '../../connection/abilities';
import { Deployment, KubeEvent, Lease, Pod, StatefulSet } from '../../kubernetes/objects';
import { ClientSecret } from '../../model/entries/client-secrets';
import { Credentials, Login } from '../../model/entries/credentials';
import { Entries } from '../../model/entries/entries';
import { Manifest, Metadata } from '../../model/manifest';
import { Memory } from '../../model/memory';
import { PublicationStatus } from '../../model/publication';
import { EntryRecord } from '../../model/records';
import { Account } from '../../remoting/account-admin';
import {
  EpochStart,
  QueueOffset,
  QueueStats,
  ReplicaCounts,
  RuntimeInfo,
  TopicTable,
} from '../../remoting/broker-admin';
import { GroupConfig, TopicChange } from '../../remoting/broker-metadata';
import { Clients } from '../../remoting/clients';
import { SyncStateSet } from '../../remoting/controller-admin';
import { Registration } from '../../remoting/name-server-admin';
import { OwnMarks } from './own-objects';

/** What a server said, or why it could not be asked. A server that does not answer is never taken to be empty. */
export type Seen<T> =
  { readonly value: T; readonly problem?: undefined } | { readonly value?: undefined; readonly problem: string };

export interface BrokerMetadata extends TopicTable {
  readonly groups: ReadonlyMap<string, GroupConfig>;
  /** The topics that the engine has closed to writes. In `topics` they look as they did before. */
  readonly closed: ReadonlySet<string>;
}

/** What the planners of topics, consumer groups and users know of a broker, whoever runs it. */
export interface Broker extends Pick<RuntimeInfo, 'version' | 'commitLogMinOffset'> {
  /** The name by which the connection knows it. */
  readonly server: string;
  readonly isMaster: boolean;
  /**
   * The broker's settings. They cannot be listed or printed, since some hold credentials. A setting that the broker
   * lacks reads as empty.
   */
  readonly config: { get(key: string): string };
  readonly metadata: BrokerMetadata;
  /** The broker's users. Absent on a broker that runs with no auth. */
  readonly accounts?: ReadonlyMap<string, Account>;
}

/** A broker of one of this library's clusters. The connection knows it by its pod's name. */
export interface BrokerState extends Broker, RuntimeInfo {
  readonly pod: string;
  /** The `host:port` that the broker advertises. */
  readonly address: string;
  /** How many replicas follow this broker. The counts are zero if it is a replica itself. */
  readonly replicas: ReplicaCounts;
  /**
   * The election that made this broker master in controller mode, and otherwise 0. The reading may be a minute old, and
   * so too low.
   */
  readonly masterEpoch: number;
  /** Absent on a broker that runs with no auth. */
  readonly innerUser?: string;
}

/** A broker of the cluster that a migration moves away from. The connection knows it by its address. */
export interface OldBroker extends Broker, RuntimeInfo {
  readonly group: string;
  readonly acl: Acl;
  readonly mayHaveProxies: boolean;
  /** The accounts of ACL 1.0 that no user of ACL 2.0 can stand for. They are not among `accounts`. */
  readonly unmappedUsers: readonly string[];
  /** The addresses from which ACL 1.0 takes clients with no password. */
  readonly whitelists: readonly string[];
}

export interface OldCluster {
  /** Its `brokerClusterName`. Absent until that is known. */
  readonly cluster?: string;
  /** Why none of its brokers can be read, with the cure. */
  readonly problem?: string;
  /** The brokers that each of its name servers lists, this cluster's included, by address. */
  readonly nameServers: ReadonlyMap<string, Seen<readonly Registration[]>>;
  /** The addresses of each broker group's members. Those that were seen before and are down are among them. */
  readonly addresses: Readonly<Record<string, string[]>>;
  readonly brokers: ReadonlyMap<string, Seen<OldBroker>>;
  readonly topicsWithFixedRoutes: readonly string[];
  /** For each name server that answered, the topics that it routes to this cluster. */
  readonly routedTopics: readonly ReadonlySet<string>[];
}

/** A pod's name has no colon, and an address has one. */
export const isOldServer = (server: string): boolean => server.includes(':');

export interface QuorumState {
  readonly leader: string;
  readonly syncStateSets: ReadonlyMap<string, SyncStateSet>;
}

export interface ObservedObjects {
  /** The API server's time. */
  readonly now: number;
  /**
   * The Lease is read before all else. So if the engine can take it unchanged, nobody has acted since the cluster was
   * read.
   */
  readonly lease?: Lease;
  readonly index?: Manifest;
  /** What the version at hand puts on the objects that the engine makes. */
  readonly ownMarks: OwnMarks;
  readonly memory: Memory;
  readonly memoryObject?: Manifest;
  /** The servers' objects in the namespace, by `Kind/name`. Other clusters' objects are among them. */
  readonly objects: ReadonlyMap<string, Manifest>;
  readonly statefulSets: ReadonlyMap<string, StatefulSet>;
  /** StatefulSets of the Go operator or of anyone else. They are read only while a declared one is absent. */
  readonly foreignSets: readonly StatefulSet[];
  /** The Deployments of the declared proxies, by name. */
  readonly deployments: ReadonlyMap<string, Deployment>;
  /** This cluster's pods, those no longer declared included. */
  readonly pods: ReadonlyMap<string, Pod>;
  /** The pods of other clusters that topics are being moved to. */
  readonly neighbourPods: ReadonlyMap<string, Pod>;
  /** The zone of each node that is known to run a server, or '' if that node has none. */
  readonly nodeZones: ReadonlyMap<string, string>;
  /** The namespace's Events. They are read only while a pod is absent or not running. */
  readonly events: readonly KubeEvent[];
}

export interface ObservedServers {
  /** The brokers that each name server lists, by the name server's pod. `brokers` is keyed by pod name too. */
  readonly nameServers: ReadonlyMap<string, Seen<readonly Registration[]>>;
  readonly brokers: ReadonlyMap<string, Seen<BrokerState>>;
  /** Brokers of other clusters that topics are being moved to. */
  readonly neighbours: ReadonlyMap<string, Seen<BrokerState>>;
  readonly quorum?: Seen<QuorumState>;
  /** The fingerprint of the certificate that each controller serves, unless nobody checks it. */
  readonly servedCertificates: ReadonlyMap<string, string | undefined>;
  /** The brokers whose start scripts have found a store that they may not serve from, by pod name. */
  readonly waitingForData: ReadonlyMap<string, WaitingForData>;
  /** The terminating brokers that go on serving until they are released. In `pods` they look like any other. */
  readonly evicted: ReadonlyMap<string, Eviction>;
}

export interface WaitingForData {
  /** The id that the start script has given to this one loss. */
  readonly loss: string;
  readonly copiedKiB: number;
  /** Absent if the volume is empty or not its own. */
  readonly shortLog?: ShortLog;
}

export interface LogEnd {
  /** The newest election that the log has messages of. It is 0 in static mode. */
  readonly epoch: number;
  readonly offset: bigint;
}

/** A commit log that has come back shorter than it was. */
export interface ShortLog {
  /** Where the part that can still be read ends. */
  readonly end: LogEnd;
  /** Where the log used to end. Absent if the store does not show that for sure. */
  readonly had?: LogEnd;
  /** The newest election that its broker has taken part in, as master or as replica. */
  readonly lastEpoch: number;
  /** The messages between `end` and `had`, in words. */
  readonly missing: string;
}

export interface Eviction {
  /** When the broker stops, whether or not the engine has released it. */
  readonly endsAt: number;
}

export interface SecretState {
  readonly metadata: Metadata;
  readonly values: ReadonlyMap<string, string>;
}

export interface ObservedSecrets {
  /** The Secrets that hold declared passwords, by name. */
  readonly secrets: ReadonlyMap<string, SecretState>;
  readonly credentials?: Credentials;
  readonly credentialsMetadata?: Metadata;
  /** The logins of other clusters that topics are being moved to. */
  readonly neighbourLogins: readonly Login[];
}

export interface LivePublication {
  readonly owner: string;
  readonly hash: string;
  readonly status?: PublicationStatus;
  /** Absent when the publication cannot be read. */
  readonly entries?: Entries;
  readonly clientSecrets?: readonly ClientSecret[];
  readonly problem?: string;
  /** Whether the publication is really damaged, and not merely half applied. */
  readonly damaged?: boolean;
}

export interface LiveClientSecret extends ClientSecret {
  /** Whose chart declares it. */
  readonly owner: string;
  readonly live: Seen<SecretState>;
}

export interface RecordPage {
  readonly metadata: Metadata;
  readonly records: ReadonlyMap<string, EntryRecord>;
}

export interface Certificate {
  readonly fingerprint: string;
}

/** What the Secret of a generated authority holds, without its keys. Times are in milliseconds since 1970. */
export interface GeneratedSecret {
  readonly metadata: Metadata;
  /** Absent unless the authority's certificate and key belong together. */
  readonly authority?: { readonly from: number; readonly to: number };
  /** Absent unless the servers' certificate and key belong together, and the authority has signed that certificate. */
  readonly servers?: { readonly to: number; readonly covers: (host: string) => boolean };
}

export interface ObservedCertificates {
  /** Absent without TLS. */
  readonly certificate?: Seen<Certificate>;
  /** Absent unless the engine generates the certificate, and its Secret exists. */
  readonly generatedSecret?: GeneratedSecret;
  /** The `ca.crt` of the declared Secret and of those that pods mount, by the Secret's name. */
  readonly authorities: ReadonlyMap<string, string>;
}

/** All that is read from Kubernetes. */
export interface ObservedStore extends ObservedObjects, ObservedSecrets, ObservedCertificates {
  readonly publications: readonly LivePublication[];
  readonly recordPages: readonly RecordPage[];
  /** Upkeep alone does not read them. */
  readonly clientSecrets?: readonly LiveClientSecret[];
  /** The objects under this cluster's deletion protection that no index lists. */
  readonly unlisted: readonly Manifest[];
  /** The keys of the objects that the index lists and Kubernetes lacks. Only the kinds in `unlisted` are looked for. */
  readonly absent?: readonly string[];
}

/** Readings of one broker that are taken only when a planner asks. */
export interface Answers {
  /** The consumers' offsets, by topic. */
  readonly offsets: ReadonlyMap<string, readonly QueueOffset[]>;
  /** The queues of the topic that the question names, by queue id. */
  readonly queues: ReadonlyMap<number, QueueStats>;
  /** Only the names of the consumer groups that have offsets, by topic. This is far smaller than `offsets`. */
  readonly consumersByTopic: ReadonlyMap<string, readonly string[]>;
  /**
   * Like `consumersByTopic`, but a large table may be a minute old. Use it for what is asked of every master in every
   * round.
   */
  readonly knownConsumers: ReadonlyMap<string, readonly string[]>;
  /** By `topic@group`, how many queues from the first on have an offset. A large table may be a minute old. */
  readonly queuesWithOffsets: ReadonlyMap<string, number>;
  /** The offset of a queue's first message from some time on. The question's name is `topic queue time`. */
  readonly offsetAt: bigint;
  /** The end of one queue. The question's name is `topic queue`. */
  readonly queueEnd: bigint;
  /** The topics that have never had a message on the broker. */
  readonly neverUsedTopics: ReadonlySet<string>;
  /** Timed messages that are not due yet, by topic. */
  readonly timers: ReadonlyMap<string, number>;
  /** How far each delay level has been delivered, by queue id. */
  readonly delayOffsets: ReadonlyMap<number, bigint>;
  /** The hashes of the tags of a queue's messages, from an offset on. The question's name is `topic queue offset`. */
  readonly tagHashes: readonly bigint[];
  /**
   * Where the broker's commit log ends. This is read after the master's end was, so the two can be compared under load.
   */
  readonly logEnd: bigint;
  /** The newest election that the broker's log has messages of. */
  readonly lastEpoch: number;
  /** The newest election, and when the first message after one given epoch was stored. */
  readonly epochStart: EpochStart;
  /** Whether one consumer group has any consumer connected. */
  readonly hasConsumers: boolean;
  /** Whether a half message of one topic is still to be settled. This is costly, since it reads every half message. */
  readonly hasOpenTransaction: boolean;
  /** The reading may be ten seconds old. */
  readonly clients: Clients;
  /** The types of message in each topic that has lately had delayed or transactional ones. It may be a minute old. */
  readonly messageTypes: ReadonlyMap<string, ReadonlySet<string>>;
}

export interface Question {
  readonly kind: keyof Answers;
  readonly server: string;
  /** The topic, the consumer group or the epoch that the question is about. */
  readonly name?: string;
}

export const questionKey = ({ kind, server, name = '' }: Question): string => `${kind} ${server} ${name}`;

/** What earlier rounds of the same run have found. */
export interface History {
  /** How long each wait has lasted, by its key. */
  readonly waited: ReadonlyMap<string, number>;
  /** Why each task failed when it was last tried, by its key, or by its `what` if it has none. */
  readonly errors: ReadonlyMap<string, string>;
  /** What brokers said of the topics that they turned away, by topic. */
  readonly rejections: ReadonlyMap<string, { readonly topic: TopicChange; readonly remark: string }>;
  /** For each trouble that may come back, the waits that it has caused with no long pause between them. */
  readonly repeats?: ReadonlyMap<string, ReadonlySet<string>>;
  /** Whether the engine runs as a reconciler, which will always look again within seconds. */
  readonly isWatching?: boolean;
  /**
   * Whether this is a single look, such as `status` takes. Nothing is done after it, and no wait is ever seen to last.
   */
  readonly isSingleLook?: boolean;
}

export const NO_HISTORY: History = { waited: new Map(), errors: new Map(), rejections: new Map() };

export interface Observed extends ObservedStore, ObservedServers {
  readonly history: History;
  /** Absent unless a migration is under way, and its old cluster has been looked at. */
  readonly oldCluster?: OldCluster;
  readonly answers: ReadonlyMap<string, Seen<unknown>>;
  /** Takes the place of `answers` in a model of a cluster, where no reading has to be waited for. */
  readonly answerTo?: (question: Question) => Seen<unknown>;
  /**
   * In such a model, gives for a topic an earlier one that differs from it only in name. It then gets that one's steps,
   * and no tasks.
   */
  readonly alikeTopics?: ReadonlyMap<string, string>;
}

export const podNamed = (name: string, { pods, neighbourPods }: ObservedObjects): Pod | undefined =>
  pods.get(name) ?? neighbourPods.get(name);
