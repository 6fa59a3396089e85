import { clientAddress, loseVolumes } from '../harness/accidents';
import { messagesByGroup, underLedger } from '../harness/checks';
import { makeFreezable } from '../harness/copies';
import { freeze, inPod, ONE_SEGMENT, thaw } from '../harness/power';
import { eventually } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

const [MASTER, REPLICA] = ['mq-0-master-0', 'mq-0-replica-1-0'];

test(
  'a master is refilled while its replica holds half a message, and their queues end alike',
  () =>
    withSite('half-message', async (site) => {
      await site.create();
      await site.applyObjects(
        site.synth((chart) => {
          const mq = small(chart, 'mq', { reconciler: false, brokers: { replicaPerGroup: 1, config: ONE_SEGMENT } });
          mq.addTopic('ledger', { queues: 4 });
          makeFreezable(mq);
        }),
      );
      expect((await site.cli('apply')).code).toBe(0);
      const undispatchedBytes = async () => {
        const status = await site.tools.mqadmin('brokerStatus', '-n', clientAddress(site), '-b', site.broker(REPLICA));
        return Number(/^dispatchBehindBytes *: (\d+)/m.exec(status)![1]);
      };
      const stored = async () => (await messagesByGroup(site, 'mq', 'ledger'))['mq-0'];
      const queuesOf = (pod: string) => inPod(site, pod, 'cd "$STORE" && md5sum consumequeue/ledger/*/*');
      await underLedger(site, clientAddress(site), 'before', async () => undefined);
      const before = await stored();

      // The frozen replica's socket takes only the start of so large a message.
      await freeze(site, REPLICA);
      expect((await site.tools.probe([clientAddress(site), 'large', 'ledger'])).status).not.toBe('SEND_OK');
      await loseVolumes(site, MASTER);
      await thaw(site, REPLICA);
      const half = await undispatchedBytes();
      expect(half).toBeGreaterThan(0);

      const { code, output } = await site.cli('apply');
      expect([code, output]).toEqual([0, expect.stringContaining(`restart ${REPLICA}`)]);
      expect(await stored()).toBe(before);
      await underLedger(site, clientAddress(site), 'after the refill', async () => undefined);
      await eventually('the same queues', 30, async () => expect(await queuesOf(REPLICA)).toBe(await queuesOf(MASTER)));
      expect(await undispatchedBytes()).toBe(0);
      site.note('half a message', { bytes: half, messagesBefore: before, onBothNow: await stored() });
    }),
  20 * MINUTES,
);
