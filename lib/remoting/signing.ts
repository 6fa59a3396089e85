import { createHmac } from 'node:crypto';
import { Login } from '../model/entries/credentials';
import { ResultCode } from './codes';
import { Caller, Reply } from './connection';
import { RemotingError, ReplyError } from './errors';
import { Request } from './frame';

/** Signs as ACL 2.0 wants: the fields' values in the order of their keys, and then the body. */
export function sign(request: Request, { username, password }: Login): Request {
  const fields: Record<string, string> = { ...request.fields, AccessKey: username };
  const values = Object.keys(fields)
    .sort()
    .map((key) => fields[key]);
  const signature = createHmac('sha1', password)
    .update(values.join(''))
    .update(request.body ?? '')
    .digest('base64');
  return { ...request, fields: { ...fields, Signature: signature } };
}

/** A broker accepted none of the logins. */
export class LoginError extends RemotingError {}

/** All refusals have one code, so a failed login is told from the others by its text. */
const isFailedLogin = (error: unknown): error is ReplyError =>
  error instanceof ReplyError &&
  error.code === ResultCode.noPermission &&
  /signature|is not found|is disabled|username cannot be null|has no permission/i.test(error.remark);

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
    let refusal: ReplyError | undefined;
    for (const login of logins.length > 0 ? logins : [undefined]) {
      try {
        const reply = await this.caller.call(login ? sign(request, login) : request, timeoutMs);
        this.accepted = login;
        return reply;
      } catch (error) {
        if (!isFailedLogin(error)) throw error;
        refusal ??= error;
      }
    }
    const what = logins.length > 0 ? 'refuses the login' : 'asks for a login';
    throw new LoginError(`${refusal?.server} ${what} (${refusal?.remark}); ${this.logins.cure}`);
  }
}
