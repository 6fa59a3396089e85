/** What `plan` and `pulumi preview` say first, of a cluster that runs. */
import { ClusterReference, RocketMQCluster } from '../../../lib';
import { previewsOf } from '../../../lib/cli/output/plan-results';
import { render } from '../../../lib/cli/output/terminal';
import { KubeError } from '../../../lib/kubernetes/http';
import { publicationsIn } from '../../../lib/model/read-desired';
import { newsLines } from '../../../lib/review/lines';
import { captureWarnings, newChart } from '../support/charts';
import { SimulatedCluster } from '../support/cluster';
import { clusterDiffOf, SMALL } from './support';

captureWarnings();

const PROPS = { ...SMALL, auth: {}, tls: false, brokers: { size: 1 } } as const;
const sourceOf = (documents: unknown[]) => ({ place: 'dist', files: [{ path: [], realPath: 'dist', documents }] });

function entries(mq: RocketMQCluster) {
  mq.addTopic('trials', { removalPolicy: 'DESTROY' }).grantPublish(mq.addUser('shop'));
}

async function running() {
  const cluster = new SimulatedCluster();
  await cluster.deploy(PROPS, entries);
  return cluster;
}

/** With no manifests, it is `plan -n`. */
async function plan({ client, desired }: SimulatedCluster, objects?: unknown[]) {
  const { lines, json, code } = await previewsOf(objects && sourceOf(objects)).onCluster(client, desired);
  return { code, json, lines: render(lines).trimEnd().split('\n') };
}

test('it is what diff says, and is followed by restarts, by what is added, and by the rest', async () => {
  const cluster = await running();
  const old = cluster.objects;
  expect(await plan(cluster, old)).toMatchObject({ code: 0, lines: ['nothing to do'] });

  const networkPolicies = { clients: [{ podSelector: { matchLabels: { app: 'shop' } } }] };
  const brokers = { size: 2, config: { flushDiskType: 'ASYNC_FLUSH' } } as const;
  const current = cluster.declare({ ...PROPS, brokers, networkPolicies }, (mq) =>
    mq.addUser('root', { type: 'Super' }),
  );
  const said = await clusterDiffOf(old, current);
  const { lines, json } = await plan(cluster, current);
  const news = newsLines(said);
  expect(news.join('\n')).toMatch(/topic trials[^]*power cut[^]*user shop[^]*no network policy names[^]*user root/);
  expect(lines.slice(0, news.length)).toEqual(news);
  expect(lines.slice(news.length).join('\n')).toMatch(
    /^~ roll group mq-0.*\n.*will pause.*\nadds: 2 brokers.*\n\. wait/,
  );
  expect(json).toMatchObject({ losses: said.losses, grants: said.grants, added: said.added });
});

test('steps carry their risks once the manifests are applied, and until they are done', async () => {
  const cluster = await running();
  cluster.apply(cluster.declare(PROPS, (mq) => mq.addUser('shop', { type: 'Super' })));
  expect((await cluster.look()).plan.steps.filter(({ what }) => !what.startsWith('record'))).toMatchObject([
    { what: expect.stringMatching(/^user shop/), grants: [{ kind: 'super', name: 'shop' }] },
    { what: expect.stringMatching(/^topic trials/), losses: [{ name: 'trials', consent: 'removalPolicy' }] },
  ]);
  await cluster.converge();
  expect((await plan(cluster)).lines).toEqual(['nothing to do']);
});

test('a new value in a Secret locks clients out', async () => {
  const cluster = await running();
  cluster.setSecret('mq-user-shop', 'another');
  const { lines } = await plan(cluster);
  expect(lines[0]).toBe('! loses: user shop: the password changes, so clients with the old one are locked out');
  expect(lines.join()).not.toContain('another');
});

test('a topic that leaves the chart of a stopped cluster is named until the start has deleted it', async () => {
  const cluster = await running();
  await cluster.deploy({ ...PROPS, stopped: true }, entries);
  const keepsUser = (mq: RocketMQCluster) => mq.addUser('shop').grantPublish('trials');
  const named = expect.stringMatching(/^! loses: topic trials: deleted.* with all messages/);
  const stopped = cluster.declare({ ...PROPS, stopped: true }, keepsUser);
  expect((await plan(cluster, stopped)).lines[0]).toEqual(named);
  await cluster.deploy({ ...PROPS, stopped: true }, keepsUser);
  expect((await plan(cluster)).lines).toEqual([named, 'stopped; nothing to do']);
  expect((await plan(cluster, cluster.declare(PROPS, keepsUser))).lines[0]).toEqual(named);
});

test("an application's chart is compared with the one that it replaces", async () => {
  const team = (...topics: string[]) => {
    const chart = newChart();
    const mq = new ClusterReference(chart, 'mq', { owner: 'ads', auth: true });
    for (const topic of topics) mq.addTopic(topic, { removalPolicy: 'DESTROY' });
    return chart.toJson();
  };
  const cluster = await running();
  cluster.apply(team('clicks'));
  const { lines } = await previewsOf(sourceOf(team())).onPublication(cluster.client, publicationsIn(team())[0]);
  expect(render(lines)).toMatch(/^! loses: topic clicks, from ads: deleted with all messages/);
});

test('what may not be listed is said to be missing, and is not taken for gone', async () => {
  const cluster = await running();
  const list = cluster.client.api.list.bind(cluster.client.api);
  const forbidden = Object.assign(Object.create(KubeError.prototype), { status: 403 });
  cluster.client.api.list = (kind, selection) =>
    kind === 'NetworkPolicy' ? Promise.reject(forbidden) : list(kind, selection);
  expect(await plan(cluster, cluster.objects)).toMatchObject({
    code: 0,
    lines: [expect.stringMatching(/^! warning: you may not list NetworkPolicy/), 'nothing to do'],
  });
});
