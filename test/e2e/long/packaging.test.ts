import { execFileSync } from 'node:child_process';
import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../harness/shell';
import { MINUTES, withSite } from '../harness/site';
import { Stack } from '../harness/stack';

const IMPORTS = {
  'App, Chart, Size': 'cdk8s',
  Cpu: 'cdk8s-plus-27',
  RocketMQCluster: 'cdk8s-rocketmq',
  RocketMQDeployment: 'cdk8s-rocketmq/pulumi',
  output: '@pulumi/pulumi',
};

const program = (type: string, namespace: string) => `
${Object.entries(IMPORTS)
  .map(([names, from]) =>
    type === 'module' ? `import { ${names} } from '${from}';` : `const { ${names} } = require('${from}');`,
  )
  .join('\n')}
const resources = { cpu: { request: Cpu.millis(10) }, memory: { limit: Size.mebibytes(1536) } };
const chart = output('${namespace}').apply((namespace) => {
  const chart = new Chart(new App(), 'mq', { namespace });
  new RocketMQCluster(chart, 'mq', { deletionProtection: false, nameService: { size: 1, resources }, brokers: { size: 1, replicaPerGroup: 0, resources } });
  return chart;
});
${type === 'module' ? 'export const brokers' : 'exports.brokers'} = new RocketMQDeployment('mq', { chart }).brokers;
`;

test.each(['commonjs', 'module'])(
  'the packed library previews, deploys, refreshes and destroys from a project of type %s',
  (type) =>
    withSite(`pack-${type}`, async (site) => {
      await site.create();
      const project = join(site.dir, 'project');
      const modules = join(project, 'node_modules');
      mkdirSync(modules, { recursive: true });
      const packed = execFileSync('npm', ['pack', '--ignore-scripts', '--silent', '--pack-destination', site.dir], {
        cwd: ROOT,
        encoding: 'utf8',
      });
      execFileSync('tar', ['-xf', join(site.dir, packed.trim().split('\n').at(-1)!), '-C', modules]);
      renameSync(join(modules, 'package'), join(modules, 'cdk8s-rocketmq'));
      // Other packages are found in the clone's node_modules, further up.
      symlinkSync(join(ROOT, 'node_modules/@pulumi'), join(modules, '@pulumi'));
      writeFileSync(join(project, 'package.json'), JSON.stringify({ name: 'user', type, main: 'index.js' }));
      writeFileSync(
        join(project, 'Pulumi.yaml'),
        'name: user\nruntime: {name: nodejs, options: {typescript: false}}\n',
      );
      writeFileSync(join(project, 'index.js'), program(type, site.namespace));

      const stack = await Stack.in(site, project);
      expect((await stack.pulumi(['preview'])).output).toContain('+ group mq-0: open for writes');
      await stack.up();
      expect((await stack.outputs()).brokers).toEqual([
        expect.objectContaining({ pod: 'mq-0-master-0', role: 'master' }),
      ]);

      await site.tools.mqadmin(
        'updateBrokerConfig',
        '-n',
        site.nameServer('mq'),
        '-b',
        site.broker('mq-0-master-0'),
        '-k',
        'traceOn',
        '-v',
        'false',
      );
      expect((await stack.pulumi(['refresh', '--yes', '--diff'])).output).toContain('traceOn: false → true');
      await stack.up();
      expect((await site.tools.brokerConfig(site.broker('mq-0-master-0'))).traceOn).toBe('true');

      await stack.destroy();
      expect((await site.get('statefulsets')).items).toEqual([]);
    }),
  15 * MINUTES,
);
