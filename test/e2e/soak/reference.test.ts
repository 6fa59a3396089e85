import { App, Yaml } from 'cdk8s';
import { BrokersOptions } from 'cdk8s-rocketmq';
import { writeFileSync } from 'node:fs';
import { ReferenceChart } from '../../../stacks/reference';
import {
  createTopic,
  expectRegistered,
  expectReplaced,
  logInAsAdmin,
  messagesByGroup,
  staticPods,
  underLedgerWithRemoval,
} from '../harness/checks';
import { eventually } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { RECONCILER_IMAGE } from '../harness/small';
import { Stack } from '../harness/stack';

test.each(['Pulumi', 'GitOps'])(
  'the reference stack is deployed, rolled, grown and shrunk by %s',
  (route) =>
    withSite(`reference-${route.toLowerCase()}`, async (site) => {
      const stack = route === 'Pulumi' ? await Stack.of(site) : undefined;
      const ship = async (what: string, brokers: BrokersOptions) => {
        const props = { namespace: site.namespace, reconciler: { image: RECONCILER_IMAGE }, brokers };
        const objects = new ReferenceChart(new App(), 'reference', props).toJson();
        writeFileSync(site.manifests, Yaml.stringify(...objects));
        if (stack) await stack.up();
        else await site.applyObjects(objects).then(() => site.rollout('reference', 20));
        site.note(what);
      };
      await ship('deployed', {});
      const login = await logInAsAdmin(site, 'reference');
      await createTopic(site, 'reference', 'ledger');
      const before = await site.incarnations('broker');

      const config = { maxMessageSize: 1024 };
      const nameServers = [0, 1, 2].map((i) => site.nameServer('reference', i)).join(';');
      const change = async () => {
        await ship('rolled', { config });
        expectReplaced(before, await site.incarnations('broker'));
        await ship('grown', { config, size: 3 });
        await expectRegistered(site, 'reference', 1, staticPods('reference', 3));
        await eventually('sends to the new group', 90, async () =>
          expect((await messagesByGroup(site, 'reference', 'ledger'))['reference-2']).toBeGreaterThan(0),
        );
        await ship('shrunk', { config });
      };
      const result = await underLedgerWithRemoval(site, nameServers, `reference stack by ${route}`, change, login);
      await expectRegistered(site, 'reference', 1, staticPods('reference', 2));
      expect(result.failedSends).toBe(0);
    }),
  45 * MINUTES,
);
