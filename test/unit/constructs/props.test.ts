import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as pulumi from '@pulumi/pulumi';
import { App, Chart, Duration, JsonPatch, Size } from 'cdk8s';
import { ConfigMap, k8s, Volume } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import fc from 'fast-check';
import { parse } from 'yaml';
import * as library from '../../../lib';
import { definitions, structIn } from '../../../lib/constructs/support/props/schema';
import { captureWarnings, find, newChart, OPEN, podSpecOf, synth } from '../support/charts';

const warnings = captureWarnings();
const loose = (props: object, more?) => synth(props as never, more);
const messageOf = (work: () => unknown) => {
  try {
    work();
  } catch (error) {
    return (error as Error).message;
  }
  return 'accepted';
};

test.each<[object, RegExp]>([
  [{ Auth: {} }, /^chart\/mq: Auth is not a prop; did you mean auth\?$/],
  [{ authentication: true }, /did you mean auth\?/],
  [{ brokers: { storage: { storageClass: 'fast' } } }, /brokers.storage.storageClass .* storageClassName\?/],
  [{ brokers: { replicas: 2 } }, /did you mean replicaPerGroup or size\?/],
  [{ nameService: { node_selector: {} } }, /did you mean nodeSelector\?/],
  [{ proxy: { enabled: false } }, /turns nothing off/],
  [{ deletionProtection: 'false' }, /deletionProtection is 'false'; give true or false/],
  [{ deletionProtection: 'true' }, /deletionProtection is 'true'; give true or false/],
  [{ deletionProtection: 0 }, /deletionProtection is 0; give true or false/],
  [{ team: 'shop' }, /team is not a prop; remove it$/],
  [{ env: [{ name: 1 }] }, /^chart\/mq: env\[0\].name is 1; give a string$/],
  [{ env: [{ Name: 'A' }] }, /^chart\/mq: env\[0\].Name .* did you mean name\?$/],
  [
    { dashboard: { logins: [{ name: 'a', passwordSecret: {} }] } },
    /^chart\/mq: \S+passwordSecret.name is missing; give a string$/,
  ],
  [{ labels: new Map() }, /labels is a Map; give an object, where each value is a string$/],
  [
    { brokers: { storage: { existingClaim: 'data' } } },
    /brokers.storage.existingClaim is not a prop; .*empty; .*restoreFrom/,
  ],
  [{ backup: { schedule: '@daily' } }, /backup is not a prop; .*VolumeSnapshots/],
  [{ reconciler: { paused: true } }, /reconciler.paused is not a prop/],
  [{ replicaPerGroup: 2 }, /replicaPerGroup is not a prop; move it to .*brokers.replicaPerGroup/],
  [{ config: { maxMessageSize: 1024 } }, /config is not a prop; move it to .*brokers.config/],
  [{ brokers: { hostPath: '/mnt' } }, /move it to .*: brokers.storage.hostPath$/],
  [{ externalAccess: false }, /externalAccess is false; give an object.*, or undefined for the default$/],
  [{ networkPolicies: null }, /networkPolicies is null; give .*true or false/],
  [{ reconciler: null }, /reconciler is null/],
  [{ env: { TZ: 'UTC' } }, /env is an object; give a list.*name: 'TZ'/],
  [{ brokers: { storage: { size: '10Gi' } } }, /size is '10Gi'; give a Size/],
  [{ brokers: { shutdownGrace: Size.gibibytes(1) } }, /is a Size; give a Duration/],
  [{ brokers: Promise.resolve({}) }, /await it/],
  [{ tolerations: [{ Key: 'a' }] }, /tolerations\[0\].Key .* did you mean key\?/],
  [{ securityContext: { readOnlyRootFilesystem: false } }, /containerSecurityContext.readOnlyRootFilesystem\?/],
  [{ securityContext: { user: 1000 } }, /did you mean runAsUser\?/],
  [{ brokers: { resources: { limit: { memory: '1Gi' } } } }, /did you mean limits\?/],
  [{ brokers: { resources: { limits: { memory: '4 GB' } } } }, /give a Kubernetes quantity/],
  [{ brokers: { resources: { limits: { mem: '4Gi' } } } }, /resources.limits has 'mem'/],
  [{ auth: { adminPasswordSecret: 'hunter2' } }, /^(?!.*hunter2).*give the name of a Secret/],
])('%j is refused', (props, message) => expect(() => loose(props)).toThrow(message));

test("a topic's retention is refused, with the nearest way", () => {
  expect(() => loose({}, (mq) => mq.addTopic('paid', { retention: '7d' }))).toThrow(
    /retention is not a prop; .*retention\.md/,
  );
});

test('all mistakes come in one error', () => {
  const message = messageOf(() => loose({ Auth: {}, brokers: { size: '2', storage: { storageClass: 'a' } } }));
  expect(message.split('\n')).toEqual([
    'chart/mq: there are 3 mistakes:',
    ...['Auth', 'brokers.size', 'brokers.storage.storageClass'].map((path) => expect.stringContaining(`- ${path} is`)),
  ]);
});

test('every exported construct refuses a near miss, and swapped arguments', () => {
  const classes = Object.entries<unknown>(library).filter(
    ([name, value]) => (value as typeof Construct).prototype instanceof Construct && name !== 'ClusterBase',
  ) as [string, new (...args: unknown[]) => unknown][];
  expect(classes.length).toBeGreaterThan(15);
  for (const [name, Class] of classes) {
    const [key] = Object.keys((definitions[`${name}Props`] ?? definitions[`${name}Options`]).properties);
    expect(() => new Class(newChart(), 'x', { [key.toUpperCase()]: 1 })).toThrow(`did you mean ${key}?`);
    expect(() => new Class('x', newChart(), {})).toThrow('a chart, an id and the props in that order');
    expect(() => new Class(newChart(), {}, 'x')).toThrow("a construct's id is an object");
  }
});

test("a method's arguments are checked too", () => {
  const call = (work) => messageOf(() => loose({ auth: true }, work));
  expect(call((mq) => mq.addTopic('t', { queue: 32 }))).toMatch(/topic:t: queue .* did you mean queues\?/);
  expect(call((mq) => mq.addTopic({ name: 't' }))).toMatch(/name is an object; give a string/);
  expect(call((mq) => mq.addTopic('t', { team: 'shop' }))).toMatch(/topic:t: team is not a prop/);
  expect(call((mq) => mq.addTopic('t', { name: 'u' }))).toMatch(/the options of 't' have the name 'u'/);
  expect(call((mq) => mq.addTopic('t', 8))).toMatch(/the options of 't' are 8/);
  expect(call((mq) => mq.addTopic('t').grantPublish('billing'))).toMatch(/user is 'billing'; give a User/);
  expect(call((mq) => mq.addUser('u').grantPublish('t', { sourceIp: [] }))).toMatch(/did you mean sourceIps\?/);
});

test('a cluster with every feature gives no warning of its own parts', () => {
  const logins = [{ name: 'a', passwordSecret: { name: 'a' }, admin: true }];
  synth({
    auth: true,
    proxy: true,
    tls: { issuer: { name: 'ca' } },
    metrics: { alerts: true },
    tracing: { isolated: true },
    dashboard: { logins },
    externalAccess: { type: 'LoadBalancer', proxy: { host: 'mq.example.com', remotingPort: false } },
    brokers: { shutdownGrace: Duration.minutes(3) },
  });
  expect(warnings).toEqual([]);
});

test('no value in any prop gives an error without a place', () => {
  const pathsOf = (struct, depth: number): string[][] =>
    Object.entries(struct.properties).flatMap(([key, schema]) => {
      const inner = structIn(schema);
      return [[key], ...(inner && depth > 0 ? pathsOf(inner, depth - 1).map((path) => [key, ...path]) : [])];
    });
  const values = fc.constantFrom<unknown>(
    null,
    '',
    'x',
    0,
    -1,
    NaN,
    true,
    false,
    [],
    [null],
    ['x'],
    [{}],
    {},
    { a: [] },
    () => 1,
  );
  fc.assert(
    fc.property(fc.constantFrom(...pathsOf(definitions.RocketMQClusterProps, 2)), values, (path, value) => {
      const props = path.reduceRight((inner, key) => ({ [key]: inner }), value);
      const message = messageOf(() => new library.RocketMQCluster(newChart(), 'mq', { ...OPEN, ...(props as object) }));
      expect(message).toMatch(/^(accepted$|chart\/mq)/);
    }),
    { seed: 13, numRuns: 150 },
  );
});

describe('Kubernetes fields', () => {
  test('arrive as they were pasted, newer ones too', () => {
    const pasted = parse(`
      env: [{ name: LIMIT, valueFrom: { resourceFieldRef: { resource: limits.memory, divisor: 1Mi } } }]
      imagePullSecrets: [{ name: pull }]
      securityContext: { appArmorProfile: { type: RuntimeDefault }, supplementalGroupsPolicy: Strict }
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution: [{ topologyKey: zone, matchLabelKeys: [app] }]
      resources: { requests: { cpu: 0.5, memory: 2Gi }, limits: { memory: 3Gi, hugepages-2Mi: 100Mi } }
      volumes:
        - { name: a, emptyDir: { sizeLimit: 500Mi } }
        - { name: b, image: { reference: example.com/plugin:1 } }
        - { name: c, downwardAPI: { items: [{ path: n, fieldRef: { fieldPath: metadata.name } }] } }
      volumeMounts: [{ name: a, mountPath: /a, readOnly: true, recursiveReadOnly: Enabled }]
      storage: { claimSpec: { volumeAttributesClassName: gold, resources: { requests: { storage: 50Gi } } } }`);
    const objects = loose({ brokers: pasted, controllers: { storage: pasted.storage } });
    const pod = podSpecOf(objects, 'mq-0-0');
    const { env, imagePullSecrets, securityContext, affinity, volumes, volumeMounts, storage } = pasted;
    expect(pod).toMatchObject({
      imagePullSecrets,
      securityContext,
      affinity,
      volumes: expect.arrayContaining(volumes),
    });
    expect(pod.containers[0]).toMatchObject({
      env: expect.arrayContaining(env),
      volumeMounts: expect.arrayContaining(volumeMounts),
      args: expect.arrayContaining(['-Xmx1536m']),
      resources: { requests: { cpu: '500m', memory: '2Gi' }, limits: { memory: '3Gi', 'hugepages-2Mi': '100Mi' } },
    });
    expect(find(objects, 'PersistentVolumeClaim', 'broker-storage-mq-0-0-0').spec).toMatchObject(storage.claimSpec);
    expect(find(objects, 'StatefulSet', 'mq-controller').spec.volumeClaimTemplates[0].spec).toMatchObject(
      storage.claimSpec,
    );
    expect(warnings).toEqual([]);
  });

  test('that no known Kubernetes has reach every pod, with one warning', () => {
    const objects = synth({ auth: true, proxy: true, dashboard: true, securityContext: { ofTheFuture: { a: 1 } } });
    const pods = objects.flatMap((object) => object.spec?.template?.spec ?? []);
    expect(pods.map((pod) => pod.securityContext.ofTheFuture)).toEqual(Array(9).fill({ a: 1 }));
    expect(warnings).toEqual([expect.stringMatching(/securityContext.ofTheFuture .* passed on unchecked/)]);
  });

  test("may be cdk8s-plus's own objects", () => {
    const chart = newChart();
    const volume = Volume.fromConfigMap(chart, 'v', ConfigMap.fromConfigMapName(chart, 'c', 'extra'), { name: 'v' });
    const limited = { name: 'w', emptyDir: { sizeLimit: k8s.Quantity.fromString('1Gi') } };
    expect(podSpecOf(synth({ brokers: { volumes: [volume, limited] } }), 'mq-0-0').volumes.slice(-2)).toEqual([
      { name: 'v', configMap: { name: 'extra' } },
      { name: 'w', emptyDir: { sizeLimit: '1Gi' } },
    ]);
  });
});

describe('a Pulumi Output gets one message with the cure', () => {
  const output = pulumi.output('x');
  const text = `mirror/${String(output)}:5.5.0`;
  test.each<[string, () => unknown]>([
    ['image', () => loose({ image: output })],
    ['image', () => loose({ image: text })],
    ['brokers.storage.storageClassName', () => loose({ brokers: { storage: { storageClassName: output } } })],
    ['tls.secretName, brokers', () => loose({ tls: { secretName: output }, brokers: output })],
    ['env[0].value', () => loose({ env: [{ name: 'A', value: text }] })],
    ['brokers.config.regionId', () => loose({ brokers: { config: { regionId: output } } })],
    ['a key of labels', () => loose({ labels: { [text]: 'a' } })],
    ['props', () => loose(output)],
    ['name', () => loose({}, (mq) => mq.addTopic(output))],
    ['namespace', () => new library.RocketMQCluster(new Chart(new App(), 'c', { namespace: text }), 'mq', OPEN)],
    ['mq-namesrv', () => loose({}, (mq) => mq.nameService.statefulSet.addJsonPatch(JsonPatch.add('/spec/a', text)))],
  ])('as %s', (place, work) => {
    const message = messageOf(work);
    expect(message).toContain(`${place} `);
    expect(message).toMatch(/^[^\n]*Pulumi Output[^\n]*chart: output.apply[^\n]*$/);
  });
});

test.each<[object, RegExp | undefined]>([
  [{ image: 'apache/rocketmq:latest' }, /set version.*\n.*can give each pod another version/],
  [{ image: `example.com/mq@sha256:${'0'.repeat(64)}` }, /^[^\n]*does not tell its RocketMQ version[^\n]*$/],
  [{ image: 'localhost:5000/mq', version: '5.5.0' }, /can give each pod another version/],
  [{ image: 'example.com/mq:4.1.0', version: '5.5.0' }, undefined],
  [{ image: 'localhost:5000/rocketmq:5.5.0-alpine' }, undefined],
])('the image of %j', (props, warning) => {
  loose(props);
  expect(warnings.join('\n')).toMatch(warning ?? /^$/);
});

test.each(['apache/rocketmq:4.9.7', 'mirror:5000/a/rocketmq-broker:4.9-alpine@sha256:00'])(
  '%s is refused whatever version says',
  (image) => expect(() => synth({ image, version: '5.5.0' })).toThrow('RocketMQ 4 is too old'),
);

test.each([
  [{ networkPolicy: true }, 'networkPolicies'],
  [{ proxies: {} }, 'proxy'],
  [{ stop: true }, 'stopped'],
])('%j is refused with its right spelling', (props, right) => {
  expect(() => synth(props as never)).toThrow(right);
});

test('no validator needs Ajv, which users do not install', () => {
  const dir = dirname(require.resolve('cdk8s-rocketmq/assets/validators/TopicProps.js'));
  expect(readdirSync(dir)).toHaveLength(Object.keys(definitions).length);
  expect(readdirSync(dir).filter((name) => /require\(["']/.test(readFileSync(join(dir, name), 'utf8')))).toEqual([]);
});
