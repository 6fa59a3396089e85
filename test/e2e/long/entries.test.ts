import { App, Chart, Duration, Yaml } from 'cdk8s';
import { ClusterReference, RocketMQCluster } from 'cdk8s-rocketmq';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTopic, messagesByGroup, metadataOf } from '../harness/checks';
import { eventually, run } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack } from '../harness/stack';

const TYPES = ['NORMAL', 'FIFO', 'DELAY', 'TRANSACTION'] as const;

test(
  'under GitOps: the four types, dead letters, traces on all brokers, drift, and two application charts',
  () =>
    withSite('entries', async (site) => {
      await site.create();
      await site.deploy('mq', (chart) => {
        const mq = small(chart, 'mq', {
          tracing: true,
          delayLevels: Array(18).fill(Duration.seconds(1)),
          brokers: { size: 2, config: { autoCreateSubscriptionGroup: false } },
        });
        for (const type of TYPES) {
          mq.addTopic(type.toLowerCase(), { type, queues: 2 });
          mq.addConsumerGroup(type.toLowerCase(), { ordered: type === 'FIFO' });
        }
        mq.addTopic('jobs', { queues: 1, attributes: { 'reserve.time': '5' } });
        mq.addTopic('my-traces', { trace: true, queues: 1 });
        mq.addConsumerGroup('workers', { maxRetries: 1, retryPolicy: { initial: Duration.seconds(1), multiplier: 3 } });
        mq.addConsumerGroup('workers-undertaker', {
          retryPolicy: [Duration.seconds(1), Duration.minutes(1)],
          broadcast: false,
        });
      });
      const nameServer = site.nameServer('mq');
      const probe = (...args: string[]) => site.tools.probe([nameServer, ...args]);
      const [first, second] = await Promise.all([0, 1].map((i) => metadataOf(site, 'mq', `mq-${i}-master-0`)));
      expect([first, second].filter(({ topics }) => topics.fifo)).toHaveLength(1);
      expect(second.topics.jobs.attributes).toEqual({ 'reserve.time': '5' });
      expect(second.groups.workers).toMatchObject({
        retryMaxTimes: 1,
        groupRetryPolicy: { type: 'EXPONENTIAL', exponentialRetryPolicy: { initial: 1000, multiplier: 3 } },
      });
      expect(second.groups['workers-undertaker']).toMatchObject({
        consumeBroadcastEnable: false,
        groupRetryPolicy: { customizedRetryPolicy: { next: [1000, 60_000] } },
      });

      const [types, dead] = await Promise.all([probe('types'), probe('deadletter', 'jobs', 'workers', 'false')]);
      site.note('types', types);
      expect(types).toMatchObject({
        normal: 'hello',
        fifo: '0123456789',
        delay: 'later',
        transaction: 'COMMIT_MESSAGE,null',
      });
      expect(Number(types.delayedMs)).toBeGreaterThanOrEqual(7000);
      expect(dead).toEqual({ retried: 'true', dead: 'poison' });
      await Promise.all(
        [[], ['my-traces']].map(async (custom) => {
          const { id } = await probe('trace', 'normal', ...custom);
          const found = await site.tools.mqadmin(
            'queryMsgTraceById',
            '-n',
            nameServer,
            '-i',
            id,
            ...custom.flatMap((topic) => ['-t', topic]),
          );
          expect(found).toMatch(/^Pub +probe .*success/m);
        }),
      );
      const { consumerGroups } = JSON.parse((await site.cli('status', ['--json'])).stdout).clusters[0];
      expect(consumerGroups).toContainEqual(expect.objectContaining({ name: 'workers', deadLetters: 1 }));
      expect(consumerGroups).toContainEqual(expect.objectContaining({ name: 'normal', lag: 2, deadLetters: 0 }));

      await site.tools.mqadmin('deleteSubGroup', '-n', nameServer, '-c', 'mq', '-g', 'delay');
      await eventually('the repair', 90, async () =>
        expect((await metadataOf(site, 'mq', 'mq-1-master-0')).groups.delay).toBeDefined(),
      );

      // A team may write ConfigMaps there, and do nothing else.
      await site.kubectl('create', 'role', 'team', '--verb=get,create,patch,delete', '--resource=configmaps');
      await site.kubectl(
        'create',
        'rolebinding',
        'team',
        '--role=team',
        '--serviceaccount',
        `${site.namespace}:default`,
      );
      const config = JSON.parse(await site.kubectl('config', 'view', '--raw', '--minify', '--flatten', '-o', 'json'));
      config.users[0].user = { token: (await site.kubectl('create', 'token', 'default')).trim() };
      const env = { KUBECONFIG: join(site.dir, 'team-kubeconfig') };
      writeFileSync(env.KUBECONFIG, JSON.stringify(config), { mode: 0o600 });
      const publish = async (owner: string, declare: (mq: ClusterReference) => unknown) => {
        const chart = new Chart(new App(), 'app');
        declare(new ClusterReference(chart, 'mq', { namespace: site.namespace, owner }));
        const file = join(site.dir, `${owner}.yaml`);
        writeFileSync(file, Yaml.stringify(...chart.toJson()));
        await run(['kubectl', 'apply', '-f', file], { env });
        return run(site.cliCommand('apply').with(3, file), { env, mayFail: true });
      };
      const doomed = { removalPolicy: 'DESTROY' } as const;
      expect(
        (
          await publish('pay', (mq) => [
            mq.addTopic('paid'),
            mq.addTopic('scratch', doomed),
            mq.addConsumerGroup('temp', doomed),
          ])
        ).code,
      ).toBe(0);
      const clash = await publish('ship', (mq) => [
        mq.addTopic('paid', { queues: 2, ...doomed }),
        mq.addTopic('shipped'),
      ]);
      expect(clash).toMatchObject({ code: 1, output: expect.stringContaining('topic paid belongs to pay') });
      expect((await publish('ship', () => undefined)).code).toBe(0);
      expect((await publish('pay', (mq) => mq.addTopic('paid'))).code).toBe(0);
      const { topics, groups } = await metadataOf(site, 'mq', 'mq-0-master-0');
      expect([
        topics.paid.readQueueNums,
        topics.shipped.readQueueNums,
        topics.scratch,
        topics['%DLQ%temp'],
        groups.temp,
      ]).toEqual([8, 8, undefined, undefined, undefined]);
      await eventually('its route to go', 30, async () =>
        expect(await site.tools.mqadmin('topicList', '-n', nameServer)).not.toMatch(/^scratch$/m),
      );
    }),
  20 * MINUTES,
);

test(
  'under Pulumi: adoption with messages, drift, a refused change, and a broker that is down',
  () =>
    withSite('adopt', async (site) => {
      await site.create();
      const stack = await Stack.of(site);
      const declare = (more: (mq: RocketMQCluster) => unknown) =>
        site.synth((chart) => more(small(chart, 'mq', { brokers: { size: 2 } })));
      const queues = async (group: number) =>
        (await metadataOf(site, 'mq', `mq-${group}-master-0`)).topics.orders.readQueueNums;
      declare(() => undefined);
      await stack.up();
      await createTopic(site, 'mq', 'orders');
      await site.tools.probe([site.nameServer('mq'), 'send', 'orders', '16']);

      declare((mq) => mq.addTopic('orders', { queues: 8 }));
      expect((await stack.up()).output).toContain('~ topic orders: queues 4 → 8 on 2 brokers');
      expect(await messagesByGroup(site, 'mq', 'orders')).toEqual({ 'mq-0': 8, 'mq-1': 8 });

      await site.tools.mqadmin(
        'updateTopic',
        '-n',
        site.nameServer('mq'),
        '-b',
        site.broker('mq-1-master-0'),
        '-t',
        'orders',
        '-r',
        '6',
        '-w',
        '6',
      );
      await stack.pulumi(['refresh', '--yes', '--skip-preview']);
      const { resources } = JSON.parse((await stack.pulumi(['stack', 'export'])).stdout).deployment;
      expect(resources.find(({ type }) => type.endsWith(':Steps')).outputs.clusters[0].drift).toEqual([
        '~ topic orders: queues 6 → 8 on 1 broker',
      ]);

      declare((mq) => mq.addTopic('orders', { queues: 2 }));
      expect((await stack.up({ mayFail: true })).output).toContain(
        'refused: topic orders has unread messages in the queues that would go from mq-0 (4 that nobody reads)',
      );
      expect([await queues(0), await queues(1)]).toEqual([8, 6]);

      await site.kubectl('scale', 'statefulset', 'mq-1-master', '--replicas=0');
      await site.kubectl('wait', '--for=delete', 'pod/mq-1-master-0', '--timeout=2m');
      declare((mq) => mq.addTopic('orders', { queues: 12 }));
      const down = await stack.up({ mayFail: true });
      expect(down.code).not.toBe(0);
      expect(down.output).toContain('mq-1-master-0 cannot start: its StatefulSet has been scaled to 0');
      await site.kubectl('scale', 'statefulset', 'mq-1-master', '--replicas=1');
      await stack.up();
      expect([await queues(0), await queues(1)]).toEqual([12, 12]);
    }),
  20 * MINUTES,
);
