/** Recognizes what answers at a wrong port, by its first bytes. Read as a frame's length, they would only confuse. */
import { Port } from '../model/names';

export const CHECK_THE_PORT = "check that the port is for RocketMQ's remoting protocol, and whether it needs TLS";

export const USUAL_PORTS = `name servers usually listen on port ${Port.nameServer}, and brokers on ${Port.broker}`;

/** None of these can begin a frame: it would be longer than the limit, or have an empty header. Patterns are in hex. */
const GREETINGS: readonly (readonly [RegExp, string])[] = [
  [/^485454502f/, `answers in HTTP, so the port is wrong or a gateway is in the way; ${USUAL_PORTS}`],
  // A SETTINGS or a GOAWAY frame, on stream 0.
  [/^00.{4}0[47]0{10}/, `answers in HTTP/2, as the gRPC port of a proxy does; ${USUAL_PORTS}`],
  // An alert or a handshake.
  [/^1[56]030[0-4]/, 'answers in TLS, and this connection is plain; use TLS, or a port that does not need it'],
];

/** What to say of a server whose first bytes are these, if they are of another protocol. */
export function otherProtocol(firstBytes: Buffer): string | undefined {
  const hex = firstBytes.toString('hex', 0, 9);
  return GREETINGS.find(([pattern]) => pattern.test(hex))?.[1];
}
