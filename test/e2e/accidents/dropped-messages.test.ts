import { clientAddress, masterOf } from '../harness/accidents';
import { messagesByGroup } from '../harness/checks';
import { whileCutOff } from '../harness/partition';
import { eventually, labTest } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

labTest(
  'a message that a deposed master has dropped hides no later one once that member is master again',
  () =>
    withSite('dropped', async (site) => {
      await site.create();
      const deploy = site.deploy('mq', (chart) => {
        const brokers = { replicaPerGroup: 1, clusterMode: 'CONTROLLER' } as const;
        const mq = small(chart, 'mq', { controllers: { size: 1 }, brokers });
        for (const topic of ['ledger', 'quiet']) mq.addTopic(topic, { queues: 1 });
      });
      await Promise.all([deploy, site.tools.start()]);
      const probe = (...args: string[]) => site.tools.probe([clientAddress(site), ...args]);
      const stored = async () => (await messagesByGroup(site, 'mq', 'quiet'))['mq-0'];
      const replace = async (pod: string) => {
        await site.kubectl('delete', 'pod', pod);
        await site.kubectl('wait', '--for=create', `pod/${pod}`);
        await site.healthy();
      };

      const first = await masterOf(site);
      const sending = probe('twice', 'quiet', '/tmp/cut');
      await eventually('the first message', 120, async () => expect(await stored()).toBe(1));
      await whileCutOff(site, first, 'dropped packets', ['broker', 'controller'], async () => {
        await site.tools.write('/tmp/cut', '');
        expect((await sending).status).toBe('FLUSH_SLAVE_TIMEOUT');
        await eventually('a failover', 120, async () => expect(await masterOf(site)).not.toBe(first));
      });
      await site.healthy();
      const second = await masterOf(site);
      await probe('send', 'ledger', '50');

      await replace(first);
      expect(await site.kubectl('logs', first)).toContain('erased 1 entries of dropped messages from topic quiet');
      await probe('send', 'quiet', '1');
      await replace(second);
      expect(await masterOf(site)).toBe(first);
      const printed = await site.tools.mqadmin('printMsg', '-n', clientAddress(site), '-t', 'quiet');
      expect([...printed.matchAll(/BODY: (\S+)/g)].map(([, body]) => body)).toEqual(['first', '0']);
    }),
  20 * MINUTES,
);
