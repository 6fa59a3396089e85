import { Deployment, KubeEvent, Lease, Pod, StatefulSet } from '../../kubernetes/objects';
import { Credentials, Login } from '../../model/credentials';
import { Entries } from '../../model/entries';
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
import { SyncStateSet } from '../../remoting/controller-admin';
import { Registration } from '../../remoting/name-server-admin';

/** What a server said, or why it could not be asked. Silence is never taken for "empty". */
export type Seen<T> =
  { readonly value: T; readonly problem?: undefined } | { readonly value?: undefined; readonly problem: string };

export interface BrokerMetadata extends TopicTable {
  readonly groups: ReadonlyMap<string, GroupConfig>;
  /** The topics that the engine has closed to writes. In `topics` they look as they did before. */
  readonly closed: ReadonlySet<string>;
}

export interface BrokerState extends RuntimeInfo {
  readonly pod: string;
  /** The `host:port` that it advertises. */
  readonly address: string;
  readonly isMaster: boolean;
  /** It cannot be listed or printed, since some settings hold credentials. One that the broker lacks is empty. */
  readonly config: { get(key: string): string };
  /** Zero on a replica. */
  readonly replicas: ReplicaCounts;
  /** The election that made it master, in controller mode. It may be a minute old, and so too low. Otherwise 0. */
  readonly masterEpoch: number;
  readonly metadata: BrokerMetadata;
  /** Both are absent on a broker that runs with no auth. */
  readonly accounts?: ReadonlyMap<string, Account>;
  readonly innerUser?: string;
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
  /** StatefulSets of the Go operator or of anyone else. Read only while a declared one is absent. */
  readonly foreignSets: readonly StatefulSet[];
  /** The declared proxies', by name. */
  readonly deployments: ReadonlyMap<string, Deployment>;
  /** This cluster's pods, those no longer declared included. */
  readonly pods: ReadonlyMap<string, Pod>;
  /** The pods of other clusters that topics are being moved to. */
  readonly neighbourPods: ReadonlyMap<string, Pod>;
  /** Read only while a pod is absent or not running. */
  readonly events: readonly KubeEvent[];
}

export interface ObservedServers {
  /** By pod name, as are the brokers. */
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
  /** Names this one loss. */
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
  /** Where it used to end. Absent if its store does not show that for sure. */
  readonly had?: LogEnd;
  /** The messages in between, in words. */
  readonly missing: string;
}

export interface Eviction {
  /** When it stops, released or not. */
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
  /** Those of other clusters that topics are being moved to. */
  readonly neighbourLogins: readonly Login[];
}

export interface LivePublication {
  readonly owner: string;
  readonly hash: string;
  readonly status?: PublicationStatus;
  /** Absent when it cannot be read. */
  readonly entries?: Entries;
  readonly problem?: string;
  /** Whether the problem is more than an apply that is half done. */
  readonly damaged?: boolean;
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
  readonly version: string | undefined;
  /** Absent unless its certificate and its key belong together. */
  readonly authority?: { readonly from: number; readonly to: number };
  /** The same, and the authority must have signed it. */
  readonly servers?: { readonly to: number; readonly covers: (host: string) => boolean };
}

export interface ObservedCertificates {
  /** Absent without TLS. */
  readonly certificate?: Seen<Certificate>;
  /** Absent unless the engine fills the Secret, and that exists. */
  readonly generatedSecret?: GeneratedSecret;
  /** The `ca.crt` of the declared Secret and of those that pods mount, by the Secret's name. */
  readonly authorities: ReadonlyMap<string, string>;
}

/** All that is read from Kubernetes. */
export interface ObservedStore extends ObservedObjects, ObservedSecrets, ObservedCertificates {
  readonly publications: readonly LivePublication[];
  readonly recordPages: readonly RecordPage[];
  /** The objects under this cluster's deletion protection that no index lists. */
  readonly unlisted: readonly Manifest[];
  /** The keys of objects of those kinds that the index lists, and Kubernetes lacks. */
  readonly absent?: readonly string[];
}

/** Readings of one broker that are taken only when a planner asks. */
export interface Answers {
  /** By topic. */
  readonly offsets: ReadonlyMap<string, readonly QueueOffset[]>;
  /** Of one topic, by queue id. */
  readonly queues: ReadonlyMap<number, QueueStats>;
  /** Only the names of the consumer groups that have offsets, by topic. It is far smaller. */
  readonly consumersByTopic: ReadonlyMap<string, readonly string[]>;
  /** The same, but a large table may be a minute old. It is for what is asked of every master, round after round. */
  readonly knownConsumers: ReadonlyMap<string, readonly string[]>;
  /** By `topic@group`, how many queues from the first on have an offset. A large table may be a minute old. */
  readonly queuesWithOffsets: ReadonlyMap<string, number>;
  /** That of a queue's first message from some time on, which is named as `topic queue time`. */
  readonly offsetAt: bigint;
  /** Of one queue, which is named as `topic queue`. */
  readonly queueEnd: bigint;
  /** The topics that have never had a message there. */
  readonly neverUsedTopics: ReadonlySet<string>;
  /** Timed messages that are not due yet, by topic. */
  readonly timers: ReadonlyMap<string, number>;
  /** How far each delay level has been delivered, by queue id. */
  readonly delayOffsets: ReadonlyMap<number, bigint>;
  /** Of the messages from one place on, which is named as `topic queue offset`. */
  readonly tagHashes: readonly bigint[];
  /** Where its commit log ends, read after all that a look reads first. */
  readonly logEnd: bigint;
  /** The newest election that its log has messages of. */
  readonly lastEpoch: number;
  /** That election, and when the first message after it was stored. */
  readonly epochStart: EpochStart;
  /** Whether one consumer group has any consumer connected. */
  readonly hasConsumers: boolean;
  /** Whether a half message of one topic is still to be settled. It reads all of them. */
  readonly hasOpenTransaction: boolean;
}

export interface Question {
  readonly kind: keyof Answers;
  readonly pod: string;
  /** The topic or the consumer group that it is about. */
  readonly name?: string;
}

export const questionKey = ({ kind, pod, name = '' }: Question): string => `${kind} ${pod} ${name}`;

/** What earlier rounds of the same run have found. */
export interface History {
  /** How long each wait has lasted, by its key. */
  readonly waited: ReadonlyMap<string, number>;
  /** Why each task failed when it was last tried, by its key, or by its `what` if it has none. */
  readonly errors: ReadonlyMap<string, string>;
  /** What brokers said of the topics that they turned away, by topic. */
  readonly rejections: ReadonlyMap<string, { readonly topic: TopicChange; readonly remark: string }>;
  /** Whether this is a reconciler, which will look again within seconds, for good. */
  readonly isWatching?: boolean;
  /** Whether this is a single look, as of `status`. Nothing is done after it, and no wait is ever seen to last. */
  readonly isSingleLook?: boolean;
}

export const NO_HISTORY: History = { waited: new Map(), errors: new Map(), rejections: new Map() };

export interface Observed extends ObservedStore, ObservedServers {
  readonly history: History;
  readonly answers: ReadonlyMap<string, Seen<unknown>>;
  /** Takes the place of `answers` in a model of a cluster, where no reading has to be waited for. */
  readonly answerTo?: (question: Question) => Seen<unknown>;
}

export const podNamed = (name: string, { pods, neighbourPods }: ObservedObjects): Pod | undefined =>
  pods.get(name) ?? neighbourPods.get(name);
