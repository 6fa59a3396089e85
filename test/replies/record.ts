/** Records what real servers of each version answer to every admin call: `npm run record`. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../e2e/harness/shell';
import { withSite } from '../e2e/harness/site';
import { small } from '../e2e/harness/small';
import start from '../e2e/harness/start';
import { ADMIN } from './exercise';

async function main() {
  start();
  for (const version of ['5.5.0', '5.3.3']) {
    await withSite('record', async (site) => {
      await site.create();
      await site.setSecret('password', ADMIN.password);
      const auth = { adminPasswordSecret: { name: 'password' }, innerPasswordSecret: { name: 'password' } };
      const props = {
        version,
        auth,
        reconciler: false,
        controllers: { size: 1 },
        brokers: { clusterMode: 'CONTROLLER', replicaPerGroup: 1 },
      } as const;
      await site.applyObjects(site.synth((chart) => small(chart, 'mq', props)));
      await site.cli('apply', [], {});
      const { brokers } = JSON.parse((await site.cli('status', ['--json'])).stdout).clusters[0];
      const master = brokers.find(({ role }) => role === 'master').pod;
      const { stdout } = await run(['node', '--import', 'tsx', join(__dirname, 'capture.ts'), site.namespace, master]);
      writeFileSync(join(__dirname, `${version}.json`), stdout);
    });
  }
}

void main();
