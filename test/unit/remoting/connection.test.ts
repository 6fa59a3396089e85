import { once } from 'node:events';
import { AddressInfo, connect, createServer, Server, Socket } from 'node:net';
import { Connection } from '../../../lib/remoting/connection';
import { ConnectionError, DeadlineError, ProtocolError, ReplyError } from '../../../lib/remoting/errors';
import { Frame, FrameDecoder } from '../../../lib/remoting/frame';
import { readPages } from '../../../lib/remoting/paging';
import { frameOf } from '../support/frames';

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
    ['a cut reply', ({ opaque }, socket) => socket.end(frameOf({ opaque }, 'body').subarray(0, -2)), ConnectionError],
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

  test('dials again after a time-out, while a slow call still gets its reply on the old socket', async () => {
    const sockets: Socket[] = [];
    let answerSlowCall = () => {};
    await serve(({ code, opaque }, socket) => {
      if (!sockets.includes(socket)) sockets.push(socket);
      if (code === 2) answerSlowCall = () => socket.write(frameOf({ opaque }, 'slow'));
      if (socket !== sockets[0]) socket.write(frameOf({ opaque }, 'new'));
    });
    const slow = connection.call({ code: 2 });
    await expect(connection.call({ code: 1 }, 50)).rejects.toThrow(DeadlineError);
    expect((await connection.call({ code: 1 })).body.toString()).toBe('new');
    answerSlowCall();
    expect((await slow).body.toString()).toBe('slow');
    await once(sockets[0], 'close');
  });

  test.each([
    ['HTTP', Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n'), /in HTTP, so the port is wrong.*9876/],
    ['gRPC', Buffer.from('000006040000000000000500004000', 'hex'), /gRPC port/],
    ['TLS', Buffer.from('15030300020246', 'hex'), /in TLS/],
    ['SSH', Buffer.from('SSH-2.0-OpenSSH_9.2\r\n'), /check that the port is for RocketMQ/],
    ['nothing, and hangs up', Buffer.alloc(0), /before its first reply.*whether it needs TLS/],
  ])('suspects the port of a server that speaks %s', async (_name, greeting, advice) => {
    await serve((_, socket) => socket.end(greeting));
    await expect(connection.call({ code: 1 })).rejects.toThrow(advice);
  });

  test("keeps a server's remark short, and harmless to a terminal", async () => {
    await serve(({ opaque }, socket) => socket.write(frameOf({ opaque, code: 1, remark: '\x1b[2J'.repeat(9999) })));
    await expect(connection.call({ code: 1 })).rejects.toThrow(/^broker-a [ -~]{1,2000}$/);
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
    const all = await readPages(page(before, 'v1', 0, 1), {
      error: Error,
      fetch: async (offset, version, size) =>
        ++calls < 4 ? page(before, 'v1', offset, size) : page(after, 'v2', version === 'v2' ? offset : 0, size),
    });
    expect([...all.entries.keys()].join()).toBe(after.join());
  });

  test('gives up on a table that never holds still', async () => {
    const all = names(30_000);
    let version = 0;
    await expect(
      readPages(page(all, '0', 0, 1), {
        error: Error,
        fetch: async (_offset, _version, size) => page(all, String(++version), 0, size),
      }),
    ).rejects.toThrow('kept changing');
  });

  test('gives up on pages that never end', async () => {
    const one = (offset: number) => ({ entries: new Map([[`t${offset}`, true]]), version: 'v', total: 900_000 });
    await expect(readPages(one(0), { error: Error, fetch: async (offset) => one(offset) })).rejects.toThrow(
      'had not ended',
    );
  });

  test('reads a small table again if an entry went between the count and the list', async () => {
    const replies = [{ ...page(names(4), 'v2', 0), total: 5 }, page(names(4), 'v2', 0)];
    const all = await readPages(page(names(5), 'v1', 0, 1), { error: Error, fetch: async () => replies.shift()! });
    expect([all.entries.size, replies]).toEqual([4, []]);
  });
});
