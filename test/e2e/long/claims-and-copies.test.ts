import { StorageProps } from 'cdk8s-rocketmq';
import { labTest } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack } from '../harness/stack';

labTest(
  'pulumi up names the class of a claim in place, refuses another access mode, and fills a Secret in another namespace',
  () =>
    withSite('claims', (site) =>
      withSite('shop', async (shop) => {
        await Promise.all([site.create(), shop.create()]);
        const stack = await Stack.of(site);
        const up = (storage: StorageProps, mayFail = false) => {
          site.synth((chart) => {
            const mq = small(chart, 'mq', { auth: {}, reconciler: false, brokers: { storage } });
            mq.clientSettings(mq.addUser('shop'), { namespace: shop.namespace });
          });
          return stack.up({ mayFail });
        };
        const identities = async () => [
          (await site.get('pvc')).items[0].metadata.uid,
          await site.incarnations('broker'),
        ];
        const copy = () => shop.password(`${site.namespace}-mq-user-shop`);

        await up({});
        const [before, password] = [await identities(), await site.password('mq-user-shop')];
        expect(await copy()).toBe(password);

        // Pulumi takes a class that is named later for a replacement, as it is on a cluster with no default class.
        const storageClassName = 'standard';
        await up({ storageClassName });
        expect(await identities()).toEqual(before);
        const refused = await up({ storageClassName, claimSpec: { accessModes: ['ReadWriteOncePod'] } }, true);
        expect(refused.output).toContain('has the accessModes ["ReadWriteOnce"], which cannot change');
        expect(await identities()).toEqual(before);

        await stack.pulumi(['refresh', '--yes', '--skip-preview']);
        await up({ storageClassName });
        expect(await copy()).toBe(password);
        const state = (await stack.pulumi(['stack', 'export'])).stdout;
        expect([password, btoa(password)].filter((text) => state.includes(text))).toEqual([]);
      }),
    ),
  15 * MINUTES,
);
