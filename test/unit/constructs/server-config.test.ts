import { Size } from 'cdk8s';
import { RocketMQClusterProps } from '../../../lib';
import { captureWarnings, find, parseProperties, podSpecOf, synth } from '../support/charts';

const warnings = captureWarnings();
const broker = (config, more = {}): RocketMQClusterProps => ({ brokers: { size: 1, config, ...more } });
const confOf = (objects, name: string) => parseProperties(find(objects, 'ConfigMap', name).data['server.conf']);
const TIERED = {
  messageStorePlugIn: 'org.apache.rocketmq.tieredstore.TieredMessageStore',
  tieredBackendServiceProvider: 'com.example.ObjectStore',
};
const LARGE = { resources: { limits: { memory: '32Gi' } } };
const SECRET = { name: 's3', key: 'secret' };

test.each<[RocketMQClusterProps, RegExp]>([
  [
    broker({ transientStorePoolEnable: true }),
    /takes 5 x 1024 MiB of direct memory at start, and a broker has 1024 MiB/,
  ],
  [broker({ maxMessageSize: 2 ** 20 - 1, mappedFileSizeCommitLog: 2 ** 20 }), /drops .* write maxMessageSize: 983032,/],
  [broker({ maxMessageSize: 2 ** 30 }), /acknowledges and drops/],
  [broker({ mappedFileSizeCommitLog: 2 ** 16 }), /write config.mappedFileSizeCommitLog: 131072/],
  [broker({ duplicationEnable: true }), /neither replicate nor deliver/],
  [broker({ sendMessageThreadPoolNums: 0 }), /is 0; give at least 1/],
  [broker({ metricsExporterType: 'prom' }), /give 'DISABLE', 'OTLP_GRPC', 'PROM' or 'LOG'/],
  [{ ...broker({ metricsExporterType: 1 }), metrics: true }, /metricsExporterType is 1, and metrics needs/],
  [{ proxy: { config: { metricsPromExporterPort: 9000 } }, metrics: true }, /is 9000, and metrics needs/],
  [broker({ metricsExporterType: 'PROM', metricsPromExporterPort: 10912 }), /other than 10911, 10909, 10912/],
  [{ nameService: { config: { listenPort: 1 } } }, /NameService: config.listenPort is set by the library/],
  [{ nameService: { config: { orderMessageEnabled: true } } }, /did you mean orderMessageEnable\?/],
  [{ controllers: { config: { enableElectUncleanMaster: true } } }, /would lose acknowledged messages/],
  [{ controllers: { config: { controllerThreadPoolNums: 'many' } } }, /give a whole number/],
  [{ proxy: { config: { maxMesageSize: 1 } } }, /did you mean maxMessageSize\?/],
  [broker({}, { secretConfig: { fileReservedTime: SECRET } }), /is no secret/],
  [broker({}, { secretConfig: { namesrvAddr: SECRET } }), /secretConfig.namesrvAddr is set by the library/],
  [broker({ regionId: 'a' }, { secretConfig: { regionId: SECRET } }), /in both config and secretConfig/],
])('refused (%#)', (props, message) => expect(() => synth(props)).toThrow(message));

test.each<[RocketMQClusterProps, RegExp]>([
  [broker({}, { storage: { size: Size.gibibytes(1) } }), /disk has 1024 MiB.*1024 MiB.*401 MiB.*at least 1583 MiB/],
  [broker({ diskSpaceWarningLevelRatio: 98 }), /is 98, which RocketMQ takes for 90; use 35 to 90/],
  [broker({ diskSpaceCleanForciblyRatio: 95 }), /takes for 85/],
  [broker({ diskMaxUsedSpaceRatio: 5 }), /takes for 10/],
  [broker({ timerPrecisionMs: 300 }), /takes for 200/],
  [broker({ timerRollWindowSlot: 1 }), /takes for 604740/],
  [broker({ mappedFileSizeConsumeQueue: 1001 }), /takes for 1020/],
  [broker({ diskSpaceWarningLevelRatio: 70 }), /stops sends at 70 % of the disk, before .* \(75 %\)/],
  [broker({ maxMessageSize: 2 ** 24 + 1 }, { resources: { limits: { memory: '16Gi' } } }), /frameMaxLength/],
  [broker({ transientStorePoolEnable: true }, LARGE), /holds each send .* write flushDiskType: 'ASYNC_FLUSH'/],
  [broker({ warmMapedFileEnable: true }), /keeps 2048 MiB .* leaves 832 MiB/],
  [broker({ inSyncReplicas: 2 }, { clusterMode: 'STATIC', replication: 'ASYNC' }), /waits for no replica/],
  [broker({ tieredStorageLevel: 'FORCE' }), /set config.messageStorePlugIn/],
  [broker({ metricsExporterType: 'OTLP_GRPC' }), /give config.metricsGrpcExporterTarget/],
  [{ proxy: { config: { maxMessageSize: 2 ** 23 } } }, /brokers take 4194304 bytes/],
  [{ brokers: { config: { registerNameServerPeriod: 1000 } } }, /registerNameServerPeriod.*10000/],
  [{ proxy: { config: { maxDelayTimeMills: 7 * 86_400_000 } } }, /brokers take a delay of 259200 s/],
  [broker({}, { storage: { storageClassName: 'a', claimSpec: { storageClassName: 'b' } } }), /replaces storage/],
])('warned of (%#)', (props, message) => {
  synth(props);
  expect(warnings).toEqual([expect.stringMatching(message)]);
});

test.each<RocketMQClusterProps>([
  broker({ metricsExporterType: 'OTLP_GRPC', metricsGrpcExporterTarget: 'http://otel:4317' }),
  { ...broker({ metricsExporterType: 'PROM' }), metrics: true },
  broker({ ...TIERED, tieredStorageLevel: 'NOT_IN_DISK', tieredStoreFileReservedTime: 720, objectStoreBucket: 'b' }),
  broker({ transientStorePoolEnable: true, flushDiskType: 'ASYNC_FLUSH' }, LARGE),
])('what can work passes in silence (%#)', (props) => {
  const given = Object.entries(props.brokers!.config!).map(([key, value]) => [key, String(value)]);
  expect(confOf(synth(props), 'mq-0')).toMatchObject(Object.fromEntries(given));
  expect(warnings).toEqual([]);
});

test.each([{}, { replicaPerGroup: 0 }, { clusterMode: 'STATIC' }])('a send waits for the disk in %j', (shape) => {
  expect(confOf(synth(broker({}, shape)), 'mq-0').flushDiskType).toBe('SYNC_FLUSH');
});

test('a small commit-log file lowers the largest message to what it holds', () => {
  const limitWith = (bytes: number) => confOf(synth(broker({ mappedFileSizeCommitLog: bytes })), 'mq-0').maxMessageSize;
  expect([2 ** 20, 2 ** 22, 2 ** 23].map(limitWith)).toEqual(['983032', '4128760', undefined]);
});

test('a whole broker.conf gets all its refusals in one run', () => {
  const pasted = { brokerName: 'a', brokerId: 0, listenPort: 10911, flushDiskType: 'ASYNC', fileReserveTime: 48 };
  expect(() => synth(broker(pasted))).toThrow(/there are 5 mistakes:(\n {2}- config\.\w+ .*){5}$/);
});

test.each([
  ['objectStoreSecretKey', 'hunter2'],
  ['pluginPassword', 'hunter2'],
  ['metricsGrpcExporterHeader', 'Authorization:Bearer hunter2'],
  ['socksProxyConfig', '{"0.0.0.0/0":{"addr":"a:1","password":"hunter2"}}'],
  ['objectStoreEndpoint', 'https://me:hunter2@example.com'],
])('a password in %s is refused with the way to use a Secret', (key, value) => {
  expect(() => synth(broker({ [key]: value }))).toThrow(new RegExp(`^(?!.*hunter2).*secretConfig: \\{ ${key}:`));
});

test('secretConfig mounts each value under its key', () => {
  const pod = podSpecOf(synth(broker(TIERED, { secretConfig: { objectStoreSecretKey: SECRET } })), 'mq-0-0');
  const { name, projected } = pod.volumes.find((volume) => volume.projected);
  expect(projected.sources).toEqual([
    { secret: { name: 's3', items: [{ key: 'secret', path: 'objectStoreSecretKey' }] } },
  ]);
  expect(pod.containers[0].volumeMounts).toContainEqual({
    name,
    mountPath: '/etc/rocketmq/secret-config',
    readOnly: true,
  });
});

test('name servers and controllers take a config, which restarts them alone', () => {
  const objects = synth({
    nameService: { config: { orderMessageEnable: true } },
    controllers: { config: { scanNotActiveBrokerInterval: 1000 } },
  });
  expect(confOf(objects, 'mq-namesrv').orderMessageEnable).toBe('true');
  expect(confOf(objects, 'mq-controller').scanNotActiveBrokerInterval).toBe('1000');
  const before = synth();
  const changed = ['mq-namesrv', 'mq-controller', 'mq-0-0'].filter(
    (name) => JSON.stringify(find(objects, 'StatefulSet', name)) !== JSON.stringify(find(before, 'StatefulSet', name)),
  );
  expect(changed).toEqual(['mq-namesrv', 'mq-controller']);
});

test("configManagerVersion 'v2' is refused, since it would lose what the engine writes in batches", () => {
  expect(() => synth(broker({ configManagerVersion: 'v2' }))).toThrow(/configManagerVersion is .v2.; give 'v1'/);
  expect(confOf(synth(broker({ configManagerVersion: 'v1' })), 'mq-0').configManagerVersion).toBe('v1');
});

test('an exporter that config turns on listens on the pod, and not on the Service that the broker advertises', () => {
  const hostOf = (config) => confOf(synth(broker(config)), 'mq-0').metricsPromExporterHost;
  expect(hostOf({ metricsExporterType: 'PROM' })).toBe('0.0.0.0');
  expect(hostOf({ metricsExporterType: 'PROM', metricsPromExporterHost: '127.0.0.1' })).toBe('127.0.0.1');
  expect(hostOf({})).toBeUndefined();
});
