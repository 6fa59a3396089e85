/** What the dynamic resources keep in Pulumi's state. Later releases must read all of it. */
import { KubernetesIdentity } from '../lib/kubernetes/identity';
import { KubeSettings } from '../lib/kubernetes/kubeconfig';
import { ClusterRef } from '../lib/model/desired-state';
import { PublicationRef } from '../lib/model/publication';
import { ClusterStatus } from '../lib/engine/status';

/** Only a pointer: the desired state itself is read from the ConfigMaps that were applied. */
export interface ClusterInput extends ClusterRef {
  readonly hash: string;
  readonly deletionProtection: boolean;
  /** Whether the applied objects include its reconciler. @default false */
  readonly hasReconciler?: boolean;
}

export interface Inputs extends KubeSettings {
  readonly targets: readonly ClusterInput[];
  readonly publications: readonly PublicationRef[];
  readonly timeoutSeconds: number;
  readonly deleteUnreachable: boolean;
}

export interface BrokerOutput {
  readonly pod: string;
  readonly group: string;
  readonly role: 'master' | 'replica' | 'unknown';
  readonly address: string;
}

export interface ClusterOutput {
  readonly namespace: string;
  readonly name: string;
  /** `host:port` of each name server, as the brokers have them. */
  readonly nameServerAddresses: readonly string[];
  readonly nameServerPodIps: readonly string[];
  readonly brokers: readonly BrokerOutput[];
  /** Changes that were not carried out. */
  readonly pending: readonly string[];
  /** What `pulumi refresh` found to differ from the program. */
  readonly drift: readonly string[];
}

export interface Outputs extends Inputs {
  readonly clusters: readonly ClusterOutput[];
  /** The publications that `pulumi refresh` found not to be applied, each with the reason. */
  readonly unapplied: readonly string[];
  /** Where the manifests were applied. `first-release.ts` deals with a state that lacks it. */
  readonly kubernetes?: KubernetesIdentity;
}

export interface ExternalInputs {
  /** What each `ExternalCluster` declares, as JSON. It holds no secret. */
  readonly charts: readonly string[];
  readonly timeoutSeconds: number;
}

export interface ExternalOutputs extends ExternalInputs {
  readonly drift: readonly string[];
}

/** What the user has allowed in the component's arguments. */
export interface Consent {
  readonly moveTo?: string;
  readonly adopt?: boolean;
}

/** What the program says to the Placement resource. Its `check` stores a `Placement` instead. */
export interface PlacementInputs extends KubeSettings, Consent {
  readonly indexes: readonly string[];
  /** Whether Pulumi's state did not have the component. */
  readonly isNew: boolean;
  readonly isPreview: boolean;
}

/** Where a chart is deployed, and which clusters and publications there are its own. */
export interface Placement {
  readonly kubernetes?: KubernetesIdentity;
  readonly indexes: readonly string[];
}

/** Leaves out figures that change by the second, or no `up` would ever be empty. */
export function outputOf(status: ClusterStatus): ClusterOutput {
  return {
    namespace: status.namespace,
    name: status.name,
    nameServerAddresses: status.nameServerAddresses,
    nameServerPodIps: status.nameServers.flatMap(({ ip }) => ip ?? []),
    brokers: status.brokers.map(({ pod, group, role, address }) => ({
      pod,
      group,
      role: role ?? 'unknown',
      address: address ?? '',
    })),
    pending: status.pending,
    drift: status.steps,
  };
}
