import * as library from '../../../lib';
import { exportCluster } from '../../../lib/admin/export';
import { reportOn } from '../../../lib/admin/report';
import { renderStatus } from '../../../lib/cli/output/status-table';
import { liveTargets } from '../../../lib/cli/targets';
import { render } from '../../../lib/cli/output/terminal';
import { Annotation } from '../../../lib/model/names';
import { publicationsIn } from '../../../lib/model/read-desired';
import { topicConfig } from '../../simulation/world/store';
import { newChart } from '../support/charts';
import { typeErrors } from '../support/compile';
import { SimulatedCluster } from '../support/cluster';
import { manifestsOf } from '../support/exported';

const SMALL = { nameService: { size: 1 }, controllers: { size: 1 }, brokers: { size: 1 } };

test('status shows roles, copies in sync, disks, lag and dead letters', async () => {
  const cluster = new SimulatedCluster();
  await cluster.deploy(SMALL, (mq) => [mq.addTopic('paid'), mq.addConsumerGroup('billing')]);
  const nameServer = cluster.api.peek('Pod', 'mq-namesrv-0');
  cluster.api.put({ ...nameServer, status: { ...nameServer.status, podIP: '10.0.0.1' } });
  const store = cluster.stores.get('mq-0-0-0')!;
  store.commitLog = 4096n;
  store.queues.set('paid@0', { minOffset: 0n, maxOffset: 5n, lastUpdateTimestamp: 0 });
  store.queues.set('%DLQ%billing@0', { minOffset: 1n, maxOffset: 5n, lastUpdateTimestamp: 0 });
  store.offsets.set('paid@billing@0', 2n).set('%DLQ%billing@TOOLS_CONSUMER@0', 4n);
  expect(render(renderStatus(await reportOn(cluster.client, cluster.desired)))).toMatchSnapshot();

  cluster.world.groups.get('mq-0')!.diskRatio = 0.95;
  const full = render(renderStatus(await reportOn(cluster.client, cluster.desired)));
  expect(full).toMatch(/^! DiskFull: .* \(docs\/failures\/full-disk\.md\)$/m);

  for (const pod of cluster.brokers.keys()) cluster.pods.sicken(pod, 'unreachable');
  expect(await reportOn(cluster.client, cluster.desired)).toMatchObject({
    converged: false,
    brokerGroups: [{ master: null, copiesInSync: null, copies: 2, writable: false }],
  });
});

test('status says once what a migration has found', async () => {
  const cluster = new SimulatedCluster();
  await cluster.deploy(SMALL);
  const migration = ['migrateFrom is at DRAIN'];
  const report = { ...(await reportOn(cluster.client, cluster.desired)), migration, notes: [...migration, 'another'] };
  expect(render(renderStatus(report))).toContain('\nmigration: migrateFrom is at DRAIN\nnote: another\n');
});

test('status adds what the reconciler has found by waiting, and repeats nothing', async () => {
  const cluster = new SimulatedCluster();
  await cluster.deploy(SMALL);
  const status = async () => render(renderStatus(await reportOn(cluster.client, cluster.desired)));
  const fail = (reason: string) =>
    cluster.api.put({
      kind: 'Deployment',
      metadata: { name: 'mq-reconciler', annotations: { [Annotation.failure]: reason } },
    });
  fail('blocked: long ago');
  expect(await status()).not.toContain('long ago');

  cluster.world.groups.get('mq-0')!.diskRatio = 0.95;
  cluster.pods.sicken('mq-0-1-0', 'unreachable');
  const [{ message }] = (await reportOn(cluster.client, cluster.desired)).accidents;
  fail(`blocked: ${message}\nblocked: mq-0-0-0 gets no copy`);
  expect((await status()).match(/.*reconciler says.*/g)).toEqual([
    '! the reconciler says: blocked: mq-0-0-0 gets no copy',
  ]);
});

describe('a namespace', () => {
  function shipped() {
    const chart = newChart();
    for (const name of ['one', 'two']) new library.RocketMQCluster(chart, name, { auth: false, reconciler: false });
    new library.ClusterReference(chart, 'app', { name: 'two', owner: 'payments' }).addTopic('paid');
    const cluster = new SimulatedCluster();
    cluster.apply(chart.toJson());
    return cluster;
  }

  test('has clusters and publications, and a half-applied one hides no other', async () => {
    const { api, client } = shipped();
    api.drop('ConfigMap', 'one-topology');
    const [one, two, app] = await liveTargets(client.api, undefined, false);
    expect(one.read).toThrow('ConfigMap ns/one-topology is missing');
    expect([two.read(), app.read()]).toMatchObject([{ cluster: 'two' }, { owner: 'payments' }]);
  });

  test('with two clusters, or none, or not the wanted one, says so', async () => {
    const { api } = shipped().client;
    await expect(liveTargets(api, undefined, true)).rejects.toThrow(
      'has the clusters one, two; choose one with --cluster',
    );
    await expect(liveTargets(api, 'three', true)).rejects.toThrow('has no cluster "three"; choose from one, two');
    await expect(liveTargets(new SimulatedCluster().client.api, undefined, false)).rejects.toThrow(
      'has no RocketMQ cluster',
    );
  });
});

describe('export', () => {
  const cluster = new SimulatedCluster();
  const exported = (undeclared: boolean) =>
    exportCluster(cluster.client, cluster.desired, { owner: 'team', undeclared });
  const account = (username: string, userType: string, acl: object[] = []) => ({
    user: { username, userType, password: 'hunter2' },
    acl: acl.map((entry) => ({ policyType: 'Custom', decision: 'Allow', actions: ['Pub'], ...entry })),
  });

  beforeAll(async () => {
    await cluster.deploy({ ...SMALL, brokers: { size: 2 }, auth: {} }, (mq) => {
      const paid = mq.addTopic('paid', { type: 'FIFO', queues: 3, removalPolicy: 'DESTROY' });
      paid.grantConsume(mq.addUser('app'), mq.addConsumerGroup('billing', { ordered: true, retryPolicy: {} }));
    });
    const [first, second] = ['mq-0-0-0', 'mq-1-0-0'].map((pod) => cluster.stores.get(pod)!);
    first.putTopics([topicConfig('__proto__', { writeQueueNums: 1, perm: 4 })]);
    first.putTopics([topicConfig('uneven', { perm: 4 })]);
    second.putTopics([topicConfig('uneven', { readQueueNums: 4, writeQueueNums: 4 })]);
    first.putTopics([topicConfig('untyped', { attributes: { 'message.type': 'UNSPECIFIED' } })]);
    first.putGroups([
      {
        groupName: 'manual',
        retryMaxTimes: 3,
        groupRetryPolicy: { type: 'CUSTOMIZED', customizedRetryPolicy: { next: [1500, 60_000] } },
      },
    ]);
    first.accounts.set('ops', account('ops', 'Super'));
    first.accounts.set("x');evil('", account("x');evil('", 'Normal'));
    first.accounts.set(
      'old',
      account('old', 'Normal', [
        { resource: 'Topic:a*' },
        { resource: 'Topic:b' },
        { resource: 'Group:g', actions: ['Sub'], decision: 'Deny', sourceIps: ['10.0.0.0/8'] },
      ]),
    );
  });

  test('prints a chart that compiles and declares just what the brokers have, with no password', async () => {
    const result = await exported(false);
    const { source, warnings, topics, consumerGroups, users } = result;
    expect([source, ...warnings].join('\n')).toMatchSnapshot();
    for (const password of ['hunter2', cluster.secret('mq-user-app')])
      expect(JSON.stringify(result)).not.toContain(password);
    expect(typeErrors({ 'exported.ts': source })).toEqual([]);

    const [{ entries }] = publicationsIn(manifestsOf(source));
    expect(entries).toEqual({ topics, consumerGroups, users: users.filter(({ type }) => type === 'Normal') });
    expect(topics.find(({ name }) => name === 'uneven')).toMatchObject({ perm: 6, read: 4 });
    expect(warnings.filter((text) => text.includes('evil'))).toEqual([expect.stringContaining('is left out')]);
    expect(topics).toContainEqual(cluster.desired.entries.topics[0]);
    expect(consumerGroups).toContainEqual({ ...cluster.desired.entries.consumerGroups[0], topics: ['paid'] });
  });

  test('can leave out what a chart declares', async () => {
    const { topics, consumerGroups, users } = await exported(true);
    const names = [...topics, ...consumerGroups, ...users].map(({ name }) => name);
    expect(names).toEqual(['__proto__', 'uneven', 'manual', 'old', 'ops']);
  });

  test('refuses rather than print half a cluster', async () => {
    for (const { pod } of cluster.membersOf('mq-1')) cluster.pods.sicken(pod, 'unreachable');
    await expect(exported(false)).rejects.toThrow('needs every master, and mq-1 has none');
  });
});
