import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';

const roleOf = (object) => object.metadata.labels['cdk8s-rocketmq/role'];

test(
  'half-applied manifests and an old reconciler change nothing; a change, its revert and a pruned cluster all work',
  () =>
    withSite('partial', async (site) => {
      await site.create();
      const version = (fileReservedTime: number) =>
        site.synth((chart) => small(chart, 'mq', { brokers: { config: { fileReservedTime } } }));
      const hours = async () => (await site.tools.brokerConfig(site.broker('mq-0-master-0'))).fileReservedTime;
      const expectIdle = async (complaint: string) => {
        await eventually(complaint, 120, async () => expect(await site.reconcilerLog('mq')).toContain(complaint));
        // Longer than the reconciler's rest, so it has had its chance.
        await sleep(12_000);
        expect(await hours()).toBe('100');
        expect((await site.get('deployment', 'mq-reconciler')).status.readyReplicas).toBeUndefined();
      };
      const first = version(100);
      await site.applyObjects(first);
      await site.rollout('mq');
      const brokers = await site.incarnations('broker');
      const second = version(200);

      await site.applyObjects(second.filter((object) => roleOf(object) !== 'reconciler'));
      await expectIdle('and this run is for');

      await site.applyObjects([
        ...first.filter((object) => roleOf(object) === 'shard'),
        ...second.filter((object) => roleOf(object) === 'reconciler'),
      ]);
      await expectIdle('mq-topology does not match mq-desired');

      await site.applyObjects([...first.filter((object) => roleOf(object) === 'broker')]);
      await site.applyObjects(second.filter((object) => roleOf(object) === 'shard'));
      await expectIdle('1 object to be applied (ConfigMap/mq-0)');

      for (const [objects, expected] of [
        [second, '200'],
        [first, '100'],
      ] as const) {
        await site.applyObjects(objects);
        await site.rollout('mq');
        expect(await hours()).toBe(expected);
      }

      await site.kubectl('delete', 'pod', '-l', 'cdk8s-rocketmq/role=reconciler');
      await eventually('a harmless rerun', 90, async () =>
        expect(await site.reconcilerLog('mq')).toMatch(/^\S+ converged\n$/),
      );
      expect(await site.incarnations('broker')).toEqual(brokers);

      // A GitOps tool prunes all that is not marked. Without deletion protection the rest follows, but for the claim.
      const prunable = first.filter(({ metadata }) => !metadata.annotations['kustomize.toolkit.fluxcd.io/prune']);
      await site.kubectl('delete', ...prunable.map(({ kind, metadata }) => `${kind}/${metadata.name}`));
      await eventually('the cluster to go', 120, async () => {
        const { items } = await site.get('all,configmap,pvc,lease', '-l', 'cdk8s-rocketmq/role');
        expect(items.map(({ metadata }) => metadata.name)).toEqual(['broker-storage-mq-0-master-0']);
      });
    }),
  20 * MINUTES,
);
