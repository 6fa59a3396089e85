import { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { TlsSettings } from '../connection/address-source';
import { Link } from '../connection/link';
import { ClusterAccess } from '../kubernetes/access';
import { KubeApi } from '../kubernetes/api';
import { brokerPort, Pod, serverStatus } from '../kubernetes/objects';
import { Login } from '../model/entries/credentials';
import { Migration } from '../model/migration';
import { Port } from '../model/names';
import { AccountAdmin } from '../remoting/account-admin';
import { BrokerAdmin } from '../remoting/broker-admin';
import { ControllerAdmin } from '../remoting/controller-admin';
import { NameServerAdmin } from '../remoting/name-server-admin';
import { Logins } from '../remoting/signing';
import { Authorities, dialServer, oldServerAt } from './dial';
import { AccessWithLogin, apiFor, listingIfAllowed, OWN_LOGIN_CURE } from './reader';
import { LivePublication } from './state/observed';

const ENGINE_LOGIN_CURE = 'delete its pod, and it makes the inner user again';

export const loginsOf = (own: Login | undefined, ofEngine: () => readonly Login[]): Logins =>
  own ? { list: () => [own], cure: OWN_LOGIN_CURE } : { list: ofEngine, cure: ENGINE_LOGIN_CURE };

const OLD_LOGIN_CURE = 'put the login of an admin of the old cluster into the Secret that migrateFrom.auth names';

/** A broker or a name server of the cluster that a migration moves away from. */
export type OldServer = Pick<Link, 'broker' | 'accounts' | 'plainAccounts' | 'nameServer' | 'can'>;

/** Everything that the engine talks to in one namespace. It keeps one connection to each pod. */
export class ClusterClient {
  readonly api: KubeApi;
  /** The caller's own login. With one, no Secret is read, so the cluster can be looked at and not acted on. */
  readonly ownLogin?: Login;
  /** The logins that calls to brokers are signed with. */
  logins: readonly Login[] = [];
  /** The applications' publications as they were last read, so that unchanged ones need not be read again. */
  publications: readonly LivePublication[] = [];
  /** The version of the index under which nothing was left to prune. */
  prunedFor?: string;
  /** The authorities that the certificates of servers are checked against. */
  authorities: Authorities = { bySecret: new Map() };
  private readonly links = new Map<string, Link>();
  private readonly oldLinks = new Map<string, Link>();
  private old: { readonly tls?: TlsSettings; readonly login?: Login } = {};
  private readonly fingerprints = new WeakMap<Link, string>();

  constructor(
    private readonly access: AccessWithLogin,
    namespace: string,
  ) {
    this.api = apiFor(access, namespace);
    this.ownLogin = access.login;
  }

  broker(pod: Pod): BrokerAdmin {
    return this.link(pod, brokerPort(pod)).broker;
  }

  accounts(pod: Pod): AccountAdmin {
    const { accounts } = this.link(pod, brokerPort(pod));
    return this.ownLogin ? listingIfAllowed(accounts, this.access) : accounts;
  }

  nameServer(pod: Pod): NameServerAdmin {
    return this.link(pod, Port.nameServer).nameServer;
  }

  controller(pod: Pod): ControllerAdmin {
    return this.link(pod, Port.controller).controller;
  }

  /** Says how the old cluster's servers are dialled from now on. Without a migration, their connections are closed. */
  useOldCluster(migration: Migration | undefined, login?: Login): void {
    if (!migration || !isDeepStrictEqual(migration.tls, this.old.tls)) {
      for (const link of this.oldLinks.values()) link.close();
      this.oldLinks.clear();
    }
    this.old = { tls: migration?.tls, login };
  }

  oldServer(address: string): OldServer {
    const known = this.oldLinks.get(address);
    if (known) return known;
    const { dial, explainTls } = oldServerAt(this.access, address, this.old.tls);
    const logins = { list: (): Login[] => (this.old.login ? [this.old.login] : []), cure: OLD_LOGIN_CURE };
    const link = new Link(address, dial, logins, explainTls);
    this.oldLinks.set(address, link);
    return link;
  }

  /** The fingerprint of the certificate that a pod showed when it was last dialled. */
  certificateOf(pod: Pod): string | undefined {
    const link = this.links.get(identity(pod));
    return link && this.fingerprints.get(link);
  }

  /** Closes the connections to all other pods. */
  keepOnly(pods: Iterable<Pod>): void {
    const alive = new Set(Array.from(pods, identity));
    for (const [key, link] of this.links) {
      if (alive.has(key)) continue;
      link.close();
      this.links.delete(key);
    }
  }

  close(): void {
    this.keepOnly([]);
    this.useOldCluster(undefined);
  }

  private link(pod: Pod, port: number): Link {
    const known = this.links.get(identity(pod));
    if (known) return known;
    const dial = (): Duplex => {
      const stream = dialServer(this.access, this.api.namespace, pod, port, this.authorities);
      if (stream instanceof TLSSocket)
        stream.on('secureConnect', () => this.fingerprints.set(link, stream.getPeerCertificate().fingerprint256));
      return stream;
    };
    const link = new Link(
      pod.metadata.name,
      dial,
      loginsOf(this.ownLogin, () => this.logins),
    );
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
