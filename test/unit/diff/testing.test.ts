import { App, Chart } from 'cdk8s';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ClusterReference, RocketMQCluster, RocketMQClusterProps } from '../../../lib';
import { diffOf, snapshotOf } from '../../../lib/testing';
import { newChart } from '../support/charts';
import { SMALL } from './support';

let outdir: string;
beforeEach(() => void (outdir = mkdtempSync(join(tmpdir(), 'testing-'))));
afterEach(() => rmSync(outdir, { recursive: true }));

function chartWith(props: RocketMQClusterProps, topics = ['orders'], chart = newChart()) {
  const mq = new RocketMQCluster(chart, 'mq', { ...SMALL, brokers: { size: 1 }, ...props });
  for (const topic of topics) mq.addTopic(topic, { removalPolicy: 'DESTROY' });
  return chart;
}

test('diffOf tells a change that restarts brokers from one that does not', async () => {
  const withConfig = (config) => diffOf(chartWith({}), chartWith({ brokers: { size: 1, config } }));
  expect(await withConfig({ fileReservedTime: 96 })).toMatchObject({
    verdict: 'steps',
    restartedBrokers: [],
    pausedTopics: [],
    text: expect.stringContaining('(no restart)'),
  });
  expect(await withConfig({ enablePropertyFilter: true })).toMatchObject({
    restartedBrokers: ['mq-0-0-0', 'mq-0-1-0'],
    pausedTopics: ['orders'],
  });
});

test('it asserts that a change loses nothing and grants nothing', async () => {
  const harmless = { losses: [], grants: [] };
  expect(await diffOf(chartWith({}), chartWith({}, ['orders', 'refunds']))).toMatchObject(harmless);
  expect(await diffOf(chartWith({}), chartWith({}, []))).toMatchObject({ losses: [{ name: 'orders' }], grants: [] });
  expect(await diffOf(chartWith({ auth: {}, proxy: false }), chartWith({}))).toMatchObject({
    grants: expect.arrayContaining([expect.objectContaining({ kind: 'open' })]),
  });
});

describe('a snapshot', () => {
  function app(more: string[] = []) {
    const chart = newChart();
    const shop = new ClusterReference(new Chart(App.of(chart), 'shop', { namespace: 'ns' }), 'mq', {
      owner: 'shop',
      auth: true,
    });
    const user = shop.addUser('shop');
    for (const name of ['carts', ...more]) shop.addTopic(name).grantPublish(user);
    return App.of(chartWith({ auth: {}, proxy: {} }, ['orders'], chart));
  }

  test('of an App has all its charts, and gains one line for a topic and one for a grant', () => {
    const [before, after] = [app(), app(['wishes'])].map((one) => snapshotOf(one).split('\n'));
    expect(before).toEqual(expect.arrayContaining(['cluster ns/mq', 'application shop on ns/mq']));
    expect(before.length).toBeLessThan(70);
    expect(after.filter((line) => !before.includes(line))).toEqual([
      '    wishes: NORMAL, 8 queues',
      '    shop: Allow Pub on Topic:wishes',
    ]);
  });

  test('without entries stays the same when a topic is added, so two such branches do not conflict in it', () => {
    expect(snapshotOf(app(['wishes']), { entries: false })).toBe(snapshotOf(app(), { entries: false }));
  });

  test('of objects shows a log level, though the file that has it is masked', () => {
    const yamlWith = (brokers) => snapshotOf(chartWith({ brokers }), { kinds: ['ConfigMap'] });
    expect(yamlWith({})).not.toContain('at level');
    expect(yamlWith({ logLevel: 'DEBUG' })).toContain('logback.xml: (masked) at level DEBUG');
  });

  test.each([[['Statefulset']], [['Service', 'Ingress']], [[]], ['Service']])(
    'of the kinds %j is an error',
    (kinds) => {
      expect(() => snapshotOf(app(), { kinds } as never)).toThrow(/matches no object; list some of .*StatefulSet/);
    },
  );

  test('of nothing is an error', () => {
    expect(() => snapshotOf(newChart())).toThrow('there is no RocketMQCluster');
    expect(() => snapshotOf(undefined as never)).toThrow('give a Chart or an App');
  });
});

test('it reads what was synthesized before', async () => {
  const app = new App({ outdir });
  chartWith({}, ['orders', 'trials'], new Chart(app, 'chart', { namespace: 'ns' }));
  app.synth();
  expect(await diffOf(outdir, app)).toMatchObject({ verdict: 'no step' });
  expect(await diffOf(outdir, chartWith({ controllers: { size: 3 } }))).toMatchObject({
    deletedTopics: ['trials'],
    refusals: [expect.stringContaining('the quorum has 1 controllers')],
  });
  await expect(diffOf(outdir, {} as never)).rejects.toThrow('after must be a Chart, an App, or the path');
});

describe('reconciler.bundleChart', () => {
  function synthesized(isApart: boolean) {
    const app = new App({ outdir });
    const chart = new Chart(app, 'rocketmq', { namespace: 'ns' });
    chartWith({ reconciler: isApart ? { bundleChart: new Chart(app, 'vendor') } : {} }, [], chart);
    return app;
  }

  test('puts the generated code in a file of its own, which says what it is', () => {
    synthesized(true).synth();
    expect(readdirSync(outdir)).toEqual(['rocketmq.k8s.yaml', 'vendor.k8s.yaml']);
    const [rest, vendor] = readdirSync(outdir).map((name) => readFileSync(join(outdir, name), 'utf8'));
    expect(vendor).toMatch(/reconciler\.js: \|\n +\/\/ Code generated by cdk8s-rocketmq \S+\. DO NOT EDIT\./);
    expect(rest).not.toContain('DO NOT EDIT');
  });

  test('changes no object, so the code is protected as before', () => {
    const objectsOf = ({ charts }: App) => new Set(charts.flatMap((chart) => chart.toJson()));
    expect(objectsOf(synthesized(true))).toEqual(objectsOf(synthesized(false)));
  });

  test('must be synthesized with the cluster', () => {
    expect(() => chartWith({ reconciler: { bundleChart: newChart() } })).toThrow('is in another App');
  });
});
