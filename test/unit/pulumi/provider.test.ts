/** The dynamic provider's methods, against small API servers. Pulumi itself runs in test/e2e/long/kubeconfig.test.ts. */
import { createServer, Server } from 'node:http';
import { AddressInfo } from 'node:net';
import { appliedTwice, pendingDeletionRefusal, upgradeRefusal } from '../../../dynamic-providers/first-release';
import { isKept } from '../../../dynamic-providers/manifests';
import { adoptionRefusal } from '../../../dynamic-providers/placement';
import { check, checkPlacement, create, diff, external, read, remove } from '../../../dynamic-providers/provider';
import { awaitPublication } from '../../../lib/engine/await-publication';
import { converge } from '../../../lib/engine/converge';
import { deliveryOf } from '../../../lib/engine/external/environment';
import { signerFor } from '../../../lib/engine/external/signature';
import { identify, shortId } from '../../../lib/kubernetes/identity';
import { kubeconfigAccess } from '../../../lib/kubernetes/kubeconfig';
import { declared, Foreign } from '../engine/external/support';
import { closedAddress, kubeFailure, listen } from '../support/servers';

// Here a kubeconfig is its server's URL. Real ones are in kubeconfig.test.ts.
jest.mock('../../../lib/kubernetes/kubeconfig', () => ({
  async kubeconfigAccess({ kubeconfig: server }) {
    const { explained, LoginError } = jest.requireActual('../../../lib/kubernetes/kubeconfig/failures');
    if (server === 'missing file') throw new Error('no kubeconfig at missing file');
    if (server === 'failing plugin') throw new LoginError('cannot log in');
    const withLogin = (attempt) =>
      attempt({}).catch(async (error) => Promise.reject(await explained(error, { server })));
    return { server, credentials: async () => ({}), withLogin };
  },
}));
jest.mock('../../../lib/engine/external/environment', () => ({ deliveryOf: jest.fn() }));
jest.mock('../../../lib/engine/converge', () => ({ converge: jest.fn() }));
jest.mock('../../../lib/engine/await-publication', () => ({ awaitPublication: jest.fn() }));
jest.mock('../../../lib/engine/cluster-client', () => ({ withClient: (_access, _namespace, work) => work({}) }));
jest.mock('../../../lib/engine/observe/live-desired', () => ({
  readLiveDesired: async (_api, cluster) => ({ cluster }),
}));
jest.mock('../../../lib/engine/status', () => ({
  statusOf: ({ cluster }) => ({ name: cluster, nameServers: [], brokers: [] }),
}));

const INDEX = 'ns/mq-desired';
const ROOT_CA = 'ns/kube-root-ca.crt';
/** The address of a server that has stopped. */
let CLOSED: string;
const servers: Server[] = [];
let serial = 0;
beforeEach(async () => {
  CLOSED = await closedAddress();
});
afterEach(() => {
  delete process.env.PULUMI_K8S_DELETE_UNREACHABLE;
  for (const server of servers.splice(0)) server.close().closeAllConnections();
  jest.resetAllMocks();
});

/** A Kubernetes cluster with these objects. Each `open` gives another address for it. */
function kubernetes(
  keys: string[],
  { forbidden = [] as string[], managers = ['pulumi-kubernetes-1a2b'], expired = false } = {},
) {
  const objects = new Map<string, string>();
  const add = (key: string) => objects.set(key, `uid-${++serial}`);
  ['kube-system', ...keys].forEach(add);
  const open = async () => {
    const server = createServer(({ url }, response) => {
      const key = url!.replace('/api/v1/namespaces/', '').replace('/configmaps', '');
      const status = expired ? 401 : forbidden.includes(key) ? 403 : objects.has(key) ? 200 : 404;
      if (status !== 200) return response.writeHead(status).end(kubeFailure(status));
      response.end(
        JSON.stringify({
          metadata: { uid: objects.get(key), managedFields: managers.map((manager) => ({ manager })) },
        }),
      );
    });
    servers.push(server);
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
    return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  };
  return { objects, add, open, forbidden };
}

const sight = async (kubeconfig: string) => identify(await kubeconfigAccess({ kubeconfig }), [INDEX]);

async function placed(olds: object, kubeconfig: string, more = {}) {
  const news = { kubeconfig, indexes: [INDEX], isNew: false, isPreview: false, ...more };
  const { inputs, failures } = await checkPlacement(olds, news);
  return { record: inputs!, refusal: failures?.[0].reason };
}
const firstRun = async (kubeconfig: string) => (await placed({}, kubeconfig, { isNew: true })).record;

describe('the Kubernetes cluster', () => {
  test.each([
    ['by kube-system, though the namespace came later', [], []],
    ["by the namespace's own ConfigMap, without cluster-wide rights", [ROOT_CA], ['kube-system']],
    ['by the index, with rights for nothing else', [INDEX], ['kube-system', ROOT_CA]],
  ])('is recognized at another address %s', async (_, keys, forbidden) => {
    const cluster = kubernetes(keys, { forbidden });
    const record = await firstRun(await cluster.open());
    expect((await placed(record, await cluster.open())).refusal).toBeUndefined();
    const twin = kubernetes([ROOT_CA, INDEX], { forbidden });
    expect((await placed(record, await twin.open())).refusal).toContain('Check the kubeconfig');
  });

  test('is told from another one at the same address', async () => {
    const cluster = kubernetes([]);
    const url = await cluster.open();
    const record = await firstRun(url);
    cluster.add('kube-system');
    expect((await placed(record, url)).refusal).toContain('moveTo');
  });

  test('is the same after its namespace was made again', async () => {
    const cluster = kubernetes([ROOT_CA, INDEX], { forbidden: ['kube-system'] });
    const url = await cluster.open();
    const record = await firstRun(url);
    cluster.objects.delete(INDEX);
    cluster.add(ROOT_CA);
    expect((await placed(record, url)).refusal).toBeUndefined();
  });

  test('keeps its marks through a run by a user with fewer rights', async () => {
    const cluster = kubernetes([ROOT_CA]);
    const record = await firstRun(await cluster.open());
    cluster.forbidden.push('kube-system');
    expect((await placed(record, await cluster.open())).record.kubernetes!.uids).toEqual(record.kubernetes!.uids);
  });

  test('changes only to the one that moveTo names', async () => {
    const [a, b, c] = await Promise.all([[INDEX], [], []].map((keys) => kubernetes(keys).open()));
    const record = await firstRun(a);
    const refused = await placed(record, b);
    expect(refused.record).toEqual(record);
    const moveTo = /moveTo: '(\w+)'/.exec(refused.refusal!)![1];
    expect((await placed(record, c, { moveTo })).refusal).toBeDefined();
    const moved = await placed(record, b, { moveTo });
    expect([moved.refusal, (await placed(moved.record, b)).refusal]).toEqual([undefined, undefined]);
    expect((await placed(moved.record, a, { moveTo })).refusal).toContain(`take over ConfigMap ${INDEX}`);
  });

  test('is recorded for state from 0.1.0 only where its objects are', async () => {
    expect((await placed({}, await kubernetes([]).open())).record.kubernetes).toBeUndefined();
    expect((await placed({}, await kubernetes([INDEX]).open())).record.kubernetes!.uids).toHaveProperty([INDEX]);
  });

  test('may be unknown or out of reach in a preview, and only there', async () => {
    const record = await firstRun(await kubernetes([]).open());
    expect(await placed(record, '04da6b54-80e4-46f7-96ec-b56ff0331ba9')).toEqual({ record });
    expect(await placed(record, CLOSED, { isPreview: true })).toEqual({ record });
    expect((await placed(record, CLOSED)).refusal).toContain('cannot reach the Kubernetes API');
  });

  test('is stored without the kubeconfig', async () => {
    expect(Object.keys(await firstRun(await kubernetes([]).open()))).toEqual(['kubernetes', 'indexes']);
  });
});

test('an upgrade from 0.1.0 keeps its kubeconfig and context, unless the cluster is named', async () => {
  const sighting = await sight(await kubernetes([INDEX]).open());
  const before = { kubeconfig: 'token: secret' };
  expect(upgradeRefusal(before, { ...before, context: '' }, sighting, {})).toBeUndefined();
  expect(upgradeRefusal(before, { ...before, context: 'b' }, sighting, {})).toContain('changes the context.');
  expect(upgradeRefusal(before, {}, sighting, { moveTo: '0123456789' })).toContain('changes the kubeconfig.');
  expect(upgradeRefusal(before, {}, sighting, {})).not.toContain('secret');
  expect(upgradeRefusal(before, {}, sighting, { moveTo: shortId(sighting.identity) })).toBeUndefined();
});

test.each([
  [['pulumi-kubernetes-1', 'kube-controller-manager'], {}, []],
  [['pulumi-kubernetes-1', 'pulumi-kubernetes-2'], {}, ['Namespace/ns', 'ConfigMap/mq-desired']],
  [['pulumi-kubernetes-1', 'pulumi-kubernetes-2'], { 'cdk8s-rocketmq/keep': 'true' }, ['ConfigMap/mq-desired']],
])(
  'field managers %j and a namespace with %j hint at the pending deletion of %j',
  async (managers, annotations, expected) => {
    const access = await kubeconfigAccess({ kubeconfig: await kubernetes(['ns', INDEX], { managers }).open() });
    const twice = await appliedTwice(
      access,
      [
        { kind: 'Namespace', metadata: { name: 'ns', annotations } },
        { kind: 'ConfigMap', metadata: { namespace: 'ns', name: 'mq-desired' } },
        { kind: 'Service', metadata: { namespace: 'ns', name: 'absent' } },
      ].filter((object) => !isKept(object)),
    );
    expect(twice).toEqual(expected);
    expect(pendingDeletionRefusal(twice, {}) !== undefined).toBe(expected.length > 0);
    expect(pendingDeletionRefusal(twice, { adopt: true })).toBeUndefined();
  },
);

describe('a cluster that is new to the component', () => {
  test('is refused if Pulumi applied it, and taken from any other tool', async () => {
    const byPulumi = await sight(await kubernetes([INDEX]).open());
    expect(adoptionRefusal([INDEX], byPulumi, {})).toContain('aliases');
    expect(adoptionRefusal([INDEX], byPulumi, {})).not.toContain('deletionProtection');
    expect(adoptionRefusal([INDEX], byPulumi, { adopt: true })).toBeUndefined();
    const byFlux = await sight(await kubernetes([INDEX], { managers: ['kustomize-controller'] }).open());
    expect(adoptionRefusal([INDEX], byFlux, {})).toBeUndefined();
  });

  test("is refused if it comes from another component's chart", async () => {
    const url = await kubernetes([INDEX, 'ns/b-desired']).open();
    const { refusal } = await placed(await firstRun(url), url, { indexes: [INDEX, 'ns/b-desired'] });
    expect(refusal).toContain('already applied ConfigMap ns/b-desired under');
  });

  test('is not one whose removal failed, until it is gone', async () => {
    const cluster = kubernetes([INDEX]);
    const url = await cluster.open();
    const without = { indexes: ['ns/b-desired'] };
    const { record } = await placed(await firstRun(url), url, without);
    expect((await placed(record, url)).refusal).toBeUndefined();
    cluster.objects.delete(INDEX);
    expect((await placed(record, url, without)).record.indexes).toEqual(without.indexes);
  });
});

const target = (cluster: string, deletionProtection = true) => ({
  namespace: 'ns',
  cluster,
  hash: '',
  deletionProtection,
});
const inputs = (kubeconfig: string, more = {}) => ({
  kubeconfig,
  targets: [target('mq')],
  publications: [],
  timeoutSeconds: 1,
  deleteUnreachable: false,
  ...more,
});
const state = (kubeconfig: string, more = {}) => ({ ...inputs(kubeconfig), clusters: [], unapplied: [], ...more });
const UNPROTECTED = { targets: [target('mq', false)] };

describe('removal', () => {
  test('of a protected cluster advises an alias first', async () => {
    await expect(remove('', state(await kubernetes([INDEX]).open()))).rejects.toThrow(
      /has deletionProtection[^]*aliases[^]*To delete the cluster/,
    );
  });

  test('goes on if the cluster is unprotected or gone, and not if it may exist', async () => {
    await remove('', state(await kubernetes([INDEX]).open(), UNPROTECTED));
    await remove('', state(await kubernetes([]).open()));
    await remove('', state(CLOSED, UNPROTECTED));
    await remove('', state(CLOSED, { deleteUnreachable: true }));
    await expect(remove('', state(CLOSED))).rejects.toThrow('may still exist');
    const hidden = await kubernetes([INDEX], { forbidden: [INDEX] }).open();
    await expect(remove('', state(hidden, { deleteUnreachable: true }))).rejects.toThrow('may still exist');
  });

  test.each([200, 403, 404])("does not take a gateway's %i for a cluster that is gone", async (status) => {
    const gateway = createServer((_, response) => response.writeHead(status).end('<html>nginx</html>'));
    servers.push(gateway);
    const url = `http://127.0.0.1:${await listen(gateway)}`;
    const more = { deleteUnreachable: true };
    await expect(remove('', state(url, more))).rejects.toThrow('not as Kubernetes does');
    const { failures } = await check(inputs(url, more), inputs(url, { ...more, targets: [] }));
    expect(failures![0].reason).toContain('not as Kubernetes does');
  });

  test('from the chart is checked with the new kubeconfig, since the old one may be dead', async () => {
    const url = await kubernetes([INDEX]).open();
    const more = { deleteUnreachable: true };
    const { failures } = await check(inputs(CLOSED, more), inputs(url, { ...more, targets: [target('b')] }));
    expect(failures![0].reason).toContain('ns/mq has deletionProtection.');
  });

  test('never reaches a cluster of the same name in another Kubernetes cluster', async () => {
    const { identity } = await sight(await kubernetes([INDEX]).open());
    const stored = { ...UNPROTECTED, kubernetes: identity };
    const forgetting = { ...stored, deleteUnreachable: true };
    const [twin, empty] = [await kubernetes([INDEX]).open(), await kubernetes([]).open()];
    await expect(remove('', state(twin, forgetting))).rejects.toThrow('another Kubernetes cluster');
    await expect(remove('', state(empty, stored))).rejects.toThrow('PULUMI_K8S_DELETE_UNREACHABLE');
    await remove('', state(empty, forgetting));
  });

  test('spares what another component of the program declares', async () => {
    const url = await kubernetes([INDEX]).open();
    await firstRun(url);
    await expect(remove('', state(url, UNPROTECTED))).rejects.toThrow('pulumi state delete');
  });
});

test('a refresh reports a stored kubeconfig that leads nowhere, or elsewhere, as drift', async () => {
  const { identity } = await sight(await kubernetes([INDEX]).open());
  const stored = { kubernetes: identity, clusters: [{ name: 'mq', drift: [] }] };
  const driftAt = async (url: string) => (await read('', state(url, stored))).props!.clusters[0].drift;
  expect(await driftAt(CLOSED)).toEqual([expect.stringContaining('cannot reach')]);
  expect(await driftAt(await kubernetes([INDEX]).open())).toEqual([expect.stringContaining('another Kubernetes')]);
});

describe('deleteUnreachable', () => {
  // No other test declares these, so no program of this run has them.
  const CHARTS = {
    'a protected cluster': { targets: [target('kept')] },
    'an unprotected cluster': { targets: [target('loose', false)] },
    references: { targets: [], publications: [{ namespace: 'ns', cluster: 'mq', owner: 'shop', hash: '' }] },
  };
  const RECORDED = { kubernetes: { host: 'before', address: '', uids: {} } };
  const expired = () => kubernetes([], { expired: true }).open();

  describe.each(Object.entries(CHARTS))('with %s', (_, chart) => {
    test('is off by default', async () => {
      const stored = state(CLOSED, { ...chart, ...RECORDED });
      await expect(remove('', stored)).rejects.toThrow(/may still exist.*PULUMI_K8S_DELETE_UNREACHABLE=true/);
      expect((await read('', stored)).id).toBe('');
    });

    test.each(['the argument', 'the variable'])('as %s, holds for a destroy that finds no server', async (form) => {
      if (form === 'the variable') process.env.PULUMI_K8S_DELETE_UNREACHABLE = 'true';
      const at = (url: string) => state(url, { ...chart, ...RECORDED, deleteUnreachable: form === 'the argument' });
      await remove('', at(CLOSED));
      for (const url of [await expired(), 'failing plugin'])
        await expect(remove('', at(url))).rejects.toThrow(/may still exist.*log in/);
      for (const url of [CLOSED, await expired(), 'failing plugin', 'missing file'])
        await expect(read('', at(url))).rejects.toThrow('this refresh would forget');
    });
  });

  test('takes a missing kubeconfig for a cluster that is gone only in a run that asks for it', async () => {
    const stored = state('missing file', { ...RECORDED, deleteUnreachable: true });
    await expect(remove('', stored)).rejects.toThrow('may still exist (no kubeconfig');
    process.env.PULUMI_K8S_DELETE_UNREACHABLE = 'true';
    await remove('', stored);
  });

  test('is taken to be on in the state that 0.1.0 wrote for a chart of references', async () => {
    await expect(read('', state(await expired(), CHARTS.references))).rejects.toThrow('this refresh would forget');
    await expect(remove('', state(await expired(), CHARTS.references))).rejects.toThrow('may still exist');
    await remove('', state(CLOSED, CHARTS.references));
  });
});

test('state from 0.1.0 is updated once, to record the Kubernetes cluster', async () => {
  const url = await kubernetes([]).open();
  const [olds, news] = [state(url, { targets: [] }), inputs(url, { targets: [] })];
  expect(await diff('', olds, news)).toEqual({ changes: true });
  expect(await diff('', (await create(news)).outs!, news)).toEqual({ changes: false });
});

describe('side by side', () => {
  const publication = (cluster: string, owner: string) => ({ namespace: 'ns', cluster, owner, hash: '' });
  const turn = () => new Promise((resolve) => setImmediate(resolve));

  test('a cluster that waits holds up no other, and outputs keep the order of the chart', async () => {
    let release;
    const secondIsDone = new Promise((resolve) => (release = resolve));
    jest.mocked(converge).mockImplementation((_, { cluster }) => (cluster === 'a' ? secondIsDone : release()));
    const { outs } = await create(inputs(await kubernetes([]).open(), { targets: [target('a'), target('b')] }));
    expect(outs!.clusters.map(({ name }) => name)).toEqual(['a', 'b']);
  });

  test('everything finishes, and then the run fails with every error', async () => {
    const finished: string[] = [];
    jest.mocked(converge).mockImplementation(async (_, { cluster }) => {
      if (cluster !== 'slow') throw new Error(`${cluster} is sick`);
      await turn();
      return finished.push(cluster) as never;
    });
    jest.mocked(awaitPublication).mockImplementation(async (_, { owner }) => {
      if (owner === 'bad') throw new Error('rejected');
      finished.push(owner);
      return { state: 'applied', messages: [] };
    });
    const chart = {
      targets: ['a', 'slow', 'c'].map((name) => target(name)),
      publications: [
        publication('x', 'bad'),
        publication('slow', 'own'),
        publication('x', 'good'),
        publication('a', 'z'),
      ],
    };
    const error = await create(inputs(await kubernetes([]).open(), chart)).catch((error) => error);
    expect(finished).toEqual(['good', 'slow', 'own']);
    expect(error.message.split('\n')).toEqual([
      'ns/a: a is sick',
      'ns/c: c is sick',
      'ns/x (from bad): rejected',
      'ns/a (from z): not waited for, since its cluster failed',
    ]);
  });
});

describe('the entries of an ExternalCluster', () => {
  const chart = declared((mq) => mq.addTopic('orders', { queues: 4, removalPolicy: 'DESTROY' }));
  const inputs = { charts: [JSON.stringify(chart)], timeoutSeconds: 60 };
  let mq: Foreign;
  let log: jest.SpyInstance;
  beforeEach(() => {
    mq = new Foreign('5.5.0');
    jest.mocked(deliveryOf).mockImplementation((state) => mq.delivery(state));
    log = jest.spyOn(console, 'log').mockImplementation(() => undefined);
  });
  afterEach(() => log.mockRestore());

  test('a rename deletes nothing, though a name server misses one look', async () => {
    const old = await external.create(inputs);
    await external.create(inputs);
    let looks = 0;
    jest.mocked(deliveryOf).mockImplementation((state) => {
      mq.nameServers[1].isUp = looks++ > 0;
      return mq.delivery(state);
    });
    await expect(external.delete(old.id, old.outs!)).rejects.toThrow('ns-1 may have the newest records');
    await external.delete(old.id, old.outs!);
    expect(mq.queues('orders')).toEqual([4, 4]);
  });

  test('a new password of the login is one update, after which it can be destroyed', async () => {
    const { id, outs } = await external.create(inputs);
    mq.sign = signerFor({ username: 'inner', password: 'rotated' }, 'shop/mq');
    expect(await external.diff(id, outs!, inputs)).toEqual({ changes: true });
    await external.update(id, outs!, inputs);
    expect(await external.diff(id, outs!, inputs)).toEqual({ changes: false });
    await external.delete(id, outs!);
    expect(mq.queues('orders')).toEqual([undefined, undefined]);
  });
});
