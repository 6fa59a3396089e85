import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, labTest, provide, run } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

labTest(
  "under Flux's apply and prune, a removed group's brokers outlive its drain",
  () =>
    withSite('flux', async (site) => {
      await Promise.all([provide('flux-sync'), site.create()]);
      const declare = (size: number) =>
        site.synth((chart) => small(chart, 'mq', { brokers: { size } }).addTopic('orders', { queues: 1 }));
      const probe = (...args: string[]) => site.tools.probe([site.nameServer('mq'), ...args]);
      declare(2);
      await run(['flux-sync', site.manifests]);
      await site.rollout('mq');
      await probe('send', 'orders', '200');
      const before = await site.incarnations('broker');

      const previous = join(site.dir, 'previous.yaml');
      copyFileSync(site.manifests, previous);
      declare(1);
      const { stdout } = await run(['flux-sync', site.manifests, previous]);
      expect(stdout).toContain(`StatefulSet/${site.namespace}/mq-1-master skipped`);
      expect(stdout).not.toContain('deleted');
      await eventually('the drain to be held up', 120, async () =>
        expect(await site.reconcilerLog('mq')).toMatch(/unread messages: 100 in orders[^]*producers to leave/),
      );
      expect(await site.incarnations('broker')).toEqual(before);
      expect((await site.get('deployment', 'mq-reconciler')).status.readyReplicas).toBeUndefined();

      expect(await probe('read', 'orders', 'readers', '200')).toEqual({ read: '200' });
      await site.rollout('mq');
      const { items } = await site.get('all,configmaps,pvc', '-l', 'cdk8s-rocketmq/group=mq-1');
      expect(items.map(({ metadata }) => metadata.name)).toEqual(['broker-storage-mq-1-master-0']);
    }),
  20 * MINUTES,
);
