/**
 * The Compose file. All servers share one container, since the broker has one address for the proxy and for clients on
 * the host, and 127.0.0.1 is the only one that suits both on every system.
 */
import { dump } from 'js-yaml';
import { Port } from '../../model/names';
import { hashOf } from '../../support/hash';
import { formatProperties } from '../../support/properties';
import { LocalCluster, LocalProxy } from './local-cluster';
import { healthScript, LOCAL_ADMIN, startScript } from './scripts';

export const HOST = '127.0.0.1';

const LOGIN = { innerClientAuthenticationCredentials: JSON.stringify({ accessKey: LOCAL_ADMIN }) };
const PROVIDERS = 'org.apache.rocketmq.auth';
const BROKER_LOGINS = {
  authenticationEnabled: 'true',
  authorizationEnabled: 'true',
  authenticationMetadataProvider: `${PROVIDERS}.authentication.provider.LocalAuthenticationMetadataProvider`,
  authorizationMetadataProvider: `${PROVIDERS}.authorization.provider.LocalAuthorizationMetadataProvider`,
  ...LOGIN,
};

function brokerConf({ name, brokerName, auth, broker }: LocalCluster): string {
  return formatProperties({
    brokerClusterName: name,
    brokerName,
    brokerIP1: HOST,
    brokerIP2: HOST,
    // A laptop's disk is often fuller than RocketMQ likes, and it would then delete messages that nobody has read.
    cleanFileForciblyEnable: 'false',
    diskMaxUsedSpaceRatio: '95',
    // A laptop that is busy with a build must not have its sends turned away.
    brokerFastFailureEnable: 'false',
    ...(auth && BROKER_LOGINS),
    ...broker,
  });
}

function proxyJson({ name, auth }: LocalCluster, { config }: LocalProxy): string {
  const own = {
    proxyMode: 'cluster',
    rocketMQClusterName: name,
    proxyClusterName: name,
    remotingAccessAddr: HOST,
    useEndpointPortFromRequest: true,
    enablePrintJstack: false,
    // Consumers always have a call open, for which a stop would wait 30 s.
    grpcShutdownTimeSeconds: 1,
    ...(auth && { ...LOGIN, enableAclRpcHookForClusterMode: true }),
  };
  return `${JSON.stringify({ ...own, ...config }, undefined, 2)}\n`;
}

/** Compose would take a `$` for one of its own variables. */
const literal = (text: string): string => text.replaceAll('$', () => '$$');

/** A server tells clients its own port, so each has the same number in the container and on the host. */
function portsOf({ proxy }: LocalCluster): { name: string; value: string; isPublished: boolean }[] {
  const port = (name: string, usual: number, isPublished = true): ReturnType<typeof portsOf>[number] => ({
    name,
    value: `\${ROCKETMQ_${name}:-${usual}}`,
    isPublished,
  });
  return [
    port('NAME_SERVER_PORT', Port.nameServer),
    port('BROKER_PORT', Port.broker),
    ...(proxy ? [port('GRPC_PORT', Port.proxyGrpc), port('REMOTING_PORT', Port.proxyRemoting, proxy.remoting)] : []),
  ];
}

function serviceOf(cluster: LocalCluster, image: string): object {
  const ports = portsOf(cluster);
  return {
    image: literal(image),
    init: true,
    // A new volume belongs to root, and the image's files to the group 3000. This user has both, and no privilege.
    user: '0:3000',
    cap_drop: ['ALL'],
    security_opt: ['no-new-privileges:true'],
    ports: ports.filter(({ isPublished }) => isPublished).map(({ value }) => `${HOST}:${value}:${value}`),
    volumes: ['rocketmq-data:/data'],
    stop_grace_period: '2m',
    environment: {
      DATA: '/data',
      ...Object.fromEntries(ports.map(({ name, value }) => [name, value])),
      // The script asks for it, since Compose's own check would refuse `down` and `logs` too.
      ...(cluster.auth && { ADMIN_PASSWORD: '${ROCKETMQ_ADMIN_PASSWORD:-}' }),
      BROKER_CONF: literal(brokerConf(cluster)),
      ...(cluster.proxy && { PROXY_JSON: literal(proxyJson(cluster, cluster.proxy)) }),
    },
    healthcheck: {
      test: ['CMD', 'bash', '-c', literal(healthScript(cluster))],
      interval: '3s',
      timeout: '5s',
      retries: 10,
      start_period: '3m',
    },
    entrypoint: ['bash', '-c', literal(startScript(cluster))],
  };
}

const headerOf = (body: string): string =>
  `# Written by cdk8s-rocketmq compose, which replaces it only while it is unedited (${hashOf(body)}).\n`;

export function composeFile(cluster: LocalCluster, image: string): string {
  const project = {
    name: `rocketmq-${cluster.id.toLowerCase().replace(/[^a-z0-9_-]/g, '-')}`,
    services: { rocketmq: serviceOf(cluster, image) },
    volumes: { 'rocketmq-data': {} },
  };
  const body = dump(project, { lineWidth: -1, noRefs: true });
  return headerOf(body) + body;
}

/** Whether `composeFile` gave this text, though Git may have changed its line ends. */
export function isUnedited(text: string): boolean {
  const whole = text.replaceAll('\r\n', '\n');
  return whole.startsWith(headerOf(whole.slice(whole.indexOf('\n') + 1)));
}
