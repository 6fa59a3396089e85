import { Duplex, PassThrough, Readable, Writable } from 'node:stream';
import { messageOf } from '../model/text';

interface Socket {
  on(event: 'close' | 'error', listener: (detail: unknown) => void): unknown;
  terminate(): void;
}

type Open = (output: Writable, errors: Writable, input: Readable) => Promise<Socket | (() => unknown)>;

/** Presents one port-forward as an ordinary stream, which ends when the forward does. */
export function forwardedStream(open: Open): Duplex {
  const input = new PassThrough();
  let socket: Socket | undefined;
  const stream = new Duplex({
    read: () => undefined,
    write: (chunk: Buffer, _encoding, done) => void input.write(chunk, done),
    destroy: (error, done) => {
      socket?.terminate();
      done(error);
    },
  });
  const fail = (cause: unknown): void => void stream.destroy(new Error(`port-forward: ${messageOf(cause)}`));
  const sink = (take: (chunk: Buffer) => void): Writable =>
    new Writable({
      write: (chunk: Buffer, _encoding, done) => {
        if (chunk.length > 0) take(chunk);
        done();
      },
    });

  const output = sink((chunk) => stream.push(chunk));
  const errors = sink((chunk) => fail(chunk.toString()));
  open(output, errors, input).then((opened) => {
    // A function comes back only when retries are asked for, and they are not.
    socket = opened as Socket;
    socket.on('error', fail);
    socket.on('close', () => stream.push(null));
    if (stream.destroyed) socket.terminate();
  }, fail);
  return stream;
}
