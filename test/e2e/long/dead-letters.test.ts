import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { PlainCluster, withPlainCluster } from '../harness/plain';
import { eventually, labTest, launch, ROOT } from '../harness/shell';
import { MINUTES } from '../harness/site';

const [COUNT, MORE, ORDERED] = [5000, 3000, 200];
const READER = { accessKey: 'onlyreads', secretKey: 'reader-secret' };
const upTo = (count: number) => Array.from({ length: count }, (_, i) => i + 1);

class Scene {
  private readonly orders: string;
  readonly clients: ReturnType<typeof launch>;

  constructor(readonly cluster: PlainCluster) {
    const { nameServer, login } = cluster;
    this.orders = join(cluster.dir, 'to-send');
    const source = join(__dirname, '../harness/FailsOnce.java');
    const command = cluster.javaCommand(source, nameServer, login.accessKey, login.secretKey, this.orders);
    this.clients = launch(command, { mayFail: true });
  }

  /** What the stock consumer of a topic has had again, in the order in which it came. */
  deliveries(topic: string) {
    return [...this.clients.result.stdout.matchAll(new RegExp(`^= ${topic} (\\d+)\n`, 'gm'))].map(([, n]) => Number(n));
  }

  /** Waits until `isAll` passes, and then for any delivery too many. */
  async settled(topic: string, isAll: (numbers: number[]) => boolean) {
    await eventually('the deliveries', 120, () => expect(isAll(this.deliveries(topic))).toBe(true));
    await sleep(5000);
    return this.deliveries(topic);
  }

  async json(args: string[], env?: Record<string, string>) {
    const { code, stdout, output } = await this.cluster.cli(['dead-letters', ...args, '--json'], { env });
    if (code === 1) throw new Error(output);
    return JSON.parse(stdout);
  }

  async makeDeadLetters(topic: string, group: string, total: number) {
    writeFileSync(this.orders, `${topic} ${total}`);
    await eventually(`${total} dead letters`, 240, async () => {
      expect(this.clients.result.output).not.toContain('Exception');
      expect(await this.json([group, '--resend'])).toMatchObject({ total });
    });
  }

  /** Starts a resend, and sends it a signal as soon as the consumer has had a letter from it. */
  async signalled(signal: NodeJS.Signals) {
    const { flags, env } = this.cluster;
    const args = ['dead-letters', 'billing', '--resend', '--to', 'topic', '--yes', ...flags];
    const resend = launch(['node', join(ROOT, 'build/lib/cli/main.js'), ...args], { env, mayFail: true });
    await new Promise((delivered) => this.clients.child.stdout.once('data', delivered));
    resend.child.kill(signal);
    return resend;
  }
}

async function checkReader(scene: Scene) {
  const { cluster } = scene;
  if (cluster.options.version === '5.5.0') {
    const user = ['-b', cluster.brokers[0].address];
    await cluster.mqadmin('createUser', ...user, '-u', READER.accessKey, '-p', READER.secretKey);
    const grant = ['-r', 'Cluster:*,Topic:*,Group:*', '-a', 'Get,List,Sub', '-d', 'Allow'];
    await cluster.mqadmin('createAcl', ...user, '-s', `User:${READER.accessKey}`, ...grant);
  }
  const env = { ROCKETMQ_ACCESS_KEY: READER.accessKey, ROCKETMQ_SECRET_KEY: READER.secretKey };
  const { waiting, messages } = await scene.json(['billing', '-c', '100'], env);
  expect([waiting, messages.length, messages[0].originalTopic]).toEqual([COUNT, 100, 'paid']);
}

async function checkTwoAtOnce(scene: Scene) {
  const runs = await Promise.all([1, 2].map(() => scene.json(['billing', '--resend', '--yes'])));
  expect(runs.map(({ sent }) => sent).sort()).toEqual([0, COUNT]);
  const delivered = await scene.settled('paid', ({ length }) => length >= COUNT);
  expect(delivered.sort((a, b) => a - b)).toEqual(upTo(COUNT));
}

/** A run is interrupted, and the next is stopped or killed. Gives how long the third then took. */
async function checkCutOff(scene: Scene, signal: 'SIGSTOP' | 'SIGKILL') {
  await scene.makeDeadLetters('paid', 'billing', MORE);
  const interrupted = await (await scene.signalled('SIGINT')).done;
  expect(interrupted).toMatchObject({ code: 1, output: expect.stringContaining('it was interrupted') });
  const sent = Number(/sent (\d+) of/.exec(interrupted.output)![1]);
  await scene.settled('paid', ({ length }) => length >= COUNT + sent);
  expect(await scene.json(['billing'])).toMatchObject({ waiting: MORE - sent });

  const cutOff = await scene.signalled(signal);
  const began = Date.now();
  const last = await scene.json(['billing', '--resend', '--yes']).finally(() => cutOff.child.kill('SIGCONT'));
  const seconds = (Date.now() - began) / 1000;
  expect([last.sent > 0, (await cutOff.done).code]).toEqual([true, signal === 'SIGSTOP' ? 1 : -1]);
  const { length } = await scene.settled('paid', (numbers) => new Set(numbers).size === COUNT + MORE);
  expect(length).toBeLessThanOrEqual(COUNT + MORE + 256);
  expect(await scene.json(['billing'])).toMatchObject({ waiting: 0, sentAgain: COUNT + MORE });
  return { sent, last: last.sent, seconds, repeated: length - COUNT - MORE, said: cutOff.result.output };
}

async function checkOrder(scene: Scene) {
  await scene.makeDeadLetters('entries', 'ledger', ORDERED);
  await scene.json(['ledger', '--resend', '--yes']);
  expect(await scene.settled('entries', ({ length }) => length >= ORDERED)).toEqual(upTo(ORDERED));
}

for (const [version, signal] of [
  ['4.9.7', 'SIGKILL'],
  ['5.5.0', 'SIGSTOP'],
] as const) {
  const accounts = [{ ...READER, defaultTopicPerm: 'SUB', defaultGroupPerm: 'SUB' }];
  const options = { version, auth: true, replicas: 1, accounts, config: { flushDiskType: 'SYNC_FLUSH' } };
  labTest(
    `on ${version}, two resends at once send each dead letter once, and one that meets ${signal} loses none`,
    () =>
      withPlainCluster(options, async (cluster) => {
        const scene = new Scene(cluster);
        try {
          await scene.makeDeadLetters('paid', 'billing', COUNT);
          await checkReader(scene);
          await checkTwoAtOnce(scene);
          await checkOrder(scene);
          console.log(version, await checkCutOff(scene, signal));
        } finally {
          scene.clients.child.kill('SIGKILL');
        }
      }),
    15 * MINUTES,
  );
}
