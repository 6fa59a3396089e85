import { Duration, Size } from 'cdk8s';
import { RocketMQCluster, RocketMQClusterProps, TopicTransfer } from '../../../lib';
import { inspect } from '../../../lib/engine/converge';
import { mirrorOffsets } from '../../../lib/engine/act/mirror-offsets';
import { topicConfig } from '../../simulation/world/store';
import { captureWarnings } from '../support/charts';
import { addedTopics, SimulatedCluster } from '../support/cluster';

captureWarnings();
const shared = (mq: RocketMQCluster) => mq.addTopic('orders', { queues: 1 });
const STATIC = { clusterMode: 'STATIC' } as const;
const CHANGED = { config: { enablePropertyFilter: true } };
const stops = ({ writes }: SimulatedCluster) =>
  writes.filter((what) => /^(delete Pod|elect)/.test(what)).map((what) => what.replace('delete Pod/', ''));
const messages = (count: bigint) => ({ minOffset: 0n, maxOffset: count, lastUpdateTimestamp: 0 });

async function running(props: RocketMQClusterProps, more: (mq: RocketMQCluster) => unknown = shared) {
  const cluster = new SimulatedCluster();
  cluster.stepMs = 5000;
  await cluster.deploy(props, more);
  cluster.writes.length = 0;
  return cluster;
}

describe('a roll', () => {
  test('goes through name servers, controllers with the leader last, and then each group with a handover', async () => {
    const cluster = await running({ version: '5.3.3' });
    await cluster.deploy({ version: '5.5.0' }, shared);
    expect(stops(cluster)).toEqual([
      ...['mq-namesrv-0', 'mq-namesrv-1', 'mq-namesrv-2', 'mq-controller-1', 'mq-controller-2', 'mq-controller-0'],
      ...['mq-0-1-0', 'elect broker 2 of mq-0', 'mq-0-0-0', 'mq-1-1-0', 'elect broker 2 of mq-1', 'mq-1-0-0'],
    ]);
    await expect(cluster.deploy({ version: '5.3.3' }, shared)).rejects.toThrow(
      'runs RocketMQ 5.5.0, and 5.3.3 may not read its store',
    );
  });

  test('fences only the topics that have another group, and names those that pause', async () => {
    const topics = (mq: RocketMQCluster) => [
      shared(mq),
      mq.addTopic('keyed', { type: 'FIFO', brokerGroups: ['mq-0'] }),
    ];
    const cluster = await running({ brokers: STATIC }, topics);
    cluster.apply(cluster.declare({ brokers: { ...STATIC, ...CHANGED } }, topics));
    expect(await cluster.plan()).toEqual([
      '~ roll group mq-0: restart mq-0-master-0, restart mq-0-replica-1-0 (config changed)',
      '~ roll group mq-1: restart mq-1-master-0, restart mq-1-replica-1-0 (config changed)',
      '  note: while mq-0 is rolled, sends to keyed will pause (FIFO keys must stay on their queues)',
    ]);
    const perms = () => ['orders', 'keyed'].map((topic) => cluster.stores.get('mq-0-master-0')!.topics.get(topic).perm);
    const seen: number[][] = [];
    cluster.onWrite = (what) => what.startsWith('delete Pod/mq-0') && seen.push(perms());
    await cluster.converge();
    expect([...seen, perms()]).toEqual([
      [4, 6],
      [4, 6],
      [6, 6],
    ]);
  });

  test('gives a replica the topics that it dropped before promoting it', async () => {
    const cluster = await running({ brokers: { size: 1 } });
    cluster.stores.get('mq-0-0-0')!.putTopics([topicConfig('typed', { attributes: { 'message.type': 'DELAY' } })]);
    cluster.onWrite = (what) =>
      what.startsWith('elect') && expect(cluster.stores.get('mq-0-1-0')!.topics.has('typed')).toBe(true);
    await cluster.deploy({ brokers: { size: 1, ...CHANGED } }, shared);
    expect(stops(cluster)).toContain('elect broker 2 of mq-0');
  });

  test.each([
    ['is resumed', { brokers: { size: 1, ...CHANGED } }],
    ['is refused', { version: '5.3.3', brokers: { size: 1, ...CHANGED } }],
  ])('takes sends again when a run that was killed in a handover %s', async (_, props) => {
    const cluster = await running({ brokers: { size: 1 } });
    const copies = () => cluster.membersOf('mq-0').map(({ settings }) => settings.get('minInSyncReplicas'));
    cluster.apply(cluster.declare({ brokers: { size: 1, ...CHANGED } }, shared));
    const onRound = () => {
      if (copies().includes('999')) throw new Error('killed');
    };
    await expect(cluster.converge({ onRound })).rejects.toThrow('killed');
    await cluster.deploy(props, shared).catch(({ message }) => expect(message).toContain('may not read its store'));
    expect(copies()).toEqual(['2', '2']);
  });

  test('restarts a replica that goes on following the old master, and only then the old master', async () => {
    const brokers = { size: 1, replicaPerGroup: 2 };
    const cluster = await running({ brokers });
    cluster.onWrite = (what) => what.startsWith('elect') && (cluster.brokers.get('mq-0-2-0')!.neverFollows = true);
    await cluster.deploy({ brokers: { ...brokers, ...CHANGED } }, shared);
    expect(stops(cluster)).toEqual(['mq-0-1-0', 'mq-0-2-0', 'elect broker 2 of mq-0', 'mq-0-2-0', 'mq-0-0-0']);
  });

  test('leaves a replica alone for as long as it is catching up', async () => {
    const cluster = await running({ brokers: { size: 1 } });
    const replica = cluster.brokers.get('mq-0-1-0')!;
    cluster.masterOf('mq-0').store.commitLog = 1000n;
    Object.assign(replica, { caughtUp: false, catchesUpAt: cluster.api.time + 500_000 });
    cluster.onPass = () => void replica.store.commitLog++;
    cluster.pass();
    await cluster.converge();
    expect(stops(cluster)).toEqual([]);
  });

  test('stops at the first pod that cannot start, reopens its group, and heals on a revert', async () => {
    const props = (image?: string) => ({ maxRollingPercent: 50, brokers: { ...STATIC, size: 4, image } });
    const cluster = await running(props());
    const stuck = {
      containerStatuses: [{ name: 'broker', restartCount: 0, state: { waiting: { reason: 'ErrImagePull' } } }],
    };
    cluster.pods.failure = (pod) => (pod.spec.containers[0].image === 'bad' ? stuck : undefined);
    await expect(cluster.deploy(props('bad'), shared)).rejects.toThrow('mq-0-replica-1-0 cannot start: ErrImagePull');
    const master = cluster.brokers.get('mq-0-master-0')!;
    expect([master.writable, master.settings.get('inSyncReplicas')]).toEqual([true, '1']);
    await cluster.deploy(props(), shared);
    expect([stops(cluster), master.settings.get('inSyncReplicas')]).toEqual([
      ['mq-0-replica-1-0', 'mq-0-replica-1-0'],
      '2',
    ]);
  });

  test('keeps a static group closed until consumers have found its master again', async () => {
    const cluster = await running({ brokers: STATIC });
    const times: Record<string, number> = {};
    cluster.onWrite = (what) => void (times[what] = cluster.api.time);
    let reopened = 0;
    cluster.onPass = () => {
      if (times['delete Pod/mq-0-master-0'] && cluster.brokers.get('mq-0-master-0')?.writable)
        reopened ||= cluster.api.time;
    };
    await cluster.deploy({ brokers: { ...STATIC, ...CHANGED } }, shared);
    expect(reopened - times['delete Pod/mq-0-master-0']).toBeGreaterThanOrEqual(60_000);
  });

  test('has an old master follow the new one without waiting for its next registration', async () => {
    const cluster = await running({ brokers: { size: 1 } });
    cluster.stepMs = undefined;
    const times: Record<string, number> = {};
    cluster.onWrite = (what) => void (times[what] = cluster.api.time);
    await cluster.deploy({ brokers: { size: 1, ...CHANGED } }, shared);
    expect(times['delete Pod/mq-0-0-0'] - times['elect broker 2 of mq-0']).toBeLessThan(5000);
  });

  test.each([
    ['service', 'mq-0-1-0.ns.svc.cluster.local:10911'],
    ['dns', 'mq-0-1-0.mq-0.ns.svc.cluster.local:10911'],
  ] as const)(
    "with addressing '%s', reopens a group as soon as every client gets to its new master, and no sooner",
    async (addressing, address) => {
      const cluster = await running({ brokers: { addressing: 'dns' } });
      cluster.stepMs = undefined;
      let reopened = 0;
      cluster.afterWrite = () => {
        if (cluster.brokers.get('mq-0-1-0')?.writable) reopened ||= cluster.api.time;
      };
      await cluster.deploy({ brokers: { addressing, ...CHANGED } }, shared);
      const master = cluster.masterOf('mq-0');
      expect(master.address).toBe(address);
      expect(reopened - cluster.pods.reachedAt(master)).toBeGreaterThanOrEqual(0);
      expect(reopened - cluster.pods.reachedAt(master)).toBeLessThanOrEqual(1000);
    },
  );

  describe('with a replica that runs and is not ready', () => {
    const silent = { phase: 'Running', containerStatuses: [{ name: 'broker', restartCount: 0, started: true }] };
    const state = (cluster: SimulatedCluster) => {
      const master = cluster.brokers.get('mq-0-master-0')!;
      return [master.writable, master.settings.get('inSyncReplicas')];
    };

    test('asks for two copies for as long as it may be starting', async () => {
      const cluster = await running({ brokers: STATIC });
      cluster.pods.failure = () => silent;
      cluster.pods.kill('mq-0-replica-1-0');
      await expect(cluster.converge({ timeoutMs: 60_000 })).rejects.toThrow('mq-0-replica-1-0');
      expect(state(cluster)).toEqual([true, '2']);
    });

    test('reopens the group before the run fails', async () => {
      const cluster = await running({ brokers: STATIC });
      cluster.pods.failure = () => silent;
      await expect(cluster.deploy({ brokers: { ...STATIC, ...CHANGED } }, shared)).rejects.toThrow(
        'mq-0-replica-1-0 does not serve',
      );
      expect(state(cluster)).toEqual([true, '1']);
    });
  });

  test('takes one group first, and then up to its share at once', async () => {
    const cluster = await running({ brokers: { size: 9, replicaPerGroup: 0 } });
    const closed: number[] = [];
    cluster.onWrite = (what) =>
      what.startsWith('delete Pod') &&
      closed.push(9 - [...cluster.brokers.values()].filter(({ writable }) => writable).length);
    await cluster.deploy({ brokers: { size: 9, replicaPerGroup: 0, ...CHANGED } }, shared);
    expect([closed[0], Math.max(...closed)]).toEqual([1, 2]);
  });
});

describe('scale-in', () => {
  const groups = (size: number, more = {}) => ({ ...more, brokers: { size, replicaPerGroup: 0 } });
  const system = (store, name: string) => {
    store.putTopics([topicConfig(name)]);
    store.queues.set(`${name}@0`, messages(2n));
  };

  test.each<[string, (store) => unknown]>([
    [
      '7 in orders for billing, which has no consumer',
      (store) => store.queues.set('orders@0', messages(10n)) && store.offsets.set('orders@billing@0', 3n),
    ],
    ['10 in orders, which nobody reads', (store) => store.queues.set('orders@0', messages(10n))],
    ['2 in %RETRY%billing', (store) => system(store, '%RETRY%billing')],
    ['2 dead letters in %DLQ%billing', (store) => system(store, '%DLQ%billing')],
    ['1 timed or unacknowledged message', (store) => store.timers.set('orders', 1)],
    ['2 delayed messages', (store) => system(store, 'SCHEDULE_TOPIC_XXXX')],
    ['2 half messages', (store) => system(store, 'RMQ_SYS_TRANS_HALF_TOPIC')],
    ['2 unsettled pop records', (store) => system(store, 'rmq_sys_REVIVE_LOG_mq')],
  ])('waits for %s, with the group intact, and is cancelled by putting it back', async (debt, owe) => {
    const cluster = await running(groups(2));
    owe(cluster.stores.get('mq-1-master-0'));
    cluster.apply(cluster.declare(groups(1), shared));
    await expect(cluster.converge({ timeoutMs: 150_000 })).rejects.toThrow(debt);
    expect(cluster.brokers.get('mq-1-master-0')!.writable).toBe(false);
    await cluster.deploy(groups(2), shared);
    expect([
      cluster.brokers.get('mq-1-master-0')!.writable,
      cluster.writes.filter((what) => what.startsWith('delete')),
    ]).toEqual([true, []]);
  });

  test('does not wait for the acknowledgements at the end of the pop log, and does for a delivery among them', async () => {
    const hash = (tag: string) => BigInt([...tag].reduce((sum, char) => 31 * sum + char.charCodeAt(0), 0));
    const cluster = await running(groups(2));
    const [store, log] = [cluster.stores.get('mq-1-master-0')!, 'rmq_sys_REVIVE_LOG_mq'];
    system(store, log);
    store.queues.set(`${log}@0`, messages(5n));
    store.tags.set(`${log}@0`, ['ck', 'ack', 'ck', 'bAck', 'ack'].map(hash));
    store.offsets.set(`${log}@CID_RMQ_SYS_REVIVE_GROUP@0`, 0n);
    cluster.apply(cluster.declare(groups(1), shared));
    await expect(cluster.converge({ timeoutMs: 150_000 })).rejects.toThrow('3 unsettled pop records');
    store.offsets.set(`${log}@CID_RMQ_SYS_REVIVE_GROUP@0`, 2n);
    await cluster.converge();
    expect([...cluster.brokers.keys()]).toEqual(['mq-0-master-0']);
  });

  test('is refused while a topic lives only there, until the user decides; then all goes but the claim', async () => {
    const cluster = await running(groups(2));
    const store = cluster.stores.get('mq-1-master-0')!;
    for (const name of ['lonely', '%DLQ%billing']) system(store, name);
    await expect(cluster.deploy(groups(1), shared)).rejects.toThrow(
      'group mq-1 cannot go while topics live only there',
    );
    expect(cluster.writes).toEqual([]);
    await cluster.deploy(groups(1, { discardOnDrain: { topics: ['lone*'], deadLetters: ['billing'] } }), shared);
    expect([...cluster.api.objects.keys()].filter((key) => key.includes('mq-1'))).toEqual([
      'PersistentVolumeClaim/broker-storage-mq-1-master-0',
    ]);
    await cluster.deploy(groups(2), shared);
    expect(addedTopics(store)).toEqual(['orders', '%DLQ%billing']);
  });

  test.each([true, false])(
    'does not remove a read-only group unread once the engine has lost its memory',
    async (answers) => {
      const cluster = await running(groups(2));
      const broker = cluster.brokers.get('mq-1-master-0')!;
      broker.store.commitLog = 10n;
      broker.store.queues.set('orders@0', messages(10n));
      broker.settings.set('brokerPermission', '4');
      if (!answers) cluster.pods.sicken(broker.pod, 'unreachable');
      cluster.api.drop('ConfigMap', 'mq-engine');
      cluster.apply(cluster.declare(groups(1), shared));
      await expect(cluster.converge({ timeoutMs: 150_000 })).rejects.toThrow(
        answers ? '10 in orders' : 'it may hold messages',
      );
      expect([broker.writable, cluster.writes.filter((what) => what.startsWith('delete'))]).toEqual([false, []]);
    },
  );

  test('removes a new group that never started', async () => {
    const cluster = await running(groups(1));
    cluster.pods.failure = ({ metadata }) => (metadata.name.startsWith('mq-1') ? {} : undefined);
    cluster.apply(cluster.declare(groups(2), shared));
    cluster.pass();
    await cluster.deploy(groups(1), shared);
    expect(cluster.writes).toContain('delete StatefulSet/mq-1-master');
  });

  test('does not take the brokers of a newer, half-applied version for leftovers', async () => {
    const cluster = await running(groups(1));
    cluster.pass();
    cluster.apply(
      new SimulatedCluster().declare(groups(2), shared).filter(({ metadata }) => metadata.name.includes('mq-1')),
    );
    await expect(cluster.converge()).rejects.toThrow('mq-1-master is left from a version that was only half applied');
    expect(cluster.writes).toEqual([]);
  });

  test('of a replica that is the master hands over first, and clears its record', async () => {
    const cluster = await running({ brokers: { size: 1, replicaPerGroup: 2 } });
    cluster.world.groups.get('mq-0')!.elect(3);
    cluster.pass(10_000);
    await cluster.deploy({ brokers: { size: 1 } }, shared);
    expect(cluster.writes.filter((what) => /^(elect|delete|forget)/.test(what))).toEqual([
      'elect broker 1 of mq-0',
      'delete StatefulSet/mq-0-2',
      'delete Service/mq-0-2-0',
      'forget 3 of mq-0',
    ]);
    expect(cluster.api.peek('ConfigMap', 'mq-engine').data['mq-0-2-0.lost-id']).toBeDefined();
  });
});

describe('a topic transfer', () => {
  const PROPS = { brokers: { size: 2, replicaPerGroup: 0 } };
  const move = (mq: RocketMQCluster) =>
    new TopicTransfer(mq, 'orders', {
      source: mq.brokerGroups[0],
      target: mq.brokerGroups[1],
      timeout: Duration.minutes(5),
    });

  async function withBacklog(attributes = {}) {
    const cluster = await running(PROPS, () => undefined);
    const [source, target] = [0, 1].map((i) => cluster.stores.get(`mq-${i}-master-0`)!);
    for (const name of ['orders', 'other']) source.putTopics([topicConfig(name, { attributes })]);
    for (const groupName of ['only', 'both']) source.putGroups([{ groupName }]);
    source.queues.set('orders@0', messages(50n));
    for (const key of ['orders@only@0', 'orders@both@0', 'other@both@0']) source.offsets.set(key, 0n);
    const read = () => ['only', 'both'].forEach((group) => source.offsets.set(`orders@${group}@0`, 50n));
    cluster.apply(cluster.declare(PROPS, move));
    return { cluster, source, target, read };
  }

  test.each([
    [{}, true],
    [{ 'message.type': 'FIFO' }, false],
  ])('of %j waits for consumers, and keeps a group that another topic uses', async (attributes, early) => {
    const { cluster, source, target, read } = await withBacklog(attributes);
    await expect(cluster.converge({ timeoutMs: 100_000 })).rejects.toThrow(
      'the source has unread messages: 50 in orders for only',
    );
    expect([source.topics.get('orders').perm, target.topics.has('orders')]).toEqual([4, early]);
    read();
    await cluster.converge();
    expect([addedTopics(source), [...source.groups.keys()]]).toEqual([['other'], ['both']]);
    expect([target.topics.get('orders'), target.offsets.get('orders@only@1')]).toEqual([
      expect.objectContaining({ perm: 6, attributes }),
      0n,
    ]);
    expect(await cluster.plan()).toEqual([]);
  });

  test("waits for the topic's own open transaction past ten minutes, and not for another's", async () => {
    const { cluster, source, read } = await withBacklog();
    const [from, to] = [0, 1].map((i) => (mq: RocketMQCluster) => mq.brokerGroups[i]);
    cluster.apply(
      cluster.declare(PROPS, (mq) => new TopicTransfer(mq, 'orders', { source: from(mq), target: to(mq) })),
    );
    read();
    source.putTopics([topicConfig('RMQ_SYS_TRANS_HALF_TOPIC')]);
    source.queues.set('RMQ_SYS_TRANS_HALF_TOPIC@0', messages(2n));
    source.openTransactions = new Set(['orders', 'other']);
    cluster.stepMs = 60_000;
    await expect(cluster.converge({ timeoutMs: 1_800_000 })).rejects.toThrow('2 half messages');
    source.openTransactions.delete('orders');
    await cluster.converge();
    expect(source.topics.has('orders')).toBe(false);
  });

  test('that runs out of time is undone', async () => {
    const { cluster, source } = await withBacklog();
    await expect(cluster.converge()).rejects.toThrow(
      'ran out of time and was undone (the source has unread messages: 50',
    );
    expect(source.topics.get('orders')).toMatchObject({ perm: 6, topicSysFlag: 0 });
  });
});

test.each<[RocketMQClusterProps, string]>([
  [{ brokers: { storage: { size: Size.gibibytes(10) } } }, 'has 100Gi, and cannot shrink to 10Gi'],
  [{ brokers: { storage: { storageClassName: 'fast' } } }, 'cannot change to fast'],
  [{ controllers: { storage: { size: Size.gibibytes(10) } } }, 'Kubernetes cannot change claim templates'],
])('a preview refuses %j', async (props, reason) => {
  const cluster = await running({});
  cluster.declare(props, shared);
  expect((await cluster.plan()).join('\n')).toContain(reason);
});

describe("a replica's offsets", () => {
  async function mirrored(version: string, change?: (cluster: SimulatedCluster) => unknown) {
    const cluster = await running({ version, brokers: { size: 1 } }, (mq) => [shared(mq), mq.addConsumerGroup('g')]);
    const [master, replica] = ['mq-0-0-0', 'mq-0-1-0'].map((pod) => cluster.stores.get(pod)!.offsets);
    master.set('orders@g@0', 7n).set('orders@unknown@0', 1n);
    replica.set('orders@g@0', 9n);
    const { observed } = await inspect(cluster.client, cluster.desired);
    change?.(cluster);
    return [await mirrorOffsets(cluster.client, cluster.desired, observed), Object.fromEntries(replica)];
  }

  test('follow the master on 5.5.0, backwards too', async () =>
    expect(await mirrored('5.5.0')).toEqual([[], { 'orders@g@0': 7n }]));

  test('are left to a version that copies them itself', async () =>
    expect(await mirrored('5.3.4')).toEqual([[], { 'orders@g@0': 9n }]));

  test('are left alone once it has been elected', async () => {
    const elect = ({ world }: SimulatedCluster) => world.groups.get('mq-0')!.elect(2);
    expect(await mirrored('5.5.0', elect)).toEqual([[], { 'orders@g@0': 9n }]);
  });
});

describe("a broker's Service", () => {
  test('that is missing blocks its own group, and keeps a roll from sending producers there', async () => {
    const cluster = await running({ brokers: STATIC });
    await cluster.api.delete('Service', 'mq-1-master-0', cluster.api.peek('Service', 'mq-1-master-0').metadata.uid);
    const objects = cluster.declare({ brokers: { ...STATIC, ...CHANGED } }, shared);
    cluster.apply(objects.filter(({ kind, metadata }) => `${kind}/${metadata.name}` !== 'Service/mq-1-master-0'));
    await expect(cluster.converge()).rejects.toThrow('Service/mq-1-master-0 is not applied');
    expect(stops(cluster)).toEqual([]);
    expect(cluster.masterOf('mq-0').writable).toBe(true);
    const { plan } = await inspect(cluster.client, cluster.desired);
    expect(plan.steps.map(({ why }) => why).join('\n')).toContain('no other group takes writes to orders');
  });
});
