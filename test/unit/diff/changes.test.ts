import { Size } from 'cdk8s';
import { BrokerGroup, ClusterReference, NameServiceCluster, RocketMQCluster, TopicTransfer } from '../../../lib';
import { NO_CHANGE, verdictOf } from '../../../lib/diff/findings/report';
import { renderStep } from '../../../lib/engine/render';
import { PROGRAMS } from '../../release/scenario';
import { captureWarnings, find, newChart, synth } from '../support/charts';
import { clusterDiffOf, diffOfObjects, SMALL, small } from './support';

captureWarnings();

const BROKERS = ['mq-0-0-0', 'mq-0-1-0', 'mq-1-0-0', 'mq-1-1-0'];
const namesOf = (restarts: readonly { name: string }[]) => restarts.map(({ name }) => name);

function entries(mq: RocketMQCluster) {
  mq.addTopic('orders');
  mq.addTopic('audit', { brokerGroups: ['mq-0'] });
  mq.addConsumerGroup('billing');
}

test.each(Object.keys(PROGRAMS))('the program %s, unchanged, has no step', async (name) => {
  const objects = synth(PROGRAMS[name], (mq) => {
    mq.addTopic('ledger', { type: 'FIFO' });
    for (const topic of ['a', 'b', 'c']) mq.addTopic(topic, { removalPolicy: 'DESTROY' });
  });
  expect(await diffOfObjects(objects, objects)).toEqual({
    clusters: [{ namespace: 'ns', name: 'mq', ...NO_CHANGE }],
    kubernetes: { restarts: [], objects: [] },
  });
});

describe('restarts', () => {
  test('a live setting needs none', async () => {
    const { steps, restarts } = await clusterDiffOf(small(), small({ brokers: { config: { fileReservedTime: 96 } } }));
    expect([steps.map(renderStep), restarts]).toEqual([
      [
        '~ setting deleteWhen: 24 → 04 on 4 brokers (no restart; unread messages will expire too)',
        '~ setting fileReservedTime: 72 → 96 on 4 brokers (no restart)',
      ],
      [],
    ]);
  });

  test('any other names its key, and the topics that have no other group', async () => {
    const changed = small({ brokers: { config: { flushDiskType: 'ASYNC_FLUSH' } } }, entries);
    const { restarts, pauses } = await clusterDiffOf(small({}, entries), changed);
    const changes = [expect.stringMatching(/^server.conf.flushDiskType: SYNC_FLUSH → ASYNC_FLUSH$/)];
    expect(restarts).toEqual(BROKERS.map((name) => ({ name, role: 'broker', reason: 'config changed', changes })));
    expect(pauses).toEqual([{ during: 'the roll of mq-0', topics: ['audit'] }]);
  });

  test('a template names its fields', async () => {
    const changed = small({ brokers: { resources: { memory: { limit: Size.gibibytes(8) } } } });
    const [{ changes }] = (await clusterDiffOf(small(), changed)).restarts;
    expect(changes).toContain('containers[broker].resources.limits.memory: 4Gi → 8Gi');
    expect(changes).toContainEqual(expect.stringMatching(/^containers\[broker]\.args: .*-Xmx2048m.* → .*-Xmx4096m/));
  });

  test('those that are held are pending, and pause nothing', async () => {
    const changed = small({ brokers: { allowRestart: false, podAnnotations: { a: 'b' } } }, entries);
    const result = await diffOfObjects(small({}, entries), changed);
    const pending = [
      expect.stringMatching(/^restart mq-0-0-0, .*mq-1-1-0 \(pod settings changed; allowRestart is off/),
    ];
    expect(result.clusters).toMatchObject([{ restarts: [], pauses: [], pending }]);
    expect(verdictOf(result)).toBe('steps');
  });

  test('a patch after synthesis is one, and another order of keys is none', async () => {
    const patched = small();
    find(patched, 'StatefulSet', 'mq-1-0').spec.template.spec.priorityClassName = 'high';
    const { restarts, steps } = await clusterDiffOf(small(), patched);
    expect(restarts).toMatchObject([{ name: 'mq-1-0-0', changes: ['priorityClassName: unset → high'] }]);
    expect(steps.map(renderStep)).toEqual(['~ roll group mq-1: restart mq-1-0-0 (its StatefulSet was edited)']);

    const reversed = JSON.parse(JSON.stringify(small()), (_, value) =>
      typeof value === 'object' && !Array.isArray(value) ? Object.fromEntries(Object.entries(value).reverse()) : value,
    );
    expect(verdictOf(await diffOfObjects(small(), reversed))).toBe('no step');
  });

  test('a new inner password causes them, though no first plan shows that', async () => {
    const changed = small({ auth: { innerPasswordSecret: { name: 'inner' } } });
    const { restarts, unknown } = await clusterDiffOf(small({ auth: true }), changed);
    expect(restarts).toMatchObject(BROKERS.map((name) => ({ name, reason: 'the inner password changed' })));
    expect(unknown).toEqual([expect.stringContaining('the Secret inner')]);
  });

  test('Kubernetes replaces proxies and the dashboard, which counts as a step', async () => {
    const annotated = { podAnnotations: { a: 'b' } };
    const old = small({ auth: true, proxy: {}, dashboard: {} });
    const result = await diffOfObjects(old, small({ auth: true, proxy: {}, dashboard: annotated }));
    expect([verdictOf(result), result.kubernetes.restarts]).toMatchObject([
      'steps',
      [{ name: 'Deployment/mq-dashboard', changes: ['metadata.annotations.a: unset → b'] }],
    ]);
    const { kubernetes, clusters } = await diffOfObjects(old, small({ auth: true, proxy: annotated, dashboard: {} }));
    expect([namesOf(kubernetes.restarts), clusters[0].restarts]).toEqual([['Deployment/mq-proxy'], []]);
  });

  test('more name servers need none', async () => {
    const { clusters, kubernetes } = await diffOfObjects(small(), small({ nameService: { size: 2 } }));
    expect(clusters).toMatchObject([{ restarts: [], steps: [{ what: expect.stringMatching(/^name-server list/) }] }]);
    expect(kubernetes.objects).toContainEqual(
      expect.objectContaining({ name: 'StatefulSet/mq-namesrv', changes: ['spec.replicas: 1 → 2'] }),
    );
  });
});

test('a new replica is noted, and a new login locks clients out, though neither is a step of its own', async () => {
  const pair = (replicaPerGroup: number, auth: boolean) =>
    small({ auth, controllers: undefined, brokers: { size: 1, clusterMode: 'STATIC', replicaPerGroup } });
  expect(await clusterDiffOf(pair(0, false), pair(1, true))).toMatchObject({
    notes: ["new replicas copy their masters' messages: mq-0-replica-1-0"],
    losses: [{ what: 'auth is turned on, so clients with no login are locked out' }],
  });
});

describe('what goes', () => {
  test('only what is declared to be destroyed, each by name however many there are', async () => {
    const doomed = Array.from({ length: 30 }, (_, i) => `doomed-${10 + i}`);
    const old = small({ auth: true }, (mq) => {
      for (const name of doomed) mq.addTopic(name, { removalPolicy: 'DESTROY' });
      mq.addTopic('kept');
      mq.addConsumerGroup('billing', { removalPolicy: 'DESTROY' });
      mq.addUser('shop');
    });
    expect((await clusterDiffOf(old, small({ auth: true }))).deleted).toEqual({
      brokerGroups: [],
      brokers: [],
      topics: doomed,
      consumerGroups: ['billing'],
      users: ['shop'],
    });
  });

  test('a group is drained, for as long as only the cluster can tell', async () => {
    const { deleted, unknown } = await clusterDiffOf(small({}, entries), small({ brokers: { size: 1 } }, entries));
    expect(deleted).toMatchObject({ brokerGroups: ['mq-1'], brokers: ['mq-1-0-0', 'mq-1-1-0'], topics: [] });
    expect(unknown).toContainEqual(expect.stringContaining('the backlog on mq-1'));
  });

  test('a topic that was left behind on it is refused, or lost with consent', async () => {
    const old = small({}, (mq) => mq.addTopic('old', { brokerGroups: ['mq-1'] }));
    expect(await clusterDiffOf(old, small({ brokers: { size: 1 } }))).toMatchObject({
      refusals: [expect.stringMatching(/^group mq-1 cannot go while topics live only there.*: old;/)],
      deleted: { brokerGroups: [], topics: [] },
    });
    const consenting = small({ brokers: { size: 1 }, discardOnDrain: { topics: ['old'] } });
    expect(await clusterDiffOf(old, consenting)).toMatchObject({ refusals: [], deleted: { topics: ['old'] } });
  });

  test('fewer queues are refused only with unread messages', async () => {
    const [old, current] = [8, 2].map((queues) => small({}, (mq) => mq.addTopic('orders', { queues })));
    expect(await clusterDiffOf(old, current)).toMatchObject({
      refusals: [],
      steps: [{ what: 'topic orders: queues 8 → 2 on 4 brokers' }],
      unknown: ['unread messages in orders: with any, the change is refused'],
    });
  });

  describe('with many topics that change alike', () => {
    const names = Array.from({ length: 30 }, (_, i) => `t${String(i).padStart(2, '0')}`);
    const withAll = (topic, props = {}) => small(props, (mq) => names.forEach((name) => mq.addTopic(name, topic)));

    test('each is counted, and may have unread messages', async () => {
      expect(await clusterDiffOf(withAll({ queues: 8 }), withAll({ queues: 2 }))).toMatchObject({
        refusals: [],
        steps: [{ what: '30 topics: queues 8 → 2 on 4 brokers' }],
        unknown: [expect.stringMatching(/^unread messages in t00, .* and 23 more: with any, the change is refused$/)],
        created: { topics: [] },
        deleted: { topics: [] },
      });
    });

    test('each is created, refused or paused', async () => {
      expect((await clusterDiffOf(small(), withAll({}))).created.topics.toSorted()).toEqual(names);
      const refused = await clusterDiffOf(withAll({}), withAll({ type: 'DELAY' }));
      expect(refused.refusals.at(-1)).toBe('and 20 more');
      expect(refused.deleted.topics).toEqual([]);
      const rolled = withAll({ queues: 16, brokerGroups: ['mq-0'] }, { brokers: { podAnnotations: { a: 'b' } } });
      const { pauses, restarts } = await clusterDiffOf(withAll({ brokerGroups: ['mq-0'] }), rolled);
      expect(pauses).toEqual([{ during: 'the roll of mq-0', topics: names }]);
      expect(restarts).toHaveLength(4);
    });

    test('consent to discard the first is none for the others', async () => {
      const compacted = { attributes: { 'cleanup.policy': 'COMPACTION' } };
      const drained = { brokers: { size: 1 }, discardOnDrain: { topics: ['t00'] } };
      expect(await clusterDiffOf(withAll(compacted), withAll({ ...compacted, queues: 16 }, drained))).toMatchObject({
        blocked: [expect.stringContaining('t01 is compacted')],
        deleted: { brokerGroups: [] },
      });
    });

    test('none is deleted or left behind because it may be destroyed', async () => {
      const [old, current] = [8, 16].map((queues) => withAll({ queues, removalPolicy: 'DESTROY' }));
      expect(await clusterDiffOf(old, current)).toMatchObject({ deleted: { topics: [] }, notes: [], blocked: [] });
      expect((await clusterDiffOf(current, small())).deleted.topics.toSorted()).toEqual(names);
    });
  });

  test('a drain that could not end by itself says so', async () => {
    const [old, current] = [2, 1].map((size) => small({ brokers: { size, config: { enableLmq: true } } }));
    expect(await clusterDiffOf(old, current)).toMatchObject({
      blocked: [expect.stringContaining("add 'mq-1' to discardOnDrain.brokerGroups")],
      deleted: { brokerGroups: [] },
    });
  });

  test('a whole cluster, unless it is protected', async () => {
    expect((await clusterDiffOf(small(), [])).refusals).toEqual([expect.stringContaining('deletionProtection: false')]);
    expect(await clusterDiffOf(small({ deletionProtection: false }), [])).toMatchObject({
      refusals: [],
      deleted: { brokers: BROKERS },
    });
  });
});

test('a first version creates everything, and restarts nothing', async () => {
  expect(await clusterDiffOf([], small({ auth: true }, entries))).toMatchObject({
    refusals: [],
    blocked: [],
    restarts: [],
    created: { brokers: BROKERS, topics: ['audit', 'orders'], consumerGroups: ['billing'], users: ['admin'] },
  });
});

test('a topic that no chart declares is taken to be where its transfer starts, and later where that ends', async () => {
  const moving = small({}, (mq) => {
    const [source, target] = mq.brokerGroups;
    new TopicTransfer(mq, 'move', { topic: 'by-hand', source, target });
  });
  expect(await clusterDiffOf(small(), moving)).toMatchObject({
    refusals: [],
    steps: [{ what: 'move topic by-hand from mq-0 to mq-1' }],
    unknown: expect.arrayContaining([expect.stringContaining('whether by-hand exists')]),
  });
  expect(verdictOf(await diffOfObjects(moving, moving))).toBe('no step');
});

describe('two clusters', () => {
  function pair(isMoved: boolean) {
    const chart = newChart();
    const nameService = new NameServiceCluster(chart, 'shared', { size: 1 });
    const [a, b] = ['a', 'b'].map(
      (clusterName) =>
        new BrokerGroup(chart, `${clusterName}-0`, {
          clusterName,
          nameService,
          auth: false,
          reconciler: false,
          replicaPerGroup: 0,
        }),
    );
    if (isMoved) new TopicTransfer(chart, 'move', { topic: 'orders', source: a, target: b });
    else a.addTopic('orders');
    return chart.toJson();
  }

  test('a topic that moves from one to the other is not deleted', async () => {
    expect((await diffOfObjects(pair(false), pair(true))).clusters).toMatchObject([
      { name: 'a', blocked: [], steps: [{ what: 'move topic orders from a-0 to b-0' }], deleted: { topics: [] } },
      { name: 'b', ...NO_CHANGE },
    ]);
    expect(verdictOf(await diffOfObjects(pair(true), pair(true)))).toBe('no step');
  });

  test('one can be chosen', async () => {
    expect(namesOf((await diffOfObjects(pair(false), pair(true), 'ns/b')).clusters)).toEqual(['b']);
    await expect(diffOfObjects(pair(false), [], 'c')).rejects.toThrow('has a cluster "c"; choose from ns/a, ns/b');
  });

  test('a new name is the end of the old cluster', async () => {
    const chart = newChart();
    new RocketMQCluster(chart, 'other', SMALL);
    expect((await diffOfObjects(small(), chart.toJson())).clusters).toMatchObject([
      { name: 'other', refusals: [], created: { brokerGroups: ['other-0', 'other-1'] } },
      { name: 'mq', refusals: [expect.stringContaining('is protected')] },
    ]);
  });
});

describe("an application's chart", () => {
  function application(declare: (mq: ClusterReference) => unknown) {
    const chart = newChart();
    declare(new ClusterReference(chart, 'mq', { owner: 'shop', auth: true }));
    return chart.toJson();
  }
  const first = application((mq) => [mq.addTopic('carts'), mq.addUser('shop')]);

  test('is planned with no cluster beside it', async () => {
    const next = application((mq) => mq.addTopic('carts', { queues: 16 }));
    const { steps, deleted, unknown } = await clusterDiffOf(first, next);
    expect(steps.map(renderStep)).toEqual(['- user shop (from shop)', '~ topic carts: queues 8 → 16 (from shop)']);
    expect([deleted.users, unknown]).toEqual([['shop'], [expect.stringContaining('whether ns/mq accepts this')]]);
    expect(verdictOf(await diffOfObjects(first, first))).toBe('no step');
  });

  test("is held to the cluster's bounds, and a new subscription is a step", async () => {
    const cluster = small({ auth: true }, entries);
    const reading = application((mq) =>
      mq.addUser('reader', { passwordSecret: { name: 'own' } }).grantConsume('orders', mq.addConsumerGroup('readers')),
    );
    expect((await clusterDiffOf(cluster, [...cluster, ...reading])).refusals).toEqual([
      expect.stringMatching(/^from shop: user reader is granted Get\+Sub on Topic:orders, which is not this chart's/),
    ]);
    const applications = { shop: { grants: [{ resources: ['Topic:orders'], actions: ['Get', 'Sub'] }] } } as const;
    const allowed = await clusterDiffOf(cluster, [...small({ auth: true, applications }, entries), ...reading]);
    expect(allowed.refusals).toEqual([]);
    expect(allowed.steps.map(renderStep)).toContain('+ 1 subscription from now on (readers to orders)');
    expect(allowed.unknown).toContainEqual(expect.stringContaining('whether Secret own has the label'));
  });

  test('is refused where the reconciler would reject it', async () => {
    const retyped = application((mq) => mq.addTopic('carts', { type: 'FIFO' }));
    expect((await clusterDiffOf(first, retyped)).refusals).toEqual([
      expect.stringMatching(/^from shop: topic carts is NORMAL/),
    ]);
    const cluster = small({}, entries);
    const claiming = application((mq) => mq.addTopic('orders'));
    expect((await clusterDiffOf(cluster, [...cluster, ...claiming])).refusals).toEqual([
      expect.stringMatching(/^from shop: topic orders belongs to the cluster's own chart/),
    ]);
    const clashing = application((mq) => mq.addTopic('orders', { type: 'DELAY' }));
    expect((await clusterDiffOf([...cluster, ...clashing], cluster)).refusals).toEqual([]);
  });
});

test("a log level is the user's change, and no update of the library", async () => {
  const { library, clusters } = await diffOfObjects(small(), small({ brokers: { logLevel: 'DEBUG' } }));
  expect(library).toBeUndefined();
  expect(clusters[0].restarts.map(({ changes }) => changes)).toEqual(Array(4).fill(['logLevel: INFO → DEBUG']));
});
