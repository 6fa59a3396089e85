import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { AddressInfo, connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { RocketMQClusterProps } from '../../../lib';
import { authorityCertificate, newKey, serverCertificate } from '../../../lib/engine/act/x509';
import { Authorities, dialServer } from '../../../lib/engine/dial';
import { DAY } from '../../../lib/engine/state/time';
import { find, synth } from '../support/charts';
import { SimulatedCluster } from '../support/cluster';
import { LONE, orders, running, stoppedPods } from './support';

const KEYS = ['ca.crt', 'ca.key', 'tls.crt', 'tls.key'];
const valuesOf = (cluster: SimulatedCluster) =>
  Object.fromEntries(KEYS.map((key) => [key, cluster.secret('mq-authority', key)]));
const daysLeft = ({ api }: SimulatedCluster, pem: string) =>
  Math.round((Date.parse(new X509Certificate(pem).validTo) - api.time) / DAY);
const modesOf = ({ api }: SimulatedCluster) =>
  new Set(api.all('Pod').map(({ metadata }) => metadata.annotations['cdk8s-rocketmq/tls']));

function edit({ api }: SimulatedCluster, key: string, text: string) {
  const secret = api.peek('Secret', 'mq-authority');
  api.put({ ...secret, data: { ...secret.data, [key]: Buffer.from(text).toString('base64') } });
}

/** What OpenSSL's strict check says of a server's certificate at the cluster's time. */
function verify({ api }: SimulatedCluster, ca: string, certificate: string, ...options: string[]) {
  const dir = mkdtempSync(join(tmpdir(), 'x509-'));
  try {
    writeFileSync(join(dir, 'ca'), ca);
    const time = String(Math.floor(api.time / 1000));
    const args = ['verify', '-x509_strict', '-purpose', 'sslserver', '-attime', time, '-CAfile', 'ca', ...options];
    return execFileSync('openssl', args, { cwd: dir, input: certificate, encoding: 'utf8', stdio: 'pipe' }).trim();
  } finally {
    rmSync(dir, { recursive: true });
  }
}
const OK = 'stdin: OK';
const RENEWED: RocketMQClusterProps = { auth: true, reconciler: {}, brokers: { ...LONE, size: 1 } };

test('the engine makes an authority before any password can be sent, and names every host', async () => {
  const cluster = new SimulatedCluster();
  const hosts = ['*.example.com', '192.0.2.1', '2001:db8::1'];
  await cluster.deploy({ ...RENEWED, tls: { hosts } }, orders);
  const { 'ca.crt': ca, 'tls.crt': own } = valuesOf(cluster);
  for (const name of ['mq.ns.svc', 'mq-namesrv-client.ns.svc.cluster.local', 'a.example.com'])
    expect(verify(cluster, ca, own, '-verify_hostname', name)).toBe(OK);
  for (const ip of hosts.slice(1)) expect(verify(cluster, ca, own, '-verify_ip', ip)).toBe(OK);
  expect(() => verify(cluster, ca, own, '-verify_hostname', 'example.org')).toThrow('hostname mismatch');
  expect([daysLeft(cluster, ca), daysLeft(cluster, own)]).toEqual([3650, 365]);
  const order = cluster.writes.filter((what) => /Secret\/mq-(authority|engine)/.test(what));
  expect(order).toEqual(['save Secret/mq-authority', 'save Secret/mq-engine']);
  const others = [...cluster.api.objects.values()].filter(({ kind }) => kind !== 'Secret');
  expect(JSON.stringify([cluster.log, others])).not.toContain('PRIVATE KEY');
});

test('through twelve years of renewals, old and new certificates pass with old and new authorities', async () => {
  const cluster = await running({ ...RENEWED, tls: {} });
  const seen = { authorities: new Set<string>(), keys: new Set<string>() };
  for (let day = 0; day < 12 * 365; day += 100) {
    const old = valuesOf(cluster);
    cluster.api.time += 100 * DAY;
    await cluster.converge();
    const now = valuesOf(cluster);
    expect(daysLeft(cluster, now['tls.crt'])).toBeGreaterThan(182);
    expect(daysLeft(cluster, now['ca.crt'])).toBeGreaterThan(1824);
    if (now['tls.crt'] !== old['tls.crt']) {
      expect(verify(cluster, old['ca.crt'], now['tls.crt'])).toBe(OK);
      expect(verify(cluster, now['ca.crt'], old['tls.crt'])).toBe(OK);
    }
    seen.authorities.add(now['ca.crt']);
    seen.keys.add(now['tls.key']);
  }
  expect([seen.authorities.size, seen.keys.size]).toEqual([3, 24]);
  expect(stoppedPods(cluster)).toEqual([]);
});

test('a cluster that was stopped until all had expired starts with valid certificates', async () => {
  const cluster = await running(RENEWED);
  await cluster.deploy({ ...RENEWED, stopped: true }, orders);
  cluster.api.time += 4000 * DAY;
  await cluster.deploy(RENEWED, orders);
  expect(verify(cluster, valuesOf(cluster)['ca.crt'], valuesOf(cluster)['tls.crt'])).toBe(OK);
});

test('the certificate lasts as long as its authority once there is no reconciler to renew it', async () => {
  const cluster = await running(RENEWED);
  await cluster.deploy({ ...RENEWED, reconciler: false }, orders);
  expect(daysLeft(cluster, valuesOf(cluster)['tls.crt'])).toBe(3650);
});

test('a new name is added, and the one that old pods are checked for stays', async () => {
  const cluster = await running({ ...RENEWED, tls: {} });
  const ca = valuesOf(cluster)['ca.crt'];
  await cluster.deploy({ ...RENEWED, tls: { serverName: 'mq.example.com' } }, orders);
  for (const name of ['mq.example.com', 'mq.ns.svc'])
    expect(verify(cluster, ca, valuesOf(cluster)['tls.crt'], '-verify_hostname', name)).toBe(OK);
});

test.each([
  ['permissive', []],
  ['enforcing', ['mq-controller-0']],
] as const)('in the mode %s a renewal restarts %j', async (mode, restarted) => {
  const cluster = await running({ tls: { mode }, reconciler: {}, controllers: { size: 1 }, brokers: { size: 1 } });
  cluster.api.time += 200 * DAY;
  await cluster.converge();
  expect(stoppedPods(cluster)).toEqual(restarted);
});

describe('a Secret that', () => {
  test('has a damaged server key gets a new one from the same authority', async () => {
    const cluster = await running(RENEWED);
    const ca = valuesOf(cluster)['ca.crt'];
    edit(cluster, 'tls.key', newKey());
    await cluster.converge();
    expect(cluster.log.join('\n')).toContain("renew the servers' certificate");
    expect(verify(cluster, ca, valuesOf(cluster)['tls.crt'])).toBe(OK);
  });

  test("lacks the authority's key is named, and left as it is", async () => {
    const cluster = await running(RENEWED);
    edit(cluster, 'ca.key', 'lost');
    await expect(cluster.converge()).rejects.toThrow('Secret mq-authority has no ca.crt and ca.key that match');
    expect(cluster.writes).not.toContain('save Secret/mq-authority');
  });

  test('is deleted is made again, unless servers that run trust only its authority', async () => {
    const cluster = await running(RENEWED);
    cluster.api.drop('Secret', 'mq-authority');
    await cluster.deploy(RENEWED, orders);
    await cluster.deploy({ ...RENEWED, tls: {} }, orders);
    cluster.api.drop('Secret', 'mq-authority');
    await expect(cluster.converge()).rejects.toThrow(/mq-authority is gone.*restore it from a backup/);
    for (const { metadata } of cluster.api.all('Pod')) cluster.pods.kill(metadata.name);
    await cluster.converge();
    expect(daysLeft(cluster, valuesOf(cluster)['ca.crt'])).toBe(3650);
  });
});

describe('a running cluster', () => {
  test('with logins and no TLS gets it by a roll, enforces it by another, and goes back the same way', async () => {
    const cluster = await running({ ...RENEWED, tls: false });
    const ship = (tls: RocketMQClusterProps['tls']) => cluster.deploy({ ...RENEWED, tls }, orders);
    await expect(ship({})).rejects.toThrow(
      "runs without TLS, and would be cut off; deploy tls.mode 'permissive' first",
    );
    await ship(undefined);
    expect(modesOf(cluster)).toEqual(new Set(['permissive']));
    await ship({});
    expect(modesOf(cluster)).toEqual(new Set(['enforcing']));
    await expect(ship(false)).rejects.toThrow('enforces TLS');
    await ship(undefined);
    await ship(false);
    expect(modesOf(cluster)).toEqual(new Set([undefined]));
  });

  test('whose servers turn TLS away is not rolled to it', async () => {
    const jvm = { flags: ['-Dtls.server.mode=disabled'] };
    const cluster = await running({ ...RENEWED, tls: false, nameService: { jvm } });
    await expect(cluster.deploy(RENEWED, orders)).rejects.toThrow('mq-namesrv-0 turns TLS away');
    expect(stoppedPods(cluster)).toEqual([]);
  });

  test("changes to an authority of the user's own only while none is enforced", async () => {
    const cluster = await running({ ...RENEWED, tls: {} });
    const { data } = (await running(RENEWED)).api.peek('Secret', 'mq-authority');
    cluster.api.put({ kind: 'Secret', metadata: { name: 'own' }, data });
    const ship = (tls: RocketMQClusterProps['tls']) => cluster.deploy({ ...RENEWED, tls }, orders);
    await expect(ship({ secretName: 'own', mode: 'permissive' })).rejects.toThrow('trusts only the authority');
    await ship({ mode: 'permissive' });
    await expect(ship({ secretName: 'own' })).rejects.toThrow('has a certificate of another authority');
    await ship({ secretName: 'own', mode: 'permissive' });
    await ship({ secretName: 'own' });
    expect([...cluster.client.authorities.bySecret.keys()]).toEqual(['mq-authority', 'own']);
  });
});

describe('dialling', () => {
  const validity = { from: Date.now() - DAY, to: Date.now() + DAY };
  const [authorityKey, key] = [newKey(), newKey()];
  const [ours, another] = [authorityKey, newKey()].map((one) => authorityCertificate(one, validity));
  const cert = serverCertificate(key, authorityKey, ['mq.ns.svc'], validity);

  /** What a server with TLS receives of a password that is written to it. */
  async function received(props: RocketMQClusterProps, set: string, cas: Record<string, string>) {
    const { metadata, spec } = find(synth({ ...RENEWED, ...props }), 'StatefulSet', set).spec.template;
    const server = createServer({ key, cert }, (socket) => socket.on('error', () => undefined).pipe(socket));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const access = { dial: (_pod, port) => connect(port, '127.0.0.1') } as never;
    const authorities: Authorities = { bySecret: new Map(Object.entries(cas)), declared: 'next' };
    try {
      const pod = { kind: 'Pod', metadata: { ...metadata, name: set }, spec };
      const stream = dialServer(access, 'ns', pod, (server.address() as AddressInfo).port, authorities);
      stream.write('password');
      return String(await once(stream, 'data').finally(() => stream.destroy()));
    } finally {
      server.close();
    }
  }

  test('a broker checks it against the authority of its own pod, and never falls back to plain text', async () => {
    expect(await received({}, 'mq-0-master', { 'mq-authority': ours, next: another })).toBe('password');
    await expect(received({}, 'mq-0-master', { 'mq-authority': another })).rejects.toThrow('certificate');
    await expect(received({}, 'mq-0-master', {})).rejects.toThrow('cannot be checked');
  });

  test('a name server checks it only where TLS is enforced', async () => {
    expect(await received({}, 'mq-namesrv', {})).toBe('password');
    await expect(received({ tls: {} }, 'mq-namesrv', { 'mq-authority': another })).rejects.toThrow('certificate');
  });
});
