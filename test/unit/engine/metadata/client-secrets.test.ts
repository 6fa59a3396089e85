import { App, Chart } from 'cdk8s';
import { Deployment } from 'cdk8s-plus-27';
import { ClientSettings, ClusterReference, RocketMQCluster, UserOptions } from '../../../../lib';
import { RunHistory } from '../../../../lib/engine/run-history';
import { hashOf } from '../../../../lib/support/hash';
import { Annotation, Label } from '../../../../lib/model/names';
import { statusOfPublication } from '../../../../lib/model/publication';
import { DAY } from '../../../../lib/engine/state/time';
import { MINUTE } from '../../../simulation/time';
import { clusterDiffOf, small } from '../../diff/support';
import { captureWarnings, find, newChart } from '../../support/charts';
import { SimulatedCluster } from '../../support/cluster';

const warnings = captureWarnings();

const PROPS = { auth: {}, tls: {}, nameService: { size: 1 }, brokers: { size: 1, replicaPerGroup: 0 } };
const COPY = 'ns-mq-user-shop';

function podWith(settings: ClientSettings, chart = Chart.of(settings)) {
  const app = new Deployment(chart, 'app', { metadata: { name: 'app' } });
  settings.addTo(app.addContainer({ image: 'app' }));
  const { containers, volumes = [] } = find(chart.toJson(), 'Deployment', 'app').spec.template.spec;
  const env = Object.fromEntries(
    containers[0].env.map(({ name, value, valueFrom }) => [name, value ?? valueFrom.secretKeyRef]),
  );
  const files = (containers[0].volumeMounts ?? []).flatMap(({ name, mountPath }) => {
    const { secretName, items } = volumes.find((volume) => volume.name === name).secret;
    return items.map(({ key, path }) => [`${mountPath}/${path}`, { name: secretName, key }]);
  });
  return { env, files: Object.fromEntries(files) };
}

function application(owner: string, user: string, options?: UserOptions) {
  const chart = new Chart(new App(), 'app', { namespace: owner });
  const mq = new ClusterReference(chart, 'mq', { namespace: 'ns', owner, auth: true, tlsSecretName: 'mq-authority' });
  return { chart, mq, user: mq.addUser(user, options) };
}

function objectsOf(...args: Parameters<typeof application>) {
  const { chart, mq, user } = application(...args);
  mq.clientSettings(user);
  return chart.toJson();
}

describe('a container', () => {
  test.each([
    ['ns', true, 'mq-user-shop', 'mq-authority'],
    ['shop', true, COPY, COPY],
    ['shop', false, 'mq-user-shop', 'mq-authority'],
  ])('in %s, with copySecrets %s, has its variables and files from %s and %s', (namespace, copySecrets, login, ca) => {
    const home = newChart();
    const mq = new RocketMQCluster(home, 'mq', { ...PROPS, proxy: {} });
    const chart = new Chart(home.node.root, 'app', { namespace });
    const { env, files } = podWith(
      new ClientSettings(chart, 'mq', { cluster: mq, user: mq.addUser('shop'), copySecrets }),
    );
    expect([env.ROCKETMQ_SECRET_KEY, env.ROCKETMQ_CA]).toEqual([
      { name: login, key: 'password' },
      { name: ca, key: 'ca.crt' },
    ]);
    expect(files).toEqual({
      [env.ROCKETMQ_SECRET_KEY_FILE]: env.ROCKETMQ_SECRET_KEY,
      [env.ROCKETMQ_CA_FILE]: env.ROCKETMQ_CA,
    });
    expect(chart.toJson()).toHaveLength(login === COPY ? 4 : 1);
    expect(warnings).toEqual([]);
  });

  test('of a cluster with no logins and no TLS gets no file, and its namespace no Secret', () => {
    const chart = newChart();
    const settings = new RocketMQCluster(chart, 'mq', { auth: false }).clientSettings(undefined, { namespace: 'shop' });
    expect(podWith(settings).files).toEqual({});
    expect(chart.toJson().filter(({ metadata }) => metadata.namespace === 'shop')).toEqual([]);
  });

  test('in another namespace than its settings is told the cure, which works', () => {
    const home = newChart();
    const mq = new RocketMQCluster(home, 'mq', { ...PROPS, proxy: {} });
    const user = mq.addUser('shop');
    const chartOf = (id: string) => new Chart(home.node.root, id, { namespace: 'shop' });
    expect(() => podWith(mq.clientSettings(user), chartOf('a'))).toThrow(
      "use clientSettings(user, { namespace: 'shop' })",
    );
    const secretOf = (id: string, options) =>
      podWith(mq.clientSettings(user, options), chartOf(id)).env.ROCKETMQ_SECRET_KEY.name;
    expect(secretOf('b', { namespace: 'shop' })).toBe(COPY);
    expect(secretOf('c', { copySecrets: false })).toBe('mq-user-shop');
  });

  test('must be one, and its namespace a valid name', () => {
    const { mq, user } = application('shop', 'shop');
    expect(() => mq.clientSettings(user).addTo({ image: 'app' } as never)).toThrow(/container .*Container/);
    expect(() => mq.clientSettings(user, { namespace: 'Shop' })).toThrow("namespace 'Shop' is not valid");
  });
});

test("an application's chart has an empty Secret once, and lets the reconciler write only that", () => {
  const { chart, mq, user } = application('shop', 'shop');
  mq.clientSettings(user);
  new ClientSettings(chart, 'again', { cluster: mq, user });
  const own = chart.toJson().filter(({ metadata }) => metadata.namespace === 'shop');
  expect(own.map(({ kind }) => kind)).toEqual(['Secret', 'Role', 'RoleBinding']);
  expect(Object.keys(own[0]).sort()).toEqual(['apiVersion', 'kind', 'metadata']);
  expect(own[1].rules).toEqual([
    { apiGroups: [''], resources: ['secrets'], resourceNames: [COPY], verbs: ['get', 'update'] },
  ]);
  expect(own[2].subjects).toEqual([{ kind: 'ServiceAccount', name: 'mq-reconciler', namespace: 'ns' }]);
});

test('diff says which namespace gets a password, and only the first time', async () => {
  const chartWith = (namespace?: string) =>
    small({ auth: {} }, (mq) => mq.clientSettings(mq.addUser('shop'), { namespace }));
  const { grants } = await clusterDiffOf(chartWith(), chartWith('shop'));
  expect(grants).toContainEqual(expect.objectContaining({ name: 'shop', what: 'gets the password of user shop' }));
  expect(await clusterDiffOf(chartWith('shop'), chartWith('shop'))).toMatchObject({ steps: [], grants: [] });
});

describe('the engine', () => {
  async function running(more = {}) {
    const cluster = new SimulatedCluster();
    await cluster.deploy({ ...PROPS, ...more });
    return cluster;
  }
  const copyIn = ({ world }: SimulatedCluster, namespace = 'shop', name = COPY) =>
    Object.fromEntries(
      Object.entries<string>(world.neighbour(namespace).peek('Secret', name).data ?? {}).map(([key, value]) => [
        key,
        atob(value),
      ]),
    );
  const answerTo = ({ api }: SimulatedCluster, owner: string) =>
    statusOfPublication(api.peek('ConfigMap', `mq-from-${owner}`))!;

  test('fills it, and follows a new password and a renewed authority', async () => {
    const cluster = await running();
    const originals = () => ({
      password: cluster.secret('mq-user-shop'),
      'ca.crt': cluster.secret('mq-authority', 'ca.crt'),
    });
    cluster.apply(objectsOf('shop', 'shop'));
    await cluster.converge();
    const first = copyIn(cluster);
    expect(first).toEqual(originals());
    expect(answerTo(cluster, 'shop').state).toBe('applied');

    cluster.setSecret('mq-user-shop', 'rotated');
    cluster.pass(2000 * DAY);
    await cluster.converge();
    expect(copyIn(cluster)).toEqual({ ...originals(), password: 'rotated' });
    expect(copyIn(cluster)['ca.crt']).not.toBe(first['ca.crt']);
    expect(cluster.log.join()).not.toMatch(new RegExp(`rotated|${first.password}`));
  });

  test('puts a password there only once the brokers have it', async () => {
    const cluster = await running();
    const seen = new Set<boolean>();
    cluster.apply(objectsOf('shop', 'shop'));
    cluster.onWrite = () =>
      void seen.add('password' in copyIn(cluster) && !cluster.masterOf('mq-0').store.accounts.has('shop'));
    await cluster.converge();
    expect([...seen]).toEqual([false]);
    expect(copyIn(cluster)).toHaveProperty('password');
  });

  test("fills those of the cluster's own chart, says who gets a password, and gives no user the authority alone", async () => {
    const cluster = await running();
    cluster.setSecret('theirs', 'given');
    const objects = cluster.declare(PROPS, (mq) => {
      mq.clientSettings(mq.addUser('shop', { passwordSecret: { name: 'theirs' } }), { namespace: 'shop' });
      mq.clientSettings(undefined, { namespace: 'web' });
    });
    cluster.apply(objects);
    expect((await cluster.look()).plan.steps.flatMap(({ grants = [] }) => grants)).toContainEqual({
      kind: 'password',
      subject: 'namespace',
      name: 'shop',
      what: 'gets the password of user shop',
    });
    await cluster.converge();
    expect(copyIn(cluster).password).toBe('given');
    expect(Object.keys(copyIn(cluster, 'web', 'ns-mq-ca'))).toEqual(['ca.crt']);
  });

  test('converges while the Role is missing or too narrow, tells the application, and goes on once it is mended', async () => {
    const cluster = await running();
    const options = { history: new RunHistory(true) };
    const objects = objectsOf('shop', 'shop');
    const role = find(objects, 'Role', COPY);
    cluster.apply(objects.filter((object) => object !== role));
    await cluster.converge(options);
    const cannot = (verb: string) => ({
      state: 'applying',
      messages: [expect.stringMatching(new RegExp(`^Secret shop/${COPY} cannot be kept up to date: .*cannot ${verb}`))],
    });
    expect(answerTo(cluster, 'shop')).toMatchObject(cannot('get'));

    cluster.apply([{ ...role, rules: [{ ...role.rules[0], verbs: ['get'] }] }]);
    await cluster.converge(options);
    expect(answerTo(cluster, 'shop')).toMatchObject(cannot('update'));

    cluster.apply([role]);
    cluster.pass(MINUTE);
    await cluster.converge(options);
    expect(copyIn(cluster).password).toBe(cluster.secret('mq-user-shop'));
    expect(answerTo(cluster, 'shop').state).toBe('applied');
  });

  test("gives an application no password of another's user", async () => {
    const cluster = await running();
    cluster.apply(objectsOf('shop', 'shop'));
    await cluster.converge();
    for (const user of ['shop', 'admin']) {
      cluster.apply(objectsOf('other', user));
      await cluster.converge();
      expect(Object.keys(copyIn(cluster, 'other', `ns-mq-user-${user}`))).toEqual(['ca.crt']);
      expect(answerTo(cluster, 'other').state).toBe('rejected');
    }
  });

  test.each<[string, UserOptions]>([
    ['mq-user-admin', { passwordSecret: { name: 'mq-user-admin' } }],
    ['mq-authority', { passwordSecret: { name: 'mq-authority', key: 'ca.key' } }],
    ['mq-user-shop', {}],
  ])('copies no Secret that an application may only name, such as %s, until it is labelled', async (name, options) => {
    const cluster = await running({ applications: { shop: { secrets: ['*'] } } });
    cluster.setSecret('mq-user-shop', 'made by hand');
    cluster.apply(objectsOf('shop', 'shop', options));
    await cluster.converge();
    expect(Object.keys(copyIn(cluster))).toEqual(['ca.crt']);
    expect(answerTo(cluster, 'shop')).toMatchObject({
      state: 'rejected',
      messages: [expect.stringContaining('gets no copy')],
    });

    await cluster.api.patch('Secret', name, { metadata: { labels: { [Label.owner]: 'shop' } } });
    await cluster.converge();
    expect(Object.keys(copyIn(cluster))).toContain('password');
  });

  test("does not overwrite another's Secret that an edited chart names", async () => {
    const cluster = await running();
    cluster.apply(objectsOf('shop', 'shop'));
    await cluster.converge();
    const before = hashOf(copyIn(cluster));
    const objects = objectsOf('other', 'other');
    const { data } = find(objects, 'ConfigMap', 'mq-from-other');
    const clientSecrets = [{ namespace: 'shop', name: COPY, user: 'other' }];
    data['index.json'] = JSON.stringify({ ...JSON.parse(data['index.json']), clientSecrets });
    cluster.apply(objects);
    await cluster.converge();
    expect(hashOf(copyIn(cluster))).toBe(before);
    expect(answerTo(cluster, 'other').messages).toEqual([
      expect.stringContaining(`lacks the annotation ${Annotation.copyOf}`),
    ]);
  });
});
