import { Duplex } from 'node:stream';
import { AccountAdmin } from '../remoting/account-admin';
import { BrokerAdmin } from '../remoting/broker-admin';
import { RequestCode } from '../remoting/codes';
import { Caller, Connection, ExplainTls, Reply } from '../remoting/connection';
import { ControllerAdmin } from '../remoting/controller-admin';
import { ProtocolError } from '../remoting/errors';
import { Request } from '../remoting/frame';
import { NameServerAdmin } from '../remoting/name-server-admin';
import { PlainAccountAdmin } from '../remoting/plain-account-admin';
import { GrantError, Logins, SigningCaller } from '../remoting/signing';
import { Ability, Acl, aclOf, hasAbility } from './abilities';
import { inDialectOf, Listener } from './dialects';

/** The calls to one server. Those to a broker are signed, and are sent only if its version knows them. */
export class Link implements Caller, Listener {
  /** It is made once, because it remembers the tables that it has read. */
  readonly broker: BrokerAdmin = new BrokerAdmin(this);
  /** For ACL 2.0. */
  readonly accounts: AccountAdmin = new AccountAdmin(this);
  /** For ACL 1.0. */
  readonly plainAccounts: PlainAccountAdmin = new PlainAccountAdmin(this);
  readonly nameServer: NameServerAdmin;
  readonly controller: ControllerAdmin;
  private readonly connection: Connection;
  private readonly signed: SigningCaller;
  private askingVersion?: Promise<number>;

  /** `name` stands for the server in errors. Nothing is dialled before the first call. */
  constructor(
    readonly name: string,
    dial: () => Duplex,
    logins: Logins,
    explainTls?: ExplainTls,
  ) {
    this.connection = new Connection(name, dial, explainTls);
    this.signed = new SigningCaller(this.connection, logins);
    this.nameServer = new NameServerAdmin(this.connection);
    this.controller = new ControllerAdmin(this.connection);
  }

  async call(request: Request, timeoutMs?: number): Promise<Reply> {
    return this.signed.call(await inDialectOf(this, request), timeoutMs);
  }

  /** For a broker. */
  async can(ability: Ability): Promise<boolean> {
    const version =
      this.connection.version ??
      (await (this.askingVersion ??= this.askVersion().finally(() => (this.askingVersion = undefined))));
    return hasAbility(version, ability);
  }

  /** As it is now. */
  async setting(key: string): Promise<string | undefined> {
    return (await this.broker.config()).get(key);
  }

  async acl(): Promise<Acl> {
    return aclOf(await this.broker.config());
  }

  /** Whether the broker can move one queue's offset under running consumers, which `resetOffset` does. */
  async resetsOneQueue(): Promise<boolean> {
    return (await this.can('resetsOneQueue')) && (await this.setting('useServerSideResetOffset')) === 'true';
  }

  close(): void {
    this.connection.close();
  }

  /** Every version of a broker gives its settings. A login that may not read them still learns the version. */
  private async askVersion(): Promise<number> {
    const { version } = await this.signed.call({ code: RequestCode.getConfig }).catch((error: unknown) => {
      if (error instanceof GrantError) return this.connection;
      throw error;
    });
    if (version === undefined) throw new ProtocolError(`${this.name} does not say which version of RocketMQ it runs`);
    return version;
  }
}
