/** What a kubeconfig's user shows to the API server, with client-go's order of precedence. */
import { readFileSync } from 'node:fs';
import { decodeText } from '../../support/decode-text';
import { messageOf } from '../../support/text';
import { User } from './entries';
import { ExecPlugin } from './exec-plugin';
import { readPem } from './pem';

export interface Login {
  readonly authorization?: string;
  readonly cert?: string;
  readonly key?: string;
  /** Makes sure that this login is not given again from a cache. */
  readonly forget?: () => void;
}

export interface LoginSources {
  readonly plugin?: ExecPlugin;
  /** Gives the Authorization header of an `auth-provider`, such as `oidc`. */
  readonly authProvider?: () => Promise<string>;
}

export const isSameLogin = (a: Login, b: Login): boolean => a.authorization === b.authorization && a.cert === b.cert;

/** Files are read each time, since whatever wrote them may have renewed them. */
export async function logIn(user: User, { plugin, authProvider }: LoginSources): Promise<Login> {
  const cert = readPem(user, 'client-certificate');
  const key = cert && readPem(user, 'client-key');
  if (cert && !key) throw new Error('it has a client certificate, and no client-key or client-key-data');
  const authorization = bearer(tokenOf(user)) ?? basic(user) ?? (await authProvider?.());
  if (authorization || cert || !plugin) return { authorization, cert, key };

  const status = await plugin.credential();
  return {
    authorization: bearer(status.token),
    cert: status.clientCertificateData || undefined,
    key: status.clientKeyData || undefined,
    forget: () => plugin.forget(status),
  };
}

function tokenOf(user: User): string | null | undefined {
  const file = user.tokenFile;
  if (!file) return user.token;
  try {
    const token = decodeText(readFileSync(file)).trim();
    if (!token) throw new Error(`${file} is empty`);
    return token;
  } catch (error) {
    if (user.token) return user.token;
    throw new Error(`cannot read its tokenFile: ${messageOf(error)}`);
  }
}

const bearer = (token: string | null | undefined): string | undefined => (token ? `Bearer ${token.trim()}` : undefined);

function basic({ username, password }: User): string | undefined {
  return username ? `Basic ${Buffer.from(`${username}:${password ?? ''}`).toString('base64')}` : undefined;
}

export function impersonationHeaders(user: User): Record<string, string | string[]> {
  const headers: Record<string, string | string[]> = {};
  if (user.as) headers['impersonate-user'] = user.as;
  if (user['as-uid']) headers['impersonate-uid'] = user['as-uid'];
  if (user['as-groups']?.length) headers['impersonate-group'] = user['as-groups'];
  for (const [key, values] of Object.entries(user['as-user-extra'] ?? {}))
    headers[`impersonate-extra-${encodeURIComponent(key)}`] = values;
  return headers;
}
