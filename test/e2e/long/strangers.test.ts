import { App, Chart } from 'cdk8s';
import { RocketMQClusterProps } from 'cdk8s-rocketmq';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ON_WORKERS } from '../harness/accidents';
import { openPorts, withKubeRouter } from '../harness/kube-router';
import { eventually, labTest, launch, ROOT } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { RECONCILER_IMAGE, small } from '../harness/small';

const NODE = 'worker-3';
const PLACE = { ...ON_WORKERS, nodeSelector: { 'kubernetes.io/hostname': NODE } };

/** The lab has no dashboard image, so a bare web server listens in its place. */
const WEB_SERVER = {
  name: 'web',
  image: RECONCILER_IMAGE,
  command: ['node', '-e', "require('http').createServer((_, reply) => reply.end()).listen(8082)"],
  ports: [{ name: 'http', containerPort: 8082 }],
  securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
};
const DASHBOARD_POD = {
  ...PLACE,
  terminationGracePeriodSeconds: 1,
  securityContext: { runAsNonRoot: true, runAsUser: 3000, seccompProfile: { type: 'RuntimeDefault' } },
  containers: [WEB_SERVER],
};
const labels = { app: 'web' };
const DASHBOARD_SPEC = { selector: { matchLabels: labels }, template: { metadata: { labels }, spec: DASHBOARD_POD } };

/** It says nothing of network policies. */
function declare(chart: Chart, proxy: RocketMQClusterProps['proxy']) {
  const mq = small(chart, 'mq', {
    ...PLACE,
    auth: {},
    proxy,
    controllers: { size: 1 },
    brokers: { clusterMode: 'CONTROLLER', replicaPerGroup: 1 },
    dashboard: { deploymentSpec: DASHBOARD_SPEC, specHasLogin: true },
  });
  const [app, topic] = [mq.addUser('app'), mq.addTopic('ledger', { queues: 2 })];
  topic.grantPublish(app);
  topic.grantConsume(app, mq.addConsumerGroup('ledger'));
}

async function expectOpen(site: Site, when: string, check: (ports: string[]) => void) {
  const ports = await eventually(`the ports ${when}`, 90, async () => {
    const open = await openPorts(site);
    check(open);
    return open;
  });
  site.note(`open to a stranger ${when}`, ports);
}

/** The stock gRPC client, from a node that runs none of the servers. */
async function grpcLedger(site: Site, password: string) {
  const { clusterIP } = (await site.get('service', 'mq-proxy')).spec;
  const stopFile = join(site.dir, 'stop-grpc');
  const command = [
    'node',
    join(ROOT, 'test/lab/grpc/probe.js'),
    `${clusterIP}:8081`,
    'ledger',
    'ledger',
    'ledger',
    stopFile,
  ];
  const env = { PROBE_USER: 'app', PROBE_PASSWORD: password };
  return site.tools.keepAccounts(launch(command, { from: 'node', env, mayFail: true }), () =>
    writeFileSync(stopFile, ''),
  );
}

const isNotProxy = (port: string) => !port.startsWith('proxy/');

labTest(
  "under a chart's default policies a stranger reaches only the clients' ports, while the cluster starts, serves and fails over",
  () =>
    withSite('strangers', (site) =>
      withKubeRouter(site, NODE, async () => {
        await site.create();
        await Promise.all([site.deploy('mq', (chart) => declare(chart, { remoting: undefined })), site.tools.start()]);
        site.note('up');
        await expectOpen(site, 'behind a proxy', (ports) => {
          expect(ports).toContain('proxy/grpc');
          expect(ports.filter(isNotProxy)).toEqual([]);
        });
        const password = await site.password('mq-user-app');
        const grpc = await grpcLedger(site, password);
        await site.healthy();
        const throughProxy = await grpc.finish('gRPC, through the proxy');
        expect(throughProxy.acknowledged).toBeGreaterThan(0);
        expect(throughProxy.lost).toBe(0);

        // This shows that it was the policies that closed the ports.
        await site.kubectl('delete', 'networkpolicies', '--all');
        const closed = ['broker/replication', 'broker/vip', 'controller/remoting', 'dashboard/http'];
        await expectOpen(site, 'with no policy', (ports) => expect(ports).toEqual(expect.arrayContaining(closed)));

        // The same pods get the policies of a chart with no proxy, as running pods do in an upgrade.
        const direct = new Chart(new App(), 'mq', { namespace: site.namespace });
        declare(direct, false);
        await site.applyObjects(direct.toJson().filter(({ kind }) => kind === 'NetworkPolicy'));
        await expectOpen(site, 'with no proxy', (ports) =>
          expect(ports.filter(isNotProxy)).toEqual(['broker/remoting', 'name-server/remoting']),
        );
        const login = { LEDGER_USER: 'app', LEDGER_PASSWORD: password, LEDGER_NO_REPLAY: '1' };
        const ledger = await site.tools.ledger(site.nameServer('mq'), 'ledger', 'ledger', login);
        // An election needs new connections on every path between brokers, controllers and name servers.
        const { brokers } = JSON.parse((await site.cli('status', ['--json'])).stdout).clusters[0];
        const master = brokers.find(({ role }) => role === 'master').pod;
        await site.crash(master);
        await eventually('the master to have stopped', 60, async () =>
          expect((await site.incarnations('broker'))[master]).toMatch(/ 1$/),
        );
        await site.healthy();
        const result = await ledger.finish('Java, straight to brokers, with a killed master');
        expect(result.acknowledged).toBeGreaterThan(0);
        expect(result.lost).toBe(0);
      }),
    ),
  25 * MINUTES,
);
