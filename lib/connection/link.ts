import { Duplex } from 'node:stream';
import { AccountAdmin } from '../remoting/account-admin';
import { BrokerAdmin } from '../remoting/broker-admin';
import { RequestCode } from '../remoting/codes';
import { Caller, Connection, Reply } from '../remoting/connection';
import { ControllerAdmin } from '../remoting/controller-admin';
import { ProtocolError, UnsupportedError } from '../remoting/errors';
import { Request } from '../remoting/frame';
import { NameServerAdmin } from '../remoting/name-server-admin';
import { Logins, SigningCaller } from '../remoting/signing';
import { Ability, hasAbility, neededFor } from './abilities';

/** The calls to one server. Those to a broker are signed, and are sent only if its version knows them. */
export class Link implements Caller {
  /** It is made once, because it remembers the tables that it has read. */
  readonly broker: BrokerAdmin = new BrokerAdmin(this);
  readonly accounts: AccountAdmin = new AccountAdmin(this);
  readonly nameServer: NameServerAdmin;
  readonly controller: ControllerAdmin;
  private readonly connection: Connection;
  private readonly signed: SigningCaller;

  /** `name` stands for the server in errors. Nothing is dialled before the first call. */
  constructor(
    readonly name: string,
    dial: () => Duplex,
    logins: Logins,
  ) {
    this.connection = new Connection(name, dial);
    this.signed = new SigningCaller(this.connection, logins);
    this.nameServer = new NameServerAdmin(this.connection);
    this.controller = new ControllerAdmin(this.connection);
  }

  async call(request: Request, timeoutMs?: number): Promise<Reply> {
    const needed = neededFor(request);
    if (needed && !(await this.can(needed))) throw new UnsupportedError(this.name, request.code);
    return this.signed.call(request, timeoutMs);
  }

  /** For a broker. If it has not replied to anything yet, it is asked for its settings, which every version gives. */
  async can(ability: Ability): Promise<boolean> {
    if (this.connection.version === undefined) await this.signed.call({ code: RequestCode.getConfig });
    const { version } = this.connection;
    if (version === undefined) throw new ProtocolError(`${this.name} does not say which version of RocketMQ it runs`);
    return hasAbility(version, ability);
  }

  close(): void {
    this.connection.close();
  }
}
