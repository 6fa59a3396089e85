import { Cpu, Deployment, ImagePullPolicy, Volume } from 'cdk8s-plus-27';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { consumerOffsets } from '../harness/checks';
import { CACHE, eventually, labTest, provide, ROOT, run } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

const PAGE = readFileSync(join(ROOT, 'docs/tasks/connect-an-application.md'), 'utf8');
const [BOOT, , STREAM] = [...PAGE.matchAll(/```properties\n([^`]+)```/g)].map(([, properties]) => properties);
/** The lab has no registry for the application's image, so its pod waits to be given the jar. */
const START =
  'cd /tmp && printf %s "$0" >application.properties && until [ -f complete ]; do sleep 1; done && ' +
  'exec java -Xmx256m -XX:TieredStopAtLevel=1 -Duser.home=/tmp -jar shop.jar';

const boot = { framework: 'Spring Boot', tool: 'spring', properties: BOOT };
const stream = { framework: 'Spring Cloud Stream', tool: 'spring-cloud-stream', properties: STREAM };
const CASES = [
  { ...boot, way: 'directly', props: { proxy: false } },
  { ...boot, way: 'through the proxy', props: { proxy: true } },
  { ...stream, way: 'directly, with enforced TLS and traces', props: { proxy: false, tls: {}, tracing: true } },
  { ...stream, way: 'through the proxy', props: { proxy: true } },
];

for (const { framework, tool, properties, way, props } of CASES) {
  labTest(
    `a ${framework} application with the manual's properties sends and receives under auth, ${way}`,
    () =>
      withSite('spring', async (site) => {
        await provide(tool);
        await site.create('baseline');
        await site.deploy('mq', (chart) => {
          const mq = small(chart, 'mq', { auth: true, ...props });
          const user = mq.addUser('shop');
          const orders = mq.addTopic('orders', { queues: 2 });
          orders.grantPublish(user);
          orders.grantConsume(user, mq.addConsumerGroup('billing'));
          mq.addTopic('forbidden');
          const container = {
            image: 'java17/rocketmq:5.5.0',
            imagePullPolicy: ImagePullPolicy.NEVER,
            command: ['sh', '-c', START, properties],
            envVariables: mq.clientSettings(user).env,
            resources: { cpu: { request: Cpu.millis(10) } },
            securityContext: { user: 3000 },
            volumeMounts: [{ path: '/tmp', volume: Volume.fromEmptyDir(chart, 'tmp', 'tmp') }],
          };
          new Deployment(chart, 'shop', { metadata: { name: 'shop' }, replicas: 1, containers: [container] });
        });
        await site.kubectl('wait', '--for=condition=Available', 'deployment', '--all', '--timeout=5m');
        const upload =
          'kubectl -n "$0" exec -i deployment/shop -- sh -c "cat >/tmp/shop.jar && touch /tmp/complete" <"$1"';
        await run(['sh', '-c', upload, site.namespace, join(CACHE, tool, 'target/shop.jar')]);

        const log = await eventually('the application to finish', 300, async () => {
          const text = await site.kubectl('logs', 'deployment/shop');
          expect(text).toContain('= done');
          return text;
        });
        expect(log).toContain('= received 20\n');
        // The proxy refuses the route already.
        expect(log).toMatch(props.proxy ? /^= forbidden No route info/m : /^= forbidden .*no permission/m);
        if ('tls' in props) site.tools.flags = ['-Dtls.enable=true'];
        await site.tools.login('admin', await site.password('mq-user-admin'));
        await eventually('stored offsets', 90, async () =>
          expect(await consumerOffsets(site, 'mq', 'billing', 'orders')).toEqual({ 'mq-0/0': 10, 'mq-0/1': 10 }),
        );
        if ('tracing' in props) {
          const traces = await site.tools.mqadmin('printMsg', '-n', site.nameServer('mq'), '-t', 'RMQ_SYS_TRACE_TOPIC');
          for (const record of ['Pub', 'SubAfter']) expect(traces).toContain(`${record}\x01`);
        }
      }),
    20 * MINUTES,
  );
}
