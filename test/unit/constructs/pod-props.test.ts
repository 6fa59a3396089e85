import { Size } from 'cdk8s';
import { RocketMQClusterProps } from '../../../lib';
import { captureWarnings, find, podSpecOf, synth } from '../support/charts';

const warnings = captureWarnings();
const ALL = { auth: true, proxy: true, dashboard: true };
const templatesOf = (objects) => objects.flatMap((object) => object.spec?.template ?? []);
const agent = { name: 'agent', image: 'agent:1' };

test("sidecars and init containers follow the library's own, and pass the restricted level", () => {
  const port = { containerPort: 9100, hostIP: '127.0.0.1' };
  const sidecar = { ...agent, ports: [port], readinessProbe: { tcpSocket: { port: 9100 } } };
  const native = { name: 'mesh', image: 'mesh:1', restartPolicy: 'Always', securityContext: { runAsUser: 0 } };
  const brokers = { sidecars: [sidecar], initContainers: [native], storage: { takeOwnership: true } };
  const { containers, initContainers } = podSpecOf(synth({ brokers }), 'mq-0-0');
  const securityContext = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };
  expect(containers).toEqual([expect.objectContaining({ name: 'broker' }), { ...sidecar, securityContext }]);
  expect(initContainers).toEqual([
    expect.objectContaining({ name: 'take-ownership' }),
    { ...native, securityContext: { runAsUser: 0, runAsNonRoot: false } },
  ]);
});

test("the cluster's pod props reach every pod, and a role adds to them or replaces them", () => {
  const [shared, own] = [{ secretRef: { name: 'a' } }, { configMapRef: { name: 'b' } }];
  const objects = synth({
    ...ALL,
    podLabels: { team: 'shop' },
    envFrom: [shared],
    sidecars: [agent],
    brokers: { podLabels: { tier: 'store' }, envFrom: [own], sidecars: [] },
  });
  expect(templatesOf(objects)).toHaveLength(9);
  for (const { metadata, spec } of templatesOf(objects)) {
    const isBroker = spec.containers[0].name === 'broker';
    expect(metadata.labels).toMatchObject({ team: 'shop', ...(isBroker && { tier: 'store' }) });
    expect(spec.containers[0].envFrom).toEqual(isBroker ? [shared, own] : [shared]);
    expect(spec.containers).toHaveLength(isBroker ? 1 : 2);
  }
  expect(objects.filter(({ metadata, spec }) => metadata.labels.team ?? spec?.selector?.matchLabels?.team)).toEqual([]);
});

test('imageRegistry serves every image that names no other', () => {
  const objects = synth({
    ...ALL,
    imageRegistry: 'example.com:5000/hub/',
    brokers: { storage: { takeOwnership: true }, initContainers: [{ name: 'a', image: 'docker.io/library/busybox' }] },
    nameService: { sidecars: [{ name: 'b', image: 'quay.io/team/agent:1' }] },
  });
  const containers = templatesOf(objects).flatMap(({ spec }) => [...spec.containers, ...(spec.initContainers ?? [])]);
  expect([...new Set(containers.map(({ image }) => image))].sort()).toEqual([
    'example.com:5000/hub/apache/rocketmq:5.5.0',
    'example.com:5000/hub/apacherocketmq/rocketmq-dashboard:2.1.0',
    'example.com:5000/hub/library/busybox',
    'example.com:5000/hub/library/node:22-slim',
    'quay.io/team/agent:1',
  ]);
});

test('logLevel sets the root logger and restarts the servers, unless it is the default', () => {
  const levelsOf = (logLevel) => [
    ...new Set(find(synth({ logLevel }), 'ConfigMap', 'mq-0').data['logback.xml'].match(/(root )?level="\w+/g)),
  ];
  expect(levelsOf('DEBUG')).toEqual(['level="WARN', 'level="ERROR', 'root level="DEBUG']);
  expect(levelsOf('ERROR')).toEqual(['level="ERROR', 'root level="ERROR']);
  const templateOf = (props) => find(synth(props), 'StatefulSet', 'mq-0-0').spec.template;
  expect(templateOf({ logLevel: 'INFO' })).toEqual(templateOf({}));
  expect(templateOf({ logLevel: 'WARN' })).not.toEqual(templateOf({}));
});

test('a static replica can be smaller than its master', () => {
  const objects = synth({
    brokers: {
      clusterMode: 'STATIC',
      resources: { memory: { limit: Size.gibibytes(12) } },
      jvm: { heap: Size.gibibytes(8), flags: ['-Da=b'] },
      replicaResources: { memory: { limit: Size.gibibytes(4) } },
    },
  });
  const sizesOf = (name: string) => {
    const [{ resources, args }] = podSpecOf(objects, name).containers;
    return [resources.limits.memory, args[1], args.at(-1)];
  };
  expect(sizesOf('mq-0-master')).toEqual(['12Gi', '-Xmx8192m', '-Da=b']);
  expect(sizesOf('mq-0-replica-1')).toEqual(['4Gi', '-Xmx2048m', '-Da=b']);
});

test("the recipe for OpenShift leaves every pod's ids to the cluster", () => {
  const securityContext = {
    runAsUser: undefined,
    runAsGroup: undefined,
    fsGroup: undefined,
    supplementalGroups: [3000],
  };
  const templates = templatesOf(synth({ ...ALL, securityContext }));
  expect(JSON.stringify(templates)).not.toMatch(/"(runAsUser|runAsGroup|fsGroup)"/);
  expect(templates.map(({ spec }) => spec.securityContext.supplementalGroups)).toEqual(Array(9).fill([3000]));
});

test.each<[RocketMQClusterProps, RegExp]>([
  [{ brokers: { sidecars: [{ ...agent, name: 'broker' }] } }, /a name that another container/],
  [{ sidecars: [agent], initContainers: [agent] }, /initContainers has 'agent', a name/],
  [{ sidecars: [{ name: 'a' }] }, /with no image/],
  [{ sidecars: [{ ...agent, ports: [{ containerPort: 8080 }] }] }, /port 8080, on which the reconciler listens/],
  [{ sidecars: [{ ...agent, volumeMounts: [{ name: 'logs', mountPath: '/l' }] }] }, /mounts 'logs'.* only data, tmp/],
  [{ podLabels: { 'cdk8s-rocketmq/role': 'a' } }, /which the library sets/],
  [{ podLabels: { team: 'a b' } }, /podLabels.team is 'a b'/],
  [{ imageRegistry: 'https://example.com' }, /give a host with no scheme/],
  [{ brokers: { replicaResources: {} } }, /any member can be the master/],
  [{ brokers: { clusterMode: 'STATIC', replicaResources: { limits: { memory: '256Mi' } } } }, /raise replicaResources/],
  [{ brokers: { resources: { memory: { limit: Size.gibibytes(4) }, limits: { memory: '4Gi' } } } }, /remove one/],
])('refused (%#)', (props, message) => expect(() => synth(props)).toThrow(message));

describe('the dashboard warns', () => {
  test('of pod props that its deploymentSpec leaves out', () => {
    const deploymentSpec = { selector: {}, template: { spec: { containers: [agent] } } };
    const objects = synth({ imageRegistry: 'example.com', dashboard: { deploymentSpec, nodeSelector: { a: 'b' } } });
    expect(warnings).toContainEqual(expect.stringContaining("deploymentSpec's pod does not get nodeSelector;"));
    expect(find(objects, 'Deployment', 'mq-dashboard').spec.template.spec.containers[0].image).toBe(
      'example.com/library/agent:1',
    );
  });
});

test("tls.commonName goes into the issuer's certificate", () => {
  const objects = synth({ tls: { issuer: { name: 'vault' }, commonName: 'mq.ns.svc' } });
  expect(find(objects, 'Certificate', 'mq-tls').spec.commonName).toBe('mq.ns.svc');
});
