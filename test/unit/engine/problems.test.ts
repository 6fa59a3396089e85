/** A problem blocks only what depends on it. */
import { Size } from 'cdk8s';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ClusterReference, RocketMQCluster } from '../../../lib';
import { withManifests } from '../../../lib/model/desired-state';
import { Authority } from '../../e2e/harness/authority';
import { captureWarnings, newChart, synth } from '../support/charts';
import { addedTopics, SimulatedCluster } from '../support/cluster';
import { CHANGED, LONE, messages, orders, running, STATIC, takeDown, writableGroups } from './support';

const warnings = captureWarnings();
const setNames = ({ api }: SimulatedCluster) => api.all('StatefulSet').map(({ metadata }) => metadata.name);
const statusOf = ({ api }: SimulatedCluster) =>
  JSON.parse(api.peek('ConfigMap', 'mq-from-pay').metadata.annotations['cdk8s-rocketmq/status']);

function publish(cluster: SimulatedCluster, declare: (mq: ClusterReference) => unknown) {
  const chart = newChart('app');
  declare(new ClusterReference(chart, 'mq', { namespace: 'ns', owner: 'pay' }));
  cluster.apply(chart.toJson());
}

describe('while a group is down for good', () => {
  const withUser = (mq: RocketMQCluster) => [orders(mq), mq.addUser('app', { passwordSecret: { name: 'app' } })];

  test.each(['mq-0', 'mq-1'])(
    '(%s) a topic, a group, a password and an application go live, and the run names it',
    async (sick) => {
      const cluster = await running({ auth: true, brokers: LONE }, withUser, (one) => one.setSecret('app', 'leaked'));
      takeDown(cluster, `${sick}-master-0`);
      cluster.setSecret('app', 'rotated');
      publish(cluster, (mq) => mq.addTopic('refunds'));
      await expect(
        cluster.deploy({ auth: true, brokers: { ...LONE, size: 3 } }, (mq) => [withUser(mq), mq.addTopic('fresh')]),
      ).rejects.toThrow(
        new RegExp(
          `^blocked: group ${sick} is down.*add '${sick}' to discardOnDrain.brokerGroups\n${sick}-master-0 cannot start`,
        ),
      );
      expect(writableGroups(cluster)).toEqual(['mq-0', 'mq-1', 'mq-2'].filter((name) => name !== sick));
      for (const { store } of cluster.brokers.values())
        expect([store.topics.has('fresh'), store.accounts.get('app').user.password]).toEqual([true, 'rotated']);
      expect(statusOf(cluster).state).toBe('applied');
    },
  );

  test.each([[{ brokerGroups: ['mq-1'] }], [{ topics: ['*'], consumerGroups: ['*'], deadLetters: ['*'] }]])(
    'it is removed only with the consent %j, and keeps its claim',
    async (discardOnDrain) => {
      const cluster = await running({ brokers: LONE });
      takeDown(cluster, 'mq-1-master-0');
      const brokers = { ...LONE, size: 1 };
      await expect(cluster.deploy({ brokers, discardOnDrain: { topics: ['*'] } }, orders)).rejects.toThrow(
        "add 'mq-1' to",
      );
      expect(setNames(cluster)).toContain('mq-1-master');
      await cluster.deploy({ brokers, discardOnDrain }, orders);
      expect([...cluster.api.objects.keys()].filter((key) => key.includes('mq-1'))).toEqual([
        'PersistentVolumeClaim/broker-storage-mq-1-master-0',
      ]);
    },
  );

  test('consent does not remove a group that only the engine cannot reach', async () => {
    const cluster = await running({ brokers: LONE });
    cluster.pods.sicken('mq-1-master-0', 'unreachable');
    await expect(
      cluster.deploy({ brokers: { ...LONE, size: 1 }, discardOnDrain: { brokerGroups: ['mq-1'] } }, orders),
    ).rejects.toThrow('mq-1-master-0 is ready and may be taking sends');
    expect(setNames(cluster)).toContain('mq-1-master');
  });

  test('a pod that stays in Terminating is named with its node', async () => {
    const cluster = await running({ brokers: STATIC });
    const pod = cluster.api.peek('Pod', 'mq-1-master-0');
    cluster.api.put({ ...pod, spec: { ...pod.spec, nodeName: 'n7' } });
    cluster.pods.sicken('mq-1-master-0', 'stuck in Terminating');
    await expect(cluster.converge()).rejects.toThrow(
      'mq-1-master-0 does not stop: it stays in Terminating; bring node n7 back',
    );
  });
});

test('consent is for one event: a pattern is refused, and a group that is declared is warned of', () => {
  expect(() => synth({ discardOnDrain: { brokerGroups: ['mq-*'] } })).toThrow("give each group's whole name");
  synth({ discardOnDrain: { brokerGroups: ['mq-1'] } });
  expect(warnings).toEqual([expect.stringContaining("discardOnDrain.brokerGroups has 'mq-1', which is declared")]);
});

test("a refused topic holds up no password, setting, roll or other team's topic", async () => {
  const more = (type) => (mq: RocketMQCluster) => [
    orders(mq),
    mq.addTopic('x', { type }),
    mq.addUser('app', { passwordSecret: { name: 'app' } }),
  ];
  const cluster = await running({ auth: true, brokers: STATIC }, more('NORMAL'), (one) =>
    one.setSecret('app', 'leaked'),
  );
  cluster.setSecret('app', 'rotated');
  publish(cluster, (mq) => mq.addTopic('refunds'));
  const config = { ...CHANGED.config, fileReservedTime: 96 };
  await expect(cluster.deploy({ auth: true, brokers: { ...STATIC, config } }, more('DELAY'))).rejects.toThrow(
    /^refused: topic x is NORMAL.*$/,
  );
  const { store, settings } = cluster.masterOf('mq-0');
  expect([store.accounts.get('app').user.password, store.topics.has('refunds')]).toEqual(['rotated', true]);
  expect([settings.get('fileReservedTime'), settings.get('maxMessageSize')]).toEqual(['96', '1024']);
});

test("an application's bad attribute is rejected by name, and stops neither its other topics nor a scale-out", async () => {
  const cluster = await running({});
  publish(cluster, (mq) =>
    ['a', 'bad', 'c'].map((name) => mq.addTopic(name, name === 'bad' ? { attributes: { 'retention.ms': '1' } } : {})),
  );
  await cluster.deploy({ brokers: { size: 3 } }, orders);
  expect([writableGroups(cluster).length, addedTopics(cluster.masterOf('mq-2').store).sort()]).toEqual([
    3,
    ['a', 'c', 'orders'],
  ]);
  expect(statusOf(cluster)).toMatchObject({
    state: 'rejected',
    messages: ['topic bad was turned away by a broker (unsupported key: retention.ms); correct or remove it'],
  });
});

test('a claim that grew outside the chart blocks no topic, and a preview gives its size', async () => {
  const props = { brokers: { size: 1, storage: { size: Size.gibibytes(10) } } };
  const cluster = await running(props);
  const claim = cluster.api.peek('PersistentVolumeClaim', 'broker-storage-mq-0-0-0');
  cluster.api.put({ ...claim, spec: { ...claim.spec, resources: { requests: { storage: '15Gi' } } } });
  const objects = cluster.declare(props, (mq) => mq.addTopic('refunds'));
  cluster.apply(objects.filter(({ kind }) => kind !== 'PersistentVolumeClaim'));
  await cluster.converge();
  expect(cluster.masterOf('mq-0').store.topics.has('refunds')).toBe(true);
  cluster.desired = withManifests(cluster.desired, objects);
  expect((await cluster.look()).plan.refusals).toEqual([expect.stringContaining('raise storage.size to 15Gi')]);
});

test('TLS is not enforced while a group that has none is being drained, and the drain goes on', async () => {
  const dir = mkdtempSync(join(tmpdir(), 'tls-'));
  const values = Object.entries<string>(new Authority(dir).issue('tls', ['mq.ns.svc']).secret.stringData);
  rmSync(dir, { recursive: true });
  const data = Object.fromEntries(values.map(([key, text]) => [key, Buffer.from(text).toString('base64')]));
  const cluster = await running({ brokers: LONE }, orders, ({ api }) =>
    api.put({ kind: 'Secret', metadata: { name: 'tls' }, data }),
  );
  const { queues, offsets } = cluster.stores.get('mq-1-master-0')!;
  queues.set('orders@0', messages(50n));
  offsets.set('orders@billing@0', 0n);
  const ship = (mode?) =>
    cluster.deploy({ tls: mode && { mode, secretName: 'tls' }, brokers: { ...LONE, size: 1 } }, orders);
  for (const mode of [undefined, 'permissive']) await expect(ship(mode)).rejects.toThrow('50 in orders');
  await expect(ship('enforcing')).rejects.toThrow("keep tls.mode 'permissive' until the drain of mq-1 has ended");
  const modeOf = (pod: string) => cluster.api.peek('Pod', pod).metadata.annotations['cdk8s-rocketmq/tls'];
  expect(modeOf('mq-namesrv-0')).toBe('permissive');
  offsets.set('orders@billing@0', 50n);
  await cluster.converge();
  expect(modeOf('mq-namesrv-0')).toBe('enforcing');
});

describe('a user made by hand', () => {
  const account = { user: { username: 'former', password: 'p', userType: 'Normal' }, acl: [] };
  const holders = (cluster: SimulatedCluster) =>
    cluster.membersOf('mq-0').filter(({ store }) => store.accounts.has('former')).length;

  test('and deleted on the master goes from the replica too', async () => {
    const cluster = await running({ auth: true, brokers: { size: 1 } });
    cluster.masterOf('mq-0').store.accounts.set('former', account);
    await cluster.converge();
    expect(holders(cluster)).toBe(2);
    cluster.masterOf('mq-0').store.accounts.delete('former');
    await cluster.deploy({ auth: true, brokers: { size: 1, ...CHANGED } }, orders);
    expect(holders(cluster)).toBe(0);
  });

  test('just before a failover is neither deleted nor spread, and is named', async () => {
    const cluster = await running({ auth: true, brokers: { size: 1 } });
    cluster.masterOf('mq-0').store.accounts.set('former', account);
    cluster.pods.sicken('mq-0-0-0', 'crash loop');
    cluster.pass(10_000);
    expect(cluster.masterOf('mq-0').pod).toBe('mq-0-1-0');
    cluster.pods.heal('mq-0-0-0');
    const { plan } = await cluster.converge();
    expect([holders(cluster), plan.notes]).toEqual([1, [expect.stringContaining('former on mq-0-0-0')]]);
  });
});

test('a group that is left from a reverted, half-applied version is named, and goes once the user confirms', async () => {
  const cluster = await running({ brokers: LONE });
  cluster.pass();
  const larger = synth({ reconciler: false, brokers: { ...LONE, size: 3 } }, orders);
  cluster.apply(larger.filter(({ metadata }) => metadata.name.includes('mq-2')));
  await expect(cluster.converge()).rejects.toThrow(
    /^blocked: StatefulSet mq-2-master is left .* kubectl annotate -n ns configmap mq-desired --overwrite/,
  );
  expect(setNames(cluster)).toContain('mq-2-master');

  await cluster.api.patch('ConfigMap', 'mq-desired', { metadata: { annotations: { confirmed: 'now' } } });
  await cluster.converge();
  expect(setNames(cluster)).not.toContain('mq-2-master');
});
