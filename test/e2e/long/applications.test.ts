import { App, Chart, Yaml } from 'cdk8s';
import { ClusterReference, RocketMQCluster } from 'cdk8s-rocketmq';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { liveJson } from '../harness/admin';
import { createTopic, messagesByGroup, metadataOf, soft } from '../harness/checks';
import { eventually, labTest, ROOT, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';
import { findingsOf } from '../harness/tools';

const numbers = (from: number, to: number) => Array.from({ length: to - from }, (_, i) => from + i);
const sorted = (list: number[]) => list.toSorted((a, b) => a - b);

async function clientsOf(site: Site, user: string) {
  const env = { PROBE_USER: user, PROBE_PASSWORD: await site.password(`mq-user-${user}`) };
  await site.tools.login('admin', await site.password('mq-user-admin'));
  const proxy = `mq-proxy.${site.namespace}.svc.cluster.local`;
  const probe = ['node', join(ROOT, 'test/lab/grpc/probe.js'), `${proxy}:8081`];
  return {
    grpc: async (...args: string[]) => JSON.parse((await run([...probe, ...args], { from: 'node', env })).stdout),
    java: async (address = `${proxy}:8080`, ...args: string[]) =>
      findingsOf(await site.tools.java(['LateConsumer', address, ...args], env)),
  };
}

labTest(
  'late consumers of both protocols get every message since their deploy, on later queues and broker groups too',
  () =>
    withSite('subscriptions', async (site) => {
      await site.create();
      const ship = (subscribes: boolean, size: number) =>
        site.deploy('mq', (chart) => {
          const mq = small(chart, 'mq', { auth: {}, proxy: {}, brokers: { size } });
          const app = mq.addUser('app');
          const topics = [mq.addTopic('orders', { queues: size }), mq.addTopic('paid', { type: 'FIFO', queues: 2 })];
          for (const topic of topics) {
            topic.grantPublish(app);
            for (const client of subscribes ? ['java', 'grpc'] : [])
              topic.grantConsume(
                app,
                mq.addConsumerGroup(`${client}-${topic.name}`, { ordered: topic.name === 'paid' }),
              );
          }
        });
      await Promise.all([ship(false, 1), site.tools.start()]);
      const { grpc, java } = await clientsOf(site, 'app');
      const send = (from: number, to: number) => grpc('numbers', `${from}`, `${to}`, 'orders', 'paid/key');
      await eventually('the proxy to take sends', 120, () => send(0, 10));
      await ship(true, 1);
      await send(10, 30);
      await ship(true, 2);
      // The proxy finds the new group's queues within its cache's 20 s.
      let end = 30;
      await eventually('messages on the new group', 120, async () => {
        await send(end, (end += 20));
        expect((await messagesByGroup(site, 'mq', 'orders'))['mq-1']).toBeGreaterThan(0);
      });

      const readers = (client: string) => ['orders', 'paid'].map((topic) => `${topic}/${client}-${topic}/${end - 10}`);
      const [byJava, [orders, paid]] = await Promise.all([
        java(undefined, 'read', ...readers('java')),
        grpc('arrivals', ...readers('grpc')),
      ]);
      const since = numbers(10, end);
      site.note('sent since the deploy', { each: since.length, stored: await messagesByGroup(site, 'mq', 'orders') });
      expect([sorted(orders), paid]).toEqual([since, since]);
      expect([sorted(JSON.parse(byJava['java-orders'])), JSON.parse(byJava['java-paid'])]).toEqual([since, since]);
    }),
  20 * MINUTES,
);

function declare(mq: RocketMQCluster) {
  const app = mq.addUser('app');
  for (const [group, name] of [
    ['billing', 'eu_orders'],
    ['billing_eu', 'orders'],
    ['popper', 'jobs'],
  ]) {
    const topic = mq.addTopic(name, { queues: 1 });
    topic.grantPublish(app);
    topic.grantConsume(app, mq.addConsumerGroup(group));
  }
}

async function checkRetries(site: Site) {
  const { grpc, java } = await clientsOf(site, 'app');
  const [nameServer, broker] = [site.nameServer('mq'), site.broker('mq-0-master-0')];
  const hasRetry = (topic: string) =>
    eventually(`a retry in ${topic}`, 120, async () =>
      expect((await liveJson(site, 'peek', topic)).messages).toHaveLength(1),
    );
  await eventually('the proxy to take sends', 120, () => grpc('numbers', '1', '2', 'eu_orders', 'jobs'));
  await site.tools.mqadmin(
    'setConsumeMode',
    '-n',
    nameServer,
    '-c',
    'mq',
    '-t',
    'jobs',
    '-g',
    'popper',
    '-m',
    'POP',
    '-q',
    '1',
  );
  const popping = java(nameServer, 'pop', 'jobs', 'popper');

  expect(await grpc('drop', 'eu_orders', 'billing')).toBe('1');
  await hasRetry('%RETRY%billing+eu_orders');
  // With one retry topic for both, the other group would now get that message before its own.
  await grpc('numbers', '2', '3', 'orders');
  soft(site, await grpc('arrivals', 'orders/billing_eu/1', 'eu_orders/billing/1')).toEqual([[2], [1]]);
  soft(site, await popping).toEqual({ retries: '[0, 1, null]' });

  // A broker that writes the older names, as it does until it is upgraded.
  await site.kubectl('scale', 'deployment/mq-reconciler', '--replicas=0');
  await site.kubectl('wait', '--for=delete', 'pod', '-l', 'cdk8s-rocketmq/role=reconciler', '--timeout=2m');
  await site.tools.mqadmin(
    'updateBrokerConfig',
    '-n',
    nameServer,
    '-b',
    broker,
    '-k',
    'enableRetryTopicV2',
    '-v',
    'false',
  );
  await grpc('numbers', '3', '4', 'eu_orders');
  expect(await grpc('drop', 'eu_orders', 'billing')).toBe('3');
  await hasRetry('%RETRY%billing_eu_orders');
  await site.cli('apply', [], {});
  soft(site, await site.tools.brokerConfig(broker)).toMatchObject({
    enableRetryTopicV2: 'true',
    retrieveMessageFromPopRetryTopicV1: 'true',
  });
  soft(site, await grpc('arrivals', 'eu_orders/billing/1')).toEqual([[3]]);
}

async function checkBounds(site: Site) {
  const nameServer = site.nameServer('mq');
  await site.tools.login('admin', await site.password('mq-user-admin'));
  await Promise.all([createTopic(site, 'mq', 'legacy'), site.setSecret('theirs', 'not yours')]);
  const config = JSON.parse(await site.kubectl('config', 'view', '--raw', '--minify', '--flatten', '-o', 'json'));
  config.users[0].user = { token: (await site.kubectl('create', 'token', 'default')).trim() };
  const env = { KUBECONFIG: join(site.dir, 'team-kubeconfig') };
  writeFileSync(env.KUBECONFIG, JSON.stringify(config), { mode: 0o600 });
  const asTeam = (...args: string[]) => run(['kubectl', '-n', site.namespace, ...args], { env, mayFail: true });
  const fileOf = (owner: string, add: (mq: ClusterReference) => unknown) => {
    const chart = new Chart(new App(), 'app');
    add(new ClusterReference(chart, 'mq', { namespace: site.namespace, owner, auth: true }));
    const file = join(site.dir, `${owner}.yaml`);
    writeFileSync(file, Yaml.stringify(...chart.toJson()));
    return file;
  };

  const file = fileOf('team', (mq) => {
    const user = mq.addUser('greedy', { policies: [{ resources: ['*'], actions: ['All'] }] });
    mq.addTopic('mine', { queues: 1 }).grantPublish(user);
    mq.addUser('borrower', { passwordSecret: { name: 'theirs' } });
    mq.addTopic('legacy', { removalPolicy: 'DESTROY' });
  });
  expect(await asTeam('apply', '--server-side', '-f', file)).toMatchObject({ code: 0 });
  const answer = await run(site.cliCommand('apply').with(3, file), { env, mayFail: true });
  site.note('the answer', answer.output);
  expect(answer.code).toBe(1);
  for (const text of [
    'topic legacy exists already',
    'user greedy is granted All on *',
    'user borrower takes its password from Secret theirs',
  ])
    soft(site, answer.output).toContain(text);
  const password = await site.password('mq-user-greedy');
  const sends = await site.tools.probe([
    nameServer,
    'try',
    ...['mine', 'orders', 'legacy'].map((topic) => `greedy/${password}/${topic}`),
  ]);
  soft(site, Object.values(sends)).toEqual(['allowed', ...Array(2).fill(expect.stringMatching(/permission/i))]);
  soft(site, await site.tools.mqadmin('listUser', '-n', nameServer, '-c', 'mq')).not.toContain('borrower');

  const refusals = await Promise.all([
    asTeam('patch', 'configmap', 'mq-reconciler', '-p', '{"data":{"note":"1"}}'),
    asTeam('create', 'configmap', 'mq-records-9'),
    asTeam(
      'apply',
      '--server-side',
      '-f',
      fileOf('other', (mq) => mq.addTopic('others')),
    ),
    asTeam('get', 'secret', 'theirs'),
  ]);
  for (const { output } of refusals) soft(site, output).toMatch(/forbidden/i);

  expect(await asTeam('delete', '-f', file)).toMatchObject({ code: 0 });
  await eventually('its user to go', 90, async () =>
    expect(await site.tools.mqadmin('listUser', '-n', nameServer, '-c', 'mq')).not.toContain('greedy'),
  );
  soft(site, (await metadataOf(site, 'mq', 'mq-0-master-0')).topics.legacy).toMatchObject({ readQueueNums: 4 });
}

labTest(
  "a team's chart and Role reach only what is its own, and groups share no retries and lose none of the older kind",
  () =>
    withSite('applications', async (site) => {
      await site.create();
      const applications = { team: { subjects: [{ kind: 'ServiceAccount', name: 'default' }] } } as const;
      await Promise.all([
        site.deploy('mq', (chart) => declare(small(chart, 'mq', { auth: {}, proxy: {}, applications }))),
        site.tools.start(),
      ]);
      await checkBounds(site);
      site.note('bounds checked');
      await checkRetries(site);
    }),
  20 * MINUTES,
);
