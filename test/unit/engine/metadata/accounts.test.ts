import { RocketMQCluster, RocketMQClusterProps } from '../../../../lib';
import { SimulatedCluster } from '../../support/cluster';

const AUTH: RocketMQClusterProps = {
  auth: { adminPasswordSecret: { name: 'admin' } },
  brokers: { clusterMode: 'STATIC' },
};
const billing = (mq: RocketMQCluster) =>
  mq.addTopic('orders').grantConsume(mq.addUser('billing', { passwordSecret: { name: 'billing' } }), 'billing');
const everywhere = (cluster: SimulatedCluster, name: string, read) => [
  ...new Set([...cluster.brokers.values()].map(({ store }) => read(store.accounts.get(name)))),
];
const passwords = (cluster: SimulatedCluster, name: string) =>
  everywhere(cluster, name, (account) => account?.user.password);
const resources = (cluster: SimulatedCluster, name: string) =>
  everywhere(cluster, name, (account) =>
    account?.acl
      .map(({ resource }) => resource)
      .sort()
      .join(' '),
  );
const innerUsers = (cluster: SimulatedCluster) =>
  [...new Set([...cluster.stores.values()].flatMap(({ accounts }) => [...accounts.keys()]))].filter((name) =>
    name.startsWith('rocketmq-inner'),
  );
const byHand = (username: string) => ({
  user: { username, password: 'p', userType: 'Normal' },
  acl: [{ policyType: 'Custom', resource: 'Topic:x', actions: ['Pub'], decision: 'Allow' }],
});

async function running(more: (mq: RocketMQCluster) => unknown = billing) {
  const cluster = new SimulatedCluster();
  cluster.setSecret('admin', 'hunter2-admin');
  cluster.setSecret('billing', 'hunter2-1');
  await cluster.deploy(AUTH, more);
  cluster.writes.length = 0;
  return cluster;
}

test('users reach every member with least rights, and no password is logged or put in a ConfigMap', async () => {
  const cluster = await running((mq) => [billing(mq), mq.addUser('made')]);
  expect(passwords(cluster, 'billing')).toEqual(['hunter2-1']);
  expect(resources(cluster, 'billing')).toEqual(['Group:billing Group:billing+* Topic:orders']);
  expect(passwords(cluster, 'made')).toEqual([cluster.secret('mq-user-made')]);
  expect(cluster.secret('mq-user-made')).toMatch(/^[0-9a-f]{48}$/);
  cluster.setSecret('billing', 'hunter2-2');
  expect(await cluster.plan()).toEqual(['~ user billing: new password on 4 brokers']);
  await cluster.converge();
  expect(passwords(cluster, 'billing')).toEqual(['hunter2-2']);
  expect(JSON.stringify([cluster.log, cluster.api.all('ConfigMap')])).not.toContain('hunter2');
});

test('a broker reloads its cached copy of a user before the user is changed or removed', async () => {
  const cluster = await running();
  const broker = cluster.connectionTo('mq-0-master-0');
  const [reload, put, remove] = (['reloadCached', 'putUser', 'deleteUser'] as const).map(
    (method) => jest.spyOn(broker, method).mock,
  );
  cluster.setSecret('billing', 'hunter2-2');
  await cluster.converge();
  await cluster.deploy(AUTH);
  expect(reload.calls).toEqual([[['billing']], [['billing']]]);
  expect(reload.invocationCallOrder[0]).toBeLessThan(put.invocationCallOrder[0]);
  expect(reload.invocationCallOrder[1]).toBeLessThan(remove.invocationCallOrder[0]);
});

test('a named Secret that is missing is waited for, and never generated', async () => {
  const cluster = await running(() => undefined);
  cluster.api.drop('Secret', 'billing');
  cluster.apply(cluster.declare(AUTH, billing));
  await expect(cluster.converge({ timeoutMs: 10_000 })).rejects.toThrow(
    'wait for user billing: Secret billing does not exist',
  );
  cluster.setSecret('billing', 'late');
  await cluster.converge();
  expect(passwords(cluster, 'billing')).toEqual(['late']);
});

test('removing a grant or a user revokes it, and an entry made by hand stays', async () => {
  const cluster = await running();
  cluster.stores.get('mq-0-master-0')!.accounts.get('billing').acl.push(byHand('').acl[0]);
  await cluster.deploy(AUTH, (mq) => mq.addUser('billing', { passwordSecret: { name: 'billing' } }));
  expect(resources(cluster, 'billing')).toEqual(['Topic:x', '']);
  await cluster.deploy(AUTH);
  expect(passwords(cluster, 'billing')).toEqual([undefined]);
});

test('a user may answer transaction checks for as long as it may publish', async () => {
  const shop = (mq: RocketMQCluster) => mq.addUser('shop');
  const cluster = await running((mq) => shop(mq).grantPublish('orders'));
  expect(resources(cluster, 'shop')).toEqual(['Topic:RMQ_SYS_TRANS_HALF_TOPIC Topic:orders']);
  await cluster.deploy(AUTH, shop);
  expect(resources(cluster, 'shop')).toEqual(['']);
});

test('a user made by hand reaches the replica, and a new group before any topic does', async () => {
  const cluster = await running();
  for (const group of [0, 1]) cluster.stores.get(`mq-${group}-master-0`)!.accounts.set('legacy', byHand('legacy'));
  await cluster.deploy({ ...AUTH, brokers: { ...AUTH.brokers, size: 3 } }, billing);
  expect(resources(cluster, 'legacy')).toEqual(['Topic:x']);
  const onNew = cluster.writes.filter((what) => what.includes('on mq-2'));
  expect(onNew.findLastIndex((what) => /^(user|acl)/.test(what))).toBeLessThan(
    onNew.findIndex((what) => what.includes('(perm ')),
  );
});

test("the admin's password rotates, even when changed twice with a broker away and a run killed at any write", async () => {
  for (let fatal = 1; fatal <= 4; fatal++) {
    const cluster = await running();
    const stop = new AbortController();
    cluster.pods.sicken('mq-1-replica-1-0', 'unreachable');
    cluster.setSecret('admin', 'second');
    cluster.afterWrite = () => void (cluster.writes.length >= fatal && stop.abort());
    await expect(cluster.converge({ signal: stop.signal })).rejects.toThrow('aborted');
    cluster.pods.heal('mq-1-replica-1-0');
    cluster.setSecret('admin', 'third');
    await cluster.converge();
    expect(passwords(cluster, 'admin')).toEqual(['third']);
    expect(JSON.parse(cluster.secret('mq-engine', 'credentials.json')).admins).toHaveLength(1);
  }
});

test('the inner password rotates through a second user, and the first goes when no broker uses it', async () => {
  const cluster = await running();
  const [first] = innerUsers(cluster);
  cluster.setSecret('mq-inner', 'new-inner');
  const { plan } = await cluster.deploy({ ...AUTH, allowRestart: false }, billing);
  expect(plan.pending.map(({ why }) => why)).toEqual(Array(4).fill('the inner password changed'));
  expect(innerUsers(cluster)).toHaveLength(2);
  for (const pod of [...cluster.brokers.keys()]) cluster.pods.kill(pod);
  await cluster.converge();
  expect(innerUsers(cluster)).toEqual([expect.not.stringContaining(first)]);
  expect(passwords(cluster, innerUsers(cluster)[0])).toEqual(['new-inner']);
});

test.each([
  ['its own Secret is lost', (cluster: SimulatedCluster) => cluster.api.drop('Secret', 'mq-engine')],
  [
    'the inner user is deleted by hand',
    (cluster: SimulatedCluster) => cluster.stores.forEach(({ accounts }) => accounts.delete(innerUsers(cluster)[0])),
  ],
  [
    'the admin is deleted by hand',
    (cluster: SimulatedCluster) => cluster.stores.forEach(({ accounts }) => accounts.delete('admin')),
  ],
  [
    'every Secret is lost and the brokers restart',
    (cluster: SimulatedCluster) => {
      for (const name of ['mq-engine', 'mq-inner']) cluster.api.drop('Secret', name);
      cluster.setSecret('admin', 'other');
      for (const pod of [...cluster.brokers.keys()]) cluster.pods.kill(pod);
    },
  ],
])('the engine is not locked out when %s', async (_, damage) => {
  const cluster = await running();
  damage(cluster);
  await cluster.converge();
  expect(passwords(cluster, 'admin')).toEqual([cluster.secret('admin')]);
  expect(innerUsers(cluster)).toHaveLength(1);
});
