import * as z from 'zod/mini';
import { Entries, PasswordSource } from './entries';
import { podName } from './names';

export const DESIRED_FORMAT = 1;

const Strings = z.record(z.string(), z.string());

/** One StatefulSet, with what its pods should be running. */
const Workload = z.object({
  name: z.string(),
  size: z.number(),
  allowRestart: z.boolean(),
  image: z.string(),
  configHash: z.string(),
  templateHash: z.string(),
});
export type Workload = z.infer<typeof Workload>;

const NameService = z.object({
  /** Absent when the name servers are run by someone else. */
  workload: z.optional(Workload),
  addressing: z.enum(['dns', 'podIp']),
  addresses: z.array(z.string()),
});
export type NameService = z.infer<typeof NameService>;

const Group = z.object({
  name: z.string(),
  mode: z.enum(['STATIC', 'CONTROLLER']),
  /** The mode and the place of the stores, in words. Another value means other data. */
  layout: z.string(),
  copyFrom: z.optional(z.string()),
  /** Whether it holds message traces. A dedicated group holds nothing else. */
  tracing: z.optional(z.enum(['shared', 'dedicated'])),
  /** Every setting that a running broker takes, defaults included, so a removed one goes back. */
  settings: Strings,
  members: z.array(Workload),
});
export type Group = z.infer<typeof Group>;

export const Topology = z.object({
  format: z.literal(DESIRED_FORMAT),
  deletionProtection: z.boolean(),
  nameService: NameService,
  controllers: z.optional(Workload),
  /** The admin is one of the declared users. */
  auth: z.optional(z.object({ admin: z.string(), inner: PasswordSource })),
  groups: z.array(Group),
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
}

export const clusterId = ({ namespace, cluster }: ClusterRef): string => `${namespace}/${cluster}`;

/** Every StatefulSet of a cluster, in the order in which they depend on each other. */
export function workloadsOf({ nameService, controllers, groups }: Topology): Workload[] {
  return [nameService.workload, controllers, ...groups.flatMap((group) => group.members)].filter(
    (w) => w !== undefined,
  );
}

export function podsOf(workload: Workload | undefined): string[] {
  return workload ? Array.from({ length: workload.size }, (_, ordinal) => podName(workload.name, ordinal)) : [];
}

export const membersOf = (group: Group): string[] => group.members.flatMap(podsOf);
