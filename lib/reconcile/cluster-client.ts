import { ClusterAccess } from '../kubernetes/access';
import { KubeApi } from '../kubernetes/api';
import { Pod } from '../kubernetes/objects';
import { Port } from '../model/names';
import { BrokerAdmin } from '../remoting/broker-admin';
import { Connection } from '../remoting/connection';
import { ControllerAdmin } from '../remoting/controller-admin';
import { NameServerAdmin } from '../remoting/name-server-admin';

/** Everything that the engine talks to in one namespace. It keeps one connection to each pod. */
export class ClusterClient {
  readonly api: KubeApi;
  private readonly connections = new Map<string, Connection>();

  constructor(
    private readonly access: ClusterAccess,
    namespace: string,
  ) {
    this.api = new KubeApi(access, namespace);
  }

  broker(pod: Pod): BrokerAdmin {
    return new BrokerAdmin(this.connection(pod, Port.broker));
  }

  nameServer(pod: Pod): NameServerAdmin {
    return new NameServerAdmin(this.connection(pod, Port.nameServer));
  }

  controller(pod: Pod): ControllerAdmin {
    return new ControllerAdmin(this.connection(pod, Port.controller));
  }

  /** Closes the connections to all other pods. */
  keepOnly(pods: Iterable<Pod>): void {
    const alive = new Set(Array.from(pods, identity));
    for (const [key, connection] of this.connections) {
      if (alive.has(key)) continue;
      connection.close();
      this.connections.delete(key);
    }
  }

  close(): void {
    this.keepOnly([]);
  }

  private connection(pod: Pod, port: number): Connection {
    const address = { namespace: this.api.namespace, name: pod.metadata.name, ip: pod.status?.podIP ?? '' };
    const connection =
      this.connections.get(identity(pod)) ?? new Connection(address.name, () => this.access.dial(address, port));
    this.connections.set(identity(pod), connection);
    return connection;
  }
}

const identity = (pod: Pod): string => `${pod.metadata.uid} ${pod.status?.podIP}`;

export async function withClient<T>(
  access: ClusterAccess,
  namespace: string,
  work: (client: ClusterClient) => Promise<T>,
): Promise<T> {
  const client = new ClusterClient(access, namespace);
  try {
    return await work(client);
  } finally {
    client.close();
  }
}
