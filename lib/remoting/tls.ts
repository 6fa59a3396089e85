import { isIP } from 'node:net';
import { Duplex } from 'node:stream';
import { checkServerIdentity, connect, ConnectionOptions, TLSSocket } from 'node:tls';

export interface Trust {
  /** In PEM form. @default the authorities that Node trusts */
  readonly ca?: string;
  /** A name that the certificate must have. */
  readonly name: string;
}

/** Speaks TLS over a stream that may still be connecting. Nothing is sent to a server that fails the check. */
export const secured = (stream: Duplex, { ca, name }: Trust): TLSSocket =>
  over(stream, {
    ca,
    // A gateway may choose the server by this name. TLS allows no address there.
    servername: isIP(name) ? undefined : name,
    rejectUnauthorized: true,
    checkServerIdentity: (_host, certificate) => checkServerIdentity(name, certificate),
  });

/** Speaks TLS with whoever answers. It is not for a server that is sent a password. */
export const encrypted = (stream: Duplex): TLSSocket => over(stream, { rejectUnauthorized: false });

function over(stream: Duplex, options: ConnectionOptions): TLSSocket {
  const socket = connect({ ...options, socket: stream });
  stream.on('error', (error) => socket.destroy(error));
  return socket.on('close', () => stream.destroy());
}
