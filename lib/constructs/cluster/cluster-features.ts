import { TlsOptions } from '../network/cluster-tls';
import { DashboardOptions } from '../servers/dashboard';
import { ExternalAccessOptions } from '../network/external-access';
import { MonitoringOptions } from '../monitoring/monitoring';
import { ProxyOptions } from '../servers/proxy-cluster';

/** What a `RocketMQCluster` can have around its brokers. Each is a construct of its own too. `true` is the same as `{}`. */
export interface ClusterFeatures {
  /**
   * For gRPC clients. Under `auth` it also keeps applications away from the brokers, which with `false` they dial.
   * @default false, but under `auth` it must be said
   */
  readonly proxy?: ProxyOptions | boolean;
  /** @default clients must be inside Kubernetes */
  readonly externalAccess?: ExternalAccessOptions;
  /**
   * `{}` makes every client use TLS, with a certificate authority that the engine makes. `false` encrypts nothing.
   * @default false, but under `auth` the cluster's own calls are encrypted, and clients connect as they like
   */
  readonly tls?: TlsOptions | boolean;
  /** Turns on the Prometheus exporter of brokers, controllers and the proxy. @default false */
  readonly metrics?: MonitoringOptions | boolean;
  /** @default none */
  readonly dashboard?: DashboardOptions | boolean;
}
