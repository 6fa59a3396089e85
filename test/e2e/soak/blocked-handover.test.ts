import { Size, Yaml } from 'cdk8s';
import { underLedger } from '../harness/checks';
import { eventually, run } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { RECONCILER_IMAGE, small } from '../harness/small';

test(
  'a rejected claim and a refusal in the middle of a handover leave every group writable within a minute',
  () =>
    withSite('blocked', async (site) => {
      await site.create();
      const version = (generation: string, next = false) =>
        site.synth((chart) => {
          const storage = { size: Size.gibibytes(next ? 200 : 100) };
          const mq = small(chart, 'mq', {
            reconciler: next && { image: RECONCILER_IMAGE },
            controllers: { size: 1 },
            brokers: {
              size: 2,
              replicaPerGroup: 1,
              clusterMode: 'CONTROLLER',
              podAnnotations: { generation },
              storage,
            },
          });
          mq.addTopic('ledger', { queues: 4 });
          mq.addTopic('typed', { type: next ? 'DELAY' : 'NORMAL', queues: 1 });
        });
      await site.applyObjects(version('1'));
      await site.cli('apply', [], {});
      await site.kubectl('create', 'quota', 'disks', '--hard=requests.storage=450Gi');
      const pods = Object.keys(await site.incarnations('broker'));
      const stateOf = async (pod: string) => {
        const { brokerPermission, minInSyncReplicas, inSyncReplicas } = await site.tools.brokerConfig(site.broker(pod));
        return [brokerPermission, minInSyncReplicas, inSyncReplicas].join(' ');
      };

      const work = async () => {
        await site.applyObjects(version('2'));
        await site.killApplyAt(/done: refuse sends/);
        const stopped = await Promise.all(pods.slice(0, 2).map(stateOf));
        expect(stopped).toContain('4 999 2');

        const input = Yaml.stringify(...version('2', true));
        const started = Date.now();
        const applied = await run(['kubectl', '-n', site.namespace, 'apply', '-f', '-'], { input, mayFail: true });
        expect(applied.output).toContain('exceeded quota');
        const during = await site.incarnations('broker');
        await eventually('the group to open', 120, async () => {
          const log = await site.reconcilerLog('mq');
          expect(log).toContain('done: accept sends');
          expect(log.match(/done: allow writes/g)).toHaveLength(2);
        });
        const seconds = (Date.now() - started) / 1000;
        site.note('seconds until every group was open', seconds);
        for (const pod of pods) expect(await stateOf(pod)).toBe('6 2 2');
        expect(seconds).toBeLessThan(60);

        await eventually('both problems to be named', 200, async () =>
          expect(await site.reconcilerLog('mq')).toMatch(
            /error: blocked: PersistentVolumeClaim[^]*refused: topic typed is NORMAL/,
          ),
        );
        expect(await site.incarnations('broker')).toEqual(during);
      };
      const result = await underLedger(site, site.nameServer('mq'), 'a handover that is blocked halfway', work);
      expect(result.failedSends).toBe(0);
    }),
  30 * MINUTES,
);
