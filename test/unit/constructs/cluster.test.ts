import { App, Chart, Duration, JsonPatch, Size } from 'cdk8s';
import { Cpu } from 'cdk8s-plus-27';
import { Construct } from 'constructs';
import { BrokerGroup, ControllerQuorum, NameServiceCluster, RocketMQCluster } from '../../../lib';
import { clustersIn } from '../../../lib/model/read-desired';
import { HOOK_SECONDS } from '../../../lib/model/notices';
import { captureWarnings, find, newChart, parseProperties, podSpecOf, synth } from '../support/charts';

const warnings = captureWarnings();
const podsIn = (objects) => objects.flatMap(({ spec }) => spec?.template ?? []);
const configOf = (objects, name: string) => {
  const { data } = find(objects, 'ConfigMap', name);
  return parseProperties(data['server.conf'] + (data['live.conf'] ?? ''));
};

describe('names and layout', () => {
  test("are the Go operator's, in both modes", () => {
    for (const [clusterMode, sets] of [
      ['STATIC', ['mq-0-master', 'mq-0-replica-1']],
      ['CONTROLLER', ['mq-0-0', 'mq-0-1']],
    ] as const) {
      const objects = synth({ brokers: { clusterMode } });
      sets.forEach((set, member) => {
        const pod = podSpecOf(objects, set);
        expect(pod.volumes[0].persistentVolumeClaim.claimName).toBe(`broker-storage-${set}-0`);
        expect(pod.containers[0].env).toContainEqual({
          name: 'STORE',
          value: `/data/store/mq-0-${member ? 'replica-1' : 'master'}`,
        });
      });
    }
  });

  test('do not depend on where the construct is, and synthesis repeats byte for byte', () => {
    const chart = newChart();
    new RocketMQCluster(new Construct(chart, 'moved'), 'other', { auth: false, name: 'mq' });
    expect(JSON.stringify(chart.toJson())).toBe(JSON.stringify(synth()));
  });

  test('clusters in one program share no object, selector or address', () => {
    const chart = newChart('x');
    new RocketMQCluster(chart, 'a', { auth: false });
    new RocketMQCluster(chart, 'b', { auth: false });
    new RocketMQCluster(chart, 'a-in-y', { auth: false, name: 'a', namespace: 'y' });
    const objects = chart.toJson();
    const pods = objects.flatMap(({ metadata, spec }) =>
      spec?.template ? [{ ...metadata, labels: spec.template.metadata.labels }] : [],
    );
    for (const { metadata, spec } of objects.filter((object) => object.spec?.selector)) {
      const selector = Object.entries(spec.selector.matchLabels ?? spec.selector);
      const selected = pods.filter(
        ({ namespace, labels }) =>
          namespace === metadata.namespace && selector.every(([key, value]) => labels[key] === value),
      );
      expect([...new Set(selected.map(({ name }) => name[0]))]).toEqual([metadata.name[0]]);
    }
    expect(clustersIn(objects).map(({ nameService }) => nameService.addresses[0])).toEqual([
      'a-namesrv-0.a-namesrv.x.svc.cluster.local:9876',
      'b-namesrv-0.b-namesrv.x.svc.cluster.local:9876',
      'a-namesrv-0.a-namesrv.y.svc.cluster.local:9876',
    ]);
  });

  test('controller ids have no hyphen', () => {
    const peers = configOf(synth({ name: 'my-mq-prod' }), 'my-mq-prod-controller').controllerDLegerPeers;
    expect(peers.split(';')[2]).toBe('n2-my-mq-prod-controller-2.my-mq-prod-controller.ns.svc.cluster.local:9878');
  });
});

describe('defaults', () => {
  test('keep clients from a new name server until the brokers have registered, and no other server waits', () => {
    const objects = synth();
    const delayOf = (set: string) => podSpecOf(objects, set).containers[0].startupProbe.initialDelaySeconds;
    expect(['mq-namesrv', 'mq-controller', 'mq-0-0'].map(delayOf)).toEqual([45, undefined, undefined]);
  });

  test.each([
    [
      {},
      {
        allAckInSyncStateSet: 'false',
        inSyncReplicas: '2',
        minInSyncReplicas: '2',
        autoCreateTopicEnable: 'false',
        cleanFileForciblyEnable: 'false',
      },
    ],
    [{ replicaPerGroup: 2 }, { allAckInSyncStateSet: 'false', inSyncReplicas: '3', minInSyncReplicas: '3' }],
    [{ clusterMode: 'STATIC' }, { inSyncReplicas: '2' }],
    [{ clusterMode: 'STATIC', replication: 'ASYNC' }, { inSyncReplicas: '1' }],
    [{ replicaPerGroup: 0 }, { inSyncReplicas: '1' }],
  ] as const)('brokers %j acknowledge safely', (brokers, config) => {
    expect(configOf(synth({ brokers }), 'mq-0')).toMatchObject(config);
  });

  test('the JVM is sized from the limit, or else the request', () => {
    const flags = (memory) => podSpecOf(synth({ brokers: { resources: { memory } } }), 'mq-0-0').containers[0].args;
    expect(flags({ limit: Size.gibibytes(2) })).toEqual([
      '-Xms1024m',
      '-Xmx1024m',
      '-XX:MaxDirectMemorySize=512m',
      '-XX:ActiveProcessorCount=4',
      '-XX:+UseG1GC',
      '-XX:+AlwaysPreTouch',
      '-XX:+UseTransparentHugePages',
      '-Dio.netty.leakDetection.level=disabled',
    ]);
    expect(flags({ request: Size.gibibytes(8) })).toContain('-Xmx4096m');
  });

  test('only brokers and proxies take their whole heap at the start, and only if it is reserved', () => {
    const takesHeap = (name: string, props = {}) =>
      synth({ proxy: {}, ...props })
        .find(({ spec, metadata }) => spec?.template && metadata.name === name)
        .spec.template.spec.containers[0].args.includes('-XX:+AlwaysPreTouch');
    expect(['mq-0-0', 'mq-proxy', 'mq-namesrv'].map((name) => takesHeap(name))).toEqual([true, true, false]);
    const memory = { request: Size.mebibytes(256), limit: Size.gibibytes(4) };
    expect(takesHeap('mq-0-0', { brokers: { resources: { memory } } })).toBe(false);
  });

  test("a broker's writing threads fit its direct memory, and a large heap still fits", () => {
    const sized = (mebibytes: number, more = {}) =>
      synth({ brokers: { resources: { memory: { limit: Size.mebibytes(mebibytes) } }, ...more } });
    const threads = (objects) => configOf(objects, 'mq-0').pullMessageThreadPoolNums;
    expect([threads(sized(1536)), threads(sized(4096)), warnings]).toEqual(['8', '32', []]);
    expect(podSpecOf(sized(4096, { jvm: { heap: Size.gibibytes(3) } }), 'mq-0-0').containers[0].args).toContain(
      '-XX:MaxDirectMemorySize=832m',
    );
    expect(threads(sized(4096, { config: { pullMessageThreadPoolNums: 200 } }))).toBe('200');
    expect(warnings).toEqual([expect.stringContaining('has 1024 MiB of direct memory, and may need 1104 MiB')]);
  });

  test('a lone member has no disruption budget, and any other lets one go', () => {
    const budgets = synth({ nameService: { size: 1 }, brokers: { size: 1, replicaPerGroup: 2 } }).filter(
      ({ kind }) => kind === 'PodDisruptionBudget',
    );
    expect(budgets.map(({ metadata, spec }) => [metadata.name, spec.minAvailable])).toEqual([
      ['mq-controller', 2],
      ['mq-0', 2],
    ]);
  });

  test('brokers are never pruned, and under deletion protection nothing is', () => {
    const prunable = (objects) =>
      objects.filter(({ metadata }) => metadata.annotations['kustomize.toolkit.fluxcd.io/prune'] !== 'disabled');
    expect(prunable(synth())).toEqual([]);
    const roles = prunable(synth({ deletionProtection: false })).map(
      ({ metadata }) => metadata.labels['cdk8s-rocketmq/role'],
    );
    expect(new Set(roles)).toEqual(
      new Set(['name-server', 'controller', 'shard', 'index', 'reconciler', 'network-policy']),
    );
  });

  test('neither more name servers, more groups nor a live setting changes a broker pod', () => {
    const template = (props) => find(synth(props), 'StatefulSet', 'mq-0-0').spec.template;
    expect(
      template({
        nameService: { size: 5 },
        brokers: { size: 3, replicaPerGroup: 2, config: { fileReservedTime: 96 } },
      }),
    ).toEqual(template({}));
    expect(template({ brokers: { config: { maxMessageSize: 1024 } } })).not.toEqual(template({}));
  });
});

describe('pod settings', () => {
  test('on the cluster reach every pod, and a role adds to them', () => {
    const toleration = { key: 'dedicated', operator: 'Exists' };
    const objects = synth({
      labels: { team: 'pay' },
      annotations: { owner: 'pay' },
      podAnnotations: { scrape: 'yes' },
      imagePullPolicy: 'Always',
      imagePullSecrets: ['registry'],
      env: [{ name: 'TZ', value: 'UTC' }],
      tolerations: [toleration],
      nodeSelector: { pool: 'mq' },
      priorityClassName: 'high',
      securityContext: { runAsUser: 1234 },
      containerSecurityContext: { runAsGroup: 99 },
      topologySpreadConstraints: [{ topologyKey: 'rack', maxSkew: 1, whenUnsatisfiable: 'DoNotSchedule' }],
      brokers: { nodeSelector: { disk: 'ssd' }, serviceAccountName: 'brokers', shutdownGrace: Duration.minutes(5) },
    });
    expect(podsIn(objects)).toHaveLength(7);
    for (const pod of podsIn(objects)) {
      expect(pod).toMatchObject({
        metadata: { labels: { team: 'pay' }, annotations: { scrape: 'yes' } },
        spec: {
          imagePullSecrets: [{ name: 'registry' }],
          tolerations: expect.arrayContaining([toleration]),
          nodeSelector: { pool: 'mq' },
          priorityClassName: 'high',
          securityContext: { runAsUser: 1234, runAsNonRoot: true },
          topologySpreadConstraints: [{ topologyKey: 'rack', labelSelector: { matchLabels: expect.any(Object) } }],
          containers: [
            {
              imagePullPolicy: 'Always',
              env: expect.arrayContaining([{ name: 'TZ', value: 'UTC' }]),
              securityContext: { runAsGroup: 99, readOnlyRootFilesystem: true },
            },
          ],
        },
      });
    }
    for (const { metadata } of objects)
      expect(metadata).toMatchObject({ labels: { team: 'pay' }, annotations: { owner: 'pay' } });
    expect(podSpecOf(objects, 'mq-0-0')).toMatchObject({
      nodeSelector: { pool: 'mq', disk: 'ssd' },
      serviceAccountName: 'brokers',
      terminationGracePeriodSeconds: 300 + HOOK_SECONDS,
    });
  });

  test('the three storage modes', () => {
    const objects = synth({
      nameService: { storage: { size: Size.gibibytes(2), storageClassName: 'fast' } },
      controllers: { storage: { mode: 'EmptyDir' } },
      networkPolicies: false,
      brokers: { storage: { hostPath: '/mnt/mq' }, hostNetwork: true },
    });
    expect(find(objects, 'StatefulSet', 'mq-namesrv').spec.volumeClaimTemplates).toMatchObject([
      { spec: { storageClassName: 'fast', resources: { requests: { storage: '2Gi' } } } },
    ]);
    expect(podSpecOf(objects, 'mq-controller').volumes[0]).toEqual({ name: 'data', emptyDir: {} });
    expect(podSpecOf(objects, 'mq-0-0')).toMatchObject({
      hostNetwork: true,
      dnsPolicy: 'ClusterFirstWithHostNet',
      initContainers: [{ name: 'take-ownership' }],
    });
    expect(podSpecOf(objects, 'mq-0-0').volumes[0].hostPath.path).toBe('/mnt/mq');
    expect(warnings).toEqual([expect.stringContaining('EmptyDir'), expect.stringContaining('HostPath')]);
  });

  test('a JSON patch is part of what the engine waits for', () => {
    const patched = synth({}, (mq) =>
      mq.brokerGroups[0].statefulSets[0].addJsonPatch(JsonPatch.add('/spec/template/spec/runtimeClassName', 'gvisor')),
    );
    const hashes = (objects) => clustersIn(objects)[0].groups[0].members.map(({ templateHash }) => templateHash);
    expect(podSpecOf(patched, 'mq-0-0').runtimeClassName).toBe('gvisor');
    expect(hashes(patched)[0]).not.toBe(hashes(synth())[0]);
    expect(hashes(patched)[1]).toBe(hashes(synth())[1]);
  });

  test('text stays text in arguments and properties', () => {
    const objects = synth({ brokers: { jvm: { flags: ['-Da=$(HOME)'] }, config: { regionId: ' é\\' } } });
    expect(podSpecOf(objects, 'mq-0-0').containers[0].args).toContain('-Da=$$(HOME)');
    expect(configOf(objects, 'mq-0').regionId).toBe('\\u0020\\u00e9\\u005c');
  });
});

describe('constructs on their own', () => {
  test('groups with one cluster name form one cluster', () => {
    const chart = newChart();
    const nameService = new NameServiceCluster(chart, 'names', { size: 3 });
    const controllers = new ControllerQuorum(chart, 'raft');
    new BrokerGroup(chart, 'broker-0', { nameService, clusterName: 'broker', auth: false, replicaPerGroup: 1 });
    new BrokerGroup(chart, 'broker-1', { nameService, clusterName: 'broker', controllers });
    const [desired, ...others] = clustersIn(chart.toJson());
    expect(others).toEqual([]);
    expect(desired.groups.map(({ name, mode }) => `${name} ${mode}`)).toEqual([
      'broker-0 STATIC',
      'broker-1 CONTROLLER',
    ]);
  });

  test('a name service with no brokers is rolled by Kubernetes', () => {
    const chart = newChart();
    const nameService = new NameServiceCluster(chart, 'names');
    const strategy = () => find(chart.toJson(), 'StatefulSet', 'names-namesrv').spec.updateStrategy.type;
    expect(strategy()).toBe('RollingUpdate');
    new BrokerGroup(chart, 'b', { nameService, clusterName: 'c', auth: false });
    expect(strategy()).toBe('OnDelete');
  });

  test('an outside list takes the place of a name service', () => {
    const objects = synth({ nameServers: 'a.example:9876;[::2]:9876' });
    expect(clustersIn(objects)[0].nameService).toEqual({
      addressing: 'dns',
      addresses: ['a.example:9876', '[::2]:9876'],
    });
    expect(objects.filter(({ metadata }) => metadata.name.includes('namesrv'))).toEqual([]);
  });
});

describe('mistakes name the place, the value and the cure', () => {
  test.each([
    [
      { brokers: { jvm: { heap: Size.gibibytes(4) }, resources: { memory: { limit: Size.gibibytes(2) } } } },
      /^chart\/mq\/Group0: jvm.heap \(4096 MiB\).*resources.memory.limit \(2048 MiB\); raise/,
    ],
    [{ brokers: { jvm: { flags: ['-Xmx8g'] } } }, /'-Xmx8g'; set jvm.heap/],
    [{ env: [{ name: 'BROKER_MEM', value: '-Xmx1g' }] }, /BROKER_MEM.*use jvm.heap/],
    [{ env: [{ name: 'POD_IP', value: '1' }] }, /'POD_IP', which the library sets/],
    [{ name: 'x'.repeat(50) }, /has 58 characters and Kubernetes allows 52 here; shorten the name by 6/],
    [{ name: 'Orders' }, /^chart\/mq: the name 'Orders' is not a valid Kubernetes name; use lower-case/],
    [{ namespace: 'a_b' }, /namespace 'a_b'/],
    [{ controllers: { size: 4 } }, /^chart\/mq\/Controllers: size is 4.*use 3 or 5/],
    [{ version: '5.1.2' }, /RocketMQ 5.1.2 is too old.*use 5.3.0 or later/],
    [{ image: 'apache/rocketmq:4.9.7' }, /RocketMQ 4 is too old/],
    [{ version: '5.5.0', image: 'apache/rocketmq:5.3.3' }, /make them agree/],
    [{ version: 'latest' }, /version is 'latest'; give three numbers/],
    [{ brokers: { clusterMode: 'CONTAINER' } }, /'CONTAINER' is not supported: it packs several brokers into one JVM/],
    [{ brokers: { clusterMode: 'CONTROLLER', replicaPerGroup: 0 } }, /nothing to fail over to/],
    [{ brokers: { clusterMode: 'STATIC' }, controllers: {} }, /uses none/],
    [{ brokers: { size: 1.5 } }, /brokers.size is 1.5; use a whole number from 1 to 100/],
    [{ brokers: { config: { brokerIP1: '1.2.3.4' } } }, /config.brokerIP1 is set by the library/],
    [{ brokers: { config: { fileReserveTime: 1 } } }, /did you mean fileReservedTime\?/],
    [
      { brokers: { config: { fileReservedTime: '3 days' } } },
      /config.fileReservedTime is '3 days'; give a whole number/,
    ],
    [{ brokers: { config: { deleteWhen: '25' } } }, /give hours such as/],
    [{ brokers: { config: { regionId: 'a\nbrokerId=7' } } }, /give one line/],
    [{ brokers: { config: { minInSyncReplicas: 3 } } }, /in a group of 2/],
    [{ brokers: { config: { inSyncReplicas: 1 } } }, /every member that could be elected; remove it/],
    [{ brokers: { config: { allAckInSyncStateSet: true } } }, /remove it: use replication: 'SYNC'/],
    [{ brokers: { copyFrom: 'mq-7' } }, /copyFrom is 'mq-7'; name one of this cluster's groups: mq-0, mq-1/],
    [{ brokers: { storage: { mode: 'EmptyDir', storageClassName: 'x' } } }, /storageClassName has no effect/],
    [{ brokers: { storage: { size: '100Gi' } } }, /storage.size is '100Gi'; give a Size/],
    [{ brokers: { volumeMounts: [{ name: 'x', mountPath: '/x' }] } }, /no volume has that name/],
    [{ brokers: { resources: { cpu: { request: Cpu.units(2), limit: Cpu.units(1) } } } }, /above resources.cpu.limit/],
    [{ nameServers: ['host'] }, /nameServers has 'host'; write each entry as 'host:port'/],
    [{ nameServers: ['h:1'], nameService: {} }, /give only one/],
    [{ nameService: { addressing: 'podIp' }, reconciler: false }, /nothing would follow/],
    [{ labels: { team: 'a b' } }, /labels.team is 'a b'/],
    [{ podAnnotations: { note: 'x'.repeat(300_000) } }, /kubectl apply allows/],
  ])('%#', (props, message) => {
    expect(() => synth(props as never)).toThrow(message);
  });

  test('two clusters that collide, even from two charts', () => {
    const app = new App();
    new RocketMQCluster(new Chart(app, 'one'), 'mq', { auth: false });
    expect(() => new RocketMQCluster(new Chart(app, 'two'), 'mq', { auth: false })).toThrow(
      /^two\/mq\/NameService: ConfigMap default\/mq-namesrv collides with one\/mq/,
    );
  });

  test('groups of one cluster that disagree', () => {
    const chart = newChart();
    new BrokerGroup(chart, 'a', { clusterName: 'c', nameServers: 'x:1', auth: false });
    expect(() => new BrokerGroup(chart, 'b', { clusterName: 'c', nameServers: 'y:1' })).toThrow(
      'chart/b: its nameServers differs from that of chart/a',
    );
  });

  test('a faulty version and an unknown key each warn once', () => {
    synth({ version: '5.3.3', brokers: { config: { somethingOfOurOwnFork: 1 } } });
    expect(warnings).toEqual([
      expect.stringMatching(/5.3.3 has known faults.*replicas lose topics/),
      expect.stringContaining('passed on unchecked'),
    ]);
  });
});
