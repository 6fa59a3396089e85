import { KEEP_ANNOTATIONS, RocketMQClusterProps } from '../../../lib';
import { KubeError } from '../../../lib/kubernetes/http';
import { Annotation, Label, topologyName } from '../../../lib/model/names';
import { captureWarnings, find, synth } from '../support/charts';
import { SimulatedCluster } from '../support/cluster';
import { LONE, messages, orders, running } from './support';

captureWarnings();

const PLAIN: RocketMQClusterProps = { brokers: { ...LONE, size: 1 }, metrics: true, reconciler: {} };
const LOGINS = [{ name: 'ops', passwordSecret: { name: 'ops' }, admin: true }];
const FEATURES: RocketMQClusterProps = {
  ...PLAIN,
  proxy: { autoscaling: { maxSize: 4 } },
  externalAccess: {
    type: 'LoadBalancer',
    proxy: { host: 'mq.example.com', remotingPort: false },
    sourceRanges: ['10.0.0.0/8'],
  },
  networkPolicies: true,
  metrics: { podMonitor: true, alerts: true, grafanaDashboard: true },
  dashboard: { logins: LOGINS, ingress: { host: 'console.example.com', tlsEndsElsewhere: true }, clients: 'ANYONE' },
};

const keyOf = ({ kind, metadata }) => `${kind}/${metadata.name}`;
const deletions = ({ writes }: SimulatedCluster) => writes.flatMap((what) => /^delete (.*)/.exec(what)?.[1] ?? []);
const keysOnlyIn = (before, after) => before.map(keyOf).filter((key) => !after.map(keyOf).includes(key));

/** A cluster that has had these features applied, and whose next version, `PLAIN`, is applied but not yet acted on. */
async function after(features: RocketMQClusterProps, next = PLAIN) {
  const cluster = await running(PLAIN);
  const before = cluster.declare(features, orders);
  cluster.apply(before);
  cluster.pass();
  const objects = cluster.declare(next, orders);
  cluster.apply(objects);
  return { cluster, dropped: keysOnlyIn(before, objects) };
}

describe('under deletion protection', () => {
  test('all that has left the chart is deleted, and the rights to do so go last', async () => {
    const { cluster, dropped } = await after(FEATURES);
    expect(await cluster.plan()).toContain('- Service mq-proxy-outside (it is no longer declared)');
    await cluster.converge();
    expect(deletions(cluster).toSorted()).toEqual(dropped.toSorted());
    expect(new Set(dropped.map((key) => key.split('/')[0])).size).toBe(11);
    expect(deletions(cluster).slice(-4).join(' ')).toMatch(/^(Role\w*\/mq-reconciler-\w+ ?){4}$/);
  });

  test("the reconciler's rights cover all of it, and name no custom kind that the chart never had", async () => {
    const { cluster, dropped } = await after(FEATURES);
    const rules = cluster.api.all('Role').flatMap((role) => role.rules);
    const may = (verb: string, [kind, name]: string[]) =>
      rules.some(
        ({ resources, verbs, resourceNames = [name] }) =>
          resources.some((plural) => plural.startsWith(kind.toLowerCase().slice(0, -1))) &&
          verbs.includes(verb) &&
          resourceNames.includes(name),
      );
    expect(dropped.filter((key) => !may('list', key.split('/')) || !may('delete', key.split('/')))).toEqual([]);
    expect(
      JSON.stringify(synth(PLAIN).flatMap(({ rules = [] }) => rules.map(({ apiGroups }) => apiGroups))),
    ).not.toMatch(/coreos|cert-manager/);
  });

  test('it goes too if protection is turned off by the same change', async () => {
    const { cluster, dropped } = await after(FEATURES, { ...PLAIN, deletionProtection: false });
    await cluster.converge();
    expect(deletions(cluster).toSorted()).toEqual(dropped.toSorted());
  });

  test('it goes from a cluster that is stopped by the same change, whose servers keep their order', async () => {
    const { cluster } = await after({ ...PLAIN, metrics: { grafanaDashboard: true } }, { ...PLAIN, stopped: true });
    const plan = await cluster.plan();
    expect(plan.filter((line) => line.startsWith('- '))).toEqual(['- ConfigMap mq-grafana (it is no longer declared)']);
    expect(plan).toContain('~ stop mq-namesrv (after the brokers)');
  });

  test('an object waits for one of its kind that may take its place', async () => {
    const { cluster } = await after(
      { ...PLAIN, proxy: true, networkPolicies: true },
      { ...PLAIN, networkPolicies: true, dashboard: { logins: LOGINS } },
    );
    cluster.api.drop('Deployment', 'mq-dashboard');
    expect(await cluster.plan()).toContain('- Deployment mq-proxy (once Deployment/mq-dashboard is applied)');
  });

  test('old name servers stay while another cluster has their address', async () => {
    const elsewhere = { ...PLAIN, nameServers: 'elsewhere:9876' };
    const isListed = async (cluster: SimulatedCluster) =>
      (await cluster.plan()).find((line) => line.startsWith('- StatefulSet mq-namesrv'));
    const { cluster } = await after(PLAIN, elsewhere);
    expect(await isListed(cluster)).toBeDefined();
    const audit = synth({ ...PLAIN, name: 'audit', nameServers: 'mq-namesrv-client.ns.svc:9876' });
    for (const name of ['audit-desired', topologyName('audit')]) cluster.api.put(find(audit, 'ConfigMap', name));
    expect(await isListed(cluster)).toBeUndefined();
  });

  test('old name servers stay while a stopped cluster will need them', async () => {
    const { cluster } = await after(PLAIN, { ...PLAIN, nameServers: 'elsewhere:9876' });
    const audit = synth({ ...PLAIN, name: 'audit', stopped: true, nameServers: 'mq-namesrv-client.ns.svc:9876' });
    for (const name of ['audit-desired', topologyName('audit')]) cluster.api.put(find(audit, 'ConfigMap', name));
    expect((await cluster.plan()).filter((line) => line.startsWith('- StatefulSet'))).toEqual([]);
  });

  test('a listing that keeps failing stops no other work, and is tried again', async () => {
    const { cluster } = await after({ ...PLAIN, metrics: { grafanaDashboard: true } });
    const list = cluster.client.api.listMetadata;
    const spy = jest
      .spyOn(cluster.client.api, 'listMetadata')
      .mockImplementation((kind, selection) =>
        kind === 'Ingress' ? Promise.reject(new KubeError('away', 503)) : list(kind, selection),
      );
    await cluster.converge();
    spy.mockRestore();
    await cluster.converge();
    expect(deletions(cluster)).toEqual(['ConfigMap/mq-grafana']);
  });

  test('a budget of two goes when one name server is left', async () => {
    const cluster = await running(PLAIN);
    await cluster.deploy({ ...PLAIN, nameService: { size: 1 } }, orders);
    expect(deletions(cluster)).toEqual(['PodDisruptionBudget/mq-namesrv']);
  });

  test('a ConfigMap of topics that is no longer needed goes with no line in the plan', async () => {
    const cluster = await running(PLAIN);
    await cluster.deploy(PLAIN);
    expect(deletions(cluster)).toEqual(['ConfigMap/mq-entries-0']);
    expect(cluster.log.filter((line) => line.startsWith('- ConfigMap'))).toEqual([]);
  });

  test('a reconciler that has left the chart is deleted by the CLI', async () => {
    const { cluster, dropped } = await after(PLAIN, { ...PLAIN, reconciler: false });
    await cluster.converge();
    expect(dropped).toContain('Deployment/mq-reconciler');
    // Brokers are rolled too, since nothing would answer their eviction hook.
    expect(deletions(cluster).toSorted()).toEqual([...dropped, 'Pod/mq-0-master-0'].toSorted());
  });

  test('brokers leave only by a drain, and their claims stay', async () => {
    const cluster = await running({ ...PLAIN, brokers: { ...LONE, size: 2 } });
    cluster.brokers.get('mq-1-master-0')!.store.queues.set('orders@0', messages(5n));
    cluster.apply(cluster.declare(PLAIN, orders));
    for (const key of ['StatefulSet/mq-1-master', 'PersistentVolumeClaim/broker-storage-mq-1-master-0']) {
      const [kind, name] = key.split('/');
      const metadata = { labels: { [Label.protectedBy]: 'mq' }, annotations: { [Annotation.listedAs]: key } };
      await cluster.api.patch(kind, name, { metadata });
    }
    await expect(cluster.converge({ timeoutMs: 300_000 })).rejects.toThrow('unread messages: 5 in orders');
    expect(deletions(cluster)).toEqual([]);
  });

  test.each<[string, (object, cluster: SimulatedCluster) => object]>([
    ['is to be kept', ({ annotations }) => ({ annotations: { ...annotations, ...KEEP_ANNOTATIONS } })],
    ['has only inherited the label', () => ({ annotations: {} })],
    ['is a copy under another name', () => ({ name: 'theirs' })],
    ['has an owner', () => ({ ownerReferences: [{ kind: 'Ingress', name: 'theirs' }] })],
    ["is another cluster's", ({ labels }) => ({ labels: { ...labels, [Label.protectedBy]: 'other' } })],
    ['is newer than the index', (_, { api }) => ({ creationTimestamp: new Date(api.time + 5000).toISOString() })],
  ])('an object that %s stays', async (_, change) => {
    const { cluster } = await after({ ...PLAIN, metrics: { grafanaDashboard: true } });
    const object = cluster.api.peek('ConfigMap', 'mq-grafana');
    cluster.api.drop('ConfigMap', 'mq-grafana');
    cluster.api.put({ ...object, metadata: { ...object.metadata, ...change(object.metadata, cluster) } });
    await cluster.converge();
    expect(deletions(cluster)).toEqual([]);
  });

  test('nothing goes by an index that is not live, or that an earlier release wrote', async () => {
    const cluster = await running({ ...PLAIN, networkPolicies: true });
    cluster.declare(PLAIN, orders);
    await expect(cluster.converge()).rejects.toThrow('this version is not the one that is applied');
    cluster.apply(cluster.declare(PLAIN, orders));
    cluster.desired = { ...cluster.desired, index: { ...cluster.desired.index, otherObjects: undefined } };
    await cluster.converge();
    expect(deletions(cluster)).toEqual([]);
  });

  test('a kind that cannot be listed holds up no other, and a cluster at rest lists none', async () => {
    const { cluster } = await after(FEATURES);
    const list = cluster.client.api.listMetadata;
    const spy = jest
      .spyOn(cluster.client.api, 'listMetadata')
      .mockImplementation((kind, selection) =>
        kind === 'Certificate' ? Promise.reject(new KubeError('no such resource', 404)) : list(kind, selection),
      );
    await cluster.converge();
    expect(deletions(cluster)).toContain('Deployment/mq-proxy');
    spy.mockClear();
    await cluster.converge();
    expect(spy.mock.calls.map(([kind]) => kind)).not.toContain('Ingress');
  });
});

describe('controllers that have left the chart', () => {
  /** They are left from an earlier version of a static cluster. */
  async function withOldControllers(props = PLAIN) {
    const cluster = await running({ ...PLAIN, brokers: { ...LONE, size: 2 } });
    const old = synth().filter(({ metadata }) => metadata.labels[Label.role] === 'controller');
    cluster.apply(old);
    cluster.apply(cluster.declare(props, orders));
    return { cluster, keys: old.map(keyOf) };
  }

  test('stay until the last drain has ended', async () => {
    const { cluster, keys } = await withOldControllers();
    const { queues } = cluster.stores.get('mq-1-master-0')!;
    queues.set('orders@0', messages(5n));
    await expect(cluster.converge({ timeoutMs: 300_000 })).rejects.toThrow('mq-controller (once no server needs it)');
    expect(deletions(cluster)).toEqual([]);
    queues.delete('orders@0');
    await cluster.converge();
    expect(deletions(cluster).slice(-keys.length).toSorted()).toEqual(keys.toSorted());
  });

  test('stay while a restart is held back', async () => {
    const brokers = { ...LONE, size: 2, allowRestart: false, podAnnotations: { changed: 'yes' } };
    const { cluster } = await withOldControllers({ ...PLAIN, brokers });
    cluster.api.time += 3_600_000;
    expect(await cluster.plan()).toContain('- StatefulSet mq-controller (once no server needs it)');
    await cluster.converge().catch(() => undefined);
    expect(deletions(cluster)).toEqual([]);
  });

  test('stay if the rest of the apply gives them to someone else', async () => {
    const { cluster } = await withOldControllers({ ...PLAIN, brokers: { ...LONE, size: 2 } });
    await expect(cluster.converge({ timeoutMs: 60_000 })).rejects.toThrow('not done after');
    cluster.apply(synth({ deletionProtection: false }).filter(({ metadata }) => metadata.name === 'mq-controller'));
    await cluster.converge();
    expect(deletions(cluster)).toEqual([]);
  });

  test("stay while another cluster's index lists them", async () => {
    const { cluster } = await withOldControllers({ ...PLAIN, brokers: { ...LONE, size: 2 } });
    const index = find(synth(), 'ConfigMap', 'mq-desired');
    cluster.api.put({
      ...index,
      metadata: { name: 'other-desired', labels: { [Label.role]: 'index', [Label.cluster]: 'other' } },
    });
    await cluster.converge();
    expect(deletions(cluster)).toEqual([]);
  });
});

test('with no protection, pruning is left to the tool that applies', async () => {
  const off = { deletionProtection: false };
  const { cluster } = await after({ ...FEATURES, ...off }, { ...PLAIN, ...off });
  await cluster.converge();
  expect(deletions(cluster)).toEqual([]);
});

test.each([true, false])('with protection %s, the index lists every object of the chart', (deletionProtection) => {
  const objects = synth({ ...FEATURES, deletionProtection, auth: true, tls: { issuer: { name: 'ca' } } }, orders);
  const index = JSON.parse(find(objects, 'ConfigMap', 'mq-desired').data['index.json']);
  expect([...Object.keys(index.objects), ...index.otherObjects].sort()).toEqual(objects.map(keyOf).sort());
});
