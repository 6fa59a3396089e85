import { RequestOptions } from 'node:https';
import { Duplex } from 'node:stream';

export interface PodAddress {
  readonly namespace: string;
  readonly name: string;
  readonly ip: string;
}

/** How one host reaches a Kubernetes cluster: its API server, and the ports of its pods. */
export interface ClusterAccess {
  readonly server: string;
  /** Asked before each request, since tokens expire. */
  credentials(): Promise<RequestOptions>;
  /** Returns a stream that may still be connecting. */
  dial(pod: PodAddress, port: number): Duplex;
}
