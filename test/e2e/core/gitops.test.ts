import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTopic, expectRegistered, logInAsAdmin, staticPods, underLedger } from '../harness/checks';
import { eventually, run } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { RECONCILER_IMAGE } from '../harness/small';

test(
  'cdk8s synth and kubectl apply bring up the reference stack, which the CLI reads and the reconciler repairs',
  () =>
    withSite('gitops', async (site) => {
      const env = { EXAMPLE_NAMESPACE: site.namespace, RECONCILER_IMAGE };
      await run(['npx', 'cdk8s', 'synth', '--no-check-upgrade', '--output', join(site.dir, 'dist')], { env });
      copyFileSync(join(site.dir, 'dist/reference.k8s.yaml'), site.manifests);
      expect(await site.cli('plan')).toMatchObject({
        code: 2,
        stdout: expect.stringContaining('+ group reference-1: open'),
      });
      expect(await site.cli('apply')).toMatchObject({ code: 1, output: expect.stringContaining('run kubectl apply') });

      const applied = await run(['kubectl', 'apply', '-f', site.manifests]);
      expect(applied.output).not.toContain('Warning');
      await site.rollout('reference');
      site.note('rolled out');
      const login = await logInAsAdmin(site, 'reference');
      await expectRegistered(site, 'reference', 3, staticPods('reference', 2));
      await createTopic(site, 'reference', 'ledger');

      const clientAddress = `reference-namesrv-client.${site.namespace}.svc.cluster.local:9876`;
      const readAndRepair = async () => {
        expect(await site.cli('plan')).toMatchObject({ code: 0, stdout: expect.stringContaining('nothing to do') });
        const status = await site.cli('status', ['--json']);
        expect(status.code).toBe(0);
        expect(JSON.parse(status.stdout).clusters[0].brokers).toEqual(
          staticPods('reference', 2).map((pod) =>
            expect.objectContaining({
              pod,
              role: pod.includes('master') ? 'master' : 'replica',
              version: '5.5.0',
              lagBytes: expect.any(Number),
              diskUsedPercent: expect.any(Number),
            }),
          ),
        );

        const broker = site.broker('reference-0-master-0');
        await site.tools.mqadmin(
          'updateBrokerConfig',
          '-n',
          clientAddress,
          '-b',
          broker,
          '-k',
          'fileReservedTime',
          '-v',
          '1',
        );
        await eventually('the drift to be seen', 60, async () =>
          expect(await site.reconcilerLog('reference')).toContain('1 → 72'),
        );
        await eventually('its repair', 60, async () =>
          expect((await site.tools.brokerConfig(broker)).fileReservedTime).toBe('72'),
        );
      };
      const result = await underLedger(site, clientAddress, 'reference by GitOps', readAndRepair, login);
      expect(result.failedSends).toBe(0);

      const account = `--as=system:serviceaccount:${site.namespace}:reference-reconciler`;
      const mayExec = await run(
        ['kubectl', '-n', site.namespace, 'auth', 'can-i', 'create', 'pods', '--subresource=exec', account],
        { mayFail: true },
      );
      expect(mayExec.stdout.trim()).toBe('no');
    }),
  20 * MINUTES,
);
