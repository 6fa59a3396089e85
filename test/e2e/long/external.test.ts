import { App, Chart } from 'cdk8s';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ClusterReference, ExternalCluster, ExternalClusterProps, RocketMQCluster } from '../../../lib';
import { PlainOptions } from '../harness/plain';
import { labTest, ROOT, run } from '../harness/shell';
import type { Site } from '../harness/site';
import { Stack } from '../harness/stack';
import { WarmCluster } from '../harness/warm-cluster';

const MINUTE = 60_000;
const [PASSWORD, NEW_PASSWORD] = ['first-secret-of-shop', 'second-secret-of-shop'];

const PROGRAM = `
const { App, Chart, Include } = require('cdk8s');
const { ExternalDeployment } = require('cdk8s-rocketmq/pulumi');
const chart = new Chart(new App(), 'mq');
new Include(chart, 'site', { url: 'chart.yaml' });
module.exports = { drift: new ExternalDeployment(process.env.DEPLOYMENT_NAME ?? 'mq', { chart }).drift };
`;

/** A chart's life on one cluster, and what RocketMQ's own tools see of it. */
class Scene {
  readonly dir: string;
  readonly env: Record<string, string>;

  constructor(readonly cluster: WarmCluster) {
    this.dir = join(cluster.dir, 'project');
    this.env = { ...cluster.env, ROCKETMQ_PASSWORD_SHOP_APP: PASSWORD };
    mkdirSync(this.dir);
    writeFileSync(
      join(this.dir, 'Pulumi.yaml'),
      'name: e2e\nmain: index.js\nruntime: {name: nodejs, options: {typescript: false}}\n',
    );
    writeFileSync(join(this.dir, 'index.js'), PROGRAM);
  }

  synth(fill: (chart: Chart) => void) {
    const app = new App();
    fill(new Chart(app, 'shop'));
    writeFileSync(join(this.dir, 'chart.yaml'), app.synthYaml());
  }

  declare(fill: (mq: ExternalCluster) => void, props: Partial<ExternalClusterProps> = {}) {
    const { nameServer: nameServers, caPath } = this.cluster;
    const tls = caPath ? { ca: readFileSync(caPath, 'utf8') } : undefined;
    this.synth((chart) => fill(new ExternalCluster(chart, 'mq', { nameServers, auth: true, tls, ...props })));
  }

  async cli(command: string, code: number, ...flags: string[]) {
    const args = ['node', join(ROOT, 'build/lib/cli/main.js'), command, join(this.dir, 'chart.yaml'), ...flags];
    const { output, code: actual } = await run(args, { mayFail: true, env: this.env });
    writeFileSync(
      join(ROOT, 'test/e2e/output/external.log'),
      `$ ${command} on ${this.cluster.options.version} (${actual})\n${output}\n`,
      { flag: 'a' },
    );
    expect({ code: actual, output }).toMatchObject({ code });
    expect(output).not.toContain('secret-of-shop');
    return output;
  }

  /** The write queues that the name server routes to, on each broker group. */
  async queues(topic: string) {
    const route = await this.cluster.mqadmin('topicRoute', '-t', topic).catch((error: Error) => {
      if (!error.message.includes('No topic route info')) throw error;
      return '';
    });
    return [...route.matchAll(/"writeQueueNums":\s*(\d+)/g)].map(([, queues]) => Number(queues));
  }

  setQueues(topic: string, queues: number) {
    return this.cluster.mqadmin(
      'updateTopic',
      '-c',
      this.cluster.cluster,
      '-t',
      topic,
      '-r',
      `${queues}`,
      '-w',
      `${queues}`,
    );
  }

  usersOn(address: string) {
    return this.cluster.mqadmin(this.cluster.options.version === '4.9.7' ? 'getAclConfig' : 'listUser', '-b', address);
  }
}

/** Its files are kept if `work` fails. */
async function withCluster(options: PlainOptions, work: (cluster: WarmCluster) => Promise<void>) {
  const cluster = new WarmCluster(options);
  await cluster
    .start()
    .then(() => work(cluster))
    .finally(() => cluster.stop());
  rmSync(cluster.dir, { recursive: true });
}

const shop =
  ({ queues = 4, paid = 2, keepsOrders = true, hasUser = true, unsafe = false } = {}) =>
  (mq: Pick<ExternalCluster, 'addTopic' | 'addConsumerGroup' | 'addUser'>) => {
    mq.addTopic('paid', { type: 'FIFO', queues: paid });
    if (!keepsOrders) return;
    const orders = mq.addTopic('orders', { queues, removalPolicy: 'DESTROY', allowUnsafeChanges: unsafe });
    const billing = mq.addConsumerGroup('billing', { maxRetries: 5, topics: [orders] });
    if (!hasUser) return;
    const user = mq.addUser('shop-app');
    orders.grantPublish(user);
    orders.grantConsume(user, billing);
  };

const CLUSTERS: PlainOptions[] = [
  { version: '4.9.7', auth: true, replicas: 1 },
  { version: '5.5.0', auth: true, tls: true },
];

for (const options of CLUSTERS) {
  const onEach = (queues: number) => Array<number>(options.groups ?? 1).fill(queues);

  labTest(
    `the CLI creates, changes, mends and removes entries on ${options.version}, and leaves the others alone`,
    () =>
      withCluster(options, async (cluster) => {
        const scene = new Scene(cluster);
        await scene.setQueues('theirs', 3);
        scene.declare((mq) => void mq.addTopic('theirs'));
        expect(await scene.cli('apply', 1)).toContain('topic theirs exists already');

        scene.declare(shop());
        expect(await scene.cli('plan', 2)).toContain('+ topic orders: 4 queues');
        await scene.cli('apply', 0);
        expect(await scene.cli('plan', 0)).toContain('nothing to do');
        expect(await scene.queues('orders')).toEqual(onEach(4));
        expect(await scene.queues('paid')).toEqual([2]);
        for (const { address } of cluster.brokers) expect(await scene.usersOn(address)).toContain('shop-app');
        // The consumer starts late and at the end, and still gets all, since its group was given offsets.
        const first = await cluster.client(
          'shop-app',
          PASSWORD,
          'send:orders:12',
          'send:theirs:1',
          'read:orders:12',
          'send:orders:12',
        );
        expect(first.match(/^= .*/gm)).toEqual(['= sent 12', '= sent 0', '= read 12', '= sent 12']);
        expect(first).toMatch(/No default permission|has no permission/);

        scene.declare(shop({ queues: 1, paid: 4 }));
        const refusals = await scene.cli('apply', 1);
        expect(refusals).toContain('topic orders has unread messages in the queues that would go');
        expect(refusals).toContain('topic paid is FIFO');

        scene.declare(shop({ queues: 6 }));
        scene.env.ROCKETMQ_PASSWORD_SHOP_APP = NEW_PASSWORD;
        expect(await scene.cli('apply', 0)).toMatch(/^.*the password changes/);
        await scene.setQueues('orders', 5);
        expect(await scene.cli('plan', 2)).toContain('~ topic orders: queues 5 → 6');
        await scene.cli('apply', 0);
        expect(await scene.queues('orders')).toEqual(onEach(6));
        expect(await cluster.client('shop-app', NEW_PASSWORD, 'send:orders:1')).toContain('= sent 1');

        scene.declare(shop({ keepsOrders: false }));
        expect(await scene.cli('apply', 1)).toContain('topic orders would be deleted with unread messages');
        scene.declare(shop({ queues: 6, unsafe: true }));
        await scene.cli('apply', 0);
        scene.declare(shop({ keepsOrders: false }));
        await scene.cli('apply', 0);
        await scene.cli('plan', 0);
        expect(await scene.queues('orders')).toEqual([]);
        for (const { address } of cluster.brokers) expect(await scene.usersOn(address)).not.toContain('shop-app');
        expect(await scene.queues('theirs')).toEqual(onEach(3));
      }),
    15 * MINUTE,
  );

  labTest(
    `Pulumi creates, changes, mends and removes entries on ${options.version}, with no Kubernetes`,
    () =>
      withCluster(options, async (cluster) => {
        const scene = new Scene(cluster);
        const site = { dir: scene.dir, namespace: 'external' } as Site;
        const stack = await Stack.in(site, scene.dir, { ...scene.env, KUBECONFIG: join(scene.dir, 'none') });
        await scene.setQueues('theirs', 3);
        scene.declare(shop());
        expect((await stack.pulumi(['preview'])).output).toContain('+ topic orders: 4 queues');
        await stack.up();
        expect(await scene.queues('orders')).toEqual(onEach(4));
        expect(await scene.usersOn(cluster.brokers.at(-1)!.address)).toContain('shop-app');
        await scene.cli('plan', 0);

        await scene.setQueues('orders', 3);
        await stack.pulumi(['refresh', '--yes', '--skip-preview']);
        const { stdout: state } = await stack.pulumi(['stack', 'export', '--show-secrets']);
        expect(state).toContain('topic orders: queues 3 → 4');
        for (const secret of [PASSWORD, cluster.login.secretKey]) expect(state).not.toContain(secret);
        scene.declare(shop({ queues: 6 }));
        await stack.up();
        await stack.pulumi(['preview', '--expect-no-changes']);

        // Pulumi deletes the resource of the old name after it has made the new one.
        stack.env.DEPLOYMENT_NAME = 'renamed';
        await stack.up();
        expect(await scene.queues('orders')).toEqual(onEach(6));

        await stack.destroy();
        expect(await scene.queues('orders')).toEqual([]);
        expect(await scene.queues('paid')).toEqual([2]);
        expect(await scene.queues('theirs')).toEqual(onEach(3));
        expect(await scene.usersOn(cluster.brokers.at(-1)!.address)).not.toContain('shop-app');
      }),
    20 * MINUTE,
  );
}

labTest(
  'a one-broker RocketMQ with no auth gets the entries of charts that were written for Kubernetes',
  () =>
    withCluster({ version: '5.5.0' }, async (cluster) => {
      const scene = new Scene(cluster);
      scene.synth((chart) => {
        const mq = new RocketMQCluster(chart, 'mq', { auth: {}, proxy: {}, brokers: { size: 2 } });
        shop()(mq);
        mq.addTopic('pinned', { queues: 2, brokerGroups: ['mq-1'] });
        new ClusterReference(chart, 'team', { name: 'mq', owner: 'team' }).addTopic('clicks', { queues: 3 });
      });
      await scene.cli('plan', 2, ...cluster.flags);
      expect(await scene.cli('apply', 0, ...cluster.flags)).toContain('the brokers have auth off, so no user is made');
      await scene.cli('plan', 0, ...cluster.flags);
      expect([await scene.queues('pinned'), await scene.queues('clicks')]).toEqual([[2], [3]]);
    }),
  10 * MINUTE,
);
