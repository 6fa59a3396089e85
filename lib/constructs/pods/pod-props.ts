import { Duration } from 'cdk8s';
import { k8s } from 'cdk8s-plus-27';
import { SecretKey } from '../messaging/passwords';
import { Pasted } from '../support/pasted';
import { JvmProps } from './jvm';
import { ResourcesProps } from './resources';
import { StorageProps } from './storage';

type Strings = Readonly<Record<string, string>>;

export type LogLevel = 'TRACE' | 'DEBUG' | 'INFO' | 'WARN' | 'ERROR';

/** Settings for any pod. On a `RocketMQCluster` they apply to every pod, and a role can override them. */
export interface PodProps {
  /** Labels for the objects and their pods. @default only the library's own */
  readonly labels?: Strings;
  /** Labels for the pods alone. @default none */
  readonly podLabels?: Strings;
  /** Annotations for the objects, not for their pods. @default only the library's own */
  readonly annotations?: Strings;
  /** @default only the library's own */
  readonly podAnnotations?: Strings;
  /**
   * A mirror of Docker Hub, such as 'registry.example.com/hub'. Every image that names no other registry comes from it.
   * The library's own are `apache/rocketmq`, `library/node` and, for the dashboard, `apacherocketmq/rocketmq-dashboard`.
   * @default Docker Hub
   */
  readonly imageRegistry?: string;
  /** @default 'IfNotPresent' */
  readonly imagePullPolicy?: 'Always' | 'IfNotPresent' | 'Never';
  /** Names of Secrets. @default none */
  readonly imagePullSecrets?: readonly (string | { readonly name: string })[];
  /** @default none */
  readonly env?: readonly Pasted<k8s.EnvVar>[];
  /** ConfigMaps and Secrets whose keys become variables. @default none */
  readonly envFrom?: readonly Pasted<k8s.EnvFromSource>[];
  /**
   * Containers beside the library's own. Unless they say otherwise, they run as the pod's user with no capabilities.
   * A broker's store is the volume `data`.
   * @default none
   */
  readonly sidecars?: readonly Pasted<k8s.Container>[];
  /**
   * They run after the library's own. With `restartPolicy: 'Always'`, one keeps running until the server has stopped.
   * @default none
   */
  readonly initContainers?: readonly Pasted<k8s.Container>[];
  /** Laid over the defaults. @default user, group and fsGroup 3000, with the runtime's seccomp profile */
  readonly securityContext?: Pasted<k8s.PodSecurityContext>;
  /** Laid over the defaults. @default a read-only root, no capabilities and no privilege escalation */
  readonly containerSecurityContext?: Pasted<k8s.SecurityContext>;
  /**
   * The zones to run in, as the nodes' label `topology.kubernetes.io/zone` names them. Member `i` of a cluster's group
   * `g` is pinned to zone `(g + i) mod n`, and a stand-alone group counts as group 0. Controllers and name servers must
   * spread evenly over them. A server whose disk is in another zone is not restarted until that disk is replaced.
   * @default any zone, and different ones where there is room
   */
  readonly zones?: readonly string[];
  /** Laid over the default. @default members of one role or group prefer different nodes */
  readonly affinity?: Pasted<k8s.Affinity>;
  /**
   * A constraint with no `labelSelector` selects the members of its role or group.
   * @default members prefer different zones
   */
  readonly topologySpreadConstraints?: readonly Pasted<k8s.TopologySpreadConstraint>[];
  /** @default none */
  readonly tolerations?: readonly Pasted<k8s.Toleration>[];
  /** @default any node */
  readonly nodeSelector?: Strings;
  /** @default the cluster's default priority */
  readonly priorityClassName?: string;
}

/** Settings that all the RocketMQ servers of a cluster can share. */
export interface SharedServerProps extends PodProps {
  /** The RocketMQ version, 5.3.0 or later. @default the version in `image`'s tag, or else '5.5.0' */
  readonly version?: string;
  /** It needs bash, Java and `ROCKETMQ_HOME`, as the official image has. @default 'apache/rocketmq:<version>' */
  readonly image?: string;
  /** @default the namespace's default account, with no token mounted */
  readonly serviceAccountName?: string;
  /**
   * For RocketMQ's servers. A change restarts them. Loggers that report every second stay at 'WARN' or above.
   * @default 'INFO'
   */
  readonly logLevel?: LogLevel;
  /**
   * With 'REQUIRED' no node takes two name servers, two controllers or two members of one group, even if one of them
   * must wait for that. Proxies only ever prefer different nodes.
   * @default 'PREFERRED'
   */
  readonly spread?: 'PREFERRED' | 'REQUIRED';
  /** Whether the engine may restart pods to bring them up to date. If not, restarts show as pending. @default true */
  readonly allowRestart?: boolean;
}

/** Settings for the pods of one role: name servers, controllers or brokers. */
export interface ServerProps extends SharedServerProps {
  /**
   * A memory limit or request sizes the JVM. Java counts as many processors as the CPU limit gives. With no limit it
   * counts the request, and at least 2, or 4 for a broker.
   * @default brokers request 1 CPU and 4 GiB, other roles 100m and 1 GiB; memory is limited to the request
   */
  readonly resources?: ResourcesProps;
  /** @default sized from `resources`, with no extra flags */
  readonly jvm?: JvmProps;
  /** @default a claim of 100 GiB for a broker and 5 GiB for a controller, an emptyDir for a name server */
  readonly storage?: StorageProps;
  /**
   * Keys of `config` whose values are in Secrets, such as `objectStoreSecretKey`. A server reads them when it starts.
   * @default none
   */
  readonly secretConfig?: Readonly<Record<string, SecretKey>>;
  /** Uses the node's network. A broker then advertises the node's IP. Not allowed by `restricted`. @default false */
  readonly hostNetwork?: boolean;
  /** @default 'ClusterFirst', or 'ClusterFirstWithHostNet' with `hostNetwork` */
  readonly dnsPolicy?: 'ClusterFirst' | 'ClusterFirstWithHostNet' | 'Default' | 'None';
  /** More resolver settings. With `dnsPolicy: 'None'` it must have `nameservers`. @default none */
  readonly dnsConfig?: Pasted<k8s.PodDnsConfig>;
  /** Extra volumes. @default none */
  readonly volumes?: readonly Pasted<k8s.Volume>[];
  /** Where the server sees the extra volumes. @default none */
  readonly volumeMounts?: readonly Pasted<k8s.VolumeMount>[];
  /** The time that a server gets to flush before it is killed. @default Duration.minutes(2) */
  readonly shutdownGrace?: Duration;
  /** The time that a server gets to open its port, crash recovery included. @default Duration.minutes(30) */
  readonly startupTimeout?: Duration;
}

const MERGED = [
  'labels',
  'podLabels',
  'annotations',
  'podAnnotations',
  'nodeSelector',
  'securityContext',
  'containerSecurityContext',
] as const;

/** Lays a role's settings over the cluster's. Maps, `env` and `envFrom` are merged; anything else is replaced. */
export function inherit<Shared extends PodProps, Own extends PodProps>(shared: Shared, own?: Own): Shared & Own {
  const given = Object.entries(own ?? {}).filter(([, value]) => value !== undefined);
  const merged = MERGED.filter((key) => shared[key] && own?.[key]).map((key) => [
    key,
    { ...shared[key], ...own?.[key] },
  ]);
  const env = [...new Map([...(shared.env ?? []), ...(own?.env ?? [])].map((entry) => [entry.name, entry])).values()];
  const envFrom = own?.envFrom ? [...(shared.envFrom ?? []), ...own.envFrom] : shared.envFrom;
  return { ...shared, ...Object.fromEntries([...given, ...merged]), env, envFrom } as Shared & Own;
}
