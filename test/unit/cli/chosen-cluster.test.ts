import { App, Chart } from 'cdk8s';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ExternalCluster, RocketMQCluster } from '../../../lib';
import { chosenClusterIn, hasKubernetesChart } from '../../../lib/cli/chosen-cluster';
import { readSource } from '../../../lib/diff/reading/manifests';

const outdir = mkdtempSync(join(tmpdir(), 'charts-'));
afterAll(() => rmSync(outdir, { recursive: true }));
beforeAll(() => {
  const app = new App({ outdir });
  new RocketMQCluster(new Chart(app, 'own', { namespace: 'ns' }), 'mq', { name: 'mq', auth: false });
  const shop = new Chart(app, 'shop');
  new ExternalCluster(shop, 'mq', { nameServers: 'ns:9876' });
  new ExternalCluster(shop, 'other', { nameServers: 'ns:9876', owner: 'mq' });
  app.synth();
});

test('no Kubernetes cluster is passed over for an ExternalCluster of the same name', () => {
  const found = [undefined, 'mq', 'shop/mq'].map((name) => hasKubernetesChart(readSource(outdir), name));
  expect(found).toEqual([true, true, false]);
});

test('each cluster can be chosen by its whole name', () => {
  const chosen = (name?: string) => chosenClusterIn(readSource(outdir), name, '--chart');
  expect([chosen('ns/mq').desired?.cluster, chosen('shop/mq').external?.owner, chosen('mq').external?.owner]).toEqual([
    'mq',
    'shop/mq',
    'mq',
  ]);
  expect(() => chosen()).toThrow(/has 3 clusters.*name one with --chart/);
});
