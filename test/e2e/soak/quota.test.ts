import { Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import { underLedger } from '../harness/checks';
import { eventually } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

test(
  'a template that a quota turns away takes down one pod, and reverting it heals the cluster',
  () =>
    withSite('quota', async (site) => {
      await site.create();
      const version = (mebibytes: number) =>
        site.synth((chart) => {
          const resources = { cpu: { request: Cpu.millis(10) }, memory: { limit: Size.mebibytes(mebibytes) } };
          small(chart, 'mq', { brokers: { size: 2, replicaPerGroup: 1, resources } }).addTopic('ledger', { queues: 4 });
        });
      await site.applyObjects(version(1536));
      // The quota would turn away a pod that has no limit.
      await Promise.all([site.rollout('mq'), site.tools.start()]);
      await site.kubectl('create', 'quota', 'memory', '--hard=limits.memory=8Gi');
      const { 'mq-0-replica-1-0': first, ...others } = await site.incarnations('broker');
      const settingsOf = async (pod: string) => {
        const { brokerPermission, inSyncReplicas } = await site.tools.brokerConfig(site.broker(pod));
        return [brokerPermission, inSyncReplicas];
      };

      const result = await underLedger(site, site.nameServer('mq'), 'a quota, and the revert', async () => {
        await site.applyObjects(version(4096));
        await eventually('the run to fail', 300, async () =>
          expect(await site.reconcilerLog('mq')).toMatch(/error: mq-0-replica-1-0 cannot start: .*exceeded quota/),
        );
        site.note('named');
        // Kubernetes reports it less and less often, and in the end not at all. That must change nothing.
        await site.kubectl('delete', 'events', '--all');
        expect((await site.cli('apply')).output).toContain('mq-0-replica-1-0 cannot start');
        expect(await site.incarnations('broker')).toEqual(others);
        expect([await settingsOf('mq-0-master-0'), await settingsOf('mq-1-master-0')]).toEqual([
          ['6', '1'],
          ['6', '2'],
        ]);

        await site.applyObjects(version(1536));
        await site.rollout('mq');
        site.note('healed');
      });
      const { 'mq-0-replica-1-0': replaced, ...after } = await site.incarnations('broker');
      expect([replaced === first, after]).toEqual([false, others]);
      expect(await settingsOf('mq-0-master-0')).toEqual(['6', '2']);
      expect(result.failedSends).toBe(0);
    }),
  30 * MINUTES,
);
