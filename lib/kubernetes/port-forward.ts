/** Kubernetes' port-forward over a WebSocket. Each message begins with a channel, and each channel with the port. */
import { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import { clipped, messageOf } from '../support/text';

export const FORWARD_PROTOCOL = 'v4.channel.k8s.io';

const Channel = { data: 0, error: 1 } as const;
const PORT_BYTES = 2;
/** A kubelet limits the size of one message, and large writes gain nothing from being joined. */
const MOST_JOINED_BYTES = 1024 * 1024;

/** Takes a socket that has just been made, and resolves when it is open. */
export type Attach = (socket: WebSocket) => Promise<void>;

/** Presents one port-forward as an ordinary stream, which ends when the forward does. `open` may try several sockets. */
export function forwardedStream(open: (attach: Attach) => Promise<void>): Duplex {
  let current: WebSocket | undefined;
  const stream = new Duplex({
    read: () => undefined,
    // Each message passes three programs on its way, so writes that are made together leave as one.
    writev: (writes: readonly { readonly chunk: Buffer }[], done) =>
      void opened.then(() => {
        const chunks = writes.map(({ chunk }) => chunk);
        const bytes = chunks.reduce((sum, { length }) => sum + length, 0);
        for (const parts of bytes <= MOST_JOINED_BYTES ? [chunks] : chunks.map((chunk) => [chunk]))
          if (!stream.destroyed) current?.send(Buffer.concat([Buffer.of(Channel.data), ...parts]));
        done();
      }),
    destroy: (error, done) => {
      current?.terminate();
      done(error);
    },
  });
  const fail = (cause: unknown): void => void stream.destroy(new Error(`port-forward: ${clipped(messageOf(cause))}`));

  const started = new Set<number>();
  const receive = (message: Buffer): void => {
    const [channel] = message;
    // An empty message carries nothing, and so loses nothing.
    if (channel === undefined) return;
    const payload = message.subarray(started.has(channel) ? 1 : 1 + PORT_BYTES);
    started.add(channel);
    if (channel !== Channel.data && channel !== Channel.error) fail(`a message came on the unknown channel ${channel}`);
    else if (payload.length === 0) return;
    else if (channel === Channel.error) fail(payload.toString());
    else stream.push(payload);
  };

  const attach: Attach = (socket) =>
    new Promise((resolve, reject) => {
      current = socket;
      socket.on('error', reject).on('message', receive);
      socket.on('open', () => {
        socket.on('error', fail).on('close', () => stream.push(null));
        resolve();
      });
      if (stream.destroyed) socket.terminate();
    });
  const opened = open(attach).catch(fail);
  return stream;
}
