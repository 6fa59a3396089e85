/** RocketMQDeployment as a user's unit test has it: under Pulumi's mocks. */
import * as pulumi from '@pulumi/pulumi';
import { ApiObject, App, Chart, JsonPatch } from 'cdk8s';
import { createServer } from 'node:net';
import { RocketMQDeployment } from '../../../dynamic-providers';
import { kubeconfigText } from '../../../dynamic-providers/kube-settings';
import { objectsOf } from '../../../dynamic-providers/synthesize';
import { ClusterReference, RocketMQCluster } from '../../../lib';
import { captureWarnings } from '../support/charts';
import { listen, stopServers } from '../support/servers';

captureWarnings();

const PROVIDER = 'pulumi:providers:kubernetes';
const MANIFESTS = 'kubernetes:yaml/v2:ConfigGroup';
const STEPS = 'pulumi-nodejs:dynamic/rocketmq:Steps';

let inputs: Record<string, pulumi.Inputs>;
let answers: Record<string, object>;
let kubeconfig: object;
let connections: number;

beforeEach(async () => {
  [inputs, answers, connections] = [{}, {}, 0];
  const port = await listen(createServer((socket) => (connections++, socket.destroy())));
  kubeconfig = {
    'current-context': 'a',
    contexts: [{ name: 'a', context: { cluster: 'a' } }],
    clusters: [{ name: 'a', cluster: { server: `https://127.0.0.1:${port}` } }],
  };
  await pulumi.runtime.setMocks({
    newResource({ type, name, inputs: given }) {
      inputs[type] = given;
      return { id: name, state: { ...given, ...answers[type] } };
    },
    call: ({ inputs: given }) => given,
  });
});
afterEach(() => {
  stopServers();
  delete process.env.PULUMI_K8S_DELETE_UNREACHABLE;
});

const valueOf = <T>(output: pulumi.Output<T>) => new Promise<T>((resolve) => output.apply(resolve));

function chartIn(namespace = 'ns') {
  const chart = new Chart(new App(), 'mq', { namespace });
  new RocketMQCluster(chart, 'orders', { auth: false, nameService: { size: 1 } }).addTopic('paid');
  return chart;
}

async function deploy(args = {}) {
  const deployment = new RocketMQDeployment('mq', { chart: chartIn(), kubeconfig, ...args });
  await valueOf(deployment.clusters);
  return deployment;
}

describe('under mocks', () => {
  test('the manifests and what the chart says of the cluster are there, and nothing is dialled', async () => {
    const { nameServerAddresses, brokers, clients } = await deploy();
    expect(await valueOf(nameServerAddresses)).toEqual([expect.stringMatching(/^orders-namesrv-0\..*:9876$/)]);
    expect(await valueOf(brokers)).toEqual([]);
    expect(await valueOf(clients)).toMatchObject([{ namespace: 'ns', name: 'orders' }]);
    expect(inputs[MANIFESTS].objs.map(({ kind }) => kind)).toContain('StatefulSet');
    expect(connections).toBe(0);
  });

  test.each([
    [undefined, true],
    [false, false],
  ])('with reconciler: %s, whether one is applied and waited for is %s', async (reconciler, runs) => {
    await deploy({ reconciler });
    expect(inputs[MANIFESTS].objs.some(({ metadata }) => metadata.name === 'orders-reconciler')).toBe(runs);
    expect(inputs[STEPS].targets).toMatchObject([{ hasReconciler: runs }]);
  });

  test('the mocks may say what the engine found', async () => {
    answers[STEPS] = { clusters: [{ nameServerPodIps: ['192.0.2.1'] }] };
    expect(await valueOf((await deploy()).nameServerPodIps)).toEqual(['192.0.2.1']);
  });
});

describe('arguments', () => {
  test('each may be an Output, and no secret among them hides the manifests', async () => {
    await deploy({
      chart: pulumi.output('shop').apply(chartIn),
      kubeconfig: pulumi.secret({ ...kubeconfig, 'current-context': pulumi.output('a') }),
      context: pulumi.output('a'),
      reconciler: pulumi.secret(true),
      timeoutSeconds: Promise.resolve(60),
      deleteUnreachable: pulumi.output(true),
      moveTo: pulumi.output(undefined),
      adopt: pulumi.output(false),
    });
    expect(inputs[STEPS]).toMatchObject({ context: 'a', timeoutSeconds: 60, deleteUnreachable: true });
    expect(inputs[STEPS].targets).toMatchObject([{ namespace: 'shop' }]);
    expect(inputs[MANIFESTS].objs.map(({ metadata }) => metadata.name)).toContain('orders-reconciler');
    for (const type of [PROVIDER, STEPS]) {
      expect(pulumi.runtime.isRpcSecret(inputs[type].kubeconfig)).toBe(true);
      expect(JSON.parse(inputs[type].kubeconfig.value)).toEqual(kubeconfig);
    }
  });

  test('the provider stores no deleteUnreachable unless it was given', async () => {
    process.env.PULUMI_K8S_DELETE_UNREACHABLE = 'true';
    const chart = new Chart(new App(), 'shop', { namespace: 'ns' });
    new ClusterReference(chart, 'orders', { owner: 'shop' }).addTopic('paid');
    await deploy({ chart });
    expect([inputs[PROVIDER].deleteUnreachable, inputs[STEPS].deleteUnreachable]).toEqual([undefined, false]);
  });

  test.each([
    [{ chart: undefined }, 'it has no chart'],
    [{ kubeContext: 'a' }, 'it has no argument kubeContext; write context'],
    [{ namespace: 'a' }, 'it has no argument namespace; remove it, or use one of chart, kubeconfig'],
    [{ timeout: 60 }, 'write timeoutSeconds'],
    [{ timeoutSeconds: 0 }, 'timeoutSeconds is 0; give a number above 0'],
    [{ deleteUnreachable: 'false' }, 'deleteUnreachable is "false"; give true or false'],
    [{ moveTo: 'production' }, "copy the cluster's id"],
  ])('%j is refused before anything is registered', async (args, message) => {
    await expect(deploy(args)).rejects.toThrow(message);
    expect(inputs).toEqual({});
  });

  test("the order of a kubeconfig's keys is no change", () => {
    expect(kubeconfigText({ users: [], clusters: [{ b: 1, a: 2 }] })).toBe('{"clusters":[{"a":2,"b":1}],"users":[]}');
  });

  test('a kubeconfig of another shape, or made from an Output by JSON.stringify, is refused', () => {
    expect(() => kubeconfigText({ token: 't' })).toThrow('neither text nor an object with clusters');
    expect(() => kubeconfigText(JSON.stringify(pulumi.output(kubeconfig)))).toThrow('pass the Output itself');
  });
});

describe("an Output in an object of the user's own", () => {
  const output = pulumi.output('value');
  const CURE = /; a chart needs plain values.*output\.apply/;

  function refusalOf(fields: object, patch?: JsonPatch) {
    const chart = new Chart(new App(), 'app');
    const object = new ApiObject(chart, 'own', {
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name: 'a' },
      ...fields,
    });
    if (patch) object.addJsonPatch(patch);
    try {
      return void objectsOf(chart);
    } catch ({ message }) {
      expect(message).toMatch(CURE);
      expect(message).not.toMatch(/\n|hunter2/);
      return message;
    }
  }

  test.each([
    ['as it is', { stringData: { url: output } }, 'app/own holds a Pulumi Output'],
    ['spread', { stringData: { ...output } }, 'app/own holds a Pulumi Output'],
    ['in a template', { stringData: { url: `hunter2@${output}` } }, 'Secret a at stringData.url'],
    ['in JSON', { stringData: { a: JSON.stringify({ output }) } }, 'Secret a at stringData.a'],
    ['in a URL', { stringData: { a: encodeURIComponent(`${output}`) } }, 'Secret a at stringData.a'],
    ['in base64', { data: { a: Buffer.from(`hunter2:${output}`).toString('base64') } }, 'Secret a at data.a'],
    ['as a key', { stringData: { [`${output}`]: 'x' } }, 'Secret a at a key of stringData'],
    ['as a name', { metadata: { name: `${output}`.toLowerCase().replace(/\W+/g, '-') } }, 'Secret at metadata.name'],
    ['twice', { list: [`${output}`, 'x', `${output}`] }, 'Secret a at list.0, Secret a at list.2;'],
  ])('is refused %s', (_, fields, place) => {
    expect(refusalOf(fields)).toContain(place);
  });

  test('is refused in a patch', () => {
    expect(refusalOf({}, JsonPatch.add('/type', output))).toMatch(/Secret a at type|app\/own holds/);
  });

  test('is not suspected in other text', () => {
    expect(refusalOf({ stringData: { help: 'Calling toString gives an output' } })).toBeUndefined();
  });
});
