import { once } from 'node:events';
import { createServer, RequestListener } from 'node:http';
import { Duplex } from 'node:stream';
import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import { WebSocket, WebSocketServer } from 'ws';
import { KubeApi } from '../../../lib/kubernetes/api';
import { hasStatus, KubeError, WrongReplyError } from '../../../lib/kubernetes/http';
import { identify } from '../../../lib/kubernetes/identity';
import { FORWARD_PROTOCOL, forwardedStream } from '../../../lib/kubernetes/port-forward';
import { kubeFailure, listen, stopServers } from '../support/servers';
import { damaged, damages, FUZZ } from './damage';

afterEach(stopServers);

async function serve(listener: RequestListener) {
  const access = {
    server: `http://127.0.0.1:${await listen(createServer(listener))}`,
    credentials: async () => ({}),
    dial: () => new Duplex(),
  };
  return { access, api: new KubeApi(access, 'ns') };
}
const answering = (status: number, body: string, type = 'application/json') =>
  serve((_, response) => response.writeHead(status, { 'content-type': type }).end(body));

const pod = (name = 'x') => ({ kind: 'Pod' as const, metadata: { name, uid: 'u' } });
const page = (items: object[] | null, metadata = {}, kind = 'PodList') => JSON.stringify({ kind, metadata, items });
const SUCCESS = '{"kind":"Status","apiVersion":"v1","metadata":{},"status":"Success","code":201}';

type Peer = Awaited<ReturnType<typeof serve>>;
/** Every call, with what an API server answers. */
const CALLS: [string, (peer: Peer) => Promise<unknown>, string][] = [
  ['get', ({ api }) => api.get('Pod', 'x'), JSON.stringify(pod())],
  ['list', ({ api }) => api.list('Pod', {}), page([pod()])],
  ['listMetadata', ({ api }) => api.listMetadata('Pod', {}), page(null, {}, 'PartialObjectMetadataList')],
  ['save', ({ api }) => api.save(pod() as never), JSON.stringify(pod())],
  ['patch', ({ api }) => api.patch('Pod', 'x', {}), JSON.stringify(pod())],
  ['delete', ({ api }) => api.delete('Pod', 'x', 'u'), JSON.stringify(pod())],
  ['delete, of a kind that answers with a status', ({ api }) => api.delete('ConfigMap', 'x', 'u'), SUCCESS],
  ['evict', ({ api }) => api.evict('x', 'u'), SUCCESS],
  ['identify', ({ access }) => identify(access, []), JSON.stringify(pod())],
];

const GATEWAYS: [number, string, string][] = [
  [200, '<html>Please log in</html>', 'text/html'],
  [200, '{"message":"please log in"}', 'application/json'],
  [200, kubeFailure(500), 'application/json'],
  [200, 'null', 'application/json'],
  [204, '', 'text/html'],
  [302, '', 'text/html'],
  [403, '<html>Forbidden</html>', 'text/html'],
  [404, '<html>Not Found</html>', 'text/html'],
  [404, '404 page not found\n', 'text/plain'],
  [404, '{"message":"no route"}', 'application/json'],
  [409, '', 'text/plain'],
];

describe.each(CALLS)('%s', (_name, call, reply) => {
  test("takes an API server's reply, and none of a gateway", async () => {
    await call(await answering(200, reply));
    for (const [status, body, type] of GATEWAYS) {
      const peer = await answering(status, body, type);
      const error = await call(peer).catch((caught) => caught);
      expect(error).toBeInstanceOf(WrongReplyError);
      expect(error.message).toContain(`${peer.access.server} answered ${status}`);
      expect(hasStatus(error, status)).toBe(false);
    }
  });

  test('gives a value or an error that names the server, whatever the damage', async () => {
    let body: Buffer;
    const peer = await serve((_, response) => response.end(body));
    const property = fc.asyncProperty(damages, async (damage) => {
      body = damaged(Buffer.from(reply), damage);
      await call(peer).catch((error) => {
        if (!(error instanceof KubeError && error.message.includes(peer.access.server))) throw error;
      });
    });
    await fc.assert(property, { ...FUZZ, numRuns: FUZZ.numRuns / 5 });
  });
});

test("the API server's own 404 means that an object is absent", async () => {
  const { api, access } = await answering(404, kubeFailure(404));
  expect([await api.get('Pod', 'x'), (await identify(access, [])).identity.uids]).toEqual([undefined, {}]);
  await api.delete('Pod', 'x', 'u');
  await api.evict('x', 'u');
});

test('a plain 404 means that too, but only for a kind whose CRD may be missing', async () => {
  const { api } = await answering(404, '404 page not found\n', 'text/plain');
  expect(await api.get('Certificate', 'x')).toBeUndefined();
  for (const kind of ['Lease', 'StatefulSet'] as const)
    await expect(api.get(kind, 'x')).rejects.toThrow(WrongReplyError);
});

test('another object, or a list of another kind, is an error', async () => {
  await expect((await answering(200, JSON.stringify(pod('y')))).api.get('Pod', 'x')).rejects.toThrow('the Pod y');
  await expect((await answering(200, page([]))).api.list('Secret', {})).rejects.toThrow('a PodList');
});

test('a login page is no log', async () => {
  const logOf = async (type: string) => (await answering(200, 'words', type)).api.logs('x', 'c', 1, false);
  expect(await logOf('text/plain')).toBe('words');
  await expect(logOf('text/html')).rejects.toThrow(WrongReplyError);
});

test('a list in pages is read to its end, if it has one', async () => {
  const { api } = await serve(({ url }, response) =>
    response.end(
      url!.endsWith('labelSelector=l&continue=more') ? page([pod('b')]) : page([pod('a')], { continue: 'more' }),
    ),
  );
  expect((await api.list('Pod', { labelSelector: 'l' })).map(({ metadata }) => metadata.name)).toEqual(['a', 'b']);
  await expect(api.list('Pod', {})).rejects.toThrow('had not ended after 1000 pages');
});

test('an endless reply is given up', async () => {
  const chunk = Buffer.alloc(2 ** 20, ' ');
  const { api } = await serve((_, response) => response.on('drain', () => response.write(chunk)).write(chunk));
  await expect(api.list('Pod', {})).rejects.toThrow('more than 67108864 bytes');
});

test('a reply that is cut, or that switches protocols, is an error', async () => {
  for (const bytes of ['200 OK\r\ncontent-length: 9\r\n\r\n{}', '101 X\r\nconnection: upgrade\r\nupgrade: x\r\n\r\n']) {
    const { api } = await serve(({ socket }) => socket.end(`HTTP/1.1 ${bytes}`));
    await expect(api.list('Pod', {})).rejects.toThrow('cannot reach the Kubernetes API');
  }
});

test("an error quotes a gateway's reason, and never a body that may be a Secret", async () => {
  const down = await answering(502, '{"error":"upstream is down"}');
  await expect(down.api.list('Pod', {})).rejects.toThrow(/answered 502 .*upstream is down/);
  const cut = await answering(200, '{"kind":"Secret","data":{"password":"hunter2');
  await expect(cut.api.get('Secret', 'x')).rejects.toThrow(/^(?!.*hunter2).*not JSON/);
});

describe('a port-forward', () => {
  const forwardTo = (port: number) =>
    forwardedStream((attach) => attach(new WebSocket(`ws://127.0.0.1:${port}`, FORWARD_PROTOCOL)));

  /** It answers the first write with these messages, given in hex, and closes. */
  async function received(...messages: string[]) {
    const server = createServer();
    new WebSocketServer({ server }).on('connection', (socket) =>
      socket.once('message', (first) => {
        for (const hex of messages) socket.send(hex === 'echo' ? first : Buffer.from(hex, 'hex'));
        socket.close();
      }),
    );
    const stream = forwardTo(await listen(server));
    stream.write('ping');
    return text(stream);
  }

  test('passes over the ports and empty messages', async () =>
    expect(await received('', '005000', '015000', '', '00', 'echo')).toBe('ping'));

  test.each([
    [`015000${Buffer.from('connection refused').toString('hex')}`, 'port-forward: connection refused'],
    ['ff', 'unknown channel 255'],
    ['ff01', 'unknown channel 255'],
  ])('fails on the message %s', (hex, message) => expect(received(hex)).rejects.toThrow(message));

  test('lets go of its socket if it is given up before the API server has answered', async () => {
    const server = createServer().on('upgrade', () => undefined);
    const stream = forwardTo(await listen(server));
    const [, socket] = await once(server, 'upgrade');
    stream.destroy();
    await once(socket.resume(), 'end');
    expect(socket.readableEnded).toBe(true);
  });
});
