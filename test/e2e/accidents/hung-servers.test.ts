import { ApiObject, JsonPatch } from 'cdk8s';
import { clientAddress, masterOf } from '../harness/accidents';
import { underLedger } from '../harness/checks';
import { freeze } from '../harness/power';
import { eventually } from '../harness/shell';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';

const ROLES = ['broker', 'controller', 'name-server', 'proxy'];

async function restarts(site: Site): Promise<Record<string, number>> {
  const { items } = await site.get('pods', '-l', `cdk8s-rocketmq/role in (${ROLES.join()})`);
  return Object.fromEntries(
    items.map(({ metadata, status }) => [metadata.name, status.containerStatuses[0].restartCount]),
  );
}

/** Gives the seconds from the freeze until the cluster is healthy again, with no other server restarted. */
async function freezeForGood(site: Site, pods: string[]) {
  const expected = await restarts(site);
  for (const pod of pods) expected[pod]++;
  const since = Date.now();
  await Promise.all(pods.map((pod) => freeze(site, pod)));
  await eventually('the restarts', 300, async () => expect(await restarts(site)).toEqual(expected));
  await site.healthy();
  expect(await restarts(site)).toEqual(expected);
  return Math.round((Date.now() - since) / 1000);
}

test(
  'a frozen master, controller, name server and proxy are each restarted, and nothing is lost',
  () =>
    withSite('hung', async (site) => {
      await site.create();
      await site.deploy('mq', (chart) => {
        const brokers = { replicaPerGroup: 1, clusterMode: 'CONTROLLER' } as const;
        small(chart, 'mq', { controllers: { size: 1 }, brokers, proxy: true }).addTopic('ledger', { queues: 4 });
        for (const object of chart.node.findAll().filter(ApiObject.isApiObject))
          if (/StatefulSet|Deployment/.test(object.kind) && !object.name.endsWith('-reconciler'))
            object.addJsonPatch(JsonPatch.add('/spec/template/spec/shareProcessNamespace', true));
      });
      await underLedger(site, clientAddress(site), 'hung servers', async () => {
        const seconds = await freezeForGood(site, [await masterOf(site)]);
        site.note('a frozen master: two working members again', { seconds });
        expect(seconds).toBeLessThan(300);
        const others = Object.keys(await restarts(site)).filter((pod) => !pod.startsWith('mq-0-'));
        site.note(`frozen together: ${others.join(', ')}`, { seconds: await freezeForGood(site, others) });
      });
    }),
  25 * MINUTES,
);
