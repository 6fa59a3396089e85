import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';
import { addressSettingsOf, LiveOptions } from '../../../lib/cli/reach';
import { addressSource } from '../../../lib/connection/address-source';
import { withConnection } from '../../../lib/connection/cluster-connection';
import { findMasters } from '../../../lib/connection/masters';
import { FrameDecoder } from '../../../lib/remoting/frame';
import { Authority } from '../../e2e/harness/authority';
import { frameOf } from '../support/frames';
import { listen, stopServers } from '../support/servers';

const dir = mkdtempSync(join(tmpdir(), 'address-'));
const tlsCa = join(dir, 'ca.crt');

beforeAll(() => void new Authority(dir).issue('tls', ['mq.example']));
afterEach(stopServers);
afterAll(() => rmSync(dir, { recursive: true }));

const reach = (port: number, flags: LiveOptions = {}) =>
  withConnection(addressSource(addressSettingsOf({ nameServer: `127.0.0.1:${port}`, ...flags })!), findMasters);

/** As RocketMQ does when it gets TLS that it has off, or plain bytes while it enforces TLS. */
const hangingUp = () => listen(createServer((socket) => socket.on('data', () => socket.destroy())));

const answering = (header: object, body?: string) => (socket) =>
  socket
    .on('error', () => undefined)
    .on('data', (chunk) =>
      socket.write(frameOf({ opaque: new FrameDecoder().push(chunk)[0].opaque, ...header }, body)),
    );

function secure() {
  const [key, cert] = ['tls.key', 'tls.crt'].map((name) => readFileSync(join(dir, name)));
  return listen(createTlsServer({ key, cert }, answering({}, '{"brokerAddrTable":{}}')));
}

test.each<[string, () => Promise<number>, LiveOptions]>([
  ['as a server that enforces TLS does; add --tls', hangingUp, {}],
  ['does not answer in TLS; leave out --tls', hangingUp, { tls: true }],
  ['give that authority with --tls-ca', secure, { tls: true }],
  ['give one of its names with --tls-name', secure, { tlsCa }],
  ['no broker has registered', secure, { tlsCa, tlsName: 'mq.example' }],
  ['no broker has registered', secure, { tlsInsecure: true }],
  ['it may be a broker', () => listen(createServer(answering({ code: 3 }))), {}],
])('an address gets the error: %s', async (message, serve, flags) =>
  expect(reach(await serve(), flags)).rejects.toThrow(message),
);

test('a broker that alone enforces TLS is not blamed on the network', async () => {
  const brokerAddrs = { 0: `127.0.0.1:${await hangingUp()}` };
  const list = JSON.stringify({ brokerAddrTable: { a: { cluster: 'old', brokerAddrs } } });
  await expect(reach(await listen(createServer(answering({}, list))))).rejects.toThrow(/add --tls, or check the port$/);
});

test('a file with no certificate is no authority', () =>
  expect(() => addressSettingsOf({ nameServer: 'mq:9876', tlsCa: join(dir, 'tls.key') })).toThrow(
    'it holds no certificate',
  ));
