import { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { ClusterAccess } from '../kubernetes/access';
import { KubeApi } from '../kubernetes/api';
import { brokerPort, Pod, serverStatus } from '../kubernetes/objects';
import { Login } from '../model/credentials';
import { Port } from '../model/names';
import { AccountAdmin } from '../remoting/account-admin';
import { BrokerAdmin } from '../remoting/broker-admin';
import { Connection } from '../remoting/connection';
import { ControllerAdmin } from '../remoting/controller-admin';
import { NameServerAdmin } from '../remoting/name-server-admin';
import { SigningCaller } from '../remoting/signing';
import { Authorities, dialServer } from './dial';
import { LivePublication } from './state/observed';

interface Link {
  readonly connection: Connection;
  readonly signed: SigningCaller;
  /** One instance is kept for each pod, because it remembers the tables that it has read. */
  readonly broker: BrokerAdmin;
  fingerprint?: string;
}

/** Everything that the engine talks to in one namespace. It keeps one connection to each pod. */
export class ClusterClient {
  readonly api: KubeApi;
  /** The logins that calls to brokers are signed with. */
  logins: readonly Login[] = [];
  /** The applications' publications as they were last read, so that unchanged ones need not be read again. */
  publications: readonly LivePublication[] = [];
  /** The version of the index under which nothing was left to prune. */
  prunedFor?: string;
  /** The authorities that the certificates of servers are checked against. */
  authorities: Authorities = { bySecret: new Map() };
  private readonly links = new Map<string, Link>();

  constructor(
    private readonly access: ClusterAccess,
    namespace: string,
  ) {
    this.api = new KubeApi(access, namespace);
  }

  broker(pod: Pod): BrokerAdmin {
    return this.link(pod, brokerPort(pod)).broker;
  }

  accounts(pod: Pod): AccountAdmin {
    return new AccountAdmin(this.link(pod, brokerPort(pod)).signed);
  }

  nameServer(pod: Pod): NameServerAdmin {
    return new NameServerAdmin(this.link(pod, Port.nameServer).connection);
  }

  controller(pod: Pod): ControllerAdmin {
    return new ControllerAdmin(this.link(pod, Port.controller).connection);
  }

  /** The fingerprint of the certificate that a pod showed when it was last dialled. */
  certificateOf(pod: Pod): string | undefined {
    return this.links.get(identity(pod))?.fingerprint;
  }

  /** Closes the connections to all other pods. */
  keepOnly(pods: Iterable<Pod>): void {
    const alive = new Set(Array.from(pods, identity));
    for (const [key, { connection }] of this.links) {
      if (alive.has(key)) continue;
      connection.close();
      this.links.delete(key);
    }
  }

  close(): void {
    this.keepOnly([]);
  }

  private link(pod: Pod, port: number): Link {
    const known = this.links.get(identity(pod));
    if (known) return known;
    const connection = new Connection(pod.metadata.name, (): Duplex => {
      const stream = dialServer(this.access, this.api.namespace, pod, port, this.authorities);
      if (stream instanceof TLSSocket)
        stream.on('secureConnect', () => (link.fingerprint = stream.getPeerCertificate().fingerprint256));
      return stream;
    });
    const signed = new SigningCaller(connection, () => this.logins);
    const link: Link = { connection, signed, broker: new BrokerAdmin(signed) };
    this.links.set(identity(pod), link);
    return link;
  }
}

const identity = (pod: Pod): string => `${pod.metadata.uid} ${pod.status?.podIP} ${serverStatus(pod)?.restartCount}`;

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
