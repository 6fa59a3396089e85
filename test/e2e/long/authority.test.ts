import * as current from 'cdk8s-rocketmq';
import { X509Certificate } from 'node:crypto';
import { authorityCertificate, serverCertificate } from '../../../lib/engine/act/x509';
import { DAY } from '../../../lib/engine/state/time';
import { captureDuring } from '../harness/capture';
import { allServeIt, valuesOf } from '../harness/certificates';
import { eventually, labTest, run } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';
import {
  addLedger,
  expectGone,
  Library,
  loginOf,
  oldLibrary,
  removeOldReleases,
  serversOf,
  shrunk,
} from '../harness/upgrade';

const PROXY = { remoting: true };
const proxyOf = ({ namespace }: Site, cluster: string) => `${cluster}-proxy.${namespace}.svc.cluster.local:8080`;

const authorityOf = (site: Site) => valuesOf(site, 'mq-authority');

/** Gives the authority, or else the servers' certificate, the dates that it would have after a long time. */
async function age(site: Site, key: 'ca.crt' | 'tls.crt', daysLeft: number) {
  const values = await authorityOf(site);
  const validity = { from: Date.now() + (daysLeft - 3650) * DAY, to: Date.now() + daysLeft * DAY };
  const hosts = new X509Certificate(values['tls.crt']).subjectAltName!.replaceAll('DNS:', '').split(', ');
  const aged =
    key === 'ca.crt'
      ? authorityCertificate(values['ca.key'], validity)
      : serverCertificate(values['tls.key'], values['ca.key'], hosts, validity);
  await site.kubectl('patch', 'secret', 'mq-authority', '-p', JSON.stringify({ stringData: { [key]: aged } }));
  return aged;
}

const incarnations = (site: Site) =>
  Promise.all(['name-server', 'controller', 'broker', 'proxy'].map((role) => site.incarnations(role)));

labTest(
  'by default no password crosses the pod network in clear text, from the very first start on',
  () =>
    withSite('capture', async (site) => {
      await site.create();
      await site.tools.start();
      const objects = site.synth((chart) => {
        const brokers = { clusterMode: 'CONTROLLER', replicaPerGroup: 1 } as const;
        const clusters = [
          small(chart, 'mq', { auth: {}, proxy: PROXY, brokers, controllers: { size: 1 } }),
          small(chart, 'control', { auth: {}, proxy: PROXY, tls: false }),
        ];
        for (const mq of clusters) mq.addUser('shop').grantPublish(mq.addTopic('orders', { queues: 1 }));
      });
      const packets = await captureDuring(site, async () => {
        const isEngine = ({ kind, metadata }) => kind === 'Deployment' && metadata.name === 'mq-reconciler';
        await site.applyObjects(objects.filter((object) => !isEngine(object)));
        for (const pod of ['mq-namesrv-0', 'mq-controller-0'])
          await eventually(`${pod} to start without the Secret`, 180, async () =>
            expect(await site.kubectl('logs', pod)).toContain("one of this pod's own"),
          );
        await site.applyObjects(objects);
        for (const cluster of ['control', 'mq']) {
          await site.rollout(cluster);
          const calls = [await site.password(`${cluster}-user-shop`), 'wrong'].map((word) => `shop/${word}/orders`);
          await eventually(`a plain client to log in to ${cluster}`, 90, async () => {
            const answers = await site.tools.probe([proxyOf(site, cluster), 'try', ...calls]);
            expect(calls.map((call) => answers[call])).toEqual(['allowed', expect.stringContaining('refused')]);
          });
        }
      });
      const inClear = async (cluster: string) => {
        const names = ['user-shop', 'user-admin', `user-${cluster}-proxy`, 'inner'];
        const passwords = await Promise.all(names.map((name) => site.password(`${cluster}-${name}`)));
        return names.filter((_, i) => packets.includes(passwords[i]));
      };
      const found = { bytes: packets.length, mq: await inClear('mq'), control: await inClear('control') };
      site.note('passwords in clear text', found);
      expect(found).toMatchObject({ mq: [], control: expect.arrayContaining(['user-shop', 'user-admin']) });
      // Brokers, the proxy and the engine sign their calls with these names, so a plain call would show one.
      expect(packets.includes('"control-proxy"') || packets.includes('\rcontrol-proxy')).toBe(true);
      expect(packets.includes('"mq-proxy"') || packets.includes('\bmq-proxy')).toBe(false);

      const servers = [site.nameServer('mq'), site.broker('mq-0-0-0'), site.broker('mq-0-1-0'), proxyOf(site, 'mq')];
      await allServeIt(site, servers);
      const before = await incarnations(site);
      expect(Object.values(before[0]).map((life) => life.split(' ')[1])).toEqual(['0', '0']);
      const aged = await age(site, 'tls.crt', 30);
      await eventually('the reconciler to renew', 120, async () =>
        expect((await authorityOf(site))['tls.crt']).not.toBe(aged),
      );
      await allServeIt(site, servers);
      expect(await incarnations(site)).toEqual(before);
      expect(await site.reconcilerLog('mq')).not.toContain('PRIVATE KEY');
    }),
  25 * MINUTES,
);

labTest(
  'tls: {} turns plain clients away, and renews its authority under the traffic of one that checks it',
  () =>
    withSite('enforced', async (site) => {
      await site.create();
      await site.applyObjects(
        site.synth((chart) => {
          const mq = small(chart, 'mq', { auth: {}, proxy: PROXY, tls: {}, reconciler: false });
          const topic = mq.addTopic('orders', { queues: 1 });
          const user = mq.addUser('shop');
          user.grantPublish(topic);
          user.grantConsume(topic, mq.addConsumerGroup('billing'));
        }),
      );
      await Promise.all([site.cli('apply', [], {}), site.tools.start()]);
      const [proxy, password] = [proxyOf(site, 'mq'), await site.password('mq-user-shop')];
      const send = async () => Object.values(await site.tools.probe([proxy, 'try', `shop/${password}/orders`]))[0];
      expect(await send()).toContain('refused');
      const settings = ['enable=true', 'test.mode.enable=false', 'client.authServer=true'];
      site.tools.flags = [...settings, 'client.trustCertPath=/tmp/ca.crt'].map((setting) => `-Dtls.${setting}`);

      // Servers read the authority only at start. These start with one that has expired, as after five years of running.
      await age(site, 'ca.crt', -1);
      await site.kubectl('delete', 'pods', '--grace-period=5', '-l', 'cdk8s-rocketmq/role in (broker,proxy)');
      await site.tools.write('/tmp/ca.crt', await age(site, 'ca.crt', -1));
      await eventually('a send through the new pods', 300, async () => expect(await send()).toBe('allowed'));

      const old = await age(site, 'ca.crt', 1000);
      await site.tools.write('/tmp/ca.crt', old);
      const before = await incarnations(site);
      const login = { LEDGER_USER: 'shop', LEDGER_PASSWORD: password, LEDGER_NO_REPLAY: '1' };
      const ledger = await site.tools.ledger(proxy, 'orders', 'billing', login);
      expect((await site.cli('apply', [], {})).output).toContain('renew the certificate authority');
      const servers = [site.nameServer('mq'), site.broker('mq-0-master-0'), proxy, proxy.replace(/8080$/, '8081')];
      const handshakes = { made: 0, failed: 0 };
      let isDone = false;
      const renewed = allServeIt(site, servers).finally(() => (isDone = true));
      const fresh = (await authorityOf(site))['ca.crt'];
      while (!isDone)
        for (const address of servers)
          for (const ca of [old, fresh]) {
            const check = `openssl s_client -verify_return_error -verify_hostname $1 -CAfile <(echo "$2") -connect $0`;
            const command = ['bash', '-c', check, address, `mq.${site.namespace}.svc`, ca];
            handshakes.made++;
            if ((await run(command, { from: 'node', mayFail: true })).code !== 0) handshakes.failed++;
          }
      await renewed;
      site.note('handshakes with the old and the new authority', handshakes);
      expect(handshakes.failed).toBe(0);
      expect(await send()).toBe('allowed');
      expect(await ledger.finish('renewal')).toMatchObject({ lost: 0, failedSends: 0 });
      expect(await incarnations(site)).toEqual(before);
      expect((await site.cli('status')).stdout).toMatch(/mq-authority\/ca.crt .* 3649 days/);

      // The broker and the proxy have to dial a new name server, with the authority that they started with.
      await site.kubectl('delete', 'pod', '--grace-period=5', 'mq-namesrv-0');
      await site.healthy();
      await eventually('a send', 120, async () => expect(await send()).toBe('allowed'));
    }),
  25 * MINUTES,
);

labTest(
  'a cluster of 0.2.0 with logins and no TLS gets it by a roll, under the traffic of a plain client',
  () =>
    withSite('to-tls', async (site) => {
      await site.create();
      const ship = ({ RocketMQCluster }: Library, proxy: object) =>
        site.deploy('mq', (chart) =>
          addLedger(
            new RocketMQCluster(
              chart,
              'mq',
              shrunk({ auth: {}, proxy, brokers: { replicaPerGroup: 0, clusterMode: 'STATIC' } }),
            ),
          ),
        );
      await Promise.all([ship(await oldLibrary('0.2.0'), {}), site.tools.start()]);
      const login = { ...(await loginOf(site, 'mq')), LEDGER_NO_REPLAY: '1' };
      const ledger = await site.tools.ledger(proxyOf(site, 'mq'), 'ledger', 'ledger', login);
      const old = await serversOf(site);
      await ship(current, PROXY);
      expect(await ledger.finish('the roll to TLS')).toMatchObject({ lost: 0, failedSends: 0 });
      expectGone(old, await serversOf(site));
      await allServeIt(site, [site.nameServer('mq'), site.broker('mq-0-master-0'), proxyOf(site, 'mq')]);
    }).finally(removeOldReleases),
  30 * MINUTES,
);
