import { Chart } from 'cdk8s';
import { clientAddress, masterOf } from '../harness/accidents';
import { live } from '../harness/admin';
import { consumerOffsets, messagesByGroup, soft, underLedger } from '../harness/checks';
import { MINUTES, Site, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack } from '../harness/stack';

const chartOf = (clusterMode: 'STATIC' | 'CONTROLLER', stopped: boolean) => (chart: Chart) => {
  const mq = small(chart, 'mq', { stopped, controllers: { size: 1 }, brokers: { replicaPerGroup: 1, clusterMode } });
  for (const topic of ['ledger', 'orders']) mq.addTopic(topic, { queues: 4 });
};

const namesOf = async (site: Site, kind: string, ...args: string[]) =>
  (await site.get(kind, ...args)).items.map(({ metadata }) => metadata.name);

/** `ship` gives the engine's log. */
async function stopAndStart(site: Site, replica: (master: string) => string, ship: (stop: boolean) => Promise<string>) {
  const probe = (...args: string[]) => site.tools.probe([site.nameServer('mq'), ...args]);
  const timed = async (what: string, stop: boolean) => {
    const began = Date.now();
    const log = await ship(stop);
    site.note(what, { seconds: Math.round((Date.now() - began) / 1000) });
    return log;
  };
  await Promise.all([ship(false), site.tools.start()]);
  await probe('send', 'orders', '80');
  await probe('read', 'orders', 'billing', '80');
  await probe('send', 'orders', '40');
  const offsets = await consumerOffsets(site, 'mq', 'billing', 'orders');
  expect(Object.values(offsets)).toEqual([20, 20, 20, 20]);
  const [master, claims] = [await masterOf(site), await namesOf(site, 'pvc')];

  await underLedger(site, clientAddress(site), 'a stop and a start', async () => {
    const log = await timed('stopped', true);
    const stops = [...log.matchAll(/done: stop (mq-.*)/g)].map(([, what]) => what);
    soft(site, [...new Set(stops)]).toEqual([replica(master), master, expect.stringContaining('mq-namesrv')]);
    expect(await namesOf(site, 'pods', '-l', 'cdk8s-rocketmq/role in (broker,controller,name-server)')).toEqual([]);
    expect(await namesOf(site, 'pvc')).toEqual(claims);
    soft(site, await live(site, ['status'])).toMatchObject({
      code: 0,
      output: expect.stringContaining('stopped, with'),
    });
    soft(site, await live(site, ['peek', 'orders'])).toMatchObject({
      code: 1,
      output: expect.stringContaining('is stopped'),
    });
    await timed('started', false);
  });

  expect(await masterOf(site)).toBe(master);
  expect(await consumerOffsets(site, 'mq', 'billing', 'orders')).toEqual(offsets);
  expect(await messagesByGroup(site, 'mq', 'orders')).toEqual({ 'mq-0': 120 });
  // A broker that was killed leaves its `abort` file behind, and says "abnormally" at its next start.
  for (const pod of [master, replica(master)])
    expect(await site.kubectl('logs', pod)).toContain('last shutdown normally');
}

test(
  'GitOps: a cluster in controller mode stops in order under sends, and starts with every message and offset',
  () =>
    withSite('stopped-gitops', async (site) => {
      await site.create();
      const other = (master: string) => (master === 'mq-0-0-0' ? 'mq-0-1-0' : 'mq-0-0-0');
      await stopAndStart(site, other, async (stopped) => {
        await site.deploy('mq', chartOf('CONTROLLER', stopped));
        return site.reconcilerLog('mq');
      });
    }),
  20 * MINUTES,
);

test(
  'Pulumi: a static cluster stops in order under sends, and starts with every message and offset',
  () =>
    withSite('stopped-pulumi', async (site) => {
      await site.create();
      const stack = await Stack.of(site);
      await stopAndStart(
        site,
        () => 'mq-0-replica-1-0',
        async (stopped) => {
          site.synth(chartOf('STATIC', stopped));
          const { output } = await stack.up();
          if (stopped) await stack.pulumi(['preview', '--expect-no-changes']);
          return output;
        },
      );
    }),
  20 * MINUTES,
);
