import { mkdtempSync, rmSync } from 'node:fs';
import { AddressInfo, connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { inspect } from '../../../lib/engine/converge';
import { renderMetrics } from '../../../lib/reconciler/metrics';
import { Connection } from '../../../lib/remoting/connection';
import { secured } from '../../../lib/remoting/tls';
import { Authority } from '../../e2e/harness/authority';
import { SimulatedCluster } from '../support/cluster';
import { frameOf } from '../support/frames';

const LONE = { size: 1, replicaPerGroup: 0 };
const dir = mkdtempSync(join(tmpdir(), 'tls-'));
afterAll(() => rmSync(dir, { recursive: true }));
const authority = new Authority(dir);
const [first, renewed] = [0, 1].map(() => authority.issue('tls', ['mq.ns.svc']));

const store = ({ world }: SimulatedCluster, values: Record<string, string>) => world.setSecret('tls', values);

describe('TLS', () => {
  test('the admin client sends nothing to a server with another name or authority', async () => {
    const { 'tls.key': key, 'tls.crt': cert, 'ca.crt': ca } = first.secret.stringData;
    let requests = 0;
    const server = createServer({ key, cert }, (socket) =>
      socket.on('error', () => undefined).on('data', () => (requests++, socket.write(frameOf({ opaque: 1 })))),
    );
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
    const call = (trust) => {
      const connection = new Connection('broker', () =>
        secured(connect((server.address() as AddressInfo).port, '127.0.0.1'), trust),
      );
      return connection.call({ code: 1 }).finally(() => connection.close());
    };
    try {
      await expect(call({ ca, name: 'other.ns.svc' })).rejects.toThrow('does not match');
      const stranger = new Authority(dir, 'stranger').issue('tls', ['mq.ns.svc']).secret.stringData['ca.crt'];
      await expect(call({ ca: stranger, name: 'mq.ns.svc' })).rejects.toThrow('certificate');
      expect(requests).toBe(0);
      expect((await call({ ca, name: 'mq.ns.svc' })).code).toBe(0);
    } finally {
      server.close();
    }
  });

  test('goes on and off only by way of permissive', async () => {
    const cluster = new SimulatedCluster();
    store(cluster, first.secret.stringData);
    const ship = (mode?) => cluster.deploy({ brokers: LONE, tls: mode && { mode, secretName: 'tls' } });
    await ship();
    await expect(ship('enforcing')).rejects.toThrow(
      "runs without TLS, and would be cut off; deploy tls.mode 'permissive' first",
    );
    await ship('permissive');
    await ship('enforcing');
    await expect(ship()).rejects.toThrow('enforces TLS, and would be cut off');
  });

  test('a renewal restarts the controllers, and nothing else', async () => {
    const cluster = new SimulatedCluster();
    store(cluster, first.secret.stringData);
    await cluster.deploy({ tls: { secretName: 'tls' } });
    expect(await cluster.plan()).toEqual([]);
    store(cluster, renewed.secret.stringData);
    expect(await cluster.plan()).toEqual(
      [1, 2, 0].map((i) => `~ restart mq-controller-${i} (the certificate was renewed)`),
    );
  });

  test.each([
    [{ 'tls.key': '-----BEGIN RSA PRIVATE KEY-----' }, 'has no unencrypted PKCS#8 key'],
    [{ 'ca.crt': '' }, 'has no PEM certificate under ca.crt'],
  ])('a Secret with %j is named as the reason to wait', async (change, reason) => {
    const cluster = new SimulatedCluster();
    store(cluster, { ...first.secret.stringData, ...change });
    await expect(cluster.deploy({ brokers: LONE, tls: { secretName: 'tls' } })).rejects.toThrow(reason);
  });
});

test("a change is done when the proxy is rolled out, and a new group gets the proxy's topic and group", async () => {
  const cluster = new SimulatedCluster();
  const props = (size: number) => ({ proxy: true, brokers: { ...LONE, size } });
  await expect(cluster.deploy(props(1))).rejects.toThrow('wait for proxy mq-proxy (not ready)');
  cluster.apply(cluster.declare(props(2)));
  const status = { replicas: 2, updatedReplicas: 2, availableReplicas: 2 };
  cluster.api.put({ ...cluster.api.peek('Deployment', 'mq-proxy'), status });
  await cluster.converge();
  const { topics, groups } = cluster.stores.get('mq-1-master-0')!;
  expect([topics.has('DefaultHeartBeatSyncerTopic'), groups.has('CID_DefaultHeartBeatSyncerTopic')]).toEqual([
    true,
    true,
  ]);
  cluster.declare({ ...props(2), proxy: { config: { maxMessageSize: 1 } } });
  expect((await cluster.plan()).join()).toContain('~ proxy mq-proxy: replace its pods');
});

test("a broker's outside Service goes only after the broker has stopped advertising it", async () => {
  const cluster = new SimulatedCluster();
  await cluster.deploy({
    brokers: LONE,
    networkPolicies: false,
    externalAccess: {
      type: 'NodePort',
      trustNodeNetwork: true,
      brokers: { 'mq-0-master': { host: 'a', port: 30911 } },
    },
  });
  expect(cluster.brokers.get('mq-0-master-0')!.address).toBe('a:30911');
  await cluster.deploy({ brokers: LONE });
  expect(cluster.writes.filter((what) => what.startsWith('delete'))).toEqual([
    'delete Service/mq-namesrv-outside',
    'delete Pod/mq-0-master-0',
    'delete Service/mq-0-master-outside',
  ]);
});

test.each([
  [
    'mq-0-master',
    { app: 'broker', broker_cr: 'mq' },
    'kubectl -n ns delete --cascade=foreground broker.rocketmq.apache.org/mq',
  ],
  ['mq-0-0', { app: 'broker', broker_cr: 'mq' }, 'the Go operator runs mq-0-0'],
  ['mq-0-0', { app: 'other' }, "StatefulSet mq-0-0 exists and is not this library's"],
])('a plan is refused beside the StatefulSet %s with %j', async (name, matchLabels, refusal) => {
  const cluster = new SimulatedCluster();
  cluster.api.put({ kind: 'StatefulSet', metadata: { name }, spec: { selector: { matchLabels } } });
  cluster.api.put({
    kind: 'StatefulSet',
    metadata: { name: 'b-0-master' },
    spec: { selector: { matchLabels: { broker_cr: 'b' } } },
  });
  cluster.declare({});
  expect((await cluster.plan()).filter((line) => line.startsWith('! refused'))).toEqual([
    expect.stringContaining(refusal),
  ]);
});

test("the reconciler's metrics show a group with no master, and keep an error on one line", async () => {
  const cluster = new SimulatedCluster();
  await cluster.deploy({ brokers: { clusterMode: 'STATIC' } });
  cluster.pods.kill('mq-1-master-0');
  const latest = { ...(await inspect(cluster.client, cluster.desired)), desired: cluster.desired };
  const text = renderMetrics({
    cluster: 'mq',
    converged: false,
    latest,
    lastError: { time: 5000, message: 'a "b" \\\nlog' },
  });
  expect(text.replaceAll('rocketmq_reconciler_', '').split('\n')).toEqual(
    expect.arrayContaining([
      'converged{cluster="mq"} 0',
      'pending_steps{cluster="mq"} 1',
      'fenced_groups{cluster="mq"} 0',
      'last_error_timestamp_seconds{cluster="mq",message="a \\"b\\" \\\\"} 5',
      'group_has_master{cluster="mq",group="mq-1"} 0',
      'group_members_in_sync{cluster="mq",group="mq-0"} 2',
      'broker_disk_used_ratio{cluster="mq",broker="mq-0-master-0"} 0.25',
    ]),
  );
});
