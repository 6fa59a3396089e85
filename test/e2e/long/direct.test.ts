import { Authority } from '../harness/authority';
import { metadataOf, staticPods } from '../harness/checks';
import { NODE_ADDRESS, Outside } from '../harness/outside';
import { eventually, labTest } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

labTest(
  'an outside remoting client reaches each broker at a node port of its own',
  () =>
    withSite('direct', async (site) => {
      await site.create();
      const ports = [30911, 30915, 30921, 30925];
      const brokers = Object.fromEntries(
        staticPods('mq', 2).map((pod, i) => [pod.slice(0, -2), { host: NODE_ADDRESS, port: ports[i] }]),
      );
      await site.deploy('mq', (chart) =>
        small(chart, 'mq', {
          brokers: { size: 2, replicaPerGroup: 1 },
          externalAccess: { type: 'NodePort', trustNodeNetwork: true, brokers },
          networkPolicies: false,
        }).addTopic('orders', { queues: 1 }),
      );
      const listed = await site.tools.clusterList(site.nameServer('mq'));
      expect(listed.map(({ address }) => address).sort()).toEqual(ports.map((port) => `${NODE_ADDRESS}:${port}`));
      const outside = new Outside(site);
      expect(await outside.java([`${NODE_ADDRESS}:30876`, 'send', 'orders', '20'])).toEqual({ sent: '20' });
      expect(await outside.java([`${NODE_ADDRESS}:30876`, 'read', 'orders', 'readers', '20'])).toEqual({ read: '20' });
      // Only the master has met this group, so the replica got it by way of the outside address.
      await eventually('a replica to sync', 120, async () =>
        expect(
          (await metadataOf(site, 'mq', 'mq-0-replica-1-0', `${NODE_ADDRESS}:30915`)).groups.readers,
        ).toBeDefined(),
      );
    }),
  15 * MINUTES,
);

labTest(
  "an outside remoting client reaches a broker on the host's network, while TLS goes on by way of permissive",
  () =>
    withSite('host', async (site) => {
      await site.create('privileged');
      const authority = new Authority(site.dir);
      const declare = (mode?: 'permissive' | 'enforcing') =>
        site.synth((chart) => {
          const externalAccess = {
            type: 'NodePort',
            trustNodeNetwork: true,
            brokers: 'hostNetwork',
            nameServer: { port: 30877 },
          } as const;
          small(chart, 'mq', {
            reconciler: false,
            externalAccess,
            networkPolicies: false,
            tls: mode && { mode, secretName: 'mq-tls' },
          }).addTopic('orders');
        });
      const ship = async (mode?: 'permissive' | 'enforcing') => {
        await site.applyObjects(declare(mode));
        await site.cli('apply', [], {});
      };
      const [plain, secure] = [new Outside(site), new Outside(site, authority.path)];
      const send = async (client: Outside) =>
        Object.values(await client.java([`${NODE_ADDRESS}:30877`, 'try', '//orders']))[0];
      const name = `mq.${site.namespace}.svc`;
      const { secret } = authority.issue('mq-tls', [name]);
      await site.applyObjects([secret]);
      await ship();
      declare('enforcing');
      expect((await site.cli('plan')).stdout).toContain("deploy tls.mode 'permissive' first");

      await ship('permissive');
      expect([await send(plain), await send(secure)]).toEqual(['allowed', 'allowed']);
      await ship('enforcing');
      expect([await send(plain), await send(secure)]).toEqual([expect.stringContaining('refused'), 'allowed']);

      const stranger = new Authority(site.dir, 'stranger').issue('mq-tls', [name]).secret;
      await site.applyObjects([
        { ...secret, stringData: { ...secret.stringData, 'ca.crt': stranger.stringData['ca.crt'] } },
      ]);
      expect((await site.cli('plan')).stdout).toMatch(/cannot reach mq-namesrv-0: .*certificate/);
    }),
  20 * MINUTES,
);
