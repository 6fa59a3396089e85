import { join } from 'node:path';
import { breakPod, clientAddress, expectEvent, loseVolumes, masterOf } from '../harness/accidents';
import { messagesByGroup, underLedger } from '../harness/checks';
import { eventually, run } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

test(
  'one, two and all three controllers lose their volumes, and a failover works after each',
  () =>
    withSite('lost-controllers', async (site) => {
      await site.create();
      await site.deploy('mq', (chart) =>
        small(chart, 'mq', { brokers: { replicaPerGroup: 1, clusterMode: 'CONTROLLER' } }).addTopic('ledger', {
          queues: 4,
        }),
      );
      const lose = (count: number) => loseVolumes(site, ...[0, 1, 2].slice(0, count).map((i) => `mq-controller-${i}`));
      const stored = async () => (await messagesByGroup(site, 'mq', 'ledger'))['mq-0'];
      const failOver = async () => {
        const victim = await masterOf(site);
        await site.crash(victim);
        await eventually('another master', 90, async () => expect(await masterOf(site)).not.toBe(victim));
        await site.healthy();
        const before = await stored();
        await eventually('sends to resume', 90, async () => expect(await stored()).toBeGreaterThan(before));
      };

      await underLedger(site, clientAddress(site), 'lost controllers, with four failovers', async () => {
        for (const count of [1, 2, 3]) {
          const brokers = await site.incarnations('broker');
          await lose(count);
          await site.healthy(420);
          site.note(`whole again after the loss of ${count}`);
          expect(await site.incarnations('broker')).toEqual(brokers);
          await failOver();
        }
        await expectEvent(site, 'ControllerRecordsLost');

        // Brokers that start while there is no record get no role until it is restored.
        await lose(3);
        await site.kubectl('delete', 'pod', '-l', 'cdk8s-rocketmq/role=broker', '--grace-period=1');
        await site.healthy(420);
        site.note('whole again after the loss of 3, and a restart of every broker');
        await failOver();
      });
    }),
  40 * MINUTES,
);

test(
  'a replica that is added after the loss does not get the id of one that is down',
  () =>
    withSite('kept-ids', async (site) => {
      const withReplicas = (replicaPerGroup: number) => (chart) =>
        small(chart, 'mq', {
          controllers: { size: 1 },
          brokers: { replicaPerGroup, clusterMode: 'CONTROLLER' },
        }).addTopic('ledger', { queues: 4 });
      const controller = `mq-controller-0.mq-controller.${site.namespace}.svc.cluster.local:9878`;
      const record = async () => {
        const output = await site.tools.mqadmin('getSyncStateSet', '-a', controller, '-b', 'mq-0');
        const rows = output.matchAll(/(\w+):\s*ReplicaIdentity\{.*?brokerId=(\d+), brokerAddress='([^.']+)/g);
        return [...rows].map(([, state, id, pod]) => ({ isInSync: state === 'InSyncReplica', id, pod }));
      };
      const inSync = async () => (await record()).filter(({ isInSync }) => isInSync);
      await site.create();
      await site.deploy('mq', withReplicas(1));
      const away = (await record()).find(({ id }) => id === '2')!.pod;

      await underLedger(site, clientAddress(site), 'a replica is added while one is down', async () => {
        await breakPod(site, away);
        await eventually('one member in sync', 120, async () => expect(await inSync()).toHaveLength(1));
        await loseVolumes(site, 'mq-controller-0');
        await expectEvent(site, 'ControllerRecordsLost', 300);
        await eventually('the record', 180, async () => expect(await record()).toHaveLength(2));

        await site.applyObjects(site.synth(withReplicas(2)));
        await eventually('the new replica', 300, async () => expect(await inSync()).toHaveLength(2));
        await site.kubectl('delete', 'pod', away, '--grace-period=1');
        await site.healthy(420);

        // This is how the record has a member that ran on, and did not answer, while it was restored.
        const brokers = await site.incarnations('broker');
        await run(['node', join(__dirname, '../harness/forget-address.js'), site.namespace, 'mq-0', '2']);
        await eventually('its address', 120, async () =>
          expect(await site.reconcilerLog('mq')).toContain('they lack its address'),
        );
        await site.healthy();
        expect(await site.incarnations('broker')).toEqual(brokers);
      });
      expect(await record()).toHaveLength(3);
      expect(await inSync()).toEqual(
        expect.arrayContaining([
          { isInSync: true, id: '2', pod: away },
          { isInSync: true, id: '3', pod: 'mq-0-2-0' },
        ]),
      );
    }),
  25 * MINUTES,
);
