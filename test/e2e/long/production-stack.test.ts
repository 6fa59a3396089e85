import { App, Yaml } from 'cdk8s';
import { writeFileSync } from 'node:fs';
import { PRODUCTION, ProductionChart } from '../../../stacks/production';
import { ON_WORKERS } from '../harness/accidents';
import { Authority } from '../harness/authority';
import { soft } from '../harness/checks';
import { openPorts, withKubeRouter } from '../harness/kube-router';
import { eventually, labTest, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { RECONCILER_IMAGE, sized } from '../harness/small';

const NODE = 'worker-1';
const allowed = (as: string) => [{ podSelector: { matchLabels: { allowed: as } } }];

/** Every broker and feature of the stack, with one of each other server, less memory and CPU, and a label for each kind of visitor. */
function smallerCopy(site: Site) {
  const { nameService, controllers, brokers, proxy } = PRODUCTION;
  const objects = new ProductionChart(new App(), 'production', {
    namespace: site.namespace,
    reconciler: { image: RECONCILER_IMAGE },
    cluster: {
      ...ON_WORKERS,
      zones: undefined,
      nodeSelector: { 'kubernetes.io/hostname': NODE },
      nameService: { ...nameService, size: 1, ...sized(768, true) },
      controllers: { ...controllers, size: 1, ...sized(768, true) },
      brokers: { ...brokers, ...sized(1536, true), config: { ...brokers!.config, timerFlushIntervalMs: 30_000 } },
      proxy: { ...(proxy as object), size: 1, ...sized(1024, true) },
      networkPolicies: { clients: allowed('client'), scrapers: allowed('scraper') },
    },
  }).toJson();
  // Neither cert-manager nor the Prometheus Operator runs in this test.
  const { secretName, dnsNames } = objects.find(({ kind }) => kind === 'Certificate').spec;
  const builtIn = objects.filter(({ apiVersion }) => !/cert-manager|coreos/.test(apiVersion));
  writeFileSync(site.manifests, Yaml.stringify(...builtIn));
  return [...builtIn, new Authority(site.dir).issue(secretName, dnsNames).secret];
}

async function checkVisitors(site: Site) {
  const PROXY = ['proxy/grpc', 'proxy/remoting'];
  for (const [as, ports] of Object.entries({
    stranger: PROXY,
    scraper: [...PROXY, 'broker/metrics', 'controller/metrics', 'proxy/metrics'],
    client: [...PROXY, 'broker/remoting', 'broker/vip', 'name-server/remoting'],
  })) {
    await site.kubectl('label', 'pod', 'tools', `allowed=${as}`, '--overwrite');
    await eventually(`the ports of a ${as}`, 60, async () => expect(await openPorts(site)).toEqual(ports.toSorted()));
    site.note(`open to a ${as}`, ports);
  }
}

labTest(
  'the production stack runs on Java 8 under enforced network policies, which admit only those that they name',
  () =>
    withSite('production', (site) =>
      withKubeRouter(site, NODE, async () => {
        await site.create();
        await site.applyObjects(smallerCopy(site));
        await Promise.all([site.rollout('production', 20), site.tools.start()]);
        site.note('up');
        const java = await run(['kubectl', '-n', site.namespace, 'exec', 'production-0-0-0', '--', 'java', '-version']);
        expect(java.output).toContain('"1.8.');
        await checkVisitors(site);

        site.tools.flags = ['-Dtls.enable=true'];
        const password = await site.password('production-user-admin');
        await site.tools.login('admin', password);
        const listed = await site.tools.clusterList(site.nameServer('production'));
        expect(listed).toHaveLength(6);

        await site.kubectl('label', 'pod', 'tools', 'allowed-');
        // Every remoting client is sent to the stack's outside name, which the lab's DNS lacks.
        const { clusterIP } = (await site.get('service', 'production-proxy')).spec;
        await site.tools.write('/tmp/hosts', `${clusterIP} mq.example.com\n127.0.0.1 tools localhost\n`);
        site.tools.flags.push('-Djdk.net.hosts.file=/tmp/hosts');
        const login = { LEDGER_USER: 'admin', LEDGER_PASSWORD: password, LEDGER_NO_REPLAY: '1' };
        const ledger = await site.tools.ledger('mq.example.com:8080', 'orders', 'billing', login);
        // An election needs every path between brokers, controllers and name servers.
        const [master] = listed.find(({ id }) => id === 0)!.address.split('.');
        await site.crash(master);
        await eventually('the master to have stopped', 60, async () =>
          expect((await site.incarnations('broker'))[master]).toMatch(/ 1$/),
        );
        await site.healthy();
        const result = await ledger.finish('the production stack, with a killed master');
        expect(result.acknowledged).toBeGreaterThan(0);
        soft(site, result).toMatchObject({ lost: 0 });
      }),
    ),
  40 * MINUTES,
);
