import { once } from 'node:events';
import { AddressInfo, connect, createServer, Server, Socket } from 'node:net';
import { Connection } from '../../lib/remoting/connection';
import { ConnectionError, DeadlineError, ProtocolError, ReplyError } from '../../lib/remoting/errors';
import { Frame, FrameDecoder } from '../../lib/remoting/frame';
import { readPages } from '../../lib/remoting/paging';
import { frameOf } from './support/frames';

let server: Server;
let connection: Connection;

async function serve(answer: (request: Frame, socket: Socket) => void) {
  server = createServer((socket) => {
    const decoder = new FrameDecoder();
    socket
      .on('error', () => undefined)
      .on('data', (chunk) => decoder.push(chunk).forEach((request) => answer(request, socket)));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  connection = new Connection('broker-a', () => connect(port, '127.0.0.1'));
}

describe('a connection', () => {
  afterEach(() => {
    connection.close();
    server.close();
  });

  test('matches replies that come out of order, and ignores requests from the server', async () => {
    const held: Frame[] = [];
    await serve((request, socket) => {
      if (held.unshift(request) < 50) return;
      for (const { opaque, body } of held)
        socket.write(Buffer.concat([frameOf({ opaque, flag: 0 }, 'no'), frameOf({ opaque }, body)]));
    });
    const bodies = Array.from({ length: 50 }, (_, i) => String(i));
    const replies = await Promise.all(bodies.map((body) => connection.call({ code: 1, body })));
    expect(replies.map(({ body }) => body.toString())).toEqual(bodies);
  });

  test.each<[string, (request: Frame, socket: Socket) => void, unknown]>([
    ['silence', () => undefined, DeadlineError],
    ['a hang-up', (_, socket) => socket.end(), ConnectionError],
    ['a cut reply', ({ opaque }, socket) => socket.end(frameOf({ opaque }, 'body').subarray(0, -2)), ProtocolError],
    ['another protocol', (_, socket) => socket.write('HTTP/1.1 400 Bad Request\r\n'), ProtocolError],
    ['a refusal', ({ opaque }, socket) => socket.write(frameOf({ opaque, code: 16, remark: 'no' })), ReplyError],
  ])('turns %s into a typed error that names the server, and works afterwards', async (name, fault, type) => {
    await serve((request, socket) =>
      request.code === 1 ? fault(request, socket) : socket.write(frameOf({ opaque: request.opaque })),
    );
    const error = await connection.call({ code: 1 }, name === 'silence' ? 50 : 10_000).catch((caught) => caught);
    expect(error).toBeInstanceOf(type);
    expect(error.message).toContain('broker-a');
    await expect(connection.call({ code: 2 })).resolves.toMatchObject({ code: 0 });
  });
});

describe('paging', () => {
  const names = (count: number, prefix = 't') => Array.from({ length: count }, (_, i) => `${prefix}${i}`);
  const page = (all: string[], version: string, offset: number, size = Infinity) => ({
    entries: new Map(all.slice(offset, offset + size).map((name) => [name, true])),
    version,
    total: all.length,
  });

  test('starts again when the table changes, and misses no last entry', async () => {
    const [before, after] = [names(30_000, 'old'), names(30_001)];
    let calls = 0;
    const all = await readPages('topics', page(before, 'v1', 0, 1), async (offset, version, size) =>
      ++calls < 4 ? page(before, 'v1', offset, size) : page(after, 'v2', version === 'v2' ? offset : 0, size),
    );
    expect([...all.entries.keys()].join()).toBe(after.join());
  });

  test('gives up on a table that never holds still', async () => {
    const all = names(30_000);
    let version = 0;
    await expect(
      readPages('topics', page(all, '0', 0, 1), async (_offset, _version, size) =>
        page(all, String(++version), 0, size),
      ),
    ).rejects.toThrow('kept changing');
  });
});
