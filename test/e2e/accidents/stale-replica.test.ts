import { breakPod, clientAddress, loseVolumes } from '../harness/accidents';
import { messagesByGroup, underLedger, underLedgerWithRemoval } from '../harness/checks';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

const [MASTER, REPLICA] = ['mq-0-master-0', 'mq-0-replica-1-0'];

test(
  "a stale replica refills its master only with consent, and keeps its store; a master's disk is replaced unasked",
  () =>
    withSite('stale-replica', async (site) => {
      await site.create();
      const apply = async (acceptDataLoss?: string[]) => {
        const brokers = { replicaPerGroup: 1, replication: 'ASYNC' } as const;
        await site.applyObjects(
          site.synth((chart) =>
            small(chart, 'mq', { reconciler: false, brokers, acceptDataLoss }).addTopic('ledger', { queues: 4 }),
          ),
        );
        return site.cli('apply');
      };
      const stored = async () => (await messagesByGroup(site, 'mq', 'ledger'))['mq-0'];
      const replicasLog = () =>
        site.kubectl('exec', REPLICA, '--', 'bash', '-c', 'head -c 16M "$STORE"/commitlog/0*0 | md5sum');
      expect((await apply()).code).toBe(0);

      const both = await underLedger(site, clientAddress(site), 'with the replica', async () => undefined);
      const [shared, logBefore] = [await stored(), await replicasLog()];
      await breakPod(site, REPLICA);
      await underLedgerWithRemoval(site, clientAddress(site), 'without the replica', async () => undefined);
      const all = await stored();
      expect(all).toBeGreaterThan(shared);
      expect(shared).toBeGreaterThanOrEqual(both.acknowledged);

      await loseVolumes(site, MASTER);
      await site.kubectl('delete', 'pod', REPLICA, '--grace-period=1');
      const { code, output } = await site.cli('apply');
      expect(code).not.toBe(0);
      const [, loss] = /has lost the messages that mq-0-replica-1-0 lacks.*add '(\S+)' to acceptDataLoss/.exec(output)!;
      // An empty folder takes up to 4 KiB.
      expect(await site.kubectl('logs', MASTER, '--tail=1')).toMatch(/^waiting for data: .* [04] KiB copied/);
      expect(await replicasLog()).toBe(logBefore);

      expect((await apply([loss])).code).toBe(0);
      expect(await stored()).toBe(shared);
      site.note('a stale replica', { onBoth: shared, onTheMaster: all });

      await site.kubectl('delete', 'pvc', `broker-storage-${MASTER}`, '--wait=false');
      const replaced = await site.cli('apply');
      expect(replaced.output).toContain(`done: copy the store of ${REPLICA} to ${MASTER}`);
      expect([replaced.code, await stored()]).toEqual([0, shared]);
    }),
  25 * MINUTES,
);
