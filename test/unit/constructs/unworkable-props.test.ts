/** Props that are well formed, and would give a pod that cannot start or cannot work. */
import { Duration, Size } from 'cdk8s';
import { RocketMQCluster } from '../../../lib';
import { clusterDiffOf } from '../diff/support';
import { captureWarnings, find, parseProperties, podSpecOf, synth } from '../support/charts';

const warnings = captureWarnings();

const brokers = (options: object) => ({ brokers: options });
const config = (settings: object, more = {}) => brokers({ config: settings, ...more });
const flags = (...given: string[]) => brokers({ jvm: { flags: given } });
const claim = (claimSpec: object, more = {}) => brokers({ storage: { claimSpec }, ...more });
const mount = (mountPath: string, source: object = { emptyDir: {} }) => ({
  volumes: [{ name: 'extra', ...source }],
  volumeMounts: [{ name: 'extra', mountPath }],
});
const memory = (request: string, limit: string) => ({
  resources: { requests: { memory: request }, limits: { memory: limit } },
});
const dashboard = (options: object) => ({ auth: {}, dashboard: options });
const tier = (tieredStoreFilePath: string) => ({
  messageStorePlugIn: 'org.apache.rocketmq.tieredstore.TieredMessageStore',
  tieredBackendServiceProvider: 'org.apache.rocketmq.tieredstore.provider.PosixFileSegment',
  tieredStoreFilePath,
});
const cold = (more = {}) => ({
  extraClaims: [{ name: 'cold', mountPath: '/cold', size: Size.gibibytes(500), ...more }],
});
const argsOf = (props: object, set = 'mq-0-0') => podSpecOf(synth(props), set).containers[0].args;

test.each<[object, string | RegExp]>([
  [brokers(mount('/data/store')), 'would hide the store'],
  [brokers(mount('data/x/../store/mq-0-master/commitlog/')), 'would hide the store'],
  [{ controllers: mount('/data/store/') }, 'would hide the store'],
  [brokers(mount('/data//')), 'which is in use'],
  [brokers(mount('/etc/rocketmq/server/server.conf')), 'among the files that the library mounts'],
  [brokers(cold({ mountPath: '/data/store/mq-0-master/commitlog' })), /extraClaims has the path .* would hide/],
  [brokers(cold({ name: 'data' })), "extraClaims has 'data', a name in use"],
  [brokers(cold({ name: 'broker-storage' })), 'the name of another claim'],
  [brokers({ volumeClaimTemplates: [] }), /did you mean .*extraClaims/],
  [config({ storePathCommitLog: '/log' }), 'the commit log stays with the rest of the store'],
  [claim({ volumeName: 'disk' }), 'a volume binds to only one'],
  [claim({ volumeName: 'disk' }, { replicaPerGroup: 0 }), 'a volume binds to only one'],
  [{ controllers: { storage: { claimSpec: { volumeName: 'disk' } } } }, 'a volume binds to only one'],
  [claim({ accessModes: ['ReadOnlyMany'] }), 'a server must write'],
  [claim({ accessModes: ['ReadWriteOncePod', 'ReadWriteOnce'] }), 'only alone'],
  [claim({ volumeMode: 'Block' }), 'a server needs files'],
  [flags('--add-opens java.base/java.net=ALL-UNNAMED'), "as '--add-opens=java.base/java.net=ALL-UNNAMED'"],
  [flags('--add-opens', 'java.base/java.net=ALL-UNNAMED'), "as '--add-opens=java.base/java.net=ALL-UNNAMED'"],
  [flags('-XX:+UseZGC -XX:+ZGenerational'), 'one flag to an entry'],
  [flags('-Da=1 -Db=2'), 'one flag to an entry'],
  [brokers({ dnsPolicy: 'None' }), 'give dnsConfig.nameservers'],
  [config(tier('/mnt/cold')), 'on no volume that a broker can write to'],
  [config(tier('/mnt/cold'), mount('/mnt', { configMap: { name: 'x' } })), 'on no volume that a broker can write to'],
  [dashboard({ image: 'apacherocketmq/rocketmq-dashboard:1.0.0' }), 'would find no name server'],
  [{ auth: { migrateFromV1: true } }, "write migrateFromV1: { name: 'my-secret' }"],
  [{ auth: { authenticationWhitelist: ['203.0.113.*'] } }, /request codes, not addresses.*sourceIps/],
  [brokers({ delayLevels: [Duration.seconds(1)] }), 'brokers.delayLevels is not a prop; move it up, beside brokers'],
  [brokers({ storage: { replicaPerGroup: 1 } }), 'move it up, to brokers.replicaPerGroup'],
  [config({ syncFromLastFile: true }), 'would get only the newest messages'],
  [config({ asyncLearner: true }), 'no replica could then be elected'],
  [config({ timerStopEnqueue: true }), 'never deliver them'],
  [config({ popConsumerFSServiceInit: false }), 'would never come again'],
  [config({ popConsumerKVServiceEnable: true }), 'set popConsumerKVServiceInit too'],
  [config({ forceVerifyPropCRC: true }), 'would cut off every message'],
])('%j is refused', (props, message) => {
  expect(() => synth(props)).toThrow(message);
});

test.each<[object, RegExp]>([
  [config({ sendMessageThreadPoolNums: 256 }), /has 1024 MiB of direct memory, and may need 1332 MiB/],
  [config({ storeType: 'defaultRocksDB' }, memory('2Gi', '2Gi')), /RocksDB may take 1920 MiB.*leaves 320 MiB/],
  [config({ enableSlaveActingMaster: true }), /while its master is away/],
  [brokers({ env: [{ name: 'ROCKETMQ_ZONE', value: 'a' }] }), /clients in zone mode/],
  [
    brokers({ ...memory('3Gi', '14Gi'), jvm: { heap: Size.gibibytes(7) } }),
    /memory.request reserves only 3072 MiB.*memory.limit/,
  ],
  [dashboard({ image: 'apacherocketmq/rocketmq-dashboard:latest' }), /can give each pod another version/],
  [{ proxy: {}, ...config({ timerWheelEnable: false }) }, /turn the proxy's gRPC consumers away/],
  [{ version: '5.3.3' }, /on arm64/],
  [{ version: '5.5.1' }, /check that apache\/rocketmq:5.5.1 exists/],
])('%j warns', (props, message) => {
  synth(props);
  expect(warnings).toEqual([expect.stringMatching(message)]);
});

test.each<object>([
  flags('-Downer=order team', '--add-opens=java.base/java.net=ALL-UNNAMED', '-XX:OnError=kill -9 %p'),
  brokers(mount('/data/dumps')),
  brokers({ dnsPolicy: 'None', dnsConfig: { nameservers: ['10.96.0.10'] } }),
  claim({ volumeName: 'disk' }, { size: 1, replicaPerGroup: 0 }),
  config(tier('/data/cold')),
  config(tier('/cold/mq'), cold()),
  config({ syncFromLastFile: false, sendMessageThreadPoolNums: 128 }),
  { auth: { migrateFromV1: true }, ...brokers(mount('/home/rocketmq/rocketmq-5.5.0/conf/plain_acl.yml')) },
])('%j is taken with no warning', (props) => {
  synth(props);
  expect(warnings).toEqual([]);
});

test('more send threads leave fewer for the pools that the library sizes', () => {
  const poolWith = (settings: object) =>
    parseProperties(find(synth(config(settings)), 'ConfigMap', 'mq-0').data['server.conf']).ackMessageThreadPoolNums;
  expect([poolWith({}), poolWith({ sendMessageThreadPoolNums: 128 })]).toEqual(['32', '17']);
});

test('the heap fits in a request that is far below its limit', () => {
  expect(argsOf(brokers(memory('3Gi', '14Gi')))).toContain('-Xms2304m');
  expect(argsOf(brokers(memory('3Gi', '4Gi')))).toContain('-Xms2048m');
  expect(warnings).toEqual([]);
});

test.each([
  [{}, 'mq-0-0', 4],
  [{}, 'mq-namesrv', 2],
  [brokers({ resources: { requests: { cpu: '5500m' } } }), 'mq-0-0', 6],
  [brokers({ resources: { limits: { cpu: '500m' } } }), 'mq-0-0', 1],
])('with %j, %s counts %i processors', (props, set, processors) => {
  expect(argsOf(props, set)).toContain(`-XX:ActiveProcessorCount=${processors}`);
});

test("the dashboard's heap can be set", () => {
  const { containers } = find(synth(dashboard({ jvm: { heap: Size.mebibytes(300) } })), 'Deployment', 'mq-dashboard')
    .spec.template.spec;
  expect(containers[0].env).toContainEqual({ name: 'JAVA_TOOL_OPTIONS', value: expect.stringContaining('-Xmx300m') });
});

test("the proxy follows the brokers' longest delay", () => {
  const { data } = find(synth({ proxy: {}, ...config({ timerMaxDelaySec: 30 * 86_400 }) }), 'ConfigMap', 'mq-proxy');
  expect(JSON.parse(data['proxy.json']).maxDelayTimeMills).toBe(30 * 86_400_000);
});

test('a Super user takes no rule that RocketMQ would not read', () => {
  const ops = (policy: object) => (mq: RocketMQCluster) =>
    mq.addUser('ops', { type: 'Super', policies: [{ resources: ['*'], actions: ['All'], ...policy }] });
  for (const rule of [{ sourceIps: ['198.51.100.0/24'] }, { decision: 'Deny' }])
    expect(() => synth({ auth: {} }, ops(rule))).toThrow("sourceIps and 'Deny' would limit nothing");
  expect(() => synth({ auth: {} }, ops({}))).not.toThrow();
});

describe('a second claim', () => {
  const withTier = (more = {}) => synth(config(tier('/cold'), { size: 1, ...cold(more) }));

  test('is made for each broker, mounted, and kept like the first', () => {
    const objects = withTier();
    const [first, second] = ['broker-storage', 'cold'].map((name) =>
      find(objects, 'PersistentVolumeClaim', `${name}-mq-0-1-0`),
    );
    expect(second.spec.resources.requests.storage).toBe('500Gi');
    expect(Object.keys(second.metadata.annotations)).toEqual(Object.keys(first.metadata.annotations));
    const { volumes, containers } = podSpecOf(objects, 'mq-0-1');
    expect(volumes).toContainEqual({ name: 'cold', persistentVolumeClaim: { claimName: 'cold-mq-0-1-0' } });
    expect(containers[0].volumeMounts).toContainEqual({ name: 'cold', mountPath: '/cold' });
  });

  test('can be added and grown, but neither shrunk nor swapped under its tier', async () => {
    const refusals = async (from: object[], to: object[]) => (await clusterDiffOf(from, to)).refusals.join('\n');
    expect(await refusals(synth(brokers({ size: 1 })), withTier())).toBe('');
    expect(await refusals(withTier(), withTier({ size: Size.tebibytes(1) }))).toBe('');
    expect(await refusals(withTier(), withTier({ size: Size.gibibytes(1) }))).toContain('cannot shrink to 1Gi');
    expect(await refusals(withTier(), withTier({ name: 'colder' }))).toContain('claim cold-mq-0-0-0 at /cold');
  });
});
