import { EventEmitter } from 'node:events';
import { forwardedStream } from '../../../lib/kubernetes/port-forward';

test.each([
  [10, [31]],
  [600_000, [600_001, 600_001, 600_001]],
])('three writes of %d bytes that are made together leave in order, as messages of %j', async (size, lengths) => {
  const sent: Buffer[] = [];
  const socket = Object.assign(new EventEmitter(), { send: (message: Buffer) => sent.push(message) });
  const stream = forwardedStream((attach) => attach(socket as never));
  socket.emit('open');
  const chunks = [...'abc'].map((letter) => Buffer.alloc(size, letter));
  stream.cork();
  for (const chunk of chunks) stream.write(chunk);
  await new Promise((ended) => stream.end(ended));
  expect(sent.map(({ length }) => length)).toEqual(lengths);
  expect(Buffer.concat(sent.map((message) => message.subarray(1))).equals(Buffer.concat(chunks))).toBe(true);
});
