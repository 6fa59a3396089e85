import { setTimeout as sleep } from 'node:timers/promises';
import { expectReplaced, underLedger } from '../harness/checks';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

test.each(['CONTROLLER', 'STATIC'] as const)(
  'a roll of two groups in %s mode fails no send, and pods that are deleted by hand lose no message',
  (clusterMode) =>
    withSite(`roll-${clusterMode.toLowerCase()}`, async (site) => {
      await site.create();
      const deploy = (generation: string) =>
        site.deploy('mq', (chart) =>
          small(chart, 'mq', {
            controllers: { size: 1 },
            brokers: { size: 2, replicaPerGroup: 1, clusterMode, podAnnotations: { generation } },
          }).addTopic('ledger', { queues: 4 }),
        );
      const nameServer = site.nameServer('mq');
      await deploy('1');
      const before = await site.incarnations('broker');
      const ours = await underLedger(site, nameServer, `fenced roll, ${clusterMode}`, () =>
        deploy('2').then(() => site.note('rolled')),
      );
      expectReplaced(before, await site.incarnations('broker'));

      const brokers = (await site.tools.clusterList(nameServer)).sort(
        (a, b) => a.group.localeCompare(b.group) || a.id - b.id,
      );
      const ledger = await site.tools.ledger(nameServer, 'ledger', 'ledger');
      for (const { address } of brokers)
        await Promise.all([site.kubectl('delete', 'pod', address.split('.')[0], '--wait=false'), sleep(30_000)]);
      await site.healthy();
      expect(await ledger.finish(`deleted by hand, masters first, ${clusterMode}`)).toMatchObject({
        lost: 0,
        notStored: 0,
      });
      expect(ours.failedSends).toBe(0);
    }),
  30 * MINUTES,
);
