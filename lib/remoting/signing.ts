import { createHmac } from 'node:crypto';
import { Login } from '../model/entries/credentials';
import { cacheByObject } from '../support/cache';
import { clipped } from '../support/text';
import { ResultCode } from './codes';
import { Caller, Reply } from './connection';
import { RemotingError, ReplyError } from './errors';
import { Request } from './frame';

const ofBareRequests = cacheByObject<Record<string, string>>();

export function sign(request: Request, login: Login): Request {
  // Most of an idle round's requests have only a code, which is not signed, so one signature serves them all.
  const isBare = !request.fields && !request.body;
  const fields = isBare ? ofBareRequests(login, '', () => signedFields(request, login)) : signedFields(request, login);
  return { ...request, fields };
}

/** Signs as both ACLs want: the fields' values in the order of their keys, and then the body. */
function signedFields(request: Request, { username, password }: Login): Record<string, string> {
  const fields: Record<string, string> = { ...request.fields, AccessKey: username };
  const values = Object.keys(fields)
    .sort()
    .map((key) => fields[key]);
  const signature = createHmac('sha1', password)
    .update(values.join(''))
    .update(request.body ?? '')
    .digest('base64');
  return { ...fields, Signature: signature };
}

/** A broker accepted none of the logins. */
export class LoginError extends RemotingError {}

/** A broker knows the login, which may not do what was asked. */
export class GrantError extends LoginError {}

const WRONG_LOGIN =
  /signature|is not found|is disabled|username cannot be null|No accessKey|No acl config|No PlainAccessResource/i;
const MISSING_GRANT = /has no permission|No default permission|Need admin permission/i;
/** ACL 1.0 refuses with the code of any failure, and puts its reason between a class's name and a line of the stack. */
const ACL_EXCEPTION = /AclException: (.*?)(, org\.apache\.rocketmq\..*)?$/s;

interface Refusal {
  readonly server: string;
  readonly reason: string;
  readonly lacksGrant: boolean;
}

/** All refusals have one code, so they are told apart by their text. */
function refusalIn(error: unknown): Refusal | undefined {
  if (!(error instanceof ReplyError)) return undefined;
  const { server, code, remark } = error;
  const thrown = ACL_EXCEPTION.exec(remark)?.[1];
  if (code !== ResultCode.noPermission && (code !== ResultCode.systemError || thrown === undefined)) return undefined;
  const reason = thrown ?? remark;
  const lacksGrant = MISSING_GRANT.test(reason);
  return lacksGrant || WRONG_LOGIN.test(reason) ? { server, reason: clipped(reason), lacksGrant } : undefined;
}

export interface Logins {
  readonly list: () => readonly Login[];
  /** What to do if a broker takes none of them. */
  readonly cure: string;
}

/** Signs each call with whichever login the broker takes. In the middle of a rotation, brokers differ. */
export class SigningCaller implements Caller {
  private accepted?: Login;

  constructor(
    private readonly caller: Caller,
    private readonly logins: Logins,
  ) {}

  async call(request: Request, timeoutMs?: number): Promise<Reply> {
    const rank = ({ username, password }: Login): number =>
      Number(username !== this.accepted?.username || password !== this.accepted.password);
    const logins = this.logins.list().toSorted((a, b) => rank(a) - rank(b));
    let refusal: Refusal | undefined;
    for (const login of logins.length > 0 ? logins : [undefined]) {
      try {
        const reply = await this.caller.call(login ? sign(request, login) : request, timeoutMs);
        this.accepted = login;
        return reply;
      } catch (error) {
        const found = refusalIn(error);
        if (!found) throw error;
        refusal ??= found;
      }
    }
    const rest = `(${refusal?.reason}); ${this.logins.cure}`;
    if (refusal?.lacksGrant) throw new GrantError(`${refusal.server} knows the login, but it lacks a grant ${rest}`);
    const what = logins.length > 0 ? 'refuses the login' : 'asks for a login';
    throw new LoginError(`${refusal?.server} ${what} ${rest}`);
  }
}
