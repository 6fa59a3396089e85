import { ClusterTls } from '../network/cluster-tls';
import { ExternalAccess } from '../network/external-access';

export interface TlsLink {
  /** The same for every server of a cluster. @default none */
  readonly tls?: ClusterTls;
}

export interface ExternalAccessLink {
  /** @default it is reached only from inside Kubernetes */
  readonly externalAccess?: ExternalAccess;
}

export interface MetricsLink {
  /** Serves Prometheus metrics on the port `metrics`, 5557. @default false */
  readonly metrics?: boolean;
}
