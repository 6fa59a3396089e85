import { Duration } from 'cdk8s';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { metadataOf } from '../harness/checks';
import { eventually } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack } from '../harness/stack';

const MARKER = 'Mark3rPassw0rd';

test(
  'ACL decisions are the same after a failover and on a new group; passwords rotate, and leak nowhere',
  () =>
    withSite('auth', async (site) => {
      await site.create();
      const password = { admin: `${MARKER}-admin "é\\ $x`, app: `${MARKER}-1` };
      await Promise.all([
        site.setSecret('admin', password.admin),
        site.setSecret('app', password.app),
        site.setSecret('inner', `${MARKER}-inner`),
        site.tools.start(),
      ]);
      const here = `${(await site.get('pod', 'tools')).status.podIP}/32`;
      const stack = await Stack.of(site);
      const declare = (size: number, withGone = true) =>
        site.synth((chart) => {
          const mq = small(chart, 'mq', {
            auth: { adminPasswordSecret: { name: 'admin' }, innerPasswordSecret: { name: 'inner' } },
            tracing: { isolated: { replicaPerGroup: 0 } },
            delayLevels: Array(18).fill(Duration.seconds(1)),
            controllers: { size: 1 },
            brokers: { size, replicaPerGroup: 1, clusterMode: 'CONTROLLER' },
          });
          const user = (name: string, more = {}) => mq.addUser(name, { passwordSecret: { name: 'app' }, ...more });
          for (const name of ['orders', 'order-log', 'other', 'near', 'far', 'jobs', 'tasks'])
            mq.addTopic(name, { queues: 1 });
          mq.addTopic('keyed', { type: 'FIFO', queues: 1, brokerGroups: ['mq-0'] });
          mq.addTopic('tx', { type: 'TRANSACTION', queues: 1 });
          const app = user('app', {
            policies: [
              {
                resources: ['Topic:*', 'Topic:orders', 'Group:billing', 'Namespace:n', 'Cluster:mq'],
                actions: ['Pub', 'Sub'],
              },
              { resources: ['Topic:order*'], actions: ['All'], decision: 'Deny' },
              { resources: ['Topic:jobs'], actions: ['Pub'] },
              { resources: ['Topic:jobs'], actions: ['Pub'], decision: 'Deny' },
            ],
          });
          mq.addConsumerGroup('billing');
          app.grantPublish('tx');
          const placed = user('placed');
          placed.grantPublish('near', { sourceIps: [here] });
          placed.grantPublish('far', { sourceIps: ['192.0.2.0/24'] });
          user('off', { enabled: false }).grantPublish('*');
          if (withGone) user('gone').grantPublish('orders');
          const worker = user('worker');
          for (const topic of ['jobs', 'tasks']) {
            const group = mq.addConsumerGroup(topic);
            worker.grantPublish(topic);
            worker.grantConsume(topic, group);
            worker.grantConsume(group.deadLetterTopicName, mq.addConsumerGroup(`${topic}-undertaker`));
          }
        });
      const nameServer = site.nameServer('mq');
      const mqadmin = (command: string, ...args: string[]) => site.tools.mqadmin(command, '-n', nameServer, ...args);
      const expectTable = async (group: string, changes = {}) => {
        const table = {
          'app/*/orders': 'allowed',
          'app/*/order-log': 'denied',
          'app/*/other': 'allowed',
          'app/*/jobs': 'denied',
          'app/*/tx': 'allowed',
          'app/*/orders/billing': 'allowed',
          'app/*/orders/jobs': 'denied',
          'app/wrong/orders': 'denied',
          '//orders': 'denied',
          'placed/*/near': 'allowed',
          'placed/*/far': 'denied',
          'off/*/orders': 'denied',
          'gone/*/orders': 'allowed',
          'legacy/by-hand/other': 'allowed',
          'legacy/by-hand/orders': 'denied',
          ...changes,
        };
        const real = Object.fromEntries(
          Object.entries(table).map(([call, answer]) => [call.replace('*', password.app), answer]),
        );
        expect(await site.tools.probe([nameServer, 'calls', group, ...Object.keys(real)])).toEqual(real);
        site.note(`table on ${group}`);
      };
      const master = async () =>
        (await site.tools.clusterList(nameServer))
          .find(({ id, group }) => id === 0 && group === 'mq-0')
          ?.address.split('.')[0];

      declare(1);
      await stack.up();
      site.note('up');
      await site.tools.login('admin', password.admin);
      const first = (await master())!;
      await mqadmin('createUser', '-b', site.broker(first), '-u', 'legacy', '-p', 'by-hand');
      await mqadmin(
        'createAcl',
        '-b',
        site.broker(first),
        '-s',
        'User:legacy',
        '-r',
        'Topic:other',
        '-a',
        'Pub',
        '-d',
        'Allow',
      );
      expect((await site.cli('apply', [], {})).output).toContain('+ user legacy on 1 broker');
      await expectTable('mq-0');

      const worker = { PROBE_USER: 'worker', PROBE_PASSWORD: password.app };
      const deaths = await Promise.all(
        [
          ['jobs', 'false'],
          ['tasks', 'true'],
        ].map(([name, orderly]) => site.tools.probe([nameServer, 'deadletter', name, name, orderly], worker)),
      );
      site.note('dead letters under least rights', deaths);
      expect(deaths).toEqual(Array(2).fill({ retried: 'true', dead: 'poison' }));
      const { id } = await site.tools.probe([nameServer, 'trace', 'jobs'], worker);
      expect(await mqadmin('queryMsgTraceById', '-i', id)).toMatch(/^Pub +probe .*success/m);
      const holders = async (topic: string) =>
        JSON.parse(
          await mqadmin('topicRoute', '-t', topic).then((text) => /"queueDatas":(\[[^\]]*\])/.exec(text)![1]),
        ).map(({ brokerName }) => brokerName);
      expect(await Promise.all(['RMQ_SYS_TRACE_TOPIC', 'orders'].map(holders))).toEqual([['mq-trace'], ['mq-0']]);

      const { topics } = await metadataOf(site, 'mq', first === 'mq-0-0-0' ? 'mq-0-1-0' : 'mq-0-0-0');
      expect([topics.keyed.attributes, topics.tx.attributes]).toEqual([
        { 'message.type': 'FIFO' },
        { 'message.type': 'TRANSACTION' },
      ]);
      await site.crash(first);
      await eventually('another master', 90, async () => expect([first, undefined]).not.toContain(await master()));
      await site.healthy();
      await expectTable('mq-0', { 'app/*/keyed': 'allowed' });

      declare(2);
      await stack.up();
      await expectTable('mq-1');

      const old = password.app;
      Object.assign(password, { admin: `${MARKER}-admin-2`, app: `${MARKER}-2` });
      await Promise.all([site.setSecret('admin', password.admin), site.setSecret('app', password.app)]);
      declare(2, false);
      await stack.up();
      await expectTable('mq-1', { [`app/${old}/orders`]: 'denied', 'gone/*/orders': 'denied' });
      await expect(mqadmin('getUser', '-b', site.broker(first), '-u', 'app')).rejects.toThrow('signature');
      await site.tools.login('admin', password.admin);
      for (const pod of Object.keys(await site.incarnations('broker'))) {
        expect(await mqadmin('getUser', '-b', site.broker(pod), '-u', 'app')).toContain(password.app);
      }

      await stack.pulumi(['refresh', '--yes', '--skip-preview']);
      await stack.pulumi(['stack', 'export', '--show-secrets']);
      await site.saveLogs();
      const texts = readdirSync(site.dir, { withFileTypes: true })
        .filter((entry) => entry.isFile())
        .map(({ name }) => [name, readFileSync(join(site.dir, name), 'utf8')]);
      texts.push(
        ['objects', await site.kubectl('get', 'all,configmaps,events', '-o', 'json')],
        ['status', (await site.cli('status', ['--json'])).output],
      );
      const forms = [MARKER, ...Object.values(password).map((text) => Buffer.from(text).toString('base64'))];
      expect(texts.filter(([, text]) => forms.some((form) => text.includes(form))).map(([name]) => name)).toEqual([]);
      await stack.destroy();
    }),
  30 * MINUTES,
);
