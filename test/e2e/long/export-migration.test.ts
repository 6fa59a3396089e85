import { App, Chart } from 'cdk8s';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ExternalCluster } from '../../../lib';
import { Synthesis } from '../../../lib/diff/reading/synthesis';
import { typeErrors } from '../../unit/support/compile';
import { manifestsOf } from '../../unit/support/exported';
import { PlainCluster, withPlainCluster } from '../harness/plain';
import { eventually, labTest, launch, ROOT, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { findingsOf } from '../harness/tools';

const TRACES = 'RMQ_SYS_TRACE_TOPIC';
const TOPICS = ['paid', 'ledger', 'feed', 'private'];
const SHOP = {
  accessKey: 'shop-app',
  secretKey: 'password-of-shop',
  defaultTopicPerm: 'DENY',
  defaultGroupPerm: 'DENY',
  topicPerms: ['paid=PUB', 'ledger=PUB|SUB', 'feed=SUB', '%RETRY%books=SUB'],
};
const CONFIG = { traceTopicEnable: 'true', messageDelayLevel: '1s 5s 2m 1h', maxMessageSize: '8000000' };

const client = (old: PlainCluster, nameServer: string, ...args: string[]) =>
  old.javaCommand(join(ROOT, 'test/e2e/harness/OldRights.java'), nameServer, SHOP.accessKey, SHOP.secretKey, ...args);

/** Ships entries to a cluster of plain processes. */
async function ship(cluster: PlainCluster, fill: (mq: ExternalCluster) => void) {
  const app = new App();
  fill(new ExternalCluster(new Chart(app, 'chart'), 'mq', { nameServers: cluster.nameServer, auth: true }));
  const file = join(cluster.dir, 'chart.yaml');
  writeFileSync(file, app.synthYaml());
  const env = { ...cluster.env, ROCKETMQ_PASSWORD_SHOP_APP: SHOP.secretKey };
  await run(['node', join(ROOT, 'build/lib/cli/main.js'), 'apply', file], { env });
}

function declareTopics(mq: ExternalCluster) {
  for (const topic of TOPICS) mq.addTopic(topic, { queues: 2 });
  mq.addConsumerGroup('books');
}

async function checkSecrets(site: Site, old: PlainCluster, flags: string[]) {
  const stored = async () =>
    Object.fromEntries(
      (await site.get('secrets')).items.map(({ metadata, data }) => [metadata.name, atob(data.password)]),
    );
  const create = (...more: string[]) => old.cli([...flags, '--create-secrets', '--json', ...more]);
  expect(await stored()).toEqual({});
  expect((await create('-n', `${site.namespace}-none`)).output).toContain('there is no namespace');

  await site.kubectl('create', 'secret', 'generic', 'orders-old-admin', '--from-literal=password=theirs');
  expect(await create()).toMatchObject({
    code: 1,
    output: expect.stringContaining('orders-old-admin with other values'),
  });
  expect(await stored()).toEqual({ 'orders-old-admin': 'theirs' });

  await site.kubectl('delete', 'secret', 'orders-old-admin');
  for (const state of ['created', 'present']) {
    const { stdout, output } = await create();
    expect(JSON.parse(stdout).secrets).toMatchObject([{ state }, { state }, { state }]);
    for (const password of [SHOP.secretKey, old.login.secretKey]) expect(output).not.toContain(password);
  }
  expect(await stored()).toEqual({
    'orders-old-admin': old.login.secretKey,
    'orders-user-rocketadmin-password': old.login.secretKey,
    'orders-user-shop-app-password': SHOP.secretKey,
  });
}

labTest(
  'export --migrate turns 4.9.7 into a chart that compiles, whose users keep their passwords and their rights',
  () =>
    withSite('export', async (site) => {
      await site.create();
      await withPlainCluster({ version: '4.9.7', auth: true, accounts: [SHOP], config: CONFIG }, async (old) => {
        await ship(old, declareTopics);
        const consumer = launch(client(old, old.nameServer, 'orderly', 'books', 'ledger'), { mayFail: true });
        const flags = ['export', '--migrate', 'orders', '-n', site.namespace];
        const exported = await eventually('the consumer', 180, () =>
          expect(consumer.result.output).toContain('= started'),
        )
          .then(() => old.cli(flags))
          .finally(() => consumer.child.kill('SIGKILL'));
        expect(exported).toMatchObject({ code: 0, output: expect.stringContaining('the chart needs Secret') });
        for (const password of [SHOP.secretKey, old.login.secretKey]) expect(exported.output).not.toContain(password);
        site.note('exported', exported.output);
        expect(typeErrors({ 'exported.ts': exported.stdout })).toEqual([]);
        const [{ migration, entries }] = new Synthesis('chart', manifestsOf(exported.stdout)).clusters;
        expect(migration).toMatchObject({
          stage: 'JOIN',
          clusterName: 'old',
          settings: { messageDelayLevel: '1s 5s 120s 3600s', maxMessageSize: '8000000', traceTopicEnable: 'true' },
        });
        expect(entries.topics.filter(({ type }) => type === 'FIFO')).toMatchObject([{ name: 'ledger' }]);
        expect(entries.consumerGroups).toMatchObject([{ name: 'books', ordered: true }]);
        await checkSecrets(site, old, flags);

        const rightsOn = async ({ nameServer }: PlainCluster) =>
          findingsOf((await run(client(old, nameServer, 'try', 'books', ...TOPICS, TRACES))).output);
        const before = await rightsOn(old);
        await old.stop();
        const after = await withPlainCluster({ version: '5.5.0', auth: true, config: CONFIG }, async (modern) => {
          const { grants } = entries.users.find(({ name }) => name === SHOP.accessKey)!;
          const policies = grants.map(({ resource, ...rest }) => ({ ...rest, resources: [resource as '*'] }));
          await ship(modern, (mq) => [declareTopics(mq), mq.addUser(SHOP.accessKey, { policies })]);
          return rightsOn(modern);
        });
        site.note('rights', { before, after });
        expect(before).toMatchObject({ 'pull:feed': 'allowed', 'send:feed': 'refused', [`send:${TRACES}`]: 'allowed' });
        // ACL 1.0 tells anyone where a queue ends. Under ACL 2.0 that right would let the user read the topic by key.
        const unread = ['paid', 'private', TRACES].map((topic) => [`end:${topic}`, 'refused']);
        expect(after).toEqual({ ...before, ...Object.fromEntries(unread) });
      });
    }),
  20 * MINUTES,
);
