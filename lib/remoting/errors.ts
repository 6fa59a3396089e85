import { clipped } from '../model/text';

/** Any failure of a remoting call. */
export class RemotingError extends Error {}

/** The server could not be reached, or the connection ended. A write may or may not have happened. */
export class ConnectionError extends RemotingError {}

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
