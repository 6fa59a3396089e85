/**
 * Charts as users wrote them for earlier releases, upgraded by the changelog's steps and nothing else, under a stock
 * client with a login. `steps` are those edits.
 */
import { Size, Yaml } from 'cdk8s';
import * as current from 'cdk8s-rocketmq';
import { randomBytes } from 'node:crypto';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expectSameLog, loseVolumes, ON_WORKERS, segmentsOf, SMALL_SEGMENTS } from '../harness/accidents';
import { Authority } from '../harness/authority';
import { expectReplaced, messagesByGroup, soft } from '../harness/checks';
import { withKubeRouter } from '../harness/kube-router';
import { eventually, labTest, ROOT, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { sized } from '../harness/small';
import {
  addLedger,
  expectGone,
  Library,
  loginOf,
  oldLibrary,
  oldStack,
  removeOldReleases,
  serversOf,
  settleOffsets,
  shrunk,
} from '../harness/upgrade';

afterAll(removeOldReleases);

const NOTHING_LOST = { lost: 0, notStored: 0 };
const NOTHING_FAILED = { ...NOTHING_LOST, failedSends: 0 };
const on = (node: string) => ({ ...ON_WORKERS, nodeSelector: { 'kubernetes.io/hostname': node } });
const nameServers = (site: Site, cluster: string) => [0, 1].map((i) => site.nameServer(cluster, i)).join(';');
const untilLogged = (site: Site, cluster: string, line: RegExp) =>
  eventually(`the reconciler to log ${line}`, 600, async () => expect(await site.reconcilerLog(cluster)).toMatch(line));

/** What `diff` says of the manifests that `synthesize` writes over the present ones. */
async function diffOf(site: Site, synthesize: () => unknown) {
  const before = join(site.dir, 'before.yaml');
  copyFileSync(site.manifests, before);
  synthesize();
  return run(['node', join(ROOT, 'build/lib/cli/main.js'), 'diff', before, site.manifests], { mayFail: true });
}

labTest(
  "0.2.0's README example, by Pulumi: upgraded, and rolled again for new passwords",
  () =>
    withSite('upgrade-readme', (site) =>
      withKubeRouter(site, 'worker-3', async () => {
        const synth = ({ RocketMQCluster }: Library, steps = {}, billing = {}) =>
          site.synth((chart) => {
            const brokers = { size: 2, replicaPerGroup: 1, storage: { size: Size.gibibytes(100) } };
            const mq = new RocketMQCluster(chart, 'orders', shrunk({ ...on('worker-3'), auth: {}, brokers, ...steps }));
            const paid = mq.addTopic('order-paid', { type: 'FIFO', queues: 8 });
            const user = mq.addUser('billing-service');
            paid.grantConsume(user, mq.addConsumerGroup('billing', billing));
            paid.grantPublish(user);
            addLedger(mq);
          });
        await site.create();
        synth(await oldLibrary('0.2.0'));
        const { stack, install } = await oldStack(site, '0.2.0', { reconciler: null });
        await Promise.all([stack.up(), site.tools.start()]);
        site.note('up');
        const expectSameOffsets = await settleOffsets(site, 'orders', 8);

        const underTraffic = async (label: string, work: () => Promise<unknown>) => {
          const address = nameServers(site, 'orders');
          const inOrder = { ...(await loginOf(site, 'orders', 'billing-service')), LEDGER_FIFO: '1' };
          const normal = await site.tools.ledger(address, 'ledger', 'ledger', await loginOf(site, 'orders'));
          const fifo = await site.tools.ledger(address, 'order-paid', 'billing', inOrder);
          await work();
          soft(site, await normal.finish(label)).toMatchObject(NOTHING_FAILED);
          soft(site, await fifo.finish(`${label}, FIFO`)).toMatchObject({ ...NOTHING_LOST, outOfOrder: 0 });
          await expectSameOffsets();
        };

        install();
        expect(() => synth(current)).toThrow('proxy: false');
        expect(() => synth(current, { proxy: false })).toThrow('ordered: false');
        synth(current, { proxy: false }, { ordered: false });
        const old = await serversOf(site);
        await underTraffic("0.2.0's README by Pulumi", () => stack.up());
        expectGone(old, await serversOf(site));
        await site.rollout('orders');

        const brokers = await site.incarnations('broker');
        await underTraffic("0.2.0's README by Pulumi, rolled again", async () => {
          for (const secret of ['orders-user-admin', 'orders-inner']) {
            const patch = JSON.stringify({ stringData: { password: randomBytes(24).toString('hex') } });
            await site.kubectl('patch', 'secret', secret, '--patch', patch);
          }
          await stack.up();
        });
        expectReplaced(brokers, await site.incarnations('broker'));
      }),
    ),
  60 * MINUTES,
);

const PRODUCTION_0_2_0 = {
  version: '5.5.0',
  brokers: {
    size: 2,
    replicaPerGroup: 2,
    clusterMode: 'CONTROLLER',
    storage: { size: Size.gibibytes(200) },
    config: { fileReservedTime: 168 },
  },
  auth: {},
  tls: { issuer: { kind: 'ClusterIssuer', name: 'internal-ca' } },
  proxy: { autoscaling: { maxSize: 6 } },
  externalAccess: { type: 'LoadBalancer', proxy: { host: 'mq.example.com' }, sourceRanges: ['10.0.0.0/8'] },
  networkPolicies: {
    scrapers: [{ namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': 'monitoring' } } }],
    // Lets mqadmin look at the brokers.
    clients: [{ podSelector: { matchLabels: { allowed: 'client' } } }],
  },
  metrics: { podMonitor: true, alerts: true, grafanaDashboard: true },
  dashboard: { ingress: { host: 'mq-dashboard.example.com', tlsSecretName: 'mq-dashboard-tls' } },
} as const;

labTest(
  "0.2.0's production stack, by GitOps: a skipped step stops nothing, and then it is upgraded and rolled again",
  () =>
    withSite('upgrade-production', (site) =>
      withKubeRouter(site, 'worker-2', async () => {
        const { brokers, proxy, externalAccess } = PRODUCTION_0_2_0;
        const synth = ({ RocketMQCluster }: Library, steps = {}) =>
          site.synth((chart) => {
            const mq = new RocketMQCluster(
              chart,
              'production',
              shrunk({ ...on('worker-2'), ...PRODUCTION_0_2_0, ...steps }),
            );
            const orders = mq.addTopic('orders');
            orders.grantPublish(mq.addUser('shop'));
            orders.grantConsume(mq.addUser('billing'), mq.addConsumerGroup('billing'));
            addLedger(mq);
          });
        // Neither cert-manager nor the Prometheus Operator runs in this test.
        const apply = () =>
          site.applyObjects(
            Yaml.load(site.manifests).filter(({ apiVersion }) => !/cert-manager|coreos/.test(apiVersion)),
          );

        await site.create();
        const { secretName, dnsNames } = synth(await oldLibrary('0.2.0')).find(
          ({ kind }) => kind === 'Certificate',
        ).spec;
        await site.applyObjects([new Authority(site.dir).issue(secretName, dnsNames).secret]);
        await apply();
        await Promise.all([site.rollout('production', 20), site.tools.start()]);
        site.note('up');
        await site.kubectl('label', 'pod', 'tools', 'allowed=client');
        const TLS = ['-Dtls.enable=true'];
        site.tools.flags = TLS;
        const expectSameOffsets = await settleOffsets(site, 'production', 8);

        // Every remoting client is sent to the stack's outside name, which the lab's DNS lacks.
        const { clusterIP } = (await site.get('service', 'production-proxy')).spec;
        await site.tools.write('/tmp/hosts', `${clusterIP} mq.example.com\n127.0.0.1 tools localhost\n`);
        const underTraffic = async (label: string, work: () => Promise<unknown>) => {
          const login = { ...(await loginOf(site, 'production')), LEDGER_NO_REPLAY: '1' };
          site.tools.flags = [...TLS, '-Djdk.net.hosts.file=/tmp/hosts'];
          const ledger = await site.tools.ledger('mq.example.com:8080', 'ledger', 'ledger', login);
          site.tools.flags = TLS;
          await work();
          soft(site, await ledger.finish(label)).toMatchObject(NOTHING_FAILED);
          await expectSameOffsets();
        };

        const old = await serversOf(site);
        const dashboard = { ...PRODUCTION_0_2_0.dashboard, clients: 'ANYONE' };
        const steps = { dashboard, proxy: { ...proxy, remoting: true } };
        await underTraffic("0.2.0's production stack by GitOps", async () => {
          expect(() => synth(current)).toThrow('remoting: true');
          const grpcOutside = { ...externalAccess, proxy: { ...externalAccess.proxy, remotingPort: false } };
          const skipped = await diffOf(site, () => synth(current, { dashboard, externalAccess: grpcOutside }));
          expect(skipped).toMatchObject({ code: 1, stdout: expect.stringContaining('serves remoting clients') });
          await apply();
          await untilLogged(site, 'production', /serves remoting clients/);
          await sleep(45_000);
          soft(site, await serversOf(site)).toMatchObject(old);
          site.note('applied with a skipped step');

          synth(current, steps);
          await apply();
          await site.rollout('production', 30);
        });
        const upgraded = await serversOf(site);
        expectGone(old, upgraded);

        const members = await site.incarnations('broker');
        await underTraffic("0.2.0's production stack by GitOps, rolled again", async () => {
          synth(current, { ...steps, brokers: { ...brokers, podAnnotations: { rolled: 'again' } } });
          await apply();
          await site.rollout('production', 30);
        });
        expectReplaced(members, await site.incarnations('broker'));
      }),
    ),
  80 * MINUTES,
);

test(
  'a cluster of 0.1.0, by GitOps: upgraded in the middle of a roll and of a drain',
  () =>
    withSite('upgrade-midway', async (site) => {
      const synth = ({ RocketMQCluster, BrokerGroup }: Library, { steps = {}, brokers = {}, withThird = false }) =>
        site.synth((chart) => {
          const props = shrunk({ auth: {}, brokers: { size: 2, replicaPerGroup: 1, ...brokers }, ...steps });
          const mq = new RocketMQCluster(chart, 'mq', props);
          const third = { ...sized(1536, true), replicaPerGroup: 0, clusterName: 'mq', nameService: mq.nameService };
          if (withThird) new BrokerGroup(mq, 'third', third);
          const app = addLedger(mq);
          const backlog = mq.addTopic('backlog', { queues: 1 });
          backlog.grantPublish(app);
          backlog.grantConsume(app, mq.addConsumerGroup('late'));
        });
      const library = await oldLibrary('0.1.0');
      await site.create();
      await site.applyObjects(synth(library, { withThird: true }));
      await Promise.all([site.rollout('mq', 15), site.tools.start()]);
      site.note('up');
      const login = await loginOf(site, 'mq');
      const probe = (...args: string[]) =>
        site.tools.probe([site.nameServer('mq'), ...args], {
          PROBE_USER: 'app',
          PROBE_PASSWORD: login.LEDGER_PASSWORD,
        });
      await probe('send', 'backlog', '30');
      await site.applyObjects(synth(library, {}));
      await untilLogged(site, 'mq', /producers to leave third/);
      await sleep(5000);
      const expectSameOffsets = await settleOffsets(site, 'mq', 8);

      const { 'third-master-0': third, ...old } = await serversOf(site);
      const ledger = await site.tools.ledger(nameServers(site, 'mq'), 'ledger', 'ledger', login);
      const brokers = { podAnnotations: { rolled: 'by 0.1.0' } };
      await site.applyObjects(synth(library, { brokers }));
      await untilLogged(site, 'mq', /done: restart mq-\d-\d-0/);
      site.note('in the middle of a roll');

      const diff = await diffOf(site, () => synth(current, { brokers, steps: { proxy: false } }));
      expect(diff).toMatchObject({ code: 2, stdout: expect.stringContaining('servers need a restart') });
      await site.kubectl('apply', '-f', site.manifests);
      await eventually('all to be rolled', 35 * 60, async () => {
        expectGone(old, await serversOf(site));
        const { stdout } = await site.cli('plan');
        expect(stdout).toMatch(/group third: drain.*10 in backlog/);
        expect(stdout).not.toMatch(/restart|wait for group/);
      });
      site.note('rolled');
      expect((await site.incarnations('broker'))['third-master-0']).toBe(third);
      expect(await probe('read', 'backlog', 'late', '30')).toEqual({ read: '30' });
      await site.rollout('mq');
      soft(site, await ledger.finish('0.1.0 by GitOps, in a roll and a drain')).toMatchObject(NOTHING_FAILED);
      expect(await site.incarnations('broker')).not.toHaveProperty('third-master-0');
      await expectSameOffsets();
    }),
  60 * MINUTES,
);

test(
  'a static group of 0.1.0, by Pulumi with no reconciler: held, then upgraded, and the next run mends a lost volume',
  () =>
    withSite('upgrade-static', async (site) => {
      const synth = ({ RocketMQCluster }: Library, steps = {}, more = {}) =>
        site.synth((chart) => {
          const brokers = {
            size: 1,
            replicaPerGroup: 1,
            clusterMode: 'STATIC',
            config: SMALL_SEGMENTS,
            ...more,
          } as const;
          addLedger(new RocketMQCluster(chart, 'mq', shrunk({ auth: {}, brokers, ...steps })));
        });
      await site.create();
      synth(await oldLibrary('0.1.0'));
      const { stack, install } = await oldStack(site, '0.1.0');
      await Promise.all([stack.up(), site.tools.start()]);
      site.note('up');
      const expectSameOffsets = await settleOffsets(site, 'mq', 4);
      const startLedger = async () =>
        site.tools.ledger(nameServers(site, 'mq'), 'ledger', 'ledger', await loginOf(site, 'mq'));

      install();
      const [steps, held] = [{ proxy: false }, { allowRestart: false }];
      const old = await serversOf(site);
      let ledger = await startLedger();
      synth(current, { ...steps, nameService: held }, held);
      expect((await stack.up()).output).toContain('pending: restart');
      soft(site, await ledger.finish('0.1.0 by Pulumi, held')).toMatchObject(NOTHING_FAILED);
      expect(await serversOf(site)).toEqual(old);

      ledger = await startLedger();
      synth(current, steps);
      await stack.up();
      soft(site, await ledger.finish('0.1.0 by Pulumi, one static group')).toMatchObject(NOTHING_LOST);
      expectGone(old, await serversOf(site));
      await expectSameOffsets();

      const members = ['mq-0-master-0', 'mq-0-replica-1-0'];
      const [log, messages] = [await segmentsOf(site, members[0]), await messagesByGroup(site, 'mq', 'ledger')];
      await loseVolumes(site, members[0]);
      await eventually('status to name it', 60, async () =>
        expect((await site.cli('status')).output).toContain('docs/failures/lost-volume.md'),
      );
      expect((await stack.up()).output).toContain('copy the store of mq-0-replica-1-0 to mq-0-master-0');
      await expectSameLog(site, members, log);
      expect(await messagesByGroup(site, 'mq', 'ledger')).toEqual(messages);

      // Pulumi still manages the claim that the engine has made.
      synth(current, steps, { storage: { size: Size.gibibytes(200) } });
      await stack.up();
      const sizes = (await site.get('pvc')).items.map(({ spec }) => spec.resources.requests.storage);
      expect(sizes).toEqual(['200Gi', '200Gi']);
    }),
  45 * MINUTES,
);
