import { setTimeout as sleep } from 'node:timers/promises';
import { createTopic, expectRegistered, logInAsAdmin, staticPods, underLedger } from '../harness/checks';
import { ROOT, run } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { RECONCILER_IMAGE } from '../harness/small';
import { Stack } from '../harness/stack';

test(
  'pulumi up in a clone brings up the reference stack, and protects it',
  () =>
    withSite('pulumi', async (site) => {
      const stack = await Stack.in(site, ROOT, { EXAMPLE_NAMESPACE: site.namespace, RECONCILER_IMAGE });
      const configured = ['--config-file', `${site.dir}/config.yaml`];
      const pulumi = (args: string[], mayFail = false) => stack.pulumi([...args, ...configured], { mayFail });
      await pulumi(['config', 'set', 'example', 'reference']);

      const preview = await pulumi(['preview']);
      expect(preview.output).toContain('+ group reference-0: open for writes');
      expect((await run(['kubectl', 'get', 'namespace', site.namespace], { mayFail: true })).output).toContain(
        'NotFound',
      );

      const up = await pulumi(['up', '--yes', '--skip-preview']);
      site.note('up');
      expect(up.output).toContain('. wait for');
      const outputs = await stack.outputs();
      expect(outputs.nameServerAddresses).toEqual([0, 1, 2].map((i) => site.nameServer('reference', i)));
      const { items } = await site.get('pods', '-l', 'cdk8s-rocketmq/role=name-server');
      expect(outputs.nameServerPodIps).toEqual(items.map(({ status }) => status.podIP));
      expect(outputs.brokers.map(({ role }) => role)).toEqual(['master', 'replica', 'master', 'replica']);
      await site.rollout('reference');

      const login = await logInAsAdmin(site, 'reference');
      await expectRegistered(site, 'reference', 3, staticPods('reference', 2));
      await createTopic(site, 'reference', 'ledger');
      const result = await underLedger(
        site,
        outputs.nameServerAddresses.join(';'),
        'reference by Pulumi',
        () => sleep(10_000),
        login,
      );
      expect(result.failedSends).toBe(0);

      await pulumi(['up', '--yes', '--skip-preview', '--expect-no-changes']);
      const state = (await stack.pulumi(['stack', 'export'])).stdout;
      expect(
        JSON.parse(state).deployment.resources.find(({ type }) => type.includes('dynamic')).inputs.__provider,
      ).not.toContain(ROOT);

      const before = await site.incarnations('broker');
      const refused = await pulumi(['destroy', '--yes', '--skip-preview'], true);
      expect(refused.output).toContain(`RocketMQ cluster ${site.namespace}/reference has deletionProtection`);
      expect(await site.incarnations('broker')).toEqual(before);
      expect((await site.get('statefulsets')).items).toHaveLength(5);

      await site.remove();
      await pulumi(['destroy', '--yes', '--skip-preview']);
      await stack.pulumi(['stack', 'rm', '--yes']);
    }),
  20 * MINUTES,
);
