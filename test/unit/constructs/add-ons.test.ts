import { App, Chart, Duration } from 'cdk8s';
import { Deployment } from 'cdk8s-plus-27';
import { clientsOf } from '../../../dynamic-providers/clients';
import { forPulumi } from '../../../dynamic-providers/manifests';
import {
  BrokerGroup,
  ClusterReference,
  ClusterTls,
  ControllerQuorum,
  Dashboard,
  ExternalAccess,
  Monitoring,
  NameServiceCluster,
  NetworkPolicies,
  ProxyCluster,
  RocketMQCluster,
  RocketMQClusterProps,
} from '../../../lib';
import { clustersIn } from '../../../lib/model/read-desired';
import { captureWarnings, find, newChart, parseProperties, podSpecOf, synth } from '../support/charts';

const warnings = captureWarnings();
const LONE = { size: 1, replicaPerGroup: 0 };
const TLS = { secretName: 'certificate' };
const LOGINS = [{ name: 'ops', passwordSecret: { name: 'ops' } }];
const proxyConfig = (objects) => JSON.parse(find(objects, 'ConfigMap', 'mq-proxy').data['proxy.json']);
const podOf = (objects, name: string) => find(objects, 'Deployment', name).spec.template.spec;
const envOf = ({ env }) => Object.fromEntries(env.map(({ name, value, valueFrom }) => [name, value ?? valueFrom]));
const onNodes = (more) => ({
  brokers: LONE,
  externalAccess: { type: 'NodePort' as const, trustNodeNetwork: true, ...more },
});
const broker = (entry) => onNodes({ brokers: { 'mq-0-master': entry } });

test.each<[RocketMQClusterProps, string]>([
  [{ proxy: true, ...onNodes({ proxy: {} }) }, 'has no host, so remoting clients would be sent to an address inside'],
  [{ proxy: true, ...onNodes({ proxy: { host: 'mq-proxy.ns.svc' } }) }, 'which no outside client can reach'],
  [{ proxy: true, ...onNodes({ proxy: { host: '127.0.0.1' } }) }, 'which no outside client can reach'],
  [{ proxy: true, ...onNodes({ proxy: { host: 'a:80' } }) }, 'with no port'],
  [{ proxy: true, ...onNodes({ proxy: { host: 'a', grpcPort: 30080 } }) }, 'node port 30080, which'],
  [{ proxy: true, ...onNodes({ proxy: { host: 'a', grpcPort: 8081 } }) }, 'from 30000 to 32767'],
  [{ proxy: true, externalAccess: { type: 'LoadBalancer', proxy: { host: 'a', remotingPort: 443 } } }, 'listen on 443'],
  [onNodes({ proxy: { host: 'a' } }), 'externalAccess.proxy matches no server'],
  [onNodes({}), 'exposes nothing'],
  [onNodes({ brokers: {} }), "has no 'mq-0-master'"],
  [broker({ host: 'a' }), 'has no port'],
  [broker({ host: 'a', port: 30878 }), 'less two, is node port 30876'],
  [
    onNodes({ brokers: { 'mq-0-master': { host: 'a', port: 30911 }, typo: { host: 'a' } } }),
    "brokers['typo'] matches no server",
  ],
  [{ ...broker({ host: 'a', port: 30911 }), auth: true, proxy: true }, 'admit no outside client'],
  [{ networkPolicies: true, nameService: { hostNetwork: true } }, 'give networkPolicies.nodeCidrs'],
  [{ networkPolicies: { clients: [{}] } }, 'a peer is {}'],
  [{ networkPolicies: { nodeCidrs: ['10.0.0.1'] } }, 'give a CIDR'],
  [{ auth: { enforcement: 'PROXY' } }, 'there is no proxy'],
  [{ auth: { enforcement: 'PROXY' }, proxy: true, networkPolicies: false }, 'no network policy keeps clients'],
  [{ proxy: { config: { remotingListenPort: 1 } } }, 'use externalAccess'],
  [{ proxy: { config: { innerClientAuthenticationCredentials: 'x' } } }, 'use auth'],
  [{ proxy: { size: 3, autoscaling: { maxSize: 2 } } }, 'autoscaling.maxSize is 2'],
  [{ proxy: { shutdownGrace: Duration.seconds(20) } }, 'give at least 40 s'],
  [{ tls: { ...TLS, hosts: ['a'] } }, 'no effect on a Secret that you fill'],
  [{ tls: TLS, brokers: { jvm: { flags: ['-Dtls.test.mode.enable=true'] } } }, 'which tls sets'],
  [{ metrics: { alerts: true }, reconciler: false }, 'use its metrics'],
  [{ metrics: { alerts: { diskPercent: 85 } } }, 'from 1 to 79'],
  [{ dashboard: { ingress: { host: 'a' } } }, 'needs a login'],
  [{ dashboard: { logins: [{ name: 'a=b', passwordSecret: { name: 's' } }] } }, "name is 'a=b'"],
  [{ dashboard: { logins: [{ name: 'a' } as never] } }, 'give the name of a Secret'],
  [
    { dashboard: { ingress: { host: 'a' }, deploymentSpec: { selector: {}, template: {} } } },
    'nothing ensures a login',
  ],
])('%j is refused', (props, message) => {
  expect(() => synth(props)).toThrow(message);
});

test.each<[RocketMQClusterProps, string]>([
  [onNodes({ nameServer: {} }), 'only the name servers are exposed'],
  [{ proxy: true, brokers: { config: { autoCreateTopicEnable: true } } }, 'does nothing for clients of the proxy'],
])('%j warns', (props, message) => {
  synth(props);
  expect(warnings).toEqual([expect.stringContaining(message)]);
});

test('nothing needs a CRD unless it is asked for', () => {
  const all = { auth: true, proxy: true, dashboard: true };
  const custom = (props) =>
    synth({ ...all, ...props })
      .filter(({ apiVersion }) => /cert-manager|coreos/.test(apiVersion))
      .map(({ kind }) => kind);
  expect(custom({ tls: TLS, metrics: { grafanaDashboard: true } })).toEqual([]);
  expect(custom({ tls: { issuer: { name: 'ca' } }, metrics: { podMonitor: true, alerts: true } })).toEqual([
    'Certificate',
    'PodMonitor',
    'PodMonitor',
    'PrometheusRule',
  ]);
});

describe('the proxy', () => {
  test('advertises its Service, or else the outside host and port, and leaves its size to an autoscaler', () => {
    const inside = synth({ proxy: { autoscaling: { maxSize: 5 } }, brokers: { config: { maxMessageSize: 99 } } });
    expect(proxyConfig(inside)).toMatchObject({
      remotingAccessAddr: 'mq-proxy.ns.svc.cluster.local',
      remotingListenPort: 8080,
      maxMessageSize: 99,
    });
    expect(find(inside, 'Deployment', 'mq-proxy').spec.replicas).toBeUndefined();
    expect(find(inside, 'HorizontalPodAutoscaler', 'mq-proxy').spec).toMatchObject({ minReplicas: 2, maxReplicas: 5 });
    expect(podOf(inside, 'mq-proxy').containers[0].args).toContain('-Dtls.server.mode=disabled');

    const outside = synth({ proxy: true, ...onNodes({ proxy: { host: 'mq.example.com' } }) });
    expect(proxyConfig(outside)).toMatchObject({
      remotingAccessAddr: 'mq.example.com',
      remotingListenPort: 30080,
      useEndpointPortFromRequest: true,
    });
    expect(find(outside, 'Service', 'mq-proxy').spec.ports[0]).toEqual({
      name: 'remoting',
      port: 8080,
      targetPort: 'remoting',
    });
  });

  test.each([
    ['EVERYWHERE', 'true'],
    ['PROXY', 'false'],
  ] as const)('enforces ACLs, with enforcement %s', (enforcement, atBrokers) => {
    const objects = synth({ proxy: true, auth: { enforcement } });
    expect(proxyConfig(objects)).toMatchObject({ authenticationEnabled: 'true', authorizationEnabled: 'true' });
    expect(parseProperties(find(objects, 'ConfigMap', 'mq-0').data['server.conf'])).toMatchObject({
      authenticationEnabled: atBrokers,
      authorizationEnabled: atBrokers,
    });
  });
});

test("a certificate has every name that clients dial, and no server is in RocketMQ's test mode", () => {
  const objects = synth({
    tls: { issuer: { name: 'ca' }, hosts: ['*.example.com'] },
    proxy: true,
    externalAccess: { type: 'LoadBalancer', proxy: { host: '192.0.2.1' }, sourceRanges: ['10.0.0.0/8'] },
  });
  expect(find(objects, 'Certificate', 'mq-tls').spec).toMatchObject({
    dnsNames: expect.arrayContaining(['*.example.com', 'mq.ns.svc', 'mq-proxy.ns.svc.cluster.local']),
    ipAddresses: ['192.0.2.1'],
    privateKey: { encoding: 'PKCS8', rotationPolicy: 'Always' },
  });
  for (const pod of [
    ...['mq-namesrv', 'mq-controller', 'mq-0-0'].map((name) => podSpecOf(objects, name)),
    podOf(objects, 'mq-proxy'),
  ])
    expect(pod.containers[0].args).toEqual(
      expect.arrayContaining(['-Dtls.test.mode.enable=false', '-Dtls.client.authServer=true']),
    );
});

test.each<[RocketMQClusterProps, boolean]>([
  [{ tls: TLS }, true],
  [{ tls: TLS, brokers: LONE }, false],
  [{ metrics: true }, true],
  [{ proxy: true }, false],
])('whether Pulumi runs the reconciler for %j, though it is turned off: %s', (props, runs) => {
  const objects = synth(props);
  expect(forPulumi(objects, clustersIn(objects), false).some(({ metadata }) => metadata.name === 'mq-reconciler')).toBe(
    runs,
  );
});

describe('the dashboard', () => {
  test('asks for a login, writes only to volumes, and signs with a password from a Secret', () => {
    const objects = synth({
      auth: true,
      tls: TLS,
      dashboard: { ingress: { host: 'mq.example.com', tlsEndsElsewhere: true }, clients: 'ANYONE' },
    });
    const {
      containers: [container],
      initContainers: [init],
      volumes,
    } = podOf(objects, 'mq-dashboard');
    const env = envOf(container);
    const settings = JSON.parse(env.SPRING_APPLICATION_JSON);
    expect(settings).toMatchObject({
      'rocketmq.config.loginRequired': true,
      'rocketmq.config.useTLS': true,
      'management.server.port': -1,
    });
    expect(env.ROCKETMQ_CONFIG_SECRETKEY).toEqual({ secretKeyRef: { name: 'mq-user-mq-dashboard', key: 'password' } });
    expect([
      settings['server.port'],
      container.ports[0].containerPort,
      find(objects, 'Service', 'mq-dashboard').spec.ports[0].targetPort,
    ]).toEqual([8082, 8082, 8082]);
    expect([init.command.at(-1), ...init.args]).toEqual([
      `${settings['rocketmq.config.dataPath']}/users.properties`,
      'admin',
      '1',
    ]);
    const writable = container.volumeMounts.filter(
      ({ name }) => volumes.find((volume) => volume.name === name).emptyDir,
    );
    expect(writable.map(({ mountPath }) => mountPath)).toEqual([settings['rocketmq.config.dataPath'], '/tmp']);
    expect(env.JAVA_TOOL_OPTIONS).toContain('-Duser.home=/tmp');
    expect(JSON.stringify(volumes)).not.toContain('tls.key');
  });

  test("takes a whole Deployment's spec, and does not take the servers' image", () => {
    const containers = [{ name: 'web', image: 'web', ports: [{ containerPort: 80 }] }];
    const objects = synth({
      dashboard: {
        deploymentSpec: {
          selector: { matchLabels: { a: 'b' } },
          template: { metadata: { labels: { a: 'b' } }, spec: { containers } },
        },
      },
    });
    expect(envOf(podOf(objects, 'mq-dashboard').containers[0]).NAMESRV_ADDR).toBe(
      'mq-namesrv-client.ns.svc.cluster.local:9876',
    );
    expect(find(objects, 'Service', 'mq-dashboard').spec.ports[0].targetPort).toBe(80);
    expect(
      podOf(synth({ image: 'mine:5.5.0', dashboard: { logins: LOGINS } }), 'mq-dashboard').containers[0].image,
    ).toContain('dashboard');
  });
});

describe('client settings', () => {
  const variables = (chart: Chart, envVariables) => {
    const app = new Deployment(chart, 'app', {
      metadata: { name: 'app' },
      containers: [{ image: 'app', envVariables }],
    });
    return envOf(podOf(chart.toJson(), app.name).containers[0]);
  };

  test("are the same in a container, in an application's chart and in Pulumi's outputs", () => {
    const chart = newChart();
    const mq = new RocketMQCluster(chart, 'mq', { auth: true, proxy: { remoting: true }, tls: TLS, tracing: true });
    const settings = mq.clientSettings(mq.addUser('shop'));
    expect(variables(chart, settings.env)).toEqual({
      ROCKETMQ_NAME_SERVER: 'mq-proxy.ns.svc.cluster.local:8080',
      ROCKETMQ_ENDPOINTS: 'mq-proxy.ns.svc.cluster.local:8081',
      ROCKETMQ_ACCESS_KEY: 'shop',
      ROCKETMQ_SECRET_KEY: { secretKeyRef: { name: 'mq-user-shop', key: 'password' } },
      ROCKETMQ_TLS: 'true',
      ROCKETMQ_CA: { secretKeyRef: { name: 'certificate', key: 'ca.crt' } },
      ROCKETMQ_TRACE_TOPIC: 'RMQ_SYS_TRACE_TOPIC',
    });
    expect(clientsOf(clustersIn(chart.toJson())[0]).users.shop).toEqual(settings.values);

    const elsewhere = new Chart(new App(), 'app', { namespace: 'shop' });
    const reference = new ClusterReference(elsewhere, 'mq', {
      namespace: 'ns',
      owner: 'shop',
      auth: true,
      proxy: true,
      tracing: true,
      tlsSecretName: 'certificate',
    });
    const theirs = reference.clientSettings(reference.addUser('shop'));
    expect(theirs.values).toEqual(settings.values);
    expect(variables(elsewhere, theirs.env).ROCKETMQ_CA).toEqual({
      secretKeyRef: { name: 'ns-mq-user-shop', key: 'ca.crt' },
    });
  });

  test('of a plain cluster are its name servers', () => {
    const chart = newChart();
    expect(variables(chart, new RocketMQCluster(chart, 'mq', { auth: false }).clientSettings().env)).toEqual({
      ROCKETMQ_NAME_SERVER: 'mq-namesrv-client.ns.svc.cluster.local:9876',
      ROCKETMQ_TLS: 'false',
    });
  });
});

test('the constructs of their own make the same objects as the props', () => {
  const outside = { type: 'LoadBalancer', proxy: { host: 'mq.example.com', remotingPort: false } } as const;
  const [issued, monitors] = [{ issuer: { name: 'ca' } }, { podMonitor: true, alerts: true }];
  const chart = newChart();
  const links = { tls: new ClusterTls(chart, 'tls', { ...issued, name: 'mq' }), name: 'mq' };
  const nameService = new NameServiceCluster(chart, 'names', links);
  const controllers = new ControllerQuorum(chart, 'raft', { ...links, metrics: true });
  const cluster = new BrokerGroup(chart, 'mq-0', {
    nameService,
    controllers,
    clusterName: 'mq',
    auth: true,
    proxy: true,
    metrics: true,
  });
  new ProxyCluster(chart, 'proxy', {
    cluster,
    name: 'mq',
    metrics: true,
    externalAccess: new ExternalAccess(chart, 'outside', outside),
  });
  new Dashboard(chart, 'dashboard', { cluster, name: 'mq' });
  new NetworkPolicies(chart, 'policies', { cluster });
  new Monitoring(chart, 'monitoring', { cluster, ...monitors });
  const byName = (objects) =>
    Object.fromEntries(objects.map((object) => [`${object.kind}/${object.metadata.name}`, object]));
  expect(byName(chart.toJson())).toEqual(
    byName(
      synth({
        brokers: { size: 1 },
        auth: true,
        tls: issued,
        proxy: true,
        externalAccess: outside,
        dashboard: true,
        metrics: monitors,
      }),
    ),
  );
  expect(
    () =>
      new BrokerGroup(chart, 'b', {
        auth: false,
        nameService: new NameServiceCluster(chart, 'plain'),
        clusterName: 'b',
        tls: links.tls,
      }),
  ).toThrow('give both the same ClusterTls');
});

test('an autoscaled proxy loses one pod at a time to a node drain, however many there are', () => {
  const { spec } = find(synth({ proxy: { size: 2, autoscaling: { maxSize: 6 } } }), 'PodDisruptionBudget', 'mq-proxy');
  expect([spec.maxUnavailable, spec.minAvailable]).toEqual([1, undefined]);
});
