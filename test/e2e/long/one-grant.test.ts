import { join } from 'node:path';
import { ON_WORKERS } from '../harness/accidents';
import { soft } from '../harness/checks';
import { withKubeRouter } from '../harness/kube-router';
import { eventually, labTest, ROOT, run } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';
import { findingsOf } from '../harness/tools';

const NODE = 'worker-2';
const SECRET_BODY = 'for-payroll-alone';

labTest(
  'a user with one grant learns no other password; through the proxy it changes no setting and reads no other topic',
  () =>
    withSite('one-grant', (site) =>
      withKubeRouter(site, NODE, async () => {
        await site.create();
        await site.setSecret('inner', ' inner "é\\ $x\n');
        const declare = (proxy) =>
          site.synth((chart) => {
            const mq = small(chart, 'mq', {
              ...ON_WORKERS,
              nodeSelector: { 'kubernetes.io/hostname': NODE },
              auth: { innerPasswordSecret: { name: 'inner' } },
              proxy,
              brokers: { replicaPerGroup: 1 },
            });
            mq.addTopic('payroll', { queues: 1 });
            mq.addTopic('news', { queues: 1 }).grantConsume(mq.addUser('reader'), mq.addConsumerGroup('reader'));
          });
        const ship = async (proxy) => (await site.applyObjects(declare(proxy)), site.rollout('mq'));
        await Promise.all([ship(false), site.tools.start()]);
        const [admin, reader] = await Promise.all(['admin', 'reader'].map((user) => site.password(`mq-user-${user}`)));
        const asReader = async (address: string, ...args: string[]) =>
          findingsOf(await site.tools.java(['Grants', address, 'reader', reader, ...args]));

        for (const pod of ['mq-0-master-0', 'mq-0-replica-1-0']) {
          const direct = await asReader(site.broker(pod), 'admin');
          expect(direct.config).toContain('brokerName=mq-0');
          expect(direct).toMatchObject({
            users: expect.stringMatching(/^refused/),
            admin: expect.stringMatching(/^refused/),
          });
          for (const secret of [admin, '$x', 'secretKey']) expect(JSON.stringify(direct)).not.toContain(secret);
          site.note(`straight to ${pod}`, { ...direct, config: `${direct.config.length} characters, no password` });
        }

        await site.tools.login('admin', admin);
        const mqadmin = (...args: string[]) => site.tools.mqadmin(...args, '-n', site.nameServer('mq'));
        await mqadmin('sendMessage', '-t', 'payroll', '-p', SECRET_BODY);
        const [, offset] = /commitLogOffset=(\d+)/.exec(await mqadmin('printMsg', '-t', 'payroll'))!;
        // A replica signs as the inner user to copy this, so it shows that the key file's password is the right one.
        await mqadmin('updateSubGroup', '-b', site.broker('mq-0-master-0'), '-g', 'by-hand');
        await eventually('the replica to copy a consumer group', 150, () =>
          site.kubectl(
            'exec',
            'mq-0-replica-1-0',
            '--',
            'bash',
            '-c',
            'grep by-hand "$STORE"/config/subscriptionGroup.json',
          ),
        );

        await ship({ remoting: true });
        const proxy = `mq-proxy.${site.namespace}.svc.cluster.local:8080`;
        const open = await asReader(proxy, 'admin');
        site.note('through the remoting port', open);
        for (const answer of Object.values(open)) soft(site, answer).toMatch(/^refused/);
        // This is why the port is closed. If RocketMQ mends it, the default can change.
        const sentBack = await asReader(proxy, 'sendback', 'mq-0', 'news', 'reader', offset);
        site.note('a send-back through the remoting port', sentBack);
        soft(site, sentBack.retries).toBe(SECRET_BODY);

        const reachable = async () => {
          const { items } = await site.get('pods', '-l', 'cdk8s-rocketmq/role in (proxy,broker)');
          const targets = items.flatMap(({ metadata: { labels }, status: { podIP } }) =>
            [8080, 8081, 10911].map((port) => `${labels['cdk8s-rocketmq/role']}:${port}=${podIP}/${port}`),
          );
          const script =
            'for one; do timeout 3 bash -c ": </dev/tcp/${one#*=}" 2>/dev/null && echo "${one%=*}"; done; true';
          const all = [...targets, `service:8080=${proxy.replace(':', '/')}`];
          return (await site.kubectl('exec', 'tools', '--', 'bash', '-c', script, '-', ...all)).trim().split('\n');
        };
        const serving = await site.incarnations('proxy');
        await site.applyObjects(declare({ remoting: undefined }));
        await eventually('the refusal', 120, async () =>
          expect(await site.reconcilerLog('mq')).toContain('remoting: true'),
        );
        await eventually('a new pod that waits', 120, async () =>
          expect(await site.kubectl('logs', '-l', 'cdk8s-rocketmq/role=proxy')).toContain('waiting for the engine'),
        );
        expect(await site.incarnations('proxy')).toMatchObject(serving);
        expect(await reachable()).toEqual(['proxy:8080', 'proxy:8081', 'service:8080']);

        await ship({ remoting: false });
        await ship({ remoting: undefined });
        await eventually('only gRPC to be open', 120, async () => expect(await reachable()).toEqual(['proxy:8081']));

        const grpc = `${(await site.get('service', 'mq-proxy')).spec.clusterIP}:8081`;
        const read = (topic: string) =>
          run(['node', join(ROOT, 'test/lab/grpc/probe.js'), grpc, 'read', topic, 'reader', '1'], {
            from: 'node',
            env: { PROBE_USER: 'reader', PROBE_PASSWORD: reader },
            mayFail: true,
          });
        const other = await read('payroll');
        expect(other.output).toMatch(/permission|authoriz/i);
        expect(other.output).not.toContain(SECRET_BODY);
        await run(['node', join(ROOT, 'build/lib/cli/main.js'), 'send', 'news', 'hello', '-n', site.namespace]);
        expect((await read('news')).output).toContain('["hello"]');
      }),
    ),
  40 * MINUTES,
);
