/** Names that are stored in users' clusters. Changing any of them needs a migration. */

export const Port = {
  nameServer: 9876,
  controller: 9878,
  brokerVip: 10909,
  broker: 10911,
  replication: 10912,
  reconciler: 8080,
  proxyRemoting: 8080,
  proxyGrpc: 8081,
  dashboard: 8082,
  metrics: 5557,
} as const;

/** An address for a broker id at the controllers that leads to no broker. */
export const NOWHERE = '127.0.0.1:1';

export const Label = {
  role: 'cdk8s-rocketmq/role',
  cluster: 'cdk8s-rocketmq/cluster',
  group: 'cdk8s-rocketmq/group',
  workload: 'cdk8s-rocketmq/workload',
  owner: 'cdk8s-rocketmq/owner',
  /** A broker's number within its group. */
  member: 'cdk8s-rocketmq/member',
  /** The reconciler puts it on a replica that lacks messages, which its disruption budget then does not count. */
  outOfSync: 'cdk8s-rocketmq/out-of-sync',
  /** The store of a static replica that was found with a longer log than its master. It outlasts the engine's ConfigMap. */
  longerLog: 'cdk8s-rocketmq/longer-log',
  /** The cluster whose deletion protection keeps GitOps tools from pruning an object, and whose engine does it instead. */
  protectedBy: 'cdk8s-rocketmq/protected-by',
} as const;

export const Annotation = {
  /** Hash of a whole object as synthesized: tells the engine that this version was applied. */
  stamp: 'cdk8s-rocketmq/stamp',
  /** On a protected object: its `Kind/name` in the index, which tells it from a copy that someone has made. */
  listedAs: 'cdk8s-rocketmq/listed-as',
  /** Hash of a pod template. */
  template: 'cdk8s-rocketmq/template',
  /** On a broker's StatefulSet: its claim as JSON, from which the engine makes one that was deleted again. */
  claim: 'cdk8s-rocketmq/claim',
  /** Hash of the files that a server reads only at start. */
  config: 'cdk8s-rocketmq/config',
  /** Hash of a StatefulSet's claim templates. */
  claimTemplates: 'cdk8s-rocketmq/claim-templates',
  /** A pod's TLS mode, and a name in its certificate. */
  tls: 'cdk8s-rocketmq/tls',
  tlsName: 'cdk8s-rocketmq/tls-name',
  /** On a pod whose certificate the engine issues. */
  tlsGenerated: 'cdk8s-rocketmq/tls-generated',
  /** Marks an object that Pulumi and the engine leave behind when it is removed. */
  keep: 'cdk8s-rocketmq/keep',
  /** On a group's ConfigMap: the group has opened. The engine reads this only if its own ConfigMap is lost. */
  opened: 'cdk8s-rocketmq/opened',
  /** A user puts it on the index, to say that this version is still the one that counts. */
  confirmed: 'cdk8s-rocketmq/confirmed',
  /** On a pod: the CLI's `restart` has asked for it to be restarted. */
  restart: 'cdk8s-rocketmq/restart',
  /** On an object that the engine makes: the keys of the labels that it has from the chart. */
  labels: 'cdk8s-rocketmq/labels',
  /** On a Secret in an application's namespace: the cluster and the user whose values the engine may put there. */
  copyOf: 'cdk8s-rocketmq/copy-of',
  /** The engine's answer to a publication. */
  status: 'cdk8s-rocketmq/status',
  /** On the engine's Lease: the version of the desired state that was last acted on. */
  version: 'cdk8s-rocketmq/version',
  /** On the reconciler's Deployment: why the cluster cannot be brought to match. */
  failure: 'cdk8s-rocketmq/failure',
  /** On the reconciler's Deployment, while only consumers are waited for: its stamp, so that it is void for the next version. */
  draining: 'cdk8s-rocketmq/draining',
} as const;

/** Keeps Stakater's Reloader from restarting the pods that mount a ConfigMap or a Secret when that changes. */
export const NO_RELOAD = { 'reloader.stakater.com/ignore': 'true' } as const;

export type Role =
  | 'name-server'
  | 'controller'
  | 'broker'
  | 'proxy'
  | 'dashboard'
  | 'certificate'
  | 'network-policy'
  | 'monitoring'
  | 'index'
  | 'shard'
  | 'publication'
  | 'engine'
  | 'records'
  | 'pause'
  | 'reader'
  | 'password'
  | 'reconciler'
  | 'standby';

export type ClusterMode = 'STATIC' | 'CONTROLLER';

export const indexName = (cluster: string): string => `${cluster}-desired`;
export const topologyName = (cluster: string): string => `${cluster}-topology`;
export const publicationName = (cluster: string, owner: string): string => `${cluster}-from-${owner}`;
/** No owner has a dot in its name, so this is never another owner's index. */
export const publicationShardName = (cluster: string, owner: string, shard: number): string =>
  `${publicationName(cluster, owner)}.${shard}`;
export const recordsName = (cluster: string, page: number): string => `${cluster}-records-${page}`;
/** The name of the engine's ConfigMap, its Secret and its Lease. */
export const engineName = (cluster: string): string => `${cluster}-engine`;
/** The name of the Secret with a generated authority, and the certificate that it has issued. */
export const authorityName = (cluster: string): string => `${cluster}-authority`;
/** The name of the ConfigMap that the CLI's `pause` makes. */
export const pauseName = (cluster: string): string => `${cluster}-pause`;
/** The name of the Role that can only read. */
export const readerName = (cluster: string): string => `${cluster}-reader`;
export const reconcilerName = (cluster: string): string => `${cluster}-reconciler`;
export const standbyName = (cluster: string): string => `${cluster}-standby`;
export const nameServiceName = (name: string): string => `${name}-namesrv`;
export const nameServiceClientName = (name: string): string => `${nameServiceName(name)}-client`;
export const proxyName = (name: string): string => `${name}-proxy`;
export const podName = (statefulSet: string, ordinal = 0): string => `${statefulSet}-${ordinal}`;

/** A member's directory under `store/`, the same in both modes, as the Go operator has it. */
export function storeName(group: string, member: number): string {
  return member === 0 ? `${group}-master` : `${group}-replica-${member}`;
}

export const isStaticMaster = (pod: string): boolean => pod.endsWith('-master-0');

/** A member's StatefulSet, as the Go operator names it. */
export function memberName(group: string, mode: ClusterMode, member: number): string {
  return mode === 'CONTROLLER' ? `${group}-${member}` : storeName(group, member);
}

export function hostPort(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
