/** What the gate must not let a roll do. */
import { KubeError } from '../../../lib/kubernetes/http';
import { FLAW } from '../../simulation/world/pods';
import { SimulatedCluster } from '../support/cluster';
import {
  CHANGED,
  CRASH,
  isReadOnly,
  killWhen,
  LONE,
  memoryOf,
  orders,
  running,
  STATIC,
  stoppedPods,
  takeDown,
  writableGroups,
} from './support';

/** The most members of any one group, and the most groups, that were down at once. */
function watchOutages(cluster: SimulatedCluster, groups: number, members: number) {
  const most = { members: 0, groups: 0 };
  cluster.onPass = () => {
    const down = Array.from({ length: groups }, (_, i) => members - cluster.membersOf(`mq-${i}`).length);
    most.members = Math.max(most.members, ...down);
    most.groups = Math.max(most.groups, down.filter(Boolean).length);
  };
  return most;
}

describe("with the engine's ConfigMap deleted", () => {
  test('before a roll, every group is still fenced and rolled in turn', async () => {
    const cluster = await running({ brokers: { size: 4 } });
    cluster.apply(cluster.declare({ brokers: { size: 4, ...CHANGED } }, orders));
    cluster.api.drop('ConfigMap', 'mq-engine');
    const most = watchOutages(cluster, 4, 2);
    cluster.onWrite = (what) => {
      const group = /^delete Pod\/(mq-\d)/.exec(what)?.[1];
      if (group) expect(isReadOnly(cluster, group)).toBe(true);
    };
    await cluster.converge();
    expect([most, stoppedPods(cluster).length]).toEqual([{ members: 1, groups: 1 }, 8]);
  });

  test.each([0n, 500n])(
    'under a fence, a group with a log of %i bytes keeps its users and its guards',
    async (bytes) => {
      const cluster = await running({ auth: true });
      for (const { store } of cluster.membersOf('mq-1')) {
        store.commitLog = bytes;
        store.accounts.set('only-here', {
          user: { username: 'only-here', password: 'p', userType: 'Normal' },
          acl: [],
        });
      }
      cluster.apply(cluster.declare({ auth: true, brokers: CHANGED }, orders));
      await killWhen(cluster, () => isReadOnly(cluster, 'mq-1'));
      cluster.api.drop('ConfigMap', 'mq-engine');
      const most = watchOutages(cluster, 2, 2);
      await cluster.converge();
      expect([most.members, cluster.masterOf('mq-1').store.accounts.has('only-here')]).toEqual([1, true]);
    },
  );

  test('a change of layout or of the quorum is still refused', async () => {
    const cluster = await running({});
    cluster.api.drop('ConfigMap', 'mq-engine');
    const next = { controllers: { size: 5 }, brokers: { storage: { claimName: 'data' } } };
    await expect(cluster.deploy(next, orders)).rejects.toThrow(/would start it empty[^]*the quorum has 3 controllers/);
    expect(stoppedPods(cluster)).toEqual([]);
  });

  test('the claims say which groups and replicas were removed', async () => {
    const cluster = await running({ brokers: { size: 2, replicaPerGroup: 2 } });
    await cluster.deploy({ brokers: { size: 1 } }, orders);
    cluster.api.drop('ConfigMap', 'mq-engine');
    await cluster.converge();
    const { removed, lostIds } = memoryOf(cluster);
    expect([removed, Object.keys(lostIds)]).toEqual([['mq-1'], ['mq-0-2-0']]);
  });
});

describe('a template whose pods never start', () => {
  const GOOD = { maxRollingPercent: 50, brokers: { size: 4, ...STATIC } };
  const bad = (flaw: string, attempt: string) => ({
    ...GOOD,
    brokers: { ...GOOD.brokers, podAnnotations: { [FLAW]: flaw, attempt } },
  });

  test.each([
    ['quota', 'its StatefulSet does not create it'],
    ['scheduling gate', 'a scheduling gate holds it back'],
    ['hanging init container', 'its init container init does not end'],
  ])(
    'because of a %s, with no event left, takes down one pod, however often it is tried, and a revert heals it',
    async (flaw, reason) => {
      const cluster = await running(GOOD);
      cluster.onPass = () =>
        cluster.api.all('Event').forEach(({ metadata }) => cluster.api.drop('Event', metadata.name));
      for (const attempt of ['1', '1', '2']) {
        cluster.apply(cluster.declare(bad(flaw, attempt), orders));
        await expect(cluster.converge({ timeoutMs: 3_600_000 })).rejects.toThrow(
          `mq-0-replica-1-0 cannot start: ${reason}`,
        );
        expect([new Set(stoppedPods(cluster)), writableGroups(cluster).length]).toEqual([
          new Set(['mq-0-replica-1-0']),
          4,
        ]);
      }
      await cluster.deploy(GOOD, orders);
      expect([cluster.brokers.size, cluster.masterOf('mq-0').settings.get('inSyncReplicas')]).toEqual([8, '2']);
    },
  );
});

test('a group that was down before a change does not keep it from the others', async () => {
  const cluster = await running({ brokers: { size: 3, ...LONE } });
  takeDown(cluster, 'mq-1-master-0');
  await expect(cluster.deploy({ brokers: { size: 3, ...LONE, ...CHANGED } }, orders)).rejects.toThrow(
    'group mq-1 is down',
  );
  expect(stoppedPods(cluster)).toEqual(['mq-1-master-0', 'mq-0-master-0', 'mq-2-master-0']);
});

describe('a stop', () => {
  test('is left undone if the other member has been evicted since the plan was made', async () => {
    const cluster = await running({});
    cluster.apply(cluster.declare({ brokers: CHANGED }, orders));
    // A pod that cannot be evicted is deleted, and then no disruption budget helps.
    cluster.api.mayEvict = false;
    let evicted = false;
    const onRound = ({ plan }) => {
      if (evicted || !plan.tasks.some(({ what }) => what === 'restart mq-0-1-0')) return;
      evicted = true;
      cluster.pods.kill('mq-0-0-0');
    };
    cluster.onWrite = (what) => what.startsWith('delete Pod/mq-0') && expect(cluster.membersOf('mq-0')).toHaveLength(2);
    await cluster.converge({ onRound });
    expect(cluster.log).toContain('will try again: restart mq-0-1-0: mq-0-0-0 has gone down since it was seen');
  });

  test.each([429, 403])('that Kubernetes keeps refusing with %d reopens the group, and is named', async (status) => {
    const cluster = await running({});
    cluster.api.evict = () => Promise.reject(new KubeError('no eviction', status));
    await expect(cluster.deploy({ brokers: CHANGED }, orders)).rejects.toThrow(
      'the roll of group mq-0 is stuck at "restart mq-0-1-0": no eviction',
    );
    expect(writableGroups(cluster)).toEqual(['mq-0', 'mq-1']);
  });
});

test('a fenced group opens as soon as the only other master dies, and stops nothing', async () => {
  const cluster = await running({ brokers: STATIC });
  cluster.apply(cluster.declare({ brokers: { ...STATIC, ...CHANGED } }, orders));
  await killWhen(cluster, () => isReadOnly(cluster, 'mq-0'));
  takeDown(cluster, 'mq-1-master-0', {});
  cluster.onPass = () => expect(writableGroups(cluster)).toEqual(['mq-0']);
  await expect(cluster.converge()).rejects.toThrow('group mq-1 is down');
  expect(stoppedPods(cluster)).toEqual([]);
});

test('a group with a full disk does not count as somewhere else to send', async () => {
  const cluster = await running({});
  cluster.world.groups.get('mq-1')!.diskRatio = 0.97;
  cluster.apply(cluster.declare({ brokers: CHANGED }, orders));
  expect((await cluster.plan()).join()).toContain('the disk of mq-1 is nearly full; raise storage.size');
  await killWhen(cluster, () => isReadOnly(cluster, 'mq-1'));
  expect(writableGroups(cluster)).toEqual(['mq-0']);
});

test("a change of a store's file sizes is refused before any pod is touched", async () => {
  const cluster = await running({ brokers: LONE });
  await expect(
    cluster.deploy({ brokers: { ...LONE, config: { mappedFileSizeConsumeQueue: 400_000 } } }, orders),
  ).rejects.toThrow(
    'refused: group mq-0 has written its store with mappedFileSizeConsumeQueue 6000000, and could not read it with 400000',
  );
  expect(new Set(cluster.writes)).toEqual(new Set(['save ConfigMap/mq-engine']));
});

describe('with another container in front of the server', () => {
  const status = (name: string, started: boolean) => ({ name, started, restartCount: 0, state: { running: {} } });

  test("the reason for a restart is the server's", async () => {
    const cluster = await running({ brokers: { size: 1 } });
    for (const pod of cluster.api.all('Pod'))
      cluster.api.put({
        ...pod,
        spec: { ...pod.spec, containers: [{ name: 'istio-proxy', image: 'mesh' }, ...pod.spec.containers] },
      });
    cluster.apply(cluster.declare({ brokers: { size: 1, ...CHANGED } }, orders));
    expect(await cluster.plan()).toContain('~ roll group mq-0: restart mq-0-0-0, restart mq-0-1-0 (config changed)');
  });

  test('a broker in crash recovery has not failed', async () => {
    const cluster = await running({ brokers: { size: 1 } });
    takeDown(cluster, 'mq-0-1-0', {
      phase: 'Running',
      containerStatuses: [status('agent', true), status('broker', false)],
    });
    await expect(cluster.converge()).rejects.toThrow(/^not done after 900 s[^!]*$/);
    expect(cluster.log.filter((line) => line.startsWith('!'))).toEqual([]);
  });
});

test('a broker that is only starting is not reported as a fault, and one that crashes is', async () => {
  const cluster = await running({ brokers: { size: 1 } });
  takeDown(cluster, 'mq-0-1-0', {
    phase: 'Running',
    containerStatuses: [{ name: 'broker', restartCount: 0, started: true }],
  });
  // The master drops it from the sync state set.
  cluster.pass(10_000);
  expect(await cluster.plan()).toEqual([
    '~ set the copies that a send needs to 1 on mq-0-0-0 (no restart)',
    '. wait for mq-0-1-0 (not ready)',
  ]);
  takeDown(cluster, 'mq-0-1-0', CRASH);
  expect(await cluster.plan()).toContain('! mq-0-1-0: it keeps exiting with code 137 (OOMKilled)');
});

test('a pod whose claim has been deleted is not stopped, since the claim would go with it', async () => {
  const cluster = await running({ brokers: LONE });
  const claim = cluster.api.peek('PersistentVolumeClaim', 'broker-storage-mq-0-master-0');
  cluster.api.put({ ...claim, metadata: { ...claim.metadata, deletionTimestamp: '2030-01-01T00:00:00Z' } });
  await expect(cluster.deploy({ brokers: { ...LONE, ...CHANGED } }, orders)).rejects.toThrow(
    'claim broker-storage-mq-0-master-0 has been deleted, and its messages go when mq-0-master-0 stops',
  );
  expect(stoppedPods(cluster)).toEqual(['mq-1-master-0']);
});

test('brokers that answer and are all unready are not taken for broken', async () => {
  const cluster = await running({ brokers: STATIC });
  const conditions = [{ type: 'Ready', status: 'False', lastTransitionTime: '2029-01-01T00:00:00Z' }];
  for (const pod of [...cluster.brokers.keys()].map((name) => cluster.api.peek('Pod', name)))
    cluster.api.put({ ...pod, status: { ...pod.status, conditions } });
  await expect(cluster.deploy({ brokers: { ...STATIC, ...CHANGED } }, orders)).rejects.toThrow('does not become ready');
  expect(stoppedPods(cluster)).toEqual([]);
});

test('a topic that is narrowed to one group stays writable while that group is rolled', async () => {
  const cluster = await running({});
  cluster.onPass = () => {
    const takers = [...cluster.brokers.values()].filter(
      ({ writable, store }) => writable && store.topics.get('orders').perm === 6,
    );
    expect(takers).not.toEqual([]);
  };
  await cluster.deploy({ brokers: CHANGED }, (mq) => mq.addTopic('orders', { queues: 1, brokerGroups: ['mq-0'] }));
  expect(stoppedPods(cluster)).toHaveLength(4);
});
