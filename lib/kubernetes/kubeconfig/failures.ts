/** Tells a login that failed from an API server that is not there. Only the second can mean that a cluster is gone. */
import { once } from 'node:events';
import { connect } from 'node:net';
import { messageOf } from '../../support/text';
import { hasStatus, KubeError } from '../http';
import { Endpoint } from './endpoint';

const CONNECT_TIMEOUT_MS = 5000;

// OpenSSL, the proxy agents and the WebSocket library have no error codes in common, so their messages are matched.
const LOGIN_REFUSED = /alert (bad certificate|certificate|unknown ca)|Bad response: 40[137]|Socks5 Authentication/;
const PROXY_FOUND_NOTHING = /Bad response: 50[234]|rejected connection - (HostUnreachable|ConnectionRefused)/;
const UPGRADE_UNAUTHORIZED = /server response: 401$/;
/** Not EAI_AGAIN or ENETUNREACH, with which this machine says that it is offline. */
const NOTHING_THERE = ['ECONNREFUSED', 'ENOTFOUND', 'EHOSTUNREACH', 'ETIMEDOUT', 'ABORT_ERR'];

/** No login could be had, or one was refused. That says nothing about the cluster. */
export class LoginError extends KubeError {}

/** The API server's name is unknown, or nothing takes connections at its address. */
export class NoServerError extends KubeError {}

export const isUnauthorized = (error: unknown): boolean =>
  hasStatus(error, 401) || UPGRADE_UNAUTHORIZED.test(messageOf(error));

/** The same error, as the class that says what it means. */
export async function explained(error: unknown, { server, proxy }: Endpoint): Promise<unknown> {
  const cause = messageOf(error).trim();
  if (isUnauthorized(error))
    return new LoginError(`${cause}; the login has expired or is not valid there, so log in again`, 401);
  if (!(error instanceof KubeError) || error.status !== undefined) return error;

  const message = proxy ? `${cause} (through the proxy ${proxy.host})` : cause;
  if (LOGIN_REFUSED.test(cause)) return new LoginError(`${message}; the login was refused, so renew it`);
  const isAbsent = proxy ? PROXY_FOUND_NOTHING.test(cause) : await isNothingAt(new URL(server));
  return isAbsent ? new NoServerError(message) : new KubeError(message);
}

/** A request also fails at a server that is slow or has another certificate, and a bare connection does not. */
async function isNothingAt({ hostname, port, protocol }: URL): Promise<boolean> {
  const socket = connect(Number(port) || (protocol === 'https:' ? 443 : 80), hostname.replace(/^\[|\]$/g, ''));
  try {
    await once(socket, 'connect', { signal: AbortSignal.timeout(CONNECT_TIMEOUT_MS) });
    return false;
  } catch (error) {
    return NOTHING_THERE.includes((error as NodeJS.ErrnoException).code ?? '');
  } finally {
    socket.destroy();
  }
}
