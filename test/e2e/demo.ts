/** Deploys the dev stack on the test cluster, sends a message and reads it back. */
import { App, Yaml } from 'cdk8s';
import { writeFileSync } from 'node:fs';
import { addExample } from '../../stacks/examples';
import { logInAsAdmin } from './harness/checks';
import { run } from './harness/shell';
import { withSite } from './harness/site';
import { RECONCILER_IMAGE } from './harness/small';
import start from './harness/start';

start();
withSite('demo', async (site) => {
  const chart = addExample(new App(), 'dev', { EXAMPLE_NAMESPACE: site.namespace, RECONCILER_IMAGE });
  writeFileSync(site.manifests, Yaml.stringify(...chart.toJson()));
  console.log((await run(['kubectl', 'apply', '-f', site.manifests])).output);
  console.log('Waiting for the reconciler to report a working cluster...');
  await site.rollout('dev');
  console.log((await site.cli('status')).output);

  await logInAsAdmin(site, 'dev');
  const mqadmin = (command: string, ...args: string[]) =>
    site.tools.mqadmin(command, '-n', site.nameServer('dev'), '-t', 'hello', ...args);
  await mqadmin('updateTopic', '-c', 'dev', '-r', '1', '-w', '1');
  console.log(await mqadmin('sendMessage', '-p', 'Hello, RocketMQ'));
  const body = /BODY: (Hello, RocketMQ)/.exec(await mqadmin('printMsg'))?.[1];
  if (!body) throw new Error('the message did not come back');
  console.log(`Read back: ${body}\nCleaning up...`);
}).catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
