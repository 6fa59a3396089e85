import { App } from 'cdk8s';
import ts from 'typescript';
import { starterFiles } from '../../../lib/cli/starter/files';
import { importChart } from '../../../lib/import/import';
import { captureWarnings, newChart } from '../support/charts';
import { typeErrors } from '../support/compile';
import { codeBlocks, PAGES, read } from '../support/manual';

captureWarnings();

/** What a sample may use without declaring it. docs/README.md introduces them. */
const AMBIENT = [
  'declare const kubeconfig: string;',
  "declare const chart: import('cdk8s').Chart;",
  "declare const props: import('cdk8s-rocketmq').RocketMQClusterProps;",
  ...Object.entries({ mq: 'RocketMQCluster', paid: 'Topic', billing: 'ConsumerGroup' }).map(
    ([name, type]) => `declare const ${name}: import('cdk8s-rocketmq').${type};`,
  ),
].join('\n');

test("the manual's samples, the starter projects and an imported chart compile", () => {
  const samples = PAGES.flatMap((page) =>
    codeBlocks(page)
      .filter(({ language }) => ['ts', 'typescript'].includes(language))
      .map(({ code }, i) => [`${page.replace(/\W/g, '-')}-${i}.ts`, `${code}\nexport {};`]),
  );
  const starters = Object.entries({ ...starterFiles('pulumi'), ...starterFiles('cdk8s') }).filter(([name]) =>
    name.endsWith('.ts'),
  );
  const chart = importChart(
    [{ name: 'a.yaml', text: read('test/fixtures/operator-cluster.yaml') }],
    'default',
    () => undefined,
  );
  expect(samples.length).toBeGreaterThan(15);
  expect(
    typeErrors({ 'ambient.d.ts': AMBIENT, 'imported.ts': chart, ...Object.fromEntries([...samples, ...starters]) }),
  ).toEqual([]);
}, 180_000);

/** Types cannot tell that a chart leaves out what it must say. */
const CLUSTER_SAMPLES = PAGES.flatMap((page) =>
  codeBlocks(page)
    .filter(({ code }) => /new (RocketMQCluster|BrokerGroup)\(/.test(code) && !code.includes("rocketmq/pulumi'"))
    .map(({ code }) => [page, code]),
);

test.each(CLUSTER_SAMPLES)('the cluster in %s synthesizes (%#)', (_, code) => {
  const charts = [newChart()];
  jest.spyOn(App.prototype, 'synth').mockImplementation(function (this: App) {
    charts.push(...this.charts);
  });
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
  const { outputText } = ts.transpileModule(code, { compilerOptions });
  const run = new Function('exports', 'require', 'chart', 'props', `{${outputText}}`);
  run({}, require, charts[0], { auth: {}, proxy: {} });
  expect(charts.flatMap((chart) => chart.toJson()).map(({ kind }) => kind)).toContain('Service');
});
