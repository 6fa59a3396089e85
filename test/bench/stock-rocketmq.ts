/** RocketMQ as its own start scripts and config files run it, in pods. The lab's images lack those scripts. */
import { formatProperties } from '../../lib/support/properties';
import { eventually } from '../e2e/harness/shell';
import { Site } from '../e2e/harness/site';

export const STOCK = 'stock';
export const STOCK_ADMIN = { accessKey: 'admin', secretKey: 'a-password-for-the-benchmark' };

const GC_LOG = '-verbose:gc -Xloggc:/tmp/gc.log -XX:+PrintGCDetails -XX:+PrintGCDateStamps';
const COMMON = '-server -XX:-OmitStackTraceInFastThrow -XX:-UseLargePages';

/** runbroker.sh on Java 8. Its 8 GiB would not fit, so the heap is half of the limit, as the library's is. */
const brokerFlags = (limitMiB: number) =>
  `${COMMON} -Xms${limitMiB / 2}m -Xmx${limitMiB / 2}m -XX:MaxDirectMemorySize=15g -XX:+UseG1GC -XX:G1HeapRegionSize=16m ` +
  '-XX:G1ReservePercent=25 -XX:InitiatingHeapOccupancyPercent=30 -XX:SoftRefLRUPolicyMSPerMB=0 -XX:+AlwaysPreTouch ' +
  `-XX:-UseBiasedLocking ${GC_LOG} -XX:+PrintGCApplicationStoppedTime -XX:+PrintAdaptiveSizePolicy`;

/** runserver.sh on Java 8, with its heap scaled in the same way. */
const serverFlags = (limitMiB: number) =>
  `${COMMON} -Xms${limitMiB / 2}m -Xmx${limitMiB / 2}m -Xmn${limitMiB / 4}m -XX:MetaspaceSize=128m -XX:MaxMetaspaceSize=320m ` +
  '-XX:+UseConcMarkSweepGC -XX:+UseCMSCompactAtFullCollection -XX:CMSInitiatingOccupancyFraction=70 ' +
  `-XX:+CMSParallelRemarkEnabled -XX:SoftRefLRUPolicyMSPerMB=0 -XX:+CMSClassUnloadingEnabled -XX:SurvivorRatio=8 -XX:-UseParNewGC ${GC_LOG}`;

const SERVERS = {
  namesrv: { main: 'namesrv.NamesrvStartup -c', flags: serverFlags, limitMiB: 768, port: 9876 },
  broker: { main: 'broker.BrokerStartup -c', flags: brokerFlags, limitMiB: 4096, port: 10911 },
  proxy: { main: 'proxy.ProxyStartup -pc', flags: serverFlags, limitMiB: 2048, port: 8081 },
};

/** Starts one server with its jar's own log settings, and returns its address. */
async function serve(site: Site, role: keyof typeof SERVERS, config: string, cpuRequest: string) {
  const { main, flags, limitMiB, port } = SERVERS[role];
  const name = `${STOCK}-${role}`;
  const script =
    `printenv CONFIG >/tmp/conf && exec java ${flags(limitMiB)} -Duser.home=/tmp -Drmq.logback.configurationFile=rmq.${role}.logback.xml ` +
    `-cp "$ROCKETMQ_HOME/lib/*" org.apache.rocketmq.${main} /tmp/conf`;
  const container = {
    name,
    image: 'apache/rocketmq:5.5.0',
    command: ['bash', '-c', script],
    env: [{ name: 'CONFIG', value: config }],
    resources: { requests: { cpu: cpuRequest }, limits: { memory: `${limitMiB}Mi` } },
    readinessProbe: { tcpSocket: { port }, periodSeconds: 2 },
    volumeMounts: [{ name: 'tmp', mountPath: '/tmp' }],
  };
  const spec = { containers: [container], volumes: [{ name: 'tmp', emptyDir: {} }] };
  await site.applyObjects([{ apiVersion: 'v1', kind: 'Pod', metadata: { name }, spec }]);
  await eventually(name, 300, () => site.kubectl('wait', '--for=condition=Ready', `pod/${name}`, '--timeout=4m'));
  return `${(await site.get('pod', name)).status.podIP}:${port}`;
}

const authSettings = (provider: (step: string) => string) => ({
  authenticationEnabled: 'true',
  authorizationEnabled: 'true',
  authenticationMetadataProvider: provider('Authentication'),
  authorizationMetadataProvider: provider('Authorization'),
  innerClientAuthenticationCredentials: JSON.stringify(STOCK_ADMIN),
});

/** A name server and a lone broker, which flushes as the library's do. */
export async function startStockBroker(site: Site, cpuRequest: string, auth: boolean) {
  const nameServer = await serve(site, 'namesrv', '', cpuRequest);
  const config = formatProperties({
    brokerClusterName: STOCK,
    brokerName: STOCK,
    namesrvAddr: nameServer,
    flushDiskType: 'SYNC_FLUSH',
    ...(auth && {
      ...authSettings((step) => `org.apache.rocketmq.auth.${step.toLowerCase()}.provider.Local${step}MetadataProvider`),
      initAuthenticationUser: JSON.stringify({ username: STOCK_ADMIN.accessKey, password: STOCK_ADMIN.secretKey }),
    }),
  });
  return { nameServer, broker: await serve(site, 'broker', config, cpuRequest) };
}

export function startStockProxy(site: Site, cpuRequest: string, nameServer: string) {
  const config = {
    rocketMQClusterName: STOCK,
    namesrvAddr: nameServer,
    enableAclRpcHookForClusterMode: true,
    ...authSettings((step) => `org.apache.rocketmq.proxy.auth.Proxy${step}MetadataProvider`),
  };
  return serve(site, 'proxy', JSON.stringify(config), cpuRequest);
}
