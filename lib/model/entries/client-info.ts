import * as z from 'zod/mini';
import { TRACE_TOPIC, UserEntry } from './entries';
import { hostPort, Port } from '../names';

const Endpoints = z.object({ nameServer: z.optional(z.string()), grpc: z.optional(z.string()) });

/** How clients reach a cluster. */
export const ClientAccess = z.object({
  inside: Endpoints,
  outside: z.optional(Endpoints),
  tlsSecret: z.optional(z.string()),
  tracing: z.boolean(),
});
export type ClientAccess = z.infer<typeof ClientAccess>;

export const CA_KEY = 'ca.crt';

export interface ClientEndpoints {
  /** What a remoting client takes as its name server. With a proxy it is the proxy, if that has `remoting`. */
  readonly nameServer?: string;
  /** The proxy's gRPC endpoint. */
  readonly grpc?: string;
}

export interface SecretReference {
  readonly namespace: string;
  readonly name: string;
  readonly key: string;
}

/** What an application needs to connect. It refers to Secrets, and holds no secret value. */
export interface ClientInfo extends ClientEndpoints {
  /** For clients outside Kubernetes. Present with `externalAccess`. */
  readonly outside?: ClientEndpoints;
  /** The user's name. Present for a user, as is `secretKey`. */
  readonly accessKey?: string;
  readonly secretKey?: SecretReference;
  /** The authority that signed the servers' certificate. Present with `tls`. */
  readonly ca?: SecretReference;
  /** Present if the cluster keeps traces. */
  readonly traceTopic?: string;
}

/** What a chart accepts when it opens the proxy's remoting port under `auth`. */
export const REMOTING_RISK = 'any user with a consumer grant can then read every topic';

export const proxyEndpoints = (host: string): Required<ClientEndpoints> => ({
  nameServer: hostPort(host, Port.proxyRemoting),
  grpc: hostPort(host, Port.proxyGrpc),
});

export function clientInfo(namespace: string, access: ClientAccess, user?: UserEntry): ClientInfo {
  const { inside, outside, tlsSecret, tracing } = access;
  return {
    ...inside,
    ...(outside && { outside }),
    ...(user && { accessKey: user.name, secretKey: { namespace, name: user.password.name, key: user.password.key } }),
    ...(tlsSecret && { ca: { namespace, name: tlsSecret, key: CA_KEY } }),
    ...(tracing && { traceTopic: user?.traceTopic ?? TRACE_TOPIC }),
  };
}
