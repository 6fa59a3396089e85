import { App, Chart } from 'cdk8s';
import { RocketMQCluster, RocketMQClusterProps } from 'cdk8s-rocketmq';
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Container } from '../harness/compose';
import { CACHE, eventually, labTest, launch, provide, ROOT, run } from '../harness/shell';
import { MINUTES } from '../harness/site';
import { findingsOf, MQADMIN } from '../harness/tools';

const CLI = ['node', join(ROOT, 'build/lib/cli/main.js')];
const STOCK_CLIENT = join(ROOT, 'test/e2e/harness/StockClient.java');
const PAGE = readFileSync(join(ROOT, 'docs/tasks/connect-from-go-or-python.md'), 'utf8');
const sample = (language: string) => new RegExp(`\`\`\`${language}\\n([^\`]+)\`\`\``).exec(PAGE)![1];

/** Each of these characters means something to Compose, bash, Java's properties or JSON. */
const ADMIN_PASSWORD = `a$b\\c"d'#${randomBytes(4).toString('hex')}`;
const PASSWORD = randomBytes(8).toString('hex');
const START = { ROCKETMQ_ADMIN_PASSWORD: ADMIN_PASSWORD };
const ADMIN = {
  ROCKETMQ_ACCESS_KEY: 'local-admin',
  ROCKETMQ_SECRET_KEY: ADMIN_PASSWORD,
  ROCKETMQ_PASSWORD_SHOP: PASSWORD,
  ROCKETMQ_PASSWORD_IDLE: PASSWORD,
};

class Laptop {
  readonly dir = join(ROOT, 'test/e2e/output', `compose-${randomBytes(2).toString('hex')}`);
  readonly container = new Container(join(this.dir, 'compose.rocketmq.yaml'));

  /** A chart of the usual size, with controllers and replicas. */
  async compose(props: RocketMQClusterProps) {
    const app = new App({ outdir: join(this.dir, 'dist') });
    const mq = new RocketMQCluster(new Chart(app, 'mq', { namespace: 'mq' }), 'mq', props);
    const [orders, billing] = [
      mq.addTopic('orders', { queues: 2 }),
      mq.addConsumerGroup('billing', { topics: ['orders'] }),
    ];
    if (props.auth) {
      const shop = mq.addUser('shop');
      orders.grantPublish(shop);
      orders.grantConsume(shop, billing);
      mq.addUser('idle');
    }
    app.synth();
    await run([...CLI, 'compose', 'dist'], { cwd: this.dir });
  }

  cli(command: string, env = {}) {
    return run([...CLI, command, 'dist', '--name-server', this.container.nameServer], { cwd: this.dir, env });
  }

  javaCommand(...args: string[]) {
    const jars = join(CACHE, 'home/rocketmq/rocketmq-5.5.0/lib/*');
    const home = [`-Duser.home=${this.dir}`, `-Drocketmq.home.dir=${this.dir}`];
    return ['java', '-XX:TieredStopAtLevel=1', ...home, '-cp', jars, ...args];
  }

  async java(...args: string[]) {
    return (await run(this.javaCommand(...args), { mayFail: true })).output;
  }

  stockClient(nameServer: string, login: string[], ...args: string[]) {
    return this.java(STOCK_CLIENT, nameServer, ...login, 'orders', ...args);
  }

  /** Runs a client until it has printed `wanted`. */
  async expectOf(command: string[], variables: Record<string, string>, wanted: string) {
    const env = { HOME: this.dir, ROCKETMQ_TLS: 'false', ...variables };
    const { child, result, done } = launch(command, { env, mayFail: true });
    await eventually(wanted, 120, () => child.exitCode === null && expect(result.output).toContain(wanted)).finally(
      () => child.kill(),
    );
    expect((await done).output).toContain(wanted);
    return result.output;
  }
}

async function onLaptop(work: (laptop: Laptop) => Promise<void>) {
  const laptop = new Laptop();
  await work(laptop).finally(() => laptop.container.stop());
  rmSync(laptop.dir, { recursive: true });
}

const bodiesIn = (output: string) =>
  Object.values(findingsOf(output))
    .map((line) => Buffer.from(line.split(' ').at(-1)!, 'base64').toString())
    .sort();

labTest(
  "with no auth and no proxy, the broker has the chart's version and limits, and serves a stock client",
  () =>
    onLaptop(async (laptop) => {
      const { nameServer, ports } = laptop.container;
      await laptop.compose({ auth: false, version: '5.3.3', brokers: { config: { maxMessageSize: 2048 } } });
      await laptop.container.up();
      await laptop.cli('apply');
      const broker = `127.0.0.1:${ports.ROCKETMQ_BROKER_PORT}`;
      // On two busy cores mqadmin's own start can use up its time.
      await eventually('mqadmin to answer', 120, async () => {
        expect(await laptop.java(MQADMIN, 'clusterList', '-n', nameServer)).toContain('V5_3_3');
        const config = await laptop.java(MQADMIN, 'getBrokerConfig', '-n', nameServer, '-b', broker);
        expect(config).toMatch(/^maxMessageSize += +2048$/m);
      });
      await laptop.stockClient(nameServer, ['any', 'any'], 'send', '2');
      expect(bodiesIn(await laptop.stockClient(nameServer, ['any', 'any'], 'read', 'billing', '2'))).toEqual([
        '0',
        '1',
      ]);
    }),
  10 * MINUTES,
);

labTest(
  'with auth and a proxy, messages and users outlast a restart, and the Go and Python samples run',
  () =>
    onLaptop(async (laptop) => {
      const { container, dir } = laptop;
      await laptop.compose({ auth: {}, proxy: { remoting: true } });
      const { ports, volumes } = await container.service(START);
      expect(ports.map(({ host_ip, published, target }) => [host_ip, published, String(target)])).toEqual(
        Object.values(container.ports).map((port) => ['127.0.0.1', port, port]),
      );
      expect(volumes).toMatchObject([{ type: 'volume', target: '/data' }]);

      const first = await container.up(START);
      await laptop.cli('apply', ADMIN);
      await laptop.stockClient(container.remoting, ['shop', PASSWORD], 'send', '5');
      expect((await container.stop())!.code).toBe(0);
      expect(await first.isHealthy()).toBe(false);
      expect(first.result.output).not.toContain(ADMIN_PASSWORD.slice(-8));

      const other = await container.launch({ ROCKETMQ_ADMIN_PASSWORD: 'another' });
      expect((await other.done).output).toContain('is not the one that this data was made with');
      await container.up(START);
      expect((await laptop.cli('plan', ADMIN)).stdout).toContain('nothing to do');
      const read = await laptop.stockClient(container.nameServer, ['shop', PASSWORD], 'read', 'billing', '5');
      expect(bodiesIn(read)).toEqual(['0', '1', '2', '3', '4']);

      cpSync(join(ROOT, 'test/lab/go-client'), join(dir, 'go'), { recursive: true });
      writeFileSync(join(dir, 'go/main.go'), sample('go'));
      await promisify(execFile)('go', ['build', '-buildvcs=false', '-o', 'sample'], {
        cwd: join(dir, 'go'),
        env: { ...process.env, CGO_ENABLED: '0' },
      });
      await provide('python-client');
      const [go, python] = [[join(dir, 'go/sample')], [join(CACHE, 'python/bin/python'), '-c', sample('python')]];
      const as = (user: string, password: string, nameServer = container.remoting) => ({
        ROCKETMQ_ACCESS_KEY: user,
        ROCKETMQ_SECRET_KEY: password,
        // The Go client takes an IP address as it is, so only a name shows that the sample deals with names.
        ROCKETMQ_NAME_SERVER: nameServer.replace('127.0.0.1', 'localhost'),
        ROCKETMQ_ENDPOINTS: container.grpc,
      });
      await laptop.expectOf(go, as('shop', PASSWORD, container.nameServer), 'received from Go');
      await laptop.expectOf(go, as('shop', PASSWORD), 'received from Go');
      await laptop.expectOf(python, as('shop', PASSWORD), 'received from Python');

      // What docs/failures/clients-fail.md says that each client prints.
      for (const [user, password, reason] of [
        ['shop', 'wrong', 'check signature failed'],
        ['ghost', PASSWORD, 'User:ghost is not found'],
        ['idle', PASSWORD, 'User:idle has no permission to access'],
      ]) {
        await laptop.expectOf(go, as(user, password, container.nameServer), `CODE: 16, DESC: ${reason}`);
        expect(await laptop.expectOf(go, as(user, password), 'route info not found')).toContain(reason);
        await laptop.expectOf(python, as(user, password), 'failed to fetch topic:orders route');
      }
      // The stock client's threads outlive its exception, so it has to be ended.
      const refused = laptop.javaCommand(STOCK_CLIENT, container.remoting, 'shop', 'wrong', 'orders', 'send', '1');
      await laptop.expectOf(refused, {}, 'No route info of this topic');
    }),
  20 * MINUTES,
);
