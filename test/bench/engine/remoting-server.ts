/** Answers in RocketMQ's framing, and gives the replies that were recorded from a real 5.5.0 as models. */
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { Frame, FrameDecoder } from '../../../lib/remoting/frame';

export interface Reply {
  readonly code?: number;
  readonly fields?: Record<string, string>;
  readonly body?: string | Buffer;
}

export type Handlers = Record<number, (request: Frame) => Reply>;

export const json = (value: unknown): Reply => ({ body: JSON.stringify(value) });

const recording: string[] = JSON.parse(readFileSync(join(__dirname, '../../replies/5.5.0.json'), 'utf8')).master;

/** The body of the last recorded reply that has the given text in it. */
export const recorded = (part: string) =>
  new FrameDecoder()
    .push(
      Buffer.from(
        recording.findLast((reply) => reply.includes(part))!,
        'latin1',
      ),
    )[0]
    .body.toString();

function encode({ code = 0, fields, body = '' }: Reply, opaque: number) {
  const header = {
    code,
    extFields: fields,
    flag: 1,
    language: 'JAVA',
    opaque,
    serializeTypeCurrentRPC: 'JSON',
    version: 513,
  };
  const pieces = [JSON.stringify(header), body];
  const sizes = pieces.map((piece) => Buffer.byteLength(piece));
  const lengths = Buffer.alloc(8);
  lengths.writeUInt32BE(sizes.reduce((sum, size) => sum + size, 4));
  lengths.writeUInt32BE(sizes[0], 4);
  return [lengths, ...pieces];
}

export const remotingServer = (handlers: Handlers) =>
  createServer({ noDelay: true }, (socket) => {
    const decoder = new FrameDecoder();
    socket.on('error', () => undefined);
    socket.on('data', (chunk) => {
      socket.cork();
      for (const request of decoder.push(chunk)) {
        const handler = handlers[request.code];
        if (!handler) throw new Error(`request ${request.code} is not simulated; add it to the benchmark's servers`);
        for (const piece of encode(handler(request), request.opaque)) socket.write(piece);
      }
      socket.uncork();
    });
  });
