/** The files of a new project. */
import { OwnPackage } from '../own-package';
import { WORKFLOW, WORKFLOW_PATH } from './workflow';

export type Tool = 'cdk8s' | 'pulumi';
type Strings = Record<string, string>;

/** Its file sorts after the one with the Namespace, which `kubectl apply` must come to first. */
const BUNDLE_CHART = `
    // The library's generated code goes to dist/vendor.k8s.yaml, which needs no review.
    reconciler: { bundleChart: new Chart(app, 'vendor') },`;

/** GitHub and GitLab fold such a file away, and Git prints no diff of it. */
export const GIT_ATTRIBUTES = 'dist/**/vendor.k8s.yaml linguist-generated gitlab-generated -diff';

const chartFor = (tool: Tool): string => `import { App, Chart, Size } from 'cdk8s';
import { Cpu, k8s } from 'cdk8s-plus-27';
import { KEEP_ANNOTATIONS, RocketMQCluster } from 'cdk8s-rocketmq';

/** The smallest cluster. Without \`nameService\` and \`brokers\` it has replicas and fails over. */
export function rocketMqChart(app: App, namespace = 'rocketmq'): Chart {
  const chart = new Chart(app, 'rocketmq', { namespace });
  new k8s.KubeNamespace(chart, 'namespace', {
    metadata: { name: namespace, namespace: '', annotations: KEEP_ANNOTATIONS },
  });
  const mq = new RocketMQCluster(chart, 'mq', {
    version: '5.5.0',
    auth: {},
    proxy: { size: 1, resources: { cpu: { request: Cpu.millis(100) }, memory: { limit: Size.gibibytes(1) } } },
    nameService: { size: 1 },
    brokers: {
      size: 1,
      clusterMode: 'STATIC', // for failover, choose 'CONTROLLER' and a replica before you store anything
      replicaPerGroup: 0,
      resources: { cpu: { request: Cpu.millis(100) }, memory: { limit: Size.gibibytes(2) } },
      storage: { size: Size.gibibytes(10) },
    },${tool === 'cdk8s' ? BUNDLE_CHART : ''}
  });
  const orders = mq.addTopic('orders');
  // Each user gets a password in the Secret mq-user-<name>, and may do only what it is granted.
  orders.grantPublish(mq.addUser('shop'));
  orders.grantConsume(mq.addUser('billing'), mq.addConsumerGroup('billing'));
  return chart;
}
`;

const TEST = `import { App } from 'cdk8s';
import { snapshotOf } from 'cdk8s-rocketmq/testing';
import { rocketMqChart } from './chart';

// After a change that you meant, run: npm test -- -u
// Topics, consumer groups and users are left out, so that two branches which each add one do not conflict here.
test('the servers', () => {
  expect(snapshotOf(rocketMqChart(new App()), { entries: false })).toMatchSnapshot();
});
`;

const CDK8S_MAIN = `import { App } from 'cdk8s';
import { rocketMqChart } from './chart';

// For several environments, make an App for each, such as new App({ outdir: 'dist/prod' }).
const app = new App();
rocketMqChart(app);
app.synth();
`;

const PULUMI_MAIN = `import { App } from 'cdk8s';
import { RocketMQDeployment } from 'cdk8s-rocketmq/pulumi';
import { rocketMqChart } from './chart';

export const { clients } = new RocketMQDeployment('mq', { chart: rocketMqChart(new App()) });
`;

const COMPILER_OPTIONS = {
  target: 'es2022',
  module: 'nodenext',
  isolatedModules: true,
  strict: true,
  esModuleInterop: true,
  skipLibCheck: true,
  noEmit: true,
};

export const json = (value: unknown): string => `${JSON.stringify(value, undefined, 2)}\n`;

export function starterFiles(tool: Tool): Strings {
  return {
    'chart.ts': chartFor(tool),
    'chart.test.ts': TEST,
    'main.ts': CDK8S_MAIN,
    'tsconfig.json': json({ compilerOptions: COMPILER_OPTIONS }),
    ...(tool === 'cdk8s'
      ? {
          'cdk8s.yaml': 'language: typescript\napp: npx tsc && npx tsx main.ts\n',
          [WORKFLOW_PATH]: WORKFLOW,
        }
      : { 'index.ts': PULUMI_MAIN, 'Pulumi.yaml': 'name: rocketmq\nruntime: nodejs\n' }),
  };
}

/** What a project's package.json needs, at the versions that this release was tested with. */
export function starterPackage(
  tool: Tool,
  { peerDependencies, devDependencies, overrides }: OwnPackage,
): Record<string, Strings> {
  const pick = (from: Readonly<Strings>, ...names: string[]): Strings =>
    Object.fromEntries(names.map((name) => [name, from[name] ?? '*']));
  const forPulumi = tool === 'pulumi';
  return {
    // tsx checks no types. Under Pulumi the manifests are for `diff`, and for other commands that take a directory.
    scripts: { test: 'jest --preset ts-jest', synth: 'tsc && tsx main.ts' },
    dependencies: {
      ...pick(peerDependencies, 'cdk8s', 'cdk8s-plus-27', 'constructs'),
      ...(forPulumi && pick(devDependencies, '@pulumi/kubernetes', '@pulumi/pulumi')),
    },
    overrides,
    devDependencies: pick(devDependencies, '@types/jest', '@types/node', 'jest', 'ts-jest', 'typescript', 'tsx'),
  };
}
