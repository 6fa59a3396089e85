/** Kubeconfigs, with the real client library, against an API server and proxies on loopback. */
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer as createHttpServer, IncomingMessage } from 'node:http';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { TLSSocket } from 'node:tls';
import { stringify } from 'yaml';
import { send } from '../../../lib/kubernetes/http';
import { kubeconfigAccess } from '../../../lib/kubernetes/kubeconfig';
import { LoginError, NoServerError } from '../../../lib/kubernetes/kubeconfig/failures';
import { proxyFor } from '../../../lib/kubernetes/kubeconfig/proxy';
import { select } from '../../../lib/kubernetes/kubeconfig/selection';
import { asSingleFile } from '../../../lib/kubernetes/kubeconfig/single-file';
import { Authority } from '../../e2e/harness/authority';
import { closedAddress, httpProxy, listen, socksProxy, stopServers } from '../support/servers';

// The library is ESM only, which jest cannot load, so it is bundled first.
jest.mock(
  '../../../lib/kubernetes/client-node.mjs',
  () => {
    const { outputFiles } = jest.requireActual('esbuild').buildSync({
      entryPoints: [`${__dirname}/../../../lib/kubernetes/client-node.mts`],
      bundle: true,
      platform: 'node',
      write: false,
    });
    const module = { exports: {} };
    new Function('module', 'require', outputFiles[0].text)(module, jest.requireActual);
    return module.exports;
  },
  { virtual: true },
);

const root = mkdtempSync(join(tmpdir(), 'kubeconfig-'));
const issued = new Authority(root).issue('tls', ['127.0.0.1', 'kube.test']).secret.stringData;
const { 'ca.crt': ca, 'tls.crt': cert, 'tls.key': key } = issued;
const base64 = (value: string) => Buffer.from(value).toString('base64');

let home: string;
let api: Awaited<ReturnType<typeof apiServer>>;
beforeEach(async () => {
  home = mkdtempSync(join(root, 'home-'));
  api = await apiServer();
});
afterEach(stopServers);
afterAll(() => rmSync(root, { recursive: true }));

/** It answers a request with what it was shown, and a port-forward with "hello". */
async function apiServer() {
  const expired = new Set<string | undefined>();
  const logins: (string | undefined)[] = [];
  const isRefused = ({ headers }: IncomingMessage) => (logins.push(headers.authorization), expired.has(logins.at(-1)));
  const server = createServer(
    { key, cert, ca, requestCert: true, rejectUnauthorized: false },
    async (request, reply) => {
      const { url, headers, socket } = request;
      const seen = { ...headers, url, body: await text(request), certified: (socket as TLSSocket).authorized };
      reply.writeHead(isRefused(request) ? 401 : 200).end(JSON.stringify(seen));
    },
  );
  server.on('upgrade', (request, socket) => {
    socket.on('error', () => undefined);
    if (isRefused(request)) return socket.end('HTTP/1.1 401 Unauthorized\r\n\r\n');
    const challenge = `${request.headers['sec-websocket-key']}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`;
    socket.write(
      'HTTP/1.1 101 OK\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Protocol: v4.channel.k8s.io\r\n' +
        `Sec-WebSocket-Accept: ${createHash('sha1').update(challenge).digest('base64')}\r\n\r\n`,
    );
    // A binary frame: the channel, the port, and the pod's first bytes.
    socket.write(Buffer.from([0x82, 8, 0, 80, 0, ...Buffer.from('hello')]));
  });
  const port = await listen(server);
  return { port, url: `https://127.0.0.1:${port}`, expired, logins };
}

function config(user: object = { token: 't' }, cluster: object = {}, name = 'a') {
  return {
    'current-context': name,
    contexts: [{ name, context: { cluster: name, user: name } }],
    clusters: [{ name, cluster: { server: api.url, 'certificate-authority-data': base64(ca), ...cluster } }],
    users: [{ name, user }],
  };
}

function write(name: string, contents: object | string, mode?: number) {
  const path = join(home, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, typeof contents === 'string' || Buffer.isBuffer(contents) ? contents : stringify(contents), {
    mode,
  });
  return path;
}

const machine = (env = {}) => ({ env: { PATH: process.env.PATH, ...env }, home, accountDirectory: join(home, 'pod') });
const open = (kubeconfig?: object | string, env = {}) =>
  kubeconfigAccess(
    { kubeconfig: typeof kubeconfig === 'object' ? stringify(kubeconfig, { version: '1.1' }) : kubeconfig },
    machine(env),
  );
const ask = async (access, request = {}) =>
  JSON.parse((await send(await access, { method: 'GET', path: '/version', ...request })).body);
const failureOf = (access) => ask(access).then(Promise.reject.bind(Promise), (error) => error);
const loginOf = async (access) => (await ask(access)).authorization;

async function forward(access) {
  const stream = (await access).dial({ namespace: 'ns', name: 'pod', ip: '' }, 80);
  const [greeting] = await once(stream, 'data').finally(() => stream.destroy());
  return greeting.toString();
}

describe('files', () => {
  test('the argument comes before KUBECONFIG, and that before ~/.kube/config', async () => {
    write('.kube/config', config({ token: 'home' }));
    const env = { KUBECONFIG: write('env', config({ token: 'env' })) };
    write('given', config({ token: 'given' }));
    expect(await loginOf(open('~/given', env))).toBe('Bearer given');
    expect(await loginOf(open(undefined, env))).toBe('Bearer env');
    expect(await loginOf(open(undefined, { KUBECONFIG: '' }))).toBe('Bearer home');
  });

  test('in a list, the first entry of a name counts as a whole, and paths start at their own file', async () => {
    const { contexts, clusters } = config(
      {},
      { 'certificate-authority-data': undefined, 'certificate-authority': 'ca' },
    );
    write('two/ca', ca);
    write('three/token', 'third\n');
    const files = [
      '',
      join(home, 'absent'),
      write('empty', ''),
      write('one/config', { 'current-context': 'a', clusters: null }),
      write('two/config', { 'current-context': 'b', contexts, clusters }),
      write('three/config', config({ tokenFile: 'token' }, { server: 'not used' })),
      write('four/config', config({ token: 'fourth', as: 'another' })),
    ];
    const seen = await ask(open(undefined, { KUBECONFIG: files.join(':') }));
    expect([seen.authorization, seen['impersonate-user']]).toEqual(['Bearer third', undefined]);
  });

  test('broken entries harm only the contexts that use them', async () => {
    const good = config();
    const broken = {
      ...good,
      contexts: [{ name: 'bare', context: { user: 'a' } }, { name: 'none' }, null, {}, ...good.contexts],
      clusters: [
        { name: 'x', cluster: {} },
        { name: 'y', cluster: { 'certificate-authority': '/' } },
        ...good.clusters,
      ],
      users: [{ name: 'x', user: { exec: {} } }, { name: 'y' }, ...good.users],
    };
    expect(await loginOf(open(broken))).toBe('Bearer t');
    await expect(open({ ...broken, 'current-context': 'bare' })).rejects.toThrow(/context "bare" .* names no cluster/);
  });

  test.each<[string, (yaml: string) => string | Buffer]>([
    ['CRLF and a byte order mark', (yaml) => `\ufeff${yaml.replaceAll('\n', '\r\n')}`],
    ['UTF-16', (yaml) => Buffer.from(`\ufeff${yaml}`, 'utf16le')],
    ['a second document', (yaml) => `---\n${yaml}---\n`],
    ['a key twice, of which the last counts', (yaml) => `current-context: other\n${yaml}`],
    ['a number for a name', (yaml) => yaml.replace(/: a$/gm, ': 2024')],
  ])('may have %s', async (_, change) => {
    expect(await loginOf(open(write('arn:aws:eks', change(stringify(config())))))).toBe('Bearer t');
  });

  test('may name a token and an authority that PowerShell has written', async () => {
    const saved = (name: string, text: string) => write(name, Buffer.from(`\ufeff${text}\r\n`, 'utf16le'));
    const authority = { 'certificate-authority-data': undefined, 'certificate-authority': saved('ca16.pem', ca) };
    expect(await loginOf(open(config({ tokenFile: saved('token16', 't') }, authority)))).toBe('Bearer t');
  });

  test("a server's path is kept, without its last slashes", async () => {
    expect((await ask(open(config({}, { server: `${api.url}/k8s/c-1//` })))).url).toBe('/k8s/c-1/version');
  });

  test.each<[string, (good) => object | string, string]>([
    ['bad YAML', () => 'users:\n- token: "hunter2\n  x: [', ':2: not valid YAML or JSON'],
    ['base64', (good) => base64(stringify(good)), 'is in base64; decode it'],
    ['lost line breaks', (good) => stringify(good).replaceAll('\n', ' '), 'has kept its line breaks'],
    ['an unknown context', (good) => ({ ...good, 'current-context': 'b' }), 'no context "b"; choose one of: a'],
    ['no current context', (good) => ({ ...good, 'current-context': '' }), 'no current context'],
    ['a missing file', () => '~/absent', 'no kubeconfig at ~/absent'],
    ['a directory', () => '~/', 'cannot read the kubeconfig'],
    ['a bad proxy', () => config({}, { 'proxy-url': 'ftp://u:hunter2@h' }), 'proxy-url is not the URL'],
    ['a bad CA', () => config({}, { 'certificate-authority-data': 'x' }), 'is not PEM in base64'],
  ])('with %s the error says so, and shows no credential', async (_, spoil, expected) => {
    const { message } = await failureOf(open(spoil(config({ token: 'hunter2' }))));
    expect(message).toContain(expected);
    expect(message).not.toMatch(/hunter2|.{300}/);
  });
});

describe('in a pod', () => {
  const pod = () => {
    write('pod/ca.crt', ca);
    write('pod/token', 'account');
    return { KUBERNETES_SERVICE_HOST: '127.0.0.1', KUBERNETES_SERVICE_PORT: String(api.port) };
  };

  test('its account is used if there is no kubeconfig, and its token is read again', async () => {
    const access = await open(undefined, pod());
    expect(await loginOf(access)).toBe('Bearer account');
    write('pod/token', 'rotated');
    expect([await forward(access), api.logins.at(-1)]).toEqual(['hello', 'Bearer rotated']);
    write('.kube/config', config());
    expect(await loginOf(open(undefined, pod()))).toBe('Bearer t');
  });

  test('its account never stands in for a file or a context that was named', () => {
    expect(() => select({ kubeconfig: '~/absent' }, machine(pod()))).toThrow('no kubeconfig at');
    expect(() => select({ context: 'production' }, machine(pod()))).toThrow('no kubeconfig at');
  });
});

describe('logins', () => {
  test('a tokenFile is read for each request, and comes before a token', async () => {
    const access = await open(config({ token: 'inline', tokenFile: write('token', 'one\n') }));
    expect(await loginOf(access)).toBe('Bearer one');
    write('token', 'two');
    expect(await loginOf(access)).toBe('Bearer two');
  });

  test.each([
    [{ 'client-certificate-data': base64(cert), 'client-key-data': base64(key) }, { certified: true }],
    [{ username: 'u', password: 'p' }, { authorization: `Basic ${base64('u:p')}` }],
    [
      { token: 't', as: 'ann', 'as-groups': ['a', 'b'] },
      { 'impersonate-user': 'ann', 'impersonate-group': 'a, b', certified: false },
    ],
    [{ 'auth-provider': { name: 'gcp', config: { 'access-token': 'g' } } }, { authorization: 'Bearer g' }],
  ])('user %# is shown to the server', async (user, expected) => {
    expect(await ask(open(config(user)))).toMatchObject(expected);
  });

  test('none is sent over plain HTTP, whatever the entry says', async () => {
    const plain = createHttpServer(({ headers }, reply) => reply.end(JSON.stringify(headers)));
    const server = `http://127.0.0.1:${await listen(plain)}`;
    expect(await loginOf(open(config({ token: 't' }, { server, 'insecure-skip-tls-verify': true })))).toBeUndefined();
  });

  test('a refused token that has no successor is sent once', async () => {
    api.expired.add('Bearer t');
    const error = await failureOf(open(config()));
    expect([error instanceof LoginError, error.status, api.logins.length]).toEqual([true, 401, 1]);
    expect(error.message).toContain('log in again');
  });
});

describe('an exec plugin', () => {
  /** Its tokens are 1, 2 and so on. */
  function withPlugin(more = '', exec = {}) {
    const script = `#!/bin/sh
      echo "$KUBERNETES_EXEC_INFO" >>"$CALLS"
      echo '{"status":{"token":"'$(grep -c . "$CALLS")'"${more}}}'`;
    write('bin/plugin', script, 0o755);
    const env = [{ name: 'CALLS', value: join(home, 'calls') }];
    const user = { exec: { command: './bin/plugin', env, interactiveMode: 'Never', ...exec } };
    return write('config', config(user));
  }

  test('runs once for many requests, and again when its token is refused, also for a write', async () => {
    const path = withPlugin();
    const many = () => Promise.all([1, 2, 3].map(() => ask(open(path), { method: 'DELETE', body: { é: 1 } })));
    const thrice = (authorization) => Array(3).fill({ authorization, body: '{"é":1}' });
    expect(await many()).toMatchObject(thrice('Bearer 1'));
    api.expired.add('Bearer 1');
    expect(await many()).toMatchObject(thrice('Bearer 2'));
  });

  test('runs again when a port-forward is refused', async () => {
    api.expired.add('Bearer 1');
    expect([await forward(open(withPlugin())), api.logins]).toEqual(['hello', ['Bearer 1', 'Bearer 2']]);
  });

  test('runs again when its token has expired, before the server sees it', async () => {
    const access = await open(withPlugin(',"expirationTimestamp":"2001-01-01T00:00:00Z"'));
    expect([await loginOf(access), await loginOf(access)]).toEqual(['Bearer 1', 'Bearer 2']);
  });

  test('is not asked a third time for one request', async () => {
    api.expired.add('Bearer 1').add('Bearer 2');
    expect(await failureOf(open(withPlugin()))).toBeInstanceOf(LoginError);
    expect(api.logins).toEqual(['Bearer 1', 'Bearer 2']);
  });

  test('is told of the call and the cluster', async () => {
    const apiVersion = 'client.authentication.k8s.io/v1';
    await ask(open(withPlugin('', { apiVersion, provideClusterInfo: true })));
    expect(JSON.parse(readFileSync(join(home, 'calls'), 'utf8'))).toMatchObject({
      apiVersion,
      spec: { interactive: false, cluster: { server: api.url, 'certificate-authority-data': base64(ca) } },
    });
  });

  test.each([
    [{ command: 'absent-plugin', installHint: 'Install it.' }, 'absent-plugin is not installed (Install it.)'],
    [{ command: 'false' }, 'ended with exit code 1'],
    [{ command: 'echo', args: ['hunter2: ['] }, 'printed no ExecCredential'],
    [{ command: 'yes', args: ['hunter2'] }, 'printed more than'],
  ])('%j is a failed login', async (exec, expected) => {
    const error = await failureOf(open(config({ exec })));
    expect(error).toBeInstanceOf(LoginError);
    expect(error.message).toContain(expected);
    expect(error.message).not.toContain('hunter2');
  });
});

describe('a proxy', () => {
  const BY_NAME = { server: 'https://kube.test:6443' };

  test('from HTTPS_PROXY carries requests and port-forwards, with its own login', async () => {
    const proxy = await httpProxy(api.port);
    const access = await open(config(undefined, BY_NAME), { HTTPS_PROXY: `u:p%40@${proxy.host}` });
    expect([await loginOf(access), await loginOf(access), await forward(access)]).toEqual([
      'Bearer t',
      'Bearer t',
      'hello',
    ]);
    expect(proxy.asked).toEqual(Array(2).fill({ host: 'kube.test:6443', login: `Basic ${base64('u:p@')}` }));
  });

  test('from proxy-url comes before the variables, and may be SOCKS, which looks the name up', async () => {
    const [socks, other] = [await socksProxy(api.port), await httpProxy(api.port)];
    const cluster = { ...BY_NAME, 'proxy-url': `socks5://${socks.host}` };
    const access = await open(config(undefined, cluster), { HTTPS_PROXY: other.host, NO_PROXY: '*' });
    expect([await loginOf(access), await forward(access)]).toEqual(['Bearer t', 'hello']);
    expect([socks.asked, other.asked]).toEqual([['kube.test', 'kube.test'], []]);
  });

  // Nothing is dialled here.
  test.each([
    ['api.corp.test', '', true],
    ['localhost:6443', '', false],
    ['[::1]', '', false],
    ['api.corp.test', '*', false],
    ['api.corp.test', 'other, CORP.test', false],
    ['api.corp.test', 'orp.test', true],
    ['api.corp.test', '*.corp.test', false],
    ['corp.test', '.corp.test', true],
    ['corp.test', 'corp.test:443', false],
    ['corp.test:6443', 'corp.test:443', true],
    ['192.0.2.9', '192.0.2.0/24', false],
    ['192.0.2.9', '192.0.2.0/29,2.9,192.0.2.0/99', true],
    ['[2001:db8::1]', '2001:db8::/32', false],
  ])('is it used for %s under no_proxy=%s: %s', (host, noProxy, isUsed) => {
    const env = { https_proxy: 'proxy.test:3128', HTTP_PROXY: 'wrong.test', no_proxy: noProxy };
    expect(proxyFor(new URL(`https://${host}`), undefined, env)?.host).toBe(isUsed ? 'proxy.test:3128' : undefined);
  });

  test('that is down, or refuses its login, does not mean that the API server is gone', async () => {
    const through = (proxy: string) => failureOf(open(config(undefined, { ...BY_NAME, 'proxy-url': proxy })));
    const down = await through(await closedAddress());
    expect(down).not.toBeInstanceOf(NoServerError);
    expect(down.message).toContain('through the proxy');
    expect(await through((await httpProxy(api.port, 407)).host)).toBeInstanceOf(LoginError);
    expect(await through((await httpProxy(api.port, 502)).host)).toBeInstanceOf(NoServerError);
  });
});

test('a closed port means that no server is there, and a certificate that is not trusted does not', async () => {
  expect(await failureOf(open(config({}, { server: await closedAddress() })))).toBeInstanceOf(NoServerError);
  const untrusted = await failureOf(open(config({}, { 'tls-server-name': 'other.test' })));
  expect(untrusted.message).toContain('does not match');
  expect(untrusted).not.toBeInstanceOf(NoServerError);
});

describe("for Pulumi's provider, which takes one file", () => {
  test('a path stays a path, and of a list the file that has the context is chosen', () => {
    const [a, b] = [write('a', config()), write('b', config({}, {}, 'b'))];
    expect(asSingleFile({}, machine({ KUBECONFIG: a }))).toEqual({ kubeconfig: a });
    const list = machine({ KUBECONFIG: `${a}:${b}` });
    expect(asSingleFile({}, list)).toEqual({ kubeconfig: a, context: 'a' });
    expect(asSingleFile({ context: 'b' }, list)).toEqual({ kubeconfig: b, context: 'b' });
  });

  test('entries from several files are merged, with absolute paths and no other user', async () => {
    const { users, ...rest } = config({ tokenFile: 'token' });
    write('logins/token', 'merged');
    const logins = write('logins/config', { users: [...users, { name: 'other', user: { token: 'hunter2' } }] });
    const { kubeconfig } = asSingleFile({ kubeconfig: `${write('a', rest)}:${logins}` }, machine());
    expect(kubeconfig).not.toContain('hunter2');
    expect(await loginOf(open(kubeconfig))).toBe('Bearer merged');
  });
});
