import * as z from 'zod/mini';
import { ClientAccess } from './entries/client-info';
import { ClientSecret, MOST_CLIENT_SECRETS } from './entries/client-secrets';
import { ACTIONS, Entries, PasswordSource } from './entries/entries';
import { Manifest, objectKey } from './manifest';
import { Migration } from './migration';
import { podName } from './names';
import { Scheduling } from './servers/scheduling';

export const DESIRED_FORMAT = 1;

const Strings = z.record(z.string(), z.string());

const Claim = z.object({
  name: z.string(),
  size: z.string(),
  storageClass: z.optional(z.string()),
  /** The other fields of its spec that Kubernetes cannot change. */
  immutable: z.optional(z.record(z.string(), z.unknown())),
});

/** One StatefulSet, with what its pods should be running. */
const Workload = z.object({
  name: z.string(),
  size: z.number(),
  allowRestart: z.boolean(),
  image: z.string(),
  configHash: z.string(),
  templateHash: z.string(),
  /** A hash of its claim templates, which Kubernetes cannot change. */
  claimTemplates: z.optional(z.string()),
  /** Absent if its pods may run anywhere. */
  scheduling: z.optional(Scheduling),
  /** A broker's own claim. */
  claim: z.optional(Claim),
  extraClaims: z.optional(z.array(Claim)),
});
export type Workload = z.infer<typeof Workload>;

const NameService = z.object({
  /** Absent when the name servers are run by someone else. */
  workload: z.optional(Workload),
  addressing: z.enum(['dns', 'podIp']),
  addresses: z.array(z.string()),
});
export type NameService = z.infer<typeof NameService>;

/** A claim's `dataSource`. */
const DataSource = z.object({ apiGroup: z.optional(z.string()), kind: z.string(), name: z.string() });
export type DataSource = z.infer<typeof DataSource>;

const Group = z.object({
  name: z.string(),
  mode: z.enum(['STATIC', 'CONTROLLER']),
  /** The mode and the place of the stores, in words. Another value means other data. */
  layout: z.string(),
  version: z.string(),
  allowDowngrade: z.boolean(),
  /** Whether the engine lowers the copies that a send needs while a replica is down. */
  flexibleCopies: z.boolean(),
  copyFrom: z.optional(z.string()),
  /** Whether it holds message traces. A dedicated group holds nothing else. */
  tracing: z.optional(z.enum(['shared', 'dedicated'])),
  /** Every setting that a running broker takes, defaults included, so a removed one goes back. */
  settings: Strings,
  /** The hours of the day, in UTC, to which the reconciler keeps the expiry of old segments. Absent for any hour. */
  expiryHours: z.optional(z.array(z.number())),
  /** The settings that shape its stores' files, where they are not RocketMQ's defaults. */
  storeSettings: z.optional(Strings),
  /** The settings that decide which stored messages its brokers read, where they are not RocketMQ's defaults. */
  readerSettings: z.optional(Strings),
  /** What its claims are made from. The engine then makes them, and the manifests do not have them. */
  restoreFrom: z.optional(DataSource),
  /** Whether the chart pauses the engine's changes. Every group of a cluster says the same. */
  paused: z.optional(z.boolean()),
  members: z.array(Workload),
});
export type Group = z.infer<typeof Group>;

/** What the user has decided not to wait for when a group is drained. A name may end in `*`. */
const Discard = z.object({
  topics: z.array(z.string()),
  consumerGroups: z.array(z.string()),
  deadLetters: z.array(z.string()),
  /** Exact names. */
  brokerGroups: z.optional(z.array(z.string())),
});
export type Discard = z.infer<typeof Discard>;

const Names = z.array(z.string());

/** What one application's chart may declare. A name in `secrets` or `adopt`, and a resource, may end in `*`. */
const Bounds = z.object({
  owner: z.string(),
  /** If there are any, its names start with one of them, and no other application's do. */
  prefixes: Names,
  maxQueues: z.optional(z.int()),
  secrets: Names,
  grants: z.array(z.object({ resources: Names, actions: z.array(z.enum(ACTIONS)) })),
  adopt: z.object({ topics: Names, consumerGroups: Names, users: Names }),
});
export type Bounds = z.infer<typeof Bounds>;

const Transfer = z.object({
  topic: z.string(),
  /** Groups of this cluster. */
  from: z.array(z.string()),
  /** Groups of `targetCluster`, which may be this one. */
  to: z.array(z.object({ name: z.string(), pods: z.array(z.string()) })),
  targetCluster: z.string(),
  timeoutSeconds: z.number(),
});
export type Transfer = z.infer<typeof Transfer>;

const Proxy = z.object({
  name: z.string(),
  templateHash: z.string(),
  /** Whether its remoting port is closed only because the chart does not mention it. */
  remotingIsUnsaid: z.optional(z.boolean()),
});

export const Tls = z.object({
  mode: z.enum(['permissive', 'enforcing']),
  secretName: z.string(),
  /** Present if the engine fills the Secret: the names in the servers' certificate, and how long that lasts. */
  generated: z.optional(z.object({ hosts: z.array(z.string()), days: z.number() })),
});

export const Topology = z.object({
  format: z.literal(DESIRED_FORMAT),
  deletionProtection: z.boolean(),
  nameService: NameService,
  controllers: z.optional(Workload),
  /** The admin is one of the declared users. */
  auth: z.optional(z.object({ admin: z.string(), inner: PasswordSource })),
  groups: z.array(Group),
  /** The most groups that are rolled at once, in percent. */
  rollPercent: z.number(),
  discard: Discard,
  /** The losses that the user has accepted, each by the name that the engine gave it. */
  acceptedLosses: z.optional(z.array(z.string())),
  transfers: z.array(Transfer),
  /** An owner that is not listed has the narrowest grants, and any name that is free. */
  applications: z.optional(z.array(Bounds)),
  /** The proxies' Deployments. Kubernetes rolls them, and the engine waits for that. */
  proxies: z.optional(z.array(Proxy)),
  tls: z.optional(Tls),
  clients: z.optional(ClientAccess),
  /** What the engine puts on the objects that it makes. */
  ownObjects: z.optional(z.object({ labels: Strings, annotations: z.optional(Strings) })),
  /** Whether something goes undone between two runs of `pulumi up` unless the reconciler runs too. */
  needsReconciler: z.optional(z.boolean()),
  /** Whether no server is to run. The manifests then lack the StatefulSets, and the engine deletes them in order. */
  stopped: z.optional(z.boolean()),
  migration: z.optional(Migration),
});
export type Topology = z.infer<typeof Topology>;

/** The root of a cluster's desired state. Its hash names one version of everything that is synthesized. */
export const Index = z.object({
  format: z.literal(DESIRED_FORMAT),
  cluster: z.string(),
  /** Content hash by ConfigMap name. */
  shards: Strings,
  /** Stamp by `Kind/name`. */
  objects: Strings,
  /** The rest of the cluster's objects, as `Kind/name`. The engine does not wait for them. Release 0.1.0 lists none. */
  otherObjects: z.optional(z.array(z.string())),
  clientSecrets: z.optional(z.array(ClientSecret).check(z.maxLength(MOST_CLIENT_SECRETS))),
});
export type Index = z.infer<typeof Index>;

export const INDEX_KEY = 'index.json';
export const SHARD_KEY = 'shard.json';

export interface ClusterRef {
  readonly namespace: string;
  readonly cluster: string;
}

export interface DesiredState extends ClusterRef, Topology {
  readonly hash: string;
  readonly index: Index;
  readonly entries: Entries;
  /** For a preview: the objects that will be applied with it, by `Kind/name`. An overlay may have edited them. */
  readonly manifests?: ReadonlyMap<string, Manifest>;
}

/** Gives a desired state the objects that it is about to be applied with, so that a preview judges those. */
export function withManifests(desired: DesiredState, objects: readonly Manifest[]): DesiredState {
  const own = objects.filter(({ metadata }) => metadata.namespace === desired.namespace);
  return { ...desired, manifests: new Map(own.map((one) => [objectKey(one.kind, one.metadata.name), one])) };
}

/** The names of the Secrets with passwords that the engine makes for a cluster's own chart. */
export const generatedSecretsOf = (
  auth: Topology['auth'],
  users: readonly { readonly password: PasswordSource }[],
): string[] =>
  [...(auth ? [auth.inner] : []), ...users.map(({ password }) => password)]
    .filter(({ generated }) => generated)
    .map(({ name }) => name)
    .sort();

export const clusterId = ({ namespace, cluster }: ClusterRef): string => `${namespace}/${cluster}`;

/** For work that needs servers. */
export const stoppedError = (ref: ClusterRef): Error =>
  new Error(`cluster ${clusterId(ref)} is stopped; take stopped: true out of its chart, and deploy that first`);

/** Every StatefulSet of a cluster, in the order in which they depend on each other. */
export function workloadsOf({ nameService, controllers, groups }: Topology): Workload[] {
  const workloads = [nameService.workload, controllers].filter((workload) => workload !== undefined);
  for (const { members } of groups) workloads.push(...members);
  return workloads;
}

/** A StatefulSet that no version at hand declares, so that nothing is known of its template. */
export function workloadNamed(name: string, size: number): Workload {
  return { name, size, allowRestart: true, image: '', configHash: '', templateHash: '' };
}

export function podsOf(workload: Pick<Workload, 'name' | 'size'> | undefined): string[] {
  const pods: string[] = [];
  while (workload && pods.length < workload.size) pods.push(podName(workload.name, pods.length));
  return pods;
}

/** Each member is a StatefulSet of one pod. */
export const membersOf = (group: Group): string[] => group.members.map(({ name }) => podName(name));

export const matchesAny = (patterns: readonly string[], name: string): boolean =>
  patterns.some((pattern) => (pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern));

/** Whether the user has given up a consumer group's messages: all of them, or with `group@topic` those of one topic. */
export const isDiscarded = ({ consumerGroups }: Discard, group: string, topic: string): boolean =>
  matchesAny(consumerGroups, group) || consumerGroups.includes(`${group}@${topic}`);
