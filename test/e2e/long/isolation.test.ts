import { MINUTES, withSite } from '../harness/site';
import { small } from '../harness/small';
import { Stack } from '../harness/stack';

test(
  'clusters a and b in one namespace, and a in another, from one program, know only their own brokers',
  () =>
    withSite('x', (x) =>
      withSite('y', async (y) => {
        await Promise.all([x.create(), y.create()]);
        x.synth((chart) => [
          small(chart, 'a'),
          small(chart, 'b'),
          small(chart, 'other', { name: 'a', namespace: y.namespace }),
        ]);
        await (await Stack.of(x)).up();
        for (const [site, cluster] of [
          [x, 'a'],
          [x, 'b'],
          [y, 'a'],
        ] as const) {
          const listed = await x.tools.clusterList(site.nameServer(cluster));
          expect(listed.map(({ address }) => address)).toEqual([site.advertised(`${cluster}-0-master-0`)]);
        }
      }),
    ),
  15 * MINUTES,
);
