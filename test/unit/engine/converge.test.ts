import { RocketMQClusterProps } from '../../../lib';
import { KubeError } from '../../../lib/kubernetes/http';
import { inspect } from '../../../lib/engine/converge';
import { statusOf } from '../../../lib/engine/status';
import { SimulatedCluster } from '../support/cluster';

const STATIC: RocketMQClusterProps = { brokers: { clusterMode: 'STATIC' } };
const withConfig = (config) => ({ brokers: { ...STATIC.brokers, config } });

async function running(props = STATIC) {
  const cluster = new SimulatedCluster();
  await cluster.deploy(props);
  cluster.writes.length = 0;
  return cluster;
}

const setting = (cluster: SimulatedCluster, key: string) => [
  ...new Set([...cluster.brokers.values()].map(({ settings }) => settings.get(key))),
];

describe('a new cluster', () => {
  test('is previewed without a write', async () => {
    const cluster = new SimulatedCluster();
    cluster.declare({});
    expect(await cluster.plan()).toEqual([
      '. wait for 28 objects to be applied (ConfigMap/mq-namesrv, StatefulSet/mq-namesrv and 26 more)',
      '~ name-server list: mq-namesrv-0, mq-namesrv-1, mq-namesrv-2 (brokers read it at start)',
      '+ quorum of 3 controllers (its size is then fixed)',
      '+ group mq-0: open for writes (no other group is open)',
      '+ group mq-1: open for writes (no other group is open)',
    ]);
    expect(cluster.api.objects.size).toBe(0);
  });

  test.each([
    ['static', STATIC],
    ['controller', {}],
  ])('in %s mode opens, and a second run writes nothing', async (_, props) => {
    const cluster = await running(props);
    expect(setting(cluster, 'brokerPermission')).toEqual(['6']);
    const status = statusOf(cluster.desired, await cluster.converge());
    expect(status.converged).toBe(true);
    expect(status.brokers.map(({ role }) => role)).toEqual(['master', 'replica', 'master', 'replica']);
    expect(cluster.writes).toEqual([]);
  });
});

describe('the name-server list', () => {
  test.each(['dns', 'podIp'] as const)(
    'follows a resize with %s addressing, and restarts no broker',
    async (addressing) => {
      const cluster = await running({ ...STATIC, nameService: { addressing } });
      const brokers = [...cluster.brokers.values()];
      for (const size of [2, 3]) {
        await cluster.deploy({ ...STATIC, nameService: { size, addressing } });
        expect(setting(cluster, 'namesrvAddr').map((list) => list!.split(';').length)).toEqual([size]);
      }
      expect([...cluster.brokers.values()].every((broker, i) => broker === brokers[i])).toBe(true);
      expect(await cluster.plan()).toEqual([]);
    },
  );

  test('follows pods to new IPs, and is never emptied meanwhile', async () => {
    const cluster = await running({ ...STATIC, nameService: { addressing: 'podIp' } });
    for (const i of [0, 1, 2]) cluster.pods.kill(`mq-namesrv-${i}`);
    await cluster.converge({ onRound: () => expect(setting(cluster, 'namesrvAddr')).not.toContain('') });
    const ips = [0, 1, 2].map((i) => `${cluster.api.peek('Pod', `mq-namesrv-${i}`).status.podIP}:9876`);
    expect(setting(cluster, 'namesrvAddr')).toEqual([ips.join(';')]);
    expect(cluster.api.peek('ConfigMap', 'mq-engine').data.namesrvAddr).toBe(ips.join(';'));
  });
});

describe('settings', () => {
  test('a live one is pushed, and goes back to its default when removed', async () => {
    const cluster = await running();
    cluster.apply(cluster.declare(withConfig({ fileReservedTime: 168 })));
    expect(await cluster.plan()).toEqual([
      '~ setting deleteWhen: 24 → 04 on 4 brokers (no restart; unread messages will expire too)',
      '~ setting fileReservedTime: 72 → 168 on 4 brokers (no restart)',
    ]);
    await cluster.converge();
    expect(setting(cluster, 'fileReservedTime')).toEqual(['168']);
    await cluster.deploy(STATIC);
    expect(setting(cluster, 'fileReservedTime')).toEqual(['72']);
  });

  test('a second copy is required only once there is a replica to hold it', async () => {
    const cluster = await running({ brokers: { size: 1, replicaPerGroup: 0 } });
    cluster.apply(cluster.declare({ brokers: { size: 1, clusterMode: 'STATIC' } }));
    cluster.onWrite = () => expect(cluster.brokers.size).toBe(2);
    await cluster.converge();
    expect(setting(cluster, 'inSyncReplicas')).toEqual(['2']);
  });

  test('one that needs a restart is pending when restarts are not allowed', async () => {
    const cluster = await running();
    const { plan } = await cluster.deploy({ ...withConfig({ flushDiskType: 'ASYNC_FLUSH' }), allowRestart: false });
    expect(plan.pending).toContainEqual({ what: 'restart mq-0-master-0', why: 'config changed', held: true });
    expect(plan.pending).toHaveLength(4);
    expect(cluster.writes).toEqual([]);
  });

  test('a write that is accepted and ignored fails the run, and names the broker', async () => {
    const cluster = await running();
    cluster.brokers.get('mq-1-replica-1-0')!.ignoresWrites = true;
    await expect(cluster.deploy(withConfig({ traceOn: false }))).rejects.toThrow(
      'could not set traceOn on mq-1-replica-1-0: it is accepted, and has no effect',
    );
  });
});

describe('a partial or stale picture', () => {
  test.each([
    ['mq-0', ['mq-1-master-0', 'mq-1-replica-1-0']],
    ['mq-1', ['mq-0-master-0', 'mq-0-replica-1-0']],
    ['mq-desired', []],
  ])('without ConfigMap %s, a setting reaches only %j', async (name, reached) => {
    const cluster = await running();
    const next = cluster.declare(withConfig({ fileReservedTime: 96 }));
    cluster.apply(next.filter(({ kind, metadata }) => kind !== 'ConfigMap' || metadata.name !== name));
    await expect(cluster.converge()).rejects.toThrow(`1 object to be applied (ConfigMap/${name})`);
    expect(cluster.writes).toEqual(reached.map((pod) => `set deleteWhen=04 fileReservedTime=96 on ${pod}`));
  });

  test('stops a run between looking and writing', async () => {
    const cluster = await running();
    const newer = new SimulatedCluster().declare(withConfig({ fileReservedTime: 120 }));
    cluster.apply(cluster.declare(withConfig({ fileReservedTime: 96 })));
    await expect(cluster.converge({ timeoutMs: 10_000, onRound: () => cluster.apply(newer) })).rejects.toThrow(
      'another version has been applied',
    );
    expect(cluster.writes).toEqual([]);
    expect(cluster.log.join('\n')).toContain('another version of the cluster has been applied');
  });

  test.each([
    [true, 'another version has been applied', 0],
    [false, 'this version is not the one that is applied', 120_000],
  ])(
    'keeps an overtaken run from showing steps that it will not take (was applied: %s)',
    async (wasApplied, error, ms) => {
      const cluster = await running();
      cluster.apply(new SimulatedCluster().declare(withConfig({ fileReservedTime: 120 })));
      cluster.declare(withConfig({ fileReservedTime: 96 }));
      const started = cluster.api.time;
      await expect(cluster.converge({ timeoutMs: 600_000, wasApplied })).rejects.toThrow(error);
      expect(cluster.api.time - started).toBeLessThan(ms + 20_000);
      expect(cluster.log.join('\n')).not.toContain('fileReservedTime');
    },
  );

  test("another host's Lease is waited for by name, until it expires", async () => {
    const cluster = await running();
    const started = cluster.api.time;
    const spec = {
      holderIdentity: 'reconciler x',
      renewTime: new Date(started).toISOString(),
      leaseDurationSeconds: 60,
    };
    cluster.api.put({ kind: 'Lease', metadata: { name: 'mq-engine' }, spec });
    cluster.onWrite = () => expect(cluster.api.time - started).toBeGreaterThanOrEqual(60_000);
    await cluster.deploy(withConfig({ traceOn: false }));
    expect(cluster.log).toContain('. wait for reconciler x (it is acting on this cluster)');
    expect(cluster.api.peek('Lease', 'mq-engine').spec.holderIdentity).toBeUndefined();
    expect(setting(cluster, 'traceOn')).toEqual(['false']);
  });

  test('two hosts at once make each write once', async () => {
    const cluster = await running();
    cluster.apply(cluster.declare(withConfig({ traceOn: false })));
    await Promise.all([cluster.converge({ holder: 'a' }), cluster.converge({ holder: 'b' })]);
    expect(cluster.writes).toHaveLength(4);
  });

  test('an API outage in the middle of a run is ridden out', async () => {
    const cluster = new SimulatedCluster();
    const [list, start] = [cluster.api.list.bind(cluster.api), cluster.api.time];
    cluster.api.list = (...args) => {
      const elapsed = cluster.api.time - start;
      return elapsed > 1000 && elapsed < 30_000 ? Promise.reject(new KubeError('away')) : list(...args);
    };
    await cluster.deploy(STATIC);
    expect(cluster.log).toContain('will try again: away');
  });

  test("a stranger at a broker's address is not taken for it", async () => {
    const cluster = await running();
    cluster.brokers.get('mq-0-master-0')!.settings.set('brokerIP2', 'mq-0-master-0.mq-0.other.svc.cluster.local');
    const { observed } = await inspect(cluster.client, cluster.desired);
    expect(observed.brokers.get('mq-0-master-0')?.problem).toContain('is mq-0-master-0.mq-0.other');
  });
});

describe('what cannot change in place is refused', () => {
  test.each<[RocketMQClusterProps, string]>([
    [STATIC, 'group mq-0 has its data in CONTROLLER mode on claims named broker-storage-*, and STATIC mode'],
    [{ brokers: { replicaPerGroup: 0 } }, "would start it empty; set clusterMode: 'CONTROLLER' to keep its mode"],
    [{ brokers: { storage: { claimName: 'data' } } }, 'claims named data-* would start it empty; undo the change'],
    [{ controllers: { size: 5 } }, 'the quorum has 3 controllers, and RocketMQ cannot change that to 5'],
  ])('%j', async (props, reason) => {
    const cluster = await running({});
    await expect(cluster.deploy(props)).rejects.toThrow(reason);
    // Real members of another mode refuse to start, so what the simulated ones are told does not count.
    expect(cluster.writes.filter((what) => !/^save|on mq-\d-(master|replica)/.test(what))).toEqual([]);
  });
});

describe('a pod that cannot start', () => {
  const container = (status) => ({ containerStatuses: [{ name: 'broker', restartCount: 0, ...status }] });
  const crashing = container({
    restartCount: 3,
    state: { waiting: { reason: 'CrashLoopBackOff' } },
    lastState: { terminated: { exitCode: 137, reason: 'OOMKilled' } },
  });

  test.each([
    [
      container({ state: { waiting: { reason: 'ImagePullBackOff', message: 'no such tag' } } }),
      'ImagePullBackOff: no such tag',
    ],
    [crashing, 'it keeps exiting with code 137 (OOMKilled)\n  log: the last words of mq-1-master-0'],
    [
      { conditions: [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable', message: 'Insufficient cpu' }] },
      'no node fits: Insufficient cpu',
    ],
  ])('fails the run early with its reason (%#)', async (status, reason) => {
    const cluster = new SimulatedCluster();
    cluster.pods.failure = (pod) => (pod.metadata.name === 'mq-1-master-0' ? status : undefined);
    await expect(cluster.deploy(STATIC)).rejects.toThrow(`mq-1-master-0 cannot start: ${reason}`);
  });

  test('is replaced once its template is corrected', async () => {
    const cluster = new SimulatedCluster();
    cluster.pods.failure = (pod) => (pod.spec.containers[0].image === 'bad' ? crashing : undefined);
    await expect(cluster.deploy({ brokers: { image: 'bad' } })).rejects.toThrow('cannot start');
    await cluster.deploy({});
    expect(await cluster.plan()).toEqual([]);
  });
});

test('brokers belong to the index only while deletion protection is off, and claims never do', async () => {
  const cluster = await running({ ...STATIC, deletionProtection: false });
  const owned = () =>
    [...cluster.api.objects.values()].filter(
      ({ kind, metadata }) => kind !== 'Lease' && metadata.ownerReferences?.length,
    );
  expect(new Set(owned().map(({ kind }) => kind))).toEqual(
    new Set(['ConfigMap', 'StatefulSet', 'Service', 'PodDisruptionBudget']),
  );
  await cluster.deploy(STATIC);
  expect(owned()).toEqual([]);
});
