import { clipped, messageOf } from '../support/text';
import { ResultCode } from './codes';

/** Any failure of a remoting call. */
export class RemotingError extends Error {}

/** The server could not be reached, or the connection ended. A write may or may not have happened. */
export class ConnectionError extends RemotingError {}

/** The server was reached, and TLS with it failed. The message has the cure. */
export class TlsError extends ConnectionError {}

/** No reply came in time. A write may or may not have happened. */
export class DeadlineError extends RemotingError {}

/** Bytes that are not what RocketMQ sends, or a request too large for it. */
export class ProtocolError extends RemotingError {}

/** A server that has answered before began a reply that is longer than the limit. */
export class OversizedError extends ProtocolError {}

/** The server answered with a result code other than success. */
export class ReplyError extends RemotingError {
  constructor(
    readonly server: string,
    readonly requestCode: number,
    readonly code: number,
    readonly remark: string,
  ) {
    super(`${server} answered request ${requestCode} with code ${code}${remark && `: ${clipped(remark)}`}`);
  }
}

/** A request that was not sent, because the server does not know it or would take it for another. */
export class UnsupportedError extends ReplyError {
  /** `why` is the rest of a sentence about the server. */
  constructor(server: string, requestCode: number, why: string) {
    super(server, requestCode, ResultCode.unknownRequest, '');
    this.message = `${server} ${why}`;
  }

  static ofVersion(server: string, requestCode: number, what = `request ${requestCode}`): UnsupportedError {
    return new UnsupportedError(server, requestCode, `runs a version of RocketMQ that does not support ${what}`);
  }
}

/** Does `work`, or `otherwise` if the server does not know a request of it. */
export async function withFallback<T>(work: () => Promise<T>, otherwise: () => Promise<T> | T): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof ReplyError && error.code === ResultCode.unknownRequest) return otherwise();
    throw error;
  }
}

/** Calls a server. If the server fails, that is returned as a problem, so that the others can still be asked. */
export async function attempt<T>(
  call: () => Promise<T>,
): Promise<{ value: T; problem?: never } | { value?: never; problem: string }> {
  try {
    return { value: await call() };
  } catch (error) {
    if (!(error instanceof RemotingError)) throw error;
    return { problem: messageOf(error) };
  }
}
