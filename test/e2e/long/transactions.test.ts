import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { live, liveJson } from '../harness/admin';
import { messagesByGroup, soft } from '../harness/checks';
import { eventually, labTest, ROOT, run } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

const TOPICS = ['direct', 'proxied', 'grpc'];
const AWAY_MS = Number(process.env.AWAY_MINUTES ?? 15) * MINUTES;

labTest(
  'an open transaction outlasts its producer, by every path; one that was given up shows, and is sent again',
  () =>
    withSite('transactions', async (site) => {
      await site.create();
      const ship = (config = {}) =>
        site.deploy('mq', (chart) => {
          const mq = small(chart, 'mq', { auth: {}, proxy: { remoting: true }, brokers: { config } });
          const app = mq.addUser('app');
          for (const name of TOPICS) {
            const topic = mq.addTopic(name, { type: 'TRANSACTION', queues: 1 });
            topic.grantPublish(app);
            topic.grantConsume(app, mq.addConsumerGroup(name));
          }
        });
      await Promise.all([ship({ transactionCheckInterval: 3000, transactionCheckMax: 1 }), site.tools.start()]);
      const login = { PROBE_USER: 'app', PROBE_PASSWORD: await site.password('mq-user-app') };
      const proxy = `mq-proxy.${site.namespace}.svc.cluster.local`;
      const { clusterIP } = (await site.get('service', 'mq-proxy')).spec;
      const java = (topic: string, step: string) =>
        site.tools.probe([topic === 'direct' ? site.nameServer('mq') : `${proxy}:8080`, step, topic], login);
      const grpc = async (...args: string[]) => {
        const command = ['node', join(ROOT, 'test/lab/grpc/probe.js'), `${clusterIP}:8081`, ...args];
        return JSON.parse((await run(command, { from: 'node', env: login })).stdout);
      };
      const producers = (step: 'leave' | 'settle') =>
        Promise.all([java('direct', step), java('proxied', step), grpc(step, 'grpc')]);
      const delivered = async (topic: string) =>
        (await liveJson(site, 'peek', topic)).messages.filter(({ body }) => body === 'left open').length;
      const givenUp = async () => (await liveJson(site, 'status')).clusters[0].givenUpTransactions;
      const settled = [{ committed: 'left open' }, { committed: 'left open' }, { committed: 'left open' }];

      await producers('leave');
      await eventually('transactions to be given up', 90, async () => expect(await givenUp()).toBe(3));
      soft(site, (await live(site, ['status'])).output).toContain('! given up: 3 transactions');
      await ship();
      const resent = await live(site, ['dead-letters', '--transactions', '--resend', '--yes']);
      expect(resent.output).toContain('sent 3 given-up transactions');
      expect(await producers('settle')).toEqual(settled);
      expect([await Promise.all(TOPICS.map(delivered)), await givenUp()]).toEqual([[1, 1, 1], 0]);
      site.note('given up, sent again and delivered');

      await producers('leave');
      await sleep(AWAY_MS);
      expect([await Promise.all(TOPICS.map(delivered)), await givenUp()]).toEqual([[1, 1, 1], 0]);
      const back = Date.now();
      expect(await producers('settle')).toEqual(settled);
      site.note('committed after the outage', { minutesAway: AWAY_MS / MINUTES, seconds: (Date.now() - back) / 1000 });
      await site.tools.login('admin', await site.password('mq-user-admin'));
      const stored = await Promise.all(TOPICS.map((topic) => messagesByGroup(site, 'mq', topic)));
      site.note('in the topics, by mqadmin', stored);
      expect(stored).toEqual(TOPICS.map(() => ({ 'mq-0': 2 })));
      // On busy cores an acknowledgement can time out.
      const read = (topic: string) => eventually('a consumer', 300, () => grpc('read', topic, topic, '1'));
      for (const topic of TOPICS) expect(await read(topic)).toContain('left open');
    }),
  45 * MINUTES,
);

labTest(
  "the proxy's classes are their sources, compiled",
  async () => {
    const files = { AbstractProxyRelayService: 'relay-class.txt', WarmProxyStartup: 'warm-start-class.txt' };
    for (const [name, file] of Object.entries(files)) {
      const { stdout } = await run([join(ROOT, 'scripts/proxy-class'), name]);
      expect(stdout).toBe(readFileSync(join(ROOT, 'lib/constructs/assets', file), 'utf8'));
    }
  },
  5 * MINUTES,
);
