import * as z from 'zod/mini';
import { formatProperties } from '../../support/properties';

const FORMAT = 1;
const KEY = 'credentials.json';

const Login = z.object({ username: z.string(), password: z.string() });
export type Login = z.infer<typeof Login>;

/** The engine's own Secret: every login that a broker may still have, so that a rotation cannot lock it out. */
const Credentials = z.object({
  format: z.literal(FORMAT),
  /** The newest first. */
  admins: z.array(Login),
  /** The newest first. */
  inner: z.array(Login),
  /** The inner user that a broker takes at start. */
  active: z.string(),
});
export type Credentials = z.infer<typeof Credentials>;

/** Parser messages quote their input, so none is passed on. */
export function readCredentials(data: ReadonlyMap<string, string>, place: string): Credentials {
  try {
    return Credentials.parse(JSON.parse(data.get(KEY) ?? ''));
  } catch {
    throw new Error(
      `${place} is damaged, or from a later release; upgrade cdk8s-rocketmq, or delete it and it is made again`,
    );
  }
}

/**
 * The Secret's data: the credentials, and the logins that a broker's start script reads. Both ends of a refill derive
 * their key from that whole file.
 */
export function credentialsData(credentials: Credentials): Record<string, string> {
  const inner = credentials.inner.find(({ username }) => username === credentials.active);
  return {
    [KEY]: JSON.stringify(credentials),
    'auth.conf': formatProperties({
      initAuthenticationUser: JSON.stringify(credentials.admins[0]),
      innerClientAuthenticationCredentials: JSON.stringify({ accessKey: inner?.username, secretKey: inner?.password }),
    }),
  };
}
