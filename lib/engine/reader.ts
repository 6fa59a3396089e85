/** Looking at a cluster with a login of one's own, and with no right to Secrets. */
import { ClusterAccess } from '../kubernetes/access';
import { KubeApi, Selection } from '../kubernetes/api';
import { hasStatus } from '../kubernetes/http';
import { Kind, Kinds } from '../kubernetes/objects';
import { CA_KEY } from '../model/entries/client-info';
import { Login } from '../model/entries/credentials';
import { Manifest } from '../model/manifest';
import { Memory, readMemory } from '../model/memory';
import { Label } from '../model/names';
import { AccountAdmin } from '../remoting/account-admin';
import { GrantError } from '../remoting/signing';

export const OWN_LOGIN_CURE =
  "set ROCKETMQ_ACCESS_KEY and ROCKETMQ_SECRET_KEY to a login that may do this, or unset both to use the engine's";

/** One look asks for a Secret for each user, and reads the engine's ConfigMaps once for all of them. */
const FRESH_MS = 5000;

export interface AccessWithLogin extends ClusterAccess {
  /** What calls to brokers are signed with. @default the engine's logins, from its Secret */
  readonly login?: Login;
  /** Is told what that login may not read. @default nobody is: a plan says it too */
  readonly warn?: (text: string) => void;
}

export const accessAs = (
  access: ClusterAccess,
  login: Login | undefined,
  warn?: AccessWithLogin['warn'],
): AccessWithLogin => Object.assign(Object.create(access) as ClusterAccess, { login, warn });

/**
 * Gives nothing of any Secret but an authority's certificate, which it takes from the copy in the engine's ConfigMap.
 * The planner is told that Secrets are unread, so it takes none for missing.
 */
export class ApiWithoutSecrets extends KubeApi {
  private known?: { readonly at: number; readonly memories: Promise<Memory[]> };

  override get<K extends Kind>(kind: K, name: string): Promise<Kinds[K] | undefined> {
    return kind === 'Secret' ? (this.authorityIn(name) as Promise<Kinds[K] | undefined>) : super.get(kind, name);
  }

  override list<K extends Kind>(kind: K, selection: Selection): Promise<Kinds[K][]> {
    return kind === 'Secret' ? Promise.resolve([]) : super.list(kind, selection);
  }

  override inNamespace(): KubeApi {
    return this;
  }

  private async authorityIn(name: string): Promise<Manifest | undefined> {
    const secretWith = (encoded: string): Manifest => ({
      kind: 'Secret',
      metadata: { name },
      data: { [CA_KEY]: encoded },
    });
    const memories = await this.memories();
    const copy = memories.flatMap(({ authorities = {} }) => Object.entries(authorities)).find(([of]) => of === name);
    if (copy) return secretWith(Buffer.from(copy[1]).toString('base64'));
    if (!memories.some(({ servers }) => servers?.tls?.secretName === name)) return undefined;
    // The engine keeps a copy only for a cluster with readers. Others who give a login may have the right to the Secret.
    const secret = await super.get('Secret', name).catch((cause: unknown) => {
      if (!hasStatus(cause, 403)) throw cause;
      const cure = "call addReader in the cluster's chart, and the engine keeps a copy that you can read";
      throw new Error(`the servers' authority is in Secret ${name}, which you may not read; ${cure}`, { cause });
    });
    const encoded = secret?.data?.[CA_KEY];
    return encoded === undefined ? undefined : secretWith(encoded);
  }

  private memories(): Promise<Memory[]> {
    const at = performance.now();
    if (!this.known || at - this.known.at > FRESH_MS) {
      const objects = super.list('ConfigMap', { labelSelector: `${Label.role}=engine` });
      this.known = { at, memories: objects.then((all) => all.map(readMemory)) };
    }
    return this.known.memories;
  }
}

export const apiFor = (access: AccessWithLogin, namespace: string): KubeApi =>
  new (access.login ? ApiWithoutSecrets : KubeApi)(access, namespace);

/**
 * A broker lists passwords with its users, so a login that only reads is not granted that list. The broker's users are
 * then absent from what is observed.
 */
export const listingIfAllowed = (admin: AccountAdmin, { warn }: AccessWithLogin): AccountAdmin =>
  Object.assign(Object.create(admin) as AccountAdmin, {
    accounts: () =>
      admin.accounts().catch((error: unknown) => {
        if (!(error instanceof GrantError)) throw error;
        warn?.('users and grants are unknown and left out, since this login may not list them');
        return undefined;
      }),
  });
