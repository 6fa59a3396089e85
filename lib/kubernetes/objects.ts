/** The parts of Kubernetes objects that the engine reads. */
import { TLS_VOLUME } from '../model/servers/certificates';
import { Manifest, Metadata, roleOf } from '../model/manifest';
import { Annotation, Port } from '../model/names';
import { SchedulingSpec } from '../model/servers/scheduling';
import { Mount } from '../model/servers/store-place';

export interface ContainerStatus {
  readonly name: string;
  readonly restartCount: number;
  /** Whether its start-up probe has passed. */
  readonly started?: boolean;
  readonly state?: ContainerState;
  readonly lastState?: ContainerState;
}

export interface ContainerState {
  readonly running?: { readonly startedAt?: string };
  readonly waiting?: { readonly reason?: string; readonly message?: string };
  readonly terminated?: { readonly exitCode: number; readonly reason?: string; readonly message?: string };
}

export interface PodCondition {
  readonly type: string;
  readonly status: string;
  readonly lastTransitionTime?: string;
  readonly reason?: string;
  readonly message?: string;
}

export interface Container {
  readonly name: string;
  readonly image: string;
  readonly args?: readonly string[];
  readonly ports?: readonly { readonly name?: string; readonly containerPort: number }[];
  readonly env?: readonly { readonly name: string; readonly value?: string }[];
  readonly resources?: { readonly limits?: { readonly memory?: string | number } };
  readonly volumeMounts?: readonly Mount[];
  readonly lifecycle?: { readonly preStop?: { readonly exec?: { readonly command?: readonly string[] } } };
}

export interface Pod extends Manifest {
  readonly spec: SchedulingSpec & {
    readonly containers: readonly Container[];
    readonly initContainers?: readonly { readonly name: string; readonly restartPolicy?: string }[];
    readonly nodeName?: string;
    readonly volumes?: readonly {
      readonly name: string;
      readonly emptyDir?: object;
      readonly hostPath?: { readonly path: string };
      readonly secret?: { readonly secretName?: string };
      readonly persistentVolumeClaim?: { readonly claimName: string };
    }[];
  };
  readonly status?: {
    readonly phase?: string;
    readonly podIP?: string;
    readonly conditions?: readonly PodCondition[];
    readonly initContainerStatuses?: readonly ContainerStatus[];
    readonly containerStatuses?: readonly ContainerStatus[];
  };
}

export interface StatefulSet extends Manifest {
  readonly spec: {
    readonly replicas?: number;
    readonly selector?: { readonly matchLabels?: Metadata['labels'] };
    readonly serviceName?: string;
    readonly podManagementPolicy?: string;
    readonly updateStrategy?: { readonly type?: string };
    readonly template?: { readonly metadata: Pick<Metadata, 'annotations' | 'labels'>; readonly spec?: Pod['spec'] };
    readonly volumeClaimTemplates?: readonly Claim[];
  };
  readonly status?: { readonly observedGeneration?: number; readonly updateRevision?: string };
}

export interface Deployment extends Manifest {
  readonly spec: {
    readonly replicas?: number;
    readonly progressDeadlineSeconds?: number;
    readonly template: { readonly metadata: Pick<Metadata, 'annotations'>; readonly spec?: Pod['spec'] };
  };
  readonly status?: {
    readonly conditions?: readonly {
      readonly type: string;
      readonly reason?: string;
      readonly lastUpdateTime?: string;
    }[];
    readonly observedGeneration?: number;
    readonly replicas?: number;
    readonly updatedReplicas?: number;
    readonly availableReplicas?: number;
  };
}

export interface Claim extends Manifest {
  readonly spec: {
    readonly storageClassName?: string;
    readonly dataSource?: { readonly kind: string; readonly name: string };
    readonly resources?: { readonly requests?: { readonly storage?: string } };
  };
  readonly status?: {
    readonly phase?: string;
    readonly capacity?: { readonly storage?: string };
    /** The size that its driver is growing it to, and how far that has got. */
    readonly allocatedResources?: { readonly storage?: string };
    readonly allocatedResourceStatuses?: { readonly storage?: string };
    readonly conditions?: readonly PodCondition[];
  };
}

export interface EndpointSlice extends Manifest {
  readonly endpoints?: readonly { readonly nodeName?: string; readonly zone?: string }[] | null;
}

export interface Lease extends Manifest {
  readonly spec?: {
    readonly holderIdentity?: string;
    readonly leaseDurationSeconds?: number;
    readonly renewTime?: string;
  };
}

export interface KubeEvent extends Manifest {
  readonly involvedObject: {
    readonly apiVersion?: string;
    readonly kind?: string;
    readonly namespace?: string;
    readonly name?: string;
    readonly uid?: string;
    readonly fieldPath?: string;
  };
  readonly type?: 'Normal' | 'Warning';
  readonly source?: { readonly component?: string };
  readonly reason?: string;
  readonly message?: string;
  readonly lastTimestamp?: string | null;
  readonly eventTime?: string | null;
  readonly series?: { readonly lastObservedTime?: string } | null;
}

export interface Kinds {
  readonly Certificate: Manifest;
  readonly ConfigMap: Manifest;
  readonly Deployment: Deployment;
  readonly EndpointSlice: EndpointSlice;
  readonly Event: KubeEvent;
  readonly HorizontalPodAutoscaler: Manifest;
  readonly Ingress: Manifest;
  readonly Lease: Lease;
  readonly NetworkPolicy: Manifest;
  readonly PersistentVolumeClaim: Claim;
  readonly Pod: Pod;
  readonly PodDisruptionBudget: Manifest;
  readonly PodMonitor: Manifest;
  readonly PrometheusRule: Manifest;
  readonly Role: Manifest;
  readonly RoleBinding: Manifest;
  readonly Secret: Manifest;
  readonly Service: Manifest;
  readonly ServiceAccount: Manifest;
  readonly StatefulSet: StatefulSet;
}
export type Kind = keyof Kinds;

export const RESOURCES: Readonly<Record<Kind, { readonly apiVersion: string; readonly plural: string }>> = {
  Certificate: { apiVersion: 'cert-manager.io/v1', plural: 'certificates' },
  ConfigMap: { apiVersion: 'v1', plural: 'configmaps' },
  Deployment: { apiVersion: 'apps/v1', plural: 'deployments' },
  EndpointSlice: { apiVersion: 'discovery.k8s.io/v1', plural: 'endpointslices' },
  Event: { apiVersion: 'v1', plural: 'events' },
  HorizontalPodAutoscaler: { apiVersion: 'autoscaling/v2', plural: 'horizontalpodautoscalers' },
  Ingress: { apiVersion: 'networking.k8s.io/v1', plural: 'ingresses' },
  Lease: { apiVersion: 'coordination.k8s.io/v1', plural: 'leases' },
  NetworkPolicy: { apiVersion: 'networking.k8s.io/v1', plural: 'networkpolicies' },
  PersistentVolumeClaim: { apiVersion: 'v1', plural: 'persistentvolumeclaims' },
  Pod: { apiVersion: 'v1', plural: 'pods' },
  PodDisruptionBudget: { apiVersion: 'policy/v1', plural: 'poddisruptionbudgets' },
  PodMonitor: { apiVersion: 'monitoring.coreos.com/v1', plural: 'podmonitors' },
  PrometheusRule: { apiVersion: 'monitoring.coreos.com/v1', plural: 'prometheusrules' },
  Role: { apiVersion: 'rbac.authorization.k8s.io/v1', plural: 'roles' },
  RoleBinding: { apiVersion: 'rbac.authorization.k8s.io/v1', plural: 'rolebindings' },
  Secret: { apiVersion: 'v1', plural: 'secrets' },
  Service: { apiVersion: 'v1', plural: 'services' },
  ServiceAccount: { apiVersion: 'v1', plural: 'serviceaccounts' },
  StatefulSet: { apiVersion: 'apps/v1', plural: 'statefulsets' },
};

export const isTerminating = (object: Manifest): boolean => object.metadata.deletionTimestamp !== undefined;

/** Whether a claim has never had a volume. One whose volume has gone is `Lost`. */
export const isUnbound = ({ status }: Claim): boolean => status?.phase === 'Pending';

export const conditionOf = (pod: Pod | undefined, type: string): PodCondition | undefined =>
  pod?.status?.conditions?.find((condition) => condition.type === type);

/** A node's shutdown, or its lack of memory or disk, leaves pods in this state. */
export const hasEnded = ({ status }: Pod): boolean => status?.phase === 'Failed' || status?.phase === 'Succeeded';

export function isReady(pod: Pod | undefined): boolean {
  return pod !== undefined && conditionOf(pod, 'Ready')?.status === 'True' && !isTerminating(pod);
}

/** A service mesh may put its own container first, and the kubelet lists statuses by name. The server has its role's. */
const ofServer = <T extends { readonly name: string }>(pod: Pod, items: readonly T[] = []): T | undefined =>
  items.find(({ name }) => name === roleOf(pod)) ??
  items.find(({ name }) => name === pod.spec.containers[0]?.name) ??
  items[0];

export const serverContainer = (pod: Pod): Container | undefined => ofServer(pod, pod.spec.containers);

/** The pod that a StatefulSet's template describes, under the StatefulSet's own name and labels. */
export const templateOf = ({ metadata, spec }: StatefulSet): Pod | undefined =>
  spec.template?.spec && { kind: 'Pod', metadata, spec: spec.template.spec };

export function serverContainerOf(set: StatefulSet | undefined): Container | undefined {
  const template = set && templateOf(set);
  return template && serverContainer(template);
}

export const serverStatus = (pod: Pod): ContainerStatus | undefined => ofServer(pod, pod.status?.containerStatuses);

/** Whether the server's process runs, so that its port is worth dialling. */
export const isRunning = (pod: Pod): boolean =>
  pod.status?.podIP !== undefined && serverStatus(pod)?.state?.running !== undefined;

/** A broker that is reached from outside listens on the port that it advertises. */
export function brokerPort({ spec: { containers } }: Pod): number {
  const broker = containers.find(({ name }) => name === 'broker') ?? containers[0];
  return broker?.ports?.find(({ name }) => name === 'remoting')?.containerPort ?? Port.broker;
}

/** The Secret that a server has its certificate from. Without TLS, a volume of that name is the user's own. */
export function tlsSecretOf({ metadata, spec }: Pod): string | undefined {
  if (metadata.annotations?.[Annotation.tls] === undefined) return undefined;
  return spec.volumes?.find(({ name }) => name === TLS_VOLUME)?.secret?.secretName;
}
