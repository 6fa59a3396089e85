import { Duration } from 'cdk8s';
import { X509Certificate } from 'node:crypto';
import { Authority } from '../harness/authority';
import { metadataOf, soft } from '../harness/checks';
import { NODE_ADDRESS, Outside } from '../harness/outside';
import { withPrometheus } from '../harness/prometheus';
import { eventually, labTest, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack } from '../harness/stack';

const [GRPC, REMOTING] = [`${NODE_ADDRESS}:30081`, `${NODE_ADDRESS}:30080`];

function declare(site: Site, metrics) {
  let hosts: string[] = [];
  const objects = site.synth((chart) => {
    const mq = small(chart, 'mq', {
      auth: {},
      tls: { secretName: 'mq-tls' },
      proxy: {},
      externalAccess: { type: 'NodePort', proxy: { host: NODE_ADDRESS } },
      metrics,
      brokers: {
        replicaPerGroup: 1,
        clusterMode: 'CONTROLLER',
        config: { autoCreateSubscriptionGroup: false, enablePropertyFilter: true },
      },
    });
    const app = mq.addUser('app');
    const readers = {
      java: ['java-tag', 'java-sql'],
      grpc: ['grpc-tag', 'grpc-sql'],
      ledger: ['ledger'],
      renewal: ['renewal'],
      open: [],
      poison: [],
    };
    for (const [name, groups] of Object.entries(readers)) {
      const topic = mq.addTopic(name, { queues: 1 });
      topic.grantPublish(app);
      for (const group of groups) topic.grantConsume(app, mq.addConsumerGroup(group));
    }
    const failing = mq.addConsumerGroup('failing', {
      maxRetries: 2,
      retryPolicy: [Duration.seconds(4), Duration.seconds(12)],
    });
    app.grantConsume('poison', failing);
    app.grantConsume(failing.deadLetterTopicName, mq.addConsumerGroup('undertaker'));
    mq.addTopic('forbidden');
    hosts = mq.tls!.hosts;
  });
  return { objects, hosts };
}

async function checkClients(site: Site, ca: string, password: string) {
  const [outside, plain] = [new Outside(site, ca), new Outside(site)];
  const env = { PROBE_USER: 'app', PROBE_PASSWORD: password };
  const calls = [`app/${password}/open`, 'app/wrong/open', `app/${password}/forbidden`];
  const verdicts = [
    'allowed',
    expect.stringMatching(/signature|authenticat/i),
    expect.stringMatching(/permission|authoriz/i),
  ];
  soft(site, await outside.grpc([GRPC, 'try', ...calls])).toEqual(verdicts);
  soft(site, await outside.grpc([GRPC, 'route', 'open'], env)).toEqual([GRPC]);
  soft(site, await plain.grpc([GRPC, 'try', calls[0]])).toEqual([expect.stringMatching(/^refused.*UNAVAILABLE/)]);
  soft(site, await outside.grpc([GRPC, 'filters', 'grpc', 'grpc'], env)).toEqual({ tag: ['a', 'c'], sql: ['b', 'c'] });
  // The Node client ignores a list of pauses.
  const { pauses, more } = await outside.failingConsumer([GRPC, 'poison', 'failing'], env);
  site.note('pauses between retries', pauses);
  const [first, second] = JSON.parse(pauses);
  soft(site, [first >= 4000 && first < 12_000, second >= 12_000, more]).toEqual([true, true, 'false']);
  soft(site, await outside.grpc([GRPC, 'read', '%DLQ%failing', 'undertaker', '1'], env)).toEqual(['poison']);

  soft(site, Object.values(await outside.java([REMOTING, 'try', ...calls], env))).toEqual(verdicts);
  soft(site, Object.values(await plain.java([REMOTING, 'try', calls[0]], env))).toEqual([
    expect.stringMatching(/^refused.*Remoting/),
  ]);
  soft(site, await outside.java([REMOTING, 'styles', 'java', 'java'], env)).toEqual({
    sync: 'SEND_OK',
    async: 'SEND_OK',
    tag: '[oneway, sync]',
    sql: '[async, oneway]',
  });
}

async function checkMetrics(site: Site) {
  const { objects } = declare(site, { podMonitor: true, alerts: true, grafanaDashboard: true });
  const ofKind = (kind: string) => objects.filter((object) => object.kind === kind);
  const board = JSON.parse(
    Object.values<string>(objects.find(({ metadata }) => metadata.name === 'mq-grafana').data)[0],
  );
  const queries = [
    ...ofKind('PrometheusRule')[0].spec.groups[0].rules,
    ...board.panels.flatMap(({ targets }) => targets),
  ].map(({ expr }) => expr);
  await withPrometheus(site, ofKind('PodMonitor'), async (query) => {
    const roles = ['mq-0-0', 'mq-0-1', 'mq-controller', 'mq-controller', 'mq-controller', 'mq-proxy', 'mq-reconciler'];
    await eventually('every target to be scraped', 90, async () =>
      expect((await query('up == 1')).map(({ metric }) => metric.pod).sort()).toEqual(
        roles.map((role) => expect.stringContaining(role)),
      ),
    );
    // An accident has a series only while it lasts, and so have messages that are about to expire.
    for (const selector of new Set<string>(
      queries.join().match(/rocketmq_(?!reconciler_(?:accident|expiring))\w+\{[^}]*\}/g),
    ))
      soft(site, [selector, (await query(selector)).length > 0]).toEqual([selector, true]);
    for (const expr of queries) await query(expr);
  });
}

async function servedCertificates(site: Site) {
  const { items } = await site.get('pods', '-l', 'cdk8s-rocketmq/role in (name-server,controller,broker,proxy)');
  const served = new Set<string>();
  for (const { spec, status } of items) {
    for (const { containerPort } of spec.containers[0].ports.filter(({ name }) =>
      ['remoting', 'grpc'].includes(name),
    )) {
      const { stdout } = await run(['openssl', 's_client', '-connect', `${status.podIP}:${containerPort}`], {
        from: 'node',
        mayFail: true,
      });
      served.add(new X509Certificate(stdout.slice(stdout.indexOf('-----BEGIN'))).fingerprint256);
    }
  }
  return [...served];
}

labTest(
  'with auth and TLS, outside clients of both protocols get in through the proxy, Prometheus scrapes it all, and a renewal fails no send',
  () =>
    withSite('secured', async (site) => {
      await site.create();
      const authority = new Authority(site.dir);
      const { hosts } = declare(site, true);
      await site.applyObjects([authority.issue('mq-tls', hosts).secret]);
      const stack = await Stack.of(site);
      await stack.up();
      site.note('up');
      const [clients] = (await stack.outputs()).clients;
      expect(clients.users.app).toMatchObject({
        outside: { grpc: GRPC, nameServer: REMOTING },
        ca: { name: 'mq-tls' },
      });
      const password = await site.password(clients.users.app.secretKey.name);
      await checkClients(site, authority.path, password);
      site.note('clients');
      await checkMetrics(site);
      site.note('metrics');

      site.tools.flags = ['-Dtls.enable=true'];
      const [brokers, proxies] = [await site.incarnations('broker'), await site.incarnations('proxy')];
      const ledger = await site.tools.ledger(site.nameServer('mq'), 'ledger', 'ledger', {
        LEDGER_USER: 'app',
        LEDGER_PASSWORD: password,
      });
      const grpc = await new Outside(site, authority.path).grpcLedger(GRPC, 'renewal', 'renewal', {
        PROBE_USER: 'app',
        PROBE_PASSWORD: password,
      });
      const renewed = authority.issue('mq-tls', hosts);
      await site.applyObjects([renewed.secret]);
      await eventually('the controllers to be restarted', 400, async () => {
        await site.kubectl('wait', '--for=condition=Ready', 'pod', '--all', '--timeout=60s');
        expect(await site.reconcilerLog('mq')).toMatch(/(done: restart mq-controller[^]*){3}converged/);
      });
      await eventually('every server to show the new certificate', 180, async () =>
        expect(await servedCertificates(site)).toEqual([renewed.fingerprint]),
      );
      for (const result of await Promise.all([ledger.finish('renewal, Java'), grpc.finish('renewal, gRPC')]))
        soft(site, result).toMatchObject({ lost: 0, failedSends: 0 });
      expect([await site.incarnations('broker'), await site.incarnations('proxy')]).toEqual([brokers, proxies]);

      // Replicas of 5.5.0 have these only from the reconciler.
      const offsetsOn = async (pod: string, store: string) =>
        /"ledger@ledger":\s*\{\s*"?0"?:\s*([1-9]\d*)/.exec(
          await site.kubectl('exec', pod, '--', 'cat', `/data/store/${store}/config/consumerOffset.json`),
        )![1];
      await eventually("the replica to have its master's offsets", 60, async () =>
        expect(await offsetsOn('mq-0-1-0', 'mq-0-replica-1')).toBe(await offsetsOn('mq-0-0-0', 'mq-0-master')),
      );
      expect(await site.kubectl('logs', '-l', 'cdk8s-rocketmq/role=broker', '--tail=-1')).not.toContain('OutOfMemory');

      await site.tools.login('admin', await site.password('mq-user-admin'));
      const { topics, groups } = await metadataOf(site, 'mq', 'mq-0-1-0');
      expect([topics.DefaultHeartBeatSyncerTopic, groups.CID_DefaultHeartBeatSyncerTopic]).not.toContain(undefined);
      const logs = await site.kubectl('logs', '-l', 'cdk8s-rocketmq/role in (proxy,reconciler)', '--tail=-1');
      for (const secret of [password, await site.password('mq-user-mq-proxy')])
        expect(logs.includes(secret)).toBe(false);
    }),
  30 * MINUTES,
);
