import { Size } from 'cdk8s';
import { BrokersOptions } from 'cdk8s-rocketmq';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack } from '../harness/stack';

test(
  'a pod that cannot start fails the up early with its reason, and the corrected program heals it',
  () =>
    withSite('faults', async (site) => {
      await site.create();
      const stack = await Stack.of(site);
      const up = (brokers: BrokersOptions) => {
        site.synth((chart) => small(chart, 'mq', { brokers }));
        return stack.up({ mayFail: true }).finally(() => site.note('up ended'));
      };

      // With no fsGroup the fresh volume stays root's.
      const unwritable = await up({ securityContext: { fsGroup: undefined } });
      expect(unwritable.code).not.toBe(0);
      expect(unwritable.output).toMatch(
        /cannot start: it keeps exiting[^]*log: .*\/data\/store\/mq-0-master is not writable by uid 3000/,
      );

      const noImage = await up({ image: 'apache/rocketmq:absent', imagePullPolicy: 'Never' });
      expect(noImage.code).not.toBe(0);
      expect(noImage.output).toMatch(/mq-0-master-0 cannot start: ErrImageNeverPull[^]*event ErrImageNeverPull/);

      expect((await up({})).code).toBe(0);
      const brokers = await site.incarnations('broker');

      const moved = await up({ storage: { claimName: 'other' } });
      expect(moved.output).toContain(
        'refused: group mq-0 has its data in STATIC mode on claims named broker-storage-*',
      );
      expect((await site.get('pvc')).items).toHaveLength(1);

      const bigger = await up({ allowRestart: false, resources: { memory: { limit: Size.gibibytes(2) } } });
      expect(bigger.code).toBe(0);
      expect((await stack.outputs()).clusters[0].pending).toEqual([
        'restart mq-0-master-0 (config changed; allowRestart is off)',
      ]);
      expect(await site.cli('apply')).toMatchObject({
        code: 2,
        stdout: expect.stringContaining('? pending: restart mq-0-master-0'),
      });
      expect(await site.incarnations('broker')).toEqual(brokers);
    }),
  20 * MINUTES,
);

test(
  'when Kubernetes is gone, destroy works once it is told so',
  () =>
    withSite('gone', async (site) => {
      await site.create();
      const kubeconfig = join(site.dir, 'kubeconfig');
      writeFileSync(kubeconfig, await site.kubectl('config', 'view', '--raw', '--minify', '--flatten'), {
        mode: 0o600,
      });
      const stack = await Stack.of(site);
      stack.env.DEPLOYMENT_ARGS = JSON.stringify({ kubeconfig });
      site.synth((chart) => small(chart, 'mq'));
      await stack.up({ env: { KUBECONFIG: '/nowhere' } });

      writeFileSync(kubeconfig, readFileSync(kubeconfig, 'utf8').replace(/server: .*/, 'server: https://127.0.0.1:1'));
      expect((await stack.destroy({ mayFail: true })).output).toContain('PULUMI_K8S_DELETE_UNREACHABLE=true');
      await stack.destroy({ env: { PULUMI_K8S_DELETE_UNREACHABLE: 'true' } });
      expect(JSON.parse((await stack.pulumi(['stack', 'export'])).stdout).deployment.resources ?? []).toEqual([]);
    }),
  15 * MINUTES,
);
