/** What a diff finds. `diff --json` prints it as it is, so only add to it. */
import { hasNews, NO_NEWS, Review } from '../../review/report';

/** One line of a plan. */
export interface DiffStep {
  readonly kind: 'create' | 'change' | 'remove' | 'wait';
  readonly what: string;
  /** Empty when the declaration is reason enough. */
  readonly why: string;
}

/** A pod that restarts, or a workload whose pods Kubernetes replaces. */
export interface Restart {
  /** As in `ClusterDiff`. Present only for a workload. */
  readonly environment?: string;
  /** The pod's name, or `Kind/name` for a workload. */
  readonly name: string;
  /** Such as 'broker', 'name-server', 'controller' or 'proxy'. */
  readonly role: string;
  readonly reason: string;
  /** The fields of its template and of its config that differ, each as `field: old → new`. */
  readonly changes: readonly string[];
}

/** Topics that take no sends for a while. */
export interface Pause {
  /** Such as 'the roll of mq-0'. */
  readonly during: string;
  readonly topics: readonly string[];
}

/** What a cluster has, by name. */
export interface Contents {
  readonly brokerGroups: readonly string[];
  /** Their pods. */
  readonly brokers: readonly string[];
  readonly topics: readonly string[];
  readonly consumerGroups: readonly string[];
  readonly users: readonly string[];
}

/** What a change does to one healthy cluster. */
export interface ClusterDiff extends Review {
  /** The directory or the file of its manifests. Present only if they are for several environments. */
  readonly environment?: string;
  readonly namespace: string;
  readonly name: string;
  /** Why the change, or a part of it, cannot be made, with the cure. */
  readonly refusals: readonly string[];
  /** What the engine would begin, and could not finish by itself. */
  readonly blocked: readonly string[];
  readonly steps: readonly DiffStep[];
  readonly restarts: readonly Restart[];
  /** The differences that the engine leaves as they are, such as a restart that is held. */
  readonly pending: readonly string[];
  readonly pauses: readonly Pause[];
  readonly created: Contents;
  readonly deleted: Contents;
  /** What only the running cluster can tell. */
  readonly unknown: readonly string[];
  readonly notes: readonly string[];
}

/** One of the library's objects that changes with no step of the engine's. */
export interface ObjectChange {
  /** As in `ClusterDiff`. */
  readonly environment?: string;
  readonly kind: 'create' | 'change' | 'remove';
  readonly namespace: string;
  /** As `Kind/name`. */
  readonly name: string;
  /** Each as `field: old → new`. */
  readonly changes: readonly string[];
}

/** What a change does. */
export interface Diff {
  /** What an update of cdk8s-rocketmq does, in a line. Absent if both sides have the same code. */
  readonly library?: string;
  readonly clusters: readonly ClusterDiff[];
  /** What Kubernetes does by itself. */
  readonly kubernetes: {
    /** The reconciler is left out: it restarts with every change, and no client notices. */
    readonly restarts: readonly Restart[];
    readonly objects: readonly ObjectChange[];
  };
}

export const NOTHING: Contents = { brokerGroups: [], brokers: [], topics: [], consumerGroups: [], users: [] };

export const NO_CHANGE: Omit<ClusterDiff, 'namespace' | 'name'> = {
  ...NO_NEWS,
  refusals: [],
  blocked: [],
  steps: [],
  restarts: [],
  pending: [],
  pauses: [],
  created: NOTHING,
  deleted: NOTHING,
  unknown: [],
  notes: [],
};

export const hasWork = (cluster: ClusterDiff): boolean =>
  hasNews(cluster) || cluster.steps.length + cluster.pending.length + cluster.blocked.length > 0;

export function verdictOf({ clusters, kubernetes }: Diff): 'refused' | 'steps' | 'no step' {
  if (clusters.some(({ refusals }) => refusals.length > 0)) return 'refused';
  return clusters.some(hasWork) || kubernetes.restarts.length > 0 ? 'steps' : 'no step';
}
